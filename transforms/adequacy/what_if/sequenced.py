"""Adequacy as a `Model`, for a system that only a simulation by the hour can solve.

Every answer is a simulation of the whole model. A changed system meets the same draws as the published one, but for
those of the changed assets, so a difference is far surer than either of its sides.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.problems import InputError, warning
from schemas.settings import Settings
from transforms.adequacy.build import build_periods
from transforms.adequacy.hourly.tables import reservoir_ids
from transforms.adequacy.inputs import Inputs
from transforms.adequacy.methods import choose_method
from transforms.adequacy.periods import Periods
from transforms.adequacy.sampling import sequential
from transforms.adequacy.sampling.batches import Budget
from transforms.adequacy.sampling.sequential_periods import simulator
from transforms.adequacy.sampling.strata import LEAST_SAMPLES, allocation, first_sample
from transforms.adequacy.system import ENERGY, EVENTS, HOURS, MONTHS, PowerSystem, Tally
from transforms.adequacy.what_if.changed import changed_periods
from transforms.adequacy.what_if.paired import NAME
from transforms.adequacy.what_if.spread import FIGURES, zero_rates
from transforms.changes.actions import ACTIONS, DUPLICATE, as_change, avoided_failures
from transforms.changes.change import Change, Fate, fates
from transforms.changes.defaults import ModelDefaults, drawn_factors
from transforms.changes.model import Figures, Gains, Loss
from transforms.changes.spread import Spread, figure_rows, main_source, too_large, unvaried
from transforms.rates.posterior import Posteriors
from transforms.workers import Workers

_CALL_S, _WORK_A_SECOND = 0.05, 5e7
_PRIORITIES_SHARE, _UNCERTAINTY_SHARE = 0.01, 0.1  # of `max_work`
_LEAST_ERROR, _MOST_ERROR = 0.01, 0.05  # `lolp_se` / `lolp`: beyond which more years are not spent; and of no use
_LAYOUT_WORK, _LAYOUT_WORK_AN_ASSET = 1e5, 500  # of making one period's simulator
_FEWEST_YEARS, _MOST_YEARS = 100, 1_000_000  # of a trial, which holds the losses of each
_RUN_YEARS = 4096  # that one call simulates


def needs_sequence(inputs: Inputs, published: dict) -> bool:
    """Whether the model of these tables is this one. A store that a project would build is not in the published one."""
    if any(rows is not None and rows.height for rows in (inputs.storage, inputs.demand_response)):
        return True
    return bool(reservoir_ids(inputs)) or (inputs._pras_assets is not None and published["method"] == "sequential")


def _changed(periods: Periods, by_place: Mapping[int, Fate]) -> Periods:
    return changed_periods(periods, by_place)[0] if by_place else periods


def _named(totals: np.ndarray, period_h: float) -> dict[str, float]:
    hours, events, energy = (float(totals[measure]) for measure in (HOURS, EVENTS, ENERGY))
    return {"lolp": hours / period_h, "lole_h": hours, "epns_mw": energy / period_h, "eens_mwh": energy, "lolf": events}


@dataclass(frozen=True)
class _Trial:
    """The first so many of the published years, under any changes. It runs where it is called."""

    periods: Periods
    years: int
    seed: int

    def run(self, by_place: Mapping[int, Fate]) -> tuple[np.ndarray, list[np.ndarray]]:
        """The system's expected measures; and for each stratum, its [year, (hours, MWh)]."""
        totals, by_year, counts = [], [], allocation(self.periods, self.years).tolist()
        for place, (_, weight, system) in enumerate(_changed(self.periods, by_place)):
            numbers = range(first_sample(place), first_sample(place) + counts[place])
            simulated, parts = simulator(system, self.seed), []
            for start in range(0, len(numbers), _RUN_YEARS):
                losses = simulated.run(numbers[start : start + _RUN_YEARS])
                totals.append(losses.totals[MONTHS, -1].sum(axis=0) * weight / len(numbers))
                parts.append(losses.by_period[:, -1].copy())
            by_year.append(np.vstack(parts))
        return np.sum(totals, axis=0), by_year

    def totals(self, by_place: Mapping[int, Fate]) -> np.ndarray:
        return self.run(by_place)[0]


@dataclass(frozen=True)
class _Comparison:
    trial: _Trial
    before: list[np.ndarray]

    def __call__(self, by_place: Mapping[int, Fate]) -> np.ndarray:
        """[(avoided, its standard error), (hours, MWh)] in a year, from the difference in each simulated period."""
        periods = self.trial.periods
        avoided = [before - after for before, after in zip(self.before, self.trial.run(by_place)[1], strict=True)]
        mean = periods.weights @ [of_stratum.mean(axis=0) for of_stratum in avoided]
        variance = periods.weights**2 @ [of_stratum.var(axis=0, ddof=1) / len(of_stratum) for of_stratum in avoided]
        return np.array([mean, np.sqrt(variance)]) * HOURS_PER_YEAR / periods.period_h


def _likes(periods: Periods) -> list[int]:
    """For each asset, the first that nothing in the model tells from it. Only plain units and ties can be alike."""
    system, first_of_kind = periods.system, dict[object, int]()
    apart = {*system.members, *system.derates, *(asset for year in periods.years for asset in year.system.caps)}
    apart |= {member for members in system.members.values() for member in members.tolist()}
    paces = system.hourly.paces if system.hourly else {}
    likes = []
    for asset, name in enumerate(system.ids):
        is_plain = asset < system.ties.stop and asset not in apart and not (name in paces and paces[name].vary)
        kind = (name in paces, *_traits(system, asset)) if is_plain else asset
        likes.append(first_of_kind.setdefault(kind, asset))
    return likes


def _traits(system: PowerSystem, asset: int) -> tuple:
    figures = system.unavailability[asset], system.flux[asset], repr(system.laws[asset])
    if asset >= system.unit_count:
        return *figures, *system.ends[asset - system.unit_count], *system.limits[asset - system.unit_count]
    return *figures, system.types[asset], system.area[asset], system.capacity[asset], system.profile[asset]


class SequencedModel(ModelDefaults):
    """The loss of load in the whole system, with its stores and responses among the assets."""

    name = NAME
    replaces: Sequence[str] = ()
    cost_per_down_h = None

    def __init__(self, settings: Settings, inputs: Inputs, published: dict) -> None:
        """`published` is the system's row of `adequacy`."""
        self.settings, self.inputs, self.published = settings, inputs, published

    @cached_property
    def periods(self) -> Periods:
        """With what a project would build, the system may be one that the adequacy step has not checked."""
        periods = build_periods(self.settings, self.inputs)[0]
        options = self.settings.adequacy.model_copy(update={"method": "sequential"})
        try:
            choose_method(periods, options, self._seed, self.inputs)
        except InputError as refusal:
            message = pl.lit("With what a project would build: ") + pl.col("message")
            raise InputError(refusal.problems.with_columns(message=message)) from None
        return periods

    @property
    def assets(self) -> list[str]:
        return self.periods.system.ids

    @cached_property
    def seconds(self) -> float:
        return _CALL_S + self._work(self._budget.most) / _WORK_A_SECOND

    def is_absent_when_retired(self, asset: str) -> bool:
        """So is any that is the cause of nothing, and draws no power: a store to be built stays on the same draws."""
        return self._places[asset] not in self.periods.system.members and not self.inputs.draws_power(asset)

    def figures(self, changes: Sequence[Change], workers: Workers) -> Figures:
        """The changed system's indices over the period, and its LOLE and EENS in 8,760 h."""
        changed, period_h = _changed(self.periods, self._fates(changes)), self.periods.period_h
        outcome = sequential.solve_sequential(changed, self._budget, self._seed, workers, wants_days=False)

        def loss(tally: Tally) -> Loss:
            return Loss(*(tally.totals[-1, [HOURS, ENERGY]] * HOURS_PER_YEAR / period_h).tolist())

        named = _named(outcome.tally.totals[-1], period_h)
        return Figures(loss(outcome.tally), named, [loss(tally) for tally in outcome.replicates])

    def gains(self, workers: Workers) -> Gains:
        """A simulation for each action on each kind of asset, of as many of the published years as the work allows."""
        system, likes = self.periods.system, _likes(self.periods)
        found = np.zeros((2, 2, len(ACTIONS), len(likes)))  # [(avoided, error), (hours, MWh), action, asset]
        found[:, :, :DUPLICATE, np.isnan(system.failure_rate + system.repair_rate)] = np.nan
        can_gain = np.array([system.failure_rate > 0] * DUPLICATE + [np.ones(len(likes), bool)]) & ~np.isnan(
            found[0, 0]
        )
        tried = [(action, asset) for asset in sorted(set(likes)) for action in np.flatnonzero(can_gain[:, asset])]
        trial, left_out = self._trial(len(tried) + 1, "priorities", _PRIORITIES_SHARE)
        if trial is None:
            none = np.zeros((len(ACTIONS), 0))
            return Gains([], none, none, none, problems=left_out)
        changes = [self._fates([as_change(ACTIONS[action], system.ids[asset])]) for action, asset in tried]
        compared = workers.map(_Comparison(trial, trial.run({})[1]), changes)
        for (action, asset), figures in zip(tried, compared, strict=True):
            found[:, :, action, asset] = figures
        (down_h, energy_mwh), errors = found[..., likes]
        failures = avoided_failures(system.unavailability, system.failure_rate * HOURS_PER_YEAR)
        return Gains(system.ids, down_h, energy_mwh, failures, *errors)

    def spread(self, posteriors: Posteriors, top: pl.DataFrame, workers: Workers) -> Spread:
        """A simulation for each draw of the rates. Their percentiles are a little wide, by its sampling error."""
        if refused := too_large(NAME, len(self.assets), posteriors.draws):
            return refused
        names, factors = drawn_factors(posteriors, self.assets)
        if not names:
            by_hours = self.settings.priorities.cost_per_mwh is None and self.settings.priorities.cost_per_down_h
            spread = unvaried(self.published, FIGURES, top, "avoided_down_h" if by_hours else "avoided_mwh")
            return replace(spread, problems=zero_rates(posteriors, self.assets, "uncertainty"))
        trial, left_out = self._trial(posteriors.draws, "uncertainty", _UNCERTAINTY_SHARE)
        if trial is None:
            return Spread(problems=left_out)
        places = [self._places[name] for name in names]
        changes = ({place: Fate(*pair) for place, pair in zip(places, draw.tolist(), strict=True)} for draw in factors)
        by_draw = [_named(totals, self.periods.period_h) for totals in workers.map(trial.totals, changes)]
        draws, drawn = posteriors.of(self.assets), {}
        for figure in FIGURES:
            values = np.array([named[figure] for named in by_draw])
            slopes = np.zeros((2, len(self.assets)))
            slopes[:, places] = _slopes(factors, values)
            drawn[figure] = values, main_source(draws, slopes)
        message = "Each draw would take a simulation for every asset, so the priorities of adequacy get no percentiles."
        no_priorities = warning(message, code="adequacy-too-large", table="priority_uncertainty", value=NAME)
        problems = zero_rates(posteriors, self.assets, "uncertainty")
        if top.height:
            problems.append(no_priorities)
        return Spread(figure_rows(self.published, drawn), problems=problems)

    def drawn_losses(self, changes: Sequence[Change], posteriors: Posteriors, workers: Workers) -> np.ndarray | None:
        """A simulation for each draw of the rates, of the years that `spread` takes."""
        names, factors = drawn_factors(posteriors, self.assets)
        if not names:
            return super().drawn_losses(changes, posteriors, workers)
        trial, _ = self._trial(posteriors.draws, "investments", _UNCERTAINTY_SHARE)
        if trial is None:
            return None
        drawn = ([Change(name, "improve", *pair) for name, pair in zip(names, draw, strict=True)] for draw in factors)
        totals = np.array(list(workers.map(trial.totals, (self._fates([*of_draw, *changes]) for of_draw in drawn))))
        losses = totals[:, [HOURS, ENERGY]] * HOURS_PER_YEAR / self.periods.period_h
        return np.column_stack([losses, np.full(len(losses), np.nan)])

    @property
    def _seed(self) -> int:
        return self.settings.study.seed

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.assets)}

    def _fates(self, changes: Sequence[Change]) -> dict[int, Fate]:
        return {self._places[name]: fate for name, fate in fates(changes).items() if name in self._places}

    @cached_property
    def _budget(self) -> Budget:
        """The published years. Where another method was published, as many as this system takes to its precision."""
        options, size = self.settings.adequacy, sequential.sample_size(self.periods)
        budget, years = Budget.of(options, size), self.published["samples"]
        if self.published["method"] != "sequential":
            years = sequential.solve_sequential(self.periods, budget, self._seed, Workers(), wants_days=False).samples
        return replace(budget, most=years, precision=None)

    def _work(self, years: int) -> float:
        """Of one simulation, in the unit of `max_work`."""
        system = self.periods.system
        layout = _LAYOUT_WORK + _LAYOUT_WORK_AN_ASSET * len(self.assets) + system.loads.size + system.available.size / 2
        return len(self.periods) * layout + years * sequential.sample_size(self.periods).work

    def _years_for(self, error: float) -> int:
        """How many of the published years give `lolp` this relative error; all of them, if they do not."""
        lolp, years = self.published["lolp"], self._budget.most
        needed = years * ((self.published["lolp_se"] or 0) / lolp / error) ** 2 if lolp else 0
        return int(min(max(needed, _FEWEST_YEARS, LEAST_SAMPLES * len(self.periods)), years, _MOST_YEARS))

    def _trial(self, count: int, table: str, share: float) -> tuple[_Trial | None, list[pl.DataFrame]]:
        """For so many simulations within this share of `max_work`; or the warning, if they would be too unsure."""
        most_years, least_years = self._years_for(_LEAST_ERROR), self._years_for(_MOST_ERROR)
        spare_work = share * self.settings.adequacy.max_work / count - self._work(0)
        years = min(most_years, int(spare_work / (self._work(1) - self._work(0))))
        if years >= least_years:
            return _Trial(self.periods, years, self._seed), []
        needed = count * self._work(least_years + 1) / share
        message = (
            f"Adequacy is left out of {table}, which would take {count:,} simulations of at least {least_years:,} "
            f"years each. To have it, raise adequacy.max_work to {float(f'{1.05 * needed:.2g}'):.0f} or more."
        )
        return None, [warning(message, code="adequacy-too-large", table=table, value=NAME)]


def _slopes(factors: np.ndarray, values: np.ndarray) -> np.ndarray:
    """[(failure, repair), asset]: of the values on the logarithms of the drawn factors, by least squares.

    Assets that share a draw share its slope. The solution is the shortest, so that no two cancel.
    """
    logs = np.log(np.where(factors > 0, factors, 1.0)).transpose(0, 2, 1).reshape(len(values), -1)
    slopes = np.linalg.lstsq(logs - logs.mean(axis=0), values - values.mean(), rcond=1e-6)[0]
    return slopes.reshape(2, -1)
