"""The one way kernels are declared.

Kernels release the GIL and run under our own thread pool: numba's parallel layer aborts under two threads.
None uses `fastmath`: with it, the last digits would depend on the processor, and on whether the kernel is compiled.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
import polars as pl

from transforms.compiled.dispatch import Kernel

__all__: list[str] = []  # nothing here is public

Function = TypeVar("Function", bound=Callable)


def _declare(function: Function, counts_references: bool, is_inlined: bool) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, Kernel(function, {"_nrt": counts_references, "forceinline": is_inlined}))


def kernel(function: Function) -> Function:
    """For a kernel that may allocate arrays and lists."""
    return _declare(function, counts_references=True, is_inlined=False)


def inner_kernel(function: Function) -> Function:
    """For a kernel that allocates nothing: with no reference counting, a call costs the same however many arrays it
    takes, and it compiles sooner.
    """
    return _declare(function, counts_references=False, is_inlined=False)


def inline_kernel(function: Function) -> Function:
    """An inner kernel for the hottest loops, where passing a tuple of arrays would cost more than the work."""
    return _declare(function, counts_references=False, is_inlined=True)


def in_place_of(callee: Callable) -> Callable[[Function], Function]:
    """Marks NumPy code that an uncompiled kernel is to call in place of this one. It must give the same bits."""

    def mark(twin: Function) -> Function:
        getattr(callee, "py_func", callee).in_numpy = twin  # type: ignore[union-attr]
        return twin

    return mark


def as_array(column: pl.Series) -> np.ndarray:
    """Always read-only: numba compiles a kernel again for each mix of writable and read-only arguments."""
    array = column.to_numpy().view()
    array.flags.writeable = False
    return array
