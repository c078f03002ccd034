"""Adequacy as a `Model`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.problems import warning
from schemas.settings import Settings
from schemas.subjects.adequacy import RESULTS, AdequacySettings
from transforms.adequacy.build import build_periods
from transforms.adequacy.exact.capacity import Request, in_steps
from transforms.adequacy.exact.plan import plan_exact
from transforms.adequacy.inputs import Inputs
from transforms.adequacy.methods import check_durations, method_like
from transforms.adequacy.periods import Periods
from transforms.adequacy.results import period_indices
from transforms.adequacy.sampling import monte_carlo, sequential
from transforms.adequacy.sampling.batches import Budget, SampleSize
from transforms.adequacy.sampling.importance import Mixture, mixture
from transforms.adequacy.system import Outcome, PowerSystem, Tally
from transforms.adequacy.what_if.changed import changed_periods
from transforms.adequacy.what_if.drawn_losses import DrawnRatios
from transforms.adequacy.what_if.one_asset import is_linear, shifts
from transforms.adequacy.what_if.paired import NAME, PairedSystem
from transforms.adequacy.what_if.sequenced import SequencedModel, needs_sequence
from transforms.adequacy.what_if.spread import FIGURES, adequacy_spread
from transforms.changes.change import Change, Fate, fates
from transforms.changes.defaults import ModelDefaults
from transforms.changes.model import Figures, Gains, Loss
from transforms.changes.spread import Spread, too_large
from transforms.changes.synergy import independent_asset, is_improvement
from transforms.rates.posterior import Posteriors
from transforms.workers import Workers

_MUCH_LIKELIER = np.log(10)
_MANY = 6  # evaluations, which take as long as one with a copy of each asset and all sensitivities
_MOST_KEPT_HOURS = 2e7  # in the mixtures of all periods
_CALL_S, _SAMPLING_S, _WORK_A_SECOND = 0.002, 0.05, 5e7


class AdequacyModel(ModelDefaults):
    """The loss of load in the whole system, by the method and with the step or the samples that were published."""

    name = NAME
    replaces: Sequence[str] = ()
    cost_per_down_h = None

    def __init__(self, settings: Settings, inputs: Inputs, published: dict) -> None:
        """`published` is the system's row of `adequacy`."""
        self.settings, self.inputs, self.published = settings, inputs, published
        self._drawn: DrawnRatios | None = None  # for the last draws that were asked for
        self._mixtures: dict[int, Mixture] = {}  # by period

    @cached_property
    def periods(self) -> Periods:
        periods = build_periods(self.settings, self.inputs)[0]
        if self.published["method"] == "sequential":  # the step has not seen a unit that a project would build
            check_durations(periods.system, self.inputs)
        return periods

    @property
    def system(self) -> PowerSystem:
        return self.periods.system

    @property
    def assets(self) -> list[str]:
        return self.system.ids

    def figures(self, changes: Sequence[Change], workers: Workers) -> Figures:
        """The changed system's indices over the period, and its LOLE and EENS in 8,760 h."""
        periods, larger = changed_periods(self.periods, self._fates(changes))
        outcome = self._solve(periods, larger.origins, workers)

        def indices(tally: Tally) -> dict[str, float]:
            with np.errstate(divide="ignore", invalid="ignore"):
                by_scope = period_indices(periods, tally, self.published["method"] == "sequential")
            return {name: float(by_scope[name][-1]) for name in FIGURES}

        named = indices(outcome.tally)
        return Figures(self._loss(named), named, [self._loss(indices(tally)) for tally in outcome.replicates])

    def figures_of_each(
        self, common: Sequence[Change], change_sets: Sequence[Sequence[Change]], workers: Workers
    ) -> Iterator[Figures]:
        """Where many sets each change one asset of an exact model, one evaluation with sensitivities serves them."""
        of_common, of_sets = self._fates(common), [self._fates(changes) for changes in change_sets]
        are_linear = [is_linear(self.system, fates) and of_common.keys().isdisjoint(fates) for fates in of_sets]
        tally = None
        if sum(are_linear) >= _MANY and self.published["method"] == "exact":
            periods, base = changed_periods(self.periods, of_common)
            paired = PairedSystem.of(periods, self._options, self.settings.study.seed)
            if (method := paired.method()).name == "exact":
                tally, before = method.solve(workers).tally, self.figures(common, workers).named
        for changes, of_set, is_quick in zip(change_sets, of_sets, are_linear, strict=True):
            if tally is None or not is_quick:
                yield self.figures([*common, *changes], workers)
                continue
            ((asset, fate),) = of_set.items()
            moved = shifts(paired, tally, base.places[asset], fate)
            named = {name: float(np.maximum(figure + moved[name], 0)) for name, figure in before.items()}
            yield Figures(self._loss(named), named)

    def _loss(self, named: dict[str, float]) -> Loss:
        per_year = HOURS_PER_YEAR / self.periods.period_h
        return Loss(named["lole_h"] * per_year, named["eens_mwh"] * per_year)

    def gains(self, workers: Workers) -> Gains:
        gains = self._paired.gains(workers)
        if gains.energy_mwh_se is not None and self.published["method"] in ("exact", "enumeration"):
            message = "With a copy of each asset the system is too large to be exact, so its priorities are sampled."
            gains.problems.append(warning(message, code="adequacy-method", table="priorities", value=NAME))
        return gains

    def spread(self, posteriors: Posteriors, top: pl.DataFrame, workers: Workers) -> Spread:
        return adequacy_spread(self.settings, workers, self._paired, self.published, posteriors, top)

    @cached_property
    def seconds(self) -> float:
        if self.published["method"] in ("sequential", "monte_carlo"):
            return _SAMPLING_S * len(self.periods) + self._budget.most * self._sample_size.work / _WORK_A_SECOND
        request = Request(self._options.step_mw, wants_sensitivities=False, wants_areas=False)
        return _CALL_S + min(method_like(self.periods, self._options, request, self.settings.study.seed).seconds, 60)

    def is_absent_when_retired(self, asset: str) -> bool:
        """So is any unit or tie that is the cause of nothing, and draws no power."""
        return self._places[asset] not in self.system.members and not self.inputs.draws_power(asset)

    def synergy(self, change: Change, measure: str) -> float:
        """More of one unit never makes another save more energy, as a greatest flow is submodular in its sources."""
        at = self._places[change.equipment_id]
        q, is_cause = float(self.system.unavailability[at]), at in self.system.members
        if (
            measure == "energy_mwh"
            and at < self.system.unit_count
            and not is_cause
            and is_improvement(change)
            and q < 0.5
        ):
            return 0.0
        return 1.0 if change.kind == "duplicate" else independent_asset(change, q)

    def drawn_losses(self, changes: Sequence[Change], posteriors: Posteriors, workers: Workers) -> np.ndarray | None:
        """The loss at the published rates, times each draw's ratio to it; failing that, each draw is solved."""
        if too_large(NAME, len(self.assets), posteriors.draws):
            return None
        if self._drawn is None or self._drawn.posteriors is not posteriors:
            self._drawn = DrawnRatios(self.periods, posteriors)
        loss = self.figures(changes, workers).loss
        ratios = self._drawn.under(self._fates(changes)) if loss.down_h else np.ones((posteriors.draws, 2))
        if ratios is None:
            return super().drawn_losses(changes, posteriors, workers)
        return np.column_stack([ratios * (loss.down_h, loss.energy_mwh), np.full(len(ratios), np.nan)])

    def _fates(self, changes: Sequence[Change]) -> dict[int, Fate]:
        return {self._places[name]: fate for name, fate in fates(changes).items() if name in self._places}

    @cached_property
    def _step_mw(self) -> float | None:
        """The published one, unless it was automatic and a unit to be built lies between its steps."""
        step_mw, options = self.published["step_mw"], self.settings.adequacy
        if not options.step_mw and not self.periods.is_two_state:  # levels too must lie on it, or else be listed
            plan = plan_exact(self.periods, Request(None, options.sensitivity)) if step_mw else None
            return plan.step_mw if plan and plan.is_rounded else None
        if step_mw is None or options.step_mw or not (in_steps(self.system.capacity, step_mw) % 1).any():
            return step_mw
        plan = plan_exact(self.periods, Request(None, options.sensitivity))
        return plan.step_mw if plan else step_mw

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.system.ids)}

    @cached_property
    def _options(self) -> AdequacySettings:
        """For a method that takes states one at a time: the means of a sequence of events are the same."""
        update = {"method": self.published["method"], "step_mw": self._step_mw}
        if self.published["method"] == "sequential":
            update = {"method": "auto", "years": None, "max_samples": None}
        return self.settings.adequacy.model_copy(update=update)

    @cached_property
    def _paired(self) -> PairedSystem:
        return PairedSystem.of(self.periods, self._options, self.settings.study.seed)

    @cached_property
    def _sample_size(self) -> SampleSize:
        method = sequential if self.published["method"] == "sequential" else monte_carlo
        return method.sample_size(self.periods)

    @cached_property
    def _budget(self) -> Budget:
        """The published samples in the published batches, so that each batch meets the same random numbers again."""
        budget = Budget.of(self.settings.adequacy, self._sample_size)
        return replace(budget, most=self.published["samples"], precision=None)

    def _mixture_for(self, origins: np.ndarray, place: int, system: PowerSystem) -> Mixture:
        """The published one, which draws the same hours and states again, unless a loss has become far likelier."""
        before = self.periods[place].system
        published = self._mixtures.get(place) or mixture(before)
        if published.hours.size * len(self.periods) <= _MOST_KEPT_HOURS or len(self.periods) == 1:
            self._mixtures[place] = published
        is_worse = (system.down_chance > before.down_chance[origins]).any()
        if is_worse and (refitted := mixture(system)).log_chance > published.log_chance + _MUCH_LIKELIER:
            return refitted
        down = np.maximum(published.down[:, origins], system.in_mean_weather().unavailability)
        rows = np.searchsorted(list(before.derates), origins[list(system.derates)])
        down = np.ascontiguousarray(np.where(system.down_chance > 0, down, 0.0))
        return replace(published, down=down, levels=published.levels[:, rows])

    def _solve(self, periods: Periods, origins: np.ndarray, workers: Workers) -> Outcome:
        seed = self.settings.study.seed
        if self.published["method"] == "sequential":
            return sequential.solve_sequential(periods, self._budget, seed, workers, wants_days=False)
        if self.published["method"] == "monte_carlo":
            mixture_of = partial(self._mixture_for, origins)
            return monte_carlo.solve_monte_carlo(periods, self._budget, seed, workers, mixture_of, wants_days=False)
        request = Request(self._options.step_mw, wants_sensitivities=False, wants_areas=False)
        return method_like(periods, self._options, request, seed).solve(workers)


def adequacy_models(settings: Settings, tables: dict[str, pl.DataFrame]) -> list[AdequacyModel | SequencedModel]:
    """The one model of the adequacy step, from the tables that the step read and made."""
    made = {table.name for table in RESULTS}
    inputs = Inputs(**{name: rows for name, rows in tables.items() if name not in made})
    published = tables["adequacy"].row(0, named=True)
    model = SequencedModel if needs_sequence(inputs, published) else AdequacyModel
    return [model(settings, inputs, published)]
