"""Warnings about a sheet that reads without error, but perhaps not as its author meant."""

import re
from collections.abc import Iterator

import polars as pl

from pipelines.ingest.cells.times import TimeText
from pipelines.ingest.parse import ParsedSheet
from schemas.inputs import INPUTS
from schemas.names import fold_header
from schemas.problems import warning

_SAMPLE = 5000
_PAST_MIDNIGHT = r"[1-9][0-9]?:|:[0-9]?[1-9]"
_FIGURES = ("failures_per_year", "mttf_h", "mttr_h", "unavailability", "life", "repair")


def _samples(sheet: ParsedSheet) -> Iterator[tuple[str, pl.Series]]:
    for at, header in sheet.match.unused.items():
        if (cells := sheet.cells[str(at)].head(_SAMPLE).drop_nulls()).len():
            yield header, cells


def _messages(sheet: ParsedSheet) -> Iterator[tuple[str, str]]:
    table, sources = sheet.table, sheet.match.sources
    where = f"Under [tables.{table.name}] write"
    times = [name for name in ("start", "end") if name in sources]
    written = {name: sheet.written[name].head(_SAMPLE).drop_nulls() for name in times}
    days_only = [name for name, text in written.items() if text.len() and not text.str.contains(_PAST_MIDNIGHT).any()]
    figures = {fold_header(name) for figure in _FIGURES for name in INPUTS["equipment"].fields[figure].spellings()}
    for header, cells in _samples(sheet):
        if (
            "kind" in table.fields
            and "kind" not in sources
            and cells.str.contains(r"(?i)\b(plan|planned|scheduled)\b").any()
        ):
            yield (
                header,
                "Every row counts as forced, but this column says that some are planned. "
                f'{where} columns = {{ kind = "{header}" }}.',
            )
        if days_only and cells.str.contains(r"^[0-9]{1,2}[:h][0-9]{2}").all():
            day = sources[days_only[0]][0].header
            yield (
                header,
                "Times are read as midnight, and this column of clock times is not used. "
                f'{where}, for each, columns = {{ {days_only[0]} = ["{day}", "{header}"] }}.',
            )
        if table.assets and fold_header(header) in figures:
            yield (
                header,
                "This column is not used here. An asset's figures go in equipment, which may be this same file: "
                "set its path.",
            )
    if "group" in table.defaults and "group" in sources and 0 < sheet.written["group"].count() < sheet.rows.height:
        yield (
            sources["group"][0].header,
            f'A row with this cell empty is in the group "{table.defaults["group"]}", not the one above. Fill it in.',
        )
    for name, text in written.items() if not sheet.options.date_order else ():
        if text.len() and re.match(r"\d\d[-./]\w+[-./]\d\d\b", text[0]):
            turned, read = TimeText(text).under("ymd").cast(pl.Datetime("us")), sheet.rows[name].head(_SAMPLE)
            if not turned.has_nulls() and turned.dt.year().n_unique() < read.drop_nulls().dt.year().n_unique():
                yield (
                    sources[name][0].header,
                    "The year is read last, but it looks as if it comes first. If so: "
                    f'{where.lower()} date_order = "ymd".',
                )


def doubts(sheet: ParsedSheet) -> list[pl.DataFrame]:
    return [
        warning(message, table=sheet.table.name, file=sheet.file, column=header) for header, message in _messages(sheet)
    ]
