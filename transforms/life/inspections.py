"""Lives of which some are known only between two ages, as when an inspection finds a failure.

Such a life adds ln(R(lower) − R(upper)) to the log-likelihood (Meeker and Escobar's interval censoring). A lower age of
0 makes it left-censored.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.optimize import minimize

from transforms.life.families import log_density, log_survival
from transforms.life.likelihood import Estimate, likelihood_cutoff
from transforms.life.likelihood_kernel import RAYS
from transforms.life.samples import TIED

col = pl.col
Height = Callable[[np.ndarray], np.ndarray]  # the log-likelihood at each row of coordinates
_FARTHEST = 200.0  # standard errors to which a bound is sought
_LEAST_CURVATURE = 1e-3  # of the log-likelihood, below which its top is a ridge
_ROUNDS, _SETTLED = 20_000, 1e-9  # of Turnbull's iteration


@dataclass(frozen=True)
class Lives:
    """One group. A life ended in (lower, upper]: exactly where they are equal, and not yet where upper is infinite."""

    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    count: np.ndarray

    @classmethod
    def of(cls, rows: pl.DataFrame) -> "Lives":
        upper = pl.when("is_failed").then(pl.coalesce("time_upper_h", "time_h")).otherwise(np.inf)
        watched = rows.filter(col("is_failed") | (col("time_h") > col("entry_h")), col("count") > 0)
        distinct = watched.group_by("time_h", upper.alias("upper"), "entry_h").agg(col("count").sum())
        return cls(*distinct.sort(pl.all()).cast(pl.Float64).to_numpy().T)

    def without_zeros(self) -> "Lives":
        return Lives(*(column[self.upper > 0] for column in (self.lower, self.upper, self.entry, self.count)))

    @property
    def failures(self) -> float:
        return self.count[np.isfinite(self.upper)].sum()

    @property
    def last(self) -> float:
        return np.where(np.isfinite(self.upper), self.upper, self.lower).max(initial=0)

    @property
    def is_spreadless(self) -> bool:
        """Whether one age fits every life, so that the likelihood grows as the spread shrinks."""
        return self.lower.max() * (1 - TIED) <= self.upper.min()

    def log_likelihood(self, family: str, m: np.ndarray, b: np.ndarray) -> np.ndarray:
        """At each pair of m and b (see `families`); −∞ where it cannot be computed."""
        m, b = m[:, None], b[:, None]
        at_lower, at_upper, at_entry = (
            np.where(age > 0, log_survival(family, m, b, age), 0) for age in (self.lower, self.upper, self.entry)
        )
        between = at_lower + np.where(np.isinf(self.upper), 0, np.log(-np.expm1(at_upper - at_lower)))
        terms = np.where(self.lower == self.upper, log_density(family, m, b, self.lower), between) - at_entry
        return np.nan_to_num((terms * self.count).sum(axis=1), nan=-np.inf, neginf=-np.inf)


def _curvature(height: Height, top: np.ndarray, step: float) -> np.ndarray:
    """Minus the Hessian, by central differences."""
    steps = step * np.eye(len(top))
    corners = np.array(
        [[[top + one * i + two * j for i in (1, -1) for j in (1, -1)] for two in steps] for one in steps]
    )
    heights = height(corners.reshape(-1, len(top))).reshape(len(top), len(top), 4)
    return -heights @ np.array([1, -1, -1, 1]) / (4 * step**2)


def _edge(height: Height, top: np.ndarray, rays: np.ndarray, cutoff: float) -> np.ndarray:
    """The point on each ray where twice the fall in log-likelihood is `cutoff`, by bisection."""
    level = height(top[None])[0] - cutoff / 2
    near, far = np.zeros(len(rays)), np.full(len(rays), _FARTHEST)
    for _ in range(32):
        middle = np.minimum((near + far) / 2, 2 * near + 1)  # outwards by stages, to find the first crossing
        is_inside = height(top + middle[:, None] * rays) > level
        near, far = np.where(is_inside, middle, near), np.where(is_inside, far, middle)
    return top + near[:, None] * rays


def estimate(lives: Lives, family: str, shape: float | None) -> Estimate | None:
    """The maximum and the edge of its 95% region, as `likelihood` gives them; None where there is no maximum.

    `shape` fixes b. The search runs in m and ln b, for a normal in units of the last age.
    """
    unit = lives.last if family == "normal" else 1.0

    def parameters(points: np.ndarray) -> Estimate:
        return unit * points[:, 0], np.full(len(points), shape) if shape else np.exp(points[:, 1]) / unit

    def height(points: np.ndarray) -> np.ndarray:
        return lives.log_likelihood(family, *parameters(points))

    start = [1.0 if family == "normal" else np.log(lives.last), 0.0][: 1 if shape else 2]
    simplex = np.vstack([start, start + 0.5 * np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": 1e-9, "fatol": 1e-9 * lives.count.sum(), "maxiter": 2000}
    search = minimize(lambda point: -height(point[None])[0], start, method="Nelder-Mead", options=options)
    step = 1e-3 / max(1.0, shape or np.exp(search.x[1]))
    curvature = _curvature(height, search.x, step)
    if not (search.success and np.isfinite(curvature).all()):
        return None
    curvatures, axes = np.linalg.eigh(curvature)
    if curvatures.min() < _LEAST_CURVATURE:
        return None
    angles = 2 * np.pi * np.arange(RAYS) / RAYS
    directions = np.array([[1.0], [-1.0]]) if shape else np.column_stack([np.cos(angles), np.sin(angles)])
    rays = directions / np.sqrt(curvatures) @ axes.T
    edge = _edge(height, search.x, rays, float(likelihood_cutoff(np.array(lives.failures))))
    m, b = parameters(np.vstack([search.x, edge]))
    return m[None], b[None]


def turnbull(lives: Lives) -> tuple[np.ndarray, np.ndarray]:
    """The ages by which the share that has failed is identified, and those shares, with no distribution assumed.

    Turnbull's self-consistent estimate: the chance lies on the innermost intervals, and each life is shared among those
    that it covers, in proportion to their chances, until nothing moves. It does not allow for late entry.
    """
    lower = np.where(lives.lower == lives.upper, np.nextafter(lives.lower, -np.inf), lives.lower)
    lowers, ends = np.unique(lower), np.unique(lives.upper)
    ends = ends[np.diff(np.searchsorted(lowers, ends), prepend=0) > 0]  # those with a lower age just before them
    first, stop = (np.searchsorted(ends, age, side="right") for age in (lower, lives.upper))
    failed_by = np.linspace(0, 1, len(ends) + 1)
    for _ in range(_ROUNDS):
        weight = lives.count / (failed_by[stop] - failed_by[first])
        cover = (np.bincount(first, weight, len(ends) + 1) - np.bincount(stop, weight, len(ends) + 1)).cumsum()[:-1]
        before, failed_by = failed_by, np.append(0, (np.diff(failed_by) * cover).cumsum() / lives.count.sum())
        if abs(failed_by - before).max() < _SETTLED:
            break
    return ends[np.isfinite(ends)], failed_by[1:][np.isfinite(ends)].clip(0, 1)
