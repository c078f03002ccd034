"""A file that stops inside a row, and files that hold the same rows."""

import math
from collections.abc import Iterator

import polars as pl

from pipelines.ingest.parse import ParsedSheet
from pipelines.ingest.table import Table
from schemas.problems import FILE, ROW, problems_at, warning

_ADDING_UP = ("lifetimes", "transitions", "branches")  # tables with no key, in which a row given twice counts twice
_SHOWN = 3


def cut_row(sheet: ParsedSheet) -> Iterator[pl.DataFrame]:
    """A copy that was broken off has lost part of its last row, and all the rows after it."""
    whole, cells = sheet.sheet, sheet.sheet.cells
    if whole.cut and cells.height and cells[ROW][-1] == whole.cut[0]:
        row, count = whole.cut
        message = (
            f"The file stops inside this row, after {count} cells and with no line end. Its last cell may be cut, "
            "and any later rows are missing from every figure. Copy or export it again; if it is whole, end the line."
        )
        value = cells[str(min(count, len(whole.header)) - 1)][-1]
        yield warning(message, code="row-cut-short", table=sheet.table.name, file=sheet.file, row=row, value=value)


def _is_beyond_chance(table: Table, rows: pl.DataFrame, repeats: pl.DataFrame) -> bool:
    """Whether more rows agree across files than those that agree within a file would lead one to expect."""
    sizes = rows[FILE].value_counts()["count"].cast(pl.Float64)
    across = repeats.filter(pl.col(FILE) != pl.col("first_file")).height
    if table.name == "lifetimes":  # each row is another item, and rounded ages agree by chance
        different = rows.group_by(FILE).agg(pl.struct(pl.exclude(FILE, ROW)).n_unique().alias("rows"))["rows"]
        is_rare = repeats.height - across < rows.height / 10
        return is_rare and across >= max(3, different.sort()[0] / 2)
    pairs_within = float((sizes * (sizes - 1)).sum())
    pairs_across = float(sizes.sum()) ** 2 - float((sizes**2).sum())
    expected = (repeats.height - across) * pairs_across / max(pairs_within, 1)
    # However many rows of one file agree, half of a file does not agree with another by chance.
    return across > min(expected + 4 * math.sqrt(expected), sizes.sort()[0] / 2)


def _at_shared_times(log: pl.DataFrame) -> pl.DataFrame:
    """The rows that start in a span which two files cover. Exports of one period after another have few."""
    start = pl.col("start")
    spans = log.group_by(FILE).agg(first=start.min(), last=start.max()).drop_nulls().sort("first")
    reach = pl.col("last").cum_max().shift()  # of the files that begin earlier
    shared = spans.with_columns(reach=reach).filter(pl.col("first") <= pl.col("reach"))
    if shared.is_empty():
        return log.clear()
    until = shared.select(pl.min_horizontal("last", "reach").cum_max()).to_series()
    latest_begun = shared["first"].search_sorted(log["start"], side="right").cast(pl.Int64) - 1
    return log.filter((latest_begun >= 0) & (log["start"] <= until.gather(latest_begun)))


def overlaps(table: Table) -> Iterator[pl.DataFrame]:
    """Exports of periods that overlap, whose rows differ only in a column that is not read, such as their date."""
    if len(table.origins) < 2 or not (table.schema.is_log or table.name in _ADDING_UP):
        return
    rows = _at_shared_times(table.rows) if table.schema.is_log else table.rows
    read = [name for name in rows.columns if name not in (FILE, ROW) and rows[name].count()]
    if not read:
        return
    # A hash of the times finds the candidates, far sooner than one of every column.
    hashes = rows.select([name for name in read if rows[name].dtype.is_temporal()] or read).hash_rows()
    in_order = hashes.sort()
    candidates = rows.filter(hashes.is_in(in_order.filter(in_order == in_order.shift()).implode()))
    same = pl.struct(read)
    repeats = (
        candidates.filter(same.is_duplicated())
        .with_columns(first_file=pl.col(FILE).first().over(same), first_row=pl.col(ROW).first().over(same))
        .filter(~same.is_first_distinct())
    )
    across = repeats.filter(pl.col(FILE) != pl.col("first_file"))
    if across.is_empty() or not _is_beyond_chance(table, rows, repeats):
        return
    code, outcome = "files-overlap", "Each counts, so the figures are too high if they are one."
    if table.name == "outages":
        code, outcome = "row-repeated", "Outages of an asset that overlap count as one."
    message = pl.format(
        "This agrees with row {} of {} in every column that is read ({} such in all). "
        f"{outcome} Export periods that do not overlap, or remove the columns in which the exports differ.",
        "first_row",
        pl.col("first_file").cast(pl.String),
        pl.lit(f"{across.height:,}"),
    )
    shown = across.filter(pl.int_range(pl.len()).over(FILE) < _SHOWN)
    yield problems_at(shown, table.name, None, message, code)
