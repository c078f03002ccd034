"""Each target as a `Model`."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.names import listing
from schemas.settings import Settings
from transforms.changes.actions import avoided_failures, reductions
from transforms.changes.model import Gains
from transforms.changes.spread import Spread
from transforms.logic.models.build import build_systems
from transforms.logic.models.model import Target
from transforms.logic.models.system import System
from transforms.rates.posterior import Posteriors
from transforms.structure.what_if.evaluator import Evaluator
from transforms.structure.what_if.spread import structure_spread
from transforms.workers import Workers


class _Targets:
    """The study's systems, built once and only if a model needs its logic: most gains follow from `importance`."""

    def __init__(self, settings: Settings, tables: dict[str, pl.DataFrame]) -> None:
        self.settings, self.tables = settings, tables

    @cached_property
    def by_name(self) -> dict[tuple[str, str], tuple[System, Target]]:
        systems, _ = build_systems(self.settings, self.tables)
        return {
            (system.model.system, target.name): (system, target)
            for system in systems
            for target in system.model.targets
        }


class TargetModel:
    """The loss of one target. `published` is its row of `system_reliability`; `events` has its importance."""

    replaces: Sequence[str] = ()

    def __init__(self, settings: Settings, published: dict, events: pl.DataFrame, targets: _Targets) -> None:
        self.settings, self.published, self.events, self._targets = settings, published, events, targets
        self.name = f"{published['system']}/{published['target']}"

    @cached_property
    def built(self) -> tuple[System, Target]:
        return self._targets.by_name[self.published["system"], self.published["target"]]

    def __getstate__(self) -> dict[str, Any]:
        """A worker is sent this target's system, and not the tables of all."""
        return vars(self) | {"built": self.built, "_targets": None}

    @property
    def assets(self) -> list[str]:
        return self.events["equipment_id"].to_list()

    @property
    def cost_per_down_h(self) -> float | None:
        price, simulation = self.settings.reinforcement.cost_per_down_h, self.settings.simulation
        return simulation.lost_profit_per_h if price is None and simulation else price

    def gains(self, workers: Workers) -> Gains:
        """A target's unavailability is linear in each asset's, with the Birnbaum importance as its slope."""
        assets, problems = self.assets, []
        q, rate, mttr_h, birnbaum = (
            self.events.select("unavailability", "failures_per_year", "mttr_h", "birnbaum").to_numpy().T
        )
        down_h = HOURS_PER_YEAR * birnbaum * reductions(q, rate + mttr_h >= 0)
        failures, down_h_se = avoided_failures(q, rate), np.full_like(down_h, np.nan)
        if self.published["method"] in ("markov", "simulation"):
            system, target = self.built
            names, hours, errors = Evaluator(self.settings, system, target).part_gains()
            at = [assets.index(name) for name in names]
            down_h[:, at], down_h_se[:, at], failures[:, at] = hours, errors, np.nan
            if short := [name for name, column in zip(names, hours.T, strict=True) if np.isnan(column).any()]:
                message = f"priorities leaves out actions on {listing(short, 5)}: their block cannot be solved again."
                problems.append(system.model.note(target, message))
        load_mw = np.nan if self.published["load_mw"] is None else self.published["load_mw"]
        return Gains(assets, down_h, down_h * load_mw, failures, down_h_se, down_h_se * load_mw, problems)

    def spread(self, posteriors: Posteriors, top: pl.DataFrame, workers: Workers) -> Spread:
        return structure_spread(self.settings, posteriors, (*self.built, self.published, top))


def target_models(settings: Settings, tables: dict[str, pl.DataFrame]) -> list[TargetModel]:
    """A model for each target that has figures, from the tables that the structure step read and made."""
    importance = tables["importance"].select("system", "target", "equipment_id", "birnbaum")
    events = importance.join(tables["_events"], on=["system", "equipment_id"], maintain_order="left")
    by_target, targets = events.partition_by("system", "target", as_dict=True), _Targets(settings, tables)
    return [
        TargetModel(settings, row, by_target.get((row["system"], row["target"]), events.clear()), targets)
        for row in tables["system_reliability"].drop_nulls("unavailability").iter_rows(named=True)
    ]
