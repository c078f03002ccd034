"""How an interruption of a given length counts: sustained or momentary, in energy and in money."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from schemas.settings import Settings
from transforms.feeders.system import Loads

ROUNDING = 1e-9  # figures that differ by less than this share are equal
_SUSTAINED_ABOVE_H = {"ieee1366": 5 / 60 * (1 + 1e-6), "prodist": 3 / 60 * (1 - 1e-6)}

# The columns of an array of figures, each of them for a year. The last two count every interruption.
SUSTAINED, DOWN_H, MOMENTARY, ALL_H, COST_PER_KW = range(5)


class Damage:
    """Each sector's cost of an interruption: linear between its points, from (0, 0), and along the last segment."""

    def __init__(self, damage: pl.DataFrame | None) -> None:
        by_sector = {} if damage is None else damage.sort("sector").partition_by("sector", as_dict=True)
        self.sectors: list[str] = [sector for (sector,) in by_sector]
        points = ({0.0: 0.0} | dict(rows.select("duration_min", "cost_per_kw").rows()) for rows in by_sector.values())
        self._points = [np.array(sorted(of_sector.items())).T for of_sector in points]
        self.is_rising = all((np.diff(costs) >= 0).all() for _, costs in self._points)

    def cost_per_kw(self, sector: int, duration_h: np.ndarray) -> np.ndarray:
        minutes, costs = self._points[sector]
        slope = (costs[-1] - costs[-2]) / (minutes[-1] - minutes[-2]) if len(minutes) > 1 else 0.0
        beyond = np.maximum(60 * duration_h - minutes[-1], 0)
        return np.maximum(np.interp(60 * duration_h, minutes, costs) + slope * beyond, 0)


@dataclass(frozen=True)
class Rules:
    """What holds for every system of a study."""

    operate_h: float
    sustained_above_h: float
    damage: Damage
    normal_weather_h: float | None = None
    adverse_weather_h: float | None = None

    @classmethod
    def of(cls, settings: Settings, damage: pl.DataFrame | None) -> "Rules":
        feeders, sustained_above_h = settings.feeders, _SUSTAINED_ABOVE_H[settings.service.standard]
        weather_h = feeders.normal_weather_h, feeders.adverse_weather_h
        return cls(feeders.operate_h, sustained_above_h, Damage(damage), *weather_h)


class Outages(NamedTuple):
    """Kinds of interruption, each of one load and of one length."""

    load: np.ndarray
    per_year: np.ndarray
    duration_h: np.ndarray


def count_outages(outages: Outages, loads: Loads, rules: Rules) -> np.ndarray:
    """[load, figure]. Each interruption is priced at its own length; the cost is NaN for a load with no sector."""
    duration_h, sector = outages.duration_h, loads.sector[outages.load]
    is_sustained, cost_per_kw = duration_h > rules.sustained_above_h, np.zeros(len(duration_h))
    for at in np.unique(sector[sector >= 0]):
        cost_per_kw[sector == at] = rules.damage.cost_per_kw(at, duration_h[sector == at])
    each = (is_sustained, np.where(is_sustained, duration_h, 0), ~is_sustained, duration_h, cost_per_kw)
    sums = [np.bincount(outages.load, outages.per_year * figure, len(loads)) for figure in each]
    figures = np.column_stack(sums).astype(float)
    figures[loads.sector < 0, COST_PER_KW] = np.nan
    return figures
