"""The steps of a run, in turn or side by side. Both ways give the same tables and the same problems."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import nullcontext
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import partial
from threading import Lock

import polars as pl

from pipelines.cache.digests import code_digest, digest, settings_digest, table_digest
from pipelines.cache.store import Cache
from pipelines.cluster import Compute
from pipelines.ingest.reading import Study
from pipelines.running.cores import Abandoned, Cores
from pipelines.running.stages import VALIDATE, Stage, Stages, reading_of
from pipelines.running.step_call import StepCall, Tables, import_steps, on_threads
from pipelines.running.warming import compiling_ahead
from pipelines.steps import Step
from schemas.problems import InputError, gather
from schemas.subjects.feeders import APART
from schemas.tables import CARRIED
from transforms.changes.unbuilt import WHOLE

_LONG_LIST = 200_000  # rows, beyond which a listing would crowd the costly steps out of the cache


@dataclass
class Done:
    tables: Tables = field(default_factory=dict)
    problems: list[pl.DataFrame] = field(default_factory=list)
    is_withheld: bool = False  # refused, or only checked: the steps that read its tables cannot run
    is_refused: bool = False


@dataclass
class Evaluation:
    study: Study
    steps: Sequence[Step]
    stages: Stages
    checks_only: bool
    cache: Cache | None
    on_cluster: Compute | None

    def __post_init__(self) -> None:
        self._cores: Cores | None = None
        self._refused: list[int] = []  # places in `steps`
        self._is_over = False
        self._finished: dict[tuple, Done] = {}
        # By id: every table lives as long as the evaluation.
        self._digests = {id(self.study.tables[name]): known for name, known in self.study.digests.items()}
        self._hashing, self._importing = Lock(), Lock()

    def run(self) -> list[Done]:
        ahead = [] if self.on_cluster or self.checks_only else [step.name for step in self.steps]
        rows = {name: table.height for name, table in self.study.tables.items()}
        with compiling_ahead(ahead, rows, self.study.settings.study.threads):
            return self._run()

    def _run(self) -> list[Done]:
        if not (self.on_cluster or self.stages.runs_side_by_side):
            return self._in_turn()
        if not self.on_cluster:
            self._cores = Cores(self.study.settings.study.threads)
        done = self._side_by_side()
        if not self._refused:
            return done
        # Which steps had begun before the refusal is chance. This pass takes what it can from them, and checks the
        # others, so that the problems listed are always those of a run in turn.
        self._refused.clear()
        return self._in_turn()

    def _in_turn(self) -> list[Done]:
        done: list[Done] = []
        for at in range(len(self.steps)):
            done.append(self._step(at, done.__getitem__))
        return done

    def _side_by_side(self) -> list[Done]:
        pool = ThreadPoolExecutor(len(self.steps))
        futures: list[Future[Done]] = []
        try:
            for at in range(len(self.steps)):
                futures.append(pool.submit(copy_context().run, self._step, at, lambda other: futures[other].result()))
            for future in as_completed(futures):
                future.result()  # a fault ends the run at once; leaving a cluster then ends the steps on it
        except BaseException:
            self._is_over = True
            raise
        finally:
            pool.shutdown(wait=False)
        return [future.result() for future in futures]

    def _is_only_checked(self, at: int) -> bool:
        """After a refusal, a step that may take long only builds its model, so that its problems are listed too."""
        return bool(self.steps[at].check) and (self.checks_only or any(other < at for other in self._refused))

    def _step(self, at: int, result_of: Callable[[int], Done]) -> Done:
        """Waits only for the earlier steps that make a table which it reads."""
        step, tables = self.steps[at], self.study.tables | self.study.private
        tables |= {WHOLE + name: rows for name, rows in self.study.whole.items()}
        tables |= {CARRIED + name: rows for name, rows in self.study.carried.items()}
        makers: dict[str, str] = {}
        for place, other in enumerate(self.steps[:at]):
            if set(other.makes) & set(step.reads):
                if (earlier := result_of(place)).is_withheld:
                    return Done(is_withheld=True)
                tables |= earlier.tables
                makers |= dict.fromkeys(earlier.tables, other.name)
        if not tables.keys() >= set(step.needs) or (step.needs_one_of and tables.keys().isdisjoint(step.needs_one_of)):
            return Done()
        read = {name: tables[name] for name in step.reads if name in tables}
        inputs = {name: name.removeprefix(WHOLE).removeprefix(CARRIED).removeprefix(APART) for name in read}
        after = [makers.get(name) or reading_of(inputs[name]) for name in read]
        if makers.keys().isdisjoint(read):  # the others follow it by way of these
            after.append(VALIDATE)
        with self._cores.one() if self._cores else nullcontext():
            path = str(step.check) if self._is_only_checked(at) else step.function
            key = (at, path, *map(id, read.values()))
            if key not in self._finished:
                try:
                    self._finished[key] = self._call(at, StepCall(step, path, self.study.settings, read), after)
                except Abandoned:
                    return Done(is_withheld=True)
            if self._finished[key].is_refused:
                self._refused.append(at)
        return self._finished[key]

    def _call(self, at: int, call: StepCall, after: Sequence[str]) -> Done:
        def work() -> Done:
            self.stages.log_tables("Read", call.tables)
            made = self._recall_or_compute(at, call)
            problems = [made.pop("problems")] if "problems" in made else []
            self.stages.log_tables("Took from the cache" if call.step.name in self.stages.cached else "Made", made)
            self.stages.log_problems(gather(problems), call.settings.study.accept)
            return Done(made, problems, is_withheld=call.path != call.step.function and not made)

        if self._is_over:
            raise Abandoned
        try:
            return self.stages(Stage(call.step.name, after), work)
        except InputError as refusal:
            return Done(problems=[refusal.problems], is_withheld=True, is_refused=True)

    def _recall_or_compute(self, at: int, call: StepCall) -> Tables:
        is_long_list = call.step.is_listing and sum(map(len, call.tables.values())) > _LONG_LIST
        if self.cache is None or is_long_list:
            return self._compute(at, call)
        with self._hashing:
            for rows in call.tables.values():
                if id(rows) not in self._digests:
                    self._digests[id(rows)] = table_digest(rows)
        tables = [(name, self._digests[id(rows)]) for name, rows in call.tables.items()]
        key = digest(call.path, code_digest(), tables, settings_digest(call.settings, call.setting_paths))
        if (made := self.cache.load(key)) is not None:
            self.stages.cached.add(call.step.name)
            return made
        made = self._compute(at, call)
        self.cache.save(key, made)
        return made

    def _compute(self, at: int, call: StepCall) -> Tables:
        if self.on_cluster:
            return self.on_cluster(call)
        if self._cores is None:
            return on_threads(call)
        with self._importing:  # two threads that import parts of one package can each wait for the other
            import_steps(self.steps)
        return self._cores.compute(call, partial(self._is_needless, at, call))

    def _is_needless(self, at: int, call: StepCall) -> bool:
        return self._is_over or (call.path != call.step.check and self._is_only_checked(at))
