"""The published method, turned to the searches."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import polars as pl

from schemas.problems import InputError, problem
from schemas.settings import Settings
from transforms.adequacy.build import build_periods
from transforms.adequacy.credit.crossing import Root
from transforms.adequacy.credit.exact import ExactCurve, Route, exact_route
from transforms.adequacy.credit.needs import Need
from transforms.adequacy.credit.portfolios import Portfolio
from transforms.adequacy.credit.sampled import Side
from transforms.adequacy.credit.searches import Credit, Sampling, credit, sampled_credits, sampled_need
from transforms.adequacy.credit.simulated import SimulatedPeriods
from transforms.adequacy.credit.states import DrawnStates, WorstCurve
from transforms.adequacy.inputs import Inputs
from transforms.adequacy.periods import Periods
from transforms.adequacy.sampling import monte_carlo, sequential
from transforms.adequacy.sampling.batches import Budget, SampleSize
from transforms.adequacy.system import ENERGY
from transforms.workers import Workers

col = pl.col
_ALLOWED_WORK, _WORK_A_SECOND = 30, 5e7  # times `max_work`, as for `years`; and what an exact second counts as
_SMOOTH_CALLS, _STEPPED_CALLS = 6, 16  # about how many evaluations a root takes
_CHUNKS_AT_ONCE = 4  # of the method's own, in one of a search


class Solver:
    """`published` is the system's row of `adequacy`."""

    def __init__(self, settings: Settings, inputs: Inputs, published: dict, workers: Workers) -> None:
        self.settings, self.inputs, self.published = settings, inputs, published
        self.workers = replace(workers, progress=Workers.progress)  # the step tells of its searches, not of their parts
        self.periods = self._built(inputs)

    def credits(self, portfolio: Portfolio, measures: Sequence[int]) -> dict[int, Credit]:
        without_it, shares, capacity_mw = self._without(portfolio), portfolio.shares, portfolio.capacity_mw
        if self._route and (route := exact_route(without_it, self.published, self.settings.adequacy.step_mw)):
            loaded, replaced = (ExactCurve(each, shares, self.workers) for each in (self._route, route))
            return {measure: credit(loaded, replaced, measure, capacity_mw, None) for measure in measures}
        sides = Side(self.periods, shares), Side(without_it, shares)
        return sampled_credits(self._sampling, *sides, capacity_mw, measures)

    def firm(self, need: Need) -> Root | None:
        if need.target == 0:
            return None if self._is_sequential else self._against_any_loss(need)
        if self._route:
            return need.root(ExactCurve(self._route, need.shares, self.workers))
        return sampled_need(self._sampling, Side(self.periods, need.shares), need)

    def imprecision(self, roots: Sequence[Root | None], scale_mw: float) -> str | None:
        """The warning, if sampling ended before the roots had their precision."""
        error_mw = max((root.error or 0 for root in roots if root), default=0)
        if not error_mw or (excess := self._sampling.excess(roots, scale_mw)) < 1:
            return None
        budget = self._sampling.budget
        return (
            f"The search stopped at {budget.limit}, {budget.most:,} {budget.noun}, with an error of {error_mw:.2g} MW "
            f"where the precision asks for {error_mw / excess:.2g}. Raise {budget.limit}. Hours and days may be unsure "
            "by a whole step, however many the samples; eens_mwh has no steps."
        )

    def check_work(self, curves: int, measures: Sequence[int]) -> None:
        """Refuses so many curves, with a root for each of these measures among them, if they would take too long."""
        if self._route:
            calls = sum(_SMOOTH_CALLS if measure == ENERGY else _STEPPED_CALLS for measure in measures)
            work = calls * self._route.seconds * _WORK_A_SECOND
        else:
            work = curves * self._sampling.published * self._size.work
        if work > _ALLOWED_WORK * (most := self.settings.adequacy.max_work):
            message = (
                f"The searches for so many portfolios, figures or criteria are more than this allows. Ask for fewer, "
                f"make adequacy itself quicker, or raise max_work to {int(np.ceil(work / _ALLOWED_WORK)):,}."
            )
            raise InputError(problem(message, file="study.toml", column="adequacy.max_work", value=str(most)))

    def _against_any_loss(self, need: Need) -> Root | None:
        """That no loss is possible shows in the worst state, which no sample or table is sure to reach."""
        possible = (period.system for period in self.periods if period.weight > 0)
        roots = [need.root(WorstCurve(system, need.shares, need.span.low)) for system in possible]
        return None if None in roots else max(filter(None, roots))

    def _built(self, inputs: Inputs) -> Periods:
        """A search may add as much load as all the assets could serve."""
        suppliers = (rows for rows in (inputs.units, inputs.storage, inputs.demand_response) if rows is not None)
        return build_periods(self.settings, inputs, sum(float(rows["capacity_mw"].sum()) for rows in suppliers))[0]

    def _without(self, portfolio: Portfolio) -> Periods:
        """What a member draws is among the model's loads, so where one draws, the model is built again without that."""
        periods, profiles = self.periods, self.inputs.profiles
        members = [periods.system.ids[member] for member in portfolio.members]
        if profiles is not None and self.inputs.draws_power(*members):
            is_member = col("equipment_id").is_in(members)
            idle = profiles.with_columns(available_mw=pl.when(is_member).then(0.0).otherwise("available_mw"))
            periods = self._built(replace(self.inputs, profiles=idle))
        return periods.without(portfolio.members)

    @property
    def _is_sequential(self) -> bool:
        return self.published["method"] == "sequential"

    @cached_property
    def _route(self) -> Route | None:
        if self._is_sequential or self.published["method"] == "monte_carlo":
            return None
        return exact_route(self.periods, self.published, self.settings.adequacy.step_mw)

    @cached_property
    def _size(self) -> SampleSize:
        return (sequential if self._is_sequential else monte_carlo).sample_size(self.periods)

    @cached_property
    def _sampling(self) -> Sampling:
        """Also for a changed system that an exact method cannot reach."""
        budget, seed = Budget.of(self.settings.adequacy, self._size), self.settings.study.seed
        if self._is_sequential:
            source = SimulatedPeriods(budget, seed, _CHUNKS_AT_ONCE * self._size.per_chunk)
            return Sampling(lambda _: source, budget, self.published["samples"], self.workers)
        samples = self.published["samples"] if self.published["method"] == "monte_carlo" else budget.most
        return Sampling(partial(DrawnStates, seed), budget, samples, self.workers)
