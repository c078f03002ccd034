"""Rows of many small systems. A call on polars costs more than such a system, so each table is made once, for all."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import polars as pl

Job = TypeVar("Job")
Rows = dict[str, Any]  # a list or an array for each column, or one value for all its rows; a missing column is null
_BATCH_EVENTS = 1000


def _height(rows: Rows) -> int:
    return next((len(values) for values in rows.values() if isinstance(values, list | np.ndarray)), 1)


def table_of(parts: Sequence[Rows], schema: Mapping[str, Any]) -> pl.DataFrame:
    """The parts one below another, with null for NaN."""
    heights = [*map(_height, parts)]

    def column(name: str, dtype: Any) -> pl.Series:
        pieces: list[Any] = [rows.get(name) for rows in parts]
        if pieces and all(isinstance(piece, np.ndarray) for piece in pieces):
            return pl.Series(name, np.concatenate(pieces), dtype, nan_to_null=True)
        values: list = []
        for piece, height in zip(pieces, heights, strict=True):
            values += list(piece) if isinstance(piece, list | np.ndarray) else [piece] * height
        if dtype == pl.Float64:
            return pl.Series(name, np.array(values, float), nan_to_null=True)
        return pl.Series(name, values, dtype)

    return pl.DataFrame([column(name, dtype) for name, dtype in schema.items()])


def in_batches(jobs: Iterable[Job], events: Callable[[Job], int]) -> Iterator[list[Job]]:
    """Small jobs together, so that each batch is worth handing to a thread."""
    batch, total = [], 0
    for job in jobs:
        batch.append(job)
        total += events(job)
        if total >= _BATCH_EVENTS:
            yield batch
            batch, total = [], 0
    if batch:
        yield batch
