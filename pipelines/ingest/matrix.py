"""A dependency matrix, whose other columns each hold a member, as a row for each member: the shape of `blocks`."""

import re

import polars as pl

from pipelines.ingest.parse import ParsedSheet
from pipelines.ingest.sheet import SHEET_ERROR, SHEET_ERROR_MEND
from schemas.names import fold_header
from schemas.problems import FILE, ROW, problem, problems_at, warning

col = pl.col
HEADER, CELL = "_header", "_cell"
_ROLE = r"(?i)^(r\d*|fs) *: *"
_INDEX = re.compile(r"|unnamed0|index|indexlevel0|#|no|row")
_REMARK = re.compile(r"(note|comment|remark|descri|obs|nota|status|check)[a-z]*")
_TICKS = ["x", "✓", "✔", "0", "1", "true", "false", "yes", "no", "y", "n"]


def _name(text: pl.Expr) -> pl.Expr:
    return (
        text.str.replace_all(r"\s", " ").str.normalize("NFC").str.replace(r"^'?@ *", "@")
    )  # ' keeps Excel from a formula


def _member_columns(sheet: ParsedSheet) -> tuple[dict[int, str], list[pl.DataFrame]]:
    """Every other column, but for one that numbers the rows, as pandas writes."""
    columns, problems = {}, []
    place: dict = {"table": sheet.table.name, "file": sheet.file, "row": sheet.sheet.header_row}
    block_at = sheet.match.sources["block"][0].positions[0]
    for at, header in sheet.match.unused.items():
        cells, name = sheet.cells[str(at)], fold_header(header)
        if at in sheet.match.keep or not cells.count():
            continue
        is_index = (at < block_at and _INDEX.fullmatch(name)) or name == "indexlevel0"
        if is_index and cells.str.contains("^[0-9]+$").all(ignore_nulls=False) and cells.is_unique().all():
            message = "This column is read as the rows' numbers. If it holds members, move it after block."
            problems.append(warning(message, code="matrix-reading", column=header or f"column {at + 1}", **place))
            continue
        if _REMARK.fullmatch(name):
            message = "This column is read as members, as every other column is. If it holds remarks, remove it."
            problems.append(warning(message, code="remarks-as-members", column=header, **place))
        columns[at] = header or f"column {at + 1}"
    words = [sheet.cells[str(at)].drop_nulls().str.to_lowercase() for at in columns]
    if len(words) > 1 and all(column.is_in(_TICKS).all() for column in words):
        message = "The cells are ticks under the members' names. Write the member's name in place of each tick."
        problems.append(problem(message, column=next(iter(columns.values())), **place))
    return columns, problems


def spread(sheet: ParsedSheet) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """The rows, with `member` and `role`, and the problems."""
    table, missing = sheet.table.name, [word.strip().lower() for word in sheet.options.missing]
    rows = sheet.rows.with_columns(block=_name(col("block")))
    is_bare = ~col("block").str.starts_with("@")
    bare = rows.filter(is_bare)
    problems = [
        problems_at(bare, table, "block", "A block starts with @, and is read so. Write the @.", "matrix-reading")
    ]
    rows = rows.with_columns(block=pl.when(is_bare).then("@" + col("block")).otherwise("block"))
    columns, found = _member_columns(sheet)
    problems += found
    sheet.member_columns = list(columns)
    cells = [
        rows.with_columns(pl.lit(header).alias(HEADER), sheet.cells[str(at)].alias(CELL))
        for at, header in columns.items()
    ]
    nothing = rows.clear().with_columns(pl.lit(None, pl.String).alias(name) for name in (HEADER, CELL))
    prefix = col(CELL).str.extract(_ROLE).str.to_uppercase()
    members = (
        pl.concat([nothing, *cells])
        .filter(col(CELL).is_not_null(), ~col(CELL).str.to_lowercase().is_in(missing))
        .sort(ROW, maintain_order=True)
        .with_columns(
            member=_name(_name(col(CELL)).str.replace(_ROLE, "")),
            role=pl.when(prefix == "FS")
            .then(pl.lit("fail_safe"))
            .when(prefix.is_not_null())
            .then(pl.lit("redundant"))
            .otherwise(pl.lit("series")),
        )
    )
    empty = rows.join(members, on=ROW, how="anti", maintain_order="left")
    problems.append(problems_at(empty, table, "block", "This block has no member. Give it one, or remove the row."))
    forms = "Write @BLOCK or ITEM, after R1:, R2:, … if it is redundant, or FS: if it is fail-safe."
    is_like_bare = pl.struct("system", block="member").is_in(
        bare.select(pl.struct("system", "block")).to_series().implode()
    )
    for where, message, code in (
        (col("member").is_in(["", "@"]), f"It names nothing. {forms}", "bad-input"),
        (
            col("member").str.contains(r"^[-–—.?]+$"),
            "If this stands for no member, list it in missing = […].",
            "bad-input",
        ),
        (col("member").str.contains(SHEET_ERROR), SHEET_ERROR_MEND, "bad-input"),
        (
            col("member").str.contains(r"(?i)[,;+ ](r\d*|fs) *:|[,;+] *@|^@\S+ +@"),
            "This cell holds several members. Give each a cell of its own.",
            "bad-input",
        ),
        (col("member").str.contains(_ROLE), f"A member has one role. {forms}", "bad-input"),
        (
            is_like_bare & (col("block") != "@" + col("member")),
            "This is an item, yet a block is written the same way. Write the block with its @ everywhere.",
            "bad-input",
        ),
        (
            prefix.str.contains(r"\d") & ~pl.struct("system", "block", prefix).is_first_distinct(),
            "Another member has this number; each is read as redundant by itself. If they work only together, "
            "make them a block.",
            "matrix-reading",
        ),
        (
            col("member").str.contains(r"^\w{1,3}:") & ~col("member").str.contains(_ROLE),
            f"This is read as an item in series, whose name has a colon. {forms}",
            "matrix-reading",
        ),
    ):
        problems.append(problems_at(members.filter(where), table, "member", message, code))
    return members, problems


def as_cells(problems: pl.DataFrame, members: pl.DataFrame) -> pl.DataFrame:
    """Problems of a `member`, under the header and with the text of its cell."""
    cells = members.select(
        HEADER,
        CELL,
        file=col(FILE).cast(pl.String),
        row=col(ROW).cast(pl.Int64),
        column=pl.lit("member"),
        value="member",
    ).unique(["file", "row", "value"], keep="last")
    return (
        problems.join(cells, on=["file", "row", "column", "value"], how="left", maintain_order="left")
        .with_columns(column=pl.coalesce(HEADER, "column"), value=pl.coalesce(CELL, "value"))
        .drop(HEADER, CELL)
    )
