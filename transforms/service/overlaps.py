"""Overlapping rows of one location: steps of a restoration, or the same customers written twice."""

import numpy as np
import polars as pl

from schemas.problems import ROW, problems_at
from transforms.service.overlaps_kernel import untangle
from transforms.service.rows import Rows
from transforms.service.territory import Territory

col = pl.col


def pieces_of(
    rows: Rows, territory: Territory, tangled: np.ndarray, positions: np.ndarray, heads: np.ndarray
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """What counts in place of these rows, in order, and the warnings.

    A piece starts with its `row`. `of_row` is its share of that row's customers, `of_peak` of the most out at once.
    """
    capacity = territory.customers[rows.location[tangled]]
    has_no_count = np.isnan(rows.customers[tangled]) | (capacity == 0)  # it still has a load, which is out or not
    table = (
        rows.table[tangled]
        .select("event_id", "cause", "kind", "kva")
        .with_columns(
            row=tangled,
            position=positions,
            head=heads,
            **{name: getattr(rows, name)[tangled] for name in ("start", "end", "customers", "event", "feeder")},
            size=np.where(has_no_count, 1, rows.customers[tangled]),
            capacity=np.where(has_no_count, 1, np.nan_to_num(capacity, nan=np.inf)),
        )
        .sort("head", "start", "end", "size", "kva", "event_id", "kind", "cause", "feeder")
        .with_row_index()
    )
    is_unnamed = col("event_id").is_null()
    # With no event, rows that start together are steps, provided that the location's size can tell if they fit.
    steps = pl.when(is_unnamed).then(pl.when(col("capacity").is_finite()).then("start").otherwise(col("index")))
    table = table.with_columns(
        group=col("index").first().over("head", "event_id", steps).cast(pl.Int64),
        event=pl.when(is_unnamed).then(col("event").first().over("head", "event_id")).otherwise("event"),
    )
    first = np.append(np.flatnonzero(table["head"].is_first_distinct()), table.height)
    columns = (table[name].to_numpy(writable=True) for name in ("start", "end", "size", "group", "capacity"))
    nothing = np.empty((0, 2), np.int64), np.empty((0, 3)), np.empty(0, bool)
    times, sizes, is_doubled = untangle(first, *columns) if table.height else nothing  # with no wait to compile it
    base, size, peak = (pl.lit(pl.Series(column)) for column in sizes.T)
    pieces = table[times[:, 0]].with_columns(
        end=times[:, 1],
        base=base,
        customers=pl.when(col("size") == col("customers")).then(size).otherwise("customers"),
        of_row=(size / col("size")).fill_nan(1),
        of_peak=(size / peak).fill_nan(0),
    )
    message = (
        "It overlaps another row of this location; customers already out are not counted again. "
        "Correct the times or, if they are other customers, give the rows one event_id and each its own customers."
    )
    doubled = rows.table[table["row"].filter(is_doubled)].sort(ROW)
    return pieces.sort("head", "start", "base", "end"), problems_at(
        doubled, "interruptions", "location_id", message, "interruptions-overlap"
    )
