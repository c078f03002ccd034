"""The field dictionary: validation, Parquet metadata and the reference in the docs all read it.

Its entries are in `subjects/*.toml`. `type` is "number" unless stated, and the unit follows from the name's suffix
unless stated. Bounds (`_low`, `_high`) and standard errors (`_se`) need no entry.
"""

import tomllib
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files

import polars as pl

HOURS_PER_YEAR = 8760.0

DTYPES: dict[str, pl.DataType] = {
    "id": pl.String(),  # names one thing; two spellings are two things where the table defines them
    "label": pl.String(),  # names a group; spellings that differ by case, spaces or accents are one
    "text": pl.String(),
    "word": pl.String(),  # one of `words`
    "distribution": pl.String(),
    "number": pl.Float64(),
    "count": pl.Int64(),
    "boolean": pl.Boolean(),
    "time": pl.Datetime("us", "UTC"),
    "date": pl.Date(),
}

# Longer suffixes first.
UNITS = {
    "_per_km_year": "1/(km·year)", "_per_year": "1/year", "_h": "h", "_min": "min", "_ms": "ms", "_mw": "MW",
    "_mwh": "MWh", "_km": "km", "_pu": "pu",
}  # fmt: skip

_MILLISECONDS = {
    "_ms": 1, "_s": 1e3, "_seconds": 1e3, "_min": 6e4, "_minutes": 6e4, "_h": 3.6e6, "_hours": 3.6e6,
    "_days": 24 * 3.6e6, "_years": HOURS_PER_YEAR * 3.6e6,
}  # fmt: skip

# For one of our units, the others in which a quantity may come, and their size in ours.
_OTHER_UNITS = {
    "_mw": {"_kw": 1e-3, "_gw": 1e3},
    "_mwh": {"_kwh": 1e-3, "_gwh": 1e3},
    "_km": {"_miles": 1.609344, "_mi": 1.609344, "_m": 1e-3, "_ft": 0.0003048},
}

_COMPANIONS = {
    "_low": "Lower 95% bound of `{}`.",
    "_high": "Upper 95% bound of `{}`.",
    "_se": "Standard error of `{}`; null where it is exact.",
}


@dataclass(frozen=True)
class Field:
    name: str
    description: str
    type: str = "number"
    unit: str | None = None
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    words: tuple[str, ...] = ()
    may_be_boolean: bool = False  # a number that may be written as true (1) or false (0)

    @property
    def dtype(self) -> pl.DataType:
        return DTYPES[self.type]

    def spellings(self) -> dict[str, float]:
        """The names under which this field may come in, each with its factor to the field's own unit."""
        if self.name.endswith("_per_year"):
            return {self.name: 1.0, self.name.removesuffix("_per_year") + "_per_hour": HOURS_PER_YEAR}
        stem, _, unit = self.name.rpartition("_")
        if stem.endswith("_per"):
            return {self.name: 1.0}
        if own := _MILLISECONDS.get(f"_{unit}"):
            spellings = {stem + suffix: size / own for suffix, size in _MILLISECONDS.items()}
            spellings.pop("customer_s", None)  # as a header, that is `customers`
            return {self.name: 1.0} | spellings
        return {self.name: 1.0} | {stem + suffix: size for suffix, size in _OTHER_UNITS.get(f"_{unit}", {}).items()}


@cache
def _dictionary() -> dict[str, dict]:
    entries: dict[str, dict] = {}
    for file in files("schemas.subjects").iterdir():
        if file.name.endswith(".toml"):
            own = tomllib.loads(file.read_text(encoding="utf-8"))
            assert not (twice := own.keys() & entries), f"{file.name} defines {twice} a second time"
            entries |= own
    return entries


@cache
def field(name: str, table: str = "") -> Field:
    """The field of this name; an entry `table.name` gives it another meaning in that table."""
    entry = _dictionary().get(f"{table}.{name}") or _dictionary().get(name)
    if entry is None:
        for suffix, description in _COMPANIONS.items():
            if name.endswith(suffix):
                figure = field(name.removesuffix(suffix), table)
                return replace(
                    figure, name=name, type="number", at_most=None, description=description.format(figure.name)
                )
        raise KeyError(f"{name} is in no TOML file of schemas/subjects")
    unit = next((unit for suffix, unit in UNITS.items() if name.endswith(suffix)), None)
    return Field(name=name, **{"unit": unit, **entry, "words": tuple(entry.get("words", ()))})
