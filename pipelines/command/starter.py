"""The studies that `gridrel init` writes."""

import re
from pathlib import Path

_HERE = Path(__file__).resolve().parents[1]
# The wheel carries the examples inside the package; a checkout has them in data/.
EXAMPLES = _HERE / "examples" if (_HERE / "examples").is_dir() else _HERE.parent / "data" / "examples"
_STARTER = "starter"


def example_names() -> list[str]:
    return sorted(path.name for path in EXAMPLES.iterdir() if path.is_dir() and path.name != _STARTER)


def _has_files(folder: Path) -> bool:
    """At any depth, as a study may hold only `fault_trees/` or a folder of exports. Hidden ones do not count."""
    return any(path.is_file() or _has_files(path) for path in folder.glob("*") if not path.name.startswith("."))


def write_starter(folder: Path, example: str | None) -> list[str]:
    """The names written. A folder that has the user's own files gets only a `study.toml`, drafted from them."""
    from schemas.names import suggest
    from schemas.problems import InputError, problem, refuse_errors

    if example is not None and example not in example_names():
        message = f"No such example; there are {', '.join(example_names())}.{suggest(example, example_names())}"
        raise InputError(problem(message, file="--example", value=example))
    source = EXAMPLES / (example or _STARTER)
    names = sorted(path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file())
    has_own_files = example is None and _has_files(folder)
    if has_own_files:
        names = ["study.toml"]
    message = "This file is there already. Choose another folder, or remove it."
    refuse_errors(problem(message, file=str(folder / name)) for name in names if (folder / name).exists())
    drafted = _drafted((source / "study.toml").read_text(encoding="utf-8"), folder) if has_own_files else None
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(drafted.encode() if drafted else (source / name).read_bytes())
    return names


def _drafted(template: str, folder: Path) -> str:
    """The starter's settings, with what the folder's logs tell."""
    from pipelines.command.drafting import draft_study

    draft = draft_study(folder)
    text = re.sub(r"# The sample rows.*\n", "", template)
    if draft.window:
        start, end = draft.window
        note = 'from the log; if it will grow, write window = "5 years" in place of both'
        text = re.sub(r"# start = .*\n# end = .*", f"start = {start}     # {note}\nend = {end}", text)
    if draft.merges_minutes:
        text = re.sub(
            r"merge_gap_min = .*", "merge_gap_min = 1          # many rows go on a minute after another", text
        )
    lines = [line for section in draft.sections for line in section.lines()]
    if lines:  # in place of the commented sample
        text = (
            text[: text.index("\n# Only for a file")]
            + "\n# Inferred from the files: check each line."
            + "\n".join(lines)
            + "\n"
        )
    if draft.lacks_customers_served:
        text += "\n[service]\n# The indices need the number of all customers:\n# customers_served = 100000\n"
    return text
