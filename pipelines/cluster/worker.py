"""What runs on a worker: a step, and the `map` by which it hands chunks to the other workers.

Both are plain futures. Dask computes again whatever a dead worker held, and drops what nobody waits for.
"""

import secrets
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any
from weakref import WeakSet

import numpy as np
import polars as pl
from distributed import Client, Future, get_worker, worker_client

from pipelines.cache.digests import code_digest
from pipelines.cluster.bundles import Bundle, Bundler, work_of
from pipelines.cluster.parcels import Parcel, pack
from transforms.workers import Workers

_SHARED_BYTES = 1 << 16
_RETRIES = 2
_MACHINE_FAULTS = (MemoryError, OSError)  # another try may pass; any other fault would only come again


def _check_code(expected: str) -> None:
    if code_digest() != expected:
        raise RuntimeError(
            f"The Dask worker {get_worker().address} has another version of gridrel, Python or a numerical library, "
            "which could give other results. Install the same everywhere, and restart the workers."
        )


def _key(name: str) -> str:
    return f"{name}-{secrets.token_hex(8)}"


def run_step(code: str, call: Parcel, own_key: str, topic: str) -> Parcel:
    """`own_key` names this task, and `topic` is where its progress goes."""
    _check_code(code)
    # This gives up the worker's thread, so that steps which wait for chunks cannot hold every thread.
    with worker_client() as client:
        step = _Step(client, code, own_key, topic)
        try:
            return pack(call.open()(Workers(_Map(step), step)))
        finally:  # the worker's client lives on, and a traceback may hold these for long
            for future in list(step.futures):
                future.release()


def run_chunks(items: Parcel, shared: dict[int, Parcel], code: str, function: Parcel) -> Parcel:
    _check_code(code)
    opened, call = items.open(shared), function.content
    results, fault, began = [], None, time.perf_counter()
    try:
        for item in opened:
            results.append(call(item))
    except _MACHINE_FAULTS:
        raise
    except Exception as error:  # it counts only if the step reads so far
        fault = error
    return pack(Bundle(results, fault, time.perf_counter() - began, sum(map(work_of, opened))))


class _Step:
    """A step's tie to the cluster. Called, it reports progress."""

    def __init__(self, client: Client, code: str, key: str, topic: str) -> None:
        self.client, self.code, self.key, self.topic = client, code, key, topic
        self.futures: WeakSet[Future] = WeakSet()
        self._address = get_worker().address
        self._told = self._asked = -np.inf

    def __call__(self, share: float, note: str) -> None:
        if time.monotonic() - self._told > 0.5:
            self._told = time.monotonic()
            self.client.log_event(self.topic, [self.key, float(share), note])

    def __reduce__(self) -> tuple:
        return getattr, (Workers(), "progress")

    def threads(self) -> int:
        """Of the whole cluster, asked once a second. Raises `CancelledError` if the scheduler has dropped the step.

        Dask cannot end a running task, so that of a run which was killed would go on handing out chunks.
        """
        if time.monotonic() - self._asked > 1:
            if self.key not in self.client.processing(self._address).get(self._address, ()):
                raise CancelledError
            self._asked, self._threads = time.monotonic(), max(1, sum(self.client.nthreads().values()))
        return self._threads

    def send(self, value: Any) -> Future:
        parcel = pack(value)
        self.futures.add(future := self.client.submit(Parcel, parcel.data, parcel.size, key=_key("shared")))
        return future

    def hand_out(self, function: Future, bundles: list[tuple[Parcel, dict[int, Future]]]) -> list[Future]:
        keys, (items, shared) = [_key("chunks") for _ in bundles], zip(*bundles, strict=True)
        futures = self.client.map(
            run_chunks, items, shared, key=keys, retries=_RETRIES, code=self.code, function=function
        )
        self.futures.update(futures)
        return futures


class _Shared:
    """The large arrays and tables that one chunk after another holds. Each is sent once."""

    def __init__(self, send: Callable[[Any], Future]) -> None:
        self.send = send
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
            self.now[number] = value, (self.before[number][1] or self.send(value)) if is_known else None
        return number if self.now[number][1] else None

    def pack(self, items: list) -> tuple[Parcel, dict[int, Future]]:
        self.before, self.now = self.now, {}
        parcel = pack(items, self._number)
        return parcel, {number: future for number, (_, future) in self.now.items() if future}


@dataclass
class _Map:
    """Results in order, with two tasks for each thread ahead of the reader. The function is sent once.

    Tasks go out and come back in waves, as each call on the scheduler costs more than a task does.
    """

    step: _Step

    def __reduce__(self) -> tuple:
        return getattr, (Workers(), "map")  # a chunk does its own chunks

    def __call__(self, function: Callable, items: Iterable) -> Iterator:
        step, rest, bundler = self.step, iter(items), Bundler()
        sent_function, shared = step.send(function), _Shared(step.send)
        running: deque[tuple[Future, int]] = deque()  # each with the bytes that it was sent
        try:
            while True:
                threads = step.threads()
                free = range(2 * threads + 1 - len(running))
                if bundles := [shared.pack(taken) for _ in free if (taken := bundler.take(rest))]:
                    sizes = [len(parcel.data) for parcel, _ in bundles]
                    running += zip(step.hand_out(sent_function, bundles), sizes, strict=True)
                if not running:
                    return
                wave = [running.popleft() for _ in range(min(1 + threads // 8, len(running)))]
                parcels = step.client.gather([future for future, _ in wave])
                for (_, sent_bytes), parcel in zip(wave, parcels, strict=True):
                    bundle: Bundle = parcel.open()
                    yield from bundle.results
                    if bundle.fault:
                        raise bundle.fault
                    bundler.learn(bundle, sent_bytes, parcel.size, threads)
        finally:
            for future, _ in running:
                future.release()
