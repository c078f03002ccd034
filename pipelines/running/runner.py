"""Read, run the steps, publish. The flow does the same with each stage as a Prefect task."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from pipelines.cache.digests import code_digest, digest, settings_digest, table_digest
from pipelines.cache.store import Cache
from pipelines.cluster import Cluster, Compute, cluster_at
from pipelines.ingest.origin import as_written
from pipelines.ingest.study import Study, read_study, study_from_frames
from pipelines.publish.folder import OWN
from pipelines.publish.run import Run
from pipelines.publish.writer import Evaluated, publish
from pipelines.running.planning import idle_tables, lacking, plan
from pipelines.running.progress import listener
from pipelines.running.stages import Stages
from pipelines.running.step_call import StepCall, Tables, is_result, on_threads
from pipelines.steps import Step
from schemas.doubts import judged
from schemas.inputs import INPUTS
from schemas.names import listing
from schemas.problems import FILE, InputError, gather, problem, warning
from schemas.results import RESULTS

if TYPE_CHECKING:
    import pandas as pd

READ_AGAIN_AFTER_S = (1.0, 5.0, 20.0)


def _plan(study: Study, only: Sequence[str] | str | None) -> tuple[list[Step], list[pl.DataFrame]]:
    problems = [study.problems]
    for table, step in idle_tables(study.tables).items():
        message = (
            f"{step.analysis} does not run, as it also needs "
            f"{' and '.join(lacking(step, study.tables)) or 'equipment'}. Add that."
        )
        problems.append(warning(message, code="table-idle", table=table, file=study.tables[table][FILE].first()))  # type: ignore[arg-type]
    names = only.split(",") if isinstance(only, str) else only or ()
    if steps := plan(study.tables, [name.strip().lower() for name in names if name.strip()], study.settings):
        return steps, problems
    message = f"There is nothing to analyse. Add a table such as outages.csv; the tables are {listing(INPUTS, 40)}."
    raise InputError(gather([problem(message), *problems]))


@dataclass
class _Done:
    tables: Tables = field(default_factory=dict)
    problems: list[pl.DataFrame] = field(default_factory=list)
    is_withheld: bool = False  # refused, or only checked: the steps that read its tables cannot run


@dataclass
class _Evaluation:
    study: Study
    stages: Stages
    checks_only: bool
    cache: Cache | None
    compute: Compute
    is_refused: bool = False
    digests: dict[int, str] = field(default_factory=dict)  # by id: every table lives as long as the evaluation

    def run(self, step: Step, earlier: Sequence[tuple[Step, Callable[[], _Done]]]) -> _Done:
        """Waits only for the earlier steps that make a table which it reads."""
        tables = dict(self.study.tables)
        for other, result in earlier:
            if set(other.makes) & set(step.reads):
                if result().is_withheld:
                    return _Done(is_withheld=True)
                tables |= result().tables
        if not tables.keys() >= set(step.needs) or (step.needs_one_of and tables.keys().isdisjoint(step.needs_one_of)):
            return _Done()
        path = step.check if step.check and (self.checks_only or self.is_refused) else step.function
        call = StepCall(step, path, self.study.settings, {name: tables[name] for name in step.reads if name in tables})
        try:
            made = self.stages(step.name, partial(self._recall_or_compute, call))
        except InputError as refusal:
            self.is_refused = True
            return _Done(problems=[refusal.problems], is_withheld=True)
        problems = [made.pop("problems")] if "problems" in made else []
        return _Done(made, problems, is_withheld=path != step.function and not made)

    def _recall_or_compute(self, call: StepCall) -> Tables:
        if self.cache is None:
            return self.compute(call)
        for rows in call.tables.values():
            if id(rows) not in self.digests:
                self.digests[id(rows)] = table_digest(rows)
        tables = [(name, self.digests[id(rows)]) for name, rows in call.tables.items()]
        key = digest(call.path, code_digest(), tables, settings_digest(call.settings, call.setting_paths))
        if (made := self.cache.load(key)) is not None:
            self.stages.cached.add(call.step.name)
            return made
        made = self.compute(call)
        self.cache.save(key, made)
        return made

    def in_turn(self, steps: Sequence[Step]) -> list[_Done]:
        done: list[_Done] = []
        for step in steps:
            done.append(self.run(step, [(steps[at], partial(done.__getitem__, at)) for at in range(len(done))]))
        return done

    def side_by_side(self, steps: Sequence[Step]) -> list[_Done]:
        pool = ThreadPoolExecutor(len(steps))
        futures: list[Future[_Done]] = []
        try:
            for step in steps:
                earlier = [(other, future.result) for other, future in zip(steps, futures, strict=False)]
                futures.append(pool.submit(copy_context().run, self.run, step, earlier))
            for future in as_completed(futures):
                future.result()  # a fault ends the run at once; leaving the cluster then ends the other steps
        finally:
            pool.shutdown(wait=False)
        return [future.result() for future in futures]


def evaluate(
    study: Study,
    only: Sequence[str] | None,
    stages: Stages | None = None,
    checks_only: bool = False,
    cache: Cache | None = None,
    on_cluster: Compute | None = None,
) -> tuple[list[Step], Tables]:
    """The result tables, with `problems`. A later step's table replaces an earlier one of its name.

    A step's refusal waits for the other steps' checks, so that all are listed.
    """
    steps, problems = _plan(study, only)
    evaluation = _Evaluation(study, stages or Stages(), checks_only, cache, on_cluster or on_threads)
    done = evaluation.side_by_side(steps) if on_cluster else evaluation.in_turn(steps)
    of_steps = as_written(gather(part for step in done for part in step.problems), study.origins, study.tables)
    # Steps that build the same model find the same faults.
    found = judged(gather([*problems, of_steps]).unique(maintain_order=True), study.settings.study.accept)
    if evaluation.is_refused:
        raise InputError(found)
    results = {name: rows for step in done for name, rows in step.tables.items() if is_result(name)}
    return steps, results | {"problems": found, "input_columns": study.columns}


def execute(
    study: str | PathLike,
    out: str | PathLike,
    overrides: Mapping[str, Any] | None,
    only: Sequence[str] | None,
    fresh: bool,
    cluster: Cluster | None,
    stages: Stages,
) -> Run:
    read = stages("read", partial(read_study, Path(study), overrides), READ_AGAIN_AFTER_S)
    with Cache(Path(out) / OWN / "cache", read.settings, fresh) as cache, ExitStack() as stack:
        on_cluster = stack.enter_context(cluster(read.settings)) if cluster else None
        steps, results = evaluate(read, only, stages, cache=cache if cache.max_bytes else None, on_cluster=on_cluster)

    def publish_and_tell() -> Run:
        run = publish(Path(out), Evaluated(read, results, steps, stages, overrides or {}))
        listener().published(run)
        return run

    return stages("publish", publish_and_tell)


def run_direct(
    study: str | PathLike,
    out: str | PathLike,
    overrides: Mapping[str, Any] | None = None,
    only: Sequence[str] | None = None,
    fresh: bool = False,
    dask: str | None = None,
) -> Run:
    """`run_study` with no Prefect: the same steps and the same results. A run held back has `is_held`."""
    return execute(study, out, overrides, only, fresh, cluster_at(dask) if dask else None, Stages())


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
    """Read and validate, and publish nothing. Raises `InputError` where a run would."""
    read = read_study(Path(study), overrides)
    steps, results = evaluate(read, only, checks_only=True)
    analyses = list(dict.fromkeys(step.analysis for step in steps))
    rows = {name: table.height for name, table in read.tables.items()}
    return Check(analyses, rows, results["problems"], read.columns)


def analyse(
    tables: Mapping[str, "pd.DataFrame | pl.DataFrame"],
    settings: Mapping[str, Any] | None = None,
    only: Sequence[str] | None = None,
) -> dict[str, "pd.DataFrame"]:
    """Input tables in memory to result tables in memory. `settings` is shaped like `study.toml`."""
    _, results = evaluate(study_from_frames(tables, settings or {}), only)
    return {name: rows.select(list(RESULTS[name].fields)).to_pandas() for name, rows in results.items()}
