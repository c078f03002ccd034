"""Many samples of times in one set of arrays, so that they are fitted together."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl

from transforms.life.ranks_kernel import product_limit

col = pl.col
_CHUNK = 30_000  # rows
MOMENT = 1e-15  # of an age
TIED = 1e-6  # times closer than this share tell nothing of a spread


@dataclass(frozen=True)
class Samples:
    """A row for each distinct time of each sample, in order. `keys` has a row for each sample.

    The log-likelihood is Σ failed·ln f(t) + (censored − entered)·ln R(t).
    """

    keys: pl.DataFrame
    sample: np.ndarray
    time: np.ndarray
    failed: np.ndarray
    censored: np.ndarray
    entered: np.ndarray

    def __len__(self) -> int:
        return self.keys.height

    @cached_property
    def first(self) -> np.ndarray:
        """Sample s has the rows first[s]:first[s + 1]."""
        return np.searchsorted(self.sample, np.arange(len(self) + 1))

    @cached_property
    def survived(self) -> np.ndarray:
        return self.censored - self.entered

    @cached_property
    def failures(self) -> np.ndarray:
        return self.total(self.failed)

    @cached_property
    def items(self) -> np.ndarray:
        return self.failures + self.total(self.censored)

    @cached_property
    def product_limit(self) -> np.ndarray:
        return product_limit(self.first, self.failed, self.survived)

    @cached_property
    def first_failure(self) -> np.ndarray:
        return -self.largest(np.where(self.failed > 0, -self.time, -np.inf))

    @cached_property
    def last(self) -> np.ndarray:
        return self.largest(self.time)

    @cached_property
    def is_spreadless(self) -> np.ndarray:
        """Whether nothing failed before the last time, so that the likelihood grows as the spread shrinks."""
        return self.first_failure >= self.last * (1 - TIED)

    @cached_property
    def _watched(self) -> np.ndarray:
        """The items under observation just before each row's time."""
        so_far = np.append(0, (self.failed + self.survived).cumsum())
        return so_far[self.first[self.sample + 1]] - so_far[:-1]

    @cached_property
    def unwatched_until(self) -> np.ndarray:
        """The last age at which items entered after all the earlier ones had left; −∞ where none did."""
        is_first = np.diff(self.sample, prepend=-1) > 0
        return self.largest(np.where((self._watched == 0) & ~is_first, self.time, -np.inf))

    @cached_property
    def misses_early_failures(self) -> np.ndarray:
        """Whether under half as many were watched at some earlier age as at the first failure.

        The ranks then count the failures from the entries on, and not from new.
        """
        first_failure = self.first_failure[self.sample]
        fewest = -self.largest(np.where(self.time <= first_failure, -self._watched, -np.inf))
        return 2 * fewest < self.largest(np.where(self.time == first_failure, self._watched, -np.inf))

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.sample, values, len(self)).astype(float)

    def largest(self, values: np.ndarray) -> np.ndarray:
        found = np.full(len(self), -np.inf)
        has_rows = np.diff(self.first) > 0
        found[has_rows] = np.maximum.reduceat(values, self.first[:-1][has_rows])
        return found

    def after(self, origin: np.ndarray) -> "Samples":
        """The times beyond each sample's origin, counted from it."""
        time = self.time - origin[self.sample]
        columns = (self.sample, time, self.failed, self.censored, self.entered)
        return Samples(self.keys, *(column[time > 0] for column in columns))

    def chunks(self) -> Iterator["Samples"]:
        edges = [0, *np.flatnonzero(np.diff(self.first[:-1] // _CHUNK)) + 1, len(self)]
        for start, stop in pairwise(edges):
            rows = slice(self.first[start], self.first[stop])
            columns = (self.time, self.failed, self.censored, self.entered)
            yield Samples(self.keys[start:stop], self.sample[rows] - start, *(column[rows] for column in columns))


def tally(keys: pl.DataFrame, rows: pl.DataFrame) -> Samples:
    """From rows of `sample` (a row of `keys`), `time`, and the counts `failed`, `censored` and `entered`."""
    counts = ("failed", "censored", "entered")
    rows = (
        rows.lazy()
        .filter(pl.sum_horizontal(counts) > 0, (col("time") > 0) | (col("failed") > 0))
        .group_by("sample", "time")
        .agg(col(counts).cast(pl.Float64).sum())
        .sort("sample", "time")
        .collect()
    )
    columns = (np.array(rows[name].to_numpy(), float) for name in ("time", *counts))
    return Samples(keys, np.array(rows["sample"].to_numpy(), np.int64), *columns)


def life_samples(lifetimes: pl.DataFrame) -> Samples:
    groups = lifetimes["group"].unique().sort()
    # An item that leaves unfailed as it enters was never watched.
    items = lifetimes.filter(col("is_failed") | (col("time_h") > col("entry_h"))).with_columns(
        sample=col("group").cast(pl.Enum(groups)).to_physical(), none=pl.lit(0, pl.Int64)
    )
    failed = col("count") * col("is_failed")
    exits = items.select("sample", time="time_h", failed=failed, censored=col("count") - failed, entered="none")
    # One that fails as it enters is at risk there, so it enters a moment before.
    entry = pl.min_horizontal("entry_h", col("time_h") * (1 - MOMENT))
    entries = items.select("sample", time=entry, failed="none", censored="none", entered="count")
    return tally(groups.to_frame().with_columns(quantity=pl.lit("life")), pl.concat([exits, entries]))


def log_samples(times: pl.DataFrame, types: pl.Series) -> Samples:
    """`times` is as `transforms.rates.times` hands it on."""
    keys = types.unique().sort().to_frame("group").select(col("group").repeat_by(2).explode())
    return tally(keys.with_columns(quantity=pl.Series(["interval", "repair"] * (keys.height // 2))), times)
