"""A model with the figures of its events."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from schemas.names import listing
from schemas.problems import problem, warning
from transforms.logic.models.model import SystemLogic

_TRAITS = ("cost", "repair_cost", "dormancy", "start_failure", "switch_h", "stress_exponent")


class EventFigures(NamedTuple):
    """What `rates`, `distributions` and `equipment` say of an event; None where they say nothing."""

    unavailability: float | None = None
    failures_per_year: float | None = None
    mttr_h: float | None = None
    life: str | None = None
    repair: str | None = None
    basis: str | None = None
    mttr_basis: str | None = None
    cost: float | None = None
    repair_cost: float | None = None
    dormancy: float | None = None
    start_failure: float | None = None
    switch_h: float | None = None
    stress_exponent: float | None = None


_NO_FIGURES = EventFigures()
_STATED = {"given", "handbook", "circuit"}  # bases that do not come from a log


@dataclass(frozen=True)
class System:
    model: SystemLogic
    figures: dict[str, EventFigures]  # of each event, in order of name
    causes: dict[str, list[str]]  # for an asset with common causes: those, and last itself

    def column(self, name: str, events: list[str]) -> np.ndarray:
        """A figure of each of these events; NaN where it is unknown."""
        at = EventFigures._fields.index(name)
        return np.array([self.figures.get(event, _NO_FIGURES)[at] for event in events], float)

    @cached_property
    def total_cost(self) -> float:
        """NaN if nothing has a cost."""
        return math.fsum(event.cost or 0 for event in self.figures.values()) or np.nan

    @property
    def cause_ids(self) -> set[str]:
        return {cause for causes in self.causes.values() for cause in causes[:-1]}

    @property
    def shared_events(self) -> list[str]:
        """The events of a tree's common-cause groups that fail several members, such as `[a b]`."""
        return [name for name in self.model.chances if name.startswith("[") and name.endswith("]")]

    @cached_property
    def has_figures(self) -> bool:
        return all(event.unavailability is not None for event in self.figures.values())


def asset_figures(tables: dict[str, pl.DataFrame]) -> dict[str, EventFigures]:
    if "rates" not in tables:
        return {}
    rows = (
        tables["rates"]
        .join(tables["equipment"].select("equipment_id", *_TRAITS), on="equipment_id")
        .join(tables["distributions"].select("equipment_id", "life", "repair"), on="equipment_id")
    )
    figures = map(EventFigures._make, rows.select(EventFigures._fields).rows())
    return dict(zip(rows["equipment_id"].to_list(), figures, strict=True))


def with_figures(model: SystemLogic, assets: dict[str, EventFigures], causes: dict[str, list[str]]) -> System:
    """An event that carries its own probability takes nothing of the rates of an asset of its name."""
    figures = {name: assets.get(name, _NO_FIGURES) for name in sorted(model.logic.events.values())}
    for name in figures.keys() & model.chances.keys():
        traits = {trait: getattr(figures[name], trait) for trait in _TRAITS}
        figures[name] = EventFigures(model.chances[name], **traits)
    return System(model, figures, {name: causes[name] for name in figures if name in causes})


def lacking_figures(system: System, has_mission: bool) -> Iterator[pl.DataFrame]:
    """An error for each asset with no unavailability; but only a warning where the study has a use without them.

    It has where no figure is stated at all (a log may have only open outages), or where a mission needs only lives.
    """
    if system.has_figures:
        return
    model = system.model
    lacking = {name: event for name, event in system.figures.items() if event.unavailability is None}
    is_stated = any({event.basis, event.mttr_basis} & _STATED for event in lacking.values())
    has_some = is_stated or any(event.unavailability for event in system.figures.values())
    if has_some and not (has_mission and all(event.life is not None for event in lacking.values())):
        message = (
            f"The figures of {model.system} need to know how likely this asset is to be down. "
            "In equipment give failures_per_year and mttr_h, or unavailability (0 if it never fails)."
        )
        for name in lacking:
            yield problem(message, value=name, kind="figures", **model.places.get(name, model.place))
    else:
        message = (
            f"The long-run probabilities of {model.system} are null. In equipment give a rate and a repair time, "
            f"or an unavailability, for {listing(lacking, 5)}."
        )
        yield warning(message, code="system-figures-null", **model.place)
