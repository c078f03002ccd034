"""The Prefect flow: a task for each input table, for each step, and for publishing."""

from pathlib import Path
from typing import Any, cast

import pipelines.hosting.prefect_setup  # noqa: F401

# isort: split
from prefect import flow, get_run_logger
from prefect.settings import get_current_settings
from prefect.states import Failed

from pipelines.cluster import cluster_at
from pipelines.hosting.alerts import REFUSED, emit_outcome
from pipelines.hosting.artifacts import record_refusal, record_run
from pipelines.hosting.server import send_records
from pipelines.hosting.tasks import EXPLAINED, FLOW_NAME, Tasks
from pipelines.ingest.confinement import Served
from pipelines.notebook.doubts import warn_of_doubts
from pipelines.publish.copying import CopyFailed
from pipelines.publish.run import Run, RunHeld
from pipelines.report.wording import counted
from pipelines.running.runner import Request, execute
from schemas.doubts import doubt_lines
from schemas.problems import InputError, errors


def _failed(message: str, fault: Exception, name: str = "Failed") -> Run:
    """The run's last state, with no traceback. Prefect raises `fault` to a caller in Python."""
    get_run_logger().error("%s", message)
    return cast(Run, Failed(name=name, message=message, data=fault))


def _run(request: Request, dask: str | None) -> Run:
    tasks = Tasks()
    try:
        if request.served:
            request.served.check_parameters(request.study, request.out, dask)
        run = execute(request, cluster_at(dask, through_prefect=True) if dask else None, tasks)
    except InputError as refusal:
        record_refusal(request.study, refusal.problems)
        tally = counted(errors(refusal.problems).height, "error")
        return _failed(f"{REFUSED}: {tally}. Nothing was published.\n{refusal}", refusal)
    except EXPLAINED as fault:
        if isinstance(fault, CopyFailed) and fault.run:
            record_run(request.study, fault.run, tasks)
        return _failed(str(fault), fault)
    record_run(request.study, run, tasks)
    if run.is_held:
        held = RunHeld(run)
        return _failed("\n".join([str(held), *doubt_lines(run.polars("problems"))]), held, name="Held")
    if not request.served:  # there, nobody has called it, and the log has the doubts
        warn_of_doubts(run.polars("problems"))
    return run


# No retries, whatever the profile's default: refused input would be refused again.
@flow(name=FLOW_NAME, persist_result=False, retries=0, on_failure=[emit_outcome], on_crashed=[emit_outcome])
def run_study(
    study: str | Path,
    out: str | Path,
    overrides: dict[str, Any] | None = None,
    only: list[str] | str | None = None,
    fresh: bool = False,
    dask: str | None = None,
) -> Run:
    """Read a study, run its analyses, and publish their tables.

    Raises `InputError`, and publishes nothing, if the input is refused. A run that its doubts hold back ends in the
    state `Held`, and raises `RunHeld`.

    Args:
        study: The study's folder.
        out: The folder to publish in.
        overrides: Settings for this run, such as {"rates.estimator": "type"}.
        only: The analyses to run, as a list or apart by commas; default all.
        fresh: Compute every step again, whatever is cached.
        dask: A Dask cluster: "local", or "tcp://HOST:PORT".

    Example:
        run = gridrel.run_study("study", "out")
    """
    try:
        return _run(Request(Path(study), Path(out), overrides or {}, only, fresh, Served.inherited()), dask)
    finally:
        if not get_current_settings().api.url:  # Prefect's own embedded server stops at exit
            send_records(timeout_s=60)
