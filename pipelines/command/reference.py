"""Writes `docs/reference.md` from the schemas and the step table: `make docs`."""

import json
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal, get_args, get_origin

from pipelines.ingest.settings import sections
from pipelines.steps import STEPS
from schemas.codes import CODES
from schemas.fields import Field
from schemas.inputs import INPUTS
from schemas.results import RESULTS


def _table(header: str, rows: Iterable[Iterable[object]]) -> Iterator[str]:
    if lines := [f"| {' | '.join(map(str, row))} |" for row in rows]:
        yield from ("", f"| {' | '.join(header.split())} |", "|" + "---|" * len(header.split()), *lines)
    yield ""


def _code(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _row(field: Field, is_bold: bool, note: str = "") -> tuple[str, ...]:
    name = f"**`{field.name}`**" if is_bold else f"`{field.name}`"
    return name, _code(field.words) or field.type, field.unit or "", field.description + note


def choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    inner = get_args(annotation)[:1] if get_origin(annotation) is Annotated else get_args(annotation)
    return [choice for part in inner for choice in choices(part)]


def _lines() -> Iterator[str]:
    yield "# Reference\n\nGenerated from the schemas by `make docs`.\n\n## Steps\n"
    yield "A step runs when its tables are there and any setting is on. `--only` takes analyses and steps."
    yield from _table(
        "step analysis needs setting uses makes",
        (
            (
                s.name,
                s.analysis,
                ", ".join(filter(None, [_code(s.needs), f"one of {_code(s.needs_one_of)}" * bool(s.needs_one_of)])),
                _code([s.when] if s.when else []),
                _code(t for t in s.uses if not t.startswith("_")),
                _code(t for t in s.makes if not t.startswith("_")),
            )
            for s in STEPS
        ),
    )
    yield "## Settings\n"
    for name, section in sections().items():
        yield f"### `[{name}{'.NAME' * (name == 'tables')}]`"
        rows = (
            (
                f"`{key}`",
                "" if f.default in (None, [], {}) or f.is_required() else _code([json.dumps(f.default)]),
                _code(choices(f.annotation)),
                f.description,
            )
            for key, f in section.model_fields.items()
        )
        yield from _table("key default choices meaning", rows)
    yield "## Codes of problems\n\nA doubt is a warning that may [hold a run back](doubts.md)."
    by_level = sorted(CODES.items(), key=lambda entry: entry[1].level)
    yield from _table("code level meaning", ((f"`{name}`", code.level, code.description) for name, code in by_level))
    yield "## Input tables\n\nRequired columns are bold.\n"
    for table in INPUTS.values():
        yield f"### `{table.name}`\n\n{table.description}" + (
            f" It needs one of {_code(table.one_of)}." if table.one_of else ""
        )
        defaults = {name: f" Default: `{str(value).lower()}`." for name, value in table.defaults.items()}
        yield from _table(
            "column type unit meaning",
            (_row(f, name in table.required, defaults.get(name, "")) for name, f in table.fields.items()),
        )
    yield (
        "## Result tables\n\nKeys are bold. Every table also has `run_id`. "
        "`_low` and `_high` are 95% bounds, and `_se` is a standard error.\n"
    )
    for result in RESULTS.values():
        yield f"### `{result.name}`\n\n{result.description}"
        own = [entry.partition("+") for entry in result.key + result.columns.split()]
        notes = {"": "", "se": " With `_se`.", "bounds": " With `_low` and `_high`."}
        yield from _table(
            "column type unit meaning",
            (_row(result.fields[name], name in result.key, notes[extra]) for name, _, extra in own),
        )


def reference() -> str:
    return "\n".join(_lines())


if __name__ == "__main__":
    print(reference(), end="")
