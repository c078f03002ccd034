"""The Markov chain of a part with standby or sharing, where lives and repairs are exponential.

It follows the same rules as the simulation, but works out each state afresh, so each checks the other.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from transforms.logic.diagram.logic import AND, OR, Logic
from transforms.markov.steady import steady_state
from transforms.plant.assets import RETIRED, Asset, switches

Duties = tuple[frozenset[int], ...]  # for each standby gate, the positions of its members in service
Key = tuple[frozenset[int], Duties]  # with the items that are down


class _Rules:
    def __init__(self, logic: Logic, top: int, assets: dict[str, Asset], resumes: bool) -> None:
        nodes = logic.reached([top])
        self.top, self.resumes = top, resumes
        self.items = {node: assets[logic.events[node]] for node in nodes if node in logic.events}
        self.gates = {node: logic.gates[node] for node in nodes if node in logic.gates}
        self.standby = [node for node, gate in self.gates.items() if gate.role == "standby"]
        self._seen: dict[Key, tuple[set[int], dict[int, float]]] = {}

    def start(self) -> Key:
        retired = frozenset(node for node, asset in self.items.items() if asset is RETIRED)
        return self._step(retired, tuple(frozenset() for _ in self.standby), set())

    def _step(self, down: frozenset[int], duties: Duties, was_lost: set[int]) -> Key:
        lost, serving = set(down), dict(zip(self.standby, duties, strict=True))
        for node, gate in self.gates.items():
            least = {OR: 1, AND: len(gate.children)}.get(gate.kind, gate.least)
            left = [at for at, child in enumerate(gate.children) if child not in lost]
            if len(left) < (needed := len(gate.children) - least + 1):
                lost.add(node)
            if node in serving:
                in_service = serving[node]
                back = [at for at in left if gate.children[at] in was_lost]
                kept = [at for at in left if at in in_service]
                first = sorted(kept + back) if self.resumes else kept + back
                serving[node] = frozenset(list(dict.fromkeys(first + left))[:needed])
        key = down, tuple(serving.values())
        if key not in self._seen:
            self._seen[key] = lost, self._loads(lost, serving)
        return key

    def _loads(self, lost: set[int], serving: dict[int, frozenset[int]]) -> dict[int, float]:
        loads = {self.top: 1.0}
        for node, gate in reversed(self.gates.items()):
            running = sum(child not in lost for child in gate.children)
            for at, child in enumerate(gate.children):
                share = float(at in serving[node]) if node in serving else 1.0
                if gate.role == "sharing" and child not in lost:
                    share = len(gate.children) / running
                loads[child] = max(loads.get(child, 0.0), loads[node] * share)
        return {node: 1.0 if asset.is_cause else loads[node] for node, asset in self.items.items()}

    def is_lost(self, key: Key) -> bool:
        return self.top in self._seen[key][0]

    def _after_failure(self, before: Key, failed: set[int]) -> Iterator[tuple[Key, float]]:
        """Each item that this wakes may fail to start, and so wake others."""
        lost, loads = self._seen[before]
        after = self._step(before[0] | failed, before[1], lost)
        called = [
            (node, asset.start_failure)
            for node, asset in self.items.items()
            if asset.start_failure and not loads[node] and self._seen[after][1][node] and node not in after[0]
        ]
        for outcome in product((False, True), repeat=len(called)):
            chance = prod(p if fails else 1 - p for (_, p), fails in zip(called, outcome, strict=True))
            if chance and any(outcome):
                more = {node for (node, _), fails in zip(called, outcome, strict=True) if fails}
                yield from ((key, chance * share) for key, share in self._after_failure(after, more))
            elif chance:
                yield after, chance

    def moves(self, key: Key) -> Iterator[tuple[Key, int, bool, float]]:
        """The next state, the item, whether by its repair, and the factor on its rate."""
        lost, loads = self._seen[key]
        for node, asset in self.items.items():
            if asset is RETIRED:
                continue
            pace = loads[node] ** asset.exponent if loads[node] else asset.dormancy
            if node in key[0]:
                yield self._step(key[0] - {node}, key[1], lost), node, True, 1.0
            elif asset.life and pace:
                yield from ((other, node, False, pace * chance) for other, chance in self._after_failure(key, {node}))


@dataclass(frozen=True)
class PartChain:
    """Each move has its rate from `rates[item, is_repair]`, per hour, times its factor."""

    names: list[str]
    rates: np.ndarray
    moves: np.ndarray  # [move, (from, to, item, is_repair)]
    factors: np.ndarray
    is_lost: np.ndarray

    def solve(self, rates: np.ndarray | None = None) -> tuple[float, float]:
        """The probability of being lost, and the losses an hour."""
        start, end, item, is_repair = self.moves.T
        flow = (self.rates if rates is None else rates)[item, is_repair] * self.factors
        shares = steady_state(sparse.csr_array((flow, (start, end)), shape=(len(self.is_lost),) * 2))
        return float(shares @ self.is_lost), float((shares[start] * flow) @ (self.is_lost[end] > self.is_lost[start]))


def build_chain(logic: Logic, top: int, assets: dict[str, Asset], resumes: bool, max_states: int) -> PartChain | None:
    """None where the part is not a Markov chain, or has too many states, or may end up in several ways."""
    failing = [asset for asset in assets.values() if asset.can_fail and asset is not RETIRED]
    laws = [law for asset in failing for law in (asset.life, asset.repair) if law]
    if any(law.family != "exponential" for law in laws) or 2 ** len(failing) > 4 * max_states:
        return None
    rules, position = _Rules(logic, top, assets, resumes), {name: at for at, name in enumerate(assets)}
    if switches(logic, top, assets):
        return None
    keys = [rules.start()]
    number, moves = {keys[0]: 0}, []
    for at, key in enumerate(keys):
        for other, node, is_repair, factor in rules.moves(key):
            if number.setdefault(other, len(keys)) == len(keys):
                keys.append(other)
            moves.append((at, number[other], position[logic.events[node]], is_repair, factor))
        if len(keys) > max_states:
            return None
    table = np.array(moves).reshape(-1, 5)
    ends = table[:, :2].astype(np.int64)
    graph = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(keys),) * 2)
    count, part = connected_components(graph, connection="strong")
    closed = np.setdiff1d(np.arange(count), part[ends[part[ends[:, 0]] != part[ends[:, 1]], 0]])
    if len(closed) > 1:
        return None
    is_kept = part == closed[0]  # the start is left for good if a spare never fails
    table[:, :2] = (is_kept.cumsum() - 1)[ends]
    table = table[is_kept[ends[:, 0]]]
    rates = np.zeros((len(assets), 2))
    for at, asset in enumerate(assets.values()):
        if asset.can_fail and asset is not RETIRED:
            rates[at] = [1 / law.mean_h if law else 0.0 for law in (asset.life, asset.repair)]
    return PartChain(
        list(assets), rates, table[:, :4].astype(np.int64), table[:, 4], np.array([*map(rules.is_lost, keys)])[is_kept]
    )
