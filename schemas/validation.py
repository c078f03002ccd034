"""The pandera schemas of the input and result tables, made from the field dictionary."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np
import pandera.polars as pa
import polars as pl
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaErrors

from schemas.fields import Field
from schemas.problems import problems_at
from schemas.tables import InputTable, ResultTable


def _conditions(field: Field) -> Iterator[tuple[pl.Expr, str]]:
    """What must hold of each cell that is not null, with the message that the user reads where it does not."""
    cell = pl.col(field.name)
    if field.type == "number":
        yield cell.is_finite(), "Give a finite number."
    if field.at_least is not None:
        yield cell >= field.at_least, f"Too small. Give {field.at_least:g} or more."
    if field.above is not None:
        yield cell > field.above, f"Too small. Give more than {field.above:g}."
    if field.at_most is not None:
        mend = (
            "a fraction of 1, or write the % sign"
            if field.at_most == 1
            else f"{field.at_most:g} {field.unit or ''} or less"
        )
        yield cell <= field.at_most, f"Too large. Give {mend}."
    if field.words:
        yield cell.is_in(field.words), f"Not one of {', '.join(field.words)}. Correct it."


def _checks(field: Field) -> Iterator[pa.Check]:
    for condition, message in _conditions(field):
        yield pa.Check(lambda data, condition=condition: data.lazyframe.select(condition), error=message)


def _is_valid(rows: pl.DataFrame, fields: Iterable[Field], required: Collection[str]) -> bool:
    """All conditions in one pass, on every core. pandera takes a pass for each, which only a fault is worth."""
    conditions = [condition for field in fields for condition, _ in _conditions(field)]
    holds = pl.all_horizontal(True, *(condition.all() for condition in conditions))
    return not any(rows[name].has_nulls() for name in required) and rows.lazy().select(holds).collect().item()


def _validate(rows: pl.DataFrame, fields: Iterable[Field], required: Collection[str], lazy: bool) -> pl.DataFrame:
    columns = {f.name: pa.Column(f.dtype, list(_checks(f)), nullable=f.name not in required) for f in fields}
    # A machine that switches pandera off for its other pipelines must not switch off these checks.
    with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
        return pa.DataFrameSchema(columns).validate(rows, lazy=lazy)


def input_problems(table: InputTable, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """The cells of these parsed rows that break the table's schema."""
    present = [f for f in table.fields.values() if f.name in table.required or rows[f.name].count()]
    try:
        _validate(rows.select(f.name for f in present), present, table.required, lazy=True)
    except SchemaErrors as failure:
        for (column, check), cases in failure.failure_cases.partition_by("column", "check", as_dict=True).items():
            message = "Empty, but required. Fill it in, or remove the row." if check == "not_nullable" else check
            yield problems_at(rows[cases["index"]], table.name, column, message)


def repeated_hashes(hashes: pl.Series) -> pl.Series:
    """NumPy sorts them in half the time that polars needs to sort or to count them."""
    ordered = np.sort(hashes.to_numpy())
    return pl.Series(ordered[1:][ordered[1:] == ordered[:-1]])


def conform(table: ResultTable, rows: pl.DataFrame) -> pl.DataFrame:
    """The result with exactly its declared columns and types, null for NaN and infinity, and validated."""
    fields = table.fields.values()
    rows = table.typed(rows)
    rows = rows.with_columns(pl.when(pl.col(f.name).is_finite()).then(f.name) for f in fields if f.type == "number")
    # Distinct hashes prove distinct keys, in a fraction of the memory.
    if table.key and repeated_hashes(rows.select(table.key).hash_rows()).len():
        assert rows.n_unique(table.key) == rows.height, f"{table.name} has a key twice"
    required = set(table.key) - set(table.nullable_keys)
    return rows if _is_valid(rows, fields, required) else _validate(rows, fields, required, lazy=False)
