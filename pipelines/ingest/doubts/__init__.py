"""What reads without error, but perhaps not as its author meant.

Each check works on distinct values, on a sample, or on what parsing has found already, so a long log costs little more.
"""

from collections.abc import Iterator, Mapping, Sequence

from pipelines.ingest.doubts import files, identity, readings, unread
from pipelines.ingest.parse import ParsedSheet
from pipelines.ingest.table import Table
from schemas.problems import gather

_ALWAYS_JUDGED = 3  # the first files of a stack
_GLANCE = 5000  # rows of each later one


def _words(sheet: ParsedSheet) -> set[tuple[str, str | None]]:
    """Each header; and each word or small number of the columns that are not read, where they have few."""
    words: set[tuple[str, str | None]] = {(header, None) for header in sheet.sheet.header}
    step = sheet.cells.height // _GLANCE + 1
    for at, header in sheet.match.unused.items():
        cells = sheet.cells[str(at)].gather_every(step)
        if cells.head(2 * unread.MOST_WORDS).n_unique() <= unread.MOST_WORDS:
            distinct = cells.unique().drop_nulls().head(unread.MOST_WORDS).to_list()
            words |= {(header, cell) for cell in distinct if len(cell) < 3 or not any(map(str.isdigit, cell))}
    return words


def _telling(stack: Sequence[ParsedSheet]) -> Iterator[ParsedSheet]:
    """Of many files, the columns of only those are judged that show something new."""
    seen: set[tuple[str, str | None]] = set()
    for at, sheet in enumerate(stack):
        words = _words(sheet) if len(stack) > _ALWAYS_JUDGED else set()
        if at < _ALWAYS_JUDGED or not words <= seen:
            yield sheet
        seen |= words


def doubt_sheets(tables: Mapping[str, Table], sheets: Mapping[str, Sequence[ParsedSheet]]) -> None:
    """Adds to the tables' problems those that need the files' own headers and cells."""
    context = unread.Context.of(tables, sheets)
    for name, table in tables.items():
        of_columns = []
        for sheet in sheets[name]:
            table.problems += [*files.cut_row(sheet), *identity.empty_parts(sheet)]
        for sheet in _telling(sheets[name]):
            of_columns += [*readings.doubts(sheet), *unread.doubts(sheet, context)]
        # Stacked exports have the same columns, and one mend serves them all.
        table.problems.append(gather(of_columns).unique(["code", "column"], keep="first", maintain_order=True))
        table.problems += [*files.overlaps(table), *identity.disagreements(table)]
        table.problems += identity.always_new(table, sheets[name], tables)
