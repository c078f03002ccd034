"""The rows of `fits` and `fit_points` for a group in which some lives are known only between two ages."""

import numpy as np
import polars as pl

from schemas.results import RESULTS
from schemas.subjects.life import LifeSettings
from transforms.life.families import KEEP_ZEROS, log_survival
from transforms.life.inspections import Lives, estimate, turnbull
from transforms.life.table import GIVEN_SHAPE, LOCATED, PARAMETERS, aicc, choose_best, fit_figures, given_shapes

col = pl.col
_WORKING = {"sample": pl.Int64, "parameters": pl.Int64, "m": pl.Float64, "b": pl.Float64}


def _why_not(lives: Lives, name: str, method: str) -> str | None:
    if not lives.failures:
        return "no_failure"
    if method != "mle" or name == LOCATED:
        return "interval_censored"
    if not (lives.lower > lives.entry).any():
        return "no_time"
    if name not in PARAMETERS and lives.is_spreadless:
        return "all_tied" if np.isfinite(lives.upper).all() else "fails_last"
    return None


def _fit(lives: Lives, name: str, method: str, shape: float | None) -> dict:
    family, parameters = name.partition("_")[0], PARAMETERS.get(name, 2)
    used = lives if name in KEEP_ZEROS else lives.without_zeros()
    row = {
        "sample": 0, "distribution": name, "method": method, "parameters": parameters, "items": int(used.count.sum()),
        "failures": int(used.failures), "zeros_left_out": int(lives.failures - used.failures),
    }  # fmt: skip
    if status := _why_not(used, name, method):
        return row | {"status": status}
    if (found := estimate(used, family, shape)) is None:
        return row | {"status": "no_maximum"}
    m, b = found
    figures = {figure: values[0] for figure, values in fit_figures(name, m, b).items()}
    if figures["mean_h"] == 0:
        return row | {"status": "negative_mean"}
    height = used.log_likelihood(family, m[:, 0], b[:, 0])
    figures |= {"log_likelihood": height[0], "aicc": aicc(height, parameters, used.count.sum())[0]}
    return row | figures | {"status": "ok", "m": m[0, 0], "b": b[0, 0]}


def _points(lives: Lives, best: pl.DataFrame, most: int) -> pl.DataFrame:
    ages, shares = (np.empty(0), np.empty(0)) if lives.entry.any() or not lives.failures else turnbull(lives)
    shown = np.unique(np.linspace(0, len(ages) - 1, min(most, len(ages))).round().astype(int))
    ages, shares, items = ages[shown], shares[shown], lives.count.sum()
    fitted = np.full(len(ages), np.nan)
    for name, m, b, zeros in best.select("distribution", "m", "b", "zeros_left_out").iter_rows():
        fitted = 1 - (1 - zeros / items) * np.exp(log_survival(name.partition("_")[0], m, b, ages))
    return pl.DataFrame(
        {
            "time_h": ages,
            "failures": np.diff((shares * items).round(), prepend=0),
            "probability": shares,
            "median_rank": ((shares * items - 0.3) / (items + 0.4)).clip(0, 1),
            "fitted_probability": fitted,
        }
    )


def fit_inspected(options: LifeSettings, rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`rows` are one group's, of `lifetimes`."""
    lives, key = Lives.of(rows), rows.head(1).select("group", quantity=pl.lit("life"))
    shapes: dict[str, float | None] = {name: 1.0 if name == "exponential" else None for name in options.distributions}
    if np.isfinite(shape := given_shapes(options, key)[0]):
        shapes[GIVEN_SHAPE] = shape
    if options.weibull_location:
        shapes[LOCATED] = None
    with np.errstate(all="ignore"):
        fitted = [
            _fit(lives, name, method, shapes[name]) for method in dict.fromkeys(options.methods) for name in shapes
        ]
        fits = pl.DataFrame(fitted, {**RESULTS["fits"].typed(None).schema, **_WORKING}).fill_nan(None)
        fits = choose_best(fits)
        points = _points(lives, fits.filter("is_best"), options.max_points)
    keys = {name: pl.lit(value) for name, value in key.row(0, named=True).items()}
    return fits.with_columns(**keys, last_h=pl.lit(lives.last)), points.with_columns(**keys)
