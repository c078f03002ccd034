"""What a dashboard drills down to: the locations, and each interruption that counts, with its row in the export."""

import numpy as np
import polars as pl

from schemas.inputs import INPUTS
from schemas.problems import FILE, ROW
from schemas.results import RESULTS
from schemas.settings import Settings
from transforms.compiled import as_array
from transforms.service.calendar import Calendar
from transforms.service.codes import positions
from transforms.service.log import SUSTAINED_FROM
from transforms.service.rows_kernel import MINUTE
from transforms.window import observation_window

col = pl.col


def list_locations(
    settings: Settings,
    interruptions: pl.DataFrame,
    locations: pl.DataFrame | None = None,
    _carried_locations: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """The table `locations` as it was read, with the columns that `carry` names."""
    locations = INPUTS["locations"].empty() if locations is None else locations
    listed = RESULTS["served_locations"].with_carried(locations, _carried_locations)
    return {"served_locations": listed.sort("location_id")}


def list_interruptions(
    settings: Settings,
    interruptions: pl.DataFrame,
    daily_saidi: pl.DataFrame,
    _recounted: pl.DataFrame,
    locations: pl.DataFrame | None = None,
    _carried_interruptions: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """A row for each row of the log that counts in the indices, with the customers and minutes that it adds to them.

    `_recounted` has the rows that do not count as they are written: see `transforms.service.log.Counted`.
    """
    window, _ = observation_window(settings.study, interruptions, "interruptions")
    day = Calendar(window, settings.study.timezone).day_of(as_array(interruptions["start"].to_physical()))
    rows = _placed(interruptions, locations).with_columns(day=day).with_row_index("at")
    pieces = _pieces(rows, _recounted).filter(col("day") >= 0, col("end").is_not_null())
    length = (col("end") - col("start")).to_physical()
    is_sustained = length >= SUSTAINED_FROM[settings.service.standard]
    events = pieces.with_columns(
        is_sustained=is_sustained,
        customer_min=pl.when(is_sustained).then(col("customers") * (length / MINUTE)).otherwise(0.0),
        momentary_interruptions=pl.when(is_sustained).then(0).otherwise("customers"),
    )
    events = _one_for_each_row(events).with_columns(
        duration_min=length / MINUTE,
        date=pl.lit(daily_saidi["date"]).gather(col("day")),
        is_major_day=pl.lit(daily_saidi["is_major"]).gather(col("day")),
        file=FILE,
        row=ROW,
    )
    carried = None if _carried_interruptions is None else _carried_interruptions[events["at"]]
    return {"interruption_events": RESULTS["interruption_events"].with_carried(events, carried)}


def _placed(rows: pl.DataFrame, locations: pl.DataFrame | None) -> pl.DataFrame:
    """A row counts on its location's feeder, and for all its location's customers unless it gives its own."""
    if locations is None:
        return rows
    at = pl.Series(positions(rows["location_id"], locations["location_id"]))
    place = locations.select(col("feeder", "customers").gather(at.set(at < 0, None)))
    return rows.with_columns(place["feeder"].fill_null(rows["feeder"]), col("customers").fill_null(place["customers"]))


def _pieces(rows: pl.DataFrame, recounted: pl.DataFrame) -> pl.DataFrame:
    """In the log's order, each row once or, if it is recounted, once for each of its pieces."""
    if recounted.is_empty():
        return rows
    copies = np.ones(rows.height, np.int32)
    at, counts = np.unique(recounted["row"], return_counts=True)
    copies[at] = counts
    is_recounted = np.zeros(rows.height, bool)
    is_recounted[at] = True
    if counts.max() > 1:
        rows = rows[np.repeat(np.arange(rows.height, dtype=np.uint32), copies)]
    places = np.flatnonzero(np.repeat(is_recounted, copies))
    return rows.with_columns(
        rows[name].clone().scatter(places, recounted[name].cast(rows.schema[name])) for name in ("end", "customers")
    )


def _one_for_each_row(pieces: pl.DataFrame) -> pl.DataFrame:
    """Where a row's customers came back in steps, it ends with the last. The pieces of a row follow one another."""
    is_further = pieces.select((col(ROW) == col(ROW).shift()) & (col(FILE) == col(FILE).shift())).to_series()
    is_further = is_further.fill_null(False)
    if not is_further.any():
        return pieces

    def total(figure: pl.Expr) -> pl.Expr:
        return pl.when(figure.null_count() == 0).then(figure.sum())

    sums = (
        pieces.lazy()
        .with_columns(event=(~is_further).cum_sum() - 1)
        .filter(is_further | is_further.shift(-1, fill_value=False))
        .group_by("event")
        .agg(
            col("end", "is_sustained").max(),
            total(col("customers").filter(col("is_sustained") == col("is_sustained").max())).alias("customers"),
            *(total(col(name)).alias(name) for name in ("customer_min", "momentary_interruptions")),
        )
        .collect()
    )
    events = pieces.filter(~is_further)
    return events.with_columns(events[part.name].clone().scatter(sums["event"], part) for part in sums.drop("event"))
