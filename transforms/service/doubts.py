"""Doubts about an interruption log: those of any log, and rows that rule SAIDI."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from transforms.logs.dated import DAY, DatedLog
from transforms.logs.doubts import time_doubts
from transforms.logs.lengths import LONG, length_doubts, outlasting_rows, row_lengths, swallowing_rows
from transforms.service.rows import Rows
from transforms.service.rows_kernel import take
from transforms.service.territory import Territory

_RULING_SHARE = 0.05  # of a mean year's customer-minutes
_MOST_SEARCHED = 200  # of the longest rows


def interruption_doubts(
    log: DatedLog, rows: Rows, is_sound: np.ndarray, territory: Territory
) -> Iterator[pl.DataFrame]:
    """`is_sound` marks the rows that count."""
    yield from time_doubts(log)
    length = row_lengths(log)
    if not (length >= LONG).any():
        return
    length[~is_sound | (rows.day < 0)] = 0
    size = rows.kva if np.isnan(rows.customers).all() else rows.customers
    lost = np.nan_to_num(size * length, copy=False)
    least = _RULING_SHARE * lost.sum() / max(log.window.years, 1)
    long = np.flatnonzero(length >= LONG)
    if lost[long].sum() <= least:
        return
    peers = np.zeros(len(length), np.intp)
    outlasting = outlasting_rows(length, peers, lost, _RULING_SHARE / max(log.window.years, 1))
    long = long[np.argsort(-length[long], kind="stable")[:_MOST_SEARCHED]]
    swallowed = _swallowed(rows, long[lost[long] >= least], territory)
    swallowing = {row: swallowed[row] for row in swallowing_rows(length, peers, swallowed)}
    yield from length_doubts(log, outlasting, swallowing, "SAIDI and CAIDI")


def _swallowed(rows: Rows, long: np.ndarray, territory: Territory) -> dict[int, int]:
    """For each of these rows that has all of a location out: on how many days other events start there meanwhile."""
    long = long[(rows.location[long] >= 0) & ~(rows.customers[long] < territory.customers[rows.location[long]])]
    is_searched = np.zeros(len(territory.customers), bool)
    is_searched[rows.location[long]] = True
    nearby, counts = np.flatnonzero(take(is_searched, rows.location)), {}
    for row in long.tolist():
        others = nearby[(rows.location[nearby] == rows.location[row]) & (rows.event[nearby] != rows.event[row])]
        starts = rows.start[others[rows.end[others] < rows.end[row]]]
        days = np.unique((starts[starts < rows.end[row]] - rows.start[row]) // DAY)
        if count := int((days > 0).sum()):
            counts[row] = count
    return counts
