"""Mends of `study.toml`, worded so that the file is still valid TOML once they are pasted in."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from datetime import date, datetime
from typing import Any

from pydantic import BaseModel


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: Any) -> str:
    """On one line. A list of one text is that text, which every setting takes for it."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{toml_key(key)} = {toml_value(inner)}" for key, inner in value.items()) + " }"
    if isinstance(value, list | tuple):
        is_one_text = len(value) == 1 and isinstance(value[0], str)
        return toml_value(value[0]) if is_one_text else "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00") if isinstance(value, datetime) else value.isoformat()
    # Beside what JSON escapes: the mark that ends a mend, and what a terminal or an editor would not keep as it is.
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() and c != "`" else f"\\U{ord(c):08X}".replace("U0000", "u") for c in text)


def _merged(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """A table in both is merged in its turn, and None removes an entry."""
    merged = dict(old)
    for key, value in new.items():
        merged[key] = _merged(old[key], value) if isinstance(value, Mapping) and key in old else value
    return {key: value for key, value in merged.items() if value is not None}


def _entry_steps(key: str, old: Mapping[str, Any], new: Mapping[str, Any], dotted: Collection[str]) -> Iterator[str]:
    """A line for each entry, so that several mends of one setting can stand together."""
    merged = _merged(old, new)
    for name in new:
        path = f"{key}.{toml_key(name)}"
        if path in dotted and isinstance(new[name], Mapping):
            yield from _entry_steps(path, old.get(name, {}), new[name], dotted)
        elif name in merged:
            line = f"`{path} = {toml_value(merged[name])}`"
            yield f"replace {path} with {line}" if name in old else f"write {line}"
        elif name in old:
            yield f"remove {path}"


def _steps(present: BaseModel | None, key: str, new: Any) -> Iterator[str]:
    is_set = present is not None and key in present.model_fields_set
    old = getattr(present, key) if is_set else None
    if new is None:
        if is_set:
            yield f"remove {key}"
        return
    if isinstance(new, Mapping):
        new_entries, dotted = _merged(old or {}, new), getattr(present, "_dotted", ())
        if key in dotted or (not is_set and len(new_entries) == 1):
            yield from _entry_steps(key, old or {}, new, dotted)
            return
        new = new_entries
    line = f"`{key} = {toml_value(new)}`"
    yield f"replace {key} with {line}" if is_set else f"write {line}"


def mend(section: str, present: BaseModel | None, **changes: Any) -> str:
    """The sentence that tells how to change these settings. `present` is the section as the study has it.

    mend("study", settings.study, start=date(2023, 1, 1)) is "Under [study], write `start = 2023-01-01`.", or
    "Under [study], replace start with `start = 2023-01-01`." where the study has a start already. A mapping is added
    to the entries that are there, and None removes a setting or an entry.
    """
    steps = [step for key, new in changes.items() for step in _steps(present, key, new)]
    return f"Under [{section}], {' and '.join(steps)}."
