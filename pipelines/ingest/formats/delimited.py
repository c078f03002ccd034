"""CSV, TSV and their kin."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np
import polars as pl

from pipelines.ingest.limits import check_filled, check_shape, is_sparse
from pipelines.ingest.sheet import HEADER_SEARCH_ROWS, OVERFLOW, Sheet, Sought, Unreadable, header_score, trim
from schemas.problems import ROW
from schemas.subjects.limits import LimitsSettings

_NO_DELIMITER = "\x1f"
_BLOCK = 1 << 20
_CUT_WITNESSES = 20
csv.field_size_limit(2**31 - 1)


def read_delimited(data: bytes, sought: Sought, limits: LimitsSettings) -> Sheet:
    """`data` is UTF-8."""
    is_ragged = sought.table.is_matrix  # a row may go on past the header
    data = data.rstrip(b"\x1a\0")  # the DOS end of file, and padding
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    head = data[:_BLOCK].decode(errors="ignore")
    if "\0" in head and re.search("[\1-\b\16-\31]", head):
        raise Unreadable("This is not text, a workbook or Parquet. Save the table as CSV or .xlsx.")
    if b"\0" in data:
        data = re.sub(rb'(?<=[^\0\n])\0{1,255}+(?=[,;\t|"\r\n])', b"", data)  # the padding of a fixed-width cell
        if (at := data.find(b"\0")) >= 0:
            message = "The text has NUL characters here, as a damaged copy has. Copy or export it again."
            raise Unreadable(message, row=data.count(b"\n", 0, at) + 1)
        head = head.replace("\0", "")
    if re.match(r"\s*<(!doctype|html|table|\?xml|meta|head)", head, re.IGNORECASE):
        raise Unreadable("This is a web page or XML, whatever its name. Open it in a spreadsheet and save it as .xlsx.")
    delimiter, header, first, last = (
        _given_header(head, sought) if sought.options.header else _find_header(head, sought.known)
    )
    if len(header) == 1:
        delimiter = _NO_DELIMITER
    lines = _line_count(data)
    check_shape(limits, lines, len(header))
    if is_sparse(lines, len(header), len(data)):
        data = data.rstrip(b"\r\n") + b"\n"
        lines = _line_count(data)
        check_filled(lines, len(header), len(data), "Remove the empty lines, and the columns that you do not need.")
    if is_ragged:
        rows = _rows(data.decode(), delimiter)
        header += [""] * (max(map(len, rows)) - len(header))
        check_shape(limits, lines, len(header))
        check_filled(lines, len(header), len(data), "Clear any stray cell far to the right.")
    names = [*map(str, range(len(header))), OVERFLOW]
    cells = _line_a_row(data, delimiter, names, last, lines)
    others = (blank.encode() for blank in "\t\v\f" if blank != delimiter)
    has_plain_spaces = cells is not None and data.isascii() and not any(blank in data for blank in others)
    has_line_a_row = cells is not None
    if cells is None:
        cells = pl.concat(_any_quoting(data, delimiter, names, last))
    cells = cells if is_ragged or b'"' in data or not has_line_a_row else _mark_long_rows(data, delimiter, cells, last)
    cut = _cut_row(data, delimiter, cells)
    return Sheet(header, first or None, cells, None, _has_bare_point(data, delimiter), has_plain_spaces, cut=cut)


def _cut_row(data: bytes, delimiter: str, cells: pl.DataFrame) -> tuple[int, int] | None:
    """The last row and its cells, if it has no line end, and an open quote or fewer cells than all just before it."""
    if data.endswith(b"\n") or cells.height < 2:
        return None
    rows = cells[ROW].tail(_CUT_WITNESSES + 1)
    at = len(data)
    for _ in range(_line_count(data) - rows[0] + 1):
        at = data.rfind(b"\n", 0, at)
    text = data[at + 1 :].decode()
    *before, last = [row for row in _rows(text, delimiter) if row] or [[]]
    is_open = bool(re.search(rf'(?:^|[\n{re.escape(delimiter)}])"[^"\n]+\Z', text)) and text.count('"') % 2 == 1
    is_short = bool(before) and len(last) < min(cells.width - 2, *map(len, before))
    return (rows[-1], len(last)) if is_open or is_short else None


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _line_count(data: bytes) -> int:
    codes = np.frombuffer(data, np.uint8)
    breaks = sum(int(np.count_nonzero(codes[at : at + _BLOCK] == 10)) for at in range(0, len(codes), _BLOCK))
    return breaks + (not data.endswith(b"\n"))


def _find_header(head: str, known: Collection[str]) -> tuple[str, list[str], int, int]:
    """The delimiter, the header, and its first and last line."""
    candidates = []
    for delimiter in ",;\t|":
        reader, before = csv.reader(io.StringIO(head), delimiter=delimiter, skipinitialspace=True), 0
        for row in islice(reader, HEADER_SEARCH_ROWS):
            score = (header_score(row, known), -before, len(row))
            candidates.append((score, (delimiter, list(map(trim, row)), before + 1, reader.line_num)))
            before = reader.line_num
    best = max(candidates, key=lambda candidate: candidate[0], default=None)
    if best is None or not any(best[1][1]):
        raise Unreadable("The file is empty. Export it again, with a header row.")
    return best[1]


def _given_header(head: str, sought: Sought) -> tuple[str, list[str], int, int]:
    """As `_find_header`, for a file that has none. The delimiter gives most rows a cell for each name."""
    widths = {
        delimiter: Counter(map(len, filter(any, islice(_rows(head, delimiter), HEADER_SEARCH_ROWS))))
        for delimiter in ",;\t|"
    }
    wanted = len(sought.options.header)
    delimiter = max(widths, key=lambda delimiter: (widths[delimiter][wanted], max(widths[delimiter], default=0)))
    is_fitting = widths[delimiter][wanted] or not widths[delimiter]
    return delimiter, sought.given_header(wanted if is_fitting else max(widths[delimiter])), 0, 0


def _line_a_row(data: bytes, delimiter: str, names: list[str], skip: int, lines: int) -> pl.DataFrame | None:
    """The quick way, for a file with regular quoting and no line break inside a cell."""
    has_quotes = b'"' in data
    if has_quotes and delimiter.encode() + b' "' in data:
        return None
    try:
        cells = pl.read_csv(
            data, has_header=False, separator=delimiter, skip_lines=skip, schema=dict.fromkeys(names, pl.String),
            truncate_ragged_lines=True, missing_columns="insert", extra_columns="ignore", raise_if_empty=False,
        )  # fmt: skip
    except pl.exceptions.PolarsError:
        return None
    if cells.height != lines - skip:
        return None
    return cells.with_row_index(ROW, offset=skip + 1)


def _mark_long_rows(data: bytes, delimiter: str, cells: pl.DataFrame, skip: int) -> pl.DataFrame:
    """A stray delimiter pushes an empty last cell over the edge unseen, and fills a column that most rows leave
    empty.
    """
    last = cells[cells.columns[-2]]
    if not 0 < last.count() <= cells.height / 2 or cells.width < 4:
        return cells
    lines = pl.read_csv(data, has_header=False, separator=_NO_DELIMITER, skip_lines=skip, schema={"line": pl.String})
    counts = lines["line"].str.count_matches(delimiter, literal=True)
    is_long = (counts > max(cells.width - 3, counts.mode().min() or 0)) & last.is_not_null()
    return cells.with_columns(
        pl.when(is_long).then(pl.col(OVERFLOW).fill_null(delimiter)).otherwise(OVERFLOW).alias(OVERFLOW)
    )


def _any_quoting(data: bytes, delimiter: str, names: list[str], skip: int) -> Iterator[pl.DataFrame]:
    """Reads stray quotes as spreadsheets do, but refuses one that would swallow the rows after it."""
    lines = list(islice(io.TextIOWrapper(io.BytesIO(data), encoding="utf-8"), skip, None))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    schema = {ROW: pl.UInt32, **dict.fromkeys(names, pl.String)}
    width, before = len(names) - 1, 0
    rows: list[list[int | str | None]] = []
    for row in reader:
        if reader.line_num > before + 1 or (row and row[-1].endswith("\n")):
            try:
                list(
                    csv.reader(lines[before : reader.line_num], delimiter=delimiter, skipinitialspace=True, strict=True)
                )
            except csv.Error:
                message = "A quotation mark opens a cell here and is not closed. Close it, or remove it."
                raise Unreadable(message, row=skip + before + 1, value=lines[before].strip()) from None
        rows.append([skip + before + 1, *row[:width], *[None] * (width - len(row)), "".join(row[width:])])
        before = reader.line_num
        if len(rows) == 100_000:
            yield pl.DataFrame(rows, schema=schema, orient="row")
            rows = []
    yield pl.DataFrame(rows, schema=schema, orient="row")


def _has_bare_point(data: bytes, delimiter: str) -> bool:
    """Between commas, a point that is not in quotes is the decimal mark."""
    if delimiter == _NO_DELIMITER:
        return b"," not in data
    if delimiter != ",":
        return False
    return b'"' not in data or bool(re.search(rb"[,\n] *[+-]?\d+\.\d+ *(?:[,\r\n]|\Z)", data))
