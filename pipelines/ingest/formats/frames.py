"""Rows that come typed, from Parquet, an importer or memory."""

from collections.abc import Sequence

import polars as pl

from pipelines.ingest.formats.encoding import to_utf8
from pipelines.ingest.sheet import NESTED, Sheet, Unreadable, clock_text, recode, trim
from schemas.problems import ROW

_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896  # of the years 1 and 9999, from 1970
_PER_DAY = {"ms": 86_400_000, "us": 86_400_000_000, "ns": 86_400_000_000_000}
_ENDLESS = 2**63 - 2


def frame_sheet(frame: pl.DataFrame) -> Sheet:
    """A typed table as text, so that it meets the same checks as any other."""
    return typed_sheet(frame.columns, frame.get_columns(), frame.height)


def typed_sheet(header: Sequence[str], columns: Sequence[pl.Series | str], height: int) -> Sheet:
    """In place of a column may stand the reason why it cannot be used, which is told only if it is needed."""
    cells, unusable = {ROW: pl.int_range(1, height + 1, dtype=pl.UInt32, eager=True)}, {}
    for index, column in enumerate(columns):
        if isinstance(column, str) or column.dtype.is_nested() or column.dtype == pl.Object:
            unusable[index] = column if isinstance(column, str) else NESTED
            cells[str(index)] = pl.repeat("…", height, eager=True)
            continue
        column = column.alias("cell")  # polars takes a name such as ^a$ for a pattern
        if column.dtype.is_float() and column.dtype != pl.Float64:
            column = column.cast(pl.String).cast(pl.Float64)  # 0.1, not 0.10000000149
        if column.dtype.is_numeric():
            cells[f"{index}#"] = column.cast(pl.Float64).fill_nan(None)
        cells[str(index)] = _as_text(column)
    return Sheet(list(map(trim, header)), None, pl.DataFrame(cells), unusable=unusable)


def _decoded(data: bytes) -> str:
    try:
        return to_utf8(data).decode()
    except Unreadable:
        return data.hex()


def _time_text(column: pl.Series) -> pl.Series:
    """In UTC where it has a zone. A time that no calendar holds is infinity, as databases mean it."""
    dtype, ticks = column.dtype, column.to_physical()
    per_day = _PER_DAY[dtype.time_unit] if isinstance(dtype, pl.Datetime) else 1
    is_late = ticks >= min((_LAST_DAY + 1) * per_day, _ENDLESS)
    is_early = ticks < max(_FIRST_DAY * per_day, -_ENDLESS)
    is_endless = (is_late | is_early).any()
    if is_endless:
        ticks = ticks.set(is_late | is_early, None)
    if not isinstance(dtype, pl.Datetime):
        text = ticks.cast(pl.Date).cast(pl.String)
    else:  # whole seconds are written with no fraction, which is the quickest form to read
        form = "%Y-%m-%d %H:%M:%S%.fZ" if dtype.time_zone else "%Y-%m-%d %H:%M:%S%.f"
        text = ticks.cast(pl.Datetime(dtype.time_unit)).dt.to_string(form)
    if not is_endless:
        return text
    endless = pl.when(is_late).then(pl.lit("infinity")).when(is_early).then(pl.lit("-infinity"))
    return pl.select(endless.otherwise(text)).to_series()


def _as_text(column: pl.Series) -> pl.Series:
    dtype = column.dtype
    if dtype == pl.Binary:
        return recode(column, _decoded, pl.String)
    if dtype == pl.Duration:
        return pl.select(clock_text(pl.lit(column))).to_series()
    if dtype in (pl.Datetime, pl.Date):
        return _time_text(column)
    if dtype.is_float() or dtype.is_decimal():  # pandas turns whole ids into floats where one is empty
        return (column.fill_nan(None) if dtype.is_float() else column).cast(pl.String).str.replace(r"\.0+$", "")
    return column.cast(pl.String)
