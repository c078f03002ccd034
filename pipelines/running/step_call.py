"""One call of a step's function, in this process or on a worker."""

import inspect
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

import polars as pl
from pydantic import BaseModel

from pipelines.running.progress import listener
from pipelines.running.threads import thread_count, thread_map
from pipelines.steps import ALWAYS_READ, MODEL_STEPS, Step
from schemas.results import RESULTS
from schemas.settings import Settings
from schemas.validation import conform
from transforms.changes.unbuilt import WHOLE, put_back
from transforms.workers import Workers

if TYPE_CHECKING:
    from transforms.changes.model import Model

Tables = dict[str, pl.DataFrame]
Part = TypeVar("Part", bound=BaseModel)


def is_result(table: str) -> bool:
    """A table whose name starts with `_` is only handed on to later steps."""
    return table != "problems" and not table.startswith("_")


def _imported(path: str) -> Callable:
    module, name = path.split(":")
    return getattr(import_module(module), name)


def import_steps(steps: Iterable[Step]) -> None:
    for path in (path for step in steps for path in (step.function, step.check, step.models) if path):
        _imported(path)


def _part_of(section: Part, paths: Collection[str]) -> Part:
    """A copy that has only these settings, as `name` or `name.inner`. To read any other raises `AttributeError`."""
    part = section.model_copy()
    for name in type(section).model_fields:
        inner = [path.removeprefix(f"{name}.") for path in paths if path.startswith(f"{name}.")]
        if name in paths:
            continue
        if inner:
            vars(part)[name] = _part_of(getattr(section, name), inner)
        else:
            del vars(part)[name]
    return part


@dataclass(frozen=True)
class StepCall:
    step: Step
    path: str  # the step's `function`, or its `check`
    settings: Settings
    tables: Tables

    @property
    def _model_steps(self) -> list[Step]:
        """Those that have run, and whose tables this step reads."""
        return [step for step in MODEL_STEPS if step.makes[0] in self.tables]

    @property
    def setting_paths(self) -> list[str]:
        """The step is given these settings and no others, so they are all that its cached result depends on."""
        return sorted({*ALWAYS_READ, *(path for step in (self.step, *self._model_steps) for path in step.settings)})

    def _models(self, step: Step, settings: Settings, unbuilt: Collection[str] | None = None) -> list["Model"]:
        """Each subject builds its own, from the tables of its own step: as they are, or without only `unbuilt`."""
        names = {*step.reads, *step.makes}
        if unbuilt is None:
            of_step = {name: rows for name, rows in self.tables.items() if name in names}
        else:
            of_step = put_back(
                {name: rows for name, rows in self.tables.items() if name.removeprefix(WHOLE) in names}, unbuilt
            )
        return _imported(str(step.models))(settings, of_step)

    def __call__(self, workers: Workers) -> Tables:
        function, settings = _imported(self.path), _part_of(self.settings, self.setting_paths)
        parameters = inspect.signature(function).parameters
        arguments: dict[str, Any] = dict(self.tables)
        if "models" in parameters:
            arguments = {name: rows for name, rows in self.tables.items() if name in parameters}
            arguments["models"] = [self._models(step, settings) for step in self._model_steps]
        if "model_makers" in parameters:
            arguments["model_makers"] = [partial(self._models, step, settings) for step in self._model_steps]
        if "workers" in parameters:
            arguments["workers"] = workers
        made = function(settings=settings, **arguments)
        assert made.keys() <= {*self.step.makes, "problems"}, f"{self.step.name} made an undeclared table"
        return {name: conform(RESULTS[name], rows) if is_result(name) else rows for name, rows in made.items()}


def on_threads(call: StepCall) -> Tables:
    threads = thread_count(call.settings.study.threads)
    return call(Workers(partial(thread_map, threads=threads), partial(listener().advanced, call.step.name), threads))
