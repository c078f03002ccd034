"""95% bounds of rates and of mean repair times."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

TAIL = 0.025


def gamma_quantile(shape: ArrayLike, probability: float) -> np.ndarray:
    """Of gamma distributions of scale 1, which is χ²(probability, 2·shape) / 2; 0 for a shape of 0."""
    shapes = np.asarray(shape, dtype=float)
    distinct, at = np.unique(shapes, return_inverse=True)
    return np.where(distinct == 0, 0.0, gammaincinv(distinct, probability))[at].reshape(shapes.shape)


def poisson_bounds(failures: ArrayLike, exposure: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Exact 95% bounds of the rate of n `failures` in an `exposure` T: χ²(0.025, 2n) / 2T and χ²(0.975, 2n + 2) / 2T.

    This is Garwood's interval for a Poisson count. The bounds are per unit of T: a year, if T is in years.
    """
    count, time = np.asarray(failures, dtype=float), np.asarray(exposure, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return gamma_quantile(count, TAIL) / time, gamma_quantile(count + 1, 1 - TAIL) / time


def mean_time_bounds(count: np.ndarray, total: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """95% bounds of the mean of n exponential times that sum to T: 2T / χ²(0.975, 2n) and 2T / χ²(0.025, 2n)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return total / gamma_quantile(count, 1 - TAIL), total / gamma_quantile(count, TAIL)
