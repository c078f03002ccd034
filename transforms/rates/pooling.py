"""The log pooled over each type."""

import polars as pl

from schemas.fields import HOURS_PER_YEAR
from transforms.rates.bounds import mean_time_bounds, poisson_bounds

col = pl.col
SPLIT = {"sustained_per_year": "sustained_failures", "momentary_per_year": "momentary_failures"}  # rates, and counts


def _dispersion() -> pl.Expr:
    """The squared coefficient of variation of one asset's repair times, pooled over the type, and at least 1.

    Real repair times scatter more than exponential ones, so n of them tell as much as n / dispersion exponential ones.
    The scatter across the whole type caps it, and stands in where no asset was repaired twice.
    """
    n, mean, variance = col("repairs"), col("repair_mean_h"), col("repair_sd_h") ** 2
    squares = ((n - 1) * variance).sum()
    within = squares / ((n - 1) * (mean**2 - variance / n)).sum().clip(0)
    grand = (n * mean).sum() / n.sum()
    overall = (squares + (n * (mean - grand) ** 2).sum()) / (n.sum() - 1) / grand**2
    overall = pl.when(n.sum() > 1).then(overall.fill_nan(None))
    return pl.max_horizontal(pl.min_horizontal(within.fill_nan(None), overall), 1.0)


def exposures(statistics: pl.DataFrame, equipment: pl.DataFrame) -> pl.DataFrame:
    """The evidence for each asset's figures, with `failures` and `forced_h` as the models count them.

    `size` is its km where all of its type have a length, else 1; `exposure` is size × years of service.
    """
    is_per_km = (col("length_km").fill_null(0) > 0).all().over("type")
    return (
        statistics.join(equipment.select("equipment_id", "length_km"), on="equipment_id", maintain_order="left")
        .with_columns(
            logged_failures="failures",
            sustained_failures=col("failures") - col("momentary_failures"),
            failures="modelled_failures",
            forced_h="modelled_forced_h",
        )
        .with_columns(is_per_km=is_per_km, size=pl.when(is_per_km).then("length_km").otherwise(1.0))
        .with_columns(exposure=col("size") * col("service_h") / HOURS_PER_YEAR, dispersion=_dispersion().over("type"))
    )


def with_estimates(totals: pl.DataFrame, exposure: pl.Expr) -> pl.DataFrame:
    """Adds failures over exposure and forced hours over repairs, with their bounds; null where nothing divides."""
    time, count, hours = (
        totals.select(exposure.alias("time"), col("repairs") / col("dispersion"), col("forced_h") / col("dispersion"))
        .to_numpy()
        .T
    )
    rate_low, rate_high = poisson_bounds(totals["failures"].to_numpy(), time)
    mttr_low, mttr_high = mean_time_bounds(count, hours)
    has_time, has_repairs = pl.when(exposure > 0), pl.when(col("repairs") > 0)
    return totals.with_columns(
        failures_per_year=has_time.then(col("failures") / exposure),
        failures_per_year_low=has_time.then(pl.Series(rate_low)),
        failures_per_year_high=has_time.then(pl.Series(rate_high)),
        mttr_h=has_repairs.then(col("forced_h") / col("repairs")),
        mttr_h_low=has_repairs.then(pl.Series(mttr_low)),
        mttr_h_high=has_repairs.then(pl.Series(mttr_high)),
    )


def type_totals(assets: pl.DataFrame) -> pl.DataFrame:
    """The sums of `exposures` over each type."""
    sums = col("failures", "logged_failures", "repairs", "service_h", "forced_h", "exposure").sum()
    split = [pl.when(col(name).count() > 0).then(col(name).sum()) for name in SPLIT.values()]
    totals = assets.lazy().group_by("type").agg(sums, *split, col("is_per_km", "dispersion").first(), assets=pl.len())
    return totals.sort("type").collect(engine="in-memory")  # it sums in row order, whatever the threads


def type_rates(statistics: pl.DataFrame, equipment: pl.DataFrame) -> pl.DataFrame:
    """Each type's failures over its years of service, and its forced hours over its repairs."""
    totals, years = type_totals(exposures(statistics, equipment)), col("service_h") / HOURS_PER_YEAR
    return with_estimates(totals, years).with_columns(
        *((col(count) / years).alias(rate) for rate, count in SPLIT.items()),
        failures_per_km_year=pl.when("is_per_km").then(col("failures") / col("exposure")),
        failures="logged_failures",
    )
