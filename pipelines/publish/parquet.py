"""A result table as Parquet that any dashboard reads."""

from typing import BinaryIO

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from schemas.fields import Field
from schemas.tables import ResultTable

_GROUP_ROWS = 250_000  # converted at a time, so that a large table is never held twice
_TYPES = {
    "number": pa.float64(),
    "count": pa.int64(),
    "boolean": pa.bool_(),
    "date": pa.date32(),
    "time": pa.timestamp("us", "UTC"),
}


def _arrow_field(entry: Field) -> pa.Field:
    metadata = {"description": entry.description} | ({"unit": entry.unit} if entry.unit else {})
    return pa.field(entry.name, _TYPES.get(entry.type, pa.string()), metadata=metadata)


def write_table(file: BinaryIO, table: ResultTable, rows: pl.DataFrame, run_id: str) -> None:
    fields = table.published_fields(rows).values()
    schema = pa.schema(map(_arrow_field, fields), metadata={"description": table.description})
    if "run_id" not in table.fields:
        rows = rows.with_columns(run_id=pl.lit(run_id))
    with pq.ParquetWriter(file, schema, compression="snappy") as writer:
        for start in range(0, max(rows.height, 1), _GROUP_ROWS):
            writer.write_table(rows.slice(start, _GROUP_ROWS).select(schema.names).to_arrow().cast(schema))
