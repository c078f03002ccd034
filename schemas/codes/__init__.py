"""The stable name of each kind of problem. Its entries are in the TOML files beside this one, a file a subject.

An `error` refuses the study, or skips the row. A `doubt` says that published figures may be materially wrong, and may
hold the run back. Any other remark is a `warning`, the default.
"""

import tomllib
from dataclasses import dataclass
from importlib.resources import files
from typing import Literal


@dataclass(frozen=True)
class Code:
    description: str
    level: Literal["error", "doubt", "warning"] = "warning"

    @property
    def severity(self) -> str:
        """As `problems` publishes it, where a doubt is a warning with `is_doubt`."""
        return "error" if self.level == "error" else "warning"


def _catalogue() -> dict[str, Code]:
    codes: dict[str, Code] = {}
    for file in files(__name__).iterdir():
        if file.name.endswith(".toml"):
            entries = tomllib.loads(file.read_text(encoding="utf-8"))
            assert not (twice := entries.keys() & codes), f"{file.name} defines {twice} a second time"
            codes |= {name: Code(**entry) for name, entry in entries.items()}
    return dict(sorted(codes.items()))


CODES = _catalogue()
DOUBTS = [name for name, code in CODES.items() if code.level == "doubt"]
