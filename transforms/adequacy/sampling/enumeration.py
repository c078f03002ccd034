"""The `enumeration` method: every state of the assets in every hour, or the most probable ones with a bound on the
rest.
"""

from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np

from schemas.problems import warning
from transforms.adequacy.sampling.flow_kernel import FlowNetwork, flow_network
from transforms.adequacy.sampling.states_kernel import (
    AssetArrays,
    Cases,
    Ledger,
    asset_arrays,
    mode_totals,
    tally_states,
)
from transforms.adequacy.system import DAYS, ENERGY, HOURS, MAX_AREAS, Outcome, PowerSystem, Tally
from transforms.workers import Workers

_LONGEST_S = 30.0
_MOST_BYTES = 2e8
_MOST_LEFT_OUT = 1e-3  # of probability
_CHUNK = 50_000  # cases


def _state_seconds(system: PowerSystem) -> float:
    areas, ties = len(system.areas), len(system.ends)
    flows = 2 * (areas + ties + len(system.members)) + 2.0**areas / 8  # the last term shares curtailment
    return len(system.loads) * 1e-8 * (20 + 2 * len(system.ids) + flows * (areas + ties))


def _varying(system: PowerSystem) -> np.ndarray:
    u = system.down_chance
    return np.flatnonzero((u > 0) & (u < 1))


def complete_seconds(system: PowerSystem) -> float:
    """An estimate for listing every state."""
    count = len(_varying(system))
    return 2.0**count * _state_seconds(system) if count <= 22 else np.inf


class _Listed(NamedTuple):
    chances: np.ndarray  # of each state
    left_out: float  # the probability of the rest
    births: list[tuple[int, np.ndarray]]  # each asset, and the states that it was switched in


def _grow(system: PowerSystem, threshold: float, most: float) -> _Listed | None:
    """From the likeliest state, switch each asset in turn in the states so far, while they stay this likely.

    None past `most` states.
    """
    u, varying = system.down_chance, _varying(system)
    odds = np.minimum(u, 1 - u) / np.maximum(u, 1 - u)
    chances, left_out, births = np.array([np.maximum(u, 1 - u).prod()]), 0.0, []
    for asset in varying[np.argsort(odds[varying], kind="stable")]:
        is_kept = chances * odds[asset] >= threshold
        left_out = left_out * (1 + odds[asset]) + odds[asset] * chances[~is_kept].sum()
        births.append((asset, np.flatnonzero(is_kept)))
        chances = np.append(chances, chances[is_kept] * odds[asset])
        if len(chances) > most:
            return None
    return _Listed(chances, left_out, births)


def threshold(system: PowerSystem) -> float | None:
    """The least probability of a state that can be afforded; None if too much would be left out."""
    most = min(_LONGEST_S / _state_seconds(system), _MOST_BYTES / (len(system.ids) + 16))
    if 2.0 ** min(len(_varying(system)), 200) <= most:
        return 0.0
    best = None
    for least in 10.0 ** -np.arange(3, 31):
        if not (listed := _grow(system, least, most)):
            break
        best = least if listed.left_out <= _MOST_LEFT_OUT else None
        if listed.left_out < 1e-20:
            break
    return best


def _chunk(
    net: FlowNetwork, assets: AssetArrays, part: tuple[np.ndarray, np.ndarray]
) -> tuple[Tally, dict[int, np.ndarray]]:
    """Some states, with their probabilities, in every hour. The tally has a bin for each hour."""
    (states, chances), hours = part, np.arange(len(assets.loads))
    picks = np.arange(len(states)).repeat(len(hours))
    cases = Cases(states, picks, np.tile(hours, len(states)), chances[picks] * assets.step_h, 0)
    no_peaks = np.zeros((len(hours), net.areas + 1))
    ledger = Ledger(hours.reshape(-1, 1), len(hours), no_peaks, MAX_AREAS, np.zeros(1, np.uint64))
    *arrays, modes, added = tally_states(net, assets, cases, ledger)
    return Tally(*arrays), mode_totals(modes, added[HOURS], added[ENERGY])


def solve_enumeration(system: PowerSystem, least: float, workers: Workers) -> Outcome:
    """Each index as a sum over the assets' states of probability `least` or more, each solved by maximum flow.

    A state has the probability P = Π u · Π (1 − u), over the assets that are down and up. In each hour,
    LOLP = Σ P · [curtailment > 0] and EPNS = Σ P · curtailment, in MW (Lício, 1995).
    """
    listed = _grow(system, least, np.inf)
    assert listed is not None
    chances, left_out, births = listed
    states, filled = np.empty((len(chances), len(system.ids)), bool), 1
    states[0] = system.unavailability > 0.5
    for asset, parents in births:
        born = slice(filled, filled := filled + len(parents))
        states[born] = states[parents]
        states[born, asset] ^= True
    size = max(1, _CHUNK // len(system.loads))
    starts = range(0, len(states), size)
    chunk = partial(_chunk, flow_network(system), asset_arrays(system))
    hourly = np.zeros((len(system.loads), len(system.areas) + 1, DAYS))
    effects, ties = np.zeros((len(system.ids), 3)), np.zeros(len(system.ends))
    modes: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for done, (part, part_modes) in enumerate(
        workers.map(chunk, ((states[at : at + size], chances[at : at + size]) for at in starts)), 1
    ):
        hourly, effects, ties = hourly + part.periods[:, :, :DAYS], effects + part.assets, ties + part.ties
        for mode, totals in part_modes.items():
            modes[mode] += totals
        workers.progress(done / len(starts), f"{min(done * size, len(states)):,} states")
    tally = Tally.from_hours(system.calendar, hourly, effects, ties)
    outcome = Outcome(tally, dict(modes), samples=len(states), unseen=left_out)
    if left_out:
        message = (
            f"Enumeration left out states of total probability {left_out:.2g}, so the figures are low by what those "
            'hold. lolp_high and epns_mw_high bound it; method = "exact" leaves nothing out.'
        )
        outcome.problems.append(warning(message, code="adequacy-imprecise", table="adequacy"))
    return outcome
