"""Making the graph of gates small before a diagram is built: like gates merge, and independent parts become modules."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from transforms.logic.diagram.logic import AND, NOT, OR, Gate, Logic, children_first

_ROUNDS = 4


@dataclass
class Graph:
    """A module shares no event with the rest, and is monotone, so one variable can stand for it."""

    top: int
    gates: dict[int, Gate]
    modules: set[int]

    def children(self, node: int) -> tuple[int, ...]:
        return self.gates[node].children if node in self.gates else ()

    def nodes(self) -> list[int]:
        return list(children_first([self.top], self.children))


def _merge_like_gates(graph: Graph) -> None:
    """An OR whose only parent is an OR adds its children to it, and likewise for AND."""
    nodes, gates = graph.nodes(), graph.gates
    parents = Counter(child for node in nodes for child in graph.children(node))
    for node in reversed(nodes):
        if (gate := gates.get(node)) and gate.kind in (AND, OR):
            children: dict[int, None] = {}
            waiting = list(reversed(gate.children))
            while waiting:
                child = waiting.pop()
                if child in gates and gates[child].kind == gate.kind and parents[child] == 1:
                    waiting += reversed(gates.pop(child).children)
                else:
                    children[child] = None
            gates[node] = gate._replace(children=tuple(children))


def find_modules(graph: Graph) -> None:
    """Dutuit and Rauzy's test: a module's descendants are visited only between entering it and leaving it."""
    first, last, left, clock = {graph.top: 0}, {graph.top: 0}, {}, 0
    stack = [(graph.top, iter(graph.children(graph.top)))]
    while stack:
        clock += 1
        if (child := next(stack[-1][1], None)) is None:
            left[stack.pop()[0]] = clock
            continue
        last[child] = clock
        if first.setdefault(child, clock) == clock:
            stack.append((child, iter(graph.children(child))))
    spans: dict[int, tuple[int, int, bool]] = {}
    graph.modules = set()
    for node in left:
        earliest, latest, is_monotone = first[node], last[node], True
        if gate := graph.gates.get(node):
            below = list(zip(*map(spans.__getitem__, gate.children), strict=True))
            is_monotone = gate.kind != NOT and all(below[2])
            if is_monotone and first[node] < min(below[0]) and max(below[1]) < left[node]:
                graph.modules.add(node)
            earliest, latest = min(earliest, *below[0]), max(latest, *below[1])
        spans[node] = earliest, latest, is_monotone


def _group_companions(graph: Graph) -> bool:
    """Events and modules that always stand together under one kind of gate become a module. Whether any did."""
    parents, gates = defaultdict(list), graph.gates
    for node in graph.nodes():
        for child in graph.children(node):
            parents[child].append(node)
    groups = defaultdict(list)
    for node, own in parents.items():
        if (node not in gates or node in graph.modules) and {gates[parent].kind for parent in own} in ({AND}, {OR}):
            groups[tuple(own)].append(node)
    stand_in: dict[int, int] = {}
    new = min(0, *gates) - 1
    for shared, members in groups.items():
        if len(members) > 1 and (len(shared) > 1 or len(members) < len(gates[shared[0]].children)):
            gates[new] = Gate(gates[shared[0]].kind, tuple(members))
            stand_in |= dict.fromkeys(members, new)
            new -= 1
    for node in {parent for member in stand_in for parent in parents[member]}:
        gates[node] = gates[node]._replace(
            children=tuple(dict.fromkeys(stand_in.get(child, child) for child in gates[node].children))
        )
    return bool(stand_in)


def simplified(logic: Logic, top: int) -> Graph:
    graph = Graph(top, {node: logic.gates[node] for node in logic.reached([top]) if node in logic.gates}, set())
    if graph.gates:
        _merge_like_gates(graph)
        find_modules(graph)
        for _ in range(_ROUNDS):
            if not _group_companions(graph):
                break
            find_modules(graph)
    return graph
