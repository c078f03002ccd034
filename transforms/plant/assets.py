"""How each asset of a system behaves through time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import polars as pl

from schemas.distributions import Distribution, parse_distribution
from schemas.names import listing
from schemas.problems import problem
from transforms.logic.diagram.logic import NOT, Logic
from transforms.logic.models.model import Target
from transforms.logic.models.system import System


@dataclass(frozen=True)
class Asset:
    life: Distribution | None  # None: it never fails
    repair: Distribution | None
    dormancy: float = 0.0
    start_failure: float = 0.0
    switch_h: float = 0.0
    stress_exponent: float | None = None
    repair_cost: float | None = None
    is_cause: bool = False  # a common cause strikes at its own pace, whatever waits or shares

    @property
    def can_fail(self) -> bool:
        return self.life is not None or self.start_failure > 0

    @property
    def exponent(self) -> float:
        return 1.0 if self.stress_exponent is None else self.stress_exponent


RETIRED = Asset(Distribution("fixed", (0.0,)), Distribution("fixed", (math.inf,)), dormancy=1.0)  # down for good


def assets_of(system: System, is_repaired: bool = True) -> dict[str, Asset]:
    """Only those whose figures say when they fail and, if asked, how long a repair takes."""
    law, causes, assets = cache(lambda text: text and parse_distribution(text)), system.cause_ids, {}
    for name, event in system.figures.items():
        asset = Asset(
            law(event.life), law(event.repair), dormancy=event.dormancy or 0.0, switch_h=event.switch_h or 0.0,
            start_failure=event.start_failure or 0.0, stress_exponent=event.stress_exponent,
            repair_cost=event.repair_cost, is_cause=name in causes,
        )  # fmt: skip
        never_fails = event.failures_per_year == 0 or (event.failures_per_year is None and event.unavailability == 0)
        if (asset.life or never_fails) and (asset.repair or not is_repaired or not asset.can_fail):
            assets[name] = asset
    return assets


def events_of(logic: Logic, roots: list[int]) -> list[str]:
    return sorted(logic.events[node] for node in logic.reached(roots) if node in logic.events)


def _events_under(role: str, logic: Logic, roots: list[int]) -> list[str]:
    return events_of(logic, [n for n in logic.reached(roots) if n in logic.gates and logic.gates[n].role == role])


def switches(logic: Logic, top: int, assets: dict[str, Asset]) -> bool:
    """Whether a spare takes time to take over."""
    return any(assets[name].switch_h for name in _events_under("standby", logic, [top]))


def sharing_notes(logic: Logic, roots: list[int], assets: dict[str, Asset]) -> list[str]:
    names = _events_under("sharing", logic, roots)
    unstated = [name for name in names if assets[name].stress_exponent is None and not assets[name].is_cause]
    note = f"No stress_exponent is given for {listing(unstated, 5)}, so it is taken as 1. Give it in equipment."
    return [note] if unstated else []


def timed_targets(
    systems: list[System], table: str, is_repaired: bool, problems: list[pl.DataFrame]
) -> Iterator[tuple[System, Target, dict[str, Asset]]]:
    """The targets that can be followed through time, with their assets.

    One of whose assets none has a life or a repair time is left out with a warning; one with some of them is refused.
    """
    for system in systems:
        model, assets = system.model, assets_of(system, is_repaired)
        timed = {name for name, event in system.figures.items() if event.life or event.repair}
        for target in sorted(model.targets, key=lambda target: target.name):
            nodes, names = model.logic.reached(target.roots), events_of(model.logic, target.roots)
            lacking = [name for name in names if name not in assets]
            needs = "a life or a rate, and a repair time" if is_repaired else "a life or a rate"
            if any(node in model.logic.gates and model.logic.gates[node].kind == NOT for node in nodes):
                message = f"{table} leaves it out, as a tree with NOT has no first loss."
                problems.append(model.note(target, message, "system-figures-null"))
            elif lacking and (timed.isdisjoint(names) or not model.chances.keys().isdisjoint(lacking)):
                message = f"{table} leaves it out. In equipment give {needs} for {listing(lacking, 5)}."
                problems.append(model.note(target, message, "system-figures-null"))
            elif lacking:
                message = (
                    f"The {table} of {model.system} needs this asset's history in time. In equipment give {needs}."
                )
                problems += [
                    problem(message, value=name, kind=table, **model.places.get(name, model.place)) for name in lacking
                ]
            else:
                notes = sharing_notes(model.logic, target.roots, assets)
                problems += [model.note(target, note, "plant-assumption") for note in notes]
                yield system, target, {name: assets[name] for name in names}
