"""Doubts and warnings about an outage log: those of any log, and rows that rule an asset's figures."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from schemas.figures import UNBUILT
from schemas.mends import mend
from schemas.problems import FILE, ROW, problems_at, warning
from schemas.settings import Settings
from schemas.subjects.rates import IS_UNTIMED
from transforms.logs.dated import DatedLog
from transforms.logs.doubts import time_doubts
from transforms.logs.lengths import (
    LONG,
    RARELY_TRUE,
    extent_text,
    length_doubts,
    outlasting_rows,
    row_lengths,
    swallowing_rows,
)
from transforms.logs.strays import placeholder_rows, usual_span
from transforms.rates.timeline_kernel import FORCED, MINUTE, PLANNED, UNTIMED
from transforms.window import Window

col = pl.col
_KINDS = UNTIMED + 1
_RULING_SHARE = 0.1  # of the hours of its type and kind
_FEWEST_PEERS = 8
_MOST_BLAMED = 100


@dataclass(frozen=True)
class SweptLog:
    """`asset` and `kind` are by row, and `type` by asset. `nests` has rows, with the count of failures inside each."""

    rows: pl.DataFrame
    assets: pl.DataFrame
    asset: np.ndarray
    type: np.ndarray
    kind: np.ndarray
    nests: np.ndarray

    def observed(self) -> tuple[np.ndarray, np.ndarray]:
        """Each asset's part [since, until) of the window."""
        return self.assets["since"].to_physical().to_numpy(), self.assets["until"].to_physical().to_numpy()

    def idle_share(self, since: int, until: int) -> float:
        """The share of this time that the assets were out or not installed, each weighed by its rows."""
        start, end = (self.rows[name].to_physical().fill_null(until).to_numpy() for name in ("start", "end"))
        out = np.flatnonzero((start < until) & (end > since) & (self.kind <= PLANNED))
        time_out = np.minimum(end[out], until) - np.maximum(start[out], since)
        installed, retired = self.observed()
        in_service = np.minimum(retired, until) - np.maximum(installed, since)
        in_service = np.maximum(in_service - np.bincount(self.asset[out], time_out, len(installed)), 0)
        return 1 - np.average(in_service, weights=np.bincount(self.asset, minlength=len(installed))) / (until - since)

    def nests_of(self, kind: int) -> dict[int, int]:
        nests = self.nests[self.nests[:, 0] < self.rows.height]
        return dict(nests[self.kind[nests[:, 0]] == kind].tolist())


def outage_problems(
    settings: Settings, swept: SweptLog, window: Window, statistics: pl.DataFrame
) -> Iterator[pl.DataFrame]:
    log = DatedLog("outages", swept.rows, window, settings.study, swept.idle_share)
    yield from time_doubts(log, _forced_part(log, swept))
    if log.rows.is_empty():
        return
    length = row_lengths(log)
    yield from _long_rows(log, swept, length)
    yield from _failures_while_planned(log, swept, length)
    yield from _unfinished_rows(log)
    yield from _out_of_service(log, swept)
    failures, momentary = statistics.select(col("failures", "momentary_failures").sum()).row(0)
    if settings.rates.momentary == "count" and momentary > failures / 4:
        advice = mend("rates", settings.rates, momentary="apart")
        message = (
            f"{momentary:,} of the {failures:,} failures last under a minute, and count in the models and the repair "
            f"times like the sustained ones, unless they are kept apart. {advice}"
        )
        yield warning(message, code="momentary-failures", table="outages", file=log.rows[FILE][0])


def _forced_part(log: DatedLog, swept: SweptLog) -> list[DatedLog]:
    """Planned work is booked ahead, and may go on in a log whose failures have stopped coming."""
    is_forced = (swept.kind == FORCED) | (swept.kind == UNTIMED)
    if is_forced.all() or not is_forced.any():
        return []
    return [log.only(log.rows.select(FILE, ROW, "start").filter(is_forced), " of a forced outage")]


def _long_rows(log: DatedLog, swept: SweptLog, length: np.ndarray) -> Iterator[pl.DataFrame]:
    """A row's peers are those of its type and kind; with too few of them, all those of its kind."""
    swallowed = swept.nests_of(FORCED)
    swallowing: dict[int, int] = {}
    if (length >= LONG).any():
        peers = swept.type[swept.asset].astype(np.intp)
        peers *= _KINDS
        peers += swept.kind
        groups = (swept.type.max() + 1) * _KINDS
        # Planned work and derates differ widely in length, and so do types, so only a very long one is in doubt.
        least = np.where(np.arange(groups) % _KINDS == FORCED, LONG, RARELY_TRUE)
        outlasting = outlasting_rows(length, peers, length, _RULING_SHARE, least)
        is_few = np.bincount(peers[length >= MINUTE], minlength=groups) < _FEWEST_PEERS
        if is_few[peers[length >= RARELY_TRUE]].any():
            of_all = outlasting_rows(length, swept.kind, length, _RULING_SHARE, np.full(_KINDS, RARELY_TRUE))
            outlasting = {row: usual for row, usual in of_all.items() if is_few[peers[row]]} | outlasting
        swallowing = {row: swallowed[row] for row in swallowing_rows(length, peers, swallowed)}
        yield from length_doubts(log, outlasting, swallowing, "its asset's hours out and repair time")
    if rest := sorted(swallowed.keys() - swallowing.keys()):
        row = max(rest, key=swallowed.__getitem__)
        message = (
            f"Forced outages hold later ones of their asset, which count as part of them ({len(rest):,} in all). This "
            f"one lasts {extent_text(log, row)}, and holds {swallowed[row]:,}. Check its end."
        )
        yield log.blame(row, "end", message, "nested-outages")


def _failures_while_planned(log: DatedLog, swept: SweptLog, length: np.ndarray) -> Iterator[pl.DataFrame]:
    """They count, but the time around them does not, so the asset's rate is too high by the planned outage's share."""
    inside = swept.nests_of(PLANNED)
    rows, counts = np.array(list(inside), int), np.array(list(inside.values()), int)
    since, until = (times[swept.asset[rows]] for times in swept.observed())
    share = (np.minimum(log.start[rows] + length[rows], until) - np.maximum(log.start[rows], since)) / (until - since)
    is_ruling = (share >= 0.5) | ((counts >= 3) & (share >= 0.2)) | ((counts >= 2) & (length[rows] >= RARELY_TRUE))
    for at in np.flatnonzero(is_ruling)[:_MOST_BLAMED]:
        message = (
            f"This planned outage lasts {extent_text(log, rows[at])}, yet the asset fails inside it ({counts[at]:,} in "
            f"all). Those failures count, while {share[at]:.0%} of its time does not count as service, so its failure "
            "rate may be far too high. Correct this end."
        )
        yield log.blame(int(rows[at]), "end", message, "failures-while-planned-out")
    if (rest := np.flatnonzero(~is_ruling)).size:
        row = int(rows[rest[counts[rest].argmax()]])
        message = (
            f"Failures inside planned outages count, though the asset is not in service ({counts[rest].sum():,} in "
            f"all). This planned outage lasts {extent_text(log, row)}, and holds {inside[row]:,}. Check its end."
        )
        yield log.blame(row, "end", message, "nested-outages")


def _unfinished_rows(log: DatedLog) -> Iterator[pl.DataFrame]:
    if log.rows["end"].has_nulls():
        message = "It has no end, so the asset counts as out until the window ends. Give its end if it is over."
        unfinished = log.rows.filter(col("end").is_null(), col("start") < log.window.end)
        yield problems_at(unfinished, "outages", "end", message, "open-row")
    if IS_UNTIMED in log.rows.columns:
        message = (
            "The file has no end and no duration, so its rows give failures and rates, but no hours out and no mttr_h. "
            "If it has either under another name, map it with columns under [tables.outages]; else give mttr_h in "
            "equipment or handbook."
        )
        for file in log.rows.filter(IS_UNTIMED)[FILE].unique(maintain_order=True):
            yield warning(message, code="no-end-column", table="outages", file=file)


def _out_of_service(log: DatedLog, swept: SweptLog) -> Iterator[pl.DataFrame]:
    for name, is_outside, rules_out in (
        ("installed", pl.Expr.lt, (col("installed") >= log.window.end) & (col("installed") != UNBUILT)),
        ("retired", pl.Expr.ge, col("retired") <= log.window.start),
    ):
        if swept.assets[name].count():
            limit = pl.lit(swept.assets[name].gather(swept.asset))
            rows = log.rows.filter(log.window.holds(col("start")) & is_outside(col("start"), limit))
            message = f"It starts while the asset is not in service, so it is no failure. Check {name} in equipment."
            yield problems_at(rows, "outages", "equipment_id", message, "outage-out-of-service")
            message = (
                "This date looks like a placeholder, and leaves the asset and all its failures out of the rates. "
                "Give the true date, or leave it empty."
            )
            unobserved = placeholder_rows(swept.assets.filter(rules_out), name, usual_span(log))
            yield problems_at(unobserved, "equipment", name, message, "placeholder-date")
