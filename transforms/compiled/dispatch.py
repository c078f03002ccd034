"""What a call of a kernel does: use its stored code; or run it uncompiled, while that is cheaper; or compile it."""

import dis
import logging
import threading
import time
from collections.abc import Callable
from functools import cached_property
from typing import Any

from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import OmittedArg

from transforms.compiled import signatures, uncompiled
from transforms.compiled.linking import LinkedDispatcher
from transforms.compiled.store import Entry, stamp
from transforms.compiling import WATCHERS

LOG = logging.getLogger("transforms.compiled")

# What a kernel may spend uncompiled in one process, which is about a quarter of what compiling it takes.
_ALLOWANCE_S, _ALLOWANCE_S_PER_INSTRUCTION = 0.25, 5e-4


class Kernel(LinkedDispatcher):
    """Once a signature's code is loaded, numba calls it with no Python between."""

    def __init__(self, function: Callable, options: dict[str, bool]) -> None:
        super().__init__(function, options)
        self._stamp = stamp(function.__module__)  # now, as the source may be edited while this process lives
        self._entries: dict[tuple, Entry] = {}
        self._choosing = threading.Lock()
        self._spent_s = 0.0

    @cached_property
    def instructions(self) -> int:
        """Of Python's, in it and in the kernels that it calls. The time to compile it is about in proportion."""
        return sum(1 for function in uncompiled.with_callees(self.py_func) for _ in dis.get_instructions(function))

    def entry(self, arguments: tuple) -> Entry:
        if arguments not in self._entries:
            line, options = signatures.written(self, arguments), sorted(self.targetoptions.items())
            self._entries[arguments] = Entry(self.py_func.__name__, line, options, self._stamp)
        return self._entries[arguments]

    def types_of(self, values: tuple) -> tuple:
        return tuple(
            types.Omitted(value.value) if isinstance(value, OmittedArg) else self.typeof_pyval(value)
            for value in values
        )

    def _load(self, arguments: tuple) -> bool:
        if arguments not in self.overloads and self.entry(arguments).is_stored():
            with global_compiler_lock:
                if (compiled := self.entry(arguments).load(self.targetctx)) is not None:
                    self._cache_hits[arguments] += 1
                    self.add_overload(compiled)
        return arguments in self.overloads

    def compile_and_store(self, arguments: tuple) -> None:
        self.compile(arguments)
        with global_compiler_lock:
            self.entry(arguments).save(self.overloads[arguments])

    def _run_uncompiled(self, values: tuple) -> Callable | None:
        """A function that gives the call's result; or None, with the arguments as they were."""
        left_s = _ALLOWANCE_S + _ALLOWANCE_S_PER_INSTRUCTION * self.instructions - self._spent_s
        if left_s <= 0:
            return None
        began = time.thread_time()
        try:
            given = [value.value if isinstance(value, OmittedArg) else value for value in values]
            result = uncompiled.call(self.py_func, given, left_s)
        except uncompiled.NeedsCompiling as reason:
            LOG.debug("%s cannot go on uncompiled: %s", self.py_func.__name__, reason)
            return None
        finally:
            self._spent_s += time.thread_time() - began
        return lambda *_: result

    def _compile_for_args(self, *values: Any) -> Callable:
        """numba calls this when it has no code for these values' types, and then calls what it returns."""
        arguments = self.types_of(values)
        with self._choosing:
            if not self._load(arguments):
                if answer := self._run_uncompiled(values):
                    return answer
                LOG.info("compiling %s", self.py_func.__name__)
                for watcher in list(WATCHERS):
                    watcher()
                with self.entry(arguments).claimed(waits=True):
                    if not self._load(arguments):
                        self.compile_and_store(arguments)
        return self.overloads[arguments].entry_point
