"""Excel workbooks, old and new."""

import io
import re
from collections.abc import Callable, Collection
from datetime import timedelta
from functools import cache
from zipfile import ZipFile

import fastexcel
import polars as pl

from pipelines.ingest.formats.xlsx import DAMAGE, Layout, Merge, layout, sheet_parts
from pipelines.ingest.limits import check_shape, check_size
from pipelines.ingest.sheet import HEADER_SEARCH_ROWS, Sheet, Unreadable, clock_text, header_score, trim
from schemas.names import fold, fold_header, listing
from schemas.problems import ROW
from schemas.subjects.limits import LimitsSettings

_ERRORS = {"Div0": "#DIV/0!", "NA": "#N/A", "Name": "#NAME?", "Null": "#NULL!", "Num": "#NUM!", "Ref": "#REF!"}


def read_workbook(
    data: bytes, known: Collection[str], wanted: list[str], table: str, limits: LimitsSettings
) -> list[Sheet]:
    try:
        archive = ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        if archive:
            check_size(limits, sum(part.file_size for part in archive.infolist()), "Decompressed, the workbook has")
        parts = sheet_parts(archive) if archive else {}

        @cache
        def measured(name: str) -> Layout:
            """A sheet is loaded as a full grid, and one too large for memory would end the process."""
            found = layout(archive, parts[name]) if archive and name in parts else Layout()
            check_shape(limits, found.rows, found.columns, name)
            return found

        book = fastexcel.read_excel(data)
        names = [_find(name, book.sheet_names) for name in wanted] or [_choose(book, known, table, measured)]
        sheets = {name: _read(book, name, known, measured(name)) for name in dict.fromkeys(names)}
    except (fastexcel.FastExcelError, *DAMAGE):
        raise Unreadable(
            "The workbook is damaged, has a password, or is another kind of archive. Save it again as .xlsx."
        ) from None
    for name, sheet in sheets.items():
        check_shape(limits, sheet.cells.height, len(sheet.header), name)
    return list(sheets.values())


def _find(name: str, names: list[str]) -> str:
    found = [other for other in names if other == name] or [other for other in names if fold(other) == fold(name)]
    if len(found) != 1:
        raise Unreadable(f"No such sheet. Set sheet to one of: {listing(names)}.", value=name)
    return found[0]


def _scores(cells: pl.DataFrame, known: Collection[str]) -> list[tuple[int, int]]:
    return [header_score(row, known) for row in cells.head(HEADER_SEARCH_ROWS).iter_rows()]


def _choose(book: fastexcel.ExcelReader, known: Collection[str], table: str, measure: Callable[[str], Layout]) -> str:
    """The sheet named like the table, or else the only one that has the table's columns."""
    named = [name for name in book.sheet_names if fold_header(name) == fold_header(table)]
    if len(named := named or book.sheet_names) == 1:
        return named[0]
    matches = {}
    for name in named:
        measure(name)
        top = book.load_sheet(name, header_row=None, skip_rows=0, n_rows=HEADER_SEARCH_ROWS, dtypes="string")
        if scores := _scores(top.to_polars(), known):
            matches[name] = max(scores)[0]
    fitting = [name for name, count in matches.items() if count >= min(2, max(matches.values()))]
    if len(fitting) > 1:
        raise Unreadable(
            f"Several sheets may hold the table: {listing(fitting)}. "
            f'Under [tables.{table}] write sheet = "{fitting[0]}", or a list of sheets to stack.'
        )
    return (fitting or named)[0]


def _merged_header(texts: pl.DataFrame, at: int, merges: list[Merge]) -> tuple[list[str], int]:
    """The header, and its last row. "Start" above "Date" and "Time" is "Start Date" and "Start Time"."""
    header = list(map(trim, texts.row(at)))
    merges = [merge for merge in merges if merge.top == at]
    if (last := max((merge.bottom for merge in merges), default=at)) == at:
        return header, at
    for merge in merges:
        for column in range(merge.left, min(merge.right + 1, texts.width)):
            header[column] = header[merge.left]
    below = texts[at + 1 : last + 1]
    return [" ".join(filter(None, [top, *map(trim, rest)])) for top, rest in zip(header, below, strict=True)], last


def _fill_merged(columns: dict[str, pl.Series], is_used: pl.Series, merges: list[Merge]) -> dict[int, int]:
    """Gives a merged cell's value to each of its rows that has a cell of its own. Returns `Sheet.merged`."""
    tops: dict[int, dict[int, int]] = {}
    for merge in merges:
        for row in range(merge.top + 1, min(merge.bottom + 1, len(is_used))):
            if is_used[row] and columns[str(merge.left)][merge.top] is not None:
                tops.setdefault(merge.left, {})[row] = merge.top
    for index, rows in tops.items():
        for name in (str(index), f"{index}#"):
            places = pl.int_range(len(is_used), eager=True).scatter(sorted(rows), [rows[row] for row in sorted(rows)])
            columns[name] = columns[name].gather(places)
    return {index: min(rows) + 1 for index, rows in tops.items()}


def _read(book: fastexcel.ExcelReader, name: str, known: Collection[str], found: Layout) -> Sheet:
    """As text, fastexcel rounds numbers to nine decimals, empties error cells and shows durations as days of 1900.

    So the sheet is loaded under several types. Only a cell stored as a number or a boolean loads as a boolean.
    """

    def load(dtype: fastexcel.DType) -> fastexcel.ExcelSheet:
        return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype)

    texts, is_typed, numbers, spans = (load(dtype).to_polars() for dtype in ("string", "boolean", "float", "duration"))
    if texts.is_empty():
        raise Unreadable(f'The sheet "{name}" is empty. Name the right one with sheet = "…".')
    loaded = load("string")
    first = loaded.selected_columns[0].absolute_index  # empty columns before it are left out
    faults: dict[int, dict[int, str]] = {}
    for error in getattr(loaded.to_arrow_with_errors()[1], "errors", []):
        if kind := re.search(r"Error\((\w+)\)", error.detail):
            faults.setdefault(error.position[1], {})[error.position[0]] = _ERRORS.get(kind[1], "#VALUE!")
    bare: dict[int, list[int]] = {}
    for column, row in found.bare_formulas:
        bare.setdefault(column - first, []).append(row + 1)
    columns = {}
    for index, text in enumerate(texts):
        number = pl.select(
            pl.when(is_typed[:, index].is_not_null() & ~text.is_in(["true", "false"])).then(numbers[:, index])
        )
        span = pl.lit(spans[:, index])
        text = pl.select(pl.when(span < timedelta(days=2000)).then(clock_text(span)).otherwise(text)).to_series()
        if index in faults:
            text = text.scatter(list(faults[index]), list(faults[index].values()))
        columns[str(index)], columns[f"{index}#"] = text, number.to_series()
    scores = _scores(texts, known)
    at = scores.index(max(scores))
    merges = [
        merge._replace(left=merge.left - first, right=merge.right - first)
        for merge in found.merges
        if 0 <= merge.left - first < texts.width
    ]
    header, last = _merged_header(texts, at, merges)
    is_used = texts.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    merged = _fill_merged(columns, is_used, [merge for merge in merges if merge.top > last])
    cells = pl.DataFrame(columns).with_row_index(ROW, offset=1).slice(last + 1)
    return Sheet(header, at + 1, cells, name if len(book.sheet_names) > 1 else None, merged=merged, bare_formulas=bare)
