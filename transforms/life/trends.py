"""Whether a type's failures are coming faster: Laplace's test, and the power law of Crow-AMSAA."""

import numpy as np
import polars as pl
from scipy.special import ndtr

from schemas.fields import HOURS_PER_YEAR
from transforms.rates.bounds import TAIL, gamma_quantile

_FEWEST = 4  # failures, for Laplace's statistic to be near normal


def type_trends(statistics: pl.DataFrame, sums: pl.DataFrame, level: float) -> pl.DataFrame:
    """Both take each asset's number of failures as given, so assets that differ in rate are no trend."""
    types, kind = statistics["type"].unique().sort(), (statistics["type"].rank("dense") - 1).to_numpy()
    service_h, counts = statistics["service_h"].to_numpy(), statistics["modelled_failures"].to_numpy()

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(kind, values, len(types))

    tested, lateness_h, log_sum = map(total, sums.to_numpy().T)
    tested[tested < _FEWEST] = np.nan
    laplace = np.where(tested > 0, lateness_h / np.sqrt(total(sums["tested"].to_numpy() * service_h**2) / 12), np.nan)
    p_value, shape, failures = 2 * ndtr(-abs(laplace)), tested / log_sum, total(counts)
    longest = np.zeros(len(types))
    np.maximum.at(longest, kind, service_h)
    weight = (service_h / longest[kind]) ** shape[kind]
    at_end = total(np.where(service_h > 0, weight / service_h, 0)) / total(service_h > 0)
    trend = np.select(
        [np.isnan(laplace), p_value >= level, laplace > 0], ["untested", "none", "worsening"], "improving"
    )
    return pl.DataFrame({
        "type": types, "failures": failures, "trend": trend, "laplace": laplace, "p_value": p_value, "shape": shape,
        "shape_low": gamma_quantile(tested, TAIL) / log_sum, "shape_high": gamma_quantile(tested, 1 - TAIL) / log_sum,
        "scale_h": longest * (total(weight) / failures) ** (1 / shape),
        "failures_per_year": HOURS_PER_YEAR * failures / total(service_h),
        "end_failures_per_year": HOURS_PER_YEAR * shape * failures / total(weight) * at_end,
    }, nan_to_null=True)  # fmt: skip
