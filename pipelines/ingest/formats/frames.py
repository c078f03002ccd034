"""Rows that come typed, from Parquet, an importer or memory."""

import polars as pl

from pipelines.ingest.formats.encoding import to_utf8
from pipelines.ingest.sheet import Sheet, clock_text, recode, trim
from schemas.problems import ROW


def frame_sheet(frame: pl.DataFrame) -> Sheet:
    """A typed table as text, so that it meets the same checks as any other."""
    columns = {}
    for index, column in enumerate(frame):
        column = column.alias("cell")  # polars takes a name such as ^a$ for a pattern
        if column.dtype == pl.Float32:
            column = column.cast(pl.String).cast(pl.Float64)  # 0.1, not 0.10000000149
        if column.dtype.is_numeric():
            columns[f"{index}#"] = column.cast(pl.Float64).fill_nan(None)
        columns[str(index)] = _as_text(column)
    cells = pl.DataFrame(columns).with_row_index(ROW, offset=1)
    nested = [at for at, dtype in enumerate(frame.dtypes) if dtype.is_nested() or dtype == pl.Object]
    return Sheet(list(map(trim, frame.columns)), None, cells, nested=nested)


def _as_text(column: pl.Series) -> pl.Series:
    dtype = column.dtype
    if dtype.is_nested() or dtype == pl.Object:
        return pl.repeat(str(dtype), len(column), eager=True)
    if dtype == pl.Binary:
        return recode(column, lambda text: to_utf8(text).decode(), pl.String)
    if dtype == pl.Duration:
        return pl.select(clock_text(pl.lit(column))).to_series()
    if isinstance(dtype, pl.Datetime) and dtype.time_zone:
        return column.dt.convert_time_zone("UTC").dt.to_string("%Y-%m-%d %H:%M:%S%.fZ")
    if dtype.is_float() or dtype.is_decimal():  # pandas turns whole ids into floats where one is empty
        return (column.fill_nan(None) if dtype.is_float() else column).cast(pl.String).str.replace(r"\.0+$", "")
    return column.cast(pl.String)
