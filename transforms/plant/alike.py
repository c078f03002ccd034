"""A standby or sharing group of exponential items that are all alike: its chain need only count those that are down."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from transforms.logic.diagram.logic import Gate, Logic
from transforms.markov.steady import steady_state
from transforms.plant.assets import Asset


def _failures(gate: Gate, asset: Asset, down: int) -> list[tuple[int, float]]:
    """How many are down after the next failure, each with its rate in units of one item's."""
    count = len(gate.children)
    left = count - down
    if gate.role == "sharing":
        return [(down + 1, left * (count / left) ** asset.exponent)]
    active = min(left, count - gate.least + 1)
    waiting, refuses = left - active, asset.start_failure
    chances = [refuses**failed * (1 - refuses) for failed in range(waiting)] + [refuses**waiting]
    called = [(down + 1 + failed, active * chance) for failed, chance in enumerate(chances) if chance]
    return [*called, (down + 1, waiting * asset.dormancy)]


def solve_alike(logic: Logic, top: int, assets: dict[str, Asset], max_states: int) -> tuple[float, float] | None:
    """The probability of being lost, and the losses an hour; None for any other part. Raises `UnsolvedError`."""
    gate, (asset, *others) = logic.gates[top], {replace(item, repair_cost=None) for item in assets.values()}
    count, life, repair = len(gate.children), asset.life, asset.repair
    is_group = gate.role and count == len(assets) and all(child in logic.events for child in gate.children)
    if not (is_group and life and repair) or others or asset.switch_h or asset.is_cause or count >= max_states:
        return None
    if {life.family, repair.family} != {"exponential"}:
        return None
    moves = [(down, down - 1, down / repair.mean_h) for down in range(1, count + 1)]
    moves += [
        (down, after, rate / life.mean_h) for down in range(count) for after, rate in _failures(gate, asset, down)
    ]
    start, end, rates = map(np.array, zip(*moves, strict=True))
    shares = steady_state(sparse.csr_array((rates, (start, end)), shape=(count + 1,) * 2))
    return float(shares[gate.least :].sum()), float(shares[gate.least] * gate.least / repair.mean_h)
