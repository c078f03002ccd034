"""Rows of `interruptions` that cannot be right, and rows that may not be."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from schemas.names import listing
from schemas.problems import FILE, InputError, gather, problem, problems_at, warning
from schemas.settings import Settings
from transforms.service.calendar import Calendar
from transforms.service.rows import Rows
from transforms.service.rows_kernel import MINUTE, take
from transforms.service.territory import Territory

col = pl.col
TABLE = "interruptions"
_EVENT_DAYS = 30

# Which rows, the column to blame, the message, and what its braces show: figures by row, or columns.
Fault = tuple[np.ndarray, str, str, tuple[np.ndarray | pl.Expr, ...]]


def sound_rows(
    settings: Settings, rows: Rows, territory: Territory, calendar: Calendar
) -> tuple[np.ndarray, list[pl.DataFrame]]:
    """Which rows count, and the problems. A bad row is refused or skipped as the reader would."""
    _demand_every_year(rows, territory, calendar)
    is_bad, faults = np.zeros(rows.table.height, bool), []
    is_relevant = (rows.day >= 0) & ~rows.is_open
    for where, column, message, shown in _faults(rows, territory, calendar):
        if (at := np.flatnonzero(where & is_relevant & ~is_bad)).size:
            parts = (part if isinstance(part, pl.Expr) else pl.lit(pl.Series(part[at])).cast(int) for part in shown)
            text = pl.format(message, *parts)
            faults.append(problems_at(rows.table[at], TABLE, column, text if shown else message))
            is_bad[at] = True
    if faults and settings.study.bad_rows == "refuse":
        raise InputError(gather(faults))
    if is_bad.sum() > is_bad.size / 2:
        message = f'{is_bad.sum():,} of {is_bad.size:,} rows are bad, and bad_rows = "skip" stops at half. Mend them.'
        raise InputError(gather([*faults, problem(message, table=TABLE, file=rows.table[FILE][0])]))
    skipped = gather(faults).with_columns(col("message") + " The row was skipped.")
    warnings = _warnings(rows, territory, calendar, is_relevant & ~is_bad)
    return ~is_bad & ~rows.is_open, [skipped, *warnings]


def _demand_every_year(rows: Rows, territory: Territory, calendar: Calendar) -> None:
    """Major event days compare one year with others, so a year cannot go without."""
    is_unknown = np.isnan(territory.customers_served[0])
    if is_unknown.any() and not is_unknown.all():
        years = np.unique(calendar.year_of_day[rows.day[rows.day >= 0]])
        if lacking := [str(calendar.years[year]) for year in years if is_unknown[year]]:
            message = (
                f"The customers served in {listing(lacking)} are not given, though those of other years are. "
                "Add them to customers_served under [service] or to served, or narrow the window."
            )
            raise InputError(problem(message, table=TABLE, file=rows.table[FILE][0], column="customers_served"))


def _faults(rows: Rows, territory: Territory, calendar: Calendar) -> Iterator[Fault]:
    table, out = rows.table, rows.customers
    is_unplaced = rows.location < 0
    is_lost = is_unplaced & table["location_id"].is_not_null().to_numpy()
    yield is_lost, "location_id", "Its row of locations was skipped. Mend that row.", ()
    is_unknown = np.isnan(out)
    if is_unknown.all():  # a log may count kVA alone
        is_unknown = np.isnan(rows.kva)
    yield is_unknown, "customers", "Nothing says how many were out. Give customers, or a location_id of locations.", ()
    if table["customers"].count():
        limit = territory.customers[rows.location]
        message = '{} customers out, but the location has {}. Correct this row, or the customers of "{}" in locations.'
        yield out > limit, "customers", message, (out, limit, col("location_id"))
    # Most logs have no row near the size of a feeder, and need no look at each.
    if is_unplaced.any() or (out > np.fmin.reduce(territory.customers_served, axis=None)).any():
        year = calendar.year_of_day[rows.day]
        together = _event_totals(rows, is_unplaced)
        for name, mend, scope in (
            ("system", "customers_served under [service]", 0),
            ("feeder", "the feeder's customers in locations or served", rows.feeder),
        ):
            limit = territory.customers_served[scope, year]
            served = f"but the {name} serves {{}}. Correct"
            yield out > limit, "customers", f"{{}} customers out, {served} this row, or {mend}.", (out, limit)
            message = f"The event's rows that start now have {{}} customers out, {served} them (a step holds only the "
            message += f"customers that it restores), or {mend}."
            yield together[name] > limit, "customers", message, (together[name], limit)


def _event_totals(rows: Rows, is_unplaced: np.ndarray) -> dict[str, np.ndarray]:
    """For each row with no location: the customers of its event's rows that go out with it for some time."""
    totals = {name: np.zeros(rows.table.height) for name in ("system", "feeder")}
    is_shared = np.bincount(rows.event, minlength=1)[rows.event] > 1
    at = np.flatnonzero(is_unplaced & is_shared & (rows.end > rows.start))
    steps = pl.DataFrame({name: getattr(rows, name)[at] for name in ("event", "start", "feeder", "customers")})
    for name, keys in (("system", ["event", "start"]), ("feeder", ["event", "start", "feeder"])):
        totals[name][at] = steps.select(pl.sum("customers").over(keys)).to_series().fill_nan(0).to_numpy()
    return totals


def _warnings(rows: Rows, territory: Territory, calendar: Calendar, counts: np.ndarray) -> Iterator[pl.DataFrame]:
    table = rows.table
    unfinished = table[np.flatnonzero(rows.is_open & (rows.day >= 0))]
    message = "It has no end, so it is left out. Give its end or its duration."
    yield problems_at(unfinished, TABLE, "end", message, "open-row")
    if unfinished.height >= 3 and unfinished.height > (unfinished.height + counts.sum()) / 10:
        message = (
            f"{unfinished.height:,} rows, from this one on, have no end, and only {counts.sum():,} have one. They are "
            "left out, so SAIFI and SAIDI may be far too low. Give their ends or their durations."
        )
        yield problems_at(unfinished.head(1), TABLE, "end", message, "many-open-rows")
    message = "Its location is on another feeder, where it counts. Correct either."
    yield problems_at(table[np.flatnonzero(rows.is_misplaced & counts)], TABLE, "feeder", message, "location-disagrees")
    if table["kva"].count():
        at = np.flatnonzero((rows.kva > 1.001 * territory.kva[rows.location]) & counts)
        message = "More than the location's kva; it counts. Correct either."
        yield problems_at(table[at], TABLE, "kva", message, "location-disagrees")
    if table["event_id"].count():
        at = np.flatnonzero(np.abs(rows.day - take(rows.day, rows.event)) > _EVENT_DAYS)
        at = at[counts[at] & counts[rows.event[at]]]
        message = (
            f"It is over {_EVENT_DAYS} days from the first row of its event, and they count as one event. "
            'If ids are used again, join each to its year: columns = { event_id = ["Year", "Event"] }.'
        )
        yield problems_at(table[at], TABLE, "event_id", message, "event-id-reused")
    if territory.feeders.len() and (at := np.flatnonzero((rows.feeder == 0) & counts)).size:
        message = (
            f"{at.size:,} rows, from this one on, have no feeder and count for the system alone. Give each its own."
        )
        yield problems_at(table[at[:1]], TABLE, "feeder", message, "no-feeder")
    if (at := np.flatnonzero((rows.location < 0) & counts & (rows.end > rows.start) & (rows.customers > 0))).size:
        yield from _unplaced_warnings(rows, territory, calendar, at)
    most = np.fmax.reduce(territory.customers_served[0])
    if territory.has_locations and (listed := territory.customers[:-1].sum()) > 1.05 * most:
        message = f"They hold {listed:,.0f} customers, but the indices divide by {most:,.0f} at most. Check either."
        code = "served-below-locations" if listed > 1.25 * most else "location-disagrees"
        yield warning(message, code=code, table="locations", file=territory.locations[FILE][0], column="customers")


def _unplaced_warnings(rows: Rows, territory: Territory, calendar: Calendar, at: np.ndarray) -> Iterator[pl.DataFrame]:
    """With no location, nothing shows which rows are the same customers; but some patterns suggest it."""
    log = pl.DataFrame({"at": at} | {name: getattr(rows, name)[at] for name in ("event", "start", "end", "customers")})
    began, ended = (
        log.select("at", time, total="customers").sort(time).with_columns(col("total").cum_sum())
        for time in ("start", "end")
    )
    now = began["start"].to_numpy()
    out = began["total"].to_numpy() - np.append(0, ended["total"])[np.searchsorted(ended["end"], now, side="right")]
    order = began["at"].to_numpy()
    is_over = out > territory.customers_served[0, calendar.year_of_day[rows.day[order]]]
    message = (
        "With this row more customers are out at once than are served, so SAIFI and SAIDI may be too high. "
        "Remove repeats, or give location_id; if the rows are snapshots, set interval_min under [tables.interruptions]."
    )
    yield problems_at(rows.table[order[is_over][:1]], TABLE, "customers", message, "more-out-than-served")
    if rows.table["event_id"].count():
        long = log.filter(col("end") - col("start") > 5 * MINUTE)
        following = long.join(long.select("event", start="end"), on=["event", "start"], how="semi")
        message = (
            "It starts as another row of its event ends, and counts as a new interruption. If these customers were "
            "still out, give each step the customers that it restores, from the event's start."
        )
        yield problems_at(rows.table[following["at"].sort()], TABLE, "start", message, "interruptions-overlap")
