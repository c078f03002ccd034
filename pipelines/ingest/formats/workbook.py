"""Excel workbooks, old and new."""

import io
import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection
from dataclasses import dataclass
from datetime import timedelta
from zipfile import ZipFile

import fastexcel
import polars as pl

from pipelines.ingest.formats import xlsx
from pipelines.ingest.formats.xlsx_cells import Layout, Merge, column_letters, read_layout
from pipelines.ingest.limits import check_filled, check_shape, check_size, is_sparse
from pipelines.ingest.sheet import HEADER_SEARCH_ROWS, Sheet, Sought, Unreadable, clock_text, header_score, trim
from schemas.inputs import INPUTS
from schemas.mends import mend
from schemas.names import fold, fold_header, listing
from schemas.problems import ROW
from schemas.subjects.limits import LimitsSettings

_ERRORS = {"Div0": "#DIV/0!", "NA": "#N/A", "Name": "#NAME?", "Null": "#NULL!", "Num": "#NUM!", "Ref": "#REF!"}


@dataclass
class _Grid:
    """A sheet that is safe to load."""

    book: fastexcel.ExcelReader
    name: str
    layout: Layout
    rows: list[int] | None = None  # the sheet's own number of each row, where the empty ones were taken out

    def load(self, dtype: fastexcel.DType, n_rows: int | None = None) -> fastexcel.ExcelSheet:
        return self.book.load_sheet(self.name, header_row=None, skip_rows=0, n_rows=n_rows, dtypes=dtype)

    def merges(self, first_column: int) -> list[Merge]:
        """In the rows and columns as they are loaded."""
        merges = []
        for left, top, right, bottom in self.layout.merges:
            if self.rows:
                if top + 1 not in self.layout.rows:
                    continue
                top, bottom = bisect_left(self.rows, top + 1), bisect_right(self.rows, bottom + 1) - 1
            merges.append(Merge(left - first_column, top, right - first_column, bottom))
        return merges


class _Book:
    def __init__(self, data: bytes, limits: LimitsSettings) -> None:
        self.limits, self._grids = limits, dict[str, _Grid]()
        self.archive = archive = ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        if archive:
            check_size(limits, sum(part.file_size for part in archive.infolist()), "Decompressed, the workbook has")
        self.parts = xlsx.sheet_parts(archive) if archive else {}
        self.reader = fastexcel.read_excel(data)
        self.names = self.reader.sheet_names

    def hidden(self) -> set[str]:
        if self.archive and self.parts:
            return xlsx.hidden_sheets(self.archive)
        return {name for name in self.names if self.grid(name).load("string", 0).visible != "visible"}

    def grid(self, name: str) -> _Grid:
        if name not in self._grids:
            self._grids[name] = self._measured(name)
        return self._grids[name]

    def _measured(self, name: str) -> _Grid:
        """A sheet is loaded as a full grid, so one stray cell far from the table would take gigabytes."""
        if not (self.archive and name in self.parts):
            return _Grid(self.reader, name, Layout())
        layout = read_layout(self.archive, self.parts[name], xlsx.awaits_computing(self.archive))
        height, width = layout.shape
        check_shape(self.limits, height, width, name)
        if not is_sparse(height, width, layout.filled):
            return _Grid(self.reader, name, layout)
        far = f"{column_letters(width - 1)}{layout.columns[width - 1]}"
        advice = f'Clear any stray cell of the sheet "{name}": it reaches to row {height} and to the cell {far}.'
        check_filled(len(layout.rows) if layout.has_numbered_rows else height, width, layout.filled, advice)
        rows = sorted(layout.rows)
        return _Grid(
            fastexcel.read_excel(xlsx.without_empty_rows(self.archive, self.parts[name], rows)), name, layout, rows
        )


def read_workbook(data: bytes, sought: Sought, limits: LimitsSettings) -> list[Sheet]:
    try:
        book = _Book(data, limits)
        names = [_find(name, book.names) for name in sought.options.sheet] or [_choose(book, sought)]
        sheets = {name: _read(book.grid(name), sought) for name in dict.fromkeys(names)}
    except (fastexcel.FastExcelError, *xlsx.DAMAGE):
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


def _choose(book: _Book, sought: Sought) -> str:
    """The sheet named like the table, or else the only one that has its columns. A visible one wins over a hidden."""
    if len(book.names) == 1:
        return book.names[0]
    table, hidden = sought.table.name, book.hidden()
    named = [name for name in book.names if fold_header(name) == fold_header(table)]
    shown = [name for name in named if name not in hidden]
    if len(shown) == 1:
        return shown[0]
    of_tables = set(map(fold_header, INPUTS))
    candidates = shown or [
        name for name in book.names if not named or name in named or fold_header(name) not in of_tables
    ]
    matches = {}
    for name in candidates:
        if scores := _scores(book.grid(name).load("string", HEADER_SEARCH_ROWS).to_polars(), sought.known):
            matches[name] = max(scores)[0]
    fitting = [name for name, count in matches.items() if count >= min(2, max(matches.values()))]
    visible = [name for name in fitting if name not in hidden and (matches[name] or not named)]
    fitting = visible or named or fitting
    if len(fitting) > 1:
        raise Unreadable(
            f"Several sheets may hold the table: {listing(fitting)}. Name one, or a list of sheets to stack. "
            + mend(f"tables.{table}", sought.options, sheet=fitting[0])
        )
    return (fitting or candidates)[0]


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
    """Gives a merged cell's value to each of its rows that has a cell of its own. Returns each column's first."""
    tops: dict[int, dict[int, int]] = {}
    for merge in merges:
        for row in range(merge.top + 1, min(merge.bottom + 1, len(is_used))):
            if is_used[row] and columns[str(merge.left)][merge.top] is not None:
                tops.setdefault(merge.left, {})[row] = merge.top
    for index, rows in tops.items():
        for name in (str(index), f"{index}#"):
            places = pl.int_range(len(is_used), eager=True).scatter(sorted(rows), [rows[row] for row in sorted(rows)])
            columns[name] = columns[name].gather(places)
    return {index: min(rows) for index, rows in tops.items()}


def _read(grid: _Grid, sought: Sought) -> Sheet:
    """As text, fastexcel rounds numbers to nine decimals, empties error cells and shows durations as days of 1900.

    So the sheet is loaded under several types. Only a cell stored as a number or a boolean loads as a boolean.
    """
    name, load = grid.name, grid.load
    texts = load("string").to_polars()
    if not grid.layout.filled:  # an .xls sheet can be measured only now
        advice = f'Clear any stray cell of the sheet "{name}": it reaches to row {texts.height}.'
        check_filled(texts.height, texts.width, sum(column.count() for column in texts), advice)
    is_typed, numbers, spans = (load(dtype).to_polars() for dtype in ("boolean", "float", "duration"))
    if texts.is_empty():
        raise Unreadable(f'The sheet "{name}" is empty. Name the right one with sheet = "…".')
    loaded = load("string")
    first = loaded.selected_columns[0].absolute_index  # empty columns before it are left out
    faults: dict[int, dict[int, str]] = {}
    for error in getattr(loaded.to_arrow_with_errors()[1], "errors", []):
        if kind := re.search(r"Error\((\w+)\)", error.detail):
            faults.setdefault(error.position[1], {})[error.position[0]] = _ERRORS.get(kind[1], "#VALUE!")
    bare: dict[int, list[int]] = {}
    for column, row in grid.layout.bare_formulas:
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
    merges = [merge for merge in grid.merges(first) if 0 <= merge.left < texts.width]
    rows = pl.Series(ROW, grid.rows or range(1, texts.height + 1), pl.UInt32).head(texts.height)
    if sought.options.header:
        header, header_row, last = sought.given_header(texts.width), None, -1
    else:
        scores = _scores(texts, sought.known)
        at = scores.index(max(scores))
        (header, last), header_row = _merged_header(texts, at, merges), rows[at]
    is_used = texts.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    filled = _fill_merged(columns, is_used, [merge for merge in merges if merge.top > last])
    merged = {column: rows[row] for column, row in filled.items()}
    cells = pl.DataFrame({ROW: rows, **columns}).slice(last + 1)
    label = name if len(grid.book.sheet_names) > 1 else None
    return Sheet(header, header_row, cells, label, merged=merged, bare_formulas=bare)
