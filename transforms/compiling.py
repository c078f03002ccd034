"""Who is told that a kernel is about to be compiled. It is apart from `compiled`, whose import loads numba."""

from collections.abc import Callable

WATCHERS: list[Callable[[], None]] = []
