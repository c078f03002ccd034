"""A utility's thousands of small systems come in a few shapes, and the diagram of each shape is built once."""

from collections.abc import Callable, Hashable

from transforms.logic.diagram.circuit import Diagram
from transforms.logic.diagram.logic import Logic

_MOST_EVENTS, _MOST_GATES, _MOST_NODES = 48, 200, 2000  # of a system that is small
_MOST_SHAPES = 1024
_built: dict[Hashable, tuple[Diagram, list[int]]] = {}  # with the node of each of the diagram's events


def by_shape(logic: Logic, question: Callable[[], Hashable], build: Callable[[], Diagram]) -> Diagram:
    """What `build` gives. `question` has all that this depends on, but for the logic itself and its events' names."""
    if len(logic.events) > _MOST_EVENTS or len(logic.gates) > _MOST_GATES:
        return build()
    shape = question(), tuple(logic.events), tuple(logic.gates.items())
    if known := _built.get(shape):
        diagram, nodes = known
        return diagram.renamed([logic.events[node] for node in nodes])
    diagram = build()
    if len(diagram.nodes) <= _MOST_NODES:
        if len(_built) >= _MOST_SHAPES:
            _built.clear()
        node_of = {name: node for node, name in logic.events.items()}
        _built[shape] = diagram, [node_of[name] for name in diagram.events]
    return diagram
