"""Numbers as people write them."""

import polars as pl

from schemas.fields import Field

_SPACES = " \u00a0\u202f\u2009'’"
_CURRENCY = r"^(?:R\$|US\$|\p{Sc})\s*|\s*\p{Sc}$"
_SECONDS = {"h": 3600.0, "min": 60.0, "ms": 0.001}


def _pattern(mark: str, thousands: str) -> str:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}][0-9]{{3}})+"
    return rf"^[+-]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?$"


class NumberText:
    """A column of numbers that can be read under either decimal mark, in the field's own unit."""

    def __init__(self, text: pl.Series, field: Field, factor: float = 1.0, stored: pl.Series | None = None) -> None:
        self.text, self.field, self.factor, self.stored = text, field, factor, stored
        self._readings: dict[str, pl.Series] = {}

    def under(self, mark: str) -> pl.Series:
        """Null where a cell is no number under this mark."""
        if mark not in self._readings:
            number = self._read(mark)
            if self.field.type == "count":
                number = (
                    pl.select(pl.when(number == number.round()).then(number)).to_series().cast(pl.Int64, strict=False)
                )
            self._readings[mark] = number
        return self._readings[mark]

    def _read(self, mark: str) -> pl.Series:
        number = self.stored
        if number is None and mark == ".":
            number = self.text.cast(pl.Float64, strict=False).fill_nan(None)
        if number is None:
            number = self.text.cast(pl.Int64, strict=False).cast(pl.Float64)
        number = number * self.factor
        rest = (number.is_null() & self.text.is_not_null()).arg_true()
        if rest.len():
            number = number.scatter(
                rest, self.text.gather(rest).to_frame("text").select(self._written(mark)).to_series()
            )
        return number

    def _written(self, mark: str) -> pl.Expr:
        text = pl.col("text").str.replace("−", "-", literal=True)
        scale: pl.Expr = pl.lit(self.factor)
        if self.field.at_most == 1 or self.field.unit == "pu":
            scale = pl.when(text.str.ends_with("%")).then(0.01).otherwise(scale)
            text = text.str.strip_suffix("%").str.strip_chars_end()
        elif self.field.unit is None and self.field.type == "number":
            text = text.str.replace(_CURRENCY, "")
        thousands = _SPACES + ("," if mark == "." else ".")
        plain = text.str.replace_all(f"[{thousands}]", "").str.replace(",", ".", literal=True)
        number = pl.when(text.str.contains(_pattern(mark, thousands))).then(
            plain.cast(pl.Float64, strict=False) * scale
        )
        if self.field.unit in _SECONDS and self.text.str.contains(":", literal=True).any():
            return number.otherwise(self._clock(text, _SECONDS[self.field.unit]))
        return number

    def _clock(self, text: pl.Expr, unit_s: float) -> pl.Expr:
        """`1:30:00` is a duration in any unit; `1:30` only under a header in hours, as it may be minutes and
        seconds.
        """
        is_in_hours = abs(self.factor * unit_s - 3600) < 1e-6
        parts = text.str.extract_groups(r"^([0-9]+):([0-5][0-9])(?::([0-9]+(?:\.[0-9]+)?))" + "?" * is_in_hours + "$")
        hours, minutes, seconds = (parts.struct.field(str(i)).cast(pl.Float64) for i in (1, 2, 3))
        return (hours * 3600 + minutes * 60 + seconds.fill_null(0)) / unit_s
