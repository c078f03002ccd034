"""What fastexcel does not tell of an .xlsx sheet: where its cells are, which are merged, which are bare formulas."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from typing import NamedTuple
from xml.parsers import expat
from zipfile import ZipFile

_BLOCK = 1 << 22
_FILLED = re.compile(rb'<c r="([A-Z]{1,7})([0-9]{1,10})"[^<>]*+(?<!/)>(?!</)')
_MERGED = re.compile(rb'<mergeCell ref="([A-Z0-9:]+)"')
_UNUSUAL = re.compile(rb'<(?:f[\s>/]|c(?! r="[A-Z])[\s>/]|mergeCell(?! ref=")\s|[\w.-]+:(?:c|mergeCell)[\s>/])|\0')
_PLACE = re.compile(r"\$?([A-Za-z]{1,7})\$?([0-9]{1,10})")


class Merge(NamedTuple):
    """From 0, with both ends included."""

    left: int
    top: int
    right: int
    bottom: int


@dataclass
class Layout:
    """From the cells themselves: the extent that a sheet declares counts cells that are only formatted."""

    filled: int = 0  # cells
    rows: set[int] = field(default_factory=set)  # those with a filled cell, from 1
    columns: dict[int, int] = field(default_factory=dict)  # those with a filled cell, from 0, and the row of one
    merges: list[Merge] = field(default_factory=list)
    bare_formulas: list[tuple[int, int]] = field(default_factory=list)  # column and row, from 0
    has_numbered_rows: bool = True  # a row may leave its number to be counted

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.rows, default=0), max(self.columns, default=-1) + 1

    def add_merge(self, cells: str) -> None:
        if len(corners := _PLACE.findall(cells)) == 2:
            (left, top), (right, bottom) = corners
            self.merges.append(Merge(_column(left), int(top) - 1, _column(right), int(bottom) - 1))


@lru_cache(4096)
def _column(letters: str) -> int:
    return reduce(lambda number, letter: number * 26 + ord(letter) - ord("@"), letters.upper(), 0) - 1


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def blocks(archive: ZipFile, part: str) -> Iterator[bytes]:
    """Cut after a row, or else before a tag."""
    rest = b""
    with archive.open(part) as file:
        while block := file.read(_BLOCK):
            block = rest + block
            end = block.rfind(b"row>") + 1 or max(block.rfind(b"<"), 0) or len(block)
            yield block[:end]
            rest = block[end:]
    yield rest


def _as_excel_spells_it(archive: ZipFile, part: str) -> Layout | None:
    """The quick way. None for a sheet with a formula, or whose XML is spelt otherwise."""
    layout = Layout()
    for block in blocks(archive, part):
        if _UNUSUAL.search(block):
            return None
        filled = _FILLED.findall(block)
        layout.filled += len(filled)
        layout.rows |= set(map(int, {row for _, row in filled}))
        layout.columns |= {_column(letters.decode()): int(row) for letters, row in dict(filled).items()}
        for cells in _MERGED.findall(block):
            layout.add_merge(cells.decode())
    return layout


class _Scan:
    """Follows a sheet's elements, under any prefix, quoting and order of attributes."""

    def __init__(self) -> None:
        self.layout = Layout()
        self.formulas: dict[int, dict[int, str | None]] = defaultdict(dict)  # the saved value, by column and row
        self._row, self._column = 0, -1
        self._is_text = self._is_formula = self._is_in_value = False
        self._value: str | None = None

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if tag == "c":
            place = _PLACE.match(attributes.get("r", ""))
            self._column, self._row = (_column(place[1]), int(place[2])) if place else (self._column + 1, self._row)
            self._is_text, self._is_formula, self._value = attributes.get("t") in ("str", "inlineStr"), False, None
        elif tag in ("v", "is"):
            self._is_in_value, self._value = True, ""
        elif tag == "f":
            self._is_formula = True
        elif tag == "row":
            self.layout.has_numbered_rows &= "r" in attributes
            self._row, self._column = int(attributes.get("r", self._row + 1)), -1
        elif tag == "mergeCell":
            self.layout.add_merge(attributes.get("ref", ""))

    def text(self, text: str) -> None:
        if self._is_in_value and not self._value:
            self._value = text.strip()

    def end(self, name: str) -> None:
        if name.rpartition(":")[2] != "c":
            return
        self._is_in_value = False
        if self._is_formula or self._value is not None:
            self.layout.filled += 1
            self.layout.rows.add(self._row)
            self.layout.columns[self._column] = self._row
        if self._is_formula:  # an empty value is a result only where it is text
            self.formulas[self._column][self._row - 1] = self._value if self._value or self._is_text else None


def _refuse_doctype(*_: object) -> None:
    raise ValueError  # no spreadsheet writes one, and its entities could grow without bound


def read_layout(archive: ZipFile, part: str, awaits_computing: bool) -> Layout:
    """`awaits_computing`: the book asks to be computed on opening, as programs mark it that save 0 for a formula."""
    if layout := _as_excel_spells_it(archive, part):
        return layout
    scan, parser = _Scan(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = scan.start, scan.end, scan.text
    parser.StartDoctypeDeclHandler = _refuse_doctype
    with archive.open(part) as file:
        parser.ParseFile(file)
    for column, values in scan.formulas.items():
        are_placeholders = awaits_computing and set(values.values()) <= {"0", "", None}
        scan.layout.bare_formulas += [(column, row) for row in values if are_placeholders or values[row] is None]
    return scan.layout
