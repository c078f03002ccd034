"""Chunks in order until the precision is reached. They pool into a fixed number of batches, so memory stays flat.

Chunk k belongs to batch k mod 256. The chunks are taken in stages, which lengthen as the run does, and a stage's chunks
of one batch are added up where they are computed. So the order of every sum depends on the chunks' numbers alone.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

import numpy as np
import polars as pl

from schemas.problems import warning
from schemas.subjects.adequacy import AdequacySettings
from transforms.adequacy.sampling.sequential_spread import Tail
from transforms.adequacy.system import ENERGY, HOURS, Outcome, Tally
from transforms.workers import Workers

BATCHES = 256
_LEAST_CHUNKS = 128  # a standard error from fewer is itself too unsure to stop on
_CHECK_EVERY = 8  # chunks
_STAGE_SHARE = 16  # a stage is at most 1/16 of the chunks before it, since the one that a run stops in is done again
_LONGEST_STAGE = 128  # chunks of each batch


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
        elif most * size.work > options.max_work:
            most, limit = max(2, int(options.max_work / size.work)), "max_work"
        chunk_size = max(1, min(size.per_chunk, most // BATCHES))
        return cls(most, None if options.years else options.precision, chunk_size, size.noun, limit)

    @property
    def chunks(self) -> int:
        return -(-self.most // self.chunk_size)


@dataclass
class Chunk:
    """Sums over its samples, each of which estimates a whole period."""

    samples: int
    tally: Tally
    modes: dict[int, np.ndarray]
    heaviest: np.ndarray  # the most HOURS, EVENTS and ENERGY that one sample added
    histograms: np.ndarray | None = None
    tail: Tail = field(default_factory=Tail)


@dataclass
class _Moments:
    """What the errors of the failure modes need, and the tail, summed over chunks."""

    by_mode: dict[int, np.ndarray]  # [(x, x², x · samples), (HOURS, ENERGY)], where x is a chunk's total
    size_squares: float
    heaviest: np.ndarray
    tail: Tail = field(default_factory=Tail)

    def add(self, other: "_Moments") -> None:
        for mode, moments in other.by_mode.items():
            self.by_mode[mode] = self.by_mode.get(mode, 0) + moments
        self.size_squares += other.size_squares
        self.heaviest = np.maximum(self.heaviest, other.heaviest)
        self.tail.add(other.tail)


@dataclass
class Strand:
    """The sum of some chunks of one batch."""

    batch: int
    samples: int
    hours: list[float]  # of loss, in each chunk: all that the stopping rule needs
    arrays: list[np.ndarray]  # the tally's, and then any histograms
    moments: _Moments

    @classmethod
    def of_one(cls, chunk: Callable[[range], Chunk], budget: Budget, number: int) -> "Strand":
        start = number * budget.chunk_size
        return cls.of(chunk(range(start, min(start + budget.chunk_size, budget.most))), number % BATCHES)

    @classmethod
    def of(cls, made: Chunk, batch: int) -> "Strand":
        tally, samples = made.tally, made.samples
        arrays = [tally.periods, tally.assets, tally.ties]
        if made.histograms is not None:
            arrays.append(made.histograms)
        by_mode = {mode: np.array([totals, totals**2, totals * samples]) for mode, totals in made.modes.items()}
        hours = [float(tally.totals[-1, HOURS])]
        return cls(batch, samples, hours, arrays, _Moments(by_mode, samples**2, made.heaviest, made.tail))

    def __iadd__(self, other: "Strand") -> "Strand":
        self.samples += other.samples
        self.hours += other.hours
        self.arrays = [total + array for total, array in zip(self.arrays, other.arrays, strict=True)]
        self.moments.add(other.moments)
        return self


def _relative_errors(hours: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The jackknife's standard error of Σ hours / Σ sizes, over that ratio. The batches are the last axis."""
    used = sizes > 0
    count, all_hours, samples = (array.sum(axis=-1, keepdims=True) for array in (used, hours, sizes))
    with np.errstate(divide="ignore", invalid="ignore"):
        without = (all_hours - hours) / (samples - sizes)
        squares = without.var(axis=-1, keepdims=True, where=used) * (count - 1)
        errors = np.sqrt(squares) / (all_hours / samples)
    return np.where((all_hours > 0) & (count > 1), errors, np.inf)[..., 0]


class Batches:
    """Sums of chunks. The arrays of `sums` and `histograms` have the batch as their first axis."""

    def __init__(self, count: int = BATCHES) -> None:
        self.sizes, self.hours = np.zeros(count), np.zeros(count)
        self.chunks = 0
        self._arrays: list[np.ndarray] = []
        self._moments = _Moments({}, 0.0, np.zeros(3), Tail(is_total=True))

    @property
    def sums(self) -> list[np.ndarray]:
        """Each of the tally's arrays."""
        return self._arrays[:3]

    @property
    def histograms(self) -> np.ndarray:
        return self._arrays[3]

    @property
    def tail(self) -> Tail:
        return self._moments.tail

    def add(self, strands: Iterable[Strand]) -> None:
        for strand in strands:
            self._arrays = self._arrays or [np.zeros((len(self.sizes), *array.shape)) for array in strand.arrays]
            for total, array in zip(self._arrays, strand.arrays, strict=True):
                total[strand.batch] += array
            self.sizes[strand.batch] += strand.samples
            self.hours[strand.batch] += sum(strand.hours)
            self.chunks += len(strand.hours)
            self._moments.add(strand.moments)

    def relative_error(self) -> float:
        """Of the system's `lolp`; the same figure that the tables get."""
        return float(_relative_errors(self.hours, self.sizes))

    def stop_in(self, stage: range, strands: Sequence[Strand], budget: Budget) -> int | None:
        """The first count of chunks, in the stage that comes next, at which the precision is reached."""
        counts = np.arange(max(stage.start + _CHECK_EVERY, _LEAST_CHUNKS), stage.stop + 1, _CHECK_EVERY)
        if not counts.size:
            return None
        # Row r + 1 has each batch's r-th chunk of the stage; summed, row r has the batch after r of them.
        hours, sizes = np.zeros((2, len(stage) // BATCHES + 2, BATCHES))
        hours[0], sizes[0] = self.hours, self.sizes
        for strand in strands:
            last = len(strand.hours)
            hours[1 : last + 1, strand.batch] = strand.hours
            sizes[1:last, strand.batch] = budget.chunk_size
            sizes[last, strand.batch] = strand.samples - (last - 1) * budget.chunk_size
        batch = np.arange(BATCHES)
        firsts = stage.start + (batch - stage.start) % BATCHES
        rows = -((firsts - counts[:, None]) // BATCHES)  # [count, batch]
        errors = _relative_errors(hours.cumsum(axis=0)[rows, batch], sizes.cumsum(axis=0)[rows, batch])
        reached = counts[errors <= budget.precision]
        return int(reached[0]) if reached.size else None

    def outcome(self) -> Outcome:
        """The mean of the samples, and the jackknife's replicates: the mean without each batch in turn."""
        samples, totals = self.sizes.sum(), [array.sum(axis=0) for array in self.sums]

        def without(batch: int) -> Tally:
            rest = (total - array[batch] for total, array in zip(totals, self.sums, strict=True))
            return Tally(*(array / (samples - self.sizes[batch]) for array in rest))

        replicates = [without(batch) for batch in np.flatnonzero(self.sizes).tolist()]
        modes, heaviest = {}, self._moments.heaviest
        for mode, (total, squares, by_size) in self._moments.by_mode.items():
            mean = total / samples
            scatter = np.maximum(squares - 2 * mean * by_size + mean**2 * self._moments.size_squares, 0)
            # A rare mode may have been met only in light samples, so its error allows for one heavy sample not yet
            # drawn.
            scatter += heaviest[[HOURS, ENERGY]] ** 2
            modes[mode] = np.append(mean, np.sqrt(scatter * self.chunks / (self.chunks - 1)) / samples)
        tally = Tally(*(total / samples for total in totals))
        return Outcome(tally, modes, replicates, int(samples), heaviest=tuple(heaviest / samples))


def _stages(chunks: int) -> Iterator[range]:
    """Of chunks' numbers. A short run goes from check to check, and a long one by whole rounds of the batches."""
    start = 0
    while start < chunks:
        rounds = min(start // (BATCHES * _STAGE_SHARE), _LONGEST_STAGE)
        stop = min(start + (rounds * BATCHES if rounds > 1 else _CHECK_EVERY), chunks)
        yield range(start, stop)
        start = stop


def _by_batch(stage: range) -> list[range]:
    return [range(first, stage.stop, BATCHES) for first in stage[:BATCHES]]


def _add_stages(batches: Batches, chunk: Callable[[int], Strand], budget: Budget, workers: Workers) -> range:
    """Adds whole stages. If the precision is reached inside one, it gives the chunks of it that are still to add."""
    sums = workers.sums(chunk, (numbers for stage in _stages(budget.chunks) for numbers in _by_batch(stage)))
    for stage in _stages(budget.chunks):
        strands: Iterable[Strand] = islice(sums, min(len(stage), BATCHES))
        stop = None
        if budget.precision:
            strands = list(strands)
            stop = batches.stop_in(stage, strands, budget)
        if stop and stop < stage.stop:
            return range(stage.start, stop)
        batches.add(strands)
        if stop:
            break
        done, error = int(batches.sizes.sum()), batches.relative_error()
        share = max(done / budget.most, min((budget.precision or 0) / max(error, 1e-300), 1) ** 2)
        reached = f"lolp ± {error:.1%}" if np.isfinite(error) else "no loss yet"
        workers.progress(share, f"{done:,} {budget.noun}, {reached}")
    return range(0)


def sample(chunk: Callable[[range], Chunk], budget: Budget, workers: Workers) -> tuple[Batches, Outcome]:
    """Calls `chunk` on the samples' numbers, for as long as the budget says."""
    batches, numbered = Batches(), partial(Strand.of_one, chunk, budget)
    if rest := _add_stages(batches, numbered, budget, workers):
        batches.add(workers.sums(numbered, _by_batch(rest)))
    outcome = batches.outcome()
    outcome.problems += imprecision(budget, batches.relative_error())
    return batches, outcome


def imprecision(budget: Budget, error: float) -> Iterator[pl.DataFrame]:
    """A warning if sampling ended at this relative error, short of its precision."""
    if budget.precision and budget.precision < error < np.inf:
        message = (
            f"Sampling stopped at {budget.limit}, {budget.most:,} {budget.noun}, with a precision of {error:.2g} where "
            f"{budget.precision:g} was asked. Raise {budget.limit}."
        )
        yield warning(message, code="adequacy-imprecise", table="adequacy")
