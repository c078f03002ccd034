"""What is wrong with the input, as a table: a log can have a million faults, and each is accounted for."""

from collections.abc import Iterable

import polars as pl

from schemas.codes import CODES, DOUBTS

# Every input row carries where it came from in these two columns.
FILE, ROW = "_file", "_row"

# `kind` groups like problems for display, more finely than `code`; it is not published.
COLUMNS = pl.Schema(
    {name: pl.Int64 if name == "row" else pl.String for name in
     ("table", "file", "row", "column", "value", "severity", "message", "kind", "code")}
)  # fmt: skip


def problem(
    message: str, *, code: str = "bad-input", kind: str | None = None, **place: str | int | None
) -> pl.DataFrame:
    """One problem. `place` takes table, file, row, column and value; the message ends with the mend.

    Its code says whether it is an error, a warning or a doubt.
    """
    row = {**place, "severity": CODES[code].severity, "message": message, "kind": kind or message, "code": code}
    return pl.DataFrame([row], schema=COLUMNS)


def warning(message: str, *, code: str, kind: str | None = None, **place: str | int | None) -> pl.DataFrame:
    """A problem that does not stop the run: a plain warning or a doubt, as its code says."""
    assert CODES[code].severity == "warning", f"{code} is an error"
    return problem(message, code=code, kind=kind, **place)


def problems_at(
    rows: pl.DataFrame, table: str, column: str | None, message: str | pl.Expr, code: str = "bad-input"
) -> pl.DataFrame:
    """One problem for each of these input rows."""
    severity = CODES[code].severity
    if rows.is_empty():
        return COLUMNS.to_frame()
    text = pl.lit(message) if isinstance(message, str) else message
    rows = rows.rechunk()  # before polars 2.2, `format` panics on an empty chunk
    return rows.select(
        table=pl.lit(table),
        file=pl.col(FILE),
        row=pl.col(ROW),
        column=pl.lit(column),
        value=pl.col(column) if column in rows.columns else pl.lit(None),
        severity=pl.lit(severity),
        message=text,
        kind=text.first(),
        code=pl.lit(code),
    ).cast(COLUMNS)


def gather(parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([COLUMNS.to_frame(), *parts])


def errors(problems: pl.DataFrame) -> pl.DataFrame:
    return problems.filter(severity="error")


def _label(found: dict) -> str:
    if not found["is_doubt"]:
        return found["severity"]
    return f"{'accepted doubt' if found.get('is_accepted') else 'doubt'} [{found['code']}]"


def describe(problems: pl.DataFrame, each: int = 5) -> list[str]:
    """Lines for a person: errors first and then doubts, the first few of each kind, and the count of the rest."""
    lines = []
    rows = problems.with_columns(is_doubt=pl.col("code").is_in(DOUBTS))
    rows = rows.sort("severity", ~pl.col("is_doubt"), maintain_order=True)
    for group in rows.partition_by("code", "table", "column", "kind"):
        for found in group.head(each).iter_rows(named=True):
            place = [
                found["file"] or found["table"],
                found["row"] and f"row {found['row']}",
                found["column"] and f'column "{found["column"]}"',
                None if found["value"] is None else f'value "{found["value"][:200]}"',
            ]
            where = ", ".join(filter(None, place))
            lines.append(": ".join(filter(None, [_label(found), where, found["message"]])))
        if group.height > each:
            lines.append(f"  and {group.height - each:,} more like this ({group.height:,} in all)")
    return lines


class InputError(Exception):
    """The study was refused and nothing was published. `problems` has a row for each reason."""

    problems: pl.DataFrame

    def __init__(self, problems: pl.DataFrame) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(describe(self.problems))


def refuse_errors(parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """The warnings among these problems; raises if there is any error."""
    problems = gather(parts)
    if errors(problems).height:
        raise InputError(problems)
    return problems
