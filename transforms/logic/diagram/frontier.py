"""From a network to its diagram, without listing paths or cuts."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np

from transforms.logic.diagram.build import apply_gate
from transforms.logic.diagram.circuit import Diagram
from transforms.logic.diagram.frontier_kernel import (
    ARC,
    CHECK,
    DROPPED,
    ENTER,
    FED,
    FEEDS,
    LEAVE,
    MOST_SLOTS,
    OPEN,
    expand,
)
from transforms.logic.diagram.logic import FALSE, Logic
from transforms.logic.diagram.nodes import Nodes, TooLarge
from transforms.logic.diagram.nodes_kernel import compose


class Branch(NamedTuple):
    start: str
    end: str
    is_one_way: bool
    failure: int  # a node of the logic


@dataclass(frozen=True)
class Connectivity:
    """Whether any source reaches one load of a network."""

    branches: list[Branch]
    failures: dict[str, int]  # of the nodes that can fail
    sources: list[str]
    load: str

    def shape(self) -> tuple:
        """All of it but the nodes' names, of which only the order matters."""
        names = sorted({self.load, *self.sources, *(end for branch in self.branches for end in branch[:2])})
        rank = {name: at for at, name in enumerate(names)}
        return (
            tuple((rank[start], rank[end], *rest) for start, end, *rest in self.branches),
            tuple(self.failures.get(name) for name in names),
            tuple(rank[name] for name in self.sources),
            rank[self.load],
        )


def _on_a_path(network: Connectivity) -> nx.Graph:
    """The nodes that lie on some simple path from a source to the load: one biconnected part, once the two are
    joined.
    """
    graph, supply = nx.Graph([branch[:2] for branch in network.branches]), ("supply",)
    graph.add_edges_from((supply, node) for node in (*network.sources, network.load))
    part = next(part for part in nx.biconnected_components(graph) if supply in part and network.load in part)
    kept = nx.Graph([branch[:2] for branch in network.branches if branch.start in part and branch.end in part])
    kept.add_node(network.load)
    return kept


def _narrow_order(graph: nx.Graph, start: str) -> tuple[float, list[str]]:
    """Take next the node that widens the frontier least, and of those the one that has waited longest."""
    order: dict[str, None] = {}
    left, waiting, width, cost = dict(graph.degree), {start: None}, 0, 0.0

    def growth(node: str) -> int:
        return (left[node] > 0) - sum(other in order and left[other] == 1 for other in graph[node])

    while waiting:
        node = min(waiting, key=growth)
        width += growth(node)
        cost += 3.0 ** min(width, 600)
        order[node] = waiting.pop(node)
        for other in graph[node]:
            left[other] -= 1
            if other not in order:
                waiting.setdefault(other)
    return cost, list(order)


def _operations(network: Connectivity) -> Iterator[tuple[int, tuple[int, int, int, int]]]:
    """Each with the failure that voids it."""
    graph = _on_a_path(network)
    sources = {node for node in network.sources if node in graph}
    _, order = min(_narrow_order(graph, start) for start in (network.load, min(sources)))
    position, arriving = {node: at for at, node in enumerate(order)}, defaultdict(list)
    left = dict.fromkeys(order, 0)
    for branch in network.branches:
        if branch.start in position and branch.end in position:
            arriving[max(branch[:2], key=position.__getitem__)].append(branch)
            left[branch.start] += 1
            left[branch.end] += 1
    slots: dict[str, int] = {}
    for node in order:
        if len(slots) == MOST_SLOTS:
            raise TooLarge
        slots[node] = min(set(range(MOST_SLOTS)) - set(slots.values()))
        yield (
            network.failures.get(node, FALSE),
            (ENTER, slots[node], FED * (node in sources) | FEEDS * (node == network.load), 0),
        )
        sources.discard(node)
        check = FALSE, (CHECK, 0, FED * bool(sources) | FEEDS * (position[network.load] > position[node]), 0)
        yield check
        for branch in sorted(arriving[node], key=lambda branch: min(map(position.__getitem__, branch[:2]))):
            yield branch.failure, (ARC, slots[branch.start], slots[branch.end], not branch.is_one_way)
            for end in branch[:2]:
                left[end] -= 1
                if not left[end]:
                    yield FALSE, (LEAVE, slots.pop(end), 0, 0)
            yield check


def _unfold(network: Connectivity, max_nodes: int, chance: dict[int, float] | None) -> tuple[list[int], np.ndarray]:
    """The failures in order, and [node, (failure's index, up, down)] with children first, after the three terminals.

    Given each failure's `chance`, the least likely states are dropped to stay within the limit.
    """
    failures, steps = [FALSE], [[(CHECK, 0, FED | FEEDS, 0)]]
    for failure, operation in _operations(network):
        if failure != FALSE:
            failures.append(failure)
            steps.append([])
        steps[-1].append(operation)
    width = 1 + max(operation[1] for step in steps for operation in step)
    weights: np.ndarray = np.ones(1)
    states, levels, total = np.zeros((1, width), np.int64), [], 0
    for failure, step in zip(failures, steps, strict=True):
        total += len(states)
        if total > max_nodes or len(states) * width > 2 * max_nodes:
            raise TooLarge
        states, children = expand(states, np.array(step, np.int64))
        if chance is not None:
            weights = np.bincount(
                children.ravel(), np.outer(weights, [1 - chance[failure], chance[failure]]).ravel(), OPEN
            )[OPEN:]
            kept = np.sort(np.argsort(-weights, kind="stable")[: max(1, max_nodes // (8 * max(len(steps), width)))])
            number = np.append(np.arange(OPEN), np.full(len(weights), DROPPED))
            number[OPEN + kept] = OPEN + np.arange(len(kept))
            states, weights, children = states[kept], weights[kept], number[children]
        levels.append(children)
    rows, below = [np.zeros((OPEN, 3), np.int32)], 0
    start = OPEN
    for index in reversed(range(len(levels))):
        children = np.where(levels[index] >= OPEN, levels[index] - OPEN + below, levels[index])
        rows.append(np.column_stack([np.full(len(children), index), children]).astype(np.int32))
        below, start = start, start + len(children)
    return failures, np.vstack(rows)


def network_diagrams(
    logic: Logic, network: Connectivity, max_nodes: int, q: dict[str, float] | None = None
) -> list[Diagram]:
    """The exact diagram; or, given the events' probabilities, a lower and an upper one that fit the limit.

    Each part is first its own variable. Its failure, which may share assets and causes with others, then takes its
    place.
    """
    chance = None
    if q is not None:
        chance = {FALSE: 0.0}
        for node in logic.reached([*network.failures.values(), *(branch.failure for branch in network.branches)]):
            chance[node] = (
                min(1.0, sum(chance[child] for child in logic.gates[node].children))
                if node in logic.gates
                else q.get(logic.events.get(node, ""), 0.0)
            )
    failures, branches = _unfold(network, max_nodes, chance)
    reached = logic.reached(failures)
    events = [node for node in reached if node in logic.events]
    diagrams = []
    for dropped in (0,) if q is None else (0, 1):
        nodes = Nodes(len(events), max_nodes, len(branches))
        handles = {FALSE: 0} | {node: nodes.variable(level) for level, node in enumerate(events)}
        for node in filter(logic.gates.__contains__, reached):
            handles[node] = apply_gate(
                nodes, logic.gates[node], [handles[child] for child in logic.gates[node].children], nodes.ite
            )
        diagrams.append(
            Diagram(
                [logic.events[node] for node in events],
                *_composed(nodes, branches, [handles[f] for f in failures], dropped),
                np.arange(len(events)),
                True,
            )
        )
    return diagrams


def _composed(nodes: Nodes, branches: np.ndarray, conditions: list[int], dropped: int) -> tuple[np.ndarray, np.ndarray]:
    found = np.zeros(len(branches), np.int32)
    found[:OPEN] = 0, 1, dropped
    nodes.sweep(
        lambda start: compose(
            nodes.store, branches, np.array([nodes.held[c] for c in conditions]), found, max(start, OPEN)
        ),
        found,
    )
    return nodes.export([nodes.hold(lambda: found[-1])])
