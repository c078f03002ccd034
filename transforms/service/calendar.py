"""The local days, months and years of the window."""

from datetime import datetime, time

import numpy as np
import polars as pl

from schemas.zones import zone
from transforms.service.rows_kernel import MINUTE, find_days
from transforms.window import MICROSECOND, Window, microseconds

DAYS = pl.Series(["all", "normal"])


class Calendar:
    """`periods` are the years, then the months. A *cell* is twice a month's number, plus 1 for its major days."""

    def __init__(self, window: Window, timezone: str) -> None:
        local = zone(timezone)
        first, last = (moment.astimezone(local).date() for moment in (window.start, window.end - MICROSECOND))
        self.dates = pl.date_range(first, last, eager=True)
        midnights = (datetime.combine(day, time(), local) for day in self.dates[1:])
        self.edges = np.array([microseconds(moment) for moment in (window.start, *midnights, window.end)])
        self.years = list(range(first.year, last.year + 1))
        months = self.dates.dt.strftime("%Y-%m")
        self.month_of_day = months.rle_id().to_numpy().astype(np.int32)
        self.year_of_day = (self.dates.dt.year() - first.year).to_numpy().astype(np.int32)
        self.months = int(self.month_of_day[-1]) + 1
        self.periods = pl.Series([*map(str, self.years), *months.unique(maintain_order=True)])
        self.year_of_month = self.year_of_day[np.searchsorted(self.month_of_day, range(self.months))]
        self.year_of_period = np.concatenate([np.arange(len(self.years)), self.year_of_month])
        self.period_min = self.with_years(np.bincount(self.month_of_day, np.diff(self.edges) / MINUTE)[None])[0]

    def described_periods(self) -> pl.DataFrame:
        """Each of `periods` with its level, its first day, and whether the window lacks any of its days."""
        days = self.dates.alias("date").to_frame()
        return pl.concat(
            days.group_by(period_start=pl.col("date").dt.truncate(length), maintain_order=True)
            .agg(pl.first("date"), after=pl.last("date").dt.offset_by("1d"))
            .select(
                "period_start",
                period_level=pl.lit(level),
                is_partial=(pl.col("date") != pl.col("period_start"))
                | (pl.col("after") != pl.col("period_start").dt.offset_by(length)),
            )
            for level, length in (("year", "1y"), ("month", "1mo"))
        )

    def day_of(self, times: np.ndarray) -> np.ndarray:
        """Each time's day, from 0; −1 outside the window."""
        return find_days(times, self.edges)

    def with_years(self, by_month: np.ndarray) -> np.ndarray:
        """Sums over [anything, month, …] as sums over [anything, period, …]."""
        januaries = np.searchsorted(self.year_of_month, range(len(self.years)))
        return np.concatenate([np.add.reduceat(by_month, januaries, axis=1), by_month], axis=1)

    def roll_up(self, by_cell: np.ndarray) -> np.ndarray:
        """Sums over [anything, cell] as sums over [anything, period, all days or normal days]."""
        normal, major = by_cell[:, 0::2], by_cell[:, 1::2]
        return self.with_years(np.stack([normal + major, normal], axis=2))
