"""The unit that a header names, and the spelling of a field that takes it."""

import re
from typing import NamedTuple

from schemas.fields import Field

_TIME = {
    "ms": "ms|msec|millis[a-z]*", "s": "s$|secs?|seconds|segundos", "min": "min$|mins|minutes?|minutos|minuten",
    "h": "h$|hrs?|hour$|hours|horas|heures|stunden", "days": "d$|day$|days|dias|jours|tage", "weeks": "weeks?",
    "months": "months?|meses", "years": "y$|yrs?|year$|years|annum|anos?|jahre?", "cycles": "cycles?|ciclos",
}  # fmt: skip
_POWER = {"w": "watts", **{unit: unit for unit in ("kw", "mw", "gw", "kva", "mva", "kwh", "mwh", "gwh")}}
_LENGTH = {
    "km": "kms?|kilomet[a-z]+",
    "miles": "mi|miles?",
    "m": "m$|metres|meters|metros",
    "ft": "ft|feet",
    "kft": "kft",
}
_SHARE = {"percent": "%|pct|percent(?:age)?", "pu": "pu|p u|per unit"}
_ALL = _TIME | _POWER | _LENGTH | _SHARE | {"kv": "kv|volts"}
_OF_FIELD = {"h": _TIME, "min": _TIME, "ms": _TIME, "MW": _POWER, "MWh": _POWER, "kVA": _POWER, "km": _LENGTH}
_HOURLY = ("load_mw", "available_mw")  # an hour's MWh is its mean MW


class Unit(NamedTuple):
    """`named` is what the header says. `spelling` is the name under which the field reads it rightly, if any does."""

    named: str | None
    spelling: str | None


def _named(words: str, units: dict[str, str]) -> list[str]:
    """A short word such as `min` or `d` is a unit only at the header's end."""
    return [unit for unit, pattern in units.items() if re.search(rf"(?<!\S)(?:{pattern})(?!\S)", words)]


def names_unit(words: str) -> bool:
    return bool(_named(words, _ALL))


def without_units(words: str) -> str:
    return " ".join(re.sub(rf"(?<!\S)(?:(?:per|in) )?(?:{'|'.join(_ALL.values())})(?!\S)", "", words).split())


def _rate_unit(field: Field, words: str) -> Unit:
    if (lengths := _named(words, _LENGTH)) and field.unit == "1/year":
        return Unit(f"a rate per {lengths[0].removesuffix('s')}", None)
    if not (times := _named(words, _TIME)):
        return Unit(None, field.name)
    named = f"a rate per {times[0].removesuffix('s')}"
    if re.search(r"per (?:10+|1 e|million|thousand)\b", words):
        return Unit("a rate in another scale", None)
    if "years" in times:
        return Unit(named, field.name)
    hourly = field.name.removesuffix("_per_year") + "_per_hour"
    return Unit(named, hourly if times == ["h"] and hourly in field.spellings() else None)


def header_unit(field: Field, words: str) -> Unit:
    """Of the units of the field's own kind. A header that names two, as "h or min" does, names none."""
    if field.type != "number":
        return Unit(None, field.name)
    if (field.unit or "").startswith("1/"):
        return _rate_unit(field, words)
    if field.at_most == 1 or field.unit == "pu":
        return Unit("percent", None) if _named(words, _SHARE) == ["percent"] else Unit(None, field.name)
    units = _OF_FIELD.get(field.unit or "", {})
    if units is _POWER and _named(words, _SHARE):
        return Unit(_named(words, _SHARE)[0], None)
    if len(named := _named(words, units)) != 1:
        return Unit(None, field.name)
    unit = named[0].replace("va", "w")  # a rating in MVA is near enough its MW
    if field.unit == "kVA":
        return Unit(named[0], field.name if unit == "kw" else None)
    if field.name in _HOURLY and unit.endswith("wh"):
        unit = unit.removesuffix("h")
    spelling = f"{field.name.rpartition('_')[0]}_{unit}"
    return Unit(named[0], spelling if spelling in field.spellings() else None)
