"""A finished diagram, and what can be asked of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from transforms.logic.diagram import circuit_kernel as passes
from transforms.logic.diagram.nodes import Nodes
from transforms.logic.diagram.nodes_kernel import LEVEL, live_nodes, minimal_sets

_TERMINALS = np.array([[0.0, 1], [1, 0]])


@dataclass(frozen=True)
class Circuit:
    """See `circuit_kernel`."""

    nodes: np.ndarray
    first: int
    root: int

    def values(self, q: np.ndarray, up: np.ndarray | None = None) -> np.ndarray:
        """`up` is 1 − q, where that is known better than by subtraction."""
        values = np.empty((len(self.nodes), 2))
        values[:2], values[2 : self.first, 0] = _TERMINALS, q
        values[2 : self.first, 1] = 1 - q if up is None else up
        passes.probabilities(self.nodes, self.first, values)
        return values

    def probability(self, q: np.ndarray) -> float:
        return float(self.values(q)[self.root, 0])

    def gradient(self, q: np.ndarray) -> tuple[np.float64, np.float64, np.ndarray]:
        """Q, 1 − Q, and each event's Birnbaum importance."""
        values, slope = self.values(q), np.empty(len(self.nodes))
        passes.slopes(self.nodes, self.first, self.root, values, slope)
        return values[self.root, 0], values[self.root, 1], slope[2 : self.first]

    @cached_property
    def relevant(self) -> np.ndarray:
        return passes.tested(self.nodes, self.first, self.root)


class Sets(Circuit):
    """A family of minimal sets."""

    def count(self) -> int | float:
        """Exact as long as it fits in 63 bits."""
        return self._count

    @cached_property
    def _count(self) -> int | float:
        about = passes.set_sums(self.nodes, np.ones(self.first - 2))[self.root]
        if 2**53 < about < 9e18:
            return int(passes.set_sums(self.nodes, np.ones(self.first - 2, np.int64))[self.root])
        return int(about) if about < 9e18 else float(about)

    def shares(self, q: np.ndarray) -> tuple[np.float64, np.ndarray]:
        """The sum of the sets' probabilities, and for each event that of the sets that hold it."""
        sums = passes.set_sums(self.nodes, q)
        return sums[self.root], q * passes.set_slopes(self.nodes, self.first, self.root, sums)

    def likeliest(self, q: np.ndarray, max_order: int, most: int) -> tuple[np.ndarray, np.ndarray]:
        return passes.likeliest_sets(self.nodes, self.root, np.log(np.maximum(q, 1e-300)), max_order, most)


@dataclass(frozen=True)
class Diagram:
    """BDDs in one array: a root for each module and, last, the top's. A level tests an event, or else module ~test."""

    events: list[str]
    nodes: np.ndarray
    roots: np.ndarray
    tests: np.ndarray
    is_coherent: bool

    def _linked(self, nodes: np.ndarray, roots: np.ndarray) -> tuple[np.ndarray, int, int]:
        count = len(self.events)
        roots = roots + count * (roots > 1)
        linked = np.zeros((len(nodes) + count, 3), np.uint32)
        linked[2 + count :, 1:] = nodes[2:, 1:] + np.int32(count) * (nodes[2:, 1:] > 1)
        tests = np.where(self.tests >= 0, self.tests + 2, roots[np.maximum(~self.tests, 0)])
        linked[2 + count :, passes.TEST] = tests[nodes[2:, LEVEL]]
        return linked, 2 + count, int(roots[-1])

    @cached_property
    def circuit(self) -> Circuit:
        return Circuit(*self._linked(self.nodes, self.roots))

    @cached_property
    def _families(self) -> dict[tuple[int, bool], Sets]:
        return {}

    def renamed(self, events: list[str]) -> "Diagram":
        """The same function of other events. The two share their circuit and their minimal sets."""
        other = replace(self, events=events)
        vars(other).update(circuit=self.circuit, _families=self._families)
        return other

    def minimal(self, max_nodes: int, is_dual: bool = False) -> Sets:
        """The minimal cuts, which drop negated events; if `is_dual`, the minimal paths. Raises `TooLarge`."""
        if (max_nodes, is_dual) not in self._families:
            self._families[max_nodes, is_dual] = self._minimal(max_nodes, is_dual)
        return self._families[max_nodes, is_dual]

    def _minimal(self, max_nodes: int, is_dual: bool) -> Sets:
        store = Nodes(len(self.tests), max_nodes, 2 * len(self.nodes))
        found = np.zeros(len(self.nodes), np.int32)
        found[0 if is_dual else 1] = 1
        store.sweep(lambda start: minimal_sets(store.store, self.nodes, is_dual, self.is_coherent, found, start), found)
        return Sets(*self._linked(*live_nodes(store.store.nodes, found[self.roots])))

    def shortest_path(self) -> int:
        return int(passes.fewest_up(self.circuit.nodes, self.circuit.first)[self.circuit.root])
