"""Kernels compiled before they are called, in processes of their own: numba's compiler uses only one core."""

import os
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Lock

from pipelines.running.threads import thread_count
from transforms.compiling import WATCHERS

_MOST_COMPILERS = 8  # each takes about 400 MB, and more would only wait for the dearest kernel

# What a step is likely to compile, if the study has so many rows of a table. The last steps come first, as the run
# itself compiles from the other end. A kernel that is not here is compiled when it is called.
_LIKELY = (
    ("service", "interruptions", 20_000, "transforms.service."),
    ("capacity_credit", "storage", 1, "transforms.adequacy.hourly.period_kernel.replay_hours"),
    ("simulation", "", 0, "transforms.plant.runs_kernel."),
    ("priorities", "ties", 2, "transforms.adequacy.what_if."),
    ("priorities", "ties", 2, "transforms.adequacy.sampling.draw_kernel."),
    ("composite", "", 0, "transforms.composite."),
    ("adequacy", "ties", 2, "transforms.adequacy.exact.mesh_kernel."),
    ("fits", "outages", 20_000, "transforms.life."),
    ("history", "outages", 20_000, "transforms.rates."),
)
_LONG_LOG_BYTES = 10_000_000  # too long for its kernels to run uncompiled
_OF_LOGS = {"outages": "transforms.rates.", "interruptions": "transforms.service."}


@contextmanager
def _compilers(count: int, words: Sequence[str], settings: Mapping[str, str]) -> Iterator[list[subprocess.Popen]]:
    processes: list[subprocess.Popen] = []
    try:
        for _ in range(min(count, _MOST_COMPILERS)):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "pipelines.running.compiler", *words],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=None if os.environ.get("GRIDREL_DEBUG") else subprocess.DEVNULL,
                env={**os.environ, **settings},
                text=True,
            )
            processes.append(process)
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.communicate()


@dataclass(frozen=True)
class Warmed:
    folder: Path
    listed: int
    compiled: int


def warm_kernels() -> Warmed:
    """Compiles every listed kernel that the store lacks, for this processor's whole family, on every core."""
    from transforms.compiled import signatures, store

    if (folder := store.writable_folder()) is None:
        places = " or ".join(map(str, store.folders()))
        raise OSError(f"cannot write to {places}. Set NUMBA_CACHE_DIR to a folder that can be written.")
    family, features = store.common_processors()[0]
    settings = {"NUMBA_CPU_NAME": family, "NUMBA_CPU_FEATURES": features}
    with _compilers(thread_count(0), ["warm"], settings) as processes, ThreadPoolExecutor(len(processes)) as readers:
        outputs = readers.map(lambda process: process.stdout.read() if process.stdout else "", processes)
        lines = [line for output in outputs for line in output.splitlines()]
        if any(process.wait() for process in processes):
            raise RuntimeError("a compiler's process was ended. It may have run out of memory.")
    if failures := [line.strip() for line in lines if line.startswith("failed")]:
        raise RuntimeError("\n".join(["not every kernel could be compiled and stored:", *failures]))
    return Warmed(folder, len(signatures.listed()), len(lines))


@contextmanager
def compiling_ahead(steps: Sequence[str], rows: Mapping[str, int], threads: int) -> Iterator[None]:
    """Once the run has to compile a kernel, the other cores compile those that it is likely to need next."""
    if rows.get("storage"):  # only a simulation can solve such a system, whatever its ties
        rows = {**rows, "ties": 0}
    likely = [kernels for step, table, least, kernels in _LIKELY if step in steps and rows.get(table, 0) >= least]
    not_begun = Lock()

    def begin() -> None:
        if likely and not_begun.acquire(blocking=False):
            with suppress(OSError):  # the run can do without them
                stack.enter_context(_compilers(min(thread_count(threads) - 1, 4), ["ahead", *likely], {}))

    with ExitStack() as stack:
        WATCHERS.append(begin)
        stack.callback(WATCHERS.remove, begin)
        yield


def _has_stored(kernels: str) -> bool:
    from transforms.compiled import signatures

    listed = (signatures.parsed(line) for line in signatures.listed() if line.startswith(kernels))
    return any(kernel.entry(arguments).is_stored() for kernel, arguments in filter(None, listed))


@contextmanager
def compiling_while_reading(table_bytes: Mapping[str, int], threads: int) -> Iterator[None]:
    """A long log is sure to need its kernels. If none is stored, another core begins on them before it is read."""
    sure = [kernels for table, kernels in _OF_LOGS.items() if table_bytes.get(table, 0) >= _LONG_LOG_BYTES]
    lacking = [kernels for kernels in sure if not _has_stored(kernels)]
    with ExitStack() as stack:
        if lacking:
            with suppress(OSError):  # the run can do without them
                stack.enter_context(_compilers(min(thread_count(threads) - 1, 2), ["ahead", *lacking], {}))
        yield
