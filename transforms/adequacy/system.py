"""A power system as arrays, and what every method measures of it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from schemas.distributions import Distribution
from transforms.adequacy.variation import Caps, Derates, Weather
from transforms.adequacy.weather_kernel import follow_weather

SYSTEM = "system"  # the scope of all areas together, and the name of an only area that has none
MAX_AREAS = 62  # a set of areas, with one more bit for the system, is an int64

# The last axis of `Tally.periods`: hours of loss, entries into it, MWh lost, hours in which the scope's own load is
# cut, days by their riskiest hour, and days with any loss. The first three are also the last axis of `Tally.assets`.
HOURS, EVENTS, ENERGY, SHED, DAYS, EVENT_DAYS = range(6)
MEASURES = 6
HOURS_OF_DAY, MONTHS = slice(24), slice(24, None)  # the bins of `Tally.periods`


@dataclass(frozen=True)
class Calendar:
    """When each row of the loads holds. Arrays call a row an hour, though it lasts `step_h` hours."""

    step_h: float  # 1, a part of an hour, or 8,760 for a constant load
    day: np.ndarray
    month: np.ndarray  # an index into `months`
    hour_of_day: np.ndarray
    months: list[str]  # empty where loads carry no times
    span: tuple[datetime, datetime] | None = None  # [start, end), where they do
    starts: np.ndarray | None = None  # of each row, in microseconds since 1970 UTC, where they do

    @classmethod
    def numbered(cls, count: int) -> "Calendar":
        """So many hours with no times."""
        hours = np.arange(count)
        return cls(1.0, hours // 24, np.zeros_like(hours), hours % 24, [])

    @property
    def period_h(self) -> float:
        return self.step_h * len(self.day)

    @property
    def days_per_peak_h(self) -> float:
        """What an hour of loss in a day's riskiest row adds to `lole_days`."""
        return max(1.0, self.step_h / 24) / self.step_h

    @cached_property
    def day_starts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.day, prepend=-1))

    @cached_property
    def bins(self) -> np.ndarray:
        """The two rows of `Tally.periods` that each hour counts in: its hour of the day, and its month."""
        return np.column_stack([self.hour_of_day, MONTHS.start + self.month]).astype(np.int64)

    @property
    def bin_count(self) -> int:
        return MONTHS.start + max(1, len(self.months))


@dataclass(frozen=True)
class PowerSystem:
    """Areas with loads, and assets that are up or down, each independently of the others.

    The assets are the units, then the ties, then the stores and responses, then the common causes that are none of
    these. Each of the first three works while it is up and so are all its causes. A unit then gives the least of its
    profile (else its capacity), its derated level and its cap. Power is in MW; rates are per hour, and NaN where
    unknown.
    """

    areas: list[str]
    ids: list[str]
    types: list[str]
    area: np.ndarray  # of each unit
    capacity: np.ndarray  # of each unit
    profile: np.ndarray  # of each unit: its column in `available`, or -1
    ends: np.ndarray  # [tie, (from, to)]
    limits: np.ndarray  # [tie, (forward, reverse)]
    members: dict[int, np.ndarray]  # by cause: the other units, ties and stores that stop while it is down
    unavailability: np.ndarray
    failure_rate: np.ndarray
    repair_rate: np.ndarray
    laws: list[tuple[Distribution | None, Distribution | None]]  # life and repair, where given
    loads: np.ndarray  # [hour, area]
    available: np.ndarray  # [hour, profile], never below 0
    calendar: Calendar
    demand: np.ndarray  # [hour, area]: the part of `loads` that a load level multiplies
    derates: dict[int, Derates] = field(default_factory=dict)  # by unit, in order
    caps: dict[int, Caps] = field(default_factory=dict)  # by unit, tie or store; a profile has its caps in it already
    weather: Weather | None = None
    store_count: int = 0  # stores and responses
    hourly: Any = None  # what only a simulation by the hour can use: stores, responses and the series of PRAS
    whole_peak_mw: float = 0.0  # where this is only some hours of a period: that period's `peak_mw`
    # If set, it gives [hour, asset]: the weight of each hour in the asset's row of `Tally.assets`.
    effect_weights: Callable[["PowerSystem"], np.ndarray] | None = None

    @property
    def unit_count(self) -> int:
        return len(self.area)

    @property
    def ties(self) -> slice:
        """Their places among the assets."""
        return slice(self.unit_count, self.unit_count + len(self.ends))

    @property
    def stores(self) -> slice:
        """The places of the stores and responses among the assets. Only common causes come after them."""
        return slice(self.ties.stop, self.ties.stop + self.store_count)

    @cached_property
    def flux(self) -> np.ndarray:
        """Failures per hour in the long run, λ(1 − u) = μu; 0 where unknown."""
        return np.nan_to_num(self.failure_rate * (1 - self.unavailability))

    @cached_property
    def down_chance(self) -> np.ndarray:
        """Unavailabilities; an asset whose outages take no time gets a trace of one, so that its down state exists."""
        return np.where((self.unavailability == 0) & (self.flux > 0), 1e-15, self.unavailability)

    @cached_property
    def can_fail(self) -> np.ndarray:
        return (self.unavailability > 0) | (self.flux > 0)

    @property
    def is_certain(self) -> bool:
        """Whether nothing is left to chance, so that every simulated period is the same."""
        is_either = (self.unavailability > 0) & (self.unavailability < 1)
        return not (self.derates or is_either.any() or (self.failure_rate > 0).any())

    @cached_property
    def can_stop(self) -> np.ndarray:
        """By its own failure or a cause's."""
        return self.stopped(self.can_fail)

    @cached_property
    def lacks_rates(self) -> np.ndarray:
        """Assets that change state at an unknown pace, which leaves frequencies unknown."""
        return np.isnan(self.failure_rate) & (self.unavailability > 0) & (self.unavailability < 1)

    @cached_property
    def lacks_durations(self) -> list[int]:
        """Units that are derated for stays of an unknown length, which leaves frequencies unknown too."""
        return [unit for unit, derates in self.derates.items() if np.isnan(derates.duration_h).any()]

    @cached_property
    def has_frequency(self) -> bool:
        """Whether the methods that take states one at a time can give `lolf`."""
        return not (self.lacks_rates.any() or self.lacks_durations or self.weather)

    @cached_property
    def peak_mw(self) -> float:
        return max(np.abs(self.loads).sum(axis=1).max(), self.whole_peak_mw)

    @property
    def tolerance(self) -> float:
        """A shortfall this small, in MW, is rounding: capacity equal to load is no loss."""
        return 1e-11 * max(self.peak_mw, 1e-3)

    @property
    def can_be_short(self) -> bool:
        """False only if each area meets its own load even with everything stopped that can stop."""
        firm_units = np.setdiff1d(np.flatnonzero(~self.can_stop[: self.unit_count]), list(self.derates))
        return bool((self.margins(firm_units) < -self.tolerance).any())

    def hourly_down(self) -> np.ndarray:
        """[hour, asset]: `down_chance`, but for the units whose failure rate λ_h follows the weather.

        Those are down with u_h = s_h + (u_(h−1) − s_h)·exp(−(λ_h + μ)·step_h), where s_h = λ_h/(λ_h + μ) and u_1 = s_1.
        """
        down = np.tile(self.down_chance, (len(self.loads), 1))
        if self.weather:
            units = slice(self.unit_count)
            failure, repair = self.failure_rate[units, None] * self.weather.factor, self.repair_rate[units, None]
            following = np.flatnonzero((self.failure_rate[units] > 0) & (self.unavailability[units] > 0))
            with np.errstate(invalid="ignore"):  # of units that do not follow it
                steady, decay = failure / (failure + repair), np.exp(-(failure + repair) * self.calendar.step_h)
            follow_weather(self.weather.band, following, self.area, steady, decay, down)
        return down

    def in_mean_weather(self) -> "PowerSystem":
        """With no weather, and each unit's mean unavailability over the period."""
        if not self.weather:
            return self
        mean = np.where(self.unavailability > 0, self.hourly_down().mean(axis=0), 0.0)
        return replace(self, unavailability=mean, weather=None, effect_weights=None)

    def stopped(self, is_down: np.ndarray) -> np.ndarray:
        """Which assets do not work when these are down. The last axis is the asset's."""
        is_stopped = is_down.copy()
        for cause, members in self.members.items():
            is_stopped[..., members] |= is_down[..., [cause]]
        return is_stopped

    def stop_lists(self) -> tuple[np.ndarray, np.ndarray]:
        """For kernels: asset k stops the units, ties and stores `stops[first[k]:first[k + 1]]`, itself too."""
        lists = [[asset] if asset < self.stores.stop else [] for asset in range(len(self.ids))]
        for cause, members in self.members.items():
            lists[cause] += members.tolist()
        first = np.cumsum([0, *map(len, lists)]).astype(np.uint32)
        return first, np.array([member for stops in lists for member in stops], np.uint32)

    def unit_mw(self, unit: int | np.integer) -> np.ndarray | float:
        """What it gives while it works and is not derated: in each hour, unless that never changes."""
        mw = self.available[:, self.profile[unit]] if self.profile[unit] >= 0 else self.capacity[unit]
        if caps := self.caps.get(int(unit)):
            return np.minimum(mw, caps.hourly(len(self.loads))[:, 0])
        return mw

    @cached_property
    def mean_and_most_mw(self) -> np.ndarray:
        """[(mean, most), unit] of `unit_mw`."""
        mw = np.tile(self.capacity, (2, 1))
        for unit in np.flatnonzero(self.profile >= 0).tolist():
            mw[:, unit] = np.mean(self.unit_mw(unit)), np.max(self.unit_mw(unit))
        for unit, caps in self.caps.items():
            if unit < self.unit_count and self.profile[unit] < 0:
                steps_mw = np.minimum(caps.mw[:, 0], self.capacity[unit])
                mw[:, unit] = steps_mw @ caps.lengths(len(self.loads)) / len(self.loads), steps_mw.max()
        return mw

    def tie_mw(self, tie: int) -> np.ndarray:
        """[hour, (forward, reverse)] while it works; one row if that never changes. `tie` is its row of `limits`."""
        caps = self.caps.get(self.unit_count + tie)
        return np.minimum(self.limits[tie], caps.hourly(len(self.loads))) if caps else self.limits[tie, None]

    def margins(self, units: np.ndarray) -> np.ndarray:
        """[hour, area]: what these units give when up, less the load."""
        varies = self.profile[units] >= 0
        steady = units[~varies]
        margins = np.bincount(self.area[steady], self.capacity[steady], len(self.areas)) - self.loads
        for unit in units[varies]:
            margins[:, self.area[unit]] += self.unit_mw(unit)
        if capped := self.caps.keys() & steady.tolist():
            changes = np.zeros(margins.shape)
            for unit in sorted(capped):
                cuts_mw = np.minimum(self.caps[unit].mw[:, 0] - self.capacity[unit], 0)
                changes[self.caps[unit].starts, self.area[unit]] += cuts_mw - np.append(0, cuts_mw[:-1])
            margins += changes.cumsum(axis=0)
        return margins

    def held(self, assets: np.ndarray, is_down: np.ndarray | bool) -> "PowerSystem":
        """With these assets down, or up, for good."""
        u, failure_rate = self.unavailability.copy(), self.failure_rate.copy()
        u[assets], failure_rate[assets] = is_down, 0.0
        return replace(self, unavailability=u, failure_rate=failure_rate)

    def without(self, assets: np.ndarray) -> "PowerSystem":
        """With these units, ties or stores giving nothing. One that is a common cause still fails as it did."""
        is_cause = np.isin(assets, list(self.members))
        nothing = Caps(np.zeros(1, np.int64), np.zeros((1, 2)))
        profile, capacity = self.profile.copy(), self.capacity.copy()
        units = assets[assets < self.unit_count]
        profile[units], capacity[units] = -1, 0.0
        caps = {asset: caps for asset, caps in self.caps.items() if asset not in units}
        caps |= {int(asset): nothing for asset in assets[is_cause & (assets >= self.unit_count)]}
        emptied = replace(self, profile=profile, capacity=capacity, caps=caps)
        return emptied.held(assets[~is_cause], True)

    def loads_at(self, factor: float) -> np.ndarray:
        """`loads` with their `demand` multiplied by the factor."""
        return self.loads if factor == 1 else factor * self.demand + (self.loads - self.demand)

    def at_level(self, factor: float) -> "PowerSystem":
        """With every load multiplied by the factor."""
        return replace(self, loads=self.loads_at(factor), demand=factor * self.demand)


@dataclass
class Tally:
    """Totals over the period. Scopes are the areas and then the system."""

    periods: np.ndarray  # [bin, scope, measure]
    assets: np.ndarray  # [asset, (HOURS, EVENTS, ENERGY)]: down less up, leaving out the asset's own failures
    ties: np.ndarray  # [tie]: hours in which more capacity would serve more load

    @property
    def totals(self) -> np.ndarray:
        """[scope, measure], over the whole period."""
        return self.periods[MONTHS].sum(axis=0)

    def in_one_bin(self) -> "Tally":
        """Only its totals, as if the period were one month."""
        periods = np.zeros((MONTHS.start + 1, *self.totals.shape))
        periods[MONTHS] = self.totals
        return Tally(periods, np.zeros((0, 3)), np.zeros(0))

    @classmethod
    def from_hours(cls, calendar: Calendar, hourly: np.ndarray, assets: np.ndarray, ties: np.ndarray) -> "Tally":
        """`hourly` is [hour, scope, (HOURS, EVENTS, ENERGY, SHED)]."""
        periods = np.zeros((calendar.bin_count, hourly.shape[1], MEASURES))
        for bins in calendar.bins.T:
            np.add.at(periods[:, :, :DAYS], bins, hourly)
        peaks = np.maximum.reduceat(hourly[:, :, HOURS], calendar.day_starts)
        np.add.at(periods[:, :, DAYS], calendar.bins[calendar.day_starts, 1], peaks * calendar.days_per_peak_h)
        return cls(periods, assets, ties)


@dataclass
class Outcome:
    """What a method found."""

    tally: Tally
    modes: dict[int, np.ndarray]  # by the bits of its areas: hours, energy and, if sampled, their standard errors
    replicates: list[Tally] = field(default_factory=list)  # if sampled: the tally without each batch in turn
    samples: int | None = None
    step_mw: float | None = None
    unseen: float = 0.0  # the probability that a loss may have, and yet not be in the tally
    heaviest: tuple[float, ...] = (0.0, 0.0, 0.0)  # the most HOURS, EVENTS and ENERGY that one sample added
    percentiles: list[tuple[str, float, float, float]] | None = None
    problems: list[pl.DataFrame] = field(default_factory=list)
    tail: pl.DataFrame | None = None  # `adequacy_tail`
    years: list["Outcome"] = field(default_factory=list)  # of each weather year, where there are several
