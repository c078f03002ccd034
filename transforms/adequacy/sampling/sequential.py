"""The `sequential` method: whole periods, with each asset's own life and repair distributions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from schemas.distributions import Distribution
from transforms.adequacy.sampling.batches import Budget, Chunk, SampleSize, sample
from transforms.adequacy.sampling.flow_kernel import FlowNetwork, flow_network
from transforms.adequacy.sampling.importance import mixture
from transforms.adequacy.sampling.sequential_kernel import Chronology, simulate
from transforms.adequacy.sampling.states_kernel import mode_totals
from transforms.adequacy.sampling.worst_hours import daily_peaks, no_peaks
from transforms.adequacy.system import ENERGY, HOURS, Outcome, PowerSystem, Tally
from transforms.random_kernel import EXPONENTIAL, encode, stream_keys
from transforms.workers import Workers

_MOST_YEARS = 1_000_000
_CHUNK_WORK, _LARGEST_CHUNK = 2.5e5, 512
_FIGURES = ("lost_h", "lost_mwh", "event_duration_h")
_PERCENTILES = (5.0, 10.0, 25.0, 50.0, 75.0, 90.0, 95.0, 99.0)
# Histograms stand in for the values, so that memory does not grow with the years. A bin is 1% wide.
_LOWEST, _BIN_WIDTH, _BINS = 1e-4, 0.01, 3500


def changes_per_period(system: PowerSystem) -> float:
    """Failures and repairs."""
    return 2 * system.flux.sum() * system.calendar.period_h


def sample_size(system: PowerSystem) -> SampleSize:
    work = (changes_per_period(system) + len(system.ids) + 50) * len(system.areas)
    per_chunk = int(np.clip(_CHUNK_WORK / work, 1, _LARGEST_CHUNK))
    return SampleSize("years", work, 1, per_chunk, _MOST_YEARS if system.can_be_short else 1000)


def _laws(system: PowerSystem) -> np.ndarray:
    """Of life and repair. An asset with no known pace keeps, for a whole period, the state that it starts in."""
    laws = np.tile([EXPONENTIAL, np.inf, np.inf], (len(system.ids), 2, 1))
    for asset in np.flatnonzero(system.flux > 0):
        rates = (system.failure_rate[asset], system.repair_rate[asset])
        for at, (given, rate) in enumerate(zip(system.laws[asset], rates, strict=True)):
            laws[asset, at] = encode(given or Distribution("exponential", (1 / rate,)))
    return laws


def _contributions(system: PowerSystem) -> tuple[np.ndarray, np.ndarray]:
    """[unit or tie, 2]: the places in the state that each adds to while it works, and the amounts."""
    areas, arcs, has_profile = len(system.areas), system.limits.size, system.profile >= 0
    unit_place = np.where(has_profile, areas + arcs + system.profile, system.area)
    spare_place = np.full(system.unit_count, areas + arcs + system.available.shape[1])
    unit_amount = np.where(has_profile, 1.0, system.capacity)
    places = np.vstack([np.column_stack([unit_place, spare_place]), areas + np.arange(arcs).reshape(-1, 2)])
    amounts = np.vstack([np.column_stack([unit_amount, np.zeros(system.unit_count)]), system.limits])
    return places.astype(np.uint32), amounts


def _worst_blocks(system: PowerSystem) -> tuple[np.ndarray, np.ndarray]:
    """The highest loads and lowest profiles in blocks of 1, 2, 4, … hours, and where each size starts."""
    levels = [np.hstack([system.loads, -system.available])]
    while len(levels[-1]) > 1:
        levels.append(np.maximum.reduceat(levels[-1], np.arange(0, len(levels[-1]), 2)))
    worst = np.vstack(levels)
    worst[:, len(system.areas) :] *= -1
    return np.ascontiguousarray(worst), np.cumsum([0, *map(len, levels)])


def _chronology(system: PowerSystem, seed: int, peaks: np.ndarray) -> Chronology:
    calendar, slack = system.calendar, np.zeros((system.ties.stop, 2))
    slack[: system.unit_count, 1] = [-np.max(system.unit_mw(unit)) for unit in range(system.unit_count)]
    if len(system.areas) == 1:
        slack[:, 0] = np.where(system.profile < 0, system.capacity, 0.0)
    profile_area = np.zeros(system.available.shape[1], np.int64)
    profile_area[system.profile[system.profile >= 0]] = system.area[system.profile >= 0]
    return Chronology(
        stream_keys(seed, [*(f"asset {name}" for name in system.ids), "order"]),
        system.unavailability, _laws(system), *system.stop_lists(), *_contributions(system), slack.ravel(),
        profile_area, *_worst_blocks(system), calendar.step_h, calendar.bins, calendar.bin_count, peaks,
    )  # fmt: skip


def _histogram(values: np.ndarray) -> list[np.ndarray]:
    """Counts and sums. The first bin holds exact zeros."""
    bins = np.where(values > 0, 1 + np.log(np.maximum(values, _LOWEST) / _LOWEST) / _BIN_WIDTH, 0)
    bins = np.minimum(bins, _BINS - 1).astype(np.int64)
    return [np.bincount(bins, minlength=_BINS), np.bincount(bins, values, _BINS)]


@dataclass(frozen=True)
class _Simulator:
    net: FlowNetwork
    model: Chronology

    def __call__(self, years: range) -> Chunk:
        periods, yearly, modes, amounts, lengths = simulate(self.net, self.model, years.start, len(years))
        histograms = np.array([_histogram(values) for values in (*yearly, lengths)])
        heaviest = np.ones(3)  # of events, one
        heaviest[[HOURS, ENERGY]] = yearly.max(axis=1)
        tally = Tally(periods, np.zeros((0, 3)), np.zeros(0))
        return Chunk(len(years), tally, mode_totals(modes, *amounts.T), heaviest, histograms)


def _percentiles(figure: str, counts: np.ndarray, sums: np.ndarray) -> Iterator[tuple[str, float, float, float]]:
    """From [batch, bin].

    The error is Woodruff's: that of the share below the value, read back through the distribution.
    """
    used = counts.any(axis=0)
    counts = counts[counts.any(axis=1)][:, used]
    if len(counts) < 2:
        return
    means, below = sums[:, used].sum(axis=0) / counts.sum(axis=0), counts.cumsum(axis=1)
    totals = below.sum(axis=0)
    shares, without = totals / totals[-1], (totals - below) / (totals[-1] - below[:, -1:])
    for percentile in _PERCENTILES:
        share = percentile / 100
        at = int(np.searchsorted(shares, share - 1e-12))
        error = np.sqrt(max((len(counts) - 1) * without[:, at].var(), share * (1 - share) / totals[-1]))
        low, high = np.searchsorted(shares[:-1], [share - 2 * error, share + 2 * error])
        yield (
            figure,
            percentile,
            means[at],
            float(np.hypot((means[high] - means[low]) / 4, means[at] * _BIN_WIDTH / 12**0.5)),
        )


def solve_sequential(
    system: PowerSystem, budget: Budget, seed: int, workers: Workers, wants_days: bool = True
) -> Outcome:
    """Each index as a mean over whole simulated periods: the hours of loss, its MWh, and the entries into it.

    Each asset alternates between a draw of its life and one of its repair, in continuous time, starting from its steady
    state. Curtailment is the maximum flow's, found again at each change of an asset or of the load.
    """
    peaks = daily_peaks(system, mixture(system), seed) if wants_days else no_peaks(system)
    batches, outcome = sample(_Simulator(flow_network(system), _chronology(system, seed, peaks)), budget, workers)
    outcome.percentiles = [
        row
        for at, name in enumerate(_FIGURES)
        for row in _percentiles(name, batches.histograms[:, at, 0], batches.histograms[:, at, 1])
    ]
    outcome.unseen = 3 / (outcome.samples or 1)  # the rule of three: so few periods have any loss
    return outcome
