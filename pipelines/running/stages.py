"""The stages of a run, timed and announced: reading, each step, publishing."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from pipelines.running.progress import listener


class Stages:
    """Runs each stage in place. The flow's subclass runs it as a Prefect task."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self.cached: set[str] = set()

    def __call__(self, name: str, work: Callable[[], Any], retry_after_s: Sequence[float] = ()) -> Any:
        listener().started(name)
        began = time.perf_counter()
        result = self.run(name, work, retry_after_s)
        self.seconds[name] = round(time.perf_counter() - began, 4)
        listener().finished(name, self.seconds[name], name in self.cached)
        return result

    def run(self, name: str, work: Callable[[], Any], retry_after_s: Sequence[float]) -> Any:
        """Only an `OSError` may pass by itself, so nothing else is tried again."""
        for seconds in retry_after_s:
            try:
                return work()
            except OSError as fault:
                listener().retrying(name, fault)
            time.sleep(seconds)
        return work()
