"""The sags that an asset does not tolerate, as its forced outages."""

import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.figures import RATE
from schemas.names import suggest
from schemas.problems import FILE, InputError, gather, problem, problems_at, warning
from schemas.settings import Settings
from transforms.service.curves import IS_BELOW, is_beyond, rounded
from transforms.service.sags import sag_log

col = pl.col
_HOUR = 3.6e9  # in microseconds


def trip_assets(
    settings: Settings, sags: pl.DataFrame, tolerances: pl.DataFrame, equipment: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    """Each sag that breaks an asset's tolerance, as a forced outage of `restart_h` (Reis e Silva, chapter 3).

    trips_per_year = trips / years installed in the window; cost_per_year = trips_per_year × repair_cost.
    """
    log, window, _ = sag_log(settings, sags)
    assets = equipment.join(tolerances, on="equipment_id", how="semi").select(
        "equipment_id", "installed", "retired", "repair_cost"
    )
    outages = (
        _trips(log.filter(col("start") < window.end), tolerances, settings.sags.max_trips)
        .with_columns(end=col("start") + (col("restart_h") * _HOUR).round().cast(pl.Int64).cast(pl.Duration("us")))
        .join(assets, on="equipment_id")
        .filter(
            col("end") >= window.start,
            (col("start") >= col("installed")).fill_null(True),
            (col("start") < col("retired")).fill_null(True),
        )
        .with_columns(kind=pl.lit("forced"), cause=pl.lit("voltage sag"))
        .sort("equipment_id", "start", "end", "site", "residual_pu", "duration_ms")
    )
    observed = pl.min_horizontal("retired", pl.lit(window.end)) - pl.max_horizontal("installed", pl.lit(window.start))
    years = observed.dt.total_microseconds() / (_HOUR * HOURS_PER_YEAR)
    counts = outages.filter(window.holds(col("start"))).group_by("equipment_id").len("trips")
    trips = (
        assets.join(counts, on="equipment_id", how="left")
        .with_columns(col("trips").fill_null(0))
        .with_columns(trips_per_year=pl.when(years > 0).then(col("trips") / years))
        .with_columns(cost_per_year=col("trips_per_year") * col("repair_cost"))  # Reis e Silva, equation 3.13
        .sort("equipment_id")
    )
    tables, problems = {"sag_trips": trips}, [_unmonitored(tolerances, sags), _overruled(equipment, trips)]
    has_window = settings.study.start and settings.study.end
    if outages.height or has_window:  # an empty log has no span of its own
        tables["sag_outages"] = outages
    if outages.height and not has_window:
        message = (
            "Rates take their window from the trips and outages, and may be far above trips_per_year. "
            "Set start and end under [study]."
        )
        problems.append(warning(message, code="window-from-log", table="sags", file=sags[FILE][0]))
    return tables | {"problems": gather(problems)}


def _overruled(equipment: pl.DataFrame, trips: pl.DataFrame) -> pl.DataFrame:
    is_tripped = col("equipment_id").is_in(trips.filter(col("trips") > 0)["equipment_id"].implode())
    rows = equipment.filter(is_tripped).filter(pl.coalesce(RATE, "unavailability").is_not_null())
    message = "Sags trip this asset, but models use the figure given here. Leave it empty, or include the trips in it."
    return problems_at(rows, "equipment", "equipment_id", message, "trips-overruled")


def _trips(log: pl.DataFrame, tolerances: pl.DataFrame, most: int) -> pl.DataFrame:
    """A row for each asset and sag that trips it, with the longest restart of the tolerances that the sag breaks."""
    limit = ["site", "curve", "min_pu", "max_ms"]
    tolerances = tolerances.select("equipment_id", "restart_h", "site", "curve", rounded("min_pu", "max_ms"))
    is_broken = pl.any_horizontal(
        is_beyond(col("min_pu"), col("max_ms")), *((col("curve") == name) & test for name, test in IS_BELOW.items())
    )
    events = log.select("site", "start", "residual_pu", "duration_ms").with_row_index("sag")
    # Many assets share a tolerance, so the trips can be counted before they are listed.
    limits = tolerances.group_by(limit).len("assets")
    broken = events.lazy().join(limits.lazy(), on="site").filter(is_broken)
    if (count := broken.select(col("assets").cast(pl.Int64).sum()).collect(engine="streaming").item()) > most:
        message = f"The sags cause {count:,} trips, over the limit of {most:,}. Raise max_trips under [sags]."
        raise InputError(problem(message, table="tolerances"))
    return (
        broken.join(tolerances.lazy(), on=limit, nulls_equal=True)
        .group_by("equipment_id", *events.columns)
        .agg(pl.max("restart_h"))
        .collect(engine="streaming")
    )


def _unmonitored(tolerances: pl.DataFrame, sags: pl.DataFrame) -> pl.DataFrame:
    sites = sags["site"].unique()
    rows = tolerances.filter(~col("site").is_in(sites.implode()))
    hints = {site: suggest(site, sites) for site in rows["site"].unique(maintain_order=True).head(20)}
    message = pl.format(
        "No row of sags has this site, so nothing trips the asset. Check its spelling.{}",
        col("site").replace_strict(hints, default="", return_dtype=pl.String),
    )
    return problems_at(rows, "tolerances", "site", message, "site-not-monitored")
