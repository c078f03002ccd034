"""The forms in which `equipment` may give an asset's figures, as expressions on its rows."""

from datetime import UTC, datetime

import polars as pl

from schemas.distributions import parse_distribution
from schemas.fields import HOURS_PER_YEAR

col = pl.col
UNBUILT = datetime(
    2201, 2, 3, 4, 5, tzinfo=UTC
)  # `installed`, for an asset that a project would build: after any window


def _means_h(distributions: pl.Series) -> pl.Series:
    means = {text: parse_distribution(text).mean_h for text in distributions.drop_nulls().unique()}
    return (
        distributions.replace_strict(means, default=None, return_dtype=pl.Float64)
        if means
        else distributions.cast(pl.Float64)
    )


def unavailability(failures_per_year: pl.Expr, mttr_h: pl.Expr) -> pl.Expr:
    """λr / (1 + λr); an asset that never fails needs no repair time."""
    odds = failures_per_year / HOURS_PER_YEAR * mttr_h
    return pl.when(failures_per_year == 0).then(0.0).otherwise(odds / (1 + odds))


# In order of precedence.
RATES = {
    "life": HOURS_PER_YEAR / col("life").map_batches(_means_h, pl.Float64),
    "failures_per_year": col("failures_per_year"),
    "mttf_h": HOURS_PER_YEAR / col("mttf_h"),
}
REPAIRS = {"repair": col("repair").map_batches(_means_h, pl.Float64), "mttr_h": col("mttr_h")}
RATE, MTTR = pl.coalesce(*RATES.values()), pl.coalesce(*REPAIRS.values())


def contradictions(rounding: float = 0.05) -> list[tuple[str, pl.Expr, str]]:
    """Each column, where it differs from the row's other forms by more than this share, and the message."""
    forms = [(name, figure, RATE, "failure rate") for name, figure in RATES.items()]
    forms += [(name, figure, MTTR, "repair time") for name, figure in REPAIRS.items()]
    forms += [("unavailability", col("unavailability"), unavailability(RATE, MTTR), "rate and repair time")]
    return [
        (
            name,
            (figure - used).abs() > rounding * pl.max_horizontal(figure.abs(), used.abs()),
            f"This contradicts the {what} that the row's other columns give. Correct one, or leave one empty.",
        )
        for name, figure, used, what in forms
    ]
