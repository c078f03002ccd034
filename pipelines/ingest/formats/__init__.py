"""Which format a file is in, by its content and not by its name."""

import polars as pl

from pipelines.ingest.formats.delimited import read_delimited
from pipelines.ingest.formats.encoding import to_utf8
from pipelines.ingest.formats.frames import frame_sheet
from pipelines.ingest.formats.packing import unpack
from pipelines.ingest.formats.records import OPENING, read_records
from pipelines.ingest.sheet import Sheet, Sought
from pipelines.ingest.sources import Content
from schemas.subjects.limits import LimitsSettings


def read_sheets(content: Content, sought: Sought, limits: LimitsSettings) -> list[Sheet]:
    """What a source gave, as text cells under a header. Only a workbook can give several sheets."""
    if isinstance(content, pl.DataFrame):
        return [frame_sheet(content)]
    data = unpack(content, limits)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from pipelines.ingest.formats.workbook import read_workbook

        return read_workbook(data, sought, limits)
    if data.startswith(b"PAR1"):
        from pipelines.ingest.formats.parquet import read_parquet

        return [read_parquet(data, limits)]
    text = to_utf8(data, sought.options.encoding)
    return [read_records(text, limits) if OPENING.match(text) else read_delimited(text, sought, limits)]
