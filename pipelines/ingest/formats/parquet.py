"""Parquet files."""

import io

import polars as pl

from pipelines.ingest.limits import check_shape, check_size
from pipelines.ingest.sheet import Unreadable
from schemas.subjects.limits import LimitsSettings


def read_parquet(data: bytes, limits: LimitsSettings) -> pl.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        about = pq.read_metadata(pa.BufferReader(data))
        check_shape(limits, about.num_rows, about.num_columns)
        groups = [about.row_group(at) for at in range(about.num_row_groups)]
        check_size(limits, sum(group.total_byte_size for group in groups), "Decompressed, the file has")
        for chunk in (group.column(at) for group in groups for at in range(group.num_columns)):
            if (chunk.dictionary_page_offset or chunk.data_page_offset) + chunk.total_compressed_size > len(data):
                raise ValueError  # polars would panic, and print where
        return pl.read_parquet(io.BytesIO(data))
    except (pa.ArrowException, pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError):
        raise Unreadable("The Parquet file is damaged or cut short. Copy or export it again.") from None
