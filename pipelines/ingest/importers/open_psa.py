"""Open-PSA files as a table of their elements. Entities are never expanded, and no other file is opened."""

import re
from pathlib import PurePath
from xml.parsers import expat

import polars as pl

from pipelines.ingest.formats.encoding import to_utf8
from pipelines.ingest.formats.packing import unpack
from pipelines.ingest.importers.importer import ForeignFile, Imported
from pipelines.ingest.limits import past
from pipelines.ingest.sheet import Unreadable
from schemas.problems import FILE, ROW
from schemas.subjects.limits import LimitsSettings

_REMARKS = ("label", "attributes")
_SCHEMA: dict = {
    ROW: pl.UInt32,
    "parent": pl.Int64,
    "tag": pl.String,
    "keys": pl.String,
    "values": pl.String,
}
_APART = "\0"  # no XML holds it; polars splits one text far sooner than it takes a Python list


def _as_utf8(data: bytes, encoding: str | None) -> bytes:
    """An editor may save a file in another encoding than it declares, so the content comes first."""
    try:
        return to_utf8(data, encoding)
    except Unreadable as fault:
        declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", data)
        try:
            return data.decode(declared[1].decode() if declared else "ascii").encode()
        except (LookupError, UnicodeError):
            raise fault from None


def read_open_psa(data: bytes, file: str, encoding: str | None, limits: LimitsSettings | None = None) -> pl.DataFrame:
    """A row for each element, in document order: its line, its parent's position, its tag and its attributes."""
    limits = limits or LimitsSettings()
    data = _as_utf8(unpack(data, limits), encoding)
    text = data.lstrip()  # nothing may precede the declaration
    skipped = data.count(b"\n", 0, len(data) - len(text))
    parser = expat.ParserCreate("utf-8")
    rows: list[tuple] = []
    open_elements: list[int | None] = []  # None inside a remark

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        if len(open_elements) >= limits.max_xml_depth:
            raise Unreadable(past(limits, "max_xml_depth", "The elements nest deeper", "Name the inner gates"), line)
        if len(rows) >= limits.max_rows:
            raise Unreadable(past(limits, "max_rows", "The file has more elements", "Split the model"), line)
        if tag in _REMARKS or (open_elements and open_elements[-1] is None):
            open_elements.append(None)
            return
        parent = open_elements[-1] if open_elements else None
        open_elements.append(len(rows))
        rows.append((line, parent, tag, _APART.join(["", *attributes]), _APART.join(["", *attributes.values()])))

    def refuse_entity(name: str, *_: object) -> None:
        raise Unreadable(
            "Entities are not read. Write their text in place.", parser.CurrentLineNumber + skipped, value=name
        )

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: open_elements.pop()
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as fault:
        line = b"".join(text.splitlines()[fault.lineno - 1 : fault.lineno]).decode().strip()[:200]
        raise Unreadable(
            f"Not well-formed XML: {expat.ErrorString(fault.code)}. Correct it.", fault.lineno + skipped, value=line
        ) from None
    if not rows:
        raise Unreadable("This is no Open-PSA model. Its root must be <opsa-mef>.")
    columns = pl.DataFrame(dict(zip(_SCHEMA, zip(*rows, strict=True), strict=True)), schema=_SCHEMA)
    lists = pl.col("keys", "values").str.split(_APART).list.slice(1)
    return columns.with_columns(lists, pl.lit(file, pl.Categorical).alias(FILE), system=pl.lit(system_of(file)))


def system_of(file: str) -> str:
    """A fault tree's system is its file's stem."""
    return re.sub(r"(\.(xml|opsa|gz))+$", "", PurePath(file).name, flags=re.IGNORECASE)


def import_trees(file: ForeignFile) -> Imported:
    """The table `fault_trees`, whose elements `transforms.logic` makes a model of."""
    elements = read_open_psa(file.data, file.name, file.options.encoding, file.settings.limits)
    return Imported({"fault_trees": elements}, system=elements["system"][0])
