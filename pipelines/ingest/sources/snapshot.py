"""The sources of a study as they were at one moment."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from pipelines.ingest.confinement import OUTSIDE, Served
from pipelines.ingest.settings import FILE_NAME
from pipelines.ingest.sheet import Unreadable
from pipelines.ingest.sources import Source
from schemas.problems import InputError
from schemas.subjects.limits import LimitsSettings

Parsed = TypeVar("Parsed")


class InputChanged(OSError):
    """Another program wrote to the study while it was read. Reading again may succeed."""


class Snapshot:
    """Each source is parsed from the very content that is hashed."""

    def __init__(self, folder: Path, served: Served | None = None) -> None:
        self.folder, self.served = folder, served
        self.limits = LimitsSettings()  # until the settings are read
        self.inputs: list[dict[str, Any]] = []  # for the manifest
        self._seen: list[tuple[Source, str]] = []
        self._listings: list[tuple[Callable[[], list[Source]], list[str]]] = []

    def find(self, listing: Callable[[], list[Source]]) -> list[Source]:
        """The sources that `listing` gives; `confirm` asks it again."""
        sources = listing()
        self._listings.append((listing, [source.name for source in sources]))
        return sources

    def read(self, table: str | None, source: Source, parse: Callable[[Any], Parsed]) -> Parsed:
        """What `parse` makes of the source's bytes or rows, which are hashed meanwhile."""
        if self.served and (path := getattr(source, "path", None)):
            if not self.served.allows(path):
                raise Unreadable(OUTSIDE)
            if table and path.resolve().name.lower().startswith(FILE_NAME):  # its refusal would quote any password
                raise Unreadable("These are a study's settings, not a table. Give the table's own file.")
        content = source.fetch(self.limits)
        size = len(content) if isinstance(content, bytes) else content.estimated_size()
        with ThreadPoolExecutor(1) as beside:
            hashing = beside.submit(source.digest, content)
            try:
                return parse(content)
            finally:
                self.inputs.append({"table": table, "file": source.name, "bytes": size, "sha256": hashing.result()})
                self._seen.append((source, hashing.result()))

    def confirm(self) -> None:
        """Raises `InputChanged` if any source is no longer as it was read."""
        for listing, names in self._listings:
            with suppress(InputError):  # none is left
                if [source.name for source in listing()] == names:
                    continue
            raise InputChanged("A file came or went while the study was read.")
        for source, digest in self._seen:
            if source.has_changed(digest):
                raise InputChanged(f"{source.name} changed while the study was read.")
