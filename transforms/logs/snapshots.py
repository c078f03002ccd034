"""Snapshots of the customers out, as the interruptions that they show."""

import polars as pl

from schemas.problems import FILE, ROW
from transforms.compiled import as_array
from transforms.logs.snapshots_kernel import stack_levels

col = pl.col
_PARTS = 1000  # sizes are summed as whole thousandths, so that a level comes back to exactly 0


def interruptions_from_snapshots(snapshots: pl.DataFrame, size: str, interval_min: float) -> pl.DataFrame:
    """Each row says that `size` (customers, or kVA) were out from its start to its end, at its location or feeder.

    Rows in force together add up. A rise of that sum interrupts so many, and a fall restores the latest first: the
    fewest interruptions that the snapshots allow. Each takes its other columns from the row with which it began.
    """
    is_unsized = col(size).is_null()
    feeder = pl.when(col("location_id").is_null()).then("feeder")
    rows = (
        snapshots.filter(~is_unsized)
        .with_columns(place=pl.struct("location_id", feeder).rank("dense"))
        .sort("place", "start", size, "kind", "cause", FILE, ROW)
        .with_row_index("source")
    )
    rows = _without_jitter(rows, interval_min)
    amount = (col(size) * _PARTS).round().cast(pl.Int64)
    steps = (
        pl.concat([
            rows.select("place", "source", time="start", change=amount),
            rows.select("place", source=pl.lit(None, pl.UInt32), time="end", change=-amount),
        ])
        .sort("place", "time", "source", maintain_order=True)
        .with_columns(level=col("change").cum_sum())
        .filter((col("place") != col("place").shift(-1)).fill_null(True) | (col("time") != col("time").shift(-1)))
        .with_columns(spell=(col("level") == 0).shift(fill_value=False).cum_sum())
    )  # fmt: skip
    went, came, sizes = stack_levels(as_array(steps["level"].cast(pl.Float64)))
    # At one location, rows of one event are different customers. Elsewhere an event is a rise.
    spell = steps["spell"].gather(went).cast(pl.Int64)
    event = pl.when(col("location_id").is_null()).then(pl.Series(went)).otherwise(-1 - spell)
    share = pl.lit(pl.Series(sizes)) / _PARTS / col(size)
    pieces = rows[steps["source"].gather(went)].with_columns(
        end=steps["time"].gather(came),
        customers=(col("customers") * share).round().cast(pl.Int64),
        kva=col("kva") * share,
        event_id=event.cast(pl.String),
    )
    return pl.concat([pieces.select(snapshots.columns), snapshots.filter(is_unsized)]).sort(FILE, ROW, "end")


def _without_jitter(rows: pl.DataFrame, interval_min: float) -> pl.DataFrame:
    """Snapshots come a little early or late: a row lasts until its place's next, if that is due to half an interval."""
    following = (
        rows.select("place", "start")
        .unique(maintain_order=True)
        .with_columns(following=pl.when(col("place") == col("place").shift(-1)).then(col("start").shift(-1)))
    )
    is_due = (col("following") - col("end")).abs().dt.total_microseconds() <= interval_min * 3e7
    return rows.join(following, on=["place", "start"], maintain_order="left").with_columns(
        end=pl.when(is_due).then("following").otherwise("end")
    )
