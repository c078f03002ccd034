"""Voltage events classified and counted (Reis e Silva, chapter 2)."""

from collections.abc import Iterator
from itertools import pairwise

import polars as pl

from schemas.problems import FILE, ROW, gather, problems_at
from schemas.settings import Settings
from transforms.logs.dated import DatedLog
from transforms.logs.doubts import time_doubts
from transforms.service.curves import DURATION, IS_BELOW, RESIDUAL, rounded
from transforms.window import Window, observation_window

col = pl.col

_MINUTE_MS = 60_000
_FEWEST_FOR_A_PACE = 10
_RESIDUALS_PU = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.1, 1.2, 1.4, 1.8)
_DURATIONS_MS = (0, 20, 100, 200, 500, 1000, 3000, 10_000, _MINUTE_MS)


def sag_log(settings: Settings, sags: pl.DataFrame) -> tuple[pl.DataFrame, Window, list[pl.DataFrame]]:
    """The events with their ends, the window, and its warnings."""
    log = sags.with_columns(
        rounded("residual_pu", "duration_ms"),
        col("origin").fill_null("unknown"),
        end=col("start") + (DURATION * 1000).round().cast(pl.Int64).cast(pl.Duration("us")),
    )
    return log, *observation_window(settings.study, log, "sags")


def assess_sags(settings: Settings, sags: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Each voltage event's category, and how often each site has them.

    SARFI-x = events with a residual voltage below x% of nominal / years in the window; `sarfi_itic` counts those under
    the ITIC curve.
    """
    log, window, problems = sag_log(settings, sags)
    events = (
        log.filter(window.holds(col("start")))
        .sort("site", "start", "duration_ms", "residual_pu", "origin", ROW)
        .with_columns(
            *(is_below.alias(f"is_below_{curve}") for curve, is_below in IS_BELOW.items()),
            category=_category(settings.sags.frequency_hz),
        )
    )
    is_counted = DURATION.le(settings.sags.sarfi_max_ms or float("inf"))
    tests = {f"sarfi_{x}": RESIDUAL.lt(x / 100) for x in (90, 70, 50, 10)} | {"sarfi_itic": col("is_below_itic")}
    sarfi = {
        name: (test & is_counted & window.holds(col("start"))).sum() / window.years for name, test in tests.items()
    }
    monitored = log.with_columns(is_below_itic=IS_BELOW["itic"])  # a site that was quiet in the window has zeros
    return {
        "sag_events": events,
        "sag_indices": monitored.group_by("site").agg(**sarfi).sort("site"),
        "sag_indices_by_origin": events.group_by("site", "origin").agg(**sarfi).sort("site", "origin"),
        "sag_counts": _counts(events, window),
        "problems": gather([*problems, *_doubts(DatedLog("sags", log, window, settings.study)), _overlaps(events)]),
    }


def _doubts(log: DatedLog) -> Iterator[pl.DataFrame]:
    """A site's monitor may stop while the others go on."""
    times = log.rows.select(FILE, ROW, "site", "start", "end").filter(pl.len().over("site") >= _FEWEST_FOR_A_PACE)
    sites = sorted(times.partition_by("site", as_dict=True).items())
    return time_doubts(log, [log.only(rows, f' of the site "{site}"') for (site,), rows in sites])


def _category(frequency_hz: float) -> pl.Expr:
    is_long = DURATION.gt(_MINUTE_MS)
    tests = {
        "normal": RESIDUAL.is_between(0.9, 1.1),
        "transient": DURATION.lt(500 / frequency_hz),
        "interruption": RESIDUAL.lt(0.1),
        "undervoltage": RESIDUAL.lt(0.9) & is_long,
        "sag": RESIDUAL.lt(0.9),
        "overvoltage": is_long,
    }
    return pl.coalesce(*(pl.when(test).then(pl.lit(name)) for name, test in tests.items()), pl.lit("swell"))


def _band(name: str, unit: str, edges: tuple[float, ...], passed: list[pl.Expr]) -> list[pl.Expr]:
    """The label and the lower edge of each row's band, from whether it has passed each inner edge."""
    labels = [f"{low:g} to {high:g} {unit}" for low, high in pairwise(edges)] + [f"over {edges[-1]:g} {unit}"]
    band = pl.sum_horizontal(passed)
    return [
        band.replace_strict(range(len(edges)), labels, return_dtype=pl.String).alias(f"{name}_band"),
        band.replace_strict(range(len(edges)), list(map(float, edges))).alias(f"{name}_from_{unit}"),
    ]


def _counts(events: pl.DataFrame, window: Window) -> pl.DataFrame:
    """An event on an edge falls in the milder band, as it does for SARFI and the curves."""
    depths = [RESIDUAL.ge(edge) if edge < 1 else RESIDUAL.gt(edge) for edge in _RESIDUALS_PU[1:]]
    lengths = [DURATION.gt(edge) for edge in _DURATIONS_MS[1:]]
    bands = [*_band("residual", "pu", _RESIDUALS_PU, depths), *_band("duration", "ms", _DURATIONS_MS, lengths)]
    return (
        events.select("site", "origin", "category", *bands)
        .group_by(pl.all())
        .len("events")
        .with_columns(events_per_year=col("events") / window.years)
        .sort("site", "origin", "residual_from_pu", "duration_from_ms", "category")
    )


def _overlaps(events: pl.DataFrame) -> pl.DataFrame:
    message = (
        "It starts during another event at this site, and both count. If they are phases of one event, keep the worst."
    )
    is_inside = col("start") < col("end").cum_max().shift().over("site")
    return problems_at(events.filter(is_inside), "sags", "start", message, "sags-overlap")
