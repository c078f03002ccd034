"""The parts of an .xlsx file, which is an archive."""

import io
import re
import zlib
from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree
from xml.parsers.expat import ExpatError
from zipfile import BadZipFile, ZipFile

from pipelines.ingest.formats.xlsx_cells import blocks

DAMAGE = (
    BadZipFile, ElementTree.ParseError, ExpatError, zlib.error, EOFError, RuntimeError, ValueError, OSError, LookupError
)  # fmt: skip
_LONGEST_LIST = 1 << 26
_ROW_NUMBER = re.compile(rb"""(<(?:[\w.-]+:)?(?:c|row)(?:\s[^<>]*?)??\sr\s*=\s*["'][A-Za-z$]*)([0-9]+)""")


def _element(archive: ZipFile, name: str) -> ElementTree.Element:
    """Empty where the archive has no such part, as another kind of workbook has not."""
    for part in archive.namelist():
        if part.replace("\\", "/").lower() == name:
            with archive.open(part) as file:
                return ElementTree.fromstring(file.read(_LONGEST_LIST))
    return ElementTree.Element("absent")


def sheet_parts(archive: ZipFile) -> dict[str, str]:
    """Each sheet's file in the archive, by the sheet's name; none for another kind of workbook."""
    names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    links = _element(archive, "xl/_rels/workbook.xml.rels")
    targets = {link.get("Id"): link.get("Target", "").lower() for link in links}
    parts = {}
    for sheet in _element(archive, "xl/workbook.xml").iterfind(".//{*}sheet"):
        target = next((targets.get(value, "") for key, value in sheet.items() if key.endswith("}id")), "")
        if part := names.get(str(PurePosixPath("/xl", target))[1:]) or names.get(target):
            parts[sheet.get("name", "")] = part
    return parts


def hidden_sheets(archive: ZipFile) -> set[str]:
    sheets = _element(archive, "xl/workbook.xml").iterfind(".//{*}sheet")
    return {sheet.get("name", "") for sheet in sheets if sheet.get("state", "visible") != "visible"}


def awaits_computing(archive: ZipFile) -> bool:
    """Whether the book asks that its formulas be computed on opening. A spreadsheet removes the mark as it saves."""
    marks = _element(archive, "xl/workbook.xml").iterfind(".//{*}calcPr")
    return any(mark.get("fullCalcOnLoad") in ("1", "true") for mark in marks)


def sheet_names(path: Path) -> list[str]:
    """None of a workbook that cannot be opened."""
    try:
        with ZipFile(path) as archive:
            return list(sheet_parts(archive))
    except DAMAGE:
        return []


def without_empty_rows(archive: ZipFile, part: str, filled_rows: Sequence[int]) -> bytes:
    """The workbook with these rows of one sheet, in rising order, numbered 1, 2, …"""

    def renumbered(place: re.Match[bytes]) -> bytes:
        return place[1] + b"%d" % max(bisect_right(filled_rows, int(place[2])), 1)

    with ZipFile(data := io.BytesIO(), "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            with copy.open(name, "w", force_zip64=True) as file:
                for block in blocks(archive, name):
                    file.write(_ROW_NUMBER.sub(renumbered, block) if name == part else block)
    return data.getvalue()
