"""`study.toml` and the overrides of `--set`."""

import copy
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, get_args

import polars as pl
from pydantic import BaseModel, ValidationError

from pipelines.ingest.columns import setting_problems
from pipelines.ingest.formats.encoding import to_utf8
from pipelines.ingest.importers import IMPORTERS
from pipelines.ingest.limits import MB, past
from schemas.inputs import INPUTS
from schemas.mends import mend
from schemas.names import listing, suggest
from schemas.passwords import shown_setting, without_passwords
from schemas.problems import InputError, gather, problem, refuse_errors, warning
from schemas.settings import Settings, StudySettings, TableSettings
from schemas.subjects.limits import DEEPEST_TOML, LimitsSettings
from schemas.zones import WITHOUT_SUMMER_TIME

FILE_NAME = "study.toml"
_LARGEST = 10 * MB
# The parser's time grows as the square of a key's parts.
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{DEEPEST_TOML}}}""")
_MENDS = (  # by the line, and the parser's message after it
    (r"twice|overwrite|Cannot (redefine|mutate)", "Write each section and each setting once."),
    (r"\\", "Write a path with / or in 'single quotes'."),
    (r"^(```|;|//)", "Remove the line, or make it a comment with #."),
    (r"= *(True|False|TRUE|FALSE)\b", "Write true and false in small letters."),
    (r"= *[0-9]{1,4}[/.-][0-9]{1,2}[/.-][0-9]", "Write a date like 2024-01-31."),
    (r"= *[0-9]+[, ][0-9]", "Write a number like 1200.5, and a list like [1, 2]."),
    (r"\{[^}]*\n", "A table in { braces } stays on one line."),
    (r"", 'Write name = value; text goes in straight "quotes".'),
)


def _too_deep(limits: LimitsSettings, file: str) -> InputError:
    return InputError(problem(past(limits, "max_toml_depth", "The settings nest deeper", "Flatten them"), file=file))


def _check_depth(tree: Mapping[str, Any], limits: LimitsSettings, file: str) -> None:
    level: list[Any] = [tree]
    for _ in range(limits.max_toml_depth + 1):
        holders = (
            part.values() if isinstance(part, Mapping) else part for part in level if isinstance(part, Mapping | list)
        )
        level = [inner for holder in holders for inner in holder]
    if level:
        raise _too_deep(limits, file)


def toml_text(data: bytes) -> str:
    if len(data) > _LARGEST:
        raise InputError(problem(f"Settings may take {_LARGEST // MB} MB. Is this the right file?", file=FILE_NAME))
    return re.sub(r"\r\n?", "\n", to_utf8(data).decode()).replace("\u00a0", " ").rstrip("\x1a")


def parse_toml(data: bytes) -> dict[str, Any]:
    text = toml_text(data)
    if _DEEP_KEY.search(text):
        raise _too_deep(LimitsSettings(), FILE_NAME)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise _too_deep(LimitsSettings(), FILE_NAME) from None
    except ValueError as fault:
        at = re.search(r"at line (\d+)", str(fault))
        row = int(at[1]) if at else None
        line = text.split("\n")[row - 1].strip() if row else None
        mend = next(mend for pattern, mend in _MENDS if re.search(pattern, f"{line or ''}\n{fault}"))
        shown = line and without_passwords(line)
        raise InputError(problem(f"Not valid TOML: {fault}. {mend}", file=FILE_NAME, row=row, value=shown)) from None


def parse_override(text: str) -> tuple[str, Any]:
    """`adequacy.method=exact`: the value is TOML where it parses as such, and else text."""
    text = text.encode(errors="replace").decode()  # a shell may hand over bytes that are no text
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(
            problem("Write it like --set rates.estimator=type.", file="--set", value=without_passwords(text))
        )
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()


def _flat(overrides: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """`{"study": {"seed": 1}}` changes the seed, and leaves the rest of the section as it is written."""
    for key, value in overrides.items():
        if "." not in key and isinstance(value, Mapping) and value:
            yield from ((f"{key}.{name}", inner) for name, inner in value.items())
        else:
            yield key, value


def build_settings(written: Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Settings:
    overrides = dict(_flat(overrides or {}))
    limits = LimitsSettings()
    with suppress(ValidationError, AttributeError):  # these are reported with the other settings
        depth = overrides.get("limits.max_toml_depth") or written.get("limits", {}).get("max_toml_depth")
        limits = LimitsSettings(max_toml_depth=depth)
    _check_depth(written, limits, FILE_NAME)
    _check_depth(overrides, limits, "--set")
    if any(key.count(".") >= limits.max_toml_depth for key in overrides):
        raise _too_deep(limits, "--set")
    tree = copy.deepcopy(dict(written))
    if isinstance(study := tree.get("study"), dict):  # an override of start or window replaces the other
        if "study.window" in overrides:
            study.pop("start", None)
        if "study.start" in overrides and study.pop("window", None):
            study.setdefault("end", "today")
    for key, value in overrides.items():
        *path, last = key.split(".")
        branch = tree
        for name in path:
            branch = branch.setdefault(name, {})
            if not isinstance(branch, dict):
                raise InputError(
                    problem(f"{name} is a setting, not a section. Write section.key=value.", file="--set", column=key)
                )
        branch[last] = value
    try:
        settings = Settings.model_validate(tree)
    except ValidationError as failure:
        raise InputError(gather(_explain(failure, list(overrides)))) from None
    refuse_errors(_table_problems(settings))
    return settings


def note_dotted_keys(settings: Settings, text: str) -> None:
    """A mend can add a line beside `columns.start = …`, but must replace `columns = { … }`."""
    for section in re.split(r"(?m)^[ \t]*\[", text):
        if (name := re.match(r"\s*tables\.(\w+)\s*\]", section)) and name[1] in settings.tables:
            for key, inner in re.findall(r"(?m)^[ \t]*(\w+)\.(?:(\w+)\.)?", section):
                settings.tables[name[1]]._dotted.update([key, f"{key}.{inner}"])


def zone_problems(settings: Settings) -> Iterator[pl.DataFrame]:
    """Zones whose names promise a summer time that they do not have."""
    zoned: dict[str, StudySettings | TableSettings] = {"study": settings.study}
    for name, section in (zoned | {f"tables.{table}": options for table, options in settings.tables.items()}).items():
        if meant := WITHOUT_SUMMER_TIME.get(section.timezone or ""):
            message = (
                f"{section.timezone} has no summer time. If the clocks change, summer's times are read an hour off. "
                + mend(name, section, timezone=meant)
            )
            place: dict = {"file": FILE_NAME, "column": f"{name}.timezone", "value": section.timezone}
            yield warning(message, code="zone-without-summer-time", **place)


def _table_problems(settings: Settings) -> Iterator[pl.DataFrame]:
    for name, options in settings.tables.items():
        if name in INPUTS:
            yield from setting_problems(INPUTS[name], options)
            if options.query and name in IMPORTERS:
                message = "This table is read from files. Give its path."
                yield problem(message, file=FILE_NAME, column=f"tables.{name}.query")
        else:
            message = f"No such table; there are {listing(INPUTS, 40)}.{suggest(name, INPUTS)}"
            yield problem(message, file=FILE_NAME, column=f"tables.{name}")


def sections() -> dict[str, type[BaseModel]]:
    found = {name: (*get_args(field.annotation), field.annotation) for name, field in Settings.model_fields.items()}
    return {
        name: next(t for t in types if isinstance(t, type) and issubclass(t, BaseModel))
        for name, types in found.items()
    }


def _explain(failure: ValidationError, overridden: list[str]) -> Iterator[pl.DataFrame]:
    for error in failure.errors():
        path = [str(part) for part in error["loc"]]
        key = ".".join(path)
        message = error["msg"].removeprefix("Value error, ").replace("Input should", "It should").rstrip(".?")
        message += "?" if error["msg"].endswith("?") else "."
        if error["type"] == "extra_forbidden":
            model = Settings if len(path) == 1 else TableSettings if path[0] == "tables" else sections()[path[0]]
            homes = [name for name, section in sections().items() if path[-1] in section.model_fields]
            hint = (
                f" It belongs under [{homes[0].replace('tables', 'tables.NAME')}]."
                if homes
                else suggest(path[-1], model.model_fields)
            )
            message = f"Unknown setting; here there are {listing(model.model_fields, 40)}.{hint}"
        elif error["type"] in ("model_type", "dict_type"):
            message = 'This should be a section, or a table in braces such as { name = "value" }.'
        file = "--set" if any(f"{name}.".startswith(f"{key}.") for name in overridden) else FILE_NAME
        value = None if isinstance(error["input"], dict) else shown_setting(path[-1], str(error["input"]))
        yield problem(message, file=file, column=key, value=value)
