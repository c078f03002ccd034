"""Each system of `feeders` as a `Model`. Its hours are the sum of its loads' `down_h`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import astuple, replace
from functools import cached_property

import numpy as np
import polars as pl

from schemas.problems import warning
from schemas.settings import Settings
from transforms.changes import actions
from transforms.changes.actions import ACTIONS, DUPLICATE
from transforms.changes.change import Change, Fate, fates
from transforms.changes.defaults import ModelDefaults
from transforms.changes.model import Figures, Gains, Loss
from transforms.changes.spread import (
    Spread,
    figure_rows,
    leaders,
    main_source,
    priority_rows,
    standing,
    too_large,
    unvaried,
)
from transforms.feeders import recent
from transforms.feeders.build import build_systems
from transforms.feeders.counting import Rules
from transforms.feeders.names import Tables
from transforms.feeders.radial.feeder import TOTALS
from transforms.feeders.system import System
from transforms.feeders.what_if import Variant
from transforms.rates.posterior import Posteriors
from transforms.workers import Workers

_LOSS = [TOTALS.index(name) for name in ("down_h", "energy_not_supplied_mwh", "cost_per_year")]
_MEASURES = dict(zip(("avoided_down_h", "avoided_mwh", "avoided_cost"), _LOSS, strict=True))
_KEPT = 32  # variants
_MOST_COPIED = 100  # assets of a meshed system; each copy needs its modes found anew
_MOST_MODE_SUMS = 2e8  # the modes of a meshed system, times the sets of figures that they are summed under


class FeederModel(ModelDefaults):
    """A change's factors apply to the permanent failures. Temporary faults stay as they are given."""

    replaces: Sequence[str] = ()
    cost_per_down_h: float | None = None

    def __init__(self, system: System, rules: Rules) -> None:
        self.name, self._system, self._rules = system.name, system, rules
        self._published = np.array([system.assets.failures_per_year, system.assets.mttr_h])
        self._variants: dict[frozenset, Variant] = {}

    @cached_property
    def _names(self) -> list[str]:
        return self._system.assets.name.to_list()

    @cached_property
    def _position(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self._names)}

    @cached_property
    def candidates(self) -> Mapping[str, float]:
        devices = self._system.devices
        return {devices.name[at]: float(devices.cost[at]) for at in np.flatnonzero(devices.is_candidate).tolist()}

    @cached_property
    def assets(self) -> Sequence[str]:
        return list(dict.fromkeys([*self._names, *self.candidates])) if self.candidates else self._names

    @cached_property
    def without_copy(self) -> Collection[str]:
        """A parallel copy would close a loop in a radial system, and a node has no two ends to lie between."""
        if not self._system.is_meshed:
            return self.assets
        return {*self.candidates, *(self._names[at] for at in self._system.vertices.asset if at >= 0)}

    @property
    def seconds(self) -> float:
        size = len(self._system.edges)
        return 0.002 + (2e-6 * size**2 if self._system.is_meshed else 2e-6 * size)

    def synergy(self, change: Change, measure: str) -> float:
        """In a radial system each asset's faults add their own part."""
        lowers = change.kind == "improve" and max(change.failure_factor, change.repair_factor) <= 1
        return 0.0 if lowers and not self._system.is_meshed and self._rules.damage.is_rising else 1.0

    def _variant(self, by_asset: Mapping[str, Fate]) -> Variant:
        layout = {name: replace(fate, failure_factor=1.0, repair_factor=1.0) for name, fate in by_asset.items()}
        key = frozenset((name, fate) for name, fate in layout.items() if fate != Fate())
        if (variant := self._variants.get(key)) is None:
            if len(self._variants) >= _KEPT:
                self._variants = {}
            variant = self._variants[key] = Variant(self._system, self._rules, dict(key))
        return variant

    def _totals(self, changes: Sequence[Change], figures: np.ndarray) -> np.ndarray:
        by_asset, figures = fates(changes), figures.copy()
        for name, fate in by_asset.items():
            if (at := self._position.get(name)) is not None:
                figures[:, at] *= fate.failure_factor, fate.repair_factor
        return self._variant(by_asset).totals(figures)

    def figures(self, changes: Sequence[Change], workers: Workers) -> Figures:
        totals = self._totals(changes, self._published)
        named = {name: total for name, total in zip(TOTALS, totals.tolist(), strict=True) if not np.isnan(total)}
        return Figures(Loss(*totals[_LOSS].tolist()), named)

    def _avoided(self, figures: np.ndarray, places: Sequence[int] | np.ndarray) -> np.ndarray:
        """[action, asset, total]. `places` are those in a flattened [action, asset] that a meshed system must give."""
        avoided, today = np.full((len(ACTIONS), len(self._names), len(TOTALS)), np.nan), self._variant({})
        if self._system.is_meshed:
            before = today.totals(figures)
            for action, asset in zip(*np.divmod(places, max(len(self._names), 1)), strict=True):
                after = self._totals([actions.as_change(ACTIONS[action], self._names[asset])], figures)
                avoided[action, asset] = np.where(np.abs(before - after) <= 1e-13 * before, 0.0, before - after)
        else:
            before = today.of_failures(figures)
            avoided[:DUPLICATE] = before / 2, before - today.of_failures(figures * [[1], [0.5]])
        if self.candidates:
            avoided[:, [name in self.candidates for name in self._names]] = np.nan
        return avoided

    def _too_many_modes(self, sums: int, table: str) -> list[pl.DataFrame]:
        """A warning, if a meshed system cannot be evaluated so many times."""
        if not self._system.is_meshed or (modes := len(self._variant({}).meshed.modes)) * sums <= _MOST_MODE_SUMS:
            return []
        message = f"It is left out, as its {modes:,} modes are too many to sum {sums:,} times. Split the system."
        return [warning(message, code="feeder-model-too-large", table=table, value=self.name)]

    def gains(self, workers: Workers) -> Gains:
        count = len(self._names)
        if problems := self._too_many_modes(DUPLICATE * count, "priorities"):
            unknown = np.full((len(ACTIONS), count), np.nan)
            return Gains(self._names, unknown, unknown, unknown, problems=problems)
        places = list(range(DUPLICATE * count)) if self._system.is_meshed else []
        if self._system.is_meshed and count <= _MOST_COPIED:
            places += [DUPLICATE * count + at for at, name in enumerate(self._names) if name not in self.without_copy]
        elif self._system.is_meshed:
            message = f"It has over {_MOST_COPIED} assets, so their copies are left out. Weigh chosen ones in projects."
            problems.append(warning(message, code="feeder-model-too-large", table="priorities", value=self.name))
        down_h, energy_mwh, cost = self._avoided(self._published, places)[:, :, _LOSS].transpose(2, 0, 1)
        failures = actions.avoided_failures(actions.unavailability(*self._published), self._published[0])
        self._variants = {}  # a utility's thousands of models are not all kept solved
        return Gains(self._names, down_h, energy_mwh, failures, problems=problems, cost=cost)

    def _drawn(self, posteriors: Posteriors) -> np.ndarray:
        """[draw, (rate, repair time), asset]."""
        values = posteriors.of(self._names).values.transpose(2, 0, 1)
        return np.where(np.isnan(values), self._published, values)

    def drawn_losses(self, changes: Sequence[Change], posteriors: Posteriors, workers: Workers) -> np.ndarray | None:
        if not posteriors.has_estimates(self._system.assets.name):
            return np.tile(astuple(self.figures(changes, workers).loss), (posteriors.draws, 1))
        if too_large(self.name, len(self._names), posteriors.draws) or self._too_many_modes(
            posteriors.draws, "projects"
        ):
            return None
        return np.array([self._totals(changes, figures)[_LOSS] for figures in self._drawn(posteriors)])

    def spread(self, posteriors: Posteriors, top: pl.DataFrame, workers: Workers) -> Spread:
        """In a meshed system the leading actions are ranked against each other alone."""
        published = self.figures([], workers).named
        measure = [name for name, total in _MEASURES.items() if TOTALS[total] in published][-1]
        if not posteriors.has_estimates(self._system.assets.name):
            return unvaried(published, list(published), top, measure)
        if refusal := too_large(self.name, len(self._names), posteriors.draws):
            return refusal
        sums = (2 + top.height) * posteriors.draws + DUPLICATE * len(self._names)
        if problems := self._too_many_modes(sums, "uncertainty"):
            return Spread(problems=problems)
        draws, places = posteriors.of(self._names), leaders(top, self._names)
        totals, standings = [], []
        for figures in self._drawn(posteriors):
            totals.append(self._variant({}).totals(figures))
            standings.append(standing(self._avoided(figures, places)[:, :, _MEASURES[measure]], places))
        slopes = 2 * self._avoided(self._published, np.arange(DUPLICATE * len(self._names)))[:DUPLICATE]
        drawn = {
            name: (values, main_source(draws, slopes[:, :, at]))
            for at, (name, values) in enumerate(zip(TOTALS, np.transpose(totals), strict=True))
            if name in published
        }
        return Spread(figure_rows(published, drawn), priority_rows(top, measure, np.array(standings)))


def feeder_models(settings: Settings, tables: Tables) -> list[FeederModel]:
    if (known := recent.recall(settings, tables)) is None:
        built = build_systems(settings, tables)
        known = built.systems, built.rules
    systems, rules = known
    return [FeederModel(system, rules) for system in systems]
