"""Passes over a circuit: a decision diagram whose nodes may test an event or a whole module.

A circuit is [node, (TEST, LOW, HIGH)]. Entries 0 and 1 are the terminals and the events follow, up to `first`; every
later node refers only to earlier ones. A circuit of minimal sets has the same form.
"""

import heapq

import numpy as np

from transforms.arrays_kernel import copy_into
from transforms.compiled import inner_kernel, kernel

TEST, LOW, HIGH = range(3)


@inner_kernel
def probabilities(circuit: np.ndarray, first: int, values: np.ndarray) -> None:
    """`values` is [node, (true, false)], filled for the events. Both are kept, as 1 − p would lose a small one."""
    for node in range(first, len(circuit)):
        test, low, high = circuit[node, TEST], circuit[node, LOW], circuit[node, HIGH]
        yes, no = values[test, 0], values[test, 1]
        values[node, 0] = yes * values[high, 0] + no * values[low, 0]
        values[node, 1] = yes * values[high, 1] + no * values[low, 1]


@inner_kernel
def slopes(circuit: np.ndarray, first: int, root: int, values: np.ndarray, slope: np.ndarray) -> None:
    """The root's derivative by every entry, in one pass back: for the events, Birnbaum's importance."""
    for node in range(len(circuit)):
        slope[node] = 0.0
    slope[root] = 1.0
    for back in range(root + 1 - first):
        at = np.uint64(root - back)
        test, low, high, own = circuit[at, TEST], circuit[at, LOW], circuit[at, HIGH], slope[at]
        yes, no = values[test, 0], values[test, 1]
        rise, fall = values[high, 0] - values[low, 0], values[low, 1] - values[high, 1]
        gap = fall if values[low, 0] > 0.5 else rise  # equal, but the one of the smaller terms keeps its digits
        slope[high] += own * yes
        slope[low] += own * no
        slope[test] += own * gap


@kernel
def set_sums(sets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each node, the sum over its sets of the product of their members' weights."""
    sums = np.zeros(len(sets), weights.dtype)
    sums[1] = 1
    copy_into(weights, sums[2:])
    for node in range(2 + len(weights), len(sets)):
        at = np.uint64(node)
        sums[at] = sums[sets[at, LOW]] + sums[sets[at, TEST]] * sums[sets[at, HIGH]]
    return sums


@kernel
def set_slopes(sets: np.ndarray, first: int, root: int, sums: np.ndarray) -> np.ndarray:
    slope = np.zeros(len(sets))
    slope[root] = 1.0
    for back in range(root + 1 - first):
        at = np.uint64(root - back)
        test, low, high, own = sets[at, TEST], sets[at, LOW], sets[at, HIGH], slope[at]
        slope[low] += own
        slope[high] += own * sums[test]
        slope[test] += own * sums[high]
    return slope[2:first]


@kernel
def tested(circuit: np.ndarray, first: int, root: int) -> np.ndarray:
    """The events that the root depends on."""
    is_reached = np.zeros(len(circuit), np.bool_)
    is_reached[root] = True
    for node in range(root, first - 1, -1):
        if is_reached[node]:
            is_reached[circuit[node, TEST]] = is_reached[circuit[node, LOW]] = is_reached[circuit[node, HIGH]] = True
    return is_reached[2:first]


@kernel
def fewest_up(circuit: np.ndarray, first: int) -> np.ndarray:
    """For each node, the fewest events that must not happen for it to be false: the size of its shortest path."""
    fewest = np.ones(len(circuit), np.int64)
    fewest[0], fewest[1] = 0, len(circuit)
    for node in range(first, len(circuit)):
        fewest[node] = min(fewest[circuit[node, HIGH]], fewest[circuit[node, TEST]] + fewest[circuit[node, LOW]])
    return fewest


@kernel
def likeliest_sets(
    sets: np.ndarray, root: int, logs: np.ndarray, max_order: int, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """The `most` sets of up to `max_order` members with the largest sums of `logs`: their members end to end, and
    sizes.

    Depth first, leaving a branch that cannot beat the worst set kept. Entering a module leaves the rest `pending`.
    """
    first = 2 + len(logs)
    best, fewest = np.zeros(len(sets)), np.ones(len(sets), np.int64)
    best[0], fewest[0], fewest[1] = -np.inf, first, 0
    copy_into(logs, best[2:])
    for node in range(first, len(sets)):
        test, low, high = sets[node]
        best[node], fewest[node] = (
            max(best[low], best[test] + best[high]),
            min(fewest[low], fewest[test] + fewest[high]),
        )
    kept, members, chosen = [(0.0, 0)][:0], [np.zeros(0, np.int32)][:0], np.zeros(first, np.int32)
    pending = [(1, 0, 0.0, 0)]  # a node, the entry below it, and the best and the fewest of both
    stack = [
        (np.int64(root), 0, 1, 0, 0.0, -1)
    ]  # a node, its pending entry, how many there were, size, sum, last member
    while stack:
        node, waiting, entries, size, total, last = stack.pop()
        del pending[entries:]
        if last >= 0:
            chosen[size - 1] = last
        while node == 1 and waiting:
            node, waiting = pending[waiting][:2]
        bound = total + best[node] + pending[waiting][2]
        if (
            node == 0
            or size + fewest[node] + pending[waiting][3] > max_order
            or (len(kept) == most and bound <= kept[0][0] + 1e-11)
        ):
            continue
        if node == 1 and len(kept) < most:
            heapq.heappush(kept, (total, len(members)))
            members.append(chosen[:size].copy())
        elif node == 1:
            members[heapq.heapreplace(kept, (total, kept[0][1]))[1]] = chosen[:size].copy()
        elif node < first:
            stack.append((1, waiting, entries, size + 1, total + best[node], node - 2))
        else:
            test, low, high = np.int64(sets[node, TEST]), np.int64(sets[node, LOW]), np.int64(sets[node, HIGH])
            pending.append((high, waiting, best[high] + pending[waiting][2], fewest[high] + pending[waiting][3]))
            with_it, without = (
                (test, entries, entries + 1, size, total, -1),
                (low, waiting, entries + 1, size, total, -1),
            )
            is_better = best[test] + best[high] >= best[low]
            stack.append(without if is_better else with_it)
            stack.append(with_it if is_better else without)
    sizes = np.zeros(len(members), np.int64)
    flat, at = np.zeros(sum([len(own) for own in members]), np.int32), 0
    for i, own in enumerate(members):
        copy_into(own, flat[at:])
        sizes[i], at = len(own), at + len(own)
    return flat, sizes
