"""Refusing at once a window whose tables would be vast, and naming the setting or the row that made it so."""

import numpy as np
import polars as pl

from schemas.problems import InputError, problem
from schemas.subjects.service import ServiceSettings
from transforms.logs.dated import YEAR_DAYS, DatedLog
from transforms.logs.strays import holding_mend, main_days, usual_span
from transforms.service.calendar import Calendar
from transforms.service.territory import Territory

_SPARSE_SHARE = 50  # a mostly empty window may have one in so many of `max_rows`


def _blamed(log: DatedLog, message: str) -> pl.DataFrame:
    """At the row or the setting that lies furthest from the log's middle, with a window that holds the log."""
    if log.rows.is_empty():
        return problem(f"{message} Check start and end under [study].", table=log.table)
    middle = np.median(log.start)
    side = "start" if middle - log.since > log.until - middle else "end"
    if getattr(log.study, side):
        earliest, latest = map(log.date, usual_span(log))
        message += f" The log's rows start from {earliest} to {latest}. Correct {side} under [study]."
        value = log.date(log.since if side == "start" else log.until)
        return problem(message, table=log.table, file="study.toml", column=f"study.{side}", value=value)
    if side == "start":
        row, column = int(log.start.argmin()), "start"
    else:
        row = log.rows.select(pl.max_horizontal("start", "end").arg_max()).item()
        column = "start" if log.start[row] - middle > (log.until - middle) / 2 else "end"
    message += f" This row sets its {side}. Correct it, or "
    if (days := main_days(log)) == (0, log.window_days):
        return log.blame(row, column, message + "set start and end under [study].", "bad-input")
    return log.blame(row, column, message + f"set the window. {holding_mend(log, *days)}", "bad-input")


def refuse_vast_results(settings: ServiceSettings, log: DatedLog, territory: Territory, calendar: Calendar) -> None:
    sizes = {"service_indices": 2 * territory.scopes.len() * calendar.periods.len()}
    if settings.standard == "prodist":
        sizes["location_indices"] = territory.locations.height * len(calendar.years)
    for table, size in sizes.items():
        message = (
            f"{table} would have {size:,} rows, for {territory.feeders.len():,} feeders and "
            f"{territory.locations.height:,} locations from {calendar.years[0]} to {calendar.years[-1]}"
        )
        if size > settings.max_rows / _SPARSE_SHARE and (empty := _empty_years(log)) > max(20, log.window.years / 2):
            message += f", and {empty} of those years have no row. That needs max_rows = {size * _SPARSE_SHARE} under "
            raise InputError(_blamed(log, message + "[service], but the window is more likely wrong."))
        if size > settings.max_rows:
            message += f". Narrow the window, or raise max_rows under [service] from {settings.max_rows:,}."
            raise InputError(problem(message, table=log.table))


def _empty_years(log: DatedLog) -> int:
    days = log.busy_days[0] if log.rows.height else np.empty(0)
    return int(log.window.years) - len(np.unique(days[(days >= 0) & (days < log.window_days)] // YEAR_DAYS))
