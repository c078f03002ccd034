"""The rate checks step: the fleet's bad actors, and the given rates that the log contradicts."""

import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.problems import problems_at
from schemas.settings import Settings
from transforms.checks.counts import discoveries, poisson_p_values
from transforms.rates.pooling import exposures, type_totals

col = pl.col
_FALSE_SHARE = 0.05
_FROM_THE_LOG = ["own", "type", "credibility"]


def _contradicted(checks: pl.DataFrame, equipment: pl.DataFrame) -> pl.DataFrame:
    unusual = checks.filter("is_unusual", col("expected_from") != "type").drop("type")
    rows = equipment.join(unusual, on="equipment_id", maintain_order="left")
    mend = (
        pl.when(col("failures") == 0)
        .then(pl.lit("Check the rate, unless the log does not cover this asset."))
        .when(expected_from="given")
        .then(pl.lit("Correct the rate, or leave it empty to take it from the log."))
        .otherwise(pl.lit("Give the asset's rate in equipment."))
    )
    message = pl.format(
        "Its {} rate would give {} failures in its time of service, but the log has {}. {}",
        "expected_from",
        col("expected_failures").round_sig_figs(3),
        "failures",
        mend,
    )
    return problems_at(rows, "equipment", "equipment_id", message, "rate-contradicted")


def check_rates(
    settings: Settings, equipment: pl.DataFrame, outage_statistics: pl.DataFrame, rates: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    """Each asset's failures against its years of service times its given rate, or else times its type's pooled rate.

    Failures are those that the models count. An asset that was never in service is not tested, nor is one whose type
    never failed and that has no rate from elsewhere.
    """
    assets = exposures(outage_statistics, equipment)
    types = type_totals(assets).filter(col("failures") > 0, col("exposure") > 0)
    has_own_rate = ~col("basis").is_in(_FROM_THE_LOG) & col("failures_per_year").is_not_null()
    checks = (
        assets.select("equipment_id", "type", "failures", "service_h", "exposure")
        .join(types.select("type", type_rate=col("failures") / col("exposure")), on="type", how="left")
        .join(rates.select("equipment_id", "failures_per_year", "basis"), on="equipment_id")
        .sort("equipment_id")
        .with_columns(
            expected_failures=pl.when(has_own_rate)
            .then(col("failures_per_year") * col("service_h") / HOURS_PER_YEAR)
            .otherwise(col("type_rate") * col("exposure")),
            expected_from=pl.when(has_own_rate).then("basis").when(col("type_rate") > 0).then(pl.lit("type")),
        )
    )
    tested = checks.select("failures", pl.when(col("service_h") > 0).then("expected_failures"))
    p_values = poisson_p_values(*tested.to_numpy().astype(float).T)
    checks = checks.with_columns(p_value=p_values, is_unusual=discoveries(p_values, _FALSE_SHARE))
    return {"rate_checks": checks, "problems": _contradicted(checks, equipment.select(pl.exclude("failures_per_year")))}
