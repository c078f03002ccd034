"""What reads without error, but perhaps not as its author meant.

Each check works on distinct values, on a sample, or on what parsing has found already, so a long log costs little more.
"""

from collections.abc import Mapping, Sequence

from pipelines.ingest.doubts import files, identity, readings, unread
from pipelines.ingest.parse import ParsedSheet
from pipelines.ingest.table import Table
from schemas.problems import gather


def doubt_sheets(tables: Mapping[str, Table], sheets: Mapping[str, Sequence[ParsedSheet]]) -> None:
    """Adds to the tables' problems those that need the files' own headers and cells."""
    context = unread.Context.of(tables, sheets)
    for name, table in tables.items():
        of_columns = []
        for sheet in sheets[name]:
            table.problems += [*files.cut_row(sheet), *identity.empty_parts(sheet)]
            of_columns += [*readings.doubts(sheet), *unread.doubts(sheet, context)]
        # Stacked exports have the same columns, and one mend serves them all.
        table.problems.append(gather(of_columns).unique(["code", "column"], keep="first", maintain_order=True))
        table.problems += [*files.overlaps(table), *identity.disagreements(table)]
        table.problems += identity.always_new(table, sheets[name], tables)
