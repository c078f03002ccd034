"""Date order and decimal mark: decided once for a file, from all its values, or refused."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from pipelines.ingest.cells.numbers import NumberText
from pipelines.ingest.cells.times import TimeText
from pipelines.ingest.sheet import Unreadable
from schemas.fields import Field

Readable = NumberText | TimeText


@dataclass(frozen=True)
class Convention:
    setting: str
    meanings: dict[str, str]
    pattern: str  # how a cell of this kind looks in a column that the table does not use
    read: Callable[[pl.Series], Readable]


DATE_ORDER = Convention(
    "date_order",
    {"dmy": "day first", "mdy": "month first"},
    r"^[0-9]{1,2}(?:/[0-9]{1,2}/[0-9]{2}|[.-][0-9]{1,2}[.-][0-9]{4})",
    TimeText,
)
DECIMAL = Convention(
    "decimal",
    {".": "a decimal point", ",": "a decimal comma"},
    r"^[+-]?[0-9.,]+$",
    lambda text: NumberText(text, Field("", "")),
)


def _proofs(options: Sequence[str], columns: Iterable[tuple[str, Readable]]) -> dict[str, tuple[str, Readable, int]]:
    """For each option, the first cell that fits it alone."""
    found: dict[str, tuple[str, Readable, int]] = {}
    for header, column in columns:
        for option, other in (options, options[::-1]):
            alone = column.under(option).is_not_null() & column.under(other).is_null()
            if alone.any():
                found.setdefault(option, (header, column, alone.arg_true()[0]))
    return found


def _alike(convention: Convention, others: Iterable[pl.Series]) -> Iterator[tuple[str, Readable]]:
    for text in others:
        distinct = text.drop_nulls().unique(maintain_order=True)
        if distinct.len() and distinct.str.contains(convention.pattern).all():
            yield "", convention.read(distinct)


def decide(
    convention: Convention,
    columns: Sequence[tuple[str, Readable]],
    rows: pl.Series,
    others: Iterable[pl.Series],
    table: str,
) -> str:
    """`columns` are those in use, by header. `others`, the rest of the file, is read only where they cannot tell."""
    first, second = options = list(convention.meanings)
    mend = f'Under [tables.{table}], write `{convention.setting} = "{first}"` or `{convention.setting} = "{second}"`.'
    proofs = _proofs(options, columns)
    if len(proofs) == 2:
        (header, column, at), (_, other, other_at) = proofs[first], proofs[second]
        message = (
            f'This has {convention.meanings[first]}, but "{other.text[other_at]}" in row {rows[other_at]} has '
            f"{convention.meanings[second]}. Make the file use one. {mend} The rows that differ are then listed."
        )
        raise Unreadable(message, rows[at], header, column.text[at])
    if proofs:
        return next(iter(proofs))
    for header, column in columns:
        differing = (column.under(first) != column.under(second)).arg_true()
        if differing.len():
            if len(proofs := _proofs(options, _alike(convention, others))) == 1:
                return next(iter(proofs))
            message = f"This may have {' or '.join(convention.meanings.values())}, and the file does not tell. {mend}"
            raise Unreadable(message, rows[differing[0]], header, column.text[differing[0]])
    return first
