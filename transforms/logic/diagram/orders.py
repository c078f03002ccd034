"""Orders of a diagram's variables. Its size hangs on the order, and no one way suits every model."""

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from transforms.logic.diagram.logic import children_first
from transforms.logic.diagram.modules import Graph

_HUB = 24  # a node with more parents, or a gate with more children, says little about what belongs together


def _depth_first(graph: Graph, key: Callable) -> list[int]:
    order = children_first([graph.top], lambda node: sorted(graph.children(node), key=key))
    return [node for node in order if node not in graph.gates or node in graph.modules]


def _banded(graph: Graph, nodes: list[int], parents: Counter) -> list[int]:
    """Cuthill and McKee's order, hubs first. It follows cuts that overlap along a line, however they are listed."""
    from scipy.sparse import csgraph, csr_array  # seldom needed, and slow to load

    at = {node: place for place, node in enumerate(nodes)}
    narrow = [(node, gate.children) for node in nodes if (gate := graph.gates.get(node)) and len(gate.children) <= _HUB]
    links = [(at[node], at[child]) for node, children in narrow for child in children if parents[child] <= _HUB]
    ends = np.array(links, np.int32).reshape(-1, 2).T
    order = csgraph.reverse_cuthill_mckee(csr_array((np.ones(len(links)), tuple(ends)), (len(nodes), len(nodes))))
    variables = [node for node in map(nodes.__getitem__, order) if node not in graph.gates or node in graph.modules]
    return sorted(variables, key=lambda node: parents[node] <= _HUB)


def variable_orders(graph: Graph) -> list[Callable[[], list[int]]]:
    """Each is worked out only if it is called. On the Aralia trees, one of the first two is always near the best."""
    nodes, gates = graph.nodes(), graph.gates
    parents = Counter(child for node in nodes for child in graph.children(node))
    leaves: dict[int, float] = {}
    for node in nodes:
        is_leaf = node not in gates or node in graph.modules
        leaves[node] = 1.0 if is_leaf else min(sum(map(leaves.__getitem__, gates[node].children)), 1e300)
    return [
        partial(_depth_first, graph, lambda node: (-parents[node], -leaves[node])),
        partial(_depth_first, graph, lambda node: (leaves[node] == 1, leaves[node], -parents[node])),
        partial(_depth_first, graph, lambda node: leaves[node] > 1),
        partial(_banded, graph, nodes, parents),
    ]
