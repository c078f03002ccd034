"""A file on this machine, as a source."""

import hashlib
import time
from pathlib import Path

from pipelines.ingest.limits import check_size
from pipelines.ingest.sheet import Unreadable
from pipelines.ingest.sources import Content
from schemas.subjects.limits import LimitsSettings

_COARSEST_CLOCK_S = 2  # of FAT and of some network shares


def _state(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino


class File:
    """`name` is relative to the study's folder."""

    def __init__(self, folder: Path, name: str) -> None:
        self.name, self.path = name, folder / name

    def fetch(self, limits: LimitsSettings) -> bytes:
        self._fetched_state = modified_ns, _, size, _ = _state(self.path)
        check_size(limits, size)
        # So young a file could be written again with no change of its time.
        self._is_young = abs(time.time() - modified_ns / 1e9) < _COARSEST_CLOCK_S
        try:
            return self.path.read_bytes()
        except PermissionError:
            message = "The file may not be read. Close it in other programs, or change its permissions."
            raise Unreadable(message) from None

    def digest(self, content: Content) -> str:
        assert isinstance(content, bytes)
        return hashlib.sha256(content).hexdigest()

    def has_changed(self, digest: str) -> bool:
        if _state(self.path) != self._fetched_state:
            return True
        return self._is_young and self.digest(self.path.read_bytes()) != digest
