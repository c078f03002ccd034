"""Parquet files. polars reads the usual types soonest; a file with any other is read by pyarrow, column by column."""

import io
import struct
from datetime import timedelta

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from pipelines.ingest.formats.frames import frame_sheet, typed_sheet
from pipelines.ingest.limits import check_shape, check_size
from pipelines.ingest.sheet import NESTED, Sheet, Unreadable, recode
from schemas.subjects.limits import LimitsSettings

_FAULTS = (pa.ArrowException, pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError)
_EXTENSION = b"ARROW:extension:name"


def read_parquet(data: bytes, limits: LimitsSettings) -> Sheet:
    try:
        file = pq.ParquetFile(pa.BufferReader(data), coerce_int96_timestamp_unit="us")
        _check_extent(file.metadata, len(data), limits)
        fields, leaves = file.schema_arrow, {leaf.path: leaf for leaf in file.schema}
        is_usual = all(map(_is_usual, fields)) and all(leaf.physical_type != "INT96" for leaf in leaves.values())
        if is_usual and len(set(fields.names)) == len(fields):
            return frame_sheet(pl.read_parquet(io.BytesIO(data)))
        columns = [_column(file, at, leaves.get(name)) for at, name in enumerate(fields.names)]
        return typed_sheet(fields.names, columns, file.metadata.num_rows)
    except _FAULTS:
        raise Unreadable("The Parquet file is damaged or cut short. Copy or export it again.") from None


def _check_extent(about: pq.FileMetaData, size: int, limits: LimitsSettings) -> None:
    check_shape(limits, about.num_rows, about.num_columns)
    groups = [about.row_group(at) for at in range(about.num_row_groups)]
    check_size(limits, sum(group.total_byte_size for group in groups), "Decompressed, the file has")
    for chunk in (group.column(at) for group in groups for at in range(group.num_columns)):
        if (chunk.dictionary_page_offset or chunk.data_page_offset) + chunk.total_compressed_size > size:
            raise ValueError  # polars would panic, and print where


def _is_usual(field: pa.Field) -> bool:
    dtype = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    if _EXTENSION in (field.metadata or {}):
        return False
    if pa.types.is_timestamp(dtype):
        return dtype.tz in (None, "UTC")
    usual = (pa.string(), pa.large_string(), pa.string_view(), pa.bool_(), pa.float32(), pa.float64(), pa.date32())
    return pa.types.is_integer(dtype) or dtype in usual


def _interval(cell: bytes) -> timedelta:
    months, days, milliseconds = struct.unpack("<iiI", cell)
    if months:
        raise ValueError  # a month has no fixed length
    return timedelta(days=days, milliseconds=milliseconds)


def _column(file: pq.ParquetFile, at: int, leaf: pq.ColumnSchema | None) -> pl.Series | str:
    """The column, or why it cannot be used. `leaf` is how Parquet stores it; a list or a record has none."""
    if leaf is None or leaf.max_repetition_level:
        return NESTED
    field, stored_as = file.schema_arrow.field(at), leaf.logical_type.type
    extension = getattr(field.type, "extension_name", None) or (field.metadata or {}).get(_EXTENSION, b"").decode()
    refusal = f"This column's type, {extension or field.type}, cannot be read. Export it as text."
    try:
        cells = file.reader.read_column(at).combine_chunks()
        cells = cells.storage if isinstance(cells, pa.ExtensionArray) else cells
        if stored_as == "UUID" or extension == "arrow.uuid":
            digits = pl.Series(cells.cast(pa.binary())).bin.encode("hex")
            return digits.str.replace("(.{8})(.{4})(.{4})(.{4})", "$1-$2-$3-$4-")
        if leaf.converted_type == "INTERVAL":
            return recode(pl.Series(cells.cast(pa.binary())), _interval, pl.Duration("ms"))
        if extension and stored_as not in ("STRING", "JSON"):  # its numbers mean what only its own program knows
            return refusal
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if pa.types.is_timestamp(cells.type) and (cells.type.tz or leaf.physical_type == "INT96"):
            cells = cells.cast(pa.timestamp(cells.type.unit, "UTC"))
        elif pa.types.is_decimal(cells.type) or pa.types.is_time(cells.type):
            return _narrowed(cells)
        return pl.Series(cells)
    except (*_FAULTS, OverflowError):
        return refusal


def _narrowed(cells: pa.Array) -> pl.Series:
    """polars holds neither the widest decimals nor the time 24:00."""
    if pa.types.is_time(cells.type):
        return pl.Series(cells.cast(pa.time64("ns")).view(pa.duration("ns")))
    return pl.Series(cells if cells.type.bit_width == 128 else cells.cast(pa.float64()))
