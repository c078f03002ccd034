"""Who hears how a run is going. A context variable, so that it need not be a parameter of the flow."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pipelines.publish.run import Run


class Listener:
    """Hears nothing; the command line has its own. On a cluster, several steps may be under way at once."""

    def started(self, step: str) -> None:
        pass

    def advanced(self, step: str, share: float, note: str) -> None:
        pass

    def retrying(self, step: str, fault: OSError) -> None:
        pass

    def finished(self, step: str, seconds: float, is_cached: bool) -> None:
        pass

    def published(self, run: "Run") -> None:
        pass


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def listener() -> Listener:
    return _listener.get() or Listener()


@contextmanager
def listening(to: Listener) -> Iterator[None]:
    token = _listener.set(to)
    try:
        yield
    finally:
        _listener.reset(token)
