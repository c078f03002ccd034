"""`copy_to`: the published runs of an output folder, copied to an object store or to another folder.

runs/RUN_ID/   each run; it is whole once it has its manifest
latest.json    names the newest whole run
latest/        a plain copy of that run
"""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from pipelines.ingest.sources.remote import file_system, reason_of
from pipelines.publish.folder import RUNS, own_files, own_manifest, publishing, run_folders
from pipelines.publish.run import MANIFEST, Run
from schemas.passwords import is_url, without_passwords
from schemas.results import RESULTS

LATEST = "latest.json"


class CopyFailed(OSError):
    """The run is published in its own folder, but not in `copy_to`."""

    run: Run | None = None


def is_to_copy(manifest: dict[str, Any]) -> bool:
    return bool(manifest.get("settings", {}).get("publish", {}).get("copy_to"))


def destination(copy_to: str, study: Path) -> str:
    """A URL as it is; a folder is relative to the study."""
    return copy_to if is_url(copy_to) else str((study / copy_to).resolve())


def copy_runs(out: Path, to: str) -> list[str]:
    """Brings the copy up to date with `out`; the ids of the runs that it lacked. Raises `CopyFailed`."""
    try:
        with publishing(out):  # no run comes or goes meanwhile, and of two runs the later is copied later
            return _Copy(to).update(out)
    except Exception as fault:  # each store's library has errors of its own
        reason = reason_of(fault, to)
    raise CopyFailed(
        f"The run is published in {out / 'latest'}, but was not copied to {without_passwords(to)}: {reason}. "
        "The next run copies it."
    )


class _Copy:
    def __init__(self, to: str) -> None:
        self.store, root = file_system(to)
        self.root = root.rstrip("/")
        self.is_local = "file" in self.store.protocol

    def update(self, out: Path) -> list[str]:
        if self.is_local and Path(self.root, "latest").resolve().is_relative_to(out.resolve() / RUNS):
            raise ValueError("that is the output folder itself. Give copy_to another one")
        latest = Run(out / "latest")
        copied = []
        for folder in run_folders(out / RUNS):
            manifest = own_manifest(folder)
            if manifest and is_to_copy(manifest) and not self._has(f"{RUNS}/{folder.name}/{MANIFEST}"):
                self._put_run(folder, manifest, f"{RUNS}/{folder.name}")
                copied.append(folder.name)
        if is_to_copy(latest.manifest):
            self._switch(latest.run_id)
            self._replace_latest(latest)
        return copied

    def _has(self, name: str) -> bool:
        """Not `exists`, which in some stores is false where the store does not answer."""
        try:
            self.store.info(f"{self.root}/{name}")
        except FileNotFoundError:
            return False
        return True

    def _put_run(self, folder: Path, manifest: dict[str, Any], place: str) -> None:
        if not self.store.async_impl:  # object stores have no folders, and would make a bucket of a misspelt name
            self.store.makedirs(f"{self.root}/{place}", exist_ok=True)
        for name in sorted(own_files(manifest["row_counts"]) - {MANIFEST}):
            if (folder / name).exists():
                self.store.put_file(str(folder / name), f"{self.root}/{place}/{name}")
        self._write(f"{place}/{MANIFEST}", (folder / MANIFEST).read_bytes())

    def _write(self, name: str, content: bytes) -> None:
        """All at once: an object appears whole by itself, and a file by a rename."""
        path = f"{self.root}/{name}"
        if self.is_local:
            Path(f"{path}.part").write_bytes(content)
            Path(f"{path}.part").replace(path)
        else:
            self.store.pipe_file(path, content)

    def _switch(self, run_id: str) -> None:
        self._write(LATEST, json.dumps({"run_id": run_id, "path": f"{RUNS}/{run_id}"}, indent=2).encode())

    def _replace_latest(self, latest: Run) -> None:
        """It has no manifest while it is a mix of two runs. A table that the new run lacks goes."""
        ours = own_files(RESULTS)
        kept = {name for name in own_files(latest.tables) - {MANIFEST} if (latest.path / name).exists()}
        there: set[str] = set()
        with suppress(FileNotFoundError):
            there = {path.rpartition("/")[2] for path in self.store.ls(f"{self.root}/latest", detail=False)}
        for name in sorted(there & ours - kept, key=lambda name: name != MANIFEST):
            self.store.rm_file(f"{self.root}/latest/{name}")
        self._put_run(latest.path, latest.manifest, "latest")
