"""Digests of content. No file time enters one."""

import hashlib
import platform
import re
import secrets
import sys
from collections.abc import Iterable
from functools import cache
from importlib.metadata import requires, version
from operator import attrgetter
from pathlib import Path

import polars as pl
from pydantic import BaseModel

from schemas.settings import Settings

_ROOT = Path(__file__).resolve().parents[2]
_ROWS_AT_ONCE = 1 << 19


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def libraries() -> dict[str, str]:
    """The version of each library that the package requires. Those of extras do no step's arithmetic."""
    needed = [line for line in requires("gridrel") or () if ";" not in line]
    return {name: version(name) for name in sorted(re.split(r"[^\w.-]", line)[0] for line in needed)}


@cache
def code_digest() -> str:
    """Of gridrel's source and the versions that it computes with; the same on every machine that has them."""
    sources = {
        path.relative_to(_ROOT).as_posix(): hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).digest()
        for package in ("pipelines", "schemas", "transforms")
        for pattern in ("*.py", "subjects/*.toml", "codes/*.toml")
        for path in (_ROOT / package).rglob(pattern)
        if path.is_file()
    }
    return digest(sorted(sources.items()), libraries(), sys.version_info[:2])


def settings_digest(settings: Settings, paths: Iterable[str]) -> str:
    """Of the settings at these paths. A second dump tells a default from the same value set by hand."""
    values = [(path, attrgetter(path)(settings)) for path in paths]
    return digest(
        [
            (path, value.model_dump(), value.model_dump(exclude_unset=True))
            if isinstance(value, BaseModel)
            else (path, value)
            for path, value in values
        ]
    )


def is_plain_table(rows: object) -> bool:
    return isinstance(rows, pl.DataFrame) and pl.Object not in rows.dtypes


def table_digest(rows: pl.DataFrame) -> str:
    """Of the columns, and of each row in order, with the file and row that it came from."""
    if not is_plain_table(rows):
        return secrets.token_hex(16)
    total = hashlib.sha256(repr((rows.schema, rows.shape, platform.machine())).encode())
    # A category's code depends on what else the process has read, so its text is hashed.
    columns = [
        pl.struct(pl.nth(at)).struct.json_encode()
        if dtype.is_nested()
        else pl.nth(at).cast(pl.String if dtype == pl.Categorical else dtype)
        for at, dtype in enumerate(rows.dtypes)
    ]
    for part in rows.iter_slices(_ROWS_AT_ONCE) if columns else ():
        total.update(part.select(columns).hash_rows(seed=0).to_numpy().data)
    return total.hexdigest()
