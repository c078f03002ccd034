"""What a model's loss costs, and what repairs cost."""

from collections.abc import Sequence
from math import isnan
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.settings import Settings
from transforms.changes.change import Change, Fate, fates
from transforms.changes.model import Loss, Model
from transforms.rates.posterior import Posteriors

Number = TypeVar("Number", float, np.ndarray)


class Price(NamedTuple):
    measure: str  # a field of `Loss`
    per_unit: float


def price_of_an_hour(model: Model, settings: Settings) -> float | None:
    """Of an hour down, for a loss that has no priced energy."""
    price = settings.priorities.cost_per_down_h
    return model.cost_per_down_h if price is None else price


def price_of(model: Model, loss: Loss, settings: Settings) -> Price | None:
    """The model's own cost where it has one; else its energy, where that is known and priced; else its hours."""
    if not isnan(loss.cost):
        return Price("cost", 1.0)
    if not isnan(loss.energy_mwh) and settings.priorities.cost_per_mwh is not None:
        return Price("energy_mwh", settings.priorities.cost_per_mwh)
    per_hour = price_of_an_hour(model, settings)
    return None if per_hour is None else Price("down_h", per_hour)


def failures_a_year(failures_per_year: Number, mttr_h: Number, fate: Fate) -> Number:
    """Of an asset and its copies. Each fails λ(1 − q) = λ / (1 + λr) times, and a retired one never."""
    rate = failures_per_year * fate.failure_factor
    items = fate.copies if fate.is_retired else fate.copies + 1
    return items * rate / (1 + rate * mttr_h * fate.repair_factor / HOURS_PER_YEAR)


class Repairs:
    """The repair costs of the assets that have a rate and a `repair_cost`. An unknown repair time counts as 0."""

    def __init__(self, equipment: pl.DataFrame | None, rates: pl.DataFrame | None, unbuilt: frozenset[str]) -> None:
        self.unbuilt = unbuilt
        self.assets: dict[str, tuple[float, float, float]] = {}
        if equipment is not None and rates is not None:
            figures = rates.select("equipment_id", "failures_per_year", pl.col("mttr_h").fill_null(0))
            rows = equipment.select("equipment_id", "repair_cost").join(figures, on="equipment_id").drop_nulls()
            self.assets = rows.filter(pl.col("repair_cost") > 0).rows_by_key("equipment_id", unique=True)

    def _failures(self, asset: str, failures_per_year: Number, mttr_h: Number, fate: Fate) -> Number | float:
        if asset in self.unbuilt and not fate.is_built:
            return 0.0
        return failures_a_year(failures_per_year, mttr_h, fate)

    def cost(self, asset: str, fate: Fate) -> float:
        """In a year."""
        repair_cost, failures_per_year, mttr_h = self.assets[asset]
        return repair_cost * self._failures(asset, failures_per_year, mttr_h, fate)

    def avoided(self, changes: Sequence[Change]) -> float:
        """In a year, each asset once, however many models hold it."""
        changed = ((asset, fate) for asset, fate in fates(changes).items() if asset in self.assets)
        return sum((self.cost(asset, Fate()) - self.cost(asset, fate) for asset, fate in changed), 0.0)

    def avoided_by_draw(self, changes: Sequence[Change], posteriors: Posteriors) -> np.ndarray:
        changed = {asset: fate for asset, fate in fates(changes).items() if asset in self.assets}
        avoided = np.zeros(posteriors.draws)
        if not changed:
            return avoided
        rates, times = np.nan_to_num(posteriors.of(list(changed)).values)
        for (asset, fate), rate, mttr_h in zip(changed.items(), rates, times, strict=True):
            before, after = (self._failures(asset, rate, mttr_h, own) for own in (Fate(), fate))
            avoided += self.assets[asset][0] * (before - after)
        return avoided
