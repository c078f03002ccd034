"""The frontier construction: decide a network's parts in turn, remembering only who reaches whom across the frontier.

A state has a row for each slot of the frontier: 0 if it is empty or its node has failed; FED if a source reaches it;
FEEDS if it reaches the load; and else the bits of the slots that it reaches.
"""

import numpy as np

from transforms.compiled import inner_kernel, kernel

ENTER, ARC, LEAVE, CHECK = range(4)  # an operation is (kind, a, b, is_two_way)
MOST_SLOTS = 61
FED, FEEDS = 1 << 61, 1 << 62
SUPPLIED, CUT_OFF, DROPPED, OPEN = range(4)  # the first three are also the terminals of the diagram


@inner_kernel
def _connect(state: np.ndarray, a: int, b: int) -> bool:
    """Whether the load is now supplied."""
    start, end = state[a], state[b]
    if start == 0 or end == 0 or start == FEEDS or end == FED:
        return False
    if start == FED and end == FEEDS:
        return True
    settled = end if start == FED else 0
    for slot in range(len(state)):
        if start != FED and state[slot] >> a & 1:
            state[slot] |= end
            settled |= (end == FEEDS) << slot
    for slot in range(len(state) if settled else 0):
        state[slot] = (FED if start == FED else FEEDS) if settled >> slot & 1 else state[slot] & ~settled
    return False


@inner_kernel
def _apply(state: np.ndarray, operations: np.ndarray, first: int, stop: int) -> int:
    for at in range(first, stop):
        kind, a, b = operations[at, 0], operations[at, 1], operations[at, 2]
        if kind == ENTER:
            if b == FED | FEEDS:
                return SUPPLIED
            state[a] = b or 1 << a
        elif kind == ARC:
            if _connect(state, a, b) or (operations[at, 3] and _connect(state, b, a)):
                return SUPPLIED
        elif kind == LEAVE:
            state[a] = 0
            for slot in range(len(state)):
                state[slot] &= ~(1 << a)
        else:  # b: the marks that nodes still to come may bring
            for slot in range(len(state)):
                b |= state[slot]
            if not (b & FED and b & FEEDS):
                return CUT_OFF
    return OPEN


@kernel
def expand(states: np.ndarray, operations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first operation is a part that may fail, and is left out if it does.

    Returns the distinct states that follow, and [state, (up, down)]: a terminal, or OPEN + the index of the next state.
    """
    width, size = states.shape[1], 8
    while size < 4 * len(states):
        size *= 2
    following, table, count = np.empty((2 * len(states) + 1, width), np.int64), np.zeros(size, np.int32), 0
    children = np.empty((len(states), 2), np.int32)
    for i in range(len(states)):
        for down in range(2):
            for slot in range(width):
                following[count, slot] = states[i, slot]
            children[i, down] = _apply(following[count], operations, down, len(operations))
            if children[i, down] != OPEN:
                continue
            mixed = np.uint64(0)
            for slot in range(width):
                mixed = (mixed ^ np.uint64(following[count, slot])) * np.uint64(0x9E3779B97F4A7C15)
                mixed ^= mixed >> np.uint64(29)
            at = np.int64(mixed >> np.uint64(32)) & (size - 1)
            while table[at]:
                slot = 0
                while slot < width and following[table[at] - 1, slot] == following[count, slot]:
                    slot += 1
                if slot == width:
                    break
                at = (at + 1) & (size - 1)
            if not table[at]:
                count += 1
                table[at] = count
            children[i, down] = OPEN + table[at] - 1
    return following[:count], children
