"""The chance that a permanent fault in one place still has a load out at one time, for all pairs at once.

A device *holds* a fault if it tripped, or has been opened by then. The nearest one above the fault that holds is the
*barrier*: all below it is out, but for what has been transferred, and a tie's far end is live if it is not below it.

The map from faults to loads is linear. It is written as a tape of steps, `value[target] += weight · value[source]`.
Played forwards it gives each load's interruptions, and backwards each fault's. Nothing on it is subtracted.
"""

from typing import NamedTuple

import numpy as np

from transforms.compiled import inline_kernel, inner_kernel

# The tape's cells come in blocks, of one cell for each zone, and the states follow them.
# REACHING: the faults in the zone, and then also those from below that nothing holds. OWN: those of its device.
# RISING: those that it hands to the zone above. BESIDE: the other faults that reach the zone above.
# SO_FAR: what its children have handed up until now. OUT: the faults that have its loads out.
REACHING, OWN, RISING, BESIDE, SO_FAR, OUT, BLOCKS = range(7)
STEPS, STATES, BARRIERS = range(3)
NO_BARRIER = -2  # of a state in which no tie is live


class Tree(NamedTuple):
    """By zone. The ends of ties at or below a zone are those from `first_tie` up to `end_tie`."""

    parent: np.ndarray
    first_tie: np.ndarray
    end_tie: np.ndarray
    below_mw: np.ndarray
    trip_failure: np.ndarray
    operate_failure: np.ndarray
    operate_h: np.ndarray


class TieEnds(NamedTuple):
    """Both ends of each tie, by zone. The far end is live under a barrier that is below the zone `common`."""

    common: np.ndarray
    capacity_mw: np.ndarray  # finite
    operate_failure: np.ndarray
    operate_h: np.ndarray


class Tape(NamedTuple):
    """All but the last three arrays have one length. It was too short if `used[STEPS]` has reached it.

    A *state* holds the faults from elsewhere that have a zone out, by what a later transfer depends on: the barrier,
    and the least load that a device on the way has offered to the ties. A barrier is kept only as the lowest `common`
    that it is below, and the load as the least capacity that takes it, so that few states differ.
    """

    source: np.ndarray
    target: np.ndarray
    weight: np.ndarray
    state_barrier: np.ndarray
    state_offered_mw: np.ndarray
    barrier: np.ndarray
    barrier_chance: np.ndarray
    first_state: np.ndarray  # by zone, and one more
    first_barrier: np.ndarray  # likewise
    used: np.ndarray


@inline_kernel
def _step(tape: Tape, source: int, target: int, weight: float) -> None:
    at = tape.used[STEPS]
    if weight > 0 and at < len(tape.weight):
        tape.source[at], tape.target[at], tape.weight[at] = source, target, weight
        tape.used[STEPS] = at + 1


@inline_kernel
def _failure(devices: Tree | TieEnds, at: int, time_h: float) -> float:
    """The chance that it has not been switched by this time."""
    return devices.operate_failure[at] if devices.operate_h[at] <= time_h else 1.0


@inner_kernel
def _telling(tree: Tree, ties: TieEnds, zone: int, time_h: float, state: tuple[int, float]) -> tuple[int, float]:
    """As much of a state as matters to the ties at or below the zone."""
    barrier, offered_mw = NO_BARRIER, np.inf
    for tie in range(tree.first_tie[zone], tree.end_tie[zone]):
        if ties.common[tie] <= state[0] and _failure(ties, tie, time_h) < 1:
            barrier = max(barrier, ties.common[tie])
            if state[1] <= ties.capacity_mw[tie]:
                offered_mw = min(offered_mw, ties.capacity_mw[tie])
    return barrier, offered_mw


@inner_kernel
def _enter(tape: Tape, zone: int, state: tuple[int, float], source: int, weight: float) -> None:
    """Adds a cell to the zone's state of this kind. The zone is the last that has any."""
    at, end = tape.first_state[zone], tape.used[STATES]
    while at < end and (tape.state_barrier[at] != state[0] or tape.state_offered_mw[at] != state[1]):
        at += 1
    if weight > 0 and tape.used[STEPS] < len(tape.weight):
        tape.state_barrier[at], tape.state_offered_mw[at] = state
        tape.used[STATES] = max(end, at + 1)
        _step(tape, source, BLOCKS * (len(tape.first_state) - 1) + at, weight)


@inner_kernel
def _cross(
    tape: Tape, tree: Tree, ties: TieEnds, zone: int, time_h: float, state: tuple[int, float], flow: tuple[int, float]
) -> None:
    """Takes faults, as a cell and a weight, down past the zone's device. If it opens, it tries each untried tie."""
    stuck, untransferred, load_mw = _failure(tree, zone, time_h), 1.0, tree.below_mw[zone]
    if stuck > 0:
        _enter(tape, zone, _telling(tree, ties, zone, time_h, state), flow[0], flow[1] * stuck)
    if stuck < 1:
        for tie in range(tree.first_tie[zone], tree.end_tie[zone]):
            if ties.common[tie] <= state[0] and load_mw <= ties.capacity_mw[tie] < state[1]:
                untransferred *= _failure(ties, tie, time_h)
        offered = _telling(tree, ties, zone, time_h, (state[0], min(state[1], load_mw)))
        _enter(tape, zone, offered, flow[0], flow[1] * (1 - stuck) * untransferred)


@inner_kernel
def _add_barrier(tape: Tape, zone: int, barrier: int, chance: float) -> None:
    at, end = tape.first_barrier[zone], tape.used[BARRIERS]
    while at < end and tape.barrier[at] != barrier:
        at += 1
    if at < end:
        tape.barrier_chance[at] += chance
    elif at == len(tape.barrier):
        tape.used[STEPS] = len(tape.weight)
    elif chance > 0:
        tape.barrier[at], tape.barrier_chance[at] = barrier, chance
        tape.used[BARRIERS] = at + 1


@inner_kernel
def record(tape: Tape, tree: Tree, ties: TieEnds, time_h: float) -> None:
    """Writes the tape for this time; before 0, nothing has been switched."""
    zones = len(tree.parent)
    tape.used[STEPS] = tape.used[STATES] = tape.used[BARRIERS] = 0
    for zone in range(zones - 1, -1, -1):
        above, rising = tree.parent[zone], RISING * zones + zone
        _step(tape, zone, OUT * zones + zone, 1.0)
        if above >= 0:
            _step(tape, zone, rising, tree.trip_failure[zone] * _failure(tree, zone, time_h))
            _step(tape, OWN * zones + zone, rising, 1.0)
            _step(tape, above, BESIDE * zones + zone, 1.0)
            _step(tape, rising, above, 1.0)
    for zone in range(zones):
        above, beside = tree.parent[zone], BESIDE * zones + zone
        tape.first_state[zone], tape.first_barrier[zone] = tape.used[STATES], tape.used[BARRIERS]
        passes = tree.trip_failure[zone] * _failure(tree, zone, time_h)
        if above >= 0:
            _step(tape, SO_FAR * zones + above, beside, 1.0)
            _step(tape, RISING * zones + zone, SO_FAR * zones + above, 1.0)
            for at in range(tape.first_state[above], tape.first_state[above + 1]):
                state = tape.state_barrier[at], tape.state_offered_mw[at]
                _cross(tape, tree, ties, zone, time_h, state, (BLOCKS * zones + at, 1.0))
            for at in range(tape.first_barrier[above], tape.first_barrier[above + 1]):
                state, chance = _telling(tree, ties, zone, time_h, (tape.barrier[at], np.inf)), tape.barrier_chance[at]
                _cross(tape, tree, ties, zone, time_h, state, (beside, chance))
                _enter(tape, zone, state, OWN * zones + zone, chance)  # a device does not isolate its own fault
                _add_barrier(tape, zone, state[0], chance * passes)
        _add_barrier(tape, zone, _telling(tree, ties, zone, time_h, (zone - 1, np.inf))[0], 1 - passes)
        for at in range(tape.first_state[zone], tape.used[STATES]):
            _step(tape, BLOCKS * zones + at, OUT * zones + zone, 1.0)


@inner_kernel
def play(source: np.ndarray, target: np.ndarray, weight: np.ndarray, is_backwards: bool, values: np.ndarray) -> None:
    """`values` is [cell, measure]."""
    for count in range(len(weight)):
        at = len(weight) - 1 - count if is_backwards else count
        giver, taker = (target[at], source[at]) if is_backwards else (source[at], target[at])
        for measure in range(values.shape[1]):
            values[taker, measure] += weight[at] * values[giver, measure]
