"""A published run."""

import json
import shlex
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from pipelines.notebook.arguments import as_path, wrong_type
from pipelines.notebook.doubts import warn_of_doubts
from schemas.results import RESULTS

if TYPE_CHECKING:
    import pandas as pd

    from pipelines.notebook.display import Chart

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
REPORT = "report.html"
PACKAGE = "datapackage.json"


class Run:
    """A published run, from `run_direct`, `run_study` or `open_run`. A notebook shows its headline figures.

    Example:
        run.tables  # their names
        run.pandas("rates")  # or run.polars("rates")
        run.charts["rates: By type of asset"]
    """

    path: Path
    manifest: dict[str, Any]
    run_id: str
    tables: list[str]

    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest = json.loads((path / MANIFEST).read_text(encoding="utf-8"))
        if self.manifest["format_version"] > FORMAT_VERSION:
            raise ValueError(f"{path} was written by gridrel {self.manifest['package_version']}. Upgrade to open it.")
        self.run_id = self.manifest["run_id"]
        self.tables = list(self.manifest["row_counts"])

    @property
    def is_held(self) -> bool:
        """Whether it waits in `held/` because of its doubts, and is not published."""
        return self.manifest.get("is_held", False)

    @property
    def charts(self) -> dict[str, "Chart"]:
        """Each chart of its report by name, to show or save alone."""
        from pipelines.notebook.display import charts_of

        return charts_of(self)

    def polars(self, table: str) -> pl.DataFrame:
        """One of its `tables`, as a polars frame."""
        if not isinstance(table, str):
            raise wrong_type("table", table, 'the name of a table, such as "rates"')
        if table not in self.tables:
            raise KeyError(f"This run has no table {table!r}; it has {', '.join(self.tables)}.")
        return pl.read_parquet(self.path / f"{table}.parquet", glob=False, hive_partitioning=False)

    def pandas(self, table: str) -> "pd.DataFrame":
        """One of its `tables`, as a pandas frame."""
        return self.polars(table).to_pandas()

    def _repr_html_(self) -> str:
        from pipelines.notebook.display import run_html

        return str(run_html(self))

    def __repr__(self) -> str:
        return f"<Run {self.run_id}: {', '.join(self.tables)}>"


class RunHeld(Exception):
    """The flow held its run back, and so fails. `run` is the whole run, in `held/`."""

    run: Run

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.run = run

    def __str__(self) -> str:
        return f"Held back by its doubts. To publish it as it is: gridrel promote {shlex.quote(str(self.run.path))}"


def with_newer_columns(table: str, rows: pl.DataFrame) -> pl.DataFrame:
    fields = RESULTS[table].fields if table in RESULTS else {}
    lacking = [field for name, field in fields.items() if name not in rows.columns]
    return rows.with_columns(pl.lit(None, field.dtype).alias(field.name) for field in lacking)


class LoadedTables(Mapping[str, pl.DataFrame]):
    """A run's tables by name, each read when it is first asked for. Columns newer than the run are null."""

    def __init__(self, run: Run) -> None:
        self._run, self._read = run, cache(lambda table: with_newer_columns(table, run.polars(table)))

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self._read(table)

    def __iter__(self) -> Iterator[str]:
        return iter(self._run.tables)

    def __len__(self) -> int:
        return len(self._run.tables)


def find_run(folder: Path) -> Run:
    """The run in this folder, or else its latest."""
    home = folder if (folder / MANIFEST).exists() else folder / "latest"
    if not (home / MANIFEST).exists():
        raise FileNotFoundError(f"{folder} has no published run. Give DIR/runs/RUN_ID, or DIR for its latest run.")
    run = Run(home.resolve())
    kept = run.path.parent / "runs" / run.run_id  # `latest` is a copy where links are forbidden
    return Run(kept) if kept.is_dir() else run


def open_run(path: str | PathLike) -> Run:
    """Open a published run. It stays the same run when a newer one is published.

    Args:
        path: A run's folder, or an output folder for its latest run.

    Example:
        gridrel.open_run("out").pandas("rates")
    """
    run = find_run(as_path("path", path))
    with suppress(OSError):  # a copy may hold only some of the tables
        warn_of_doubts(run.polars("problems"))
    return run
