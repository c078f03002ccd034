"""Publishing is one rename: a whole run's folder goes into `runs/`, and then `latest` is switched to it."""

import os
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pipelines.publish.folder import RUNS, holds_only_its_run

RENAME_AGAIN_AFTER_S = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0)


def rename(path: Path, to: Path) -> Path:
    """Windows refuses while a virus scanner or an indexer has a new file open, which is never for long."""
    for seconds in RENAME_AGAIN_AFTER_S:
        with suppress(PermissionError):
            return path.rename(to)
        time.sleep(seconds)
    return path.rename(to)


@contextmanager
def durable(path: Path) -> Iterator[BinaryIO]:
    """On the disk before the rename that shows it."""
    with path.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def sync(folder: Path) -> None:
    """Puts a folder's names on the disk, where the system can."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _switch(latest: Path, home: Path, scratch: Path) -> None:
    """A link replaces a link in one step. Otherwise `latest` is absent between two renames, but never a mix."""
    new = scratch / f"latest-{home.name}"
    try:
        new.symlink_to(home.relative_to(latest.parent), target_is_directory=True)
    except OSError:
        shutil.copytree(home, new)
    try:
        new.replace(latest)
    except OSError:
        is_ours = latest.is_symlink() or holds_only_its_run(latest)
        old = (scratch if is_ours else latest.parent) / f"latest-before-{home.name}"
        rename(latest, old)
        try:
            rename(new, latest)
        except OSError:
            rename(old, latest)
            raise


def make_latest(aside: Path, out: Path, scratch: Path) -> Path:
    """Moves a whole run from the scratch folder into `runs/`, and switches to it; or leaves all as it was."""
    home = out / RUNS / aside.name
    home.parent.mkdir(exist_ok=True)
    rename(aside, home)
    try:
        sync(home.parent)
        _switch(out / "latest", home, scratch)
    except OSError:
        rename(home, aside)
        raise
    sync(out)
    return home


def discard(folders: Iterable[Path], within_scratch: Path) -> None:
    """Each goes by one rename, so that no reader meets half of a run."""
    within_scratch.mkdir(exist_ok=True)
    for path in folders:
        with suppress(OSError):  # open in another program, on Windows: the next run tries again
            rename(path, within_scratch / path.name)
