"""SAIDI and SAIFI, sliced. Each is a ratio of sums: customer-minutes, or interruptions, over customers served."""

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

col = pl.col
_SUMS = ("customer_min", "customer_interruptions")
_IS_YEAR = col("period").str.len_bytes() == 4
_INDICES = {
    "saidi_min": (col("customer_min") / col("customers_served")).fill_nan(None),
    "saifi": (col("customer_interruptions") / col("customers_served")).fill_nan(None),
}


class SupplySlice(NamedTuple):
    feeders: tuple[str, ...] = ()
    locations: Filters = ()  # on `served_locations`
    events: Filters = ()  # on `interruption_events`
    has_major_days: bool = True

    @property
    def on_feeders(self) -> Filters:
        return (("feeder", self.feeders),) if self.feeders else ()


def _years(published: Published) -> pl.LazyFrame:
    return published.scan("service_indices").filter(_IS_YEAR, days="all").with_columns(year=col("period"))


@remembered
def feeders(published: Published) -> list[str]:
    scopes = _years(published).filter(col("scope") != "system").select("scope").unique()
    return scopes.collect()["scope"].sort().to_list()


def _events(published: Published, chosen: SupplySlice) -> pl.LazyFrame:
    rows = published.scan("interruption_events", chosen.events + chosen.on_feeders)
    if chosen.locations:
        rows = rows.join(published.scan("served_locations", chosen.locations), on="location_id", how="semi")
    return rows if chosen.has_major_days else rows.filter(~col("is_major_day").fill_null(False))


def _sums(published: Published, chosen: SupplySlice, is_by_feeder: bool) -> pl.LazyFrame:
    """Rows of `feeder`, `date` and the two sums, which hold each interruption once."""
    if chosen.events or chosen.locations:
        sustained = _events(published, chosen).filter("is_sustained")
        return sustained.select("feeder", "date", "customer_min", customer_interruptions="customers")
    if "service_history" in published.run.tables:
        rows = published.scan("service_history", chosen.on_feeders)
        return rows if chosen.has_major_days else rows.filter(~col("is_major_day").fill_null(False))
    # The first release has only the indices, whose rows overlap: take the months, of the feeders or of the system.
    is_in_scope = (col("scope") != "system") if is_by_feeder else (col("scope") == "system")
    months = published.scan("service_indices").filter(
        ~_IS_YEAR,
        col("scope").is_in(chosen.feeders) if chosen.feeders else is_in_scope,
        days="all" if chosen.has_major_days else "normal",
    )
    return months.select(
        "customer_min",
        feeder="scope",
        date=col("period").str.to_date("%Y-%m"),
        customer_interruptions=col("saifi") * col("customers_served"),
    )


def _served(published: Published, chosen: SupplySlice) -> pl.LazyFrame:
    """The chosen places' `customers_served` by `year`; null if any chosen feeder's are unknown."""
    years = _years(published)
    if chosen.locations:
        places = published.scan("served_locations", chosen.locations + chosen.on_feeders)
        served = places.select(customers_served=known_sum("customers"))
        return years.select("year").unique().join(served, how="cross")
    customers = col("customers_served")
    rows = years.filter(col("scope").is_in(chosen.feeders or ("system",)))
    return rows.group_by("year").agg(pl.when(customers.null_count() == 0).then(customers.sum()))


@remembered
def over_time(published: Published, chosen: SupplySlice, grain: Grain) -> pl.DataFrame:
    """For every `period` of the window: the sums, `customers_served`, `saidi_min` and `saifi`."""
    groups = _sums(published, chosen, is_by_feeder=False).group_by(period_of(col("date"), grain))
    sums = groups.agg(*map(known_sum, _SUMS), rows=pl.len()).with_columns(period_name(grain))
    periods = published.scan("service_indices").filter((grain == "year") == _IS_YEAR, scope="system", days="all")
    rows = periods.select("period", year=col("period").str.head(4)).join(sums, on="period", how="left")
    rows = rows.with_columns(pl.when(col("rows").is_null()).then(0).otherwise(name).alias(name) for name in _SUMS)
    rows = rows.join(_served(published, chosen), on="year", how="left").with_columns(**_INDICES)
    return rows.drop("rows", "year").sort("period").collect(engine="streaming")


@remembered
def by_feeder(published: Published, chosen: SupplySlice, year: str) -> pl.DataFrame:
    """The worst first, by their own customers' SAIDI."""
    sums = _sums(published, chosen, is_by_feeder=True).filter(col("date").dt.year() == int(year))
    if chosen.locations:
        places = published.scan("served_locations", chosen.locations)
        served = places.group_by("feeder").agg(customers_served=known_sum("customers"))
    else:
        served = _years(published).filter(year=year).select("customers_served", feeder="scope")
    rows = sums.group_by("feeder").agg(*map(known_sum, _SUMS)).join(served, on="feeder", how="left")
    rows = rows.select("feeder", *(index.alias(name) for name, index in _INDICES.items()), *_SUMS, "customers_served")
    worst_first = rows.sort(-col("saidi_min"), -col("customer_min"), "feeder", nulls_last=True)
    return worst_first.collect(engine="streaming")


@remembered
def events_of(published: Published, chosen: SupplySlice, year: str, feeder: str | None) -> pl.DataFrame:
    """None stands for the interruptions that are on no feeder."""
    is_on_it = col("feeder").is_null() if feeder is None else col("feeder") == feeder
    rows = _events(published, chosen).filter(is_on_it, col("date").dt.year() == int(year))
    return newest(published, rows.drop("feeder", "date"))
