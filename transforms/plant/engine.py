"""From a target's logic to the arrays of the simulation, and its runs in chunks."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schemas.distributions import Distribution
from transforms.logic.diagram.frontier import Connectivity
from transforms.logic.diagram.logic import AND, OR, Logic
from transforms.logic.models.model import Target
from transforms.plant.assets import Asset
from transforms.plant.runs_kernel import Course, simulate
from transforms.plant.state_kernel import PLAIN, SHARING, STANDBY, Plant, new_state
from transforms.random_kernel import FIXED, encode, stream_keys

CURVE_STEPS = 100
NO_END_H = 1e300
_ROLES = {"": PLAIN, "standby": STANDBY, "sharing": SHARING}


class Runaway(Exception):
    """Sharing has made assets age so fast that a run does not end."""

    def __str__(self) -> str:
        return "Its assets fail far more often than their lives allow. Check each stress_exponent and repair time."


class Runs(NamedTuple):
    figures: np.ndarray
    blame: np.ndarray
    curve: np.ndarray
    events: int


def _law(distribution: Distribution | None, is_repair: bool) -> tuple[float, float, float]:
    family, first, last = encode(distribution) if distribution else (FIXED, np.inf, np.inf)
    if is_repair and family == FIXED:  # a repair that ends just as another asset fails must come first
        first *= 1 - 1e-9
    return family, first, last


def _starts(owners: np.ndarray, count: int) -> np.ndarray:
    return np.append(0, np.bincount(owners, minlength=count).cumsum()).astype(np.uint32)


def _network(network: Connectivity | int, index: dict[int, int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if isinstance(network, int):
        return np.zeros(1, np.uint32), np.zeros((0, 2), np.uint32), np.zeros((0, 2), np.uint32)
    names = dict.fromkeys([network.load, *(end for branch in network.branches for end in branch[:2])])
    place, sources = {name: at for at, name in enumerate(names)}, set(network.sources)
    arcs = sorted(
        (place[end], place[start], index[branch.failure])
        for branch in network.branches
        for start, end in (branch[:2], branch[1::-1])[: 1 if branch.is_one_way else 2]
    )
    places = [(index[network.failures.get(name, 0)], name in sources) for name in names]
    table = np.array(arcs, np.uint32)
    return _starts(table[:, 0], len(names)), table[:, 1:].copy(), np.array(places, np.uint32)


def _plant(logic: Logic, target: Target, assets: dict[str, Asset], seed: int, resumes: bool) -> Plant:
    reached, node_of = logic.reached(target.roots), {name: node for node, name in logic.events.items()}
    gates = {node: logic.gates[node] for node in reached if node in logic.gates}
    nodes = [*(node_of[name] for name in assets), *gates]
    index = defaultdict(lambda: len(nodes), {node: at for at, node in enumerate(nodes)})
    switch_h = {node_of[name]: 0.0 if asset.is_cause else asset.switch_h for name, asset in assets.items()}
    for node, gate in gates.items():
        switch_h[node] = max(map(switch_h.__getitem__, gate.children))
    pairs = [(node, child) for node, gate in gates.items() for child in gate.children]
    delay = np.array([switch_h[child] if gates[node].role == "standby" else 0 for node, child in pairs], float)
    links = np.array([(index[node], index[child], 0) for node, child in pairs], np.uint32).reshape(-1, 3)
    switches = np.flatnonzero(delay)
    links[switches, 2] = len(assets) + np.arange(len(switches))
    by_child = np.argsort(links[:, 1], kind="stable")
    least = [{OR: 1, AND: len(gate.children)}.get(gate.kind, gate.least) for gate in gates.values()]
    laws = [(_law(asset.life, False), _law(asset.repair, True)) for asset in assets.values()]
    traits = [(a.dormancy, a.start_failure, a.exponent, a.repair_cost or 0, a.is_cause) for a in assets.values()]
    return Plant(
        stream_keys(seed, (f"plant {name}" for name in assets)),
        np.array(laws, float).reshape(-1, 2, 3),
        np.array(traits, float).reshape(-1, 5),
        np.array([PLAIN] * len(assets) + [_ROLES[gate.role] for gate in gates.values()] + [PLAIN], np.int8),
        np.array([1] * len(assets) + least + [1], np.int32),
        _starts(links[:, 0], len(nodes) + 1),
        links,
        delay,
        _starts(links[:, 1], len(nodes) + 1),
        np.column_stack([links[by_child, 0], by_child]).astype(np.uint32),
        switches,
        index[target.failure] if isinstance(target.failure, int) else len(nodes),
        resumes,
        *_network(target.failure, index),
    )


@dataclass(frozen=True)
class Engine:
    """A run's draws depend only on the seed, the asset's name and the run's number."""

    plant: Plant
    events_per_h: float  # about; with every asset in plain service

    @classmethod
    def of(cls, logic: Logic, target: Target, assets: dict[str, Asset], seed: int, resumes: bool) -> "Engine":
        cycles = [a.life.mean_h + (a.repair.mean_h if a.repair else 0) for a in assets.values() if a.life]
        return cls(_plant(logic, target, assets, seed, resumes), sum(2 / cycle for cycle in cycles))

    def course(
        self, horizon_h: float, followed: int = 0, longest_h: float = 0, start_h: float = 0, is_repaired: bool = True
    ) -> Course:
        expected = len(self.plant.keys) + (self.events_per_h * max(horizon_h, longest_h) if is_repaired else 0)
        most = int(min(1000 * expected + 1e7, 1e18))
        return Course(float(start_h), float(horizon_h), int(followed), float(longest_h), is_repaired, most)

    def run(self, course: Course, runs: range) -> Runs:
        """Raises `Runaway`."""
        arrays = np.zeros((len(runs), 4)), np.zeros((len(self.plant.keys), 2)), np.zeros((CURVE_STEPS + 2, 2))
        if (events := simulate(self.plant, new_state(self.plant), course, runs.start, *arrays)) < 0:
            raise Runaway
        return Runs(*arrays, events)


def chunks(runs: int, size: float) -> list[range]:
    size = max(1, int(size))
    return [range(start, min(start + size, runs)) for start in range(0, runs, size)]
