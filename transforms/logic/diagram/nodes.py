"""The node store from Python: it collects garbage and grows, up to the limit."""

from collections.abc import Callable

import numpy as np

from transforms.logic.diagram.nodes_kernel import (
    BOTTOM,
    FULL,
    MOST_STEPS,
    PAUSE_AT,
    PAUSED,
    STEPS,
    USED,
    Store,
    ite,
    live_nodes,
    refill,
    variable,
)

_TIDY = 1 << 18
_STEPS_PER_NODE = 8  # bounds the time as the nodes bound the memory


class TooLarge(Exception):
    """The diagram would pass the node limit."""


class Nodes:
    """Collecting renumbers the nodes, so callers keep handles: places in `held`. Handles 0 and 1 are the terminals."""

    def __init__(self, levels: int, max_nodes: int, expected: int = 0, turn: int = 0) -> None:
        """With a `turn`, `ite` returns PAUSED after every so many steps, and must then be called again."""
        self.max_nodes, self.turn, self.held = max_nodes, turn, [0, 1]
        self._free: list[int] = []
        self._is_stuck = False  # room was already made for the operation that is paused
        self._stack = np.zeros((levels + 2, 5), np.int64)
        self._counts = np.array([2, 0, _STEPS_PER_NODE * max_nodes, turn, 0])
        self._allocate(expected, np.array([[BOTTOM, 0, 0], [BOTTOM, 1, 1]], np.int32))

    @property
    def steps(self) -> int:
        return int(self._counts[STEPS])

    def _allocate(self, size: int, live: np.ndarray) -> None:
        size = min(max(size, 4096), self.max_nodes)
        slots = 1 << (size - 1).bit_length()
        self.store = Store(
            np.empty((size, 3), np.int32),
            np.zeros(2 * slots, np.int32),
            np.zeros((max(slots // 4, 1), 4), np.int32),
            self._stack,
            self._counts,
        )
        self.store.nodes[:2], self._counts[USED] = live[:2], 2
        refill(self.store, live)

    def make_room(self, others: np.ndarray | None = None, is_stuck: bool = False) -> None:
        """`others` are more nodes to keep, renumbered in place. `is_stuck`: nothing was gained since the last call."""
        size, count = len(self.store.nodes), len(self.held)
        if self.steps > self._counts[MOST_STEPS] or (is_stuck and size == self.max_nodes):
            raise TooLarge
        live, roots = live_nodes(
            self.store.nodes, np.append(self.held, [] if others is None else others).astype(np.int32)
        )
        self.held[:] = roots[:count].tolist()
        if others is not None:
            others[:] = roots[count:]
        if len(live) > 0.9 * self.max_nodes:
            raise TooLarge
        del self.store
        self._allocate(4 * size if is_stuck or size < 1 << 20 else 2 * size if 4 * len(live) > size else size, live)

    def tidy(self) -> None:
        """For a caller that keeps little and exports often, which costs as much as the store is full."""
        if self._counts[USED] > _TIDY:
            live, roots = live_nodes(self.store.nodes, np.array(self.held, np.int32))
            if 2 * len(live) < self._counts[USED]:
                self.held[:] = roots.tolist()
                self._allocate(8 * len(live), live)

    def hold(self, make: Callable[[], int]) -> int:
        """A handle on the node that `make` returns, with room made as often as it takes."""
        is_stuck = self._is_stuck
        while (node := make()) == FULL:
            self.make_room(is_stuck=is_stuck)
            is_stuck = True
        self._is_stuck = is_stuck and node == PAUSED
        if node == PAUSED:
            self._counts[PAUSE_AT] += self.turn
            return PAUSED
        if not self._free:
            self._free.append(len(self.held))
            self.held.append(0)
        self.held[handle := self._free.pop()] = node
        return handle

    def sweep(self, go_on: Callable[[int], int], found: np.ndarray) -> None:
        """Run a kernel that fills `found` in order and returns how far it came."""
        done, is_stuck = go_on(2), False
        while done < len(found):
            self.make_room(found[:done], is_stuck)
            is_stuck = done == (done := go_on(done))

    def release(self, *handles: int) -> None:
        for handle in handles:
            if handle > 1:
                self.held[handle] = 0
                self._free.append(handle)

    def variable(self, level: int) -> int:
        return self.hold(lambda: variable(self.store, level))

    def ite(self, f: int, g: int, h: int) -> int:
        held = self.held
        return self.hold(lambda: ite(self.store, held[f], held[g], held[h]))

    def level(self, handle: int) -> int:
        return int(self.store.nodes[self.held[handle], 0])

    def export(self, handles: list[int]) -> tuple[np.ndarray, np.ndarray]:
        return live_nodes(self.store.nodes, np.array([self.held[handle] for handle in handles], np.int32))
