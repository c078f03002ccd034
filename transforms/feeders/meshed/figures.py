"""How often each failure mode of a meshed system happens, and how long it lasts."""

from typing import NamedTuple

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.names import listing
from schemas.problems import warning
from transforms.feeders.counting import Outages, Rules
from transforms.feeders.meshed.modes import ACTIVE, ACTIVE_PLANNED, MODES, PLANNED, STUCK, find_modes
from transforms.feeders.system import NONE, Assets, System


class _Faults(NamedTuple):
    """One member of each mode."""

    per_year: np.ndarray
    duration_h: np.ndarray
    adverse_share: np.ndarray  # NaN where it is not given

    def by_weather(self, normal_h: float, adverse_h: float) -> tuple[np.ndarray, np.ndarray]:
        """The rates for a year of normal weather, n = λ(1 − F)(N + S)/N, and of adverse, v = λF(N + S)/S."""
        per_cycle = self.per_year * (normal_h + adverse_h)
        return per_cycle * (1 - self.adverse_share) / normal_h, per_cycle * self.adverse_share / adverse_h


def _overlap_h(one_h: np.ndarray, other_h: np.ndarray | float) -> np.ndarray:
    """The mean time until the first of two outages ends: r1·r2/(r1 + r2)."""
    total_h = one_h + other_h
    return np.divide(one_h * other_h, total_h, out=np.zeros(len(one_h)), where=total_h > 0)


def _in_turn(first: _Faults, second: _Faults, normal_h: float, adverse_h: float) -> np.ndarray:
    """Times a year that the second fails while the first is out, with repair going on in storms.

    (N·n1·n2·t + n1·v2·t·e + S·v1·n2·t + S·v1·v2·e) / (8,760·(N + S)), where t is the first one's time and
    e = S·t/(S + t) (Billinton and Allan, 8.6).
    """
    (n1, v1), (n2, v2) = first.by_weather(normal_h, adverse_h), second.by_weather(normal_h, adverse_h)
    t, e = first.duration_h, _overlap_h(first.duration_h, adverse_h)
    terms = normal_h * n1 * n2 * t + n1 * v2 * t * e + adverse_h * v1 * n2 * t + adverse_h * v1 * v2 * e
    return terms / (HOURS_PER_YEAR * (normal_h + adverse_h))


def _with_repair(first: _Faults, second: _Faults, rules: Rules) -> np.ndarray:
    """Times a year that two forced outages overlap: λ1·λ2·(r1 + r2)/8,760, unless both depend on the weather."""
    per_year = first.per_year * second.per_year * (first.duration_h + second.duration_h) / HOURS_PER_YEAR
    if rules.normal_weather_h is None or rules.adverse_weather_h is None:
        return per_year
    weather_h = rules.normal_weather_h, rules.adverse_weather_h
    in_weather = _in_turn(first, second, *weather_h) + _in_turn(second, first, *weather_h)
    return np.where(np.isnan(in_weather), per_year, in_weather)


def _with_work(first: _Faults, work: _Faults, rules: Rules) -> np.ndarray:
    """Times a year that an asset fails during planned work, which is done in normal weather: n·m·d/8,760."""
    per_year = first.per_year
    if rules.normal_weather_h is not None and rules.adverse_weather_h is not None:
        in_normal = first.by_weather(rules.normal_weather_h, rules.adverse_weather_h)[0]
        per_year = np.where(np.isnan(in_normal), per_year, in_normal)
    return per_year * work.per_year * work.duration_h / HOURS_PER_YEAR


def _first_to_close(closes_h: np.ndarray, fails: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From [mode, tie] to [mode, outcome]: the chance that each tie, or none, is the first to work, and its time."""
    order = np.argsort(closes_h, axis=1, kind="stable")
    closes_h = np.pad(np.take_along_axis(closes_h, order, 1), ((0, 0), (0, 1)), constant_values=np.inf)
    fails = np.take_along_axis(fails, order, 1)
    is_needed = np.pad(np.cumprod(fails, axis=1), ((0, 0), (1, 0)), constant_values=1)
    return is_needed * np.pad(1 - fails, ((0, 0), (0, 1)), constant_values=1), closes_h


class MeshedSystem:
    """A system with no candidates, and its failure modes."""

    def __init__(self, system: System, rules: Rules) -> None:
        self.system, self.rules = system, rules
        self.modes, self._ways = find_modes(system)
        self._by_ways = np.argsort(self.modes.ways, kind="stable")
        self.problems: list[pl.DataFrame] = []
        has_modes = np.bincount(self.modes.load, self._unswitched(system.assets)[0], len(system.loads)) > 0
        if not has_modes.all():
            message = (
                f"No outage of one or two assets cuts off {listing(system.loads.name.filter(~has_modes))}, so its "
                "figures are 0. Modes of three assets are not counted: check that every asset has its rate."
            )
            self.problems.append(warning(message, code="meshed-no-modes", table="terminals", value=system.name))

    def _unswitched(self, assets: Assets) -> tuple[np.ndarray, np.ndarray]:
        """Each mode's times a year, and its hours if no tie is closed."""
        mode, first, second = self.modes.mode, self.modes.first, self.modes.second
        per_year, duration_h = assets.failures_per_year[first], assets.mttr_h[first]
        per_year = np.where(mode >= ACTIVE, per_year * assets.active_share[first], per_year)
        duration_h = np.where(mode >= ACTIVE, np.minimum(assets.isolate_h[first], duration_h), duration_h)
        is_stuck, is_work = mode == STUCK, (mode == PLANNED) | (mode == ACTIVE_PLANNED)
        per_year[is_stuck] *= self.system.devices.trip_failure[second[is_stuck]]
        for is_pair, rate_of_pair, out_per_year, out_h in (
            ((second != NONE) & ~is_stuck & ~is_work, _with_repair, assets.failures_per_year, assets.mttr_h),
            (is_work, _with_work, assets.planned_per_year, assets.planned_duration_h),
        ):
            failing = _Faults(per_year[is_pair], duration_h[is_pair], assets.adverse_share[first[is_pair]])
            out = _Faults(*(column[second[is_pair]] for column in (out_per_year, out_h, assets.adverse_share)))
            per_year[is_pair] = rate_of_pair(failing, out, self.rules)
            duration_h[is_pair] = _overlap_h(failing.duration_h, out.duration_h)
        return per_year, duration_h

    def _outcomes(self, assets: Assets) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each way in which a mode can end: the mode, the times a year and the hours."""
        (per_year, duration_h), devices = self._unswitched(assets), self.system.devices
        groups = np.split(self._by_ways, np.cumsum(np.bincount(self.modes.ways, minlength=len(self._ways)))[:-1])
        outcomes = [(groups[0], per_year[groups[0]], duration_h[groups[0]])]
        for ways, modes in zip(self._ways[1:], groups[1:], strict=True):
            ties, must_wait = map(np.array, zip(*ways, strict=True))
            operate_h = np.tile(devices.operate_h[ties], (len(modes), 1))
            fails = np.tile(devices.operate_failure[ties], (len(modes), 1))
            cases = [(np.ones(len(modes)), operate_h)]
            if must_wait.any():  # for the short circuits to be isolated
                first = self.modes.first[modes]
                isolated_h = np.minimum(assets.isolate_h[first], assets.mttr_h[first])
                delayed_h = np.where(must_wait, np.maximum(operate_h, isolated_h[:, None]), operate_h)
                cases = [(1 - assets.active_share[first], operate_h), (assets.active_share[first], delayed_h)]
            for share, closes_h in cases:
                chance, ends_h = _first_to_close(closes_h, fails)
                at, outcome = np.nonzero(chance)
                rate = per_year[modes[at]] * share[at] * chance[at, outcome]
                outcomes.append((modes[at], rate, np.minimum(ends_h[at, outcome], duration_h[modes[at]])))
        mode, rate, hours = map(np.concatenate, zip(*outcomes, strict=True))
        return mode, rate, hours

    def outages(self, assets: Assets) -> Outages:
        """Under these failure rates and repair times."""
        mode, per_year, duration_h = self._outcomes(assets)
        return Outages(self.modes.load[mode], per_year, duration_h)

    def failure_modes(self) -> pl.DataFrame:
        system, (mode, rate, duration_h) = self.system, self._outcomes(self.system.assets)
        per_year, down_h = (
            np.bincount(mode, each, len(self.modes)).astype(float) for each in (rate, rate * duration_h)
        )
        kept = np.flatnonzero(per_year > 0)
        modes = self.modes[kept]
        names = pl.concat([pl.Series([None], dtype=pl.String), system.assets.name, system.devices.name])
        second = names.gather(1 + modes.second + np.where(modes.mode == STUCK, len(system.assets), 0))
        return pl.select(
            system=pl.repeat(system.name, len(kept)),
            target=system.loads.name.gather(modes.load),
            mode=pl.Series(MODES).gather(modes.mode),
            members=pl.concat_str(system.assets.name.gather(modes.first), second, separator=" + ", ignore_nulls=True),
            failures_per_year=pl.Series(per_year[kept]),
            mean_down_h=pl.Series(down_h[kept] / per_year[kept]),
        )
