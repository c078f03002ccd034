"""`[serve] allow`: the folders and clusters that a served study's runs may use, fixed when serving starts."""

import glob
import json
import os
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import takewhile
from pathlib import Path

import polars as pl

from pipelines.ingest.settings import FILE_NAME
from schemas.passwords import is_url, without_passwords
from schemas.problems import problem, refuse_errors
from schemas.settings import Settings

# Each run's process inherits it. No parameter would do, as a trigger may set those.
_VARIABLE = "GRIDREL_SERVED"
OUTSIDE = "This is outside what the served study may use. List it in allow under [serve], and start serving again."


def _is_cluster(entry: str) -> bool:
    return entry == "local" or bool(re.fullmatch(r"(\w+://)?[^/\s]+:\d+", entry))


@dataclass(frozen=True)
class Served:
    """What `gridrel serve` was started with. Folders are absolute, with their links resolved."""

    study: str
    out: str
    folders: list[str] | None  # None: unconfined
    clusters: list[str]

    @classmethod
    def starting(cls, study: Path, out: Path, dask: str | None, settings: Settings) -> "Served":
        study, out, allow = study.resolve(), out.resolve(), settings.serve.allow
        listed = [(study / entry).resolve() for entry in allow or () if not _is_cluster(entry)]
        folders = None if allow is None else [str(folder) for folder in (study, out, *listed)]
        return cls(str(study), str(out), folders, [*filter(_is_cluster, allow or ()), *([dask] if dask else [])])

    @classmethod
    def inherited(cls) -> "Served | None":
        return cls(**json.loads(os.environ[_VARIABLE])) if _VARIABLE in os.environ else None

    def hand_down(self) -> None:
        os.environ[_VARIABLE] = json.dumps(asdict(self))

    def allows(self, path: Path) -> bool:
        if self.folders is None:
            return True
        try:
            return any(map(path.resolve().is_relative_to, self.folders))
        except (OSError, RuntimeError, ValueError):  # a loop of links, or a name that no file can have
            return False

    def is_what_if(self, study: Path, out: Path) -> bool:
        """Whether this is the served study, sent to another folder than the dashboards'."""
        return study.resolve() == Path(self.study) and out.resolve() != Path(self.out)

    def check_parameters(self, study: Path, out: Path, dask: str | None) -> None:
        """Before anything is opened, so that the answer tells nothing of what is there."""
        outside = {name: str(path) for name, path in (("study", study), ("out", out)) if not self.allows(path)}
        if dask and self.folders is not None and dask not in self.clusters:
            outside["dask"] = dask
        refuse_errors(problem(OUTSIDE, file=name, value=without_passwords(value)) for name, value in outside.items())

    def check_paths(self, study: Path, settings: Settings) -> None:
        """Before any glob is expanded. Each file that matches is checked again when it is read, as it may be a link."""
        refuse_errors(self._paths_outside(study, settings))

    def _paths_outside(self, study: Path, settings: Settings) -> Iterator[pl.DataFrame]:
        for table, options in settings.tables.items():
            for pattern in options.path:
                spellings = () if is_url(pattern) else (pattern, pattern.replace("\\", "/"))
                if not all(self._allows_glob(study, Path(spelling)) for spelling in spellings):
                    yield problem(OUTSIDE, table=table, file=FILE_NAME, column=f"tables.{table}.path", value=pattern)

    def _allows_glob(self, study: Path, pattern: Path) -> bool:
        fixed = list(takewhile(lambda part: not glob.has_magic(part), pattern.parts))
        if self.folders is not None and ".." in pattern.parts[len(fixed) :]:
            return False
        # A folder may have brackets in its name.
        return self.allows(study.joinpath(*fixed)) or ((study / pattern).is_file() and self.allows(study / pattern))
