"""Every name that programs and dashboards may rely on. `make docs` adds the new ones to `public_names.txt`."""

import inspect
import pkgutil
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import typer

import gridrel
import pipelines
import transforms
from pipelines.cli import app
from pipelines.command.reference import choices
from pipelines.ingest.settings import sections
from pipelines.steps import ANALYSES
from schemas.codes import CODES
from schemas.inputs import INPUTS
from schemas.results import RESULTS

PROMISED = Path(__file__).with_suffix(".txt")


def _python():
    packages = [f"transforms.{own.name}" for own in pkgutil.iter_modules(transforms.__path__) if own.ispkg]
    for package in (gridrel, pipelines, *map(import_module, packages)):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            yield f"python {path}"
            if inspect.isclass(thing):
                members = [*vars(thing), *(field.name for field in (fields(thing) if is_dataclass(thing) else ()))]
                members += getattr(thing, "__annotations__", ())
                yield from (f"python {path}.{member}" for member in members if not member.startswith("_"))
            else:
                parameters = inspect.signature(getattr(thing, "fn", thing)).parameters
                yield from (f"argument {path} {at} {parameter}" for at, parameter in enumerate(parameters))


def offered():
    yield from _python()
    yield from (f"analysis {name}" for name in ANALYSES)
    yield from (f"code {name}" for name in CODES)
    yield from (f"flag gridrel {flag}" for option in typer.main.get_command(app).params for flag in option.opts)
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        yield from (f"flag {name} {flag}" for option in command.params for flag in option.opts if flag.startswith("-"))
    for name, section in sections().items():
        for key, field in section.model_fields.items():
            yield f"setting {name}.{key}"
            yield from (f"choice {name}.{key} {choice}" for choice in choices(field.annotation))
    for kind, tables in (("input", INPUTS), ("result", RESULTS)):
        for table in tables.values():
            yield f"{kind} {table.name}"
            for field in table.fields.values():
                yield f"{kind} {table.name}.{field.name} {field.dtype.base_type()}"
                yield from (f"word {table.name}.{field.name} {word}" for word in field.words)


if __name__ == "__main__":
    kept = PROMISED.read_text(encoding="utf-8").splitlines() if PROMISED.exists() else []
    PROMISED.write_text("".join(f"{line}\n" for line in sorted({*kept, *offered()})), encoding="utf-8")
