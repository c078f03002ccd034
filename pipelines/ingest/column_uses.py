"""The result `input_columns`: what was made of each column of each file."""

from collections import Counter
from collections.abc import Iterable, Iterator

import polars as pl

from pipelines.ingest.parse import ParsedSheet

_SCHEMA = pl.Schema({**dict.fromkeys(("table", "file", "column", "read_as"), pl.String), "unit_factor": pl.Float64})


def _uses(sheet: ParsedSheet) -> Iterator[tuple]:
    """A header that is empty, or there twice, is told by its position."""
    header, match = sheet.sheet.header, sheet.match
    sources, times = [source for of_field in match.sources.values() for source in of_field], Counter(header)
    for at, name in enumerate(header):
        readers = [source for source in sources if at in source.positions]
        names = [source.field.name for source in readers]
        if at in match.keep:
            names.append("keep")
        elif at in sheet.member_columns:
            names.append("member")
        if at in match.carried.values():
            names.append("carry")
        factor = next((source.factor for source in readers if source.factor != 1), None)
        if name or names or sheet.cells[str(at)].count():
            column = name if name and times[name] == 1 else f"{name} (column {at + 1})".lstrip()
            yield sheet.table.name, sheet.file, column, ", ".join(names) or None, factor


def input_columns(sheets: Iterable[ParsedSheet] = ()) -> pl.DataFrame:
    rows = pl.DataFrame([use for sheet in sheets for use in _uses(sheet)], _SCHEMA, orient="row")
    return rows.unique(["table", "file", "column"], keep="first", maintain_order=True)
