"""Repair times as multiples of their mean."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtri

from schemas.distributions import parse_distribution

MOST_STRATA = 2**14


class Shape(NamedTuple):
    """A family, and the one parameter that scaling leaves."""

    family: str
    parameter: float = 0.0

    @classmethod
    def of(cls, text: str | None) -> "Shape":
        law = parse_distribution(text) if text else None
        if law is None or law.family == "exponential":
            return cls("weibull", 1.0)
        first, last = law.parameters[0], law.parameters[-1]
        parameter = {"weibull": first, "gamma": first, "lognormal": last, "normal": last / (first or 1), "fixed": 0.0}
        return cls(law.family, float(f"{parameter[law.family]:.12g}")) if parameter[law.family] else FIXED

    @property
    def mean_square(self) -> float:
        match self.family:
            case "weibull":
                return math.exp(math.lgamma(1 + 2 / self.parameter) - 2 * math.lgamma(1 + 1 / self.parameter))
            case "gamma":
                return 1 + 1 / self.parameter
            case "lognormal":
                return math.exp(min(self.parameter**2, 700))
        return 1 + self.parameter**2

    def _quantiles(self, beyond: np.ndarray) -> np.ndarray:
        """In any unit; `beyond` is the chance of a longer time."""
        match self.family:
            case "weibull":
                return (-np.log(beyond)) ** (1 / self.parameter)
            case "gamma":
                return gammaincinv(self.parameter, 1 - beyond)
            case "lognormal":
                return np.exp(-self.parameter * ndtri(beyond))
        return np.maximum(1 - self.parameter * ndtri(beyond), 0)


FIXED = Shape("fixed")


@lru_cache(256)
def strata(shape: Shape, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The chance and the mean of each of so many strata, a power of 2. They are finest in the long tail."""
    edges = np.linspace(1, 0, MOST_STRATA + 1) ** 3
    chance = -np.diff(edges)
    weighted = chance * shape._quantiles((edges[:-1] + edges[1:]) / 2)
    chance, weighted = (values.reshape(count, -1).sum(axis=1) for values in (chance, weighted / weighted.sum()))
    return chance, weighted / chance
