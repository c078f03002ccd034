"""What a set of lost or worn items does to every block, through time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from transforms.logic.diagram.circuit import Diagram
from transforms.logic.models.system import System
from transforms.plant.configurations import very_degraded_at

STATES = ("available", "degraded", "very_degraded", "unavailable", "fail_safe")
_DEGRADED, _VERY_DEGRADED, _LOST, _FAIL_SAFE = range(1, 5)


@dataclass(frozen=True)
class Instants:
    """`keys` has a row for each scenario and time, and `levels` a value at each for every item that is named."""

    keys: pl.DataFrame
    levels: dict[str, np.ndarray]

    @cached_property
    def rows(self) -> list[tuple]:
        return self.keys.rows()

    def of(self, item: str) -> np.ndarray:
        return self.levels[item] if item in self.levels else np.ones(self.keys.height)


def instants_of(scenarios: pl.DataFrame) -> Instants:
    """An item's level is linear between its own times, and constant outside them. A null item only adds its time."""
    keys = scenarios.select("scenario", "time_h").unique().sort("scenario", "time_h")
    spans = dict(keys.with_row_index().group_by("scenario").agg("index").iter_rows())
    times, levels = keys["time_h"].to_numpy(), {}
    named = scenarios.drop_nulls("equipment_id").sort("time_h").group_by("scenario", "equipment_id")
    for scenario, item, item_times, item_levels in named.agg("time_h", "level").iter_rows():
        if item not in levels:
            levels[item] = np.ones(len(times))
        at = spans[scenario]
        levels[item][at] = np.interp(times[at], item_times, item_levels)
    return Instants(keys, levels)


class ElementStates(NamedTuple):
    system: str
    elements: list[str]
    states: np.ndarray  # [instant, element]: places in `STATES`
    levels: np.ndarray


def scenario_states(system: System, instants: Instants) -> ElementStates:
    """One pass in dependency order, over all moments at once."""
    blocks = system.model.blocks
    levels = {item: np.minimum.reduce([*map(instants.of, system.causes.get(item, [item]))]) for item in system.figures}
    states = {item: (_LOST * (level == 0)).astype(np.int8) for item, level in levels.items()}
    for name, block in blocks.items():
        members = np.array([states[member] for member in block.series + block.group])
        is_lost, spares = members == _LOST, len(block.group) - block.needed
        state, limits = np.where(is_lost, 0, members).max(axis=0), [levels[member] for member in block.series]
        if block.group:
            missing = is_lost[len(block.series) :].sum(axis=0)
            worst = np.select(
                [missing > spares, missing >= very_degraded_at(block), missing > 0], [_LOST, _VERY_DEGRADED, _DEGRADED]
            )
            state = np.maximum(state, worst)
            total = np.sum([levels[member] for member in block.group], axis=0)
            limits.append(np.where(total < block.needed * (1 - 1e-12), 0, total / len(block.group)))
        states[name] = np.where(is_lost[: len(block.series)].any(axis=0), _LOST, state).astype(np.int8)
        levels[name] = np.minimum.reduce(limits)
    for item in {member for block in blocks.values() for member in block.fail_safe} - blocks.keys():
        states[item] = np.where(states[item] == _LOST, _FAIL_SAFE, states[item]).astype(np.int8)
    names = [*reversed(blocks), *system.figures]
    by_instant = (np.array([values[name] for name in names]).T for values in (states, levels))
    return ElementStates(system.model.system, names, *by_instant)


def states_table(parts: Sequence[ElementStates], instants: Instants) -> pl.DataFrame:
    """A row for each system, instant and element. There must be a system."""
    names = pl.DataFrame(
        [(part.system, name) for part in parts for name in part.elements], ["system", "element"], orient="row"
    )
    moments, sizes = np.arange(instants.keys.height), [len(part.elements) for part in parts]
    of_name = np.concatenate(
        [np.tile(np.arange(end - size, end), len(moments)) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
    )
    keys = instants.keys[np.concatenate([moments.repeat(size) for size in sizes])].hstack(names[of_name])
    return keys.with_columns(
        state=pl.Series(STATES).gather(np.concatenate([part.states.ravel() for part in parts])),
        level=np.concatenate([part.levels.ravel() for part in parts]),
    )


def critical_items(diagram: Diagram, instants: Instants) -> Iterator[tuple[str, float, str]]:
    """With every item surely up or down, a Birnbaum importance of 1 marks those on which the target hangs."""
    is_down = np.array([instants.of(name) == 0 for name in diagram.events]).T
    for (scenario, time_h), is_item_down in zip(instants.rows, is_down, strict=True):
        is_lost, _, birnbaum = diagram.circuit.gradient(is_item_down.astype(float))
        if not is_lost:
            yield from (
                (scenario, time_h, name) for name in sorted(diagram.events[at] for at in np.flatnonzero(birnbaum > 0.5))
            )
