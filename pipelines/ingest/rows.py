"""Which of a sheet's rows are data."""

import re
from collections.abc import Iterator

import polars as pl

from pipelines.ingest.sheet import OVERFLOW, Sheet, trimmed
from schemas.names import fold, listing
from schemas.problems import ROW, warning

_FOOTER = re.compile(
    r"((grand )?totals?|sum)\b[^\t]*(\t[-\d.,: ]+)*|(exported|generated|printed|page|source:|```)(\W[^\t]*)?"
)
_RULER = r"^[-=+:| ]*(?:--|==)[-=+:| ]*$"
_ROW_COUNT = (
    r"(?i)^(?:\(?[0-9][0-9.,]* (?:row|record|linha|fila|ligne|zeile)(?:s|n|\(s\))?"
    r"(?:\)|\.?$| (?:affected|selected|returned|fetched|retrieved|in set|afetada|afectada|affectée|betroffen))"
    r"|completion time: |elapsed: |time: [0-9.,]+ ms)"
)


def value_key(text: str) -> str | float:
    """What `keep` compares: 230 is also 230.00 and 230,0."""
    folded = fold(text)
    return (
        float(folded.replace(",", "."))
        if re.fullmatch(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+|,[0-9]{1,2})?", folded)
        else folded
    )


def _where(cells: pl.DataFrame, is_suspect: pl.Expr) -> pl.DataFrame:
    """Apart from the costly test that follows: given both at once, polars runs both on every row."""
    return cells.lazy().filter(is_suspect).collect()


def _tool_rows(cells: pl.DataFrame, own: list[str]) -> pl.Series:
    """The rulers and row counts that query tools print. A ruler may have a dash alone over a narrow column."""
    first = pl.col("0")
    is_alone = pl.col(own[1]).is_null() if len(own) > 1 else pl.lit(True)
    suspects = _where(cells, is_alone | first.is_null() | first.str.starts_with("-") | first.str.starts_with("="))
    line = pl.concat_str(own, separator=" ", ignore_nulls=True)
    is_count = is_alone & first.str.contains(_ROW_COUNT)
    return suspects.filter(line.str.contains(_RULER) | is_count)[ROW]


def drop_fillers(sheet: Sheet, place: dict) -> Iterator[pl.DataFrame]:
    """Trims the sheet, and leaves out empty rows, repeats of the header, rulers and, with a warning, footers."""
    own = [str(at) for at in range(len(sheet.header))]
    texts = own + [OVERFLOW] * (OVERFLOW in sheet.cells.columns)
    cells = trimmed(sheet, texts)
    is_header = pl.all_horizontal(pl.col(str(at)) == name for at, name in enumerate(sheet.header) if name)
    is_filler = is_header.fill_null(False) | pl.all_horizontal(pl.col(texts).is_null())
    suspects = _where(cells, pl.col("0").is_null() | (pl.col("0") == sheet.header[0]) | (not sheet.header[0]))
    fillers = pl.concat([suspects.filter(is_filler)[ROW], _tool_rows(cells, own)])
    if fillers.len():
        cells = cells.filter(~pl.col(ROW).is_in(fillers.implode()))
    # A row of totals would otherwise pass for one more asset.
    while cells.height > 1 and _FOOTER.fullmatch(
        (last := "\t".join(filter(None, cells.tail(1).select(own).row(0)))).lower()
    ):
        message = "This row is read as a footer and left out. If it is data, move it up."
        yield warning(message, code="footer-left-out", row=cells[ROW][-1], value=last.split("\t")[0], **place)
        cells = cells.head(-1)
    sheet.cells = cells


def kept_cells(sheet: Sheet, keep: dict[int, list[str]], place: dict) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """The rows that `keep` wants, and those whose cells have shifted, as nothing can be told from these."""
    cells, problems = sheet.cells, []
    is_shifted = pl.col(OVERFLOW).is_not_null() if OVERFLOW in cells.columns else pl.lit(False)
    for at, values in keep.items():
        seen = sheet.cells[str(at)].fill_null("").unique().sort()
        wanted, present = set(map(value_key, values)), set(map(value_key, seen))
        message = f"No row has this value of keep; the column holds {listing(seen)}. Check its spelling."
        problems += [
            warning(message, code="keep-matches-nothing", column=sheet.header[at], value=v, **place)
            for v in values
            if present and value_key(v) not in present
        ]
        cells = cells.filter(
            is_shifted | pl.col(str(at)).fill_null("").is_in([v for v in seen if value_key(v) in wanted])
        )
    return cells, problems
