"""Failures, sliced. The histories answer where they can, as they are short; the events answer the rest."""

from typing import NamedTuple

import polars as pl

from pipelines.dashboard.published import (
    Filters,
    Grain,
    Published,
    known_sum,
    newest,
    period_name,
    period_of,
    remembered,
)
from schemas.zones import wall_clock

col = pl.col


class FailureSlice(NamedTuple):
    assets: Filters = ()  # on `assets`
    events: Filters = ()  # on `outage_events`


def register(published: Published) -> str:
    """The table that describes the assets; the first release had no `assets`."""
    return "assets" if published.has("assets") else "outage_statistics"


def _of_assets(published: Published, rows: pl.LazyFrame, chosen: FailureSlice) -> pl.LazyFrame:
    if not chosen.assets:
        return rows
    return rows.join(published.scan(register(published), chosen.assets), on="equipment_id", how="semi")


def _failure_events(published: Published, chosen: FailureSlice) -> pl.LazyFrame:
    """A forced outage is a failure unless it began before the window, or before its asset was installed."""
    forced = published.scan("outage_events", chosen.events).filter(kind="forced")
    if window_start := published.about("window_start"):
        forced = forced.filter(col("start") >= window_start)
    assets = published.scan("assets", chosen.assets).select("equipment_id", "installed")
    joined = forced.select("equipment_id", "start").join(assets, on="equipment_id")
    return joined.filter((col("start") >= col("installed")).fill_null(True))


@remembered
def by_asset(published: Published, chosen: FailureSlice) -> pl.DataFrame:
    """Each chosen asset's sums over the window. Hours out are not split by event, so a filter on events has none."""
    rows = _of_assets(published, published.scan("outage_statistics"), chosen)
    rows = rows.select("equipment_id", "type", "failures", "forced_h", "service_h")
    if chosen.events:
        counts = _failure_events(published, chosen).group_by("equipment_id").agg(failures=pl.len().cast(pl.Int64))
        rows = rows.drop("failures", "forced_h").join(counts, on="equipment_id", how="left")
        rows = rows.select("equipment_id", "type", col("failures").fill_null(0), "service_h")
    if carried := published.carried("assets"):
        # Carried names are the user's, and may be any of those above.
        described = published.scan("assets").select("equipment_id", *carried)
        rows = rows.join(described, on="equipment_id", how="left", suffix="_carried")
    return rows.collect(engine="streaming")


def totals(assets: pl.DataFrame) -> dict[str, float | None]:
    sums = [known_sum(name) for name in ("failures", "forced_h", "service_h") if name in assets.columns]
    return assets.select(sums).row(0, named=True)


@remembered
def over_time(published: Published, chosen: FailureSlice, grain: Grain) -> pl.DataFrame | None:
    """`period` and `failures`, for every period of the window; None where the run lacks the tables for it."""
    if not published.has("type_history"):
        return None
    period = period_of(col("period_start"), grain)
    if not chosen.events and all(name == "type" for name, _ in chosen.assets):
        counts = published.scan("type_history", chosen.assets).select(period, "failures")
    elif not chosen.events and grain == "year":
        counts = _of_assets(published, published.scan("asset_history"), chosen).select("failures", period="year")
    elif published.has("outage_events"):
        local = wall_clock(col("start"), published.timezone)
        counts = _failure_events(published, chosen).select(period_of(local, grain), failures=pl.lit(1, pl.Int64))
    else:
        return None
    periods = published.scan("type_history").select(period).unique()
    rows = periods.join(counts.group_by("period").sum(), on="period", how="left").fill_null(0).sort("period")
    return rows.with_columns(period_name(grain)).collect(engine="streaming")


@remembered
def events_of(published: Published, chosen: FailureSlice, asset: str) -> pl.DataFrame:
    rows = published.scan("outage_events", chosen.events).filter(equipment_id=asset)
    return newest(published, rows.drop("equipment_id"))
