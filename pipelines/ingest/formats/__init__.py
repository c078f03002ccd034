"""Which format a file is in, by its content and not by its name."""

import polars as pl

from pipelines.ingest.columns import known_headers
from pipelines.ingest.formats.delimited import read_delimited
from pipelines.ingest.formats.encoding import to_utf8
from pipelines.ingest.formats.frames import frame_sheet
from pipelines.ingest.formats.packing import unpack
from pipelines.ingest.formats.parquet import read_parquet
from pipelines.ingest.sheet import Sheet
from pipelines.ingest.sources import Content
from schemas.inputs import INPUTS
from schemas.settings import TableSettings
from schemas.subjects.limits import LimitsSettings


def read_sheets(content: Content, options: TableSettings, table: str, limits: LimitsSettings) -> list[Sheet]:
    """What a source gave, as text cells under a header. Only a workbook can give several sheets."""
    if isinstance(content, pl.DataFrame):
        return [frame_sheet(content)]
    data, known = unpack(content, limits), known_headers(INPUTS[table], options)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from pipelines.ingest.formats.workbook import read_workbook

        return read_workbook(data, known, options.sheet, table, limits)
    if data.startswith(b"PAR1"):
        return [frame_sheet(read_parquet(data, limits))]
    return [read_delimited(to_utf8(data, options.encoding), known, limits, INPUTS[table].is_matrix)]
