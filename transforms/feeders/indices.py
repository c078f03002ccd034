"""From each load's figures to `load_points` and `feeder_indices`."""

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from transforms.feeders.counting import ALL_H, COST_PER_KW, DOWN_H, MOMENTARY, SUSTAINED
from transforms.feeders.system import Loads

col = pl.col
# In the order of the columns of an array of figures.
INDICES = ("saifi", "saidi_min", "maifi_e", "energy_not_supplied_mwh", "cost_per_year")


def index_weights(loads: Loads) -> np.ndarray:
    """[load, figure]: a system's index is the sum of its loads' figures times these. NaN where a load lacks data."""
    total = loads.customers.sum()
    share = loads.customers / total if total > 0 else np.full(len(loads), np.nan)
    priced_kw = np.where(loads.sector >= 0, 1000 * loads.load_mw, np.nan)
    return np.column_stack([share, 60 * share, share, loads.load_mw, priced_kw])


def load_points(loads: pl.DataFrame, figures: np.ndarray) -> pl.DataFrame:
    rows = loads.select("system", "feeder", "customers", "load_mw", target="name").with_columns(
        failures_per_year=figures[:, SUSTAINED], down_h=figures[:, DOWN_H], momentary_per_year=figures[:, MOMENTARY]
    )
    return rows.with_columns(
        mean_down_h=col("down_h") / col("failures_per_year"),
        energy_not_supplied_mwh=col("load_mw") * pl.Series(figures[:, ALL_H]),
        cost_per_year=1000 * col("load_mw") * pl.Series(figures[:, COST_PER_KW]),
    )


def feeder_indices(points: pl.DataFrame) -> pl.DataFrame:
    """SAIFI = Σ N·λ / Σ N and SAIDI = Σ N·U / Σ N, over loads of N customers. A sum that lacks a term is null."""
    of_feeders = points.drop_nulls("feeder").with_columns(scope="feeder")
    rows = pl.concat([points.with_columns(scope=pl.lit("system")), of_feeders])
    rows = rows.sort("system", col("scope") != "system", "scope", maintain_order=True)
    group = rows.select(pl.struct("system", "scope").rle_id()).to_series()

    def total(figure: pl.Expr) -> pl.Series:
        return pl.Series(np.bincount(group.to_numpy(), rows.select(figure.cast(pl.Float64)).to_series().to_numpy()))

    customers = total(col("customers"))
    scopes = rows.filter(group.is_first_distinct()).select("system", "scope")
    return scopes.with_columns(
        customers=customers.fill_nan(None),
        saifi=total(col("customers") * col("failures_per_year")) / customers,
        saidi_min=60 * total(col("customers") * col("down_h")) / customers,
        maifi_e=total(col("customers") * col("momentary_per_year")) / customers,
        energy_not_supplied_mwh=total(col("energy_not_supplied_mwh")),
        cost_per_year=total(col("cost_per_year")),
    ).with_columns(caidi_min=col("saidi_min") / col("saifi"), asai=1 - col("saidi_min") / 60 / HOURS_PER_YEAR)
