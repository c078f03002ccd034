"""What each action avoids within a standby or sharing block: the block is solved again with the asset changed."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

import numpy as np

from schemas.fields import HOURS_PER_YEAR
from schemas.settings import Settings
from transforms.changes.actions import ACTIONS
from transforms.logic.diagram.logic import Logic
from transforms.markov.steady import UnsolvedError
from transforms.plant.assets import Asset
from transforms.plant.chain import build_chain
from transforms.plant.steady import Part, Unknown, simulated

_ROUNDS, _MOST_ROUNDS = 24, 60  # of simulation, for all the actions on one block; each needs at least one
_MOST_STATES = 30_000  # of chains, likewise: about ten seconds


def _changed(logic: Logic, assets: dict[str, Asset], name: str, action: str) -> tuple[Logic, dict[str, Asset]]:
    asset = assets[name]
    if action == "duplicate":
        return logic.with_copy(name, f"\0{name}"), assets | {f"\0{name}": asset}
    if action == "halve_failures":
        return logic, assets | {name: replace(asset, life=asset.life.scaled(2) if asset.life else None)}
    return logic, assets | {name: replace(asset, repair=asset.repair.scaled(0.5) if asset.repair else None)}


def _twins(logic: Logic, part: Part) -> list[int]:
    """For each asset, the first that is like it and stands in the same gates. Standby has an order, so no twins."""
    gates = defaultdict(list)
    for node in logic.reached([part.node]):
        if gate := logic.gates.get(node):
            for at, child in enumerate(gate.children):
                gates[logic.events.get(child)].append((node, at if gate.role == "standby" else None))
    first: dict[tuple, int] = {}
    return [first.setdefault((asset, *gates[name]), at) for at, (name, asset) in enumerate(part.assets.items())]


def _by_chain(logic: Logic, part: Part, settings: Settings, at: int, action: str) -> tuple[float, float]:
    assert part.chain
    if action == "duplicate":
        logic, assets = _changed(logic, part.assets, list(part.assets)[at], action)
        options = settings.structure
        chain = build_chain(logic, part.node, assets, options.repaired_member == "resumes", options.max_chain_states)
        return part.batches[0, 0] - chain.solve()[0] if chain else np.nan, np.nan
    rates = part.chain.rates.copy()
    rates[at] *= (0.5, 1) if action == "halve_failures" else (1, 2)
    return part.batches[0, 0] - part.chain.solve(rates)[0], np.nan


def _by_simulation(logic: Logic, part: Part, settings: Settings, at: int, action: str) -> tuple[float, float]:
    """`part` has the batches of the same random numbers with no change."""
    logic, assets = _changed(logic, part.assets, list(part.assets)[at], action)
    gains = (part.batches - simulated(logic, part.node, assets, settings, part.rounds)[0])[:, 0]
    return gains.mean(), gains.std(ddof=1) / len(gains) ** 0.5


def part_reductions(logic: Logic, part: Part, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """The hours a year that each action spares the part, and their standard errors; NaN where out of reach."""
    found, twins = np.full((2, len(ACTIONS), len(part.assets)), np.nan), _twins(logic, part)
    changes = len(ACTIONS) * len(set(twins))
    rounds = min(part.rounds, max(1, _ROUNDS // changes), _MOST_ROUNDS // changes)
    if 0 < rounds < part.rounds:
        part = replace(part, batches=simulated(logic, part.node, part.assets, settings, rounds)[0], rounds=rounds)
    solve = _by_chain if part.chain else _by_simulation
    is_in_reach = changes * len(part.chain.is_lost) <= _MOST_STATES if part.chain else rounds
    for at in set(twins) if is_in_reach else ():
        for row, action in enumerate(ACTIONS):
            with suppress(Unknown, UnsolvedError):
                found[:, row, at] = solve(logic, part, settings, at, action)
    hours, errors = found[:, :, twins] * HOURS_PER_YEAR
    return hours, errors
