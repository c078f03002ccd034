"""The step of the capacity tables, and whether `exact` can be done in reasonable time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from transforms.adequacy.exact.areas import Areas
from transforms.adequacy.exact.capacity import AreaTable, Request, area_table, in_steps
from transforms.adequacy.exact.conditioning import CauseState, cause_states
from transforms.adequacy.exact.folding import TooLarge
from transforms.adequacy.exact.one_area import OneArea
from transforms.adequacy.system import PowerSystem

QUICK_S, LONGEST_S = 15.0, 600.0
NEGLIGIBLE = 1e-22  # tables end where a level is less likely than this
_FINER_S = 3.0  # worth spending on a finer step that still rounds
_MOST_LEVELS = 2e7
_CAUSE_STATE_S = 2e-3  # to set up one


@dataclass(frozen=True)
class Plan:
    """A step, the capacity tables on it, and about how long they take to integrate."""

    system: PowerSystem
    request: Request
    step_mw: float
    negligible: float
    tables: list[AreaTable]
    engine: OneArea | Areas
    cause_states: list[CauseState]
    profiled: np.ndarray  # the units that have a profile
    lists_profiles: bool  # whether their states are enumerated, or else tabled hour by hour
    is_rounded: bool
    seconds: float

    def given(self, state: CauseState) -> "Plan":
        """For the independent assets that remain once the common causes are in this state."""
        system = state.applied_to(self.system)
        tables, engine = _tabled(system, self.request, self.step_mw, self.negligible)
        return replace(self, system=system, tables=tables, engine=engine)


def _tabled(
    system: PowerSystem, request: Request, step_mw: float, negligible: float
) -> tuple[list[AreaTable], OneArea | Areas]:
    tables = [area_table(system, area, step_mw, negligible) for area in range(len(system.areas))]
    if len(tables) == 1:
        return tables, OneArea(system, tables[0], step_mw, negligible)
    return tables, Areas(system, tables, step_mw, request)


def _common_divisor(mw: np.ndarray) -> float | None:
    watts = np.unique(mw[mw > 0]) * 1e6
    if watts.max(initial=0) > 1e15 or np.abs(watts - watts.round()).max(initial=0) > 1e-3:
        return None
    return float(np.gcd.reduce(watts.round().astype(np.int64))) / 1e6 or 1.0


def _steps(mw: np.ndarray, total_mw: float) -> Iterator[float]:
    """The common divisor, then ever coarser powers of ten: up to 1 MW, or a thousandth of a small system."""
    divisor = _common_divisor(mw)
    if divisor:
        yield divisor
    coarsest = min(0, math.floor(math.log10(max(total_mw, 1e-6) / 1000)))
    yield from (step for power in range(coarsest - 3, coarsest + 1) if (step := 10.0**power) > (divisor or 0))


def _levels(system: PowerSystem, units: np.ndarray, mw: np.ndarray, step_mw: float) -> float:
    """About how far the table of these units reaches, by Bernstein's bound."""
    u, largest = system.unavailability[units], mw.max(initial=0)
    return min(mw.sum(), u @ mw + 10 * math.sqrt(u @ mw**2) + 10 * largest) / step_mw + 1


def _table_seconds(system: PowerSystem, units: np.ndarray, mw: np.ndarray, step_mw: float) -> float:
    levels = _levels(system, units, mw, step_mw)
    return math.inf if levels > _MOST_LEVELS else levels * (len(units) * 1e-8 + 1e-7)


def _profile_seconds(system: PowerSystem, profiled: np.ndarray, step_mw: float, levels: float) -> tuple[float, float]:
    """In one area: to enumerate the states of the units with profiles, and to table them hour by hour."""
    hours = len(system.loads)
    listed = state_count(system, profiled) * (3e-4 + hours * 2e-7 + levels * 5e-8)
    peaks = system.available.max(axis=0)[system.profile[profiled]]
    return listed, hours * (1.5e-4 + _table_seconds(system, profiled, peaks, step_mw))


def state_count(system: PowerSystem, profiled: np.ndarray) -> float:
    """Every state of those that fail, alone and with each other one switched, which gives its sensitivity."""
    failing = int((system.can_fail & (system.unavailability < 1))[profiled].sum())
    return 2.0 ** min(failing, 200) * (1 + len(profiled) - failing)


def plan_exact(system: PowerSystem, request: Request, negligible: float = NEGLIGIBLE) -> Plan | None:
    """With the finest step that is quick, or else the quickest that is possible; None if there is none."""
    if (states := cause_states(system, negligible, request.wants_sensitivities)) is None:
        return None
    steady, profiled = np.flatnonzero(system.profile < 0), np.flatnonzero(system.profile >= 0)
    is_alone, mw = len(system.areas) == 1, system.capacity[steady]
    lists_profiles = not is_alone or _profile_seconds(system, profiled, 1.0, 1e4)[0] < QUICK_S
    if not lists_profiles:
        mw = np.append(mw, system.available)
    by_area = [steady[system.area[steady] == area] for area in range(len(system.areas))]
    steps = [request.step_mw] if request.step_mw else list(_steps(mw, system.capacity.sum()))
    best = None
    for step_mw in steps:
        seconds = sum(_table_seconds(system, units, system.capacity[units], step_mw) for units in by_area)
        if is_alone:
            levels = _levels(system, steady, system.capacity[steady], step_mw)
            seconds += _profile_seconds(system, profiled, step_mw, levels)[not lists_profiles]
        if system.members:
            seconds = len(states) * (seconds + _CAUSE_STATE_S)
        is_rounded = bool((in_steps(mw, step_mw) % 1).any())
        quick_s = _FINER_S if is_rounded else QUICK_S
        if seconds > (LONGEST_S if step_mw == steps[-1] else quick_s):
            continue
        try:
            tables, engine = _tabled(system, request, step_mw, negligible)
            if isinstance(engine, Areas):
                passes = len(states) * state_count(system, profiled)
                seconds += passes * engine.seconds(system.margins(np.arange(system.unit_count)))
        except TooLarge:
            continue
        if seconds < (best.seconds / 2 if best else LONGEST_S):
            best = Plan(
                system, request, step_mw, negligible, tables, engine, states, profiled, lists_profiles, is_rounded,
                seconds,
            )  # fmt: skip
        if best and best.seconds < quick_s:
            break
    return best
