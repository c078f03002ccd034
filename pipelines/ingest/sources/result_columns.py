"""A column of a query's result, from the Python values that a database's driver gives.

Its type comes from all of its values: a page may be all null, and SQLite lets one column hold several types.
"""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from types import NoneType
from typing import Any

import polars as pl
import pyarrow as pa

_PLAIN = {str: pl.String, int: pl.Int64, float: pl.Float64, bool: pl.Boolean, date: pl.Date, bytes: pl.Binary}
_EXACT_IN_A_FLOAT = 2**53


def _times(values: Sequence[datetime | None]) -> pl.Series | None:
    """As the time since 1970. polars is slow to take a datetime, and pyarrow drops its zone once pandera is loaded."""
    has_zone = next(filter(None, values)).tzinfo is not None
    epoch = datetime(1970, 1, 1, tzinfo=UTC if has_zone else None)
    try:
        since = pa.array([value and value - epoch for value in values], pa.duration("us"))
    except TypeError:  # some have a zone and some have none
        return None
    return pl.Series(since).to_physical().cast(pl.Datetime("us", "UTC" if has_zone else None))


def _typed(values: Sequence[Any], kind: type) -> pl.Series | None:
    """None where polars has no type that holds these values exactly."""
    if kind is datetime:
        return _times(values)
    if kind is timedelta:
        return pl.Series(values, dtype=pl.Duration("us"))
    try:
        return pl.Series(values, dtype=_PLAIN[kind]) if kind in _PLAIN else None
    except (TypeError, OverflowError):  # past 64 bits
        return None


class ResultColumn:
    """`decimal` is the mark with which numbers are written in a column that also holds text."""

    def __init__(self, decimal: str) -> None:
        self._decimal = decimal
        self._kinds: set[type] = set()
        self._pages: list[pl.Series] = []

    def add(self, values: Sequence[Any]) -> None:
        kinds = set(map(type, values)) - {NoneType}
        self._kinds |= kinds
        if not kinds:
            self._pages.append(pl.Series(values, dtype=pl.Null))
        elif len(kinds) == 1 and (page := _typed(values, *kinds)) is not None:
            self._pages.append(page)
        else:
            self._pages.append(pl.Series([self._text(value) for value in values], dtype=pl.String))

    def _text(self, value: Any) -> str | None:
        if value is None or isinstance(value, str):
            return value
        if isinstance(value, float | Decimal):
            digits = format(value, "f") if isinstance(value, Decimal) else repr(value)
            whole, _, fraction = digits.partition(".")
            return whole + self._decimal + fraction if fraction.strip("0") else whole
        if isinstance(value, bytes | memoryview):
            return bytes(value).decode(errors="backslashreplace")
        return str(value)

    def whole(self) -> pl.Series:
        dtypes = {page.dtype for page in self._pages} - {pl.Null}
        dtype = dtypes.pop() if len(dtypes) == 1 else pl.String
        pages = [
            page.cast(dtype)
            if page.dtype in (dtype, pl.Null)
            else pl.Series([self._text(value) for value in page], dtype=pl.String)
            for page in self._pages
        ]
        column = pl.concat(pages, rechunk=True) if pages else pl.Series(dtype=pl.String)
        is_numeric = bool(self._kinds) and self._kinds <= {int, float, Decimal}
        return self._numbers(column) if is_numeric and dtype == pl.String else column

    def _numbers(self, digits: pl.Series) -> pl.Series:
        """As floats, in which no decimal mark can be misread; but ids that a float would round keep their digits."""
        numbers = digits.str.replace(self._decimal, ".", literal=True).cast(pl.Float64)
        has_fractions = digits.str.contains(self._decimal, literal=True).any()
        return digits if (numbers.abs() >= _EXACT_IN_A_FLOAT).any() and not has_fractions else numbers
