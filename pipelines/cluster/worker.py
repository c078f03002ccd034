"""What runs on a worker: a step, and the `map` by which it hands chunks to the other workers."""

import secrets
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from itertools import islice
from typing import Any
from weakref import WeakSet

import numpy as np
import polars as pl
from distributed import Client, Future, get_worker, worker_client

from pipelines.cache.digests import code_digest
from pipelines.cluster.parcels import Parcel, pack
from transforms.workers import Workers

_MOST_CHUNKS = 8192
_MOST_SENT, _MOST_RETURNED = 4e6, 64e6  # bytes of a task's chunks, which the scheduler holds, and of its results
_SHARED_BYTES = 1 << 16


def bundle_size(threads: int, seconds: float, sent: float, returned: float) -> float:
    """How many chunks make a task, from the time and the bytes of one.

    A task costs the scheduler and the step some 10 to 20 ms, so the whole cluster ends one only every 50 ms.
    """
    task_s = max(0.25, 0.05 * threads)
    return min(task_s / max(seconds, 1e-9), _MOST_SENT / sent, _MOST_RETURNED / returned, _MOST_CHUNKS)


def _check_code(expected: str) -> None:
    if code_digest() != expected:
        raise RuntimeError(
            f"The Dask worker {get_worker().address} has another version of gridrel, Python or a numerical library, "
            "which could give other results. Install the same everywhere, and restart the workers."
        )


def run_step(code: str, call: Parcel, topic: str) -> Parcel:
    _check_code(code)
    # This gives up the worker's thread, so that steps which wait for chunks cannot hold every thread.
    with worker_client() as client:
        step = _Step(client, code, topic)
        try:
            return pack(call.open()(Workers(_Map(step), step)))
        finally:  # the worker's client lives on, and a traceback may hold these for long
            for future in list(step.futures):
                future.release()


@dataclass
class _Bundle:
    """The results of some chunks in order, up to any that failed."""

    results: list
    fault: Exception | None
    seconds: float


def run_chunks(code: str, work: Parcel, chunks: Parcel, numbers: list[int], *shared: Parcel) -> Parcel:
    _check_code(code)
    function, items = work.content, chunks.open(dict(zip(numbers, shared, strict=True)))
    results, fault, began = [], None, time.perf_counter()
    try:
        for item in items:
            results.append(function(item))
    except Exception as error:  # it counts only if the step reads so far
        fault = error
    return pack(_Bundle(results, fault, time.perf_counter() - began))


class _Step:
    """A step's tie to the cluster. Called, it reports progress."""

    def __init__(self, client: Client, code: str, topic: str) -> None:
        self.client, self.code, self.topic = client, code, topic
        self.worker = get_worker()
        self.key = self.worker.get_current_task()
        self.futures: WeakSet[Future] = WeakSet()
        self._told = self._counted = -np.inf

    def __call__(self, share: float, note: str) -> None:
        if time.monotonic() - self._told > 0.5:
            self._told = time.monotonic()
            self.worker.log_event(self.topic, [self.key, float(share), note])

    def __reduce__(self) -> tuple:
        return getattr, (Workers(), "progress")

    def threads(self) -> int:
        if time.monotonic() - self._counted > 2:
            self._counted, self._threads = time.monotonic(), max(1, sum(self.client.nthreads().values()))
        return self._threads

    def stop_if_unwanted(self) -> None:
        """Dask cannot end a running task, so that of a run which was killed would go on handing out chunks."""
        task = self.worker.state.tasks.get(self.key)
        if task is None or task.state == "cancelled":
            raise CancelledError

    def submit(self, name: str, function: Callable, *arguments: Any) -> Future:
        self.futures.add(future := self.client.submit(function, *arguments, key=f"{name}-{secrets.token_hex(8)}"))
        return future

    def send(self, value: Any) -> Future:
        parcel = pack(value)
        return self.submit("shared", Parcel, parcel.data, parcel.size)


class _Shared:
    """The large arrays and tables that one chunk after another holds. Each is sent once."""

    def __init__(self, step: _Step) -> None:
        self.step = step
        # By id, with the object so that the id stays its own. Only those of the last two tasks are remembered.
        self.before: dict[int, tuple[Any, Future | None]] = {}
        self.now: dict[int, tuple[Any, Future | None]] = {}

    def _number(self, value: Any) -> int | None:
        kind = type(value)
        size = value.nbytes if kind is np.ndarray else value.estimated_size() if kind is pl.DataFrame else 0
        if size < _SHARED_BYTES:
            return None
        if (number := id(value)) not in self.now:
            is_known = number in self.before
            self.now[number] = value, (self.before[number][1] or self.step.send(value)) if is_known else None
        return number if self.now[number][1] else None

    def pack(self, items: list) -> tuple[Parcel, dict[int, Future]]:
        self.before, self.now = self.now, {}
        parcel = pack(items, self._number)
        return parcel, {number: future for number, (_, future) in self.now.items() if future}


@dataclass
class _Map:
    """Results in order, with a few tasks for each thread ahead of the reader. The function is sent once."""

    step: _Step

    def __reduce__(self) -> tuple:
        return getattr, (Workers(), "map")  # a chunk does its own chunks

    def __call__(self, function: Callable, items: Iterable) -> Iterator:
        step, rest, size = self.step, iter(items), 1
        work, shared = step.send(function), _Shared(step)
        running: deque[tuple[Future, float]] = deque()
        try:
            while True:
                step.stop_if_unwanted()
                while len(running) <= 2 * step.threads() and (some := list(islice(rest, size))):
                    chunks, parts = shared.pack(some)
                    future = step.submit("chunks", run_chunks, step.code, work, chunks, list(parts), *parts.values())
                    running.append((future, len(chunks.data)))
                if not running:
                    return
                future, sent = running.popleft()
                parcel = future.result()
                bundle: _Bundle = parcel.open()
                yield from bundle.results
                if bundle.fault:
                    raise bundle.fault
                done = len(bundle.results)
                ideal = bundle_size(step.threads(), bundle.seconds / done, sent / done, parcel.size / done)
                size = int(np.clip(ideal, 1, 4 * done))  # by stages, as one quick model says little of the next
        finally:
            for future, _ in running:
                future.release()
