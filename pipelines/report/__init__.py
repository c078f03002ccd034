"""The page `report.html` of a run."""

import polars as pl

from pipelines.ingest.reading import Study


def render(tables: dict[str, pl.DataFrame], study: Study, run_id: str) -> str | None:
    """The page for these result tables; on None the run has no such file."""
    if not study.settings.report.is_enabled:
        return None
    from pipelines.report.page import page

    return page(tables, study, run_id)
