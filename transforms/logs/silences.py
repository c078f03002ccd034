"""Stretches with no row that a log's own pace makes improbable: a feed that stopped, or an export that is missing.

Days with rows are counted, not rows, so that a storm is one piece of evidence and not a thousand.
"""

from collections.abc import Iterator
from math import exp, lgamma
from typing import NamedTuple

import numpy as np
import polars as pl

from transforms.logs.dated import YEAR_DAYS, DatedLog
from transforms.logs.tails import chance_of_lead

_MOST_SILENCES = 24
_BY_PACE, _BY_SPREAD, _BY_NEIGHBOURS = 1e-5, 3e-3, 1e-3  # a silence is improbable if its chance is below all three
_NEIGHBOURS = 20  # gaps
_END_ALLOWANCE = 5  # a silence at an end is one of two, and not the longest of many


class Silence(NamedTuple):
    """The days [first, after) have no row. `usual_days` is the longest silence that is not in doubt."""

    first: int
    after: int
    usual_days: int


def _log_choices(count: int, chosen: int) -> float:
    return lgamma(count + 1) - lgamma(chosen + 1) - lgamma(count - chosen + 1)


def _chance_at_even_pace(days: int, busy: int, silences: int, length: int, is_at_end: bool) -> float:
    """At most the chance of j silences of g days, with n busy days among N at random: C(n+1, j)·C(N−jg, n)/C(N, n)."""
    places = _log_choices(busy + 1, silences - 1) + np.log(2) if is_at_end else _log_choices(busy + 1, silences)
    return exp(min(0.0, places + _log_choices(days - silences * length, busy) - _log_choices(days, busy)))


def _chance_at_nearby_pace(gaps: np.ndarray, at: int, suspects: np.ndarray) -> float:
    """The chance of a gap g at the pace of the k gaps nearest to it, which sum to S: (1 + g/S)^−k."""
    others = np.delete(np.arange(len(gaps)), suspects)
    nearby = gaps[others[np.argsort(np.abs(others - at), kind="stable")[:_NEIGHBOURS]]]
    return float((1 + gaps[at] / max(nearby.sum(), len(nearby) / 4)) ** -len(nearby))


def improbable_silences(busy: np.ndarray, first: int, after: int, trials: int = 1) -> list[Silence]:
    """Among the days [first, after), of which the `busy` ones have rows; `trials` logs share the risk of a false alarm.

    A silence must be twice the next longest, and improbable in three ways: at the log's mean pace; beside its other
    long silences, which carry its lulls; and at the pace just around it, which carries the season.
    Several are tested together, from the most down, so that one cannot hide another.
    """
    edges = np.concatenate([[first - 1], busy[(busy >= first) & (busy < after)], [after]])
    gaps, busy_days = np.diff(edges) - 1, len(edges) - 2
    longest = np.argsort(-gaps, kind="stable")
    lengths = gaps[longest]
    for count in range(min(_MOST_SILENCES, busy_days // 4), 0, -1):
        length, usual = int(lengths[count - 1]), int(lengths[count])
        if length < 2 * (usual + 1):
            continue
        is_at_end = longest[count - 1] in (0, busy_days)
        by_pace = _chance_at_even_pace(after - first, busy_days, count, length, is_at_end)
        by_spread = chance_of_lead(lengths, count, least_scale=0.5) / (_END_ALLOWANCE if is_at_end else 1)
        nearby = _chance_at_nearby_pace(gaps, longest[count - 1], longest[:count]) * (2 if is_at_end else busy_days)
        if max(by_pace / _BY_PACE, by_spread / _BY_SPREAD, nearby / _BY_NEIGHBOURS) * trials < 1:
            return [Silence(int(edges[at]) + 1, int(edges[at + 1]), usual) for at in sorted(longest[:count])]
    return []


def _is_seasonal(silence: Silence, busy: np.ndarray) -> bool:
    """Whether the middle half of the same dates is silent in most other years of the log too."""
    length = silence.after - silence.first
    if length > YEAR_DAYS:
        return False
    years = int((busy[-1] - busy[0]) / YEAR_DAYS) + 1
    shifts = np.delete(np.arange(-years, years + 1), years) * YEAR_DAYS
    since, until = silence.first + length / 4 + shifts, silence.after - length / 4 + shifts
    is_logged = (since > busy[0] - length) & (until < busy[-1] + length) & (since < busy[-1]) & (until > busy[0])
    is_silent = np.searchsorted(busy, since) == np.searchsorted(busy, until)
    return bool(is_silent[is_logged].sum() > is_logged.sum() / 2)


def find_silences(log: DatedLog, first: int, after: int, trials: int = 1) -> list[Silence]:
    """Those that take a week, or a fiftieth, of the days [first, after), and that no season or standstill explains."""
    busy, _ = log.busy_days
    silences = improbable_silences(busy, first, after, trials)
    inside = np.count_nonzero((busy >= first) & (busy < after))
    if not silences and inside < len(busy) / 2:  # the rows outside the window show the pace better
        early, late = np.quantile(busy, [0.05, 0.95]).astype(int).tolist()
        silences = improbable_silences(busy, min(first, early), max(after, late), trials)

    def is_unexplained(silence: Silence) -> bool:
        since, until = max(silence.first, first), min(silence.after, after)
        if until - since < min(7, max(2, (after - first) / 50)) or _is_seasonal(silence, busy):
            return False
        return log.idle_share is None or log.idle_share(log.time_of(since), log.time_of(until)) < 0.5

    return list(filter(is_unexplained, silences))


def silence_doubts(log: DatedLog, silences: list[Silence]) -> Iterator[pl.DataFrame]:
    """Each names the last day before the silence and the first day after it."""
    busy, _ = log.busy_days
    for silence in silences:
        has_earlier, has_later = busy[0] < silence.first, busy[-1] >= silence.after
        row = log.last_row_before(silence.first) if has_earlier else log.first_row_from(silence.after)
        day = log.date(log.start[row])
        if has_earlier and has_later:
            resumed = log.date(log.start[log.first_row_from(silence.after)])
            where, mend = f"between {day} and {resumed}", "Add the export that is missing."
        elif has_earlier:
            where = f"between {day} and the window's end, {log.date(log.until)}"
            mend = f"Renew the export, or end the window with the log. {log.window_mend(last_row=row)}"
        else:
            where = f"between the window's start, {log.date(log.since)}, and {day}"
            mend = f"Add the earlier rows, or start the window with the log. {log.window_mend(first_row=row)}"
        lost = min(silence.after, log.window_days) - max(silence.first, 0)
        message = (
            f"The log has no row{log.part} {where}; its other silences last {silence.usual_days:,} days at most. "
            f"These {lost:,} days, {lost / log.window_days:.1%} of the window, count as free of events, so "
            f"{log.figures} may be too low. {mend}"
        )
        yield log.blame(row, "start", message, "log-gap")
