"""`gridrel promote`: a run that was held back is published after all."""

import shutil
from os import PathLike
from pathlib import Path

import polars as pl

from pipelines.ingest.sources.snapshot import Snapshot
from pipelines.ingest.study import read_settings
from pipelines.notebook.arguments import as_path
from pipelines.publish.copying import CopyFailed, copy_runs, destination, is_to_copy
from pipelines.publish.folder import HELD, RUNS, check_latest, expired, own_manifest, publishing, run_folders
from pipelines.publish.history import earlier_rows
from pipelines.publish.run import Run
from pipelines.publish.switch import discard, make_latest
from pipelines.publish.writer import write_run
from schemas.problems import InputError, problem
from schemas.results import RESULTS


def _held_run(folder: Path) -> Run:
    manifest = own_manifest(folder)
    if manifest is None or folder.parent.name != HELD or folder.name != manifest["run_id"]:
        message = f"This is not a run that is held back. Give its folder, DIR/{HELD}/RUN_ID."
        raise InputError(problem(message, file=str(folder)))
    run = Run(folder)
    if lacking := [table for table in run.tables if not (folder / f"{table}.parquet").is_file()]:
        message = f"This run is no longer whole: it lacks {lacking[0]}.parquet. Run the study again."
        raise InputError(problem(message, file=str(folder)))
    return run


def promote(held: str | PathLike) -> Run:
    """Publish the run in `DIR/held/RUN_ID` as `DIR/latest`, with its doubts, as atomically as a run does.

    Its `runs` table is brought up to date, as other runs may have been published meanwhile. If the study has
    `copy_to`, the run is copied there; an `OSError` then says that it is published, but was not copied.

    Args:
        held: The folder of the run that was held back.

    Example:
        gridrel.promote(run.path)
    """
    run = _publish(as_path("held", held).resolve())
    if is_to_copy(run.manifest) and (to := _destination(run)):
        copy_runs(run.path.parents[1], to)
    return run


def _destination(run: Run) -> str | None:
    """As the study's file has it now: the manifest holds no password."""
    study = Path(run.manifest["study_folder"])
    try:
        copy_to = read_settings(Snapshot(study)).publish.copy_to
    except (OSError, InputError):
        message = f"The run is published, but was not copied, as the settings in {study} cannot be read."
        raise CopyFailed(f"{message} The next run copies it.") from None
    return destination(copy_to, study) if copy_to else None


def _publish(folder: Path) -> Run:
    _held_run(folder)  # before anything is made beside it
    out = folder.parents[1]
    with publishing(out) as scratch:
        run = _held_run(folder)
        check_latest(out)
        discard([out / RUNS / run.run_id] if _is_left_over(out, run) else [], scratch / "left")
        earlier = [path for path in run_folders(out / RUNS) if path.name != run.run_id]
        leaving = expired(earlier, run.manifest["settings"]["publish"]["keep_runs"])
        history = earlier_rows(earlier, {path.name for path in earlier if path not in leaving})
        own_row = RESULTS["runs"].typed(run.polars("runs").filter(run_id=run.run_id))
        runs = pl.concat([history.filter(pl.col("run_id") != run.run_id), own_row]).sort("run_id")
        counts = run.manifest["row_counts"] | {"runs": runs.height}
        home = out / RUNS / run.run_id
        if not home.exists():
            shutil.copytree(folder, aside := scratch / run.run_id, ignore=shutil.ignore_patterns("runs.parquet"))
            write_run(aside, {"runs": runs}, {}, run.manifest | {"is_held": False, "row_counts": counts})
            make_latest(aside, out, scratch)
        discard([folder, *leaving], scratch / "gone")
        return Run(home)


def _is_left_over(out: Path, run: Run) -> bool:
    """Whether a promotion that was killed left the run in `runs/` without switching to it."""
    return (out / RUNS / run.run_id).exists() and (own_manifest(out / "latest") or {}).get("run_id") != run.run_id
