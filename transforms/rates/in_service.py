"""Whether the assets of a model are in service at the time that the model stands for."""

from datetime import datetime

import polars as pl

from schemas.problems import gather, problems_at
from schemas.settings import StudySettings
from schemas.zones import wall_clock

col = pl.col


def out_of_service(
    rows: pl.DataFrame,
    table: str,
    equipment: pl.DataFrame,
    study: StudySettings,
    period: tuple[datetime, datetime] | None = None,
    column: str = "equipment_id",
) -> pl.DataFrame:
    """A doubt for each asset in this column of a model's rows that is retired, or not yet installed.

    The model stands for `period`, [start, end), or else for the end of the study's window. With neither, a date of
    retirement is taken to have passed, and so is a date of installation.
    """
    if period is None and study.end:
        period = (study.instant(study.end),) * 2
    dates = equipment.select(col("equipment_id").alias(column), _installed="installed", _retired="retired")
    assets = rows.unique(column, keep="first", maintain_order=True).join(dates, on=column, maintain_order="left")

    def doubts(is_out: pl.Expr, date: str, what: str) -> pl.DataFrame:
        message = pl.format(
            f"{{}} {what}, but the model counts it as in service all the time, so its figures may be far off. "
            f"Remove it from {table}, or correct {date} in equipment.",
            column,
            wall_clock(col(f"_{date}"), study.timezone).dt.date(),
        )
        return problems_at(assets.filter(is_out), table, column, message, "not-in-service")

    if period is None:
        return doubts(col("_retired").is_not_null(), "retired", "is retired on {}")
    start, end = period
    is_gone = (col("_retired") < end) | (col("_retired") <= start)
    return gather(
        [
            doubts(col("_installed") > start, "installed", "is not installed until {}"),
            doubts(is_gone, "retired", "is retired on {}"),
        ]
    )


def is_retired(study: StudySettings) -> pl.Expr:
    """Of `equipment`, by the end of the study's window. With no end, any date of retirement has passed."""
    return col("retired") <= study.instant(study.end) if study.end else col("retired").is_not_null()
