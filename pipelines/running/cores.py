"""The cores of one machine, shared by steps that run side by side and by the chunks that they hand out."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from threading import Semaphore
from typing import Any

from pipelines.running.progress import listener
from pipelines.running.step_call import StepCall, Tables
from pipelines.running.threads import thread_count, thread_map
from transforms.workers import Workers

_END = object()


class Abandoned(BaseException):
    """The run no longer needs this step. It is no `Exception`, so that no step takes it for a fault of its own."""


class Cores:
    """A step holds one core, and lends it out while it waits for a chunk. So `count` threads are at work, at most."""

    def __init__(self, threads: int) -> None:
        self.count = thread_count(threads)
        self._free = Semaphore(self.count)

    @contextmanager
    def one(self) -> Iterator[None]:
        with self._free:
            yield

    @contextmanager
    def _lent(self) -> Iterator[None]:
        self._free.release()
        try:
            yield
        finally:
            self._free.acquire()

    def compute(self, call: StepCall, is_needless: Callable[[], bool]) -> Tables:
        """For a thread that holds a core. The step is abandoned at its next chunk once `is_needless`."""

        def go_on() -> None:
            if is_needless():
                raise Abandoned

        def advanced(share: float, note: str) -> None:
            go_on()
            listener().advanced(call.step.name, share, note)

        return call(Workers(partial(self._map, go_on), advanced, self.count))

    def _map(self, go_on: Callable[[], None], function: Callable, items: Iterable) -> Iterator:
        def on_a_core(item: Any) -> Any:
            with self.one():
                go_on()
                return function(item)

        results = thread_map(on_a_core, items, self.count)
        try:
            while True:
                with self._lent():
                    result = next(results, _END)
                if result is _END:
                    return
                yield result
        finally:
            with self._lent():  # closing waits for the chunks that have begun, which may be waiting for a core
                results.close()
