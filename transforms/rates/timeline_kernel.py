"""Each asset's timeline, swept once. Times are whole microseconds, so sums are exact."""

import heapq
from typing import NamedTuple

import numpy as np

from transforms.compiled import inner_kernel, kernel
from transforms.rates.months_kernel import DERATED, HOUR, MINUTE, Histories, add_asset, add_time

FORCED, PLANNED, FORCED_DERATE, PLANNED_DERATE, UNTIMED = range(5)  # the last: forced, in a log that has no ends
OPEN = 2**62  # the end of an outage that has none
_APART = 24 * HOUR  # rows closer than this may be one failure, written twice
TOTALS = (
    "failures", "momentary_failures", "repairs", "service_h", "forced_h", "planned_h", "derated_equivalent_h",
    "repair_mean_h", "repair_sd_h", "modelled_failures", "modelled_forced_h",
)  # fmt: skip


class LogArrays(NamedTuple):
    """The log's columns. `order` lists its rows asset by asset; `depth` is a derate's share of the capacity."""

    order: np.ndarray
    start: np.ndarray
    end: np.ndarray
    kind: np.ndarray
    depth: np.ndarray


class Counting(NamedTuple):
    gap: int  # outages this close become one
    shortest: int  # shorter failures are left out of repair times and of what the models use


class MergedOutages(NamedTuple):
    """`row` is the earliest of the `log_rows` that were merged. `end` is `OPEN` where it is not known."""

    asset: np.ndarray
    kind: np.ndarray
    start: np.ndarray
    end: np.ndarray
    row: np.ndarray
    log_rows: np.ndarray


@kernel
def group_rows(asset: np.ndarray, assets: int) -> tuple[np.ndarray, np.ndarray]:
    """A counting sort: asset a has the rows order[first[a]:first[a + 1]]."""
    first = np.zeros(assets + 1, np.int64)
    for a in asset:
        first[a + 1] += 1
    first = np.cumsum(first)
    order, free = np.empty(len(asset), np.uint32), first.copy()
    for row, a in enumerate(asset):
        order[free[a]] = row
        free[a] += 1
    return order, first


@kernel
def merge_outages(start: np.ndarray, end: np.ndarray, kind: np.ndarray, chosen: np.ndarray, gap: int) -> np.ndarray:
    """The chosen intervals, sorted by start, joined where they overlap or lie within the gap.

    A row of the result is the start, the end, 1 if the length is known, its first interval, and their count.
    """
    merged, n = np.empty((len(start), 5), np.int64), 0
    for i in range(len(start)):
        if not chosen[i]:
            continue
        if n and start[i] <= merged[n - 1, 1] + gap:
            merged[n - 1, 1] = max(merged[n - 1, 1], end[i])
        else:
            merged[n, 0], merged[n, 1], merged[n, 2] = start[i], end[i], 0
            merged[n, 3], merged[n, 4] = i, 0
            n += 1
        merged[n - 1, 4] += 1
        if kind[i] != UNTIMED:
            merged[n - 1, 2] = 1
    return merged[:n]


@kernel
def _by_start(log: LogArrays, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """These rows in the order of their starts, and the starts."""
    start = log.start[rows]
    if np.any(start[1:] < start[:-1]):
        rows = rows[np.argsort(start, kind="mergesort")]
        start = log.start[rows]
    return rows, start


@kernel
def list_outages(
    log: LogArrays, first: np.ndarray, since: np.ndarray, until: np.ndarray, gap: int, into: MergedOutages
) -> int:
    """Writes the merged outages that start or have hours in their asset's [since, until), and returns their count."""
    n = 0
    for a in range(len(since)):
        rows, start = _by_start(log, log.order[first[a] : first[a + 1]])
        end, kind = log.end[rows], log.kind[rows]
        for wanted in (FORCED, PLANNED):
            chosen = (kind == FORCED) | (kind == UNTIMED) if wanted == FORCED else kind == PLANNED
            merged = merge_outages(start, end, kind, chosen, gap)
            for i in range(len(merged)):
                began, ended = merged[i, 0], merged[i, 1]
                if since[a] <= began < until[a] or min(ended, until[a]) > max(began, since[a]):
                    into.asset[n], into.kind[n], into.start[n] = a, wanted, began
                    into.end[n] = ended if merged[i, 2] == 1 else OPEN
                    into.row[n], into.log_rows[n] = rows[merged[i, 3]], merged[i, 4]
                    n += 1
    return n


@inner_kernel
def _note_nests(
    rows: np.ndarray, start: np.ndarray, end: np.ndarray, kind: np.ndarray, outer_kind: int, since: int, until: int,
    nests: np.ndarray, n: int,
) -> int:  # fmt: skip
    """Writes, from `nests[n]` on, each outage of `outer_kind` that holds separate failures, and their count.

    Returns the next free place. Rows that end with the outer one are taken for later reports of it.
    """
    outer, free_from = -1, 0
    for i in range(len(start)):
        is_failure = kind[i] == FORCED or kind[i] == UNTIMED
        starts_inside = outer >= 0 and is_failure and max(free_from, since) <= start[i] < min(end[outer], until)
        if starts_inside and (outer_kind == PLANNED or end[i] < end[outer] or end[outer] == OPEN):
            if n == 0 or nests[n - 1, 0] != rows[outer]:
                nests[n, 0], nests[n, 1] = rows[outer], 0
                n += 1
            nests[n - 1, 1] += 1
            free_from = (start[i] if end[i] == OPEN else end[i]) + _APART
        if kind[i] == outer_kind and (outer < 0 or end[i] > end[outer]):
            outer, free_from = i, start[i] + (1 if outer_kind == PLANNED else _APART)
    return n


@kernel
def _service(forced: np.ndarray, planned: np.ndarray, since: int, until: int) -> np.ndarray:
    """The intervals of the window that neither kind of outage covers."""
    free, n = np.empty((len(forced) + len(planned) + 1, 2), np.int64), 0
    now, f, p = since, 0, 0
    while now < until:
        start = end = until
        if f < len(forced) and (p == len(planned) or forced[f, 0] <= planned[p, 0]):
            start, end = forced[f, 0], forced[f, 1]
            f += 1
        elif p < len(planned):
            start, end = planned[p, 0], planned[p, 1]
            p += 1
        if start > now:
            free[n, 0], free[n, 1] = now, min(start, until)
            n += 1
        now = max(now, end)
    return free[:n]


@kernel
def _derated_h(start: np.ndarray, end: np.ndarray, depth: np.ndarray, service: np.ndarray, into: Histories) -> float:
    """The deepest derate in force, integrated over the service intervals, and by month. NaN if its depth is unknown."""
    deepest = [(0.0, OPEN)]
    total, i, month = 0.0, 0, 0
    for s in range(len(service)):
        now = service[s, 0]
        while now < service[s, 1]:
            while i < len(start) and start[i] <= now:
                heapq.heappush(deepest, (-np.inf if np.isnan(depth[i]) else -depth[i], end[i]))
                i += 1
            while deepest[0][1] <= now:
                heapq.heappop(deepest)
            then = min(service[s, 1], deepest[0][1], start[i] if i < len(start) else OPEN)
            total -= deepest[0][0] * (then - now)
            month = add_time(into.by_month, into.edges, month, now, then, DERATED, -deepest[0][0])
            now = then
    return total / HOUR if np.isfinite(total) else np.nan


@kernel
def sweep(
    log: LogArrays, first: np.ndarray, since: np.ndarray, until: np.ndarray, counting: Counting, histories: Histories
) -> tuple[np.ndarray, ...]:
    """A row of `TOTALS` for each asset, observed over [since, until); the nests; and the columns of the failures.

    Asset a has the rows log.order[first[a]:first[a + 1]]. A nest is a row and the count of the failures inside it.
    The failures' columns are the asset, its service time so far, the outage's length up to `until` (−1 if unknown),
    and whether it goes on. For an outage that began before `since`, the time is the negative of its age then.
    Each asset is added to the `histories`.
    """
    totals = np.zeros((len(since), len(TOTALS)))
    room, seen, nested = first[len(since)] - first[0], 0, 0
    assets, clocks, lengths = np.empty(room, np.uint32), np.empty(room, np.int64), np.empty(room, np.int64)
    are_open, nests = np.empty(room, np.bool_), np.empty((room, 2), np.int64)
    for a in range(len(since)):
        rows, start = _by_start(log, log.order[first[a] : first[a + 1]])
        end, kind = log.end[rows], log.kind[rows]
        for outer_kind in (FORCED, PLANNED):
            nested = _note_nests(rows, start, end, kind, outer_kind, since[a], until[a], nests, nested)
        forced = merge_outages(start, end, kind, (kind == FORCED) | (kind == UNTIMED), counting.gap)
        service = _service(forced, merge_outages(start, end, kind, kind == PLANNED, counting.gap), since[a], until[a])
        failures = momentary = repairs = modelled = forced_time = modelled_time = service_time = served = 0
        mean = squares = 0.0
        for i in range(len(forced)):
            began, ended, is_timed = forced[i, 0], forced[i, 1], forced[i, 2] == 1
            begins_inside = since[a] <= began < until[a]
            length = max(0, min(ended, until[a]) - max(began, since[a]))
            if not (begins_inside or length > 0):
                continue
            forced_time += length
            if begins_inside:
                failures += 1
                if is_timed and ended - began < MINUTE:
                    momentary += 1
            if is_timed and ended - began < counting.shortest:
                continue
            if begins_inside:
                modelled += 1
            if is_timed:
                modelled_time += length
            if is_timed and ended <= until[a]:  # Welford's running mean and squares
                repairs += 1
                deviation = length / HOUR - mean
                mean += deviation / repairs
                squares += deviation * (length / HOUR - mean)
            while served < len(service) and service[served, 1] <= began:
                service_time += service[served, 1] - service[served, 0]
                served += 1
            assets[seen], clocks[seen] = a, service_time if begins_inside else began - since[a]
            lengths[seen] = min(ended, until[a]) - began if is_timed else -1
            are_open[seen] = is_timed and ended > until[a]
            seen += 1
        for i in range(served, len(service)):
            service_time += service[i, 1] - service[i, 0]
        derates = np.flatnonzero(kind == FORCED_DERATE)
        out = totals[a]
        out[0], out[1], out[2] = failures, momentary, repairs
        out[3], out[4] = service_time / HOUR, forced_time / HOUR
        out[5] = (max(0, until[a] - since[a]) - service_time - forced_time) / HOUR
        if len(derates):
            out[6] = _derated_h(start[derates], end[derates], log.depth[rows[derates]], service, histories)
        add_asset(histories, a, forced, service, since[a], until[a])
        out[7] = mean if repairs else np.nan
        out[8] = np.sqrt(squares / (repairs - 1)) if repairs > 1 else np.nan
        out[9], out[10] = modelled, modelled_time / HOUR
    return totals, nests[:nested].copy(), assets[:seen], clocks[:seen], lengths[:seen], are_open[:seen]
