"""Certain bounds on the probability of logic whose diagram is past the node limit.

Every gate gets two small diagrams, one that implies it and one that it implies; negation swaps them.
"""

from collections import Counter
from functools import partial

import numpy as np

from transforms.logic.diagram.build import apply_gate
from transforms.logic.diagram.circuit import Diagram
from transforms.logic.diagram.logic import NOT, Logic
from transforms.logic.diagram.modules import simplified
from transforms.logic.diagram.nodes import Nodes, TooLarge
from transforms.logic.diagram.nodes_kernel import prune
from transforms.logic.diagram.orders import variable_orders

_MOST_KEPT = 4000


def _bracket(logic: Logic, top: int, q: dict[str, float], max_nodes: int, keep: int) -> list[Diagram]:
    graph = simplified(logic, top)
    order = [node for node in variable_orders(graph)[0]() if node in logic.events]
    events = [logic.events[node] for node in order]
    nodes, chances = Nodes(len(order), max_nodes), np.array([q[name] for name in events])

    def ite(side: int, f: int, g: int, h: int) -> int:
        whole = nodes.ite(f, g, h)
        if len(live := nodes.export([whole])[0]) - 2 <= keep:
            return whole
        nodes.release(whole)
        return nodes.hold(lambda: prune(nodes.store, live, chances, keep, side))

    handles = {node: [nodes.variable(level), nodes.variable(level)] for level, node in enumerate(order)}
    gates = [node for node in graph.nodes() if node in graph.gates]
    waiting = Counter(child for node in gates for child in graph.children(node))
    for node in gates:
        gate = graph.gates[node]
        handles[node] = [
            apply_gate(
                nodes, gate, [handles[child][side ^ (gate.kind == NOT)] for child in gate.children], partial(ite, side)
            )
            for side in (0, 1)
        ]
        waiting.subtract(gate.children)
        nodes.release(*(handle for child in set(gate.children) if not waiting[child] for handle in handles.pop(child)))
        nodes.tidy()
    return [Diagram(events, *nodes.export([handle]), np.arange(len(events)), False) for handle in handles[top]]


def bounding_diagrams(logic: Logic, top: int, q: dict[str, float], max_nodes: int) -> list[Diagram]:
    """A lower and an upper one, as tight as the limit allows."""
    keep = min(_MOST_KEPT, max_nodes // 4)
    while keep:
        try:
            return _bracket(logic, top, q, max_nodes, keep)
        except TooLarge:
            keep //= 4
    raise TooLarge
