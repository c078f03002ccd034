"""A log as the doubts see it: times in whole microseconds, and the days that have rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from schemas.mends import mend
from schemas.problems import problems_at
from schemas.settings import StudySettings
from transforms.window import Window, local_text, microseconds

HOUR = 3_600_000_000
DAY = 24 * HOUR
YEAR_DAYS = 365.25

_FIGURES = {
    "outages": "failure rates",
    "interruptions": "SAIFI and SAIDI",
    "sags": "sag rates and trips",
    "state_log": "transition rates",
}


@dataclass(frozen=True)
class DatedLog:
    """`rows` have `start` and `end`. Days are counted from the window's start, so those before it are negative.

    `idle_share` gives the share of the time between two instants in which the log's assets could not have made a row.
    """

    table: str
    rows: pl.DataFrame
    window: Window
    study: StudySettings
    idle_share: Callable[[int, int], float] | None = None
    part: str = ""  # such as ' of the site "Intake"', where the rows are only some of the table's

    @property
    def figures(self) -> str:
        """Those that rest on this log."""
        return _FIGURES[self.table]

    @property
    def since(self) -> int:
        return microseconds(self.window.start)

    @property
    def until(self) -> int:
        return microseconds(self.window.end)

    @property
    def window_days(self) -> int:
        return -((self.since - self.until) // DAY)

    @cached_property
    def start(self) -> np.ndarray:
        return self.rows["start"].to_physical().to_numpy()

    @cached_property
    def busy_days(self) -> tuple[np.ndarray, np.ndarray]:
        """The days on which rows start, in order, and how many start on each."""
        first = (int(self.start.min()) - self.since) // DAY
        day = self.start - self.time_of(first)
        day //= DAY
        counts = np.bincount(day)
        days = np.flatnonzero(counts)
        return days + first, counts[days]

    def time_of(self, day: int) -> int:
        return self.since + int(day) * DAY

    def last_row_before(self, day: int) -> int:
        earlier = np.flatnonzero(self.start < self.time_of(day))
        return int(earlier[self.start[earlier].argmax()])

    def first_row_from(self, day: int) -> int:
        later = np.flatnonzero(self.start >= self.time_of(day))
        return int(later[self.start[later].argmin()])

    def date(self, time: int) -> str:
        """The local day, in ISO form."""
        return local_text(time, self.study.timezone).split()[0]

    def window_mend(self, first_row: int | None = None, last_row: int | None = None) -> str:
        """The sentence that has the window start on the day of one row, or end after the day of another, or both."""
        changes: dict[str, date | None] = {}
        if first_row is not None:
            changes = {"window": None, "start": date.fromisoformat(self.date(self.start[first_row]))}
        if last_row is not None:
            changes["end"] = date.fromisoformat(self.date(self.start[last_row])) + timedelta(days=1)
        return mend("study", self.study, **changes)

    def only(self, rows: pl.DataFrame, part: str) -> "DatedLog":
        return replace(self, rows=rows, part=part)

    def blame(self, row: int, column: str, message: str, code: str) -> pl.DataFrame:
        """A problem at this row. Those of one code are shown together, though each has words of its own."""
        return problems_at(self.rows.slice(row, 1), self.table, column, message, code).with_columns(kind=pl.lit(code))
