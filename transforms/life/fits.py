"""The step that fits distributions to lives, to times between failures and to repair times."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from schemas.names import fold, suggest
from schemas.problems import gather, warning
from schemas.settings import Settings
from transforms.life.samples import life_samples, log_samples
from transforms.life.table import fit_samples
from transforms.life.trends import type_trends
from transforms.workers import Workers

col = pl.col
_FAR = 4  # times the longest time seen
_TIMES = {"life": "lives", "interval": "times between failures", "repair": "repair times"}


def fit_distributions(
    settings: Settings,
    workers: Workers,
    lifetimes: pl.DataFrame | None = None,
    _times: pl.DataFrame | None = None,
    _trend_sums: pl.DataFrame | None = None,
    outage_statistics: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """Five families fitted to each group's lives, and to each type's times between failures and repair times, in hours.

    Maximum likelihood takes Σ ln f(failure) + Σ ln R(censored) − Σ ln R(entry); rank regression takes the times on the
    quantiles of their median ranks (Reis e Silva, 2008, chapter 4). The best fit has the least AICc.
    """
    options, made = settings.life, {}
    sources, inspected = [], []
    if lifetimes is not None:
        has_intervals = (col("time_upper_h") > col("time_h")).any().over("group")
        sources.append(life_samples(lifetimes.filter(~has_intervals)))
        inspected = lifetimes.filter(has_intervals).sort("group").partition_by("group")
    if _times is not None and _trend_sums is not None and outage_statistics is not None:
        sources.append(log_samples(_times, outage_statistics["type"]))
        with np.errstate(all="ignore"):
            made["trends"] = type_trends(outage_statistics, _trend_sums, options.trend_level)
    chunks = (chunk for samples in sources for chunk in samples.chunks())
    parts = list(workers.map(partial(fit_samples, options), chunks))
    if inspected:
        from transforms.life.inspection_table import fit_inspected  # it loads scipy's optimisers

        parts += workers.map(partial(fit_inspected, options), inspected)
    made["fits"], made["fit_points"] = (
        pl.concat(tables, how="diagonal_relaxed") for tables in zip(*parts, strict=True)
    )
    problems = [*_zeros(made["fits"]), *_trends(made.get("trends")), *_unwatched(made["fits"]), *_far(made["fits"])]
    if isinstance(options.weibull_shape, dict):
        groups = {fold(group): group for group in made["fits"]["group"].unique().sort()}
        for name in options.weibull_shape:
            if fold(name) not in groups:
                message = f"No group or type has this name, so its shape is unused.{suggest(name, groups.values())}"
                problems.append(
                    warning(
                        message, code="fit-setting-unused", file="study.toml", column="life.weibull_shape", value=name
                    )
                )
    return made | {"problems": gather(problems)}


def _zeros(fits: pl.DataFrame) -> Iterator[pl.DataFrame]:
    cut = fits.filter(col("zeros_left_out") > 0).unique(["group", "quantity"], keep="first", maintain_order=True)
    for group, quantity, zeros, rest in cut.select("group", "quantity", "zeros_left_out", "items").iter_rows():
        message = (
            f"{zeros:,.0f} of its {zeros + rest:,.0f} {_TIMES[quantity]} are zero, and are left out of the fits that "
            "take logarithms. Read those as fits of the rest: their mean is too high for the whole."
        )
        yield warning(message, code="fit-zeros", kind="zeros", table="fits", column="group", value=group)


def _unwatched(fits: pl.DataFrame) -> Iterator[pl.DataFrame]:
    gaps = fits.filter(col("unwatched_until_h") > 0, quantity="life").unique("group", maintain_order=True)
    for group, age_h in gaps.select("group", "unwatched_until_h").iter_rows():
        message = (
            f"All the items of {group} that were watched earlier had failed or left before the next entered, at "
            f"{age_h:,.6g} h. Kaplan-Meier cannot bridge that, so fit_points and ks_distance are wrong from there on. "
            "The fits by mle allow for it."
        )
        yield warning(message, code="fit-unwatched-ages", kind="unwatched", table="fits", column="group", value=group)


def _far(fits: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """The exponential's mean time between failures is only the logged rate, turned over."""
    is_a_rate = (col("quantity") == "interval") & (col("distribution") == "exponential")
    far = fits.filter("is_best", ~is_a_rate, col("mean_h") > _FAR * col("last_h"))
    for fit in far.iter_rows(named=True):
        message = (
            f"The best fit of its {_TIMES[fit['quantity']]} ({fit['distribution']}) has a mean of "
            f"{fit['mean_h']:,.0f} h, far beyond the longest time seen, {fit['last_h']:,.0f} h. That mean rests on the "
            "family, not on the data: read its bounds, and b10_h."
        )
        yield warning(message, code="fit-beyond-data", kind="far", table="fits", column="group", value=fit["group"])


def _trends(trends: pl.DataFrame | None) -> Iterator[pl.DataFrame]:
    if trends is not None:
        for name, trend in trends.filter(col("trend").is_in(["worsening", "improving"]))["type", "trend"].iter_rows():
            message = (
                f"This type's failures show a trend ({trend}), so the times between them are no renewals, and its "
                "rate is a mean over the window. See trends for the rate at its end."
            )
            yield warning(message, code="fit-trend", table="fits", column="group", value=name)
