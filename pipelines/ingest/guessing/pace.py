"""What the times of a log tell of its settings."""

from datetime import date, timedelta

import numpy as np
import polars as pl

_SPARSE = 10  # times below the log's usual pace
_MISSING_ROWS = 20  # that a lead-in must lack at that pace, before it is cut off
_SPARE_ROWS = 4  # that may be expected in the time by which a window is rounded outwards


def _lead_in(days: np.ndarray, counts: np.ndarray, per_day: float) -> int:
    """How many of the first busy days are too sparse to be of the export's period: old outages that were still open."""
    before = np.cumsum(counts) - counts
    shortfall = (per_day / _SPARSE * (days - days[0]) - before)[before <= counts.sum() / 4]
    return int(shortfall.argmax()) if shortfall.max() * _SPARSE >= _MISSING_ROWS else 0


def main_window(starts: pl.Series) -> tuple[date, date]:
    """The days [start, end) that hold a log's main run of rows, as whole years or months where its pace allows."""
    days, counts = np.unique(starts.dt.date().to_physical().to_numpy(), return_counts=True)
    counts = np.minimum(counts, np.quantile(counts, 0.75))  # a storm weighs no more than a busy day
    before = np.cumsum(counts) - counts
    lower, upper = np.minimum(np.searchsorted(before, counts.sum() * np.array([0.25, 0.75])), len(days) - 1)
    per_day = max(before[upper] - before[lower], 1) / max(days[upper] - days[lower], 1)
    first = date(1970, 1, 1) + timedelta(int(days[_lead_in(days, counts, per_day)]))
    last = date(1970, 1, 1) + timedelta(int(days[-1 - _lead_in(-days[::-1], counts[::-1], per_day)]))
    after, today = last + timedelta(1), date.today()
    slack = timedelta(max(_SPARE_ROWS / per_day, (after - first).days / 100))
    year_starts = [date(year, 1, 1) for year in range(first.year, last.year + 2)]
    month_starts = [first.replace(day=1), (last.replace(day=1) + timedelta(32)).replace(day=1)]
    start = next((day for day in (year_starts[0], month_starts[0]) if first - day <= slack), first)
    end = next((day for day in (year_starts[-1], month_starts[1]) if day - after <= slack and day <= today), after)
    return start, end


def are_rows_a_minute_apart(rows: pl.DataFrame) -> bool:
    """Whether outages go on in rows such as "until 23:59" and "from 00:00", which would each count as a failure."""
    ends = rows.select("equipment_id", start=pl.col("end") + timedelta(minutes=1))
    ends = ends.filter((rows["end"] > rows["start"] + timedelta(minutes=5)).fill_null(False))  # no reclosing
    continued = rows.join(ends, on=["equipment_id", "start"], how="semi").height
    return continued >= max(3, rows.height / 20)
