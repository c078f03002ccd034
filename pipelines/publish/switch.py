"""Publishing is one rename: a whole run's folder goes into `runs/`, and then `latest` is switched to it."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pipelines.publish.folder import RUNS, holds_only_its_run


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
        latest.rename(old)
        try:
            new.rename(latest)
        except OSError:
            old.rename(latest)
            raise


def make_latest(aside: Path, out: Path, scratch: Path) -> Path:
    """Moves a whole run from the scratch folder into `runs/`, and switches to it; or leaves all as it was."""
    home = out / RUNS / aside.name
    home.parent.mkdir(exist_ok=True)
    aside.rename(home)
    try:
        sync(home.parent)
        _switch(out / "latest", home, scratch)
    except OSError:
        home.rename(aside)
        raise
    sync(out)
    return home


def discard(folders: Iterable[Path], within_scratch: Path) -> None:
    """Each goes by one rename, so that no reader meets half of a run."""
    within_scratch.mkdir(exist_ok=True)
    for path in folders:
        with suppress(OSError):  # open in another program, on Windows: the next run tries again
            path.rename(within_scratch / path.name)
