"""Rows so long that they rule a figure: an end in the wrong year, or a row that was never closed."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from transforms.logs.dated import DAY, HOUR, YEAR_DAYS, DatedLog
from transforms.logs.tails import TAIL, chance_of_lead

col = pl.col

LONG = 7 * DAY  # no shorter row is in doubt
_VERY_LONG = 28 * DAY  # longer than a storm's repairs, and the least that a wrong month adds
RARELY_TRUE = 183 * DAY
_MOMENTARY = 300_000_000  # five minutes: such rows are no peers of a repair
_MOST_LEADERS = 20
_MOST_BLAMED = 100
_CHANCE, _CHANCE_IF_VAST = 1e-3, 0.02


def row_lengths(log: DatedLog) -> np.ndarray:
    """In microseconds. A row with no end lasts until the window ends, and one outside the window has length 0."""
    end = log.rows["end"].to_physical().fill_null(log.until).to_numpy()
    length = end - log.start
    length[(log.start >= log.until) | (end <= log.since)] = 0
    return length


def _is_years_too_long(length: float, usual: float) -> bool:
    """Whether it is a whole number of years longer than a usual row, as when its year is mistyped."""
    years = round(length / (YEAR_DAYS * DAY))
    return years >= 1 and -DAY <= length - years * YEAR_DAYS * DAY <= min(usual, _VERY_LONG) + DAY


def _count_leaders(descending: np.ndarray, least: int, trials: int) -> int:
    """How many of these lengths outlast all the others by far: tenfold, and beyond the chance of a Pareto tail.

    That tail, an exponential one in the logarithms, is as heavy as repair times get.
    """
    logarithms = np.log(descending)
    for count in range(min(_MOST_LEADERS, len(descending) // 4), 0, -1):
        length, usual = descending[count - 1], descending[count]
        if length < max(least, LONG if count == 1 else _VERY_LONG) or length < 10 * usual:
            continue
        chance = chance_of_lead(logarithms, count, least_scale=0.25) * (trials if count == 1 else trials * count)
        if _is_years_too_long(length, usual):
            chance *= (min(usual, _VERY_LONG) + 2 * DAY) / (YEAR_DAYS * DAY)
        is_vast = length >= max(100 * usual, _VERY_LONG)
        if chance < (_CHANCE_IF_VAST if is_vast else _CHANCE):
            return count
    return 0


def outlasting_rows(
    length: np.ndarray, peers: np.ndarray, amount: np.ndarray, share: float, least: np.ndarray | None = None
) -> dict[int, int]:
    """Each row that outlasts its peers by far, with the length of the longest peer.

    `peers` numbers each row's group. The rows must hold `share` of their group's `amount`, the figure at stake, and be
    as long as their group's `least`.
    """
    long = np.flatnonzero(length >= LONG)
    totals = np.bincount(peers, amount)
    has_long = np.bincount(peers[long], minlength=len(totals)) > 0
    is_ruled = has_long & (np.bincount(peers[long], amount[long], len(totals)) >= share * totals)
    rows = np.flatnonzero(is_ruled[peers] & (length > _MOMENTARY))
    longest = (
        pl.DataFrame({"row": rows, "peers": peers[rows], "length": length[rows]})
        .group_by("peers")
        .agg(col("row").top_k_by("length", _MOST_LEADERS + TAIL * 2))
    )
    outlasting: dict[int, int] = {}
    for group, members in longest.iter_rows():
        members = np.array(members)[np.argsort(-length[members], kind="stable")]
        count = _count_leaders(length[members].astype(float), LONG if least is None else least[group], has_long.sum())
        if count and amount[members[:count]].sum() >= share * totals[group]:
            outlasting |= dict.fromkeys(members[:count].tolist(), int(length[members[count]]))
    return outlasting


def swallowing_rows(length: np.ndarray, peers: np.ndarray, swallowed: dict[int, int]) -> list[int]:
    """Those of the rows that hold too many later ones, given how many each holds, for the overlap to be chance.

    Real logs have some overlaps, so the fewer a row holds, the further it must outlast the peers that hold none.
    """
    counts = {row: count for row, count in swallowed.items() if length[row] >= (LONG if count > 2 else _VERY_LONG)}
    if not counts:
        return []
    others = length.copy()
    others[list(swallowed)] = 0
    usual = np.zeros(peers.max() + 1, np.int64)
    np.maximum.at(usual, peers, others)
    return [
        row
        for row, count in counts.items()
        if count * int(length[row]) >= 12 * int(usual[peers[row]]) or (count >= 6 and length[row] >= RARELY_TRUE)
    ]


def _lasting(time: float) -> str:
    return f"{time / DAY:,.0f} days" if time >= 3 * DAY else f"{time / HOUR:.3g} h"


def extent_text(log: DatedLog, row: int) -> str:
    """Such as `from 2023-01-14 to 2032-01-14 (3,287 days)`."""
    start, end = int(log.start[row]), log.rows["end"].slice(row, 1).to_physical()[0]
    if end is None:
        return f"from {log.date(start)}, with no end, until the window ends ({_lasting(log.until - start)})"
    return f"from {log.date(start)} to {log.date(end)} ({_lasting(end - start)})"


def length_doubts(
    log: DatedLog, outlasting: dict[int, int], swallowing: dict[int, int], figures: str
) -> Iterator[pl.DataFrame]:
    """A doubt for each row, up to a hundred of each kind. One that swallows others is told for that alone."""
    for row in sorted(swallowing, key=lambda row: (-swallowing[row], row))[:_MOST_BLAMED]:
        message = (
            f"It lasts {extent_text(log, row)}, and swallows later {log.table} that count as part of it "
            f"({swallowing[row]:,} in all). They are lost from the counts, and it rules {figures}. Correct its times."
        )
        yield log.blame(row, "end", message, "swallowed-rows")
    for row in sorted(outlasting.keys() - swallowing.keys())[:_MOST_BLAMED]:
        message = (
            f"It lasts {extent_text(log, row)}, where the others of its kind last {_lasting(outlasting[row])} at "
            f"most, so it rules {figures}. Correct its start or its end."
        )
        yield log.blame(row, "end", message, "long-row")
