"""Each target as a `Model`."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.names import listing
from schemas.settings import Settings
from transforms.changes.actions import DUPLICATE, avoided_failures, reductions
from transforms.changes.change import Change, fates
from transforms.changes.defaults import ModelDefaults
from transforms.changes.model import Figures, Gains, Loss
from transforms.changes.spread import Spread, too_large, unvaried
from transforms.changes.synergy import independent_asset
from transforms.logic.diagram.frontier import Connectivity
from transforms.logic.diagram.nodes import TooLarge
from transforms.logic.models.build import build_systems
from transforms.logic.models.model import Target
from transforms.logic.models.system import System
from transforms.logic.parts import Unknown
from transforms.rates.posterior import Posteriors
from transforms.structure.solved import Solved
from transforms.structure.through_time import Case
from transforms.structure.what_if.evaluator import Evaluator, figure_scales
from transforms.workers import Workers

if TYPE_CHECKING:
    from transforms.structure.what_if.spread import Drawn


class _Events(NamedTuple):
    """Of one target, in the order of `importance`."""

    names: list[str]
    figures: np.ndarray  # [(unavailability, failures a year, mttr_h, Birnbaum importance), event]
    is_timed: np.ndarray
    is_shared: np.ndarray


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


class TargetModel(ModelDefaults):
    """The loss of one target. `published` is its row of `system_reliability`; `events` has its importance."""

    replaces: Sequence[str] = ()

    def __init__(self, settings: Settings, published: dict, events: _Events, targets: _Targets) -> None:
        self.settings, self.published, self.events, self._targets = settings, published, events, targets
        self.name = f"{published['system']}/{published['target']}"
        self._load_mw = np.nan if published["load_mw"] is None else published["load_mw"]
        self._drawn: tuple[Posteriors, Drawn] | None = None  # the last draws that were asked for
        self._parts = None  # the batches that the step simulated
        if published["method"] == "simulation":
            self._parts = targets.tables["_parts"].filter(system=published["system"], target=published["target"])

    @cached_property
    def built(self) -> tuple[System, Target]:
        return self._targets.by_name[self.published["system"], self.published["target"]]

    @cached_property
    def _evaluator(self) -> Evaluator:
        """Compiled as the step compiles it, and only once."""
        (system, target), simulated = self.built, {}
        if self._parts is not None:
            from transforms.plant.steady import Simulated  # it loads the sparse solvers

            for (part, rounds), rows in self._parts.partition_by("part", "rounds", as_dict=True).items():
                simulated[part] = Simulated(rows.select("unavailability", "losses_per_h").to_numpy(order="c"), rounds)
        return Evaluator(self.settings, system.model.logic, Solved(self.settings, system, target, None, simulated))

    @cached_property
    def _evaluator_or_none(self) -> Evaluator | None:
        """With assets that were not yet built when the step ran, the target may be past what can be solved."""
        try:
            return self._evaluator
        except (TooLarge, Unknown):
            return None

    def __getstate__(self) -> dict[str, Any]:
        """A worker is sent this target's system, and not the tables of all."""
        return vars(self) | {"built": self.built, "_targets": None}

    @property
    def assets(self) -> list[str]:
        """Those of its system that it reads: of a network, only what lies on some path to the load."""
        names = list(self.built[0].figures)
        if (model := self._evaluator_or_none) is None:
            return names
        read = set(model.names)
        return [name for name in names if name in read]

    @property
    def without_copy(self) -> list[str]:
        return self.built[0].shared_events

    @property
    def seconds(self) -> float:
        """From the nodes visited and, as any change may reach one, the costliest block to solve again."""
        if (model := self._evaluator_or_none) is None:
            return 0.0
        work = 3 * len(model.circuit.nodes)
        if model.mission:
            work += 3 * model.mission.work_a_time * len(model.mission.mean.grid.times_h) + 500_000
        return 1e-4 + work / 4e8 + max((changed.seconds for changed in model.parts.values()), default=0)

    def is_absent_when_retired(self, asset: str) -> bool:
        """So it is of a network's branch, and of a redundant member whose group has enough without it."""
        system, target = self.built
        if asset in system.cause_ids:
            return False
        if isinstance(target.failure, Connectivity):
            return asset not in target.failure.failures
        holders = [block for block in system.model.blocks.values() if asset in block.series + block.group]
        others = set(self.events.names) - {asset}  # as published, so none of them is unbuilt too
        return bool(holders) and all(
            asset in block.group and block.role == "redundant" and len(others.intersection(block.group)) >= block.needed
            for block in holders
        )

    def synergy(self, change: Change, measure: str) -> float:
        """No promise is made with NOT gates, within a block that is solved apart, or for a law in time."""
        model, name = self._evaluator_or_none, change.equipment_id
        if not (model and model.is_coherent and name in model.position) or self.built[0].model.laws.timed([name]):
            return 1.0
        return independent_asset(change, float(model.q[model.position[name]]))

    @property
    def cost_per_down_h(self) -> float | None:
        price, simulation = self.settings.reinforcement.cost_per_down_h, self.settings.simulation
        return simulation.lost_profit_per_h if price is None and simulation else price

    def _loss(self, mean_unavailability: float) -> Loss:
        down_h = float(HOURS_PER_YEAR * mean_unavailability)
        return Loss(down_h, down_h * self._load_mw)

    def _scales(self, is_timed: bool) -> dict[str, tuple[str, float]]:
        scales = figure_scales(self.published["load_mw"], self.built[1].customers, is_timed)
        return {name: scale for name, scale in scales.items() if self.published[name] is not None}

    def figures(self, changes: Sequence[Change], workers: Workers) -> Figures:
        """The same diagram with other probabilities. Figures are NaN where a changed block cannot be solved.

        Factors multiply an asset's odds q / (1 − q) = λr, or the rates in the law of a tree's event. With n items in
        parallel an event has the probability qⁿ; retiring the original leaves its copies, or else probability 1.
        """
        if self._evaluator_or_none is None:
            return Figures(self._loss(np.nan), dict.fromkeys(self._scales(False), np.nan))
        outcome, replicates = self._evaluator.under(fates(changes))
        scales = self._scales(self._evaluator.mission is not None)
        named = {name: float(getattr(outcome, figure) * scale) for name, (figure, scale) in scales.items()}
        return Figures(self._loss(outcome.mean_unavailability), named, [*map(self._loss, replicates)])

    def gains(self, workers: Workers) -> Gains:
        """A target's unavailability is linear in each asset's, with the Birnbaum importance as its slope.

        So most gains follow from `importance`. Those of a tree that moves with time are means over its mission, and
        the plant solves a standby or sharing block again.
        """
        assets, problems = self.events.names, []
        q, rate, mttr_h, birnbaum = self.events.figures
        down_h = HOURS_PER_YEAR * birnbaum * reductions(q, rate + mttr_h >= 0)
        failures, down_h_se = avoided_failures(q, rate), np.full_like(down_h, np.nan)
        if self.events.is_timed.any() or self.published["method"] != "exact":
            model, (system, target) = self._evaluator, self.built
            column = {name: at for at, name in enumerate(assets)}
            if mission := model.mission:
                avoided = mission.gains(Case(model.q), mission.mean.grid, model.has_rates)
                down_h[:, [column[name] for name in model.events]] = HOURS_PER_YEAR * avoided
            slopes = model.circuit.gradient(model.q)[2]
            for place, changed in model.parts.items():
                names, gains = list(changed.part.assets), changed.gains
                at = [column[name] for name in names]
                down_h[:, at], down_h_se[:, at] = slopes[place] * gains.down_h, slopes[place] * gains.down_h_se
                failures[:, at] = np.nan
                if short := [name for name, hours in zip(names, gains.down_h.T, strict=True) if np.isnan(hours).any()]:
                    message = f"priorities leaves out actions on {listing(short, 5)}: {gains.mend}"
                    problems.append(system.model.note(target, message, "block-actions-left-out"))
        down_h[DUPLICATE, self.events.is_shared] = np.nan  # a common cause, and no asset to buy
        return Gains(assets, down_h, down_h * self._load_mw, failures, down_h_se, down_h_se * self._load_mw, problems)

    def spread(self, posteriors: Posteriors, top: pl.DataFrame, workers: Workers) -> Spread:
        """Its figures under each draw of the estimated rates, and of a fault tree's deviates."""
        system = self.built[0]
        laws, rated = system.model.laws, [name for name, event in system.figures.items() if event.mttr_h is not None]
        if not laws.random(laws.of_event) and not posteriors.has_estimates(pl.Series(rated, dtype=pl.String)):
            is_timed = bool(laws.timed(laws.of_event)) and self._evaluator.mission is not None
            return unvaried(self.published, self._scales(is_timed), top, "avoided_down_h")
        from transforms.structure.what_if.spread import target_spread  # it loads scipy

        return target_spread(self._evaluator, self.built, self.published, top, posteriors)

    def drawn_losses(self, changes: Sequence[Change], posteriors: Posteriors, workers: Workers) -> np.ndarray | None:
        """Under the draws of `spread`, deviates included."""
        from transforms.structure.what_if.spread import Drawn  # it loads scipy

        if (model := self._evaluator_or_none) is None or too_large(self.name, len(model.names), posteriors.draws):
            return None
        if self._drawn is None or self._drawn[0] is not posteriors:
            self._drawn = posteriors, Drawn(model, self.built[0], posteriors)
        if (drawn := self._drawn[1]).obstacle():
            return None
        down_h = HOURS_PER_YEAR * drawn.mean_unavailabilities(fates(changes))
        return np.column_stack([down_h, down_h * self._load_mw, np.full_like(down_h, np.nan)])


def target_models(settings: Settings, tables: dict[str, pl.DataFrame]) -> list[TargetModel]:
    """A model for each target that has figures, from the tables that the structure step read and made."""
    importance = tables["importance"].select("system", "target", "equipment_id", "birnbaum")
    events = importance.join(tables["_events"], on=["system", "equipment_id"], maintain_order="left")
    spans = events.with_row_index().group_by("system", "target").agg(start=pl.col("index").min(), count=pl.len())
    by_target = {(system, target): slice(start, start + count) for system, target, start, count in spans.iter_rows()}
    names, targets = events["equipment_id"].to_list(), _Targets(settings, tables)
    figures = events.select("unavailability", "failures_per_year", "mttr_h", "birnbaum").to_numpy().T
    is_timed, is_shared = events["is_timed"].to_numpy(), events["is_shared"].to_numpy()

    def model(row: dict) -> TargetModel:
        span = by_target.get((row["system"], row["target"]), slice(0))  # a target's rows stand together
        return TargetModel(
            settings, row, _Events(names[span], figures[:, span], is_timed[span], is_shared[span]), targets
        )

    return [*map(model, tables["system_reliability"].drop_nulls("unavailability").iter_rows(named=True))]
