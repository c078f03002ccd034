"""Shrinking each asset towards its type: gamma-Poisson empirical Bayes.

An asset shows n events in a time T, with likelihood θⁿ·exp(−θT): failures in service time, or repairs in forced hours.
θ is gamma across the type, centred on the type's pooled figure, with a weight worth k events. k is uncertain in a small
type, so the estimate averages over it (a half-Cauchy prior on the coefficient of variation, 1/√k).
"""

import numpy as np
from scipy.special import gammaln, softmax

from transforms.rates.bounds import TAIL, gamma_quantile

WEIGHTS = np.geomspace(0.02, 1e4, 48)
_LOG_PRIOR = np.log(np.sqrt(WEIGHTS) / (1 + WEIGHTS))


def spread_chances(count: np.ndarray, time: np.ndarray, is_repair: bool) -> tuple[np.ndarray, bool] | None:
    """How likely each of `WEIGHTS` is, and whether any fits better than one common θ; None with nothing to compare."""
    events, total = count.sum(), time.sum()
    if not (events > 0 and total > 0) or np.count_nonzero(count + time) < 2:
        return None
    pooled = events / total
    shapes, rates = WEIGHTS + is_repair, WEIGHTS / pooled  # the prior mean of θ, or of 1/θ, is the pooled one
    counts, repeats = np.unique(count, return_counts=True)
    gains = np.array([  # log-likelihood over that of one common θ
        repeats @ (gammaln(shape + counts) - gammaln(shape)) - events * np.log(rate * pooled) + events
        - (shape + count) @ np.log1p(time / rate)
        for shape, rate in zip(shapes, rates, strict=True)
    ])  # fmt: skip
    return softmax(gains + _LOG_PRIOR), bool(gains.max() > 1e-9)


def centre_variance(count: np.ndarray, time: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Of the type's pooled θ, where its assets scatter as a gamma of this shape."""
    return (count.sum() / time.sum()) ** 2 * (1 / count.sum() + (time @ time) / time.sum() ** 2 / shape)


def shrink(count: np.ndarray, time: np.ndarray, is_repair: bool = False) -> np.ndarray | None:
    """Rows of estimate, low and high for θ, or for 1/θ if `is_repair`. None where the type's own figures stand.

    For a weight k, the estimate of θ is the posterior mean (k + n) / (k/θ̄ + T), where θ̄ = Σn / ΣT is the type's.

    The type's stand where the spread is no more than chance. Repair times scatter so much that they often hide a real
    spread, so there the estimate is the type's but the bounds still allow for one.
    """
    if not (spread := spread_chances(count, time, is_repair)):
        return None
    (chances, has_spread), pooled = spread, count.sum() / time.sum()
    if not (has_spread or is_repair):
        return None
    shapes, rates = WEIGHTS + is_repair, WEIGHTS / pooled
    centres = centre_variance(count, time, shapes)
    estimate, mean, square, pull = np.zeros((4, len(count)))
    for chance, k, shape, rate, centre in zip(chances, WEIGHTS, shapes, rates, centres, strict=True):
        if chance > 1e-12:
            theta = (shape + count) / (rate + time)
            estimate += chance * ((rate + time) / (k + count) if is_repair else theta)
            mean += chance * theta
            square += chance * theta * (theta + 1 / (rate + time))
            # The centre is an estimate too, and each asset inherits its variance by the share that it borrows.
            pull += chance * (rate / (rate + time)) ** 2 * centre
    if not has_spread:
        estimate[:] = 1 / pooled
    variance = square - mean**2 + pull
    # A gamma with these two moments. Its shape is kept to three digits, so that many assets share a quantile.
    shapes = np.exp(np.log(mean**2 / variance).round(3))
    low, high = (gamma_quantile(shapes, p) * mean / shapes for p in (TAIL, 1 - TAIL))
    with np.errstate(divide="ignore"):
        return np.array([estimate, 1 / high, 1 / low] if is_repair else [estimate, low, high])
