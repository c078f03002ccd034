"""One call of a step's function, in this process or on a worker."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

import polars as pl

from pipelines.cache.watching import Reads, Watched, reads
from pipelines.running.progress import listener
from pipelines.running.threads import thread_count, thread_map
from pipelines.steps import Step
from schemas.results import RESULTS
from schemas.settings import Settings
from schemas.validation import conform
from transforms.workers import Workers

Tables = dict[str, pl.DataFrame]
Outcome = tuple[Tables, set[str]]  # the tables that a step made, and the settings that it read


def is_result(table: str) -> bool:
    """A table whose name starts with `_` is only handed on to later steps."""
    return table != "problems" and not table.startswith("_")


@dataclass(frozen=True)
class StepCall:
    step: Step
    path: str  # the step's `function`, or its `check`
    settings: Settings
    tables: Tables

    def __call__(self, lend: Callable[[Reads], Workers]) -> Outcome:
        module, name = self.path.split(":")
        function, seen = getattr(import_module(module), name), reads()
        arguments: dict[str, Any] = dict(self.tables)
        if "workers" in inspect.signature(function).parameters:
            arguments["workers"] = lend(seen)
        made = function(settings=Watched(self.settings, seen), **arguments)
        assert made.keys() <= {*self.step.makes, "problems"}, f"{self.step.name} made an undeclared table"
        made = {name: conform(RESULTS[name], rows) if is_result(name) else rows for name, rows in made.items()}
        return made, set(seen.paths)


def on_threads(call: StepCall) -> Outcome:
    threads = thread_count(call.settings.study.threads)
    workers = Workers(partial(thread_map, threads=threads), partial(listener().advanced, call.step.name), threads)
    return call(lambda _: workers)
