"""Where a table's input is. A source gives bytes or rows, and a digest; what they mean is for the readers."""

from typing import Protocol

import polars as pl

from schemas.subjects.limits import LimitsSettings

Content = bytes | pl.DataFrame


class Source(Protocol):
    """One file, or one result of a query."""

    name: str  # as problems and the manifest show it, so it holds no password

    def fetch(self, limits: LimitsSettings) -> Content:
        """Raises `Unreadable` if it is past a limit, or may not be read."""

    def digest(self, content: Content) -> str:
        """The SHA-256 of what `fetch` gave."""

    def has_changed(self, digest: str) -> bool:
        """Whether it was written to since `fetch`."""
