"""Two things that every test does for the kernels that it reaches.

It lists their signatures, so that `gridrel warm` compiles them. And it runs a call of each both compiled and not, and
fails if a bit of the results differs.
"""

import sys
import time
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from filelock import FileLock

from transforms.compiled import lookalikes, signatures, uncompiled
from transforms.compiled.dispatch import Kernel

_MOST_S_A_CALL, _MOST_S_A_KERNEL = 0.05, 0.4
_UNWRITTEN = 0x55  # each byte of an array that `np.empty` gave, and that nothing has filled


def _marked(empty):
    def marked(*arguments, **options):
        array = empty(*arguments, **options)
        np.asarray(array).ravel("K").view(np.uint8)[...] = _UNWRITTEN
        return array

    return marked


def _assert_same(slow, fast, where):
    if isinstance(fast, np.ndarray):
        assert (slow.dtype, slow.shape) == (fast.dtype, fast.shape), where
        slow_bits, fast_bits = (array.ravel().view(f"u{array.itemsize}") for array in (slow, fast))
        is_unwritten = slow_bits == int.from_bytes(bytes([_UNWRITTEN]) * slow.itemsize)
        is_same = (slow_bits == fast_bits) | is_unwritten | ((slow != slow) & (fast != fast)).ravel()
        assert is_same.all(), f"{where}: {slow.ravel()[~is_same]!r} uncompiled, {fast.ravel()[~is_same]!r} compiled"
    elif isinstance(fast, tuple | list):
        for at, (one, other) in enumerate(zip(slow, fast, strict=True)):
            _assert_same(one, other, f"{where}[{at}]")
    else:
        assert slow == fast or (slow != slow and fast != fast), f"{where}: {slow!r} uncompiled, {fast!r} compiled"


def _copied(value):
    if isinstance(value, tuple):
        members = map(_copied, value)
        return value._make(members) if hasattr(value, "_make") else tuple(members)
    return value.copy("K") if isinstance(value, np.ndarray) and value.flags.writeable else value


class Watch:
    def __init__(self):
        self.lines, self.compared, self.spent_s = set(), set(), Counter()
        self._call, self._choose = Kernel.__call__, Kernel._compile_for_args

    def choose(self, kernel, *values):
        caller = sys._getframe(1)
        while caller.f_globals["__name__"] == __name__:
            caller = caller.f_back
        is_from_test = caller.f_globals["__name__"].startswith("tests.")
        if kernel.__module__.startswith("transforms.") and not is_from_test:
            self.lines.add(signatures.written(kernel, kernel.types_of(values)))
        return self._choose(kernel, *values)

    def _compare(self, kernel, values):
        """On copies, as another thread may be filling another part of an array."""
        for_slow = _copied(values)
        for_fast = _copied(for_slow)
        arguments = kernel.types_of(values)
        if kernel.types_of(for_fast) != arguments or not kernel.entry(arguments).is_stored():
            return
        with suppress(uncompiled.NeedsCompiling):
            slow = uncompiled.call(kernel.py_func, for_slow, _MOST_S_A_CALL)
            _assert_same(slow, self._call(kernel, *for_fast), f"{kernel.__name__}'s result")
            filled = [
                [array for array in uncompiled.arrays_in(copies) if array.flags.writeable]
                for copies in (for_slow, for_fast)
            ]
            _assert_same(*filled, f"{kernel.__name__}'s writable arrays")

    def call(self, kernel, *values, **named):
        """A test's first call of each kernel is compared, if its arrays are small and the kernel has been compiled."""
        if kernel not in self.compared and self.spent_s[kernel] < _MOST_S_A_KERNEL and not named:
            self.compared.add(kernel)
            if sum(array.nbytes for array in uncompiled.arrays_in(values)) < 1 << 20:
                began = time.thread_time()
                self._compare(kernel, values)
                self.spent_s[kernel] += time.thread_time() - began
        return self._call(kernel, *values, **named)


def _list(lines, lock):
    """Adds the new lines, and drops those that no longer fit a kernel."""
    with FileLock(lock):
        if not lines <= set(signatures.listed()):
            kept = sorted(filter(signatures.parsed, lines.union(signatures.listed())))
            signatures.LIST.write_text("".join(f"{line}\n" for line in kept), encoding="utf-8")


@pytest.fixture(scope="session")
def kernel_watch(tmp_path_factory):
    watch = Watch()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Kernel, "_compile_for_args", lambda *values: watch.choose(*values))
        patch.setattr(Kernel, "__call__", lambda *values, **named: watch.call(*values, **named))
        for name in ("empty", "empty_like"):
            patch.setattr(lookalikes.NUMPY, name, _marked(getattr(lookalikes.NUMPY, name)))
        yield watch
    _list(watch.lines, tmp_path_factory.getbasetemp().parent / "signatures.lock")


@pytest.fixture(autouse=True)
def _kernels_are_compared_again(kernel_watch):
    kernel_watch.compared.clear()
