"""The log's times between failures and repair times, by type, in few enough rows to hand on for fitting."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from transforms.rates.timeline_kernel import HOUR
from transforms.rates.times_kernel import TREND_SUMS, condense, intervals


class Times(NamedTuple):
    """Of some assets, in microseconds; NaN where a failure has no such time."""

    type: np.ndarray  # these three have a row for each failure
    interval: np.ndarray
    repair: np.ndarray
    last_interval: np.ndarray  # the rest, for each asset
    open_repair: np.ndarray
    entry: np.ndarray
    trend_sums: np.ndarray


def asset_times(
    types: np.ndarray, service_h: np.ndarray, asset: np.ndarray, clock: np.ndarray, length: np.ndarray,
    is_open: np.ndarray,
) -> Times:  # fmt: skip
    """From the failures as `sweep` gives them."""
    interval, last, sums = intervals(asset, clock, np.rint(service_h * HOUR).astype(np.int64))
    open_repair, entry = np.full((2, len(types)), np.nan)
    open_repair[asset[is_open]], entry[asset[clock < 0]] = length[is_open], -clock[clock < 0]
    repair = np.where(is_open | (length < 0), np.nan, length)
    return Times(types[asset], interval, repair, last, open_repair, entry, sums)


def time_tables(parts: Sequence[Times], types: np.ndarray, most: int) -> dict[str, pl.DataFrame]:
    """`_times` has the counts at each time. Its `sample` is twice the type's rank, and one more for repairs.

    `_trend_sums` has a row for each asset.
    """
    times = Times(*map(np.concatenate, zip(*parts, strict=True)))

    def rows(of_type: np.ndarray, time: np.ndarray, is_repair: bool, role: str) -> pl.DataFrame:
        at, mean, count = condense(of_type, time, int(types.max()) + 1, most)
        counts = dict.fromkeys(("failed", "censored", "entered"), np.zeros(len(count))) | {role: count}
        return pl.DataFrame({"sample": 2 * at + is_repair, "time": mean / HOUR, **counts})

    tallies = [
        rows(times.type, times.interval, False, "failed"),
        rows(types, times.last_interval, False, "censored"),
        rows(times.type, times.repair, True, "failed"),
        rows(types, times.open_repair, True, "censored"),
        rows(types, times.entry, True, "entered"),
    ]
    return {"_times": pl.concat(tallies), "_trend_sums": pl.DataFrame(times.trend_sums, TREND_SUMS, orient="row")}
