"""Chunks in order until the precision is reached. They pool into a fixed number of batches, so memory stays flat."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from schemas.problems import warning
from schemas.subjects.adequacy import AdequacySettings
from transforms.adequacy.system import ENERGY, HOURS, Outcome, Tally
from transforms.workers import Workers

BATCHES = 256
_LEAST_CHUNKS = 128  # a standard error from fewer is itself too unsure to stop on


@dataclass(frozen=True)
class SampleSize:
    """What one sample of a method is, for one system."""

    noun: str
    work: float  # what it counts towards `max_work`
    per_period: float  # the samples for each of `years`
    per_chunk: int
    default_most: int


@dataclass(frozen=True)
class Budget:
    """How far to sample: until the system's `lolp` has this precision or, with none, all of `most`."""

    most: int
    precision: float | None
    chunk_size: int
    noun: str  # what a sample is called
    limit: str  # the setting that `most` comes from

    @classmethod
    def of(cls, options: AdequacySettings, size: SampleSize) -> "Budget":
        most, limit = options.max_samples or size.default_most, "max_samples"
        if options.years:
            most = max(2, round(options.years * size.per_period))
        if most * size.work > options.max_work:
            most, limit = max(2, int(options.max_work / size.work)), "max_work"
        chunk_size = max(1, min(size.per_chunk, most // BATCHES))
        return cls(most, None if options.years else options.precision, chunk_size, size.noun, limit)


@dataclass
class Chunk:
    """Sums over its samples, each of which estimates a whole period."""

    samples: int
    tally: Tally
    modes: dict[int, np.ndarray]
    heaviest: np.ndarray  # the most HOURS, EVENTS and ENERGY that one sample added
    histograms: np.ndarray | None = None


class Batches:
    """Sums of chunks. The arrays of `sums` and `histograms` have the batch as their first axis."""

    def __init__(self) -> None:
        self.sizes, self.hours = np.zeros(BATCHES), np.zeros(BATCHES)
        self.sums: list[np.ndarray] = []  # each of the tally's arrays
        self.histograms = np.zeros(0)
        self.chunks, self._size_squares, self._heaviest = 0, 0.0, np.zeros(3)
        self._modes: dict[int, np.ndarray] = defaultdict(lambda: np.zeros((3, 2)))

    def add(self, chunk: Chunk) -> None:
        at, tally = self.chunks % BATCHES, chunk.tally
        arrays = [tally.periods, tally.assets, tally.ties]
        self.sums = self.sums or [np.zeros((BATCHES, *array.shape)) for array in arrays]
        for total, array in zip(self.sums, arrays, strict=True):
            total[at] += array
        if chunk.histograms is not None:
            if not self.chunks:
                self.histograms = np.zeros((BATCHES, *chunk.histograms.shape))
            self.histograms[at] += chunk.histograms
        self.sizes[at] += chunk.samples
        self.hours[at] += tally.totals[-1, HOURS]
        self.chunks += 1
        self._heaviest = np.maximum(self._heaviest, chunk.heaviest)
        self._size_squares += chunk.samples**2
        for mode, totals in chunk.modes.items():
            self._modes[mode] += (totals, totals**2, totals * chunk.samples)

    def relative_error(self) -> float:
        """Of the system's `lolp`; the same figure that the tables get."""
        used = self.sizes > 0
        if not self.hours.any() or used.sum() < 2:
            return np.inf
        without = (self.hours.sum() - self.hours[used]) / (self.sizes.sum() - self.sizes[used])
        return float(np.sqrt((len(without) - 1) * without.var()) / (self.hours.sum() / self.sizes.sum()))

    def outcome(self) -> Outcome:
        """The mean of the samples, and the jackknife's replicates: the mean without each batch in turn."""
        samples, totals = self.sizes.sum(), [array.sum(axis=0) for array in self.sums]

        def without(batch: int) -> Tally:
            rest = (total - array[batch] for total, array in zip(totals, self.sums, strict=True))
            return Tally(*(array / (samples - self.sizes[batch]) for array in rest))

        replicates = [without(batch) for batch in np.flatnonzero(self.sizes).tolist()]
        modes = {}
        for mode, (total, squares, by_size) in self._modes.items():
            mean = total / samples
            scatter = np.maximum(squares - 2 * mean * by_size + mean**2 * self._size_squares, 0)
            # A rare mode may have been met only in light samples, so its error allows for one heavy sample not yet
            # drawn.
            scatter += self._heaviest[[HOURS, ENERGY]] ** 2
            modes[mode] = np.append(mean, np.sqrt(scatter * self.chunks / (self.chunks - 1)) / samples)
        tally = Tally(*(total / samples for total in totals))
        return Outcome(tally, modes, replicates, int(samples), heaviest=tuple(self._heaviest / samples))


def sample(chunk: Callable[[range], Chunk], budget: Budget, workers: Workers) -> tuple[Batches, Outcome]:
    """Calls `chunk` on the samples' numbers, in order, for as long as the budget says."""
    most, precision, size, noun = budget.most, budget.precision, budget.chunk_size, budget.noun
    batches = Batches()
    for part in workers.map(chunk, (range(start, min(start + size, most)) for start in range(0, most, size))):
        batches.add(part)
        if batches.chunks % 8:
            continue
        done, error = int(batches.sizes.sum()), batches.relative_error()
        if precision and error <= precision and batches.chunks >= _LEAST_CHUNKS:
            break
        share = max(done / most, min((precision or 0) / max(error, 1e-300), 1) ** 2)
        workers.progress(share, f"{done:,} {noun}, " + (f"lolp ± {error:.1%}" if np.isfinite(error) else "no loss yet"))
    outcome, error = batches.outcome(), batches.relative_error()
    if precision and precision < error < np.inf:
        message = (
            f"Sampling stopped at {budget.limit}, {most:,} {noun}, with a precision of {error:.2g} where "
            f"{precision:g} was asked. Raise {budget.limit}."
        )
        outcome.problems.append(warning(message, code="adequacy-imprecise", table="adequacy"))
    return batches, outcome
