"""Boolean logic of failure, as a graph of gates. Blocks, cut lists and fault trees all become this."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import NamedTuple, TypeVar

FALSE, TRUE = 0, 1
AND, OR, AT_LEAST, NOT = "and", "or", "atleast", "not"
Node = TypeVar("Node", bound=Hashable)


class Gate(NamedTuple):
    kind: str
    children: tuple[int, ...]
    least: int = 0
    role: str = ""  # "standby" or "sharing": a diagram of its states is right, but they are not independent


class Cycle(Exception):
    def __init__(self, nodes: list) -> None:
        self.nodes = nodes


def children_first(roots: Iterable[Node], children: Callable[[Node], Iterable[Node]]) -> Iterator[Node]:
    """Each node that the roots reach, once, after its children; at any depth. Raises `Cycle`."""
    is_done: dict[Node, bool] = {}
    stack: list[tuple[Node | None, Iterator[Node]]] = [(None, iter(roots))]
    while stack:
        for child in stack[-1][1]:
            if child not in is_done:
                is_done[child] = False
                stack.append((child, iter(children(child))))
                break
            if not is_done[child]:
                path = [node for node, _ in stack]
                raise Cycle(path[path.index(child) :])
        else:
            if (node := stack.pop()[0]) is not None:
                is_done[node] = True
                yield node


class Logic:
    """Nodes are numbers: the constants, events and gates. Constants are folded away, and equal gates are one node."""

    def __init__(self) -> None:
        self.events: dict[int, str] = {}
        self.gates: dict[int, Gate] = {}
        self._known: dict[Hashable, int] = {}

    def event(self, name: str) -> int:
        node = self._known.setdefault(name, len(self._known) + 2)
        self.events[node] = name
        return node

    def _gate(self, gate: Gate) -> int:
        key = gate if gate.role else (gate.kind, gate.least, *sorted(gate.children))
        node = self._known.setdefault(key, len(self._known) + 2)
        self.gates.setdefault(node, gate)
        return node

    def at_least(self, least: int, children: Iterable[int]) -> int:
        children = list(children)
        least -= children.count(TRUE)
        children = [child for child in children if child > TRUE]
        if not 0 < least <= len(children):
            return TRUE if least <= 0 else FALSE
        if 1 < least < len(children):
            return self._gate(Gate(AT_LEAST, tuple(children), least))
        distinct = tuple(dict.fromkeys(children))
        return distinct[0] if len(distinct) == 1 else self._gate(Gate(OR if least == 1 else AND, distinct))

    def group(self, role: str, needed: int, members: list[int]) -> int:
        """Lost when fewer than `needed` members are left."""
        least = len(members) - needed + 1
        if role == "redundant":
            return self.at_least(least, members)
        return self._gate(Gate(OR if least == 1 else AND if needed == 1 else AT_LEAST, tuple(members), least, role))

    def any_of(self, children: Iterable[int]) -> int:
        return self.at_least(1, children)

    def all_of(self, children: Iterable[int]) -> int:
        children = list(children)
        return self.at_least(len(children), children)

    def negation(self, child: int) -> int:
        if child <= TRUE:
            return 1 - child
        gate = self.gates.get(child)
        return gate.children[0] if gate and gate.kind == NOT else self._gate(Gate(NOT, (child,)))

    def differ(self, a: int, b: int) -> int:
        return self.any_of([self.all_of([a, self.negation(b)]), self.all_of([self.negation(a), b])])

    def with_events(self, names: dict[int, str]) -> "Logic":
        """A copy in which these gates are events."""
        other = Logic()
        other.events, other._known = self.events | names, dict(self._known)
        other.gates = {node: gate for node, gate in self.gates.items() if node not in names}
        return other

    def with_copy(self, name: str, copy: str) -> "Logic":
        """A copy in which the event counts only together with a new one."""
        other = self.with_events({})
        node = other._known.pop(name)
        other._known[node] = node  # new nodes are numbered by the count
        del other.events[node]
        other.gates[node] = Gate(AND, (other.event(name), other.event(copy)))
        return other

    def reached(self, roots: Iterable[int]) -> list[int]:
        return list(children_first(roots, lambda node: self.gates[node].children if node in self.gates else ()))
