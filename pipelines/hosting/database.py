"""The SQLite database of a Prefect server of our own. Making an empty one takes over a hundred migrations."""

import os
import shutil
import sqlite3
import uuid
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path


def template() -> Path:
    """An empty database that `gridrel warm` leaves in the install, for every user of it."""
    return Path(__file__).with_name("__pycache__") / f"prefect-{version('prefect')}.db"


def sqlite_file(connection_url: str) -> Path | None:
    scheme, _, path = connection_url.partition(":///")
    return Path(path) if scheme.startswith("sqlite") and path and not {"?", ":"} & set(path[2:]) else None


def _draft_of(file: Path) -> Path:
    return file.with_name(f"{uuid.uuid4().hex}.tmp")


def begin_from_template(file: Path) -> None:
    """If there is no template, or it cannot be copied, the server makes the database itself."""
    if file.exists() or Path(f"{file}-wal").exists():
        return
    draft = _draft_of(file)
    with suppress(OSError):
        try:
            shutil.copyfile(template(), draft)
            os.link(draft, file)  # unlike a rename, it never replaces a database that has appeared meanwhile
        finally:
            draft.unlink()


def keep_as_template(file: Path) -> None:
    draft = _draft_of(template())
    with closing(sqlite3.connect(file)) as source, closing(sqlite3.connect(draft)) as copy:
        source.backup(copy)
        with copy:
            copy.execute("DELETE FROM configuration")  # each database is to make its own key for secrets
        copy.execute("VACUUM")
    draft.replace(template())


def may_have_automations(file: Path) -> bool:
    if not file.exists():
        return False
    try:
        with closing(sqlite3.connect(file)) as database:
            return database.execute("SELECT 1 FROM automation LIMIT 1").fetchone() is not None
    except sqlite3.Error:
        return True
