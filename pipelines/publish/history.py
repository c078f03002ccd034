"""The `runs` table. Each run carries the rows of those before it, so it changes in the same step as `latest`."""

import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl

from pipelines.report.parts import Results
from pipelines.subjects import history_figures
from schemas.doubts import IS_OPEN
from schemas.problems import errors
from schemas.results import RESULTS
from schemas.settings import StudySettings

_RUNS = RESULTS["runs"]


def own_row(
    manifest: Mapping[str, Any], created: datetime, study: StudySettings, results: Mapping[str, pl.DataFrame]
) -> pl.DataFrame:
    skipped = errors(results["problems"])
    row = {
        "run_id": manifest["run_id"],
        "created": created,
        "study_name": study.name,
        "window_start": study.start and study.instant(study.start),
        "window_end": study.end and study.instant(study.end),
        "analyses": ", ".join(manifest["analyses"]),
        "overrides": json.dumps(manifest["overrides"], ensure_ascii=False) if manifest["overrides"] else None,
        "package_version": manifest["package_version"],
        "is_kept": True,
        "warnings": results["problems"].height - skipped.height,
        "doubts": results["problems"].select(IS_OPEN.sum()).item(),
        "skipped_rows": skipped.select("table", "file", "row").n_unique() if skipped.height else 0,
    }
    return pl.DataFrame([row | history_figures(Results(results))], schema=_RUNS.typed(None).schema)


def earlier_rows(folders: Sequence[Path], kept: Collection[str]) -> pl.DataFrame:
    """The newest folder lists them all, unless it is damaged or a run was moved in from elsewhere."""
    rows = _RUNS.typed(None)
    listed: set[str] = set()
    for folder in reversed(folders):
        if folder.name not in listed:
            with suppress(OSError, pl.exceptions.PolarsError):
                found = pl.read_parquet((folder / "runs.parquet").read_bytes())
                found = found.filter(~pl.col("run_id").is_in(listed))
                rows = _RUNS.typed(pl.concat([rows, found], how="diagonal_relaxed"))
                listed.update(found["run_id"])
    return rows.sort("run_id").with_columns(is_kept=pl.col("run_id").is_in(list(kept)))
