"""Where standby and sharing make assets depend on each other."""

from transforms.logic.diagram.logic import Logic, children_first
from transforms.logic.diagram.modules import Graph, find_modules
from transforms.logic.models.model import Target


class Unknown(Exception):
    """A part's long-run figures are out of reach. The message ends with the mend."""


def dependent_parts(logic: Logic, target: Target) -> dict[int, list[str]]:
    """The smallest gates that hold all such blocks and share no event with the rest, each with its events."""
    top = target.failure
    if not isinstance(top, int) or not any(gate.role for gate in logic.gates.values()):
        return {}
    graph = Graph(top, {node: logic.gates[node] for node in logic.reached([top]) if node in logic.gates}, set())
    find_modules(graph)
    parts, waiting = {}, [top] if top in graph.gates else []
    while waiting:
        module = waiting.pop()
        below = list(
            children_first(graph.children(module), lambda node: () if node in graph.modules else graph.children(node))
        )
        gates = [module, *(node for node in below if node in graph.gates and node not in graph.modules)]
        if any(graph.gates[node].role for node in gates):
            parts[module] = sorted(logic.events[node] for node in logic.reached([module]) if node in logic.events)
        else:
            waiting += [node for node in below if node in graph.modules]
    return parts
