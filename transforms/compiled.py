"""The one way kernels are compiled.

Kernels release the GIL and run under our own thread pool: numba's parallel layer aborts under two threads.
None uses `fastmath`: with it, a kernel just compiled and the same one from the cache differ in their last digits.
"""

import logging
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
import polars as pl
from numba.core import event
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable)


class _Announcer(event.Listener):
    """Logs each kernel that the cache lacks, so that the command can say why it is slow."""

    def on_start(self, found: event.Event) -> None:
        if (function := found.data["dispatcher"].py_func).__module__.startswith("transforms."):
            logging.getLogger(__name__).debug("compiling %s", function.__name__)

    def on_end(self, found: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


def _frozen(value: Any, module: str) -> object:
    """What a kernel of this module compiles into itself of a global: a constant, a tuple's fields, another kernel."""
    if hasattr(value, "py_func"):
        return None if value.__module__ == module else _stamp(value.__module__)
    if isinstance(value, ModuleType):
        return _stamp(value.__name__) if value.__name__.startswith(("schemas.", "transforms.")) else None
    if isinstance(value, type) and issubclass(value, tuple):
        return value.__module__, getattr(value, "_fields", ())
    if isinstance(value, tuple):
        return [_frozen(item, module) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.str, value.shape, value.tobytes()
    return value if isinstance(value, int | float | complex | str | bytes) else None


@cache
def _stamp(module: str) -> int:
    """Changes with the module's source, and with each kernel and constant that it imports."""
    names = vars(sys.modules[module])
    frozen = {name: _frozen(value, module) for name, value in names.items() if not name.startswith("__")}
    known = sorted((name, value) for name, value in frozen.items() if value is not None)
    return zlib.crc32(Path(names["__file__"]).read_bytes() + repr(known).encode())


class _Cache(FunctionCache):
    """A cache that is damaged, or cannot be written, costs a compilation and not the run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def _compile(function: Function, **options: Any) -> Function:
    """numba caches beside the source or else in the user's cache folder; if it may write to neither, it goes
    without.
    """
    # The name keys the cache, which by itself misses a change in another file.
    options |= {"nogil": True, "error_model": "numpy"}
    function.__qualname__ += f"_{zlib.crc32(repr(options).encode(), _stamp(function.__module__)):08x}"
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError):
        dispatcher._cache = _Cache(function)
    return dispatcher


def kernel(function: Function) -> Function:
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """For a kernel that allocates nothing: with no reference counting, a call costs the same however many arrays it
    takes.
    """
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """An inner kernel for the hottest loops, where passing a tuple of arrays would cost more than the work."""
    return _compile(function, _nrt=False, forceinline=True)


def as_array(column: pl.Series) -> np.ndarray:
    """Always read-only: numba compiles a kernel again for each mix of writable and read-only arguments."""
    array = column.to_numpy().view()
    array.flags.writeable = False
    return array
