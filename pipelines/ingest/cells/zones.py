"""From wall-clock times to instants, across changes of the clock."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache, partial
from typing import cast

import polars as pl

from pipelines.ingest.cells.times import DAY, SECOND
from pipelines.ingest.sheet import recode
from schemas.zones import zone

_QUARTER_HOUR = 900 * SECOND
_ROWS_A_DAY = 200  # in a denser log, asking about every day costs less than finding those that are used
_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)


@dataclass
class Instants:
    """Microseconds since 1970 UTC. A skipped time takes the offset from before the change."""

    first: pl.Series
    unclear: pl.Series  # the rows whose time happens twice, or never
    shift: pl.Series  # for each of them, how much later the second occurrence is; negative if it never happens


def _offset(rules: tzinfo, time: int, fold: int = 0) -> int:
    return (rules.utcoffset((_EPOCH + time * _MICROSECOND).replace(fold=fold)) or timedelta()) // _MICROSECOND


@lru_cache(maxsize=20_000)  # starts and ends fall on the same days
def _offset_all_day(rules: tzinfo, day: int) -> int | None:
    before, after = _offset(rules, day * DAY - 1), _offset(rules, day * DAY + DAY, fold=1)
    return before if before == after else None


def to_instants(local: pl.Series, offsets: pl.Series | None, timezone: str) -> Instants:
    """Rows with their own offset use it. The zone is asked once a day, and once a row only on days of a change."""
    rules = zone(timezone)
    offset = partial(_offset, rules)
    nothing = pl.Series(dtype=pl.Int64)
    if offsets is not None and not (offsets.is_null() & local.is_not_null()).any():
        return Instants(local - offsets, nothing, nothing)
    if timezone == "UTC" or not local.count():
        return Instants(local if offsets is None else local - offsets.fill_null(0), nothing, nothing)
    days = range(cast(int, local.min()) // DAY, cast(int, local.max()) // DAY + 1)
    used = days if len(days) < len(local) // _ROWS_A_DAY else set((local // DAY).unique())
    by_day = pl.Series([_offset_all_day(rules, each) if each in used else None for each in days], dtype=pl.Int64)
    of_day = (pl.col("local") // DAY - days.start).map_batches(by_day.gather, pl.Int64, is_elementwise=True)
    first = local.to_frame("local").lazy().select(pl.col("local") - of_day).collect().to_series()
    if offsets is not None:
        first = (local - offsets).fill_null(first)
    near = (first.is_null() & local.is_not_null()).arg_true()
    times = local.gather(near)
    quarters = times // _QUARTER_HOUR * _QUARTER_HOUR  # clocks change only at these
    before = recode(quarters, offset, pl.Int64)
    shift = before - recode(quarters, lambda time: offset(time, fold=1), pl.Int64)
    return Instants(first.scatter(near, times - before), near.filter(shift != 0), shift.filter(shift != 0))
