"""The rows of `fits` and `fit_points` for some samples."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy.special import ndtri

from schemas.names import fold
from schemas.subjects.life import LifeSettings
from transforms.life.families import KEEP_ZEROS, figures, log_survival
from transforms.life.gamma_kernel import LARGEST_SHAPE
from transforms.life.likelihood import conditional_survival, judge, with_free_shape, with_known_shape
from transforms.life.location import best_location
from transforms.life.regression import Plot, median_rank, regress
from transforms.life.samples import MOMENT, Samples
from transforms.rates.bounds import TAIL

col = pl.col
GIVEN_SHAPE, LOCATED = "weibull_given_shape", "weibull_location"
PARAMETERS = {"exponential": 1, GIVEN_SHAPE: 1, LOCATED: 3}
_STATUSES = pl.Series([
    "ok", "no_failure", "no_time", "all_tied", "fails_last", "too_few_failures", "late_entry", "no_maximum",
    "negative_mean",
])  # fmt: skip
_UNBOUNDED = np.log(1e9)  # an upper bound this far above its estimate is none
_FIGURES = [
    name + end for name in ("shape", "scale_h", "mu", "sigma", "mean_h", "b10_h") for end in ("", "_low", "_high")
]


def _extreme(edge: np.ndarray) -> np.ndarray:
    """The greatest value round each row's closed curve, by a parabola through the best three points."""
    if edge.shape[1] < 3:
        return edge.max(axis=1)
    best, rows = edge.argmax(axis=1), np.arange(len(edge))
    top, left, right = edge[rows, best], edge[rows, best - 1], edge[rows, (best + 1) % edge.shape[1]]
    return top + np.nan_to_num((left - right) ** 2 / (8 * (2 * top - left - right)))


def fit_figures(distribution: str, m: np.ndarray, b: np.ndarray) -> dict[str, np.ndarray]:
    """The published figures of an estimate, with bounds where it has the edge of its region."""
    logs, plain = figures(distribution.partition("_")[0], m, b)
    columns: dict[str, np.ndarray] = {}
    for name, values in (logs | plain).items():
        ends = {name: values[:, 0]}
        if m.shape[1] > 1 and (distribution, name) != (GIVEN_SHAPE, "shape"):
            high = _extreme(values[:, 1:])
            is_unbounded = (high - values[:, 0] > _UNBOUNDED) & (name in logs)
            ends |= {f"{name}_low": -_extreme(-values[:, 1:]), f"{name}_high": np.where(is_unbounded, np.nan, high)}
        columns |= {column: np.exp(end) if name in logs else end for column, end in ends.items()}
    # Only a normal reaches below 0.
    return columns | {name: np.maximum(columns[name], 0) for name in columns if name.startswith(("b10_h", "mean_h"))}


def aicc(log_likelihood: np.ndarray, parameters: int, items: np.ndarray) -> np.ndarray:
    """Akaike's criterion for small samples: 2kn / (n − k − 1) − 2 ln L, for k parameters and n items."""
    room = items - parameters - 1
    return np.where(room > 0, 2 * parameters * items / room - 2 * log_likelihood, np.nan)


def _status(samples: Samples, parameters: int, plot: Plot | None, found: dict[str, np.ndarray]) -> np.ndarray:
    """Indices into `_STATUSES`: the first reason that applies."""
    is_spreadless = samples.is_spreadless & (parameters > 1 or plot is not None)
    estimates = [found[name] for name in ("shape", "scale_h", "mu", "sigma") if name in found]
    is_life = (samples.keys["quantity"] == "life").to_numpy()
    exposure_h = samples.total((samples.failed + samples.survived) * samples.time)
    reasons = [
        samples.failures == 0,
        ~(exposure_h > 10 * MOMENT * samples.total(samples.failed * samples.time)),
        is_spreadless & (samples.items == samples.failures),
        is_spreadless,
        (samples.total(samples.failed > 0) < parameters) & (parameters > 2) | (plot is not None and plot.is_upright),
        (plot is not None) & (samples.misses_early_failures | is_life & (samples.unwatched_until > 0)),
        ~np.isfinite(estimates).all(axis=0) | (found.get("shape", 1) > LARGEST_SHAPE),
        found["mean_h"] == 0,
    ]
    return np.select(reasons, range(1, len(_STATUSES)), 0)


def _location(samples: Samples, plot: Plot | None) -> np.ndarray:
    def score(location: np.ndarray) -> np.ndarray:
        if plot is not None:
            return regress(replace(plot, time=plot.time - location[plot.sample]), "weibull")[2]
        later = samples.after(location)
        m, b = with_free_shape(later, "weibull", has_bounds=False)
        return judge(later, "weibull", m[:, 0], b[:, 0])[0]

    return best_location(samples.first_failure, score)


def _fit(samples: Samples, name: str, plot: Plot | None, shape: np.ndarray | None) -> pl.DataFrame:
    """By rank regression if there is a plot, else by maximum likelihood."""
    family, parameters = name.partition("_")[0], PARAMETERS.get(name, 2)
    location, fitted = np.full(len(samples), np.nan), samples
    if name == LOCATED:
        location = _location(samples, plot)
        fitted = samples.after(location)
        plot = plot and replace(plot, time=plot.time - location[plot.sample])
    correlation = np.full(len(samples), np.nan)
    if plot is not None:
        m, b, correlation = regress(plot, family, shape)
        m, b = m[:, None], b[:, None]
    elif shape is not None:
        m, b = with_known_shape(fitted, shape)
    else:
        m, b = with_free_shape(fitted, family)
    # Bounds that took the location as known would be too narrow.
    found = fit_figures(name, *((m[:, :1], b[:, :1]) if name == LOCATED else (m, b)))
    if name == LOCATED:
        found |= {figure: found[figure] + location for figure in ("mean_h", "b10_h")}
    status = _status(samples, parameters, plot, found)
    height, distance = judge(fitted, family, m[:, 0], b[:, 0])
    found = dict.fromkeys(_FIGURES, np.full(len(samples), np.nan)) | found | {
        "location_h": location, "log_likelihood": height, "correlation": correlation, "ks_distance": distance,
        "aicc": aicc(height, parameters, samples.items),
        "m": m[:, 0], "b": b[:, 0],
    }  # fmt: skip
    values = np.array(list(found.values()))
    # With no failure, a fit of known shape still has its lower bounds: the life is at least so long.
    is_bounded = np.outer([figure.endswith("_low") for figure in found], samples.failures == 0) & (values > 0)
    values[~np.isfinite(values) | (status > 0) & ~(is_bounded & (shape is not None))] = np.nan
    return pl.DataFrame({
        "sample": np.arange(len(samples)), "status": _STATUSES.gather(status), "items": samples.items,
        "failures": samples.failures, **dict(zip(found, values, strict=True)),
    }, nan_to_null=True).with_columns(
        distribution=pl.lit(name), method=pl.lit("mle" if plot is None else "rank_regression"), parameters=parameters
    )  # fmt: skip


def given_shapes(options: LifeSettings, keys: pl.DataFrame) -> np.ndarray:
    given = options.weibull_shape
    if isinstance(given, dict):
        by_name = {fold(name): shape for name, shape in given.items()}
        shapes = np.array([by_name.get(fold(group), np.nan) for group in keys["group"]])
    else:
        shapes = np.full(keys.height, given or np.nan)
    return np.where((keys["quantity"] == "repair").to_numpy(), np.nan, shapes)


def choose_best(fits: pl.DataFrame) -> pl.DataFrame:
    """AICc compares only fits of the same times. With too few items for any AICc, the simplest fit stands."""
    is_ok, is_mle, dropped = col("status") == "ok", col("method") == "mle", col("zeros_left_out") > 0
    are_rivals = dropped == (dropped & is_mle & col("aicc").is_not_null()).any().over("sample")
    fits = fits.with_columns(aicc=pl.when(are_rivals).then("aicc")).with_row_index()
    best = (
        fits.filter(is_ok, is_mle)
        .sort(col("aicc").round(8), dropped, "parameters", "index", nulls_last=True)
        .unique("sample", keep="first")
    )
    return fits.with_columns(is_best=col("index").is_in(best["index"].implode())).drop("index")


def _points(samples: Samples, best: pl.DataFrame, most: int) -> pl.DataFrame:
    """Each time of failure or, where there are more, `most` of them evenly spread, with the first and the last."""
    rows = np.flatnonzero(samples.failed)
    at = samples.sample[rows]
    place, count = np.arange(len(rows)) - np.searchsorted(at, at), samples.total(samples.failed > 0)[at]
    gaps = np.maximum(count - 1, 1)
    rows = rows[place * (most - 1) // gaps > (place - 1) * (most - 1) // gaps]
    fitted = np.full(len(samples.time), np.nan)
    for (name,), fits in best.partition_by("distribution", as_dict=True).items():
        own = np.full((len(samples), 4), np.nan)
        own[fits["sample"].to_numpy()] = fits.select("m", "b", col("location_h").fill_null(0), "zeros_left_out")
        m, b, location, zeros = own[samples.sample].T
        log_r = log_survival(name.partition("_")[0], m, b, np.maximum(samples.time - location, 0))
        # The zeros that a fit left out are put back, as Kaplan-Meier's first step.
        kept = np.where(zeros > 0, samples.product_limit[1][samples.first[samples.sample]], 1)
        fitted = np.where(np.isnan(m), fitted, 1 - kept * conditional_survival(samples, np.nan_to_num(log_r)))
    at_risk, survival, greenwood, _ = samples.product_limit[:, rows]
    width = np.exp(ndtri(TAIL) * np.sqrt(greenwood) / np.log(survival))  # on the scale of ln(−ln R)
    return samples.keys[samples.sample[rows]].with_columns(
        time_h=samples.time[rows],
        at_risk=at_risk,
        failures=samples.failed[rows],
        probability=1 - survival,
        probability_low=1 - survival ** (1 / width),
        probability_high=1 - survival**width,
        median_rank=median_rank(samples, rows, samples.failed[rows]),
        fitted_probability=fitted[rows].clip(0, 1),
    )


def fit_samples(options: LifeSettings, samples: Samples) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Their rows of `fits`, with two columns more for the warnings, and of `fit_points`."""
    shapes = given_shapes(options, samples.keys)
    names: list[str] = list(dict.fromkeys(options.distributions))
    if np.isfinite(shapes).any():
        names.append(GIVEN_SHAPE)
    if options.weibull_location:
        names.append(LOCATED)
    parts = []
    with np.errstate(all="ignore"):  # a sample that identifies nothing runs through as NaN, and gets its status
        positive = samples.after(np.zeros(len(samples))) if (samples.time == 0).any() else samples
        for method in dict.fromkeys(options.methods):
            plots = [None if method == "mle" else Plot.of(each) for each in (positive, samples)]
            for name in names:
                used, plot = (samples, plots[1]) if name in KEEP_ZEROS else (positive, plots[0])
                shape = {"exponential": np.ones(len(samples)), GIVEN_SHAPE: shapes}.get(name)
                rows = _fit(used, name, plot, shape).with_columns(zeros_left_out=samples.failures - used.failures)
                parts.append(rows if shape is None else rows.filter(np.isfinite(shape)))
        fits = choose_best(pl.concat(parts)).sort("sample", maintain_order=True)
        points = _points(samples, fits.filter("is_best"), options.max_points)
    of_samples = samples.keys.with_columns(last_h=samples.last, unwatched_until_h=samples.unwatched_until)
    return of_samples[fits["sample"]].hstack(fits), points
