"""Events: how many were sustained and for how long, and which rows stand for the momentary ones."""

from typing import NamedTuple

import numpy as np
import polars as pl

from transforms.service.calendar import Calendar
from transforms.service.events_kernel import find_spans, mark_widest
from transforms.service.log import Log
from transforms.service.rows_kernel import MINUTE, group_rows, take

col = pl.col


class Momentary(NamedTuple):
    """By row of the log. `base` and `customers` are the log's, less those whom the event went on to leave out."""

    is_event: np.ndarray  # whether the row stands for a momentary event
    base: np.ndarray
    customers: np.ndarray


class Events:
    def __init__(self, log: Log) -> None:
        self._log, count = log, int(log.event.max(initial=0)) + 1
        spans = find_spans(log.event, count, log.feeder, log.start, log.length, log.is_sustained)
        feeder = take(np.sign(spans[:, 2]).astype(np.int8), log.event)
        self._spans = spans[spans[:, 2] != 0]
        self._wide = np.flatnonzero((feeder < 0) & log.is_sustained)
        self._is_lasting = feeder != 0  # the row's event has a sustained row somewhere
        self._count = count

    def _places(self, rows: np.ndarray) -> np.ndarray:
        """Each row's location or, with none, a negative number for its feeder."""
        location = take(self._log.location, rows)
        return np.where(location < 0, -1 - take(self._log.feeder, rows), location)

    def momentary(self) -> Momentary:
        """Each event counts once at each place, by its widest reclosing, for the customers that it did not leave out.

        So those upstream of a lockout have a momentary event, and those behind it do not (IEEE 1366, MAIFI-E).
        """
        log, is_event = self._log, np.zeros(len(self._log.row), bool)
        brief = np.flatnonzero(~log.is_sustained).astype(np.int32)
        brief = take(brief, group_rows(take(log.event, brief), self._count)[0])
        event, start, customers = (take(values, brief) for values in (log.event, log.start, log.customers))
        is_event[brief[mark_widest(event, self._places(brief), start, customers)]] = True
        mixed = np.flatnonzero(is_event & self._is_lasting).astype(np.int32)
        rows, left_out = self._left_out(mixed)
        is_spared = left_out < log.customers[rows]
        is_event[rows[~is_spared]] = False
        if not is_spared.any():
            return Momentary(is_event, log.base, log.customers)
        base, customers = log.base.copy(), log.customers.copy()
        base[rows[is_spared]] += left_out[is_spared]
        customers[rows[is_spared]] -= left_out[is_spared]
        return Momentary(is_event, base, customers)

    def _left_out(self, brief: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of these momentary rows whose event is sustained at their place, and how many of their customers it
        left out. As far as can be, both hit the same customers; but rows that start together are steps, and do not.
        """
        log, keys = self._log, ("event", "place")
        if not len(brief):
            return brief, np.empty(0)
        is_wanted = np.zeros(self._count, bool)
        is_wanted[log.event[brief]] = True
        lasting = np.flatnonzero(take(is_wanted, log.event) & log.is_sustained).astype(np.int32)

        def table(rows: np.ndarray) -> pl.DataFrame:
            columns = {name: take(getattr(log, name), rows) for name in ("event", "start", "base", "customers")}
            return pl.DataFrame({"row": rows, "place": self._places(rows), **columns})

        is_located = col("place") >= 0
        sustained = (
            table(lasting)
            .group_by(keys)
            .agg(top=(col("base") + col("customers")).max(), total=col("customers").sum(), began=col("start").min())
        )
        before = col("customers").cum_sum().over(keys) - col("customers")
        left_out = (
            pl.when(is_located).then(col("top") - col("base"))
            .when(col("start") == col("began")).then(0.0)
            .otherwise(col("total") - before)
        )  # fmt: skip
        both = table(brief).join(sustained, on=keys, maintain_order="left").select("row", left_out.clip(0))
        return both["row"].to_numpy(), both.to_series(1).to_numpy()

    def sums(self, calendar: Calendar, cell_of_day: np.ndarray, scopes: int) -> dict[str, np.ndarray]:
        """By [scope, period, days]. On a feeder, an event lasts as long as its rows there."""
        log, at, cells = self._log, self._wide, 2 * calendar.months
        pairs, part = np.unique(log.event[at].astype(np.int64) * scopes + log.feeder[at], return_inverse=True)
        parts = find_spans(
            part.astype(np.int32), len(pairs), log.feeder[at], log.start[at], log.length[at], log.is_sustained[at]
        )
        sums = np.zeros((2, scopes * cells), np.int64)
        for spans, is_system in ((self._spans, True), (self._spans, False), (parts, False)):
            spans = spans if is_system else spans[spans[:, 2] > 1]
            key = cell_of_day[calendar.day_of(spans[:, 0].copy())] + (0 if is_system else (spans[:, 2] - 1) * cells)
            sums[0] += np.bincount(key, minlength=scopes * cells)
            np.add.at(sums[1], key, spans[:, 1] - spans[:, 0])
        counts, lengths = sums.reshape(2, scopes, cells)
        return {"sustained_events": calendar.roll_up(counts), "event_min": calendar.roll_up(lengths / MINUTE)}
