"""What reads without error, but perhaps not as its author meant."""

import polars as pl

from pipelines.ingest.doubts import unread
from pipelines.ingest.parse import ParsedSheet


def of_sheet(sheet: ParsedSheet) -> list[pl.DataFrame]:
    """The doubts that need a file's own headers and text."""
    return unread.doubts(sheet)
