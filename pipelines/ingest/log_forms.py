"""Logs that do not give each row's end: rows for whole intervals, customer-minutes, and failure times alone."""

import re
from collections.abc import Collection, Sequence
from datetime import UTC, timedelta

import polars as pl

from schemas.names import fold
from schemas.problems import FILE
from schemas.settings import TableSettings
from schemas.subjects.rates import IS_UNTIMED
from schemas.tables import InputTable
from schemas.zones import zone

col = pl.col
_DAY_MIN = 1440
_LONGEST_MIN = 1e8
_END_WORDS = re.compile(
    r"^(end|to|in|back|until|stop|fim|fin|bis|ende|hours|hrs|minutes|mins|ttr|mttr)$"
    r"|^(end(date|time|ed)|restor|return|finish|closed|dura|dauer|duree|downtime|in(date|time)|repair(ed|time)|retorno|termino)"
)


def declares_no_ends(table: InputTable, options: TableSettings) -> bool:
    """By `interval_min`, or by `columns = { end = [] }`."""
    return bool(options.interval_min) or (table.name == "outages" and "end" in options.columns)


def may_lack_ends(table: InputTable, spare_headers: Sequence[str]) -> bool:
    """Whether a file with no end and no duration can be read unasked.

    One that seems to have either under another name is better refused, with the line that maps it.
    """
    if table.name != "outages":
        return False
    words = (word for header in spare_headers for word in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", header))
    return not any(_END_WORDS.match(fold(word)) for word in words)


def _one_interval_later(times: pl.Series, interval_min: float, timezone: str) -> pl.Series:
    """Whole days go by the local calendar, so that daily rows still meet when the clocks change."""
    interval = timedelta(minutes=interval_min)
    if interval_min % _DAY_MIN or not times.count():
        return times + interval
    distinct = times.drop_nulls().unique()
    local = zone(timezone)
    later = [(time.astimezone(local) + interval).astimezone(UTC) for time in distinct]
    return times.replace(distinct, pl.Series(later, dtype=times.dtype))


def with_implied_ends(
    rows: pl.DataFrame, table: InputTable, options: TableSettings, timezone: str, endless_files: Collection[str]
) -> pl.DataFrame:
    """Under `interval_min` a row ends one interval after its end or, with no end or duration, after its start.

    Otherwise the outages of files that have neither column end as they start, and are marked.
    """
    start, end = col("start"), col("end")
    if options.interval_min:
        last = pl.when(end >= start).then(end).when(end.is_null() & col(str(table.duration)).is_null()).then(start)
        later = _one_interval_later(rows.select(last).to_series(), options.interval_min, timezone)
        return rows.with_columns(end=pl.coalesce(later, end))
    if endless_files:
        is_untimed = col(FILE).cast(pl.String).is_in(list(endless_files))
        return rows.with_columns(is_untimed.alias(IS_UNTIMED), end=pl.when(is_untimed).then(start).otherwise(end))
    return rows


def settled_interruptions(rows: pl.DataFrame, locations: pl.DataFrame | None, options: TableSettings) -> pl.DataFrame:
    """A row for each group of customers that went out and came back together, once the bad rows are gone."""
    customers = col("customers")
    if locations is not None:
        of_location = col("location_id").replace_strict(locations["location_id"], locations["customers"], default=None)
        customers = customers.fill_null(of_location)
    if options.interval_min and rows.height:
        from transforms.logs.snapshots import interruptions_from_snapshots  # it loads numba

        rows = rows.with_columns(customers)
        size = "customers" if rows["customers"].count() else "kva"
        rows = interruptions_from_snapshots(rows, size, options.interval_min)
    elif rows["customer_min"].count():
        minutes = (col("customer_min") / customers).fill_nan(0)
        length = (pl.when(minutes <= _LONGEST_MIN).then(minutes) * 6e7).round().cast(pl.Int64).cast(pl.Duration("us"))
        rows = rows.with_columns(col("end").fill_null(col("start") + length))
    return rows.drop("customer_min")
