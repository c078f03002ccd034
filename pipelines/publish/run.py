"""A published run."""

import json
import shlex
from collections.abc import Iterator, Mapping
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
REPORT = "report.html"


class Run:
    """`run.pandas("rates")` or `run.polars("rates")` loads a table; `run.tables` names them."""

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

    def polars(self, table: str) -> pl.DataFrame:
        if table not in self.tables:
            raise KeyError(f"This run has no table {table!r}; it has {', '.join(self.tables)}.")
        return pl.read_parquet(self.path / f"{table}.parquet", glob=False, hive_partitioning=False)

    def pandas(self, table: str) -> "pd.DataFrame":
        return self.polars(table).to_pandas()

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


class LoadedTables(Mapping[str, pl.DataFrame]):
    """A run's tables by name, each read when it is first asked for."""

    def __init__(self, run: Run) -> None:
        self._run, self._read = run, cache(run.polars)

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self._read(table)

    def __iter__(self) -> Iterator[str]:
        return iter(self._run.tables)

    def __len__(self) -> int:
        return len(self._run.tables)


def open_run(path: str | PathLike) -> Run:
    """Open a run's folder, or the latest run of an output folder.

    It stays the same run when a newer one is published.
    """
    folder = Path(path)
    if not (folder / MANIFEST).exists():
        folder = folder / "latest"
    run = Run(folder.resolve())
    kept = run.path.parent / "runs" / run.run_id  # `latest` is a copy where links are forbidden
    return Run(kept) if kept.is_dir() else run
