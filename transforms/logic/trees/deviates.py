"""Open-PSA's deviates: numbers that are only known as a distribution. A figure uses the mean; `uncertainty` draws."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

Values = Any  # a number, or an array of them
_USUAL_LEVEL = 0.95


def _special() -> Any:
    """Only draws need scipy, which is slow to import."""
    return import_module("scipy.special")


def is_mu_and_sigma(first: Values, second: Values) -> Values:
    """How a lognormal's two arguments are read.

    Some programs write the mean and the error factor, and leave out the level. That is taken where μ and σ would give
    a mean above 1, and either the first could be a probability or a rate, or the second could be an error factor.
    """
    return (first < 0) | ((first >= 1) & (second <= 1))


def _lognormal_mean(first: Values, second: Values, level: Values = None) -> Values:
    """(mean, error factor, level), or (μ, σ), whose mean is exp(μ + σ²/2)."""
    if level is not None:
        return first
    is_logarithm = is_mu_and_sigma(first, second)
    return np.where(is_logarithm, np.exp(np.where(is_logarithm, first + second**2 / 2, 0)), first)


def _lognormal_quantile(share: Values, first: Values, second: Values, level: Values = None) -> Values:
    """The error factor is the quantile at `level` over the median."""
    score = _special().ndtri
    sigma = np.log(second) / score(_USUAL_LEVEL if level is None else level)
    if level is None:
        sigma = np.where(is_mu_and_sigma(first, second), second, sigma)
    return _lognormal_mean(first, second, level) * np.exp(sigma * score(share) - sigma**2 / 2)


def _is_lognormal(first: float, second: float, level: float | None = None) -> bool:
    if level is None:
        return second >= (0 if is_mu_and_sigma(first, second) else 1)
    return second >= 1 and 0.5 < level < 1


def _bins(numbers: Sequence[Values]) -> list[tuple[Values, Values, Values]]:
    """Each bin's ends and probability, from the lower bound and then each bin's upper bound and weight."""
    bounds, weights = [numbers[0], *numbers[1::2]], numbers[2::2]
    total = sum(weights)
    return [(bounds[at], bounds[at + 1], weight / total) for at, weight in enumerate(weights)]


def _histogram_mean(*numbers: Values) -> Values:
    return sum((low + high) / 2 * chance for low, high, chance in _bins(numbers))


def _histogram_quantile(share: Values, *numbers: Values) -> Values:
    value, below = numbers[0], 0.0
    for low, high, chance in _bins(numbers):
        value = value + (high - low) * np.clip((share - below) / np.maximum(chance, 1e-300), 0, 1)
        below = below + chance
    return value


def _is_histogram(*numbers: float) -> bool:
    return sum(numbers[2::2]) > 0 and all(low <= high and chance >= 0 for low, high, chance in _bins(numbers))


class Deviate(NamedTuple):
    counts: Sequence[int]  # of its arguments
    mean: Callable[..., Values]
    quantile: Callable[..., Values]  # takes the share that lies below, and then the arguments
    can_be_drawn: Callable[..., bool]


DEVIATES = {
    "uniform-deviate": Deviate(
        (2,),
        lambda low, high: (low + high) / 2,
        lambda share, low, high: low + share * (high - low),
        lambda low, high: True,
    ),
    "normal-deviate": Deviate(
        (2,),
        lambda mean, sd: mean,
        lambda share, mean, sd: mean + sd * _special().ndtri(share),
        lambda mean, sd: sd >= 0,
    ),
    "lognormal-deviate": Deviate((3, 2), _lognormal_mean, _lognormal_quantile, _is_lognormal),
    "gamma-deviate": Deviate(
        (2,),
        lambda shape, scale: shape * scale,
        lambda share, shape, scale: scale * _special().gammaincinv(shape, share),
        lambda shape, scale: shape > 0 and scale >= 0,
    ),
    "beta-deviate": Deviate(
        (2,),
        lambda alpha, beta: alpha / (alpha + beta),
        lambda share, alpha, beta: _special().betaincinv(alpha, beta, share),
        lambda alpha, beta: alpha > 0 and beta > 0,
    ),
    "histogram": Deviate(range(3, 10**9, 2), _histogram_mean, _histogram_quantile, _is_histogram),
}
