"""The histories that a dashboard adds up: each asset by local year, and each type by local month."""

from collections.abc import Sequence
from datetime import date, datetime, time
from typing import NamedTuple

import numpy as np
import polars as pl

from schemas.problems import warning
from schemas.zones import zone
from transforms.rates.months_kernel import HOUR, SUMS, Histories
from transforms.window import MICROSECOND, Window, microseconds

MOST_ROWS = 20_000_000  # of either history


class Months(NamedTuple):
    """The window's months by their first days. Month m is [edges[m], edges[m + 1]), in microseconds."""

    first_days: pl.Series
    edges: np.ndarray

    @property
    def years(self) -> np.ndarray:
        return self.first_days.dt.year().to_numpy().astype(np.int64)

    def sizes(self, assets: int, types: int) -> dict[str, int]:
        """The most rows that each history can have."""
        return {"asset_history": assets * len(set(self.years)), "type_history": types * len(self.first_days)}

    def as_one(self) -> "Months":
        return Months(self.first_days.head(1), self.edges[[0, -1]])


def months_of(window: Window, timezone: str) -> Months:
    local = zone(timezone)
    first, last = (moment.astimezone(local) for moment in (window.start, window.end - MICROSECOND))
    days = pl.date_range(date(first.year, first.month, 1), last.date(), "1mo", eager=True)
    midnights = (datetime.combine(day, time(), local) for day in days[1:])
    return Months(days, np.array([microseconds(moment) for moment in (window.start, *midnights, window.end)]))


def too_long(months: Months, assets: int, types: int) -> pl.DataFrame | None:
    """The warning, if the histories are to be left out. One mistyped year can stretch a window that far."""
    table, rows = max(months.sizes(assets, types).items(), key=lambda size: size[1])
    if rows <= MOST_ROWS:
        return None
    message = (
        f"From {months.years[0]} to {months.years[-1]}, {table} would have up to {rows:,} rows, so asset_history and "
        "type_history are left empty. Narrow the window with start and end under [study]."
    )
    return warning(message, code="history-too-long", table="outages")


def empty_histories(months: Months, types: np.ndarray) -> Histories:
    """For assets of these types. Only the types that occur have a place in `by_type`, in their order."""
    present, type_of_asset = np.unique(types, return_inverse=True)
    year_of_month = months.years - months.years[0]
    return Histories(
        months.edges,
        year_of_month,
        type_of_asset,
        by_year=np.zeros((len(types), year_of_month[-1] + 1, len(SUMS))),
        by_type=np.zeros((len(present), len(year_of_month), len(SUMS))),
        by_month=np.zeros((len(year_of_month), len(SUMS))),
    )


def _observed_rows(sums: np.ndarray) -> pl.DataFrame:
    """A row for each `subject` and `period` of sums[subject, period, sum] in which anything was observed."""
    subject, period = np.nonzero(sums[..., SUMS.index("observed_h")])
    rows = pl.DataFrame(sums[subject, period], SUMS, orient="row")
    return rows.with_columns(pl.col("^.*_h$") / HOUR, subject=subject, period=period)


def history_tables(
    parts: Sequence[Histories], assets: pl.DataFrame, types: np.ndarray, months: Months
) -> dict[str, pl.DataFrame]:
    """From the histories of all assets, chunk after chunk. `types` ranks each asset's type by name."""
    names = assets["type"].unique().sort()
    by_type, done = np.zeros((len(names), len(months.first_days), len(SUMS))), 0
    for part in parts:
        by_type[np.unique(types[done : done + len(part.by_year)])] += part.by_type
        done += len(part.by_year)
    yearly = _observed_rows(np.concatenate([part.by_year for part in parts]))
    monthly = _observed_rows(by_type)
    first_days = months.first_days.gather(monthly["period"])
    return {
        "asset_history": yearly.with_columns(
            *assets.select("equipment_id", "type")[yearly["subject"]], year=pl.col("period") + months.years[0]
        ),
        "type_history": monthly.with_columns(
            type=names.gather(monthly["subject"]), month=first_days.dt.strftime("%Y-%m"), period_start=first_days
        ),
    }
