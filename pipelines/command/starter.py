"""The studies that `gridrel init` writes."""

from pathlib import Path

_HERE = Path(__file__).resolve().parents[1]
# The wheel carries the examples inside the package; a checkout has them in data/.
EXAMPLES = _HERE / "examples" if (_HERE / "examples").is_dir() else _HERE.parent / "data" / "examples"
_STARTER = "starter"


def example_names() -> list[str]:
    return sorted(path.name for path in EXAMPLES.iterdir() if path.is_dir() and path.name != _STARTER)


def write_starter(folder: Path, example: str | None) -> list[str]:
    """The names written. A folder that has the user's own files gets only the starter's `study.toml`."""
    from schemas.names import suggest
    from schemas.problems import InputError, problem, refuse_errors

    if example is not None and example not in example_names():
        message = f"No such example; there are {', '.join(example_names())}.{suggest(example, example_names())}"
        raise InputError(problem(message, file="--example", value=example))
    source = EXAMPLES / (example or _STARTER)
    names = sorted(path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file())
    if example is None and any(path.is_file() and not path.name.startswith(".") for path in folder.glob("*")):
        names = ["study.toml"]
    message = "This file is there already. Choose another folder, or remove it."
    refuse_errors(problem(message, file=str(folder / name)) for name in names if (folder / name).exists())
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes((source / name).read_bytes())
    return names
