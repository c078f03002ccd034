"""Doubts about a log of states, whose rows cover the time that they observe."""

from collections.abc import Iterator
from datetime import timedelta
from functools import partial

import polars as pl

from schemas.settings import StudySettings
from transforms.logs.dated import DatedLog
from transforms.logs.doubts import time_doubts
from transforms.logs.lengths import length_doubts, outlasting_rows, row_lengths
from transforms.window import MICROSECOND, Window

col = pl.col
_CAUTION = 100  # one event makes several moves, days apart, so the busy days overstate the evidence of a pace
_RULING_SHARE = 0.1  # of the time in its state


def stay_doubts(state_log: pl.DataFrame, study: StudySettings) -> Iterator[pl.DataFrame]:
    """Model by model. Time before the first stay or after the last is not observed, so it is no silence."""
    models = state_log.partition_by("model", as_dict=True)
    for (model,), stays in sorted(models.items()):
        window = _observed(stays, study)
        if window.end - window.start < timedelta(days=1):
            continue
        log = DatedLog("state_log", stays, window, study, partial(_absorbed_share, stays), f' of the model "{model}"')
        if stays.select(window.holds(col("start")).any()).item():
            yield from time_doubts(log, caution=_CAUTION)
        length, state = row_lengths(log), stays["state"].rank("dense").to_numpy().astype(int)
        outlasting = outlasting_rows(length, state, length, _RULING_SHARE)
        yield from length_doubts(log, outlasting, {}, "the rates out of its state")


def _observed(stays: pl.DataFrame, study: StudySettings) -> Window:
    """The study's window, cut to the time that the stays cover. One with no end lasts until the study's end."""
    first, last = stays.select(pl.min("start"), last=pl.max_horizontal("start", "end").max()).row(0)
    start = max(first, study.instant(study.start)) if study.start else first
    if not study.end:
        return Window(start, last + MICROSECOND)
    end = study.instant(study.end)
    return Window(start, end if stays["end"].has_nulls() else min(end, last + MICROSECOND))


def _absorbed_share(stays: pl.DataFrame, since: int, _until: int) -> float:
    """The share of the assets that by then are in a state which none ever leaves."""
    is_last = col("start") == col("start").max().over("equipment_id")
    left = stays.filter(~is_last)["state"].unique()
    is_absorbed = ~col("state").is_in(left.implode()) & (col("start").to_physical() <= since)
    return stays.filter(is_last).select(is_absorbed.mean()).item()
