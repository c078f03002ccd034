"""The observation window of a log."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.problems import FILE, InputError, problem, warning
from schemas.settings import StudySettings
from schemas.zones import zone

MICROSECOND = timedelta(microseconds=1)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def microseconds(time: datetime) -> int:
    """Since 1970, as a column of times holds them."""
    return (time - _EPOCH) // MICROSECOND


def local_text(time_us: int, timezone: str) -> str:
    """Such as `2024-03-31 14:30`."""
    return f"{(_EPOCH + int(time_us) * MICROSECOND).astimezone(zone(timezone)):%Y-%m-%d %H:%M}"


@dataclass(frozen=True)
class Window:
    """[start, end), as instants."""

    start: datetime
    end: datetime

    @property
    def years(self) -> float:
        return (self.end - self.start) / timedelta(hours=HOURS_PER_YEAR)

    def holds(self, time: pl.Expr) -> pl.Expr:
        return time.is_between(self.start, self.end, closed="left")


def observation_window(study: StudySettings, log: pl.DataFrame, table: str) -> tuple[Window, list[pl.DataFrame]]:
    """The study's window. A side that is not given is the log's first start, or its last time, with a warning."""
    start, end = (study.instant(time) if time else None for time in (study.start, study.end))
    if start and end:
        return Window(start, end), []
    place: dict = {"table": table, "file": log[FILE][0] if log.height else None}
    if log.is_empty():
        raise InputError(problem("An empty log has no span. Set start and end under [study].", **place))
    first, last, last_end = log.select(pl.min("start").alias("first"), pl.max("start"), pl.max("end")).row(0)
    after = max(last + MICROSECOND, last_end or last)
    window = Window(start or first, end or after)

    def span(since: datetime, until: datetime) -> str:
        return " to ".join(local_text(microseconds(time), study.timezone) for time in (since, until))

    mend = "Set start and end under [study]."
    if window.end - window.start < timedelta(seconds=1):
        message = f"The log runs from {span(first, after)}, which leaves no time to observe. {mend}"
        raise InputError(problem(message, **place))
    message = f"The window is taken from the log: {span(window.start, window.end)}. {mend}"
    return window, [warning(message, code="window-from-log", **place)]
