"""A run's Parquet tables, scanned and never loaded whole. A run never changes, so answers about it can be kept."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Literal, TypeAlias

import polars as pl

from pipelines.publish.folder import HELD, RUNS, own_manifest, run_folders
from pipelines.publish.run import Run, find_run
from schemas.results import RESULTS
from schemas.zones import wall_clock

col = pl.col
Filters: TypeAlias = tuple[tuple[str, tuple[str, ...]], ...]  # a column, and the values to keep
Grain: TypeAlias = Literal["year", "month"]
MOST_ROWS = 1000  # of a list, or of a filter's choices
remembered = lru_cache(maxsize=64)


@dataclass(frozen=True)
class Published:
    path: Path
    run_id: str
    run: Run = field(compare=False)

    @classmethod
    def at(cls, folder: Path) -> "Published":
        run = find_run(folder)
        return cls(run.path, run.run_id, run)

    def has(self, table: str) -> bool:
        return bool(self.run.manifest["row_counts"].get(table))

    def scan(self, table: str, filters: Filters = ()) -> pl.LazyFrame:
        rows = pl.scan_parquet(self.path / f"{table}.parquet", glob=False, hive_partitioning=False)
        return rows.filter(True, *(col(name).is_in(values) for name, values in filters)).drop("run_id")

    def carried(self, table: str) -> list[str]:
        """The user's own columns are those that gridrel does not declare."""
        names = self.scan(table).collect_schema().names() if self.has(table) else []
        return [name for name in names if name not in RESULTS[table].fields]

    def about(self, column: str) -> datetime | str | None:
        """From its own row of `runs`."""
        return self.run.polars("runs").filter(run_id=self.run_id)[column].item()

    @property
    def timezone(self) -> str:
        return self.run.manifest["settings"]["study"]["timezone"]


def period_of(day: pl.Expr, grain: Grain) -> pl.Expr:
    """A number that groups quickly: 2024, or 202403."""
    return (day.dt.year() if grain == "year" else day.dt.year() * 100 + day.dt.month()).cast(pl.Int64).alias("period")


def period_name(grain: Grain) -> pl.Expr:
    """`2024`, or `2024-03`."""
    digits = col("period").cast(pl.String)
    return (digits if grain == "year" else digits.str.head(4) + "-" + digits.str.tail(2)).alias("period")


def known_sum(name: str) -> pl.Expr:
    """Null where no term is known: polars would give 0."""
    return pl.when(col(name).count() > 0).then(col(name).sum()).alias(name)


@remembered
def choices(published: Published, table: str, column: str) -> list[str]:
    """The column's commonest values, in order."""
    counts = published.scan(table).select(value=column).drop_nulls().group_by("value").len()
    commonest = counts.top_k(MOST_ROWS, by=["len", "value"]).collect(engine="streaming")
    return commonest["value"].sort().to_list()


def newest(published: Published, events: pl.LazyFrame) -> pl.DataFrame:
    """The last events, with local times, and first the place of each in the export."""
    rows = events.top_k(MOST_ROWS, by="start").collect(engine="streaming").sort("start", "row", descending=True)
    local = [wall_clock(col(name), published.timezone).dt.to_string("%Y-%m-%d %H:%M") for name in ("start", "end")]
    return rows.with_columns(local).select("file", "row", pl.exclude("file", "row"))


def held_runs(published: Published) -> list[Run]:
    """Those that wait in the same output folder, the newest first."""
    if published.path.parent.name not in (RUNS, HELD):  # a run that was copied out alone
        return []
    folders = run_folders(published.path.parent.parent / HELD)
    return [Run(folder) for folder in reversed(folders) if own_manifest(folder)]
