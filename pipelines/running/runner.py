"""Read, run the steps, publish. The flow does the same with each stage as a Prefect task."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from pipelines.cache.store import Cache
from pipelines.cluster import Cluster, Compute, cluster_at
from pipelines.ingest.confinement import Served
from pipelines.ingest.origin import as_written
from pipelines.ingest.reading import Study
from pipelines.ingest.study import read_study, study_folder, study_from_frames
from pipelines.ingest.switched import set_apart
from pipelines.notebook.arguments import as_dask, as_frames, as_only, as_overrides, as_path, as_settings, as_study
from pipelines.notebook.doubts import warn_of_doubts
from pipelines.publish.copying import CopyFailed, copy_runs, destination
from pipelines.publish.folder import OWN
from pipelines.publish.run import Run
from pipelines.publish.since import SINCE_CODES
from pipelines.publish.writer import Evaluated, publish
from pipelines.running.beside_grid import left_out_steps, with_bus_areas
from pipelines.running.evaluation import Evaluation
from pipelines.running.planning import idle_settings, idle_tables, lacking, plan
from pipelines.running.progress import listener
from pipelines.running.stages import Stage, Stages
from pipelines.running.step_call import Tables, is_result
from pipelines.running.warming import compiling_while_reading
from pipelines.steps import Step
from schemas.doubts import judged, with_kinds
from schemas.inputs import INPUTS
from schemas.names import listing
from schemas.passwords import without_passwords
from schemas.problems import FILE, InputError, gather, problem, warning
from schemas.results import RESULTS
from schemas.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

READ_AGAIN_AFTER_S = COPY_AGAIN_AFTER_S = (1.0, 5.0, 20.0)


def _plan(study: Study, only: Sequence[str] | str | None) -> tuple[list[Step], list[pl.DataFrame]]:
    left_out, of_grid = left_out_steps(study)
    problems = [study.problems, *of_grid]
    for table, step in idle_tables(study.tables).items():
        needed = " and ".join(lacking(step, study.tables)) or "equipment"
        message = f"{step.analysis} does not run, as it also needs {needed}. Add that."
        if step.analysis == "rates" and "equipment" in study.tables:  # its other steps do
            message = f"This table is not used without {needed}. Add that."
        problems.append(warning(message, code="table-idle", table=table, file=study.tables[table][FILE].first()))  # type: ignore[arg-type]
    for name, needed in idle_settings(study.tables, study.settings).items():
        message = f"This is not used without {needed}. Add that, or remove this."
        problems.append(warning(message, code="setting-idle", file="study.toml", column=name))
    names = only.split(",") if isinstance(only, str) else only or ()
    if steps := plan(study.tables, [name.strip().lower() for name in names if name.strip()], study.settings, left_out):
        return steps, problems
    message = f"There is nothing to analyse. Add a table such as outages.csv; the tables are {listing(INPUTS, 40)}."
    raise InputError(gather([problem(message), *problems]))


def evaluate(
    study: Study,
    only: Sequence[str] | str | None,
    stages: Stages | None = None,
    checks_only: bool = False,
    cache: Cache | None = None,
    on_cluster: Compute | None = None,
) -> tuple[list[Step], Tables]:
    """The result tables, with `problems`. A later step's table replaces an earlier one of its name.

    A step's refusal waits for the other steps' checks, so that all are listed.
    """
    tables, whole = (
        set_apart(with_bus_areas(part, study.tables), study.switched) for part in (study.tables, study.whole)
    )
    parted = replace(study, tables=tables, whole=whole)
    steps, problems = _plan(parted, only)
    done = Evaluation(parted, steps, stages or Stages(), checks_only, cache, on_cluster).run()
    written = study.tables | study.whole
    of_steps = as_written(gather(part for step in done for part in step.problems), study.origins, written)
    # Steps that build the same model find the same faults.
    found = judged(gather([*problems, of_steps]).unique(maintain_order=True), study.settings.study.accept)
    if any(step.is_refused for step in done):
        raise InputError(found)
    results = {name: rows for step in done for name, rows in step.tables.items() if is_result(name)}
    return steps, results | {"problems": found, "input_columns": study.columns}


@dataclass(frozen=True)
class Request:
    """What a run is asked to do."""

    study: Path
    out: Path
    overrides: Mapping[str, Any]
    only: Sequence[str] | str | None
    fresh: bool
    served: Served | None = None


def _read(request: Request, stages: Stages, compilers: ExitStack | None) -> Study:
    """Any kernels that are compiled meanwhile go on until `compilers` closes."""

    def foresee(settings: Settings, table_bytes: Mapping[str, int]) -> None:
        if compilers is not None:
            compilers.enter_context(compiling_while_reading(table_bytes, settings.study.threads))

    study = read_study(request.study, request.overrides, request.served, stages, foresee)
    settings, served = study.settings, request.served
    if settings.publish.copy_to and served and served.is_what_if(study_folder(request.study), request.out):
        stages.log("This run has another output folder than the served one, so it is not copied to copy_to.")
        uncopied = settings.publish.model_copy(update={"copy_to": None})
        return replace(study, settings=settings.model_copy(update={"publish": uncopied}))
    return study


def _publish(out: Path, evaluated: Evaluated) -> Run:
    run, stages = publish(out, evaluated), evaluated.stages
    listener().published(run)
    stages.log(f"{'Held back' if run.is_held else 'Published'} {len(run.tables)} tables in {run.path}.")
    if stages.keeps_log:
        since = run.polars("problems").filter(pl.col("code").is_in(SINCE_CODES))
        stages.log_problems(with_kinds(since), evaluated.study.settings.study.accept)
    return run


def _copy(out: Path, to: str, stages: Stages) -> None:
    copied = copy_runs(out, to)
    stages.log(f"Copied {', '.join(copied) or 'no new run'} to {without_passwords(to)}.")


def execute(request: Request, cluster: Cluster | None, stages: Stages) -> Run:
    """Raises `InputError` and publishes nothing, or `CopyFailed` after it has published."""
    with ExitStack() as stack:
        read = partial(_read, request, stages, None if cluster else stack)
        study = stages(Stage("read", retry_after_s=READ_AGAIN_AFTER_S), read, is_task=False)
        folder = study_folder(request.study).resolve()
        cache = stack.enter_context(Cache(request.out / OWN / "cache", study.settings, request.fresh))
        on_cluster = stack.enter_context(cluster(study.settings)) if cluster else None
        in_use = cache if cache.max_bytes else None
        steps, results = evaluate(study, request.only, stages, cache=in_use, on_cluster=on_cluster)
    evaluated = Evaluated(study, results, steps, stages, request.overrides, folder)
    run = stages(Stage("publish", after=[step.name for step in steps]), partial(_publish, request.out, evaluated))
    if study.settings.publish.copy_to and not run.is_held:
        to = destination(study.settings.publish.copy_to, folder)
        try:
            stages(Stage("copy", ["publish"], COPY_AGAIN_AFTER_S), partial(_copy, request.out, to, stages))
        except CopyFailed as fault:
            fault.run = run
            raise
    return run


def run_direct(
    study: str | PathLike,
    out: str | PathLike,
    overrides: Mapping[str, Any] | None = None,
    only: Sequence[str] | None = None,
    fresh: bool = False,
    dask: str | None = None,
) -> Run:
    """Read a study, run its analyses, and publish their tables: `run_study` with no Prefect, and the same results.

    Raises `InputError`, and publishes nothing, if the input is refused. A run that its doubts hold back has `is_held`.

    Args:
        study: The study's folder.
        out: The folder to publish in.
        overrides: Settings for this run, such as {"rates.estimator": "type"}.
        only: The analyses to run, such as ["rates"]; default all.
        fresh: Compute every step again, whatever is cached.
        dask: A Dask cluster: "local", or "tcp://HOST:PORT".

    Example:
        run = gridrel.run_direct("study", "out")
        run.pandas("rates")
    """
    request = Request(as_study(study), as_path("out", out), as_overrides(overrides), as_only(only), fresh)
    address = as_dask(dask)
    run = execute(request, cluster_at(address) if address else None, Stages())
    warn_of_doubts(run.polars("problems"))
    return run


@dataclass(frozen=True)
class Check:
    """What `check_study` found: the analyses that would run, each table's rows, the warnings, the columns read."""

    analyses: list[str]
    rows: dict[str, int]
    problems: pl.DataFrame
    input_columns: pl.DataFrame = field(default_factory=pl.DataFrame)


def check_study(
    study: str | PathLike, overrides: Mapping[str, Any] | None = None, only: Sequence[str] | None = None
) -> Check:
    """Read and validate, and publish nothing. Raises `InputError` where a run would.

    Args:
        study: The study's folder.
        overrides: Settings for this run, such as {"rates.estimator": "type"}.
        only: The analyses to run, such as ["rates"]; default all.

    Example:
        gridrel.check_study("study").problems
    """
    folder, changes, names = as_study(study), as_overrides(overrides), as_only(only)
    read = read_study(folder, changes)
    steps, results = evaluate(read, names, checks_only=True)
    warn_of_doubts(results["problems"])
    analyses = list(dict.fromkeys(step.analysis for step in steps))
    rows = {name: table.height for name, table in read.tables.items()}
    return Check(analyses, rows, results["problems"], read.columns)


def analyse(
    tables: Mapping[str, "pd.DataFrame | pl.DataFrame"],
    settings: Mapping[str, Any] | None = None,
    only: Sequence[str] | None = None,
) -> dict[str, "pd.DataFrame"]:
    """Input tables in memory to result tables in memory, as pandas frames. Raises `InputError` for bad input.

    Args:
        tables: pandas or polars frames by the name of their table, as `read_study` gives them.
        settings: A dict shaped like `study.toml`.
        only: The analyses to run, such as ["rates"]; default all.

    Example:
        log = pandas.DataFrame({"equipment_id": ["T1"], "start": ["2024-03-01 10:00"], "duration_h": [5]})
        gridrel.analyse({"outages": log}, {"study": {"start": "2024-01-01", "end": "2025-01-01"}})["rates"]
    """
    frames, written, names = as_frames("tables", tables), as_settings(settings), as_only(only)
    _, results = evaluate(study_from_frames(frames, written), names)
    warn_of_doubts(results["problems"])
    return {name: rows.select(list(RESULTS[name].fields_of(rows))).to_pandas() for name, rows in results.items()}
