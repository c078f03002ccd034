"""The output folder, and which of the things in it are gridrel's own."""

import json
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from pipelines.publish.run import MANIFEST, PACKAGE, REPORT

OWN, RUNS, HELD = ".gridrel", "runs", "held"
_RUN_ID = re.compile(r"\d{8}T\d{6}\.\d{3}Z-[0-9a-f]{6}")
_LITTER = re.compile(r"\.DS_Store|\._.+|desktop\.ini|(eh)?thumbs\.db|\.directory", re.IGNORECASE)


@contextmanager
def publishing(out: Path) -> Iterator[Path]:
    """An empty scratch folder, for one publisher at a time. The system frees the lock of a process that is killed."""
    scratch = out / OWN / "scratch"
    scratch.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(out / OWN / "lock"):
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(exist_ok=True)
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def own_manifest(folder: Path) -> dict | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if _RUN_ID.fullmatch(manifest["run_id"]) and isinstance(manifest["row_counts"], dict):
            return manifest
    return None


def own_files(tables: Iterable[str]) -> set[str]:
    """The names that gridrel may write in the folder of a run with these tables."""
    return {MANIFEST, PACKAGE, REPORT, *(f"{table}.parquet" for table in tables)}


def holds_only_its_run(folder: Path) -> bool:
    """What a file manager leaves in a folder that it has shown is nobody's file."""
    manifest = own_manifest(folder)
    if manifest is None or folder.is_symlink():
        return False
    written = own_files(manifest["row_counts"])
    return all((path.name in written or _LITTER.fullmatch(path.name)) and path.is_file() for path in folder.iterdir())


def check_latest(out: Path) -> None:
    latest = out / "latest"
    if latest.exists() and not latest.is_symlink() and not own_manifest(latest):
        raise FileExistsError(f"{latest} is not a published run. Move it away, or choose another output folder.")


def run_folders(parent: Path) -> list[Path]:
    """Those of `runs/` or of `held/`, the oldest first."""
    return sorted(path for path in parent.glob("*") if _RUN_ID.fullmatch(path.name))


def expired(earlier: list[Path], keep_runs: int | None) -> list[Path]:
    """The runs that a new one pushes out. One in which somebody has put a file of their own stays."""
    if keep_runs is None:
        return []
    own = [path for path in earlier if (own_manifest(path) or {}).get("run_id") == path.name]
    return list(filter(holds_only_its_run, own[: max(0, len(own) + 1 - keep_runs)]))
