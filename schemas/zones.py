"""Time zones, all from the package tzdata: the system and polars each have their own set, of another age."""

import re
from datetime import UTC, datetime, timedelta
from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo

import polars as pl

from schemas.names import fold, nearest

_DAY_US = 86_400_000_000
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)

# Valid names that keep standard time all year, and the zone that is nearly always meant.
WITHOUT_SUMMER_TIME = {"EST": "America/New_York", "MST": "America/Denver"}

# Abbreviations, and the names of Windows without their "Standard Time".
_OTHER_NAMES = {
    "America/Los_Angeles": "PST, PDT, PT, PPT, Pacific", "America/Denver": "MDT, MT, MPT, Mountain",
    "America/Chicago": "CST, CDT, CT, CPT, Central", "America/New_York": "EDT, ET, EPT, Eastern",
    "America/Phoenix": "US Mountain", "America/Anchorage": "AKST, AKDT, Alaskan", "Pacific/Honolulu": "Hawaiian",
    "America/Halifax": "ADT, Atlantic", "America/St_Johns": "NST, NDT, Newfoundland, -3:30",
    "America/Regina": "Canada Central", "America/Bogota": "COT, SA Pacific", "America/Santiago": "CLT, Pacific SA",
    "America/Sao_Paulo": "BRT, Brasilia, E. South America", "America/Argentina/Buenos_Aires": "ART, Argentina",
    "Europe/London": "BST, GMT, UK", "Europe/Berlin": "CEST, MEZ, MESZ, W. Europe", "Europe/Paris": "Romance",
    "Europe/Budapest": "Central Europe", "Europe/Warsaw": "Central European", "Europe/Lisbon": "WEST",
    "Europe/Helsinki": "EEST, FLE", "Europe/Bucharest": "GTB", "Europe/Moscow": "MSK, Russian",
    "Africa/Johannesburg": "SAST, South Africa", "Africa/Lagos": "WAT, W. Central Africa",
    "Africa/Nairobi": "EAT, E. Africa", "Asia/Dubai": "Arabian", "Asia/Riyadh": "Arab", "Asia/Tehran": "+3:30",
    "Asia/Kabul": "+4:30", "Asia/Karachi": "PKT, Pakistan", "Asia/Kolkata": "IST, India, +5:30",
    "Asia/Kathmandu": "Nepal, +5:45", "Asia/Yangon": "Myanmar, +6:30", "Asia/Bangkok": "SE Asia",
    "Asia/Shanghai": "China", "Asia/Singapore": "SGT", "Asia/Tokyo": "JST", "Asia/Seoul": "KST, Korea",
    "Australia/Perth": "AWST, W. Australia", "Australia/Darwin": "AUS Central, +9:30",
    "Australia/Adelaide": "ACDT, Cen. Australia", "Australia/Brisbane": "AEST, E. Australia",
    "Australia/Sydney": "AEDT, AUS Eastern", "Pacific/Auckland": "NZST, NZDT, New Zealand", "UTC": "Z",
}  # fmt: skip


@cache
def _names() -> dict[str, str]:
    listed = files("tzdata").joinpath("zones").read_text(encoding="utf-8").split()
    return {fold(name): name for name in listed if name != "Factory"}


def _meant(written: str) -> str | None:
    """The zone that a name which is none stands for."""
    name = re.sub(r"((standard|daylight|prevailing|summer)?time)$", "", fold(written).replace("−", "-"))
    if offset := re.fullmatch(r"(?:utc|gmt)?([+-])0?(\d\d??)(?::?(\d\d))?", name):
        sign, hours, minutes = offset.groups()
        if not int(minutes or 0):  # the signs of Etc/GMT are the reverse of ISO's
            return _names().get(f"etc/gmt{'+' if sign == '-' else '-'}{hours}")
        name = f"{sign}{hours}:{minutes}"
    for zone_name, others in _OTHER_NAMES.items():
        if name in map(fold, others.split(",")):
            return zone_name
    if offset:
        return None
    city = name.rpartition("/")[2].replace("_", "")
    of_city = (known for key, known in _names().items() if key.rpartition("/")[2].replace("_", "") == city)
    return next(of_city, None) or nearest(written, _names().values(), 0.85)


def zone_name(written: str) -> str:
    """As tzdata spells it. Raises `ValueError`, with the name that is meant where that can be told."""
    if name := _names().get(fold(written)):
        return name
    if meant := _meant(written):
        raise ValueError(f'Unknown time zone. Did you mean "{meant}"?')
    raise ValueError('Unknown time zone; use a name such as "America/Chicago".')


class _Zone(ZoneInfo):
    def __reduce__(self) -> tuple:
        """A zone that was read from a file cannot otherwise be sent to another process."""
        return zone, (self.key,)


@cache
def zone(name: str) -> ZoneInfo:
    """In place of `ZoneInfo(name)`, which prefers the system's zones."""
    with files("tzdata").joinpath("zoneinfo", *name.split("/")).open("rb") as file:
        return _Zone.from_file(file, key=name)


def wall_clock(instants: pl.Expr, name: str) -> pl.Expr:
    """Instants as local times with no zone, in place of polars' `convert_time_zone`."""
    return instants.map_batches(lambda times: _wall_clock(times, name), pl.Datetime("us"), is_elementwise=True)


def _wall_clock(instants: pl.Series, name: str) -> pl.Series:
    """The zone is asked once a day, and once a row only on days of a change."""

    def offset_us(instant_us: int) -> int:
        return ((_EPOCH + instant_us * _MICROSECOND).astimezone(zone(name)).utcoffset() or timedelta()) // _MICROSECOND

    times = instants.dt.epoch("us")
    days = times // _DAY_US
    edges = {day: (offset_us(day * _DAY_US), offset_us((day + 1) * _DAY_US)) for day in days.unique().drop_nulls()}
    steady = {day: first for day, (first, last) in edges.items() if first == last}
    offsets = days.replace_strict(steady, default=None, return_dtype=pl.Int64) if steady else days.clear(len(days))
    if (changing := (offsets.is_null() & times.is_not_null()).arg_true()).len():
        offsets = offsets.scatter(changing, [offset_us(time) for time in times.gather(changing)])
    return (times + offsets).cast(pl.Datetime("us"))
