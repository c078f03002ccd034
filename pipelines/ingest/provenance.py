"""Digests of long logs from those of their files, which spares hashing their rows for the step cache."""

from collections.abc import Mapping, Sequence
from typing import Any

from pipelines.cache.digests import digest
from pipelines.ingest.table import Table

LONG_LOG = 200_000  # rows. A shorter one is hashed, so that an edit of a column that is not read recomputes nothing.


def _follows_from_files(table: Table, sources: Sequence[Mapping[str, Any]]) -> bool:
    """Whether its rows depend on nothing but these sources and its settings: not on another table, nor an importer."""
    may_need_locations = "customer_min" in table.rows and (
        table.options.interval_min or table.rows["customer_min"].count()
    )
    files = {source["file"] for source in sources}
    is_own = all(file in files or file.rpartition(" [")[0] in files for file in table.origins)
    return table.is_as_parsed and is_own and not may_need_locations


def log_digests(tables: Sequence[Table], inputs: Sequence[Mapping[str, Any]], timezone: str) -> dict[str, str]:
    """By name, for those of these tables that are long logs and follow from their files."""
    digests = {}
    for table in tables:
        sources = [source for source in inputs if source["table"] == table.name]
        if table.schema.is_log and table.size > LONG_LOG and _follows_from_files(table, sources):
            options = table.options.model_dump(exclude={"carry"})
            digests[table.name] = digest(sources, options, timezone, list(table.schema.fields))
    return digests
