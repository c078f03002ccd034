"""Maximum-likelihood estimates, and how well any estimate fits.

An estimate is m and b (see `families`) with a row for each sample. Its first column is the estimate itself, and any
others go round the edge of its 95% region.
"""

import numpy as np
from scipy.special import stdtrit

from transforms.life.families import log_density, log_survival
from transforms.life.likelihood_kernel import EXTREME, GAMMA, GAUSS, maximise
from transforms.life.samples import Samples
from transforms.rates.bounds import TAIL, gamma_quantile

Estimate = tuple[np.ndarray, np.ndarray]
_LAWS = {"weibull": EXTREME, "lognormal": GAUSS, "normal": GAUSS, "gamma": GAMMA}


def likelihood_cutoff(failures: np.ndarray) -> np.ndarray:
    """Twice the fall in log-likelihood at the 95% bounds: d·ln(1 + t²/(d − 1)), for d failures and Student's t.

    It is exact for a normal mean, and 3.84 in the limit: that alone covers too little with few failures.
    """
    n = np.maximum(failures, 2)
    return n * np.log1p(stdtrit(n - 1, TAIL) ** 2 / (n - 1))


def with_known_shape(samples: Samples, shape: np.ndarray) -> Estimate:
    """A Weibull time to the power of its shape is exponential, so the bounds are chi-square."""
    at, failures = samples.sample, samples.failures
    exposure = samples.total((samples.failed + samples.survived) * (samples.time / samples.last[at]) ** shape[at])
    most = gamma_quantile(failures + (samples.items > failures), 1 - TAIL)
    counts = np.column_stack([failures, most, gamma_quantile(failures, TAIL)])
    m = np.log(samples.last)[:, None] + np.log(exposure[:, None] / counts) / shape[:, None]
    return m, np.repeat(shape[:, None], 3, axis=1)


def with_free_shape(samples: Samples, family: str, has_bounds: bool = True) -> Estimate:
    at, y = samples.sample, samples.time if family == "normal" else np.log(samples.time)
    slope = np.ones(len(samples))
    if _LAWS[family] == GAUSS:
        offset = y - (samples.total(samples.failed * y) / samples.failures)[at]
        weight = samples.failed + samples.censored * (offset > 0)
        slope = np.sqrt(samples.total(weight) / samples.total(weight * offset**2))
    cutoff = likelihood_cutoff(samples.failures) if has_bounds else np.zeros(len(samples))
    slope[samples.is_spreadless] = np.nan
    return maximise(_LAWS[family], samples.first, y, samples.failed, samples.survived, slope, cutoff)


def judge(samples: Samples, family: str, m: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log-likelihood, and the greatest distance from the Kaplan-Meier curve."""
    at, failed, survived = samples.sample, samples.failed, samples.survived
    log_r = log_survival(family, m[at], b[at], samples.time)
    terms = np.where(failed > 0, failed * log_density(family, m[at], b[at], samples.time), 0)
    terms += np.where(survived != 0, survived * log_r, 0)
    fitted, observed = conditional_survival(samples, log_r), samples.product_limit[1]
    before = np.where(np.diff(at, prepend=-1) > 0, 1, np.roll(observed, 1))
    return samples.total(terms), samples.largest(np.maximum(abs(fitted - observed), abs(fitted - before)))


def conditional_survival(samples: Samples, log_r: np.ndarray) -> np.ndarray:
    """Where every item entered late, Kaplan-Meier's curve starts at the first entry, and so must a fit beside it."""
    is_late = samples.total(samples.entered) == samples.items
    return np.exp(log_r - np.where(is_late, samples.largest(log_r), 0)[samples.sample])
