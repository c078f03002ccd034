"""A result table as Parquet that any dashboard reads."""

from base64 import b64encode
from typing import BinaryIO

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from schemas.fields import Field
from schemas.tables import ResultTable

_SHORT_ROWS = 100_000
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
    if rows.height <= _SHORT_ROWS:
        pq.write_table(rows.select(schema.names).to_arrow().cast(schema), file, compression="snappy")
        return
    # polars writes on every core. It knows nothing of the descriptions, so they go where pyarrow would put them.
    metadata = {"description": table.description, "ARROW:schema": b64encode(schema.serialize()).decode()}
    try:
        rows.lazy().select(schema.names).sink_parquet(file, compression="snappy", metadata=metadata)
    except pl.exceptions.ComputeError as fault:  # as polars tells of a full disk
        raise OSError(f"{table.name}.parquet could not be written: {fault}") from fault
