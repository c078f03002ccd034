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
    after = last + timedelta(1)
    inwards = (after - first) / 100
    outwards = max(timedelta(_SPARE_ROWS / per_day), inwards)
    years = [date(year, 1, 1) for year in range(first.year, after.year + 2)]
    months = [year.replace(month=month) for year in years for month in range(1, 13)]

    def nearest(day: date, earlier: timedelta, later: timedelta) -> date:
        for round_days in (years, months):
            near = [
                other for other in round_days if -earlier <= other - day <= later and other <= max(day, date.today())
            ]
            if near:
                return min(near, key=lambda other: abs(other - day))
        return day

    return nearest(first, outwards, inwards), nearest(after, inwards, outwards)


def are_rows_a_minute_apart(rows: pl.DataFrame) -> bool:
    """Whether outages go on in rows such as "until 23:59" and "from 00:00", which would each count as a failure."""
    lasting = rows.filter(pl.col("end") > pl.col("start") + timedelta(minutes=5))  # no reclosing

    def followed_after(minutes: int) -> int:
        starts = lasting.select("equipment_id", start=pl.col("end") + timedelta(minutes=minutes)).unique()
        return starts.join(rows, on=["equipment_id", "start"], how="semi").height

    return followed_after(1) >= 3 + 5 * followed_after(2)  # by chance, two minutes would be as common as one
