"""One call of a step's function, in this process or on a worker."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import polars as pl

from pipelines.cache.watching import Reads, Watched, reads
from pipelines.running.progress import listener
from pipelines.running.threads import thread_count, thread_map
from pipelines.steps import MODEL_STEPS, Step
from schemas.results import RESULTS
from schemas.settings import Settings
from schemas.validation import conform
from transforms.workers import Workers

if TYPE_CHECKING:
    from transforms.changes.model import Model

Tables = dict[str, pl.DataFrame]
Outcome = tuple[Tables, set[str]]  # the tables that a step made, and the settings that it read


def is_result(table: str) -> bool:
    """A table whose name starts with `_` is only handed on to later steps."""
    return table != "problems" and not table.startswith("_")


def _imported(path: str) -> Callable:
    module, name = path.split(":")
    return getattr(import_module(module), name)


def _models(settings: Any, tables: Tables) -> Iterator[list["Model"]]:
    """The models of each step that has run, built from that step's own tables."""
    for step in MODEL_STEPS:
        if step.models and step.makes[0] in tables:
            of_step = {name: tables[name] for name in step.reads + step.makes if name in tables}
            yield _imported(step.models)(settings, of_step)


@dataclass(frozen=True)
class StepCall:
    step: Step
    path: str  # the step's `function`, or its `check`
    settings: Settings
    tables: Tables

    def __call__(self, lend: Callable[[Reads], Workers]) -> Outcome:
        function, seen = _imported(self.path), reads()
        parameters, settings = inspect.signature(function).parameters, Watched(self.settings, seen)
        arguments: dict[str, Any] = dict(self.tables)
        if "models" in parameters:
            arguments = {name: rows for name, rows in self.tables.items() if name in parameters}
            arguments["models"] = list(_models(settings, self.tables))
        if "workers" in parameters:
            arguments["workers"] = lend(seen)
        made = function(settings=settings, **arguments)
        assert made.keys() <= {*self.step.makes, "problems"}, f"{self.step.name} made an undeclared table"
        made = {name: conform(RESULTS[name], rows) if is_result(name) else rows for name, rows in made.items()}
        return made, set(seen.paths)


def on_threads(call: StepCall) -> Outcome:
    threads = thread_count(call.settings.study.threads)
    workers = Workers(partial(thread_map, threads=threads), partial(listener().advanced, call.step.name), threads)
    return call(lambda _: workers)
