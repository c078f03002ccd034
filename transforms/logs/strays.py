"""Times far from the rest of a log: placeholder dates, and rows that stretch a window that was not given."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np
import polars as pl
from scipy.special import betainc

from schemas.problems import problems_at
from transforms.logs.dated import DAY, DatedLog
from transforms.logs.silences import improbable_silences
from transforms.window import Window, microseconds

col = pl.col

# The zeros and the limits of spreadsheets and databases, and the days that people type for "never".
_PLACEHOLDERS = np.array(
    ["1969-12-31", "1970-01-01", "1980-01-01", "2038-01-19", "2049-12-31", "2050-01-01", "2050-12-31", "2079-06-06"],
    "datetime64[us]",
).astype(np.int64)
_EARLIEST, _LATEST = (microseconds(datetime(year, 1, 1, tzinfo=UTC)) for year in (1905, 2098))
_SPARSE = 10  # times below the log's usual pace
_CHANCE = 1e-4
_MOST_BLAMED = 5


def placeholder_rows(rows: pl.DataFrame, column: str, usual: tuple[int, int]) -> pl.DataFrame:
    """The rows whose time is a well-known placeholder, in any zone, and over a year outside the `usual` span."""
    earliest, latest = usual[0] - 366 * DAY, usual[1] + 366 * DAY
    time = col(column).to_physical()
    if not rows.select((time.min() < earliest) | (time.max() > latest)).item():
        return rows.clear()
    is_known = pl.any_horizontal(time.is_between(day - DAY, day + 2 * DAY) for day in _PLACEHOLDERS.tolist())
    return rows.filter(~time.is_between(earliest, latest)).filter(is_known | ~time.is_between(_EARLIEST, _LATEST))


def usual_span(log: DatedLog) -> tuple[int, int]:
    """From the first to the last start that is no placeholder; the window, if there is none."""
    times = log.since + log.busy_days[0] * DAY
    is_known = (np.abs(times[:, None] - _PLACEHOLDERS) <= 2 * DAY).any(axis=1)
    times = times[~is_known & (times > _EARLIEST) & (times < _LATEST)]
    return (int(times[0]), int(times[-1])) if len(times) else (log.since, log.until)


def placeholder_doubts(log: DatedLog) -> Iterator[pl.DataFrame]:
    usual = usual_span(log)
    for column, mend in (("start", "or remove the row"), ("end", "or leave it empty if it is not over")):
        message = (
            f"This date looks like a placeholder, as the log's other rows start from {log.date(usual[0])} to "
            f"{log.date(usual[1])}. It is taken as written, so {log.figures} and times out may be far off. "
            f"Give the true {column}, {mend}."
        )
        yield problems_at(placeholder_rows(log.rows, column, usual), log.table, column, message, "placeholder-date")


def _stray_days(days: np.ndarray, weights: np.ndarray) -> int:
    """How many of the first busy days are strays: a lead-in with under a tenth of the pace of the log's middle half.

    It must add half to the log's span and be improbable at an even pace, or else hold an improbable silence.
    """
    before = np.cumsum(weights) - weights
    lower, upper = np.minimum(np.searchsorted(before, weights.sum() * np.array([0.25, 0.75])), len(days) - 1)
    pace = (before[upper] - before[lower]) / max(days[upper] - days[lower], 1)
    shortfall = pace / _SPARSE * (days[: lower + 1] - days[0]) - before[: lower + 1]
    if not (strays := int(shortfall.argmax())):
        return 0
    share = (days[strays] - days[0]) / (days[-1] - days[0])
    # The chance that so few of n even times fall in this share of their span: the tail of a beta distribution.
    few = max(1.0, before[strays] / weights.mean())
    if share > 1 / 3 and betainc(max(len(days) - few - 1, 1), few, 1 - share) < _CHANCE:
        return strays
    silences = improbable_silences(days, int(days[0]), int(days[-1]) + 1)
    return strays if share > 0.05 and any(silence.after <= days[strays] for silence in silences) else 0


def main_days(log: DatedLog) -> tuple[int, int]:
    """The days [first, after) of the window that hold the log without its strays. A side that was given stays."""
    first, after = 0, log.window_days
    days, counts = log.busy_days
    is_inside = (days >= first) & (days < after)
    days, counts = days[is_inside], counts[is_inside]
    if len(days) < 4:
        return first, after
    weights = np.minimum(counts, np.quantile(counts, 0.75))  # a storm weighs no more than a busy day
    if not log.study.start and (strays := _stray_days(days, weights)):
        first, days, weights = int(days[strays]), days[strays:], weights[strays:]
    if not log.study.end:
        strays = _stray_days(-days[::-1], weights[::-1])
        last = int(days[-1 - strays])
        overhang = (after - last - 1) / (after - first)  # an end may stretch the window, as well as a start
        if strays or (overhang > 0.2 and (1 - overhang) ** (len(days) - 1) < _CHANCE):
            after = last + 1
    return first, after


def holding_mend(log: DatedLog, first: int, after: int) -> str:
    """How to set the sides of the window that were not given, so that it holds the rows of these days."""
    first_row = None if log.study.start else log.first_row_from(first)
    return log.window_mend(first_row, None if log.study.end else log.last_row_before(after))


def stray_doubts(log: DatedLog, first: int, after: int) -> Iterator[pl.DataFrame]:
    """At the furthest rows outside the days [first, after), with the window that holds the rest."""
    if (first, after) == (0, log.window_days):
        return
    times = log.rows.select(col("start", "end").to_physical()).with_row_index()
    since, until = log.time_of(first), log.time_of(after)
    strays: dict[int, str] = {}  # each row, and the column that is far off
    if first:
        early = times.filter(col("start") < since).sort("start", "index").head(_MOST_BLAMED)
        strays |= dict.fromkeys(early["index"], "start")
    if after < log.window_days:
        is_late = (col("start") >= until) | (col("end") > (until + log.until) // 2)
        late = times.filter(is_late).sort(-pl.max_horizontal("start", "end"), "index").head(_MOST_BLAMED)
        strays |= {row: "start" if start >= until else "end" for row, start, _ in late.iter_rows()}
    mend = holding_mend(log, first, after)
    for row, column in strays.items():
        message = (
            f"Its {column}, {log.date(times[column][row])}, lies far from the other rows{log.part}. No window is "
            f"given, so the log counts as {_span_text(log.window)} long, and {log.figures} may be "
            f"{log.window_days / (after - first):,.1f} times too low. Correct it, or set the window. {mend}"
        )
        yield log.blame(row, column, message, "stray-row")


def _span_text(window: Window) -> str:
    return f"{window.years:,.1f} years" if window.years >= 1 else f"{window.years * 365:,.0f} days"
