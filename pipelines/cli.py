"""The `gridrel` command. Heavy imports wait inside the commands, so that `--help` answers at once."""

import gc
import io
import os
import shlex
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from pipelines.command import startup
from pipelines.command.starter import example_names, write_starter

app = typer.Typer(
    help="Power system reliability, from raw outage logs to published rates and risk figures.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Study = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's folder.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Where to publish; the newest run is DIR/latest.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a setting, such as rates.estimator=type."),
]
Only = Annotated[
    list[str] | None, typer.Option(metavar="NAMES", help="Only these analyses, apart by commas, and what they need.")
]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Spread the work over a Dask cluster: local, or tcp://HOST:PORT.")
]

_unsent = threading.Event()  # records that a Prefect server which has gone will never take


@contextmanager
def _exit_status(outcome: str = "Nothing was published.") -> Iterator[None]:
    """2 for refused input and 1 for anything else; a traceback only if GRIDREL_DEBUG is set."""
    from pipelines.command.console import announce_compiling, show_refusal, show_text
    from pipelines.notebook.doubts import DoubtWarning
    from pipelines.publish.copying import CopyFailed
    from schemas.problems import InputError

    announce_compiling()
    try:
        with warnings.catch_warnings(action="ignore", category=DoubtWarning):  # the command prints doubts itself
            yield
    except InputError as refusal:
        show_refusal(refusal.problems, outcome)
        raise typer.Exit(2) from None
    except CopyFailed as fault:
        show_text(str(fault), is_error=True)
        raise typer.Exit(1) from None
    except Exception as fault:
        if os.environ.get("GRIDREL_DEBUG"):
            raise
        show_text(f"gridrel failed: {type(fault).__name__}: {fault}", is_error=True)
        show_text("Set GRIDREL_DEBUG=1 to see where.", is_error=True)
        raise typer.Exit(1) from None


def _options(overrides: list[str] | None, only: list[str] | None) -> tuple[dict[str, Any], list[str]]:
    from pipelines.ingest.settings import parse_override

    return dict(map(parse_override, overrides or [])), [name for names in only or [] for name in names.split(",")]


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        typer.echo(f"gridrel {version('gridrel')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    study: Study,
    out: Out,
    direct: Annotated[bool, typer.Option("--direct", help="The same steps without Prefect: quicker to start.")] = False,
    overrides: Overrides = None,
    only: Only = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Compute every step again, whatever is cached.")] = False,
    dask: Dask = None,
    brief: Annotated[
        bool, typer.Option("--brief", help="Print one screen: the headlines, what pays, the doubts and the folder.")
    ] = False,
) -> None:
    """Run a study's analyses as a Prefect flow and publish the results."""
    with _exit_status():
        from pipelines.command.console import show_progress, show_summary, show_text
        from pipelines.publish.copying import CopyFailed
        from pipelines.publish.run import RunHeld

        arguments = (study, out, *_options(overrides, only), fresh, dask)
        uncopied = None
        with show_progress("loading" if direct else "starting Prefect", brief) as progress:
            try:
                (_run_direct if direct else _run_flow)(*arguments)
            except CopyFailed as fault:
                uncopied = fault
            except Exception as fault:
                if progress.run is None:
                    raise
                if not isinstance(fault, RunHeld):
                    show_text(f"The run is written, but Prefect could not record that: {fault}", is_error=True)
        assert progress.run
        show_summary(progress.run, out, brief)
        if uncopied:
            raise uncopied
    if progress.run.is_held:
        raise typer.Exit(3)


def _run_direct(*arguments: Any) -> None:
    from pipelines.running.runner import run_direct

    run_direct(*arguments)


def _run_flow(*arguments: Any) -> None:
    from pipelines.hosting.server_launch import early_server

    with early_server() as begun:
        from pipelines.flow import run_study
        from pipelines.hosting.server import prefect_server, send_records

        with prefect_server(begun=begun) as server:
            try:
                run_study(*arguments)
            finally:
                if not send_records(timeout_s=60 if server else 15):
                    _unsent.set()


@app.command()
def serve(
    study: Study,
    out: Out,
    cron: Annotated[
        str | None, typer.Option(metavar="SCHEDULE", help='Such as "0 6 * * *", in the study\'s time zone.')
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="Of the server that it starts if none is set. Default: 4200, if free."),
    ] = None,
    dask: Dask = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Of the deployment. Default: the study folder's.")
    ] = None,
    notify: Annotated[
        str | None,
        typer.Option(metavar="BLOCK", help="A Prefect notification block, told of each refused, held or failed run."),
    ] = None,
) -> None:
    """Serve the study as a Prefect deployment, for scheduled and triggered runs, until stopped."""
    with _exit_status(), suppress(KeyboardInterrupt):
        from pipelines.hosting.serving import Options, serve

        if not serve(study, out, Options(cron, port, dask, name, notify)):
            _unsent.set()


@app.command()
def promote(
    held: Annotated[Path, typer.Argument(metavar="DIR/held/RUN_ID", help="The run that was held back.")],
) -> None:
    """Publish a run that its doubts held back."""
    with _exit_status():
        from pipelines.command.console import show_text
        from pipelines.publish import promotion

        run = promotion.promote(held)
        show_text(f"Published {run.run_id} as {run.path.parents[1] / 'latest'}.")


@app.command()
def compare(
    before: Annotated[Path, typer.Argument(metavar="RUN", help="DIR/runs/RUN_ID, or DIR for its latest run.")],
    after: Annotated[Path, typer.Argument(metavar="RUN", help="The run to compare it with.")],
    everything: Annotated[bool, typer.Option("--all", help="Every change, not only each table's largest.")] = False,
) -> None:
    """Say what changed between two runs: inputs, settings, rates and figures."""
    with _exit_status(outcome=""):
        from pipelines.command.comparison_text import comparison_lines
        from pipelines.command.console import show_text
        from pipelines.publish.comparison import compare_runs

        for line in comparison_lines(compare_runs(before, after), None if everything else 5):
            show_text(line)


@app.command()
def dashboard(
    out: Annotated[Path, typer.Argument(metavar="DIR", help="An output folder, to follow its latest run; or one run.")],
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="On 127.0.0.1. Default: 8501, if free.")] = None,
) -> None:
    """Show published results as a dashboard, on this machine only, until stopped."""
    with _exit_status(outcome=""), suppress(KeyboardInterrupt):
        from pipelines.dashboard.launch import serve_dashboard

        serve_dashboard(out, port)


@app.command()
def check(study: Study, overrides: Overrides = None, only: Only = None) -> None:
    """Read and validate a study; list its problems and the analyses that would run."""
    with _exit_status():
        from pipelines.command.console import show_check
        from pipelines.running.runner import check_study

        show_check(check_study(study, *_options(overrides, only)))


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write the study in.")],
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"A bundled example: {', '.join(example_names())}.")
    ] = None,
) -> None:
    """Write a commented starter study, or a bundled example. Never overwrites a file."""
    with _exit_status(outcome="Nothing was written."):
        written = write_starter(folder, example)
        command = shlex.join(["gridrel", "run", folder.as_posix(), "--out", (folder / "out").as_posix()])
        typer.echo(f"Wrote {', '.join(written)} in {folder}.\nNext: {command}")


@app.command()
def warm() -> None:
    """Compile every kernel and prepare Prefect's database, so that no later run waits for either."""
    with _exit_status(outcome=""):
        from pipelines.command.console import show_progress, show_text
        from pipelines.hosting.server_launch import prepare_database
        from pipelines.running.warming import warm_kernels

        with show_progress("compiling, which takes about a minute"):
            done = warm_kernels()
        show_text(f"{done.listed} kernels are ready in {done.folder}; {done.compiled} were compiled now.")
        with show_progress("preparing Prefect's database"):
            prepare_database()
        show_text("Prefect's database is ready.")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy console must not turn a name into a crash
            stream.reconfigure(errors="backslashreplace")
    startup.prepare()
    if sys.argv[1:2] == ["check"] or ("--direct" in sys.argv and not any("--dask" in word for word in sys.argv)):
        startup.skip_unused_imports()
    try:
        app()
    except SystemExit as leaving:
        if _unsent.is_set():  # at an ordinary exit, Prefect would try each of them for minutes
            sys.stdout.flush()
            os._exit(int(leaving.code or 0))
        gc.freeze()  # spares the last collection, of everything that was imported
        raise
