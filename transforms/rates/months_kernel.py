"""An asset's failures and hours, month by month. Times are whole microseconds."""

from typing import NamedTuple

import numpy as np

from transforms.compiled import inner_kernel

MINUTE, HOUR = 60_000_000, 3_600_000_000
SUMS = ("failures", "momentary_failures", "service_h", "forced_h", "planned_h", "derated_equivalent_h", "observed_h")
_FAILURES, _MOMENTARY, _SERVICE, _FORCED, _PLANNED, DERATED, _OBSERVED = range(len(SUMS))


class Histories(NamedTuple):
    """The `SUMS` of some assets, with times in microseconds. Month m is [edges[m], edges[m + 1])."""

    edges: np.ndarray
    year_of_month: np.ndarray
    type_of_asset: np.ndarray
    by_year: np.ndarray  # [asset, year, sum]
    by_type: np.ndarray  # [type, month, sum]
    by_month: np.ndarray  # [month, sum] of the asset in hand; all zeros between assets


@inner_kernel
def add_time(
    by_month: np.ndarray, edges: np.ndarray, month: int, start: int, end: int, column: int, weight: float
) -> int:
    """Shares [start, end) among its months. It starts in `month` or later; returns the month in which it ends."""
    while start < end:
        while edges[month + 1] <= start:
            month += 1
        then = min(end, edges[month + 1])
        by_month[month, column] += weight * (then - start)
        start = then
    return month


@inner_kernel
def add_asset(into: Histories, asset: int, forced: np.ndarray, service: np.ndarray, since: int, until: int) -> None:
    """Adds an asset that is observed over [since, until), from its merged forced outages and its service intervals.

    A failure counts where it starts, and hours where they fall.
    """
    by_month, edges = into.by_month, into.edges
    month = 0
    for i in range(len(forced)):
        began, ended = forced[i, 0], forced[i, 1]
        if since <= began < until:
            while edges[month + 1] <= began:
                month += 1
            by_month[month, _FAILURES] += 1
            if forced[i, 2] == 1 and ended - began < MINUTE:
                by_month[month, _MOMENTARY] += 1
        month = add_time(by_month, edges, month, max(began, since), min(ended, until), _FORCED, 1.0)
    month = 0
    for i in range(len(service)):
        month = add_time(by_month, edges, month, service[i, 0], service[i, 1], _SERVICE, 1.0)
    for month in range(len(edges) - 1):
        observed = min(edges[month + 1], until) - max(edges[month], since)
        if observed <= 0:
            continue
        by_month[month, _OBSERVED] = observed
        by_month[month, _PLANNED] = observed - by_month[month, _SERVICE] - by_month[month, _FORCED]
        year, of_type = into.year_of_month[month], into.type_of_asset[asset]
        for column in range(len(SUMS)):
            into.by_year[asset, year, column] += by_month[month, column]
            into.by_type[of_type, month, column] += by_month[month, column]
            by_month[month, column] = 0.0
