"""How the losses spread over simulated periods: their percentiles and their tail, pooled over the strata.

Histograms stand in for the values, so that memory does not grow with the years.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from transforms.adequacy.system import SYSTEM

_PERCENTILE_FIGURES = ("lost_h", "lost_mwh", "event_duration_h")
_PERCENTILES = (5.0, 10.0, 25.0, 50.0, 75.0, 90.0, 95.0, 99.0)
_LOWEST, _BIN_WIDTH, _BINS = 1e-4, 0.01, 3500  # a bin is 1% wide

_TAIL_FIGURES, _TAIL_LEVELS = ("lole_h", "eens_mwh"), (0.95, 0.99)
_DROPPED_BITS, _KEPT_BITS = 39, 25  # of a float, which leaves bins 0.01% wide, and whole hours each in its own
_LONG_RUN, _LONG_RUN_BITS = 2_000_000, 6  # past so many periods, bins are 0.8% wide: a cluster would choke on fine ones
_FEW_BINS = 20_000
_FEWEST_IN_TAIL = 2  # periods


def histogram(values: np.ndarray) -> list[np.ndarray]:
    """Counts and sums. The first bin holds exact zeros."""
    bins = np.where(values > 0, 1 + np.log(np.maximum(values, _LOWEST) / _LOWEST) / _BIN_WIDTH, 0)
    bins = np.minimum(bins, _BINS - 1).astype(np.int64)
    return [np.bincount(bins, minlength=_BINS), np.bincount(bins, values, _BINS)]


def _pooled(weights: np.ndarray, sizes: Sequence[np.ndarray], histograms: Sequence[np.ndarray]) -> np.ndarray:
    """The batches of one sample of the same size, whose periods weigh alike. They differ as the strata's own do."""
    if len(weights) == 1:
        return histograms[0]
    pooled, samples = np.zeros(histograms[0].shape), sum(size.sum() for size in sizes)
    for turn, (weight, size, by_batch) in enumerate(zip(weights, sizes, histograms, strict=True)):
        mean = by_batch.sum(axis=0) / size.sum()
        departures = np.roll(by_batch - np.multiply.outer(size, mean), turn, axis=0)
        pooled += weight * samples * (mean / len(size) + departures / size.sum())
    return pooled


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
    shares, without = totals / totals[-1], (totals - below) / np.maximum(totals[-1] - below[:, -1:], 1e-300)
    for percentile in _PERCENTILES:
        share = percentile / 100
        at = int(np.searchsorted(shares, share - 1e-12))
        error = np.sqrt(max((len(counts) - 1) * without[:, at].var(), share * (1 - share) / totals[-1]))
        low, high = np.searchsorted(shares[:-1], [share - 2 * error, share + 2 * error])
        value_se = np.hypot((means[high] - means[low]) / 4, means[at] * _BIN_WIDTH / 12**0.5)
        yield figure, percentile, means[at], float(value_se)


def percentile_rows(
    weights: np.ndarray, sizes: Sequence[np.ndarray], histograms: Sequence[np.ndarray]
) -> list[tuple[str, float, float, float]]:
    """From each stratum's weight, its batches' sizes, and their [batch, figure, (counts, sums), bin]."""
    pooled = _pooled(weights, sizes, histograms)
    return [
        row
        for at, name in enumerate(_PERCENTILE_FIGURES)
        for row in _percentiles(name, pooled[:, at, 0], pooled[:, at, 1])
    ]


@dataclass
class Tail:
    """Each scope's hours and MWh in the periods that lost any, in fine bins of which only those in use are kept.

    A part is the bins' keys, and their [bin, (count, sum, sum of squares)].
    """

    parts: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    unmerged: int = 0  # bins in the parts after the first
    is_total: bool = False  # of a whole run, and never sent anywhere

    @classmethod
    def of(cls, by_period: np.ndarray, most_periods: int = 0) -> "Tail":
        """From [period, scope, figure], for a run of at most so many periods."""
        if by_period.shape[1] == 2:  # an only area stands for the system too
            by_period = by_period[:, :1]
        by_series = by_period.reshape(len(by_period), -1)
        periods, series = np.nonzero(by_series > 0)
        values = by_series[periods, series]
        keys = series << _KEPT_BITS | values.view(np.int64) >> _DROPPED_BITS
        if most_periods > _LONG_RUN:
            keys &= -1 << _LONG_RUN_BITS
        return cls([(keys, np.column_stack([np.ones(len(values)), values, values**2]))])

    def add(self, other: "Tail") -> None:
        """A task's few bins are merged at once, so that it returns one short array. Others wait until they are many."""
        self.parts += other.parts
        self.unmerged += sum(len(keys) for keys, _ in other.parts) + 16 * len(other.parts)
        if not self.parts:
            return
        merged = len(self.parts[0][0])
        if self.unmerged > max(merged, _FEW_BINS) or (merged < _FEW_BINS and not self.is_total):
            self.parts, self.unmerged = [self.merged()], 0

    def merged(self) -> tuple[np.ndarray, np.ndarray]:
        keys, moments = map(np.concatenate, zip(*self.parts, strict=True))
        order = np.argsort(keys, kind="stable")  # quick, as merged parts are in order
        keys = keys[order]
        first = np.flatnonzero(np.diff(keys, prepend=-1))
        return keys[first], np.add.reduceat(moments.take(order, axis=0), first) if len(first) else moments


@dataclass(frozen=True)
class _Bins:
    """Of one scope and figure, by rising value."""

    key: np.ndarray
    stratum: np.ndarray
    moments: np.ndarray


def _tail_figures(bins: _Bins, weights: np.ndarray, sizes: np.ndarray, level: float) -> tuple[float, float, float]:
    """The value at risk v, the least with P(X ≤ v) ≥ level; and CVaR = v + E[(X − v)⁺] / (1 − level), with its error.

    CVaR is least at v (Rockafellar and Uryasev), so an error in v hardly moves it: its error is that of the mean.
    """
    counts, sums, squares = bins.moments.T
    each = (weights / sizes)[bins.stratum]
    is_beyond = (each * counts)[::-1].cumsum()[::-1] > 1 - level + 1e-12
    value, is_above = 0.0, np.ones(len(counts), bool)
    if is_beyond.any():
        key = bins.key[is_beyond][-1]
        is_at, is_above = bins.key == key, bins.key > key
        value = float(each[is_at] @ sums[is_at] / (each[is_at] @ counts[is_at]))
    excess, excess_squares = (
        np.bincount(bins.stratum[is_above], totals[is_above], len(sizes)) / sizes
        for totals in (sums - counts * value, squares - 2 * value * sums + counts * value**2)
    )
    variance = weights**2 @ (np.maximum(excess_squares - excess**2, 0) / (sizes - 1))
    return value, value + float(weights @ excess) / (1 - level), float(np.sqrt(variance)) / (1 - level)


def tail_rows(
    areas: list[str], weights: np.ndarray, sizes: np.ndarray, tails: Sequence[Tail], is_certain: bool = False
) -> pl.DataFrame:
    """`adequacy_tail`, from each stratum's weight, size and tail.

    Too few periods for a level give nulls, unless the system `is_certain`, so that a stratum has but one outcome.
    """
    merged = [tail.merged() for tail in tails]
    strata = np.repeat(np.arange(len(merged)), [len(keys) for keys, _ in merged])
    keys, moments = map(np.concatenate, zip(*merged, strict=True))
    order = np.argsort(keys, kind="stable")
    edges = np.searchsorted(keys[order], np.arange(2 * len(areas) + 3) << _KEPT_BITS)
    of_system = len(areas) if len(areas) > 1 else 0
    scopes, rows = {SYSTEM: of_system} | {area: at for at, area in enumerate(areas) if area != SYSTEM}, []
    for scope, place in scopes.items():
        for series, figure in enumerate(_TAIL_FIGURES, 2 * place):
            own = order[edges[series] : edges[series + 1]]
            bins = _Bins(keys[own], strata[own], moments[own])
            for level in _TAIL_LEVELS:
                has_enough = is_certain or sizes.sum() * (1 - level) >= _FEWEST_IN_TAIL - 1e-9
                figures = _tail_figures(bins, weights, sizes, level) if has_enough else (None, None, None)
                rows.append((scope, figure, level, *figures))
    numbers = dict.fromkeys(("level", "value_at_risk", "cvar", "cvar_se"), pl.Float64)
    return pl.DataFrame(rows, {"scope": pl.String, "figure": pl.String} | numbers, orient="row")
