"""Life distributions and maintenance intervals."""

from typing import Annotated, Literal

import polars as pl
from pydantic import Field

from schemas.section import AnyCase, OneOrMore, Section
from schemas.tables import InputTable, ResultTable, Rule

col = pl.col
Family = Annotated[Literal["exponential", "weibull", "lognormal", "normal", "gamma"], AnyCase]
Method = Annotated[Literal["mle", "rank_regression"], AnyCase]
Shape = Annotated[float, Field(ge=0.05, le=100)]


class LifeSettings(Section):
    use_fits: bool = Field(default=False, description="Let each type's best fit feed simulation and maintenance.")
    distributions: Annotated[list[Family], OneOrMore] = Field(
        default=["exponential", "weibull", "lognormal", "normal", "gamma"],
        min_length=1,
        description="The families to fit.",
    )
    methods: Annotated[list[Method], OneOrMore] = Field(
        default=["mle", "rank_regression"], min_length=1, description="How to fit them; the best fit is one by `mle`."
    )
    weibull_location: bool = Field(default=False, description="Also fit a Weibull with a failure-free time.")
    weibull_shape: Shape | dict[str, Shape] | None = Field(
        default=None,
        description="Also fit lives and intervals with a Weibull of this shape: one number, or group = shape.",
    )
    trend_level: float = Field(default=0.05, ge=0, le=0.5, description="The p-value below which a trend is declared.")
    max_times: int = Field(
        default=4096, ge=256, le=10**9, description="A type with more times in the log is fitted from this many bins."
    )
    max_points: int = Field(default=200, ge=2, le=10**6, description="Rows of `fit_points` for a group and quantity.")


class MaintenanceSettings(Section):
    min_saving: float = Field(
        default=1e-6, ge=1e-12, lt=1, description="The share of the cost that renewal must save to get an interval."
    )
    max_curves: int = Field(
        default=1000, ge=0, description="Assets in `maintenance_curve`: those with the greatest saving."
    )


INPUTS: list[InputTable] = [
    InputTable(
        "lifetimes",
        "Ages at failure, or at which an item was last seen working. Each row is another item.",
        required=("time_h", "is_failed"),
        optional=("group", "entry_h", "count", "time_upper_h"),
        defaults={"group": "all", "entry_h": 0.0, "count": 1},
        rules=(
            Rule(
                "entry_h",
                col("entry_h") > col("time_h") * (1 + 1e-12),
                "The entry is after the item's time_h. Both are ages, counted from new: correct either.",
            ),
            Rule(
                "time_upper_h",
                col("time_upper_h") < col("time_h") * (1 - 1e-12),
                "This is before time_h. The item failed after time_h and by time_upper_h: correct either.",
            ),
            Rule(
                "time_upper_h",
                (col("time_upper_h") > col("time_h")) & ~col("is_failed"),
                "This says by when the item had failed, but is_failed is false. Leave it empty, or correct is_failed.",
            ),
        ),
        assets=(),
    ),
]

RESULTS: list[ResultTable] = [
    ResultTable(
        "fits",
        "Distributions fitted to each group's lives, and to each type's times between failures and repair times.",
        "group quantity distribution method",
        """status is_best items failures zeros_left_out shape+bounds scale_h+bounds location_h mu+bounds sigma+bounds
        mean_h+bounds b10_h+bounds log_likelihood aicc correlation ks_distance""",
    ),
    ResultTable(
        "fit_points",
        "The Kaplan-Meier curve and the probability plot of each group, beside its best fit.",
        "group quantity time_h",
        "at_risk failures probability+bounds median_rank fitted_probability",
    ),
    ResultTable(
        "trends",
        "Whether each type's failures are coming faster: Laplace's test, and a power law (Crow-AMSAA).",
        "type",
        "failures trend laplace p_value shape+bounds scale_h failures_per_year end_failures_per_year",
    ),
    ResultTable(
        "distributions",
        "The distributions that simulation and maintenance use for each asset.",
        "equipment_id",
        "life repair life_basis repair_basis",
    ),
    ResultTable(
        "maintenance",
        "The best age at which to renew each asset that has a `maintenance_cost`.",
        "equipment_id",
        """status life life_basis interval_h mttf_h mttf_maintained_h cost_per_year cost_per_year_unmaintained
        saving_per_year""",
    ),
    ResultTable(
        "maintenance_curve",
        "Mean time to failure and cost against the age of renewal.",
        "equipment_id interval_h",
        "is_best mttf_maintained_h cost_per_year",
    ),
]
