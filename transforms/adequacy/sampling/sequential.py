"""The `sequential` method: whole periods, with each asset's own life and repair distributions."""

from dataclasses import dataclass

import numpy as np

from transforms.adequacy.hourly.layout import goes_by_the_hour
from transforms.adequacy.hourly.worst_hours import piloted_peaks
from transforms.adequacy.periods import Periods
from transforms.adequacy.sampling.batches import Budget, Chunk, SampleSize
from transforms.adequacy.sampling.importance import mixture
from transforms.adequacy.sampling.sequential_periods import Simulator, changes_per_period, simulator
from transforms.adequacy.sampling.sequential_spread import Tail, histogram, percentile_rows, tail_rows
from transforms.adequacy.sampling.states_kernel import mode_totals
from transforms.adequacy.sampling.strata import allocation, first_sample, sample_periods
from transforms.adequacy.sampling.worst_hours import daily_peaks
from transforms.adequacy.system import ENERGY, HOURS, Outcome, PowerSystem, Tally
from transforms.workers import Workers

_MOST_YEARS, _YEARS_OF_NO_LOSS = 1_000_000, 1000
_CHUNK_WORK, _LARGEST_CHUNK = 2.5e5, 512
_HOURLY_CHUNK_WORK, _LARGEST_HOURLY_CHUNK = 1e6, 2048
_BUSY_ROWS, _BUSY_SHARE = 200, 0.02  # of a period's rows, those that are taken to be dispatched and not leapt over
_PILOT_WORK, _LEAST_PILOT, _PILOT_SHARE = 2e7, 16, 8
_PILOT_FIRST = 1 << 49  # the pilot's periods are numbered from here, within their stratum


def _hourly_work(system: PowerSystem) -> float:
    """Of one period, in the unit of `max_work`: its draws, its looks for a deficit, and the rows dispatched."""
    rows, areas = len(system.loads), len(system.areas)
    resources = system.hourly.resources.values() if system.hourly else ()
    filling_rows = max((resource.filling_h for resource in resources), default=0) / system.calendar.step_h
    busy_rows = min(rows, _BUSY_ROWS + _BUSY_SHARE * rows + filling_rows)
    changes = changes_per_period(system)
    changing_profiles = np.count_nonzero((system.profile >= 0) & system.can_stop[: system.unit_count])
    looks = min(changes, rows) * (areas - 1 + changing_profiles / 8)
    return 2 * (changes + len(system.ids)) + looks + busy_rows * (areas + system.store_count)


def sample_size(periods: Periods) -> SampleSize:
    system = max((year.system for year in periods.years), key=lambda system: len(system.loads))
    if goes_by_the_hour(system):
        work = _hourly_work(system)
        per_chunk = int(np.clip(_HOURLY_CHUNK_WORK / work, 1, _LARGEST_HOURLY_CHUNK))
    else:
        work = (changes_per_period(system) + len(system.ids) + 50) * len(system.areas)
        per_chunk = int(np.clip(_CHUNK_WORK / work, 1, _LARGEST_CHUNK))
    is_settled = (goes_by_the_hour(system) and system.is_certain) or not periods.can_be_short
    return SampleSize("years", work, 1, per_chunk, _YEARS_OF_NO_LOSS if is_settled else _MOST_YEARS)


def riskiest_hours(
    periods: Periods, place: int, budget: Budget, seed: int, simulated: Simulator | None = None
) -> np.ndarray:
    """[row, scope]: what an hour of loss adds to the `lole_days` of the period at this place.

    `simulated` is that period's simulator, if the caller has it already.
    """
    system = periods[place].system
    if not (system.hourly and system.hourly.why_sequential):
        return daily_peaks(system, mixture(system), seed, len(periods))
    pilot, first = simulated or simulator(system, seed), first_sample(place) + _PILOT_FIRST

    def hours_lost(more_load_mw: np.ndarray, count: int) -> np.ndarray:
        return pilot.with_firm(-more_load_mw).run(range(first, first + count), counts_rows=True).by_row

    own_years = int(allocation(periods, budget.most)[place])
    count = min(_PILOT_WORK / (len(periods) * _hourly_work(system)), 4 * own_years)
    if not budget.precision:
        count = max(count, own_years / _PILOT_SHARE)
    return piloted_peaks(system, hours_lost, int(max(count, _LEAST_PILOT)))


@dataclass(frozen=True)
class _Sampler:
    simulator: Simulator
    wants_spread: bool
    most_years: int

    def __call__(self, years: range) -> Chunk:
        losses = self.simulator.run(years)
        modes, owners = losses.modes.T
        yearly = np.array([np.bincount(owners, amounts, len(years)) for amounts in losses.amounts.T])
        heaviest = np.ones(3)  # of events, one
        heaviest[[HOURS, ENERGY]] = yearly.max(axis=1)
        tally = Tally(losses.totals, np.zeros((0, 3)), np.zeros(0))
        chunk = Chunk(len(years), tally, mode_totals(modes, *losses.amounts.T), heaviest)
        if self.wants_spread:
            chunk.histograms = np.array([histogram(values) for values in (*yearly, losses.lengths)])
            chunk.tail = Tail.of(losses.by_period, self.most_years)
        return chunk


def solve_sequential(periods: Periods, budget: Budget, seed: int, workers: Workers, wants_days: bool = True) -> Outcome:
    """Each index as a mean over whole simulated periods: the hours of loss, its MWh, and the entries into it.

    Each asset alternates between a draw of its life and one of its repair, in continuous time, starting from its steady
    state. Curtailment is the maximum flow's, found again at each change of an asset or of the load; or, with stores,
    temperatures or a file of PRAS, once an hour. Without `wants_days` there is no `lole_days`, percentile or tail.
    """

    def sampler_of(place: int, system: PowerSystem) -> _Sampler:
        simulated = simulator(system, seed)
        if wants_days:
            simulated = simulated.with_peaks(riskiest_hours(periods, place, budget, seed, simulated))
        return _Sampler(simulated, wants_days, budget.most)

    strata, outcome = sample_periods(periods, sampler_of, budget, workers)
    if wants_days:
        sizes = [batches.sizes for batches in strata]
        outcome.percentiles = percentile_rows(periods.weights, sizes, [batches.histograms for batches in strata])
        tails, system = [batches.tail for batches in strata], periods.system
        outcome.tail = tail_rows(system.areas, periods.weights, np.sum(sizes, axis=1), tails, system.is_certain)
    return outcome
