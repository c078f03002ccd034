"""What an importer is given, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from schemas.settings import Settings, TableSettings


@dataclass(frozen=True)
class ForeignFile:
    """A file of another program."""

    name: str  # relative to the study
    data: bytes
    options: TableSettings
    settings: Settings
    fetch: Callable[[str], bytes]  # a file that this one includes, by its path in the study; the manifest lists it too
    locate: Callable[[str], str | None]  # the path of the file that this path names, whatever its case


@dataclass(frozen=True)
class Imported:
    """Input tables by name, under our column names, with `_file` and `_row` at the place that each row came from.

    They meet the same checks as the study's own tables, whose rows are added to them.
    """

    tables: dict[str, pl.DataFrame]
    problems: list[pl.DataFrame] = field(default_factory=list)
    system: str | None = None  # the system that the file's stem names; no two files may name the same


@dataclass(frozen=True)
class Importer:
    """`read` raises `Unreadable` or `InputError` for a file that it cannot use."""

    read: Callable[[ForeignFile], Imported]
    patterns: tuple[str, ...]  # its files where `path` is not set, such as "fault_trees/*.xml"; any case matches
    # For a kind of file that came after the first release, when a study could hold others of that name: whether one
    # that begins with these bytes is of this kind.
    recognises: Callable[[bytes], bool] | None = None
