"""From logic to its diagram, gate by gate."""

from collections import Counter
from collections.abc import Callable, Generator

import numpy as np

from transforms.logic.diagram.circuit import Diagram
from transforms.logic.diagram.logic import AND, NOT, OR, TRUE, Gate, Logic
from transforms.logic.diagram.modules import Graph, simplified
from transforms.logic.diagram.nodes import Nodes, TooLarge
from transforms.logic.diagram.nodes_kernel import PAUSED
from transforms.logic.diagram.orders import variable_orders
from transforms.logic.diagram.shapes import by_shape

Ite = Callable[[int, int, int], int]
_TURN = 50_000  # steps, in which most trees are done
_TURN_COSTS = (1, 3, 8, 8)  # of each variable order: the first is seldom far from the best, so it gets most turns


def _gate_in_turns(nodes: Nodes, gate: Gate, children: list[int], ite: Ite) -> Generator[None, None, int]:
    """A new handle. The children lowest in the order go first, so that each step mostly adds nodes on top."""

    def choice(f: int, g: int, h: int) -> Generator[None, None, int]:
        while (handle := ite(f, g, h)) == PAUSED:
            yield
        return handle

    if gate.kind == NOT:
        return (yield from choice(children[0], 0, 1))
    children = sorted(children, key=nodes.level, reverse=True)
    if gate.kind in (AND, OR):
        parts = [ite(child, 1, 0) for child in children]  # copies, which take no step
        while len(parts) > 1:
            joined = []
            for a, b in zip(parts[::2], parts[1::2], strict=False):
                joined.append((yield from choice(b, a, 0) if gate.kind == AND else choice(b, 1, a)))
                nodes.release(a, b)
            parts = joined + parts[2 * len(joined) :]
        return parts[0]
    reached = [1] + [0] * gate.least  # at least so many of the children so far
    for done, child in enumerate(children, 1):
        for count in range(min(done, gate.least), max(0, gate.least - 1 - len(children) + done), -1):
            old, reached[count] = reached[count], (yield from choice(child, reached[count - 1], reached[count]))
            nodes.release(old)
    nodes.release(*reached[:-1])
    return reached[-1]


def apply_gate(nodes: Nodes, gate: Gate, children: list[int], ite: Ite) -> int:
    """A new handle, with no pause."""
    work = _gate_in_turns(nodes, gate, children, ite)
    try:
        while True:
            next(work)
    except StopIteration as finished:
        return finished.value


def _build(logic: Logic, graph: Graph, ordering: Callable[[], list[int]], limit: int) -> Generator[None, None, Diagram]:
    """Yields after each turn, also within a gate: under a bad order, one gate can take all the steps there are."""
    level = {node: at for at, node in enumerate(ordering())}
    nodes, everything = Nodes(len(level), limit, turn=_TURN), graph.nodes()
    waiting = Counter(child for node in everything for child in graph.children(node))
    handles = {0: 0, 1: 1}
    roots: list[int] = []
    events: list[str] = []
    tests = np.zeros(len(level), np.int64)
    for node in everything:
        if gate := graph.gates.get(node):
            children = [handles[child] for child in gate.children]
            handles[node] = yield from _gate_in_turns(nodes, gate, children, nodes.ite)
            waiting.subtract(gate.children)
            nodes.release(*(handles.pop(child) for child in set(gate.children) if not waiting[child]))
            if node in graph.modules and node != graph.top:
                tests[level[node]] = ~len(roots)
                roots.append(handles[node])
                handles[node] = nodes.variable(level[node])
        elif node > TRUE:
            tests[level[node]], handles[node] = len(events), nodes.variable(level[node])
            events.append(logic.events[node])
    is_coherent = all(gate.kind != NOT for gate in graph.gates.values())
    return Diagram(events, *nodes.export([*roots, handles[graph.top]]), tests, is_coherent)


def build_diagram(logic: Logic, top: int, max_nodes: int) -> Diagram:
    """Raises `TooLarge`."""
    return by_shape(logic, lambda: (top, max_nodes), lambda: _race(logic, top, max_nodes))


def _race(logic: Logic, top: int, max_nodes: int) -> Diagram:
    """The variable orders race, by turns, and the first to finish wins. Raises `TooLarge` if none does."""
    graph = simplified(logic, top)
    racers = (_build(logic, graph, ordering, max_nodes) for ordering in variable_orders(graph))
    costs = dict(zip(racers, _TURN_COSTS, strict=True))
    due = dict(costs)
    while due:
        racer = min(due, key=due.__getitem__)
        due[racer] += costs[racer]
        try:
            next(racer)
        except StopIteration as finished:
            return finished.value
        except TooLarge:
            del due[racer]
    raise TooLarge
