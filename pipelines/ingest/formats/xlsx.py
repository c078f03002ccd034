"""What fastexcel does not tell of an .xlsx file: a sheet's extent before loading, merged cells, bare formulas."""

import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from xml.etree import ElementTree
from zipfile import BadZipFile, ZipFile

DAMAGE = (BadZipFile, ElementTree.ParseError, zlib.error, EOFError, RuntimeError, ValueError, OSError, LookupError)
_BLOCK = 1 << 22
_PLACE = rb"([A-Z]{1,7})([0-9]{1,10})"
_FILLED = re.compile(rb'c (?:[^<>]{0,200}? )??r="' + _PLACE + rb'"[^<>]*+(?<!/)>(?!</)')
_MERGED = re.compile(rb'mergeCell ref="' + _PLACE + rb":" + _PLACE)
# A program that writes a formula may leave it to Excel to compute. t="str" is a formula that gave empty text.
_BARE_FORMULA = re.compile(
    rb'<c r="' + _PLACE + rb'"(?![^<>]*t="str")[^<>]*+><f[^<>]*+>[^<>]*+</f>(?:<v ?/>|<v></v>)?</c>'
)


class Merge(NamedTuple):
    """From 0, with both ends included."""

    left: int
    top: int
    right: int
    bottom: int


@dataclass
class Layout:
    rows: int = 0
    columns: int = 0
    merges: list[Merge] = field(default_factory=list)
    bare_formulas: list[tuple[int, int]] = field(default_factory=list)  # column and row


def _column(letters: bytes) -> int:
    return reduce(lambda number, letter: number * 26 + letter - ord("@"), letters, 0) - 1


def _start(archive: ZipFile, part: str) -> bytes:
    with archive.open(part) as file:
        return file.read(16 * _BLOCK)


def sheet_parts(archive: ZipFile) -> dict[str, str]:
    """Each sheet's file in the archive, by the sheet's name; none for another kind of workbook."""
    names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    lists = ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    if not all(name in names for name in lists):
        return {}
    book, links = (ElementTree.fromstring(_start(archive, names[name])) for name in lists)
    targets = {link.get("Id"): link.get("Target", "").lower() for link in links}
    parts = {}
    for sheet in book.iterfind(".//{*}sheet"):
        target = next((targets.get(value, "") for key, value in sheet.items() if key.endswith("}id")), "")
        if part := names.get(str(PurePosixPath("/xl", target))[1:]) or names.get(target):
            parts[sheet.get("name", "")] = part
    return parts


def sheet_names(path: Path) -> list[str]:
    """None of a workbook that cannot be opened."""
    try:
        with ZipFile(path) as archive:
            return list(sheet_parts(archive))
    except DAMAGE:
        return []


def _blocks(archive: ZipFile, part: str) -> Iterator[bytes]:
    """Cut after a row, or else before a tag."""
    rest = b""
    with archive.open(part) as file:
        while block := file.read(_BLOCK):
            block = rest + block
            end = block.rfind(b"row>") + 1 or max(block.rfind(b"<"), 0) or len(block)
            yield block[:end]
            rest = block[end:]
    yield rest


def layout(archive: ZipFile, part: str) -> Layout:
    """From the cells themselves: the extent that a sheet declares counts cells that are only formatted."""
    found, letters = Layout(), set()
    for block in _blocks(archive, part):
        if filled := _FILLED.findall(block):
            letters |= {column for column, _ in filled}
            found.rows = max(found.rows, *map(int, {row for _, row in filled}))
        for left, top, right, bottom in _MERGED.findall(block):
            found.merges.append(Merge(_column(left), int(top) - 1, _column(right), int(bottom) - 1))
        for column, row in _BARE_FORMULA.findall(block) if b"</f>" in block else ():
            found.bare_formulas.append((_column(column), int(row) - 1))
    if letters:
        found.columns = max(map(_column, letters)) + 1
    return found
