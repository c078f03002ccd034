"""A store of decision-diagram nodes, and the operations on it. Loops with a stack stand in for recursion.

Nodes 0 and 1 are the terminals, and a node's children precede it. The same store serves a binary diagram (BDD) or a
zero-suppressed one (ZBDD). An operation returns FULL if it runs out of nodes or of steps.
"""

from typing import NamedTuple

import numpy as np

from transforms.compiled import inline_kernel, inner_kernel, kernel

LEVEL, LOW, HIGH = range(3)
USED, STEPS, MOST_STEPS, PAUSE_AT, PAUSED_DEPTH = range(5)
FULL, PAUSED, BOTTOM = -1, -2, 2**31 - 1


class Store(NamedTuple):
    nodes: np.ndarray  # [node, (LEVEL, LOW, HIGH)]
    unique: np.ndarray  # open addressing; 0 is empty
    cache: np.ndarray  # [slot, (three operands, result)]; a collision overwrites
    stack: np.ndarray
    counts: np.ndarray  # USED, STEPS, MOST_STEPS, PAUSE_AT, PAUSED_DEPTH


@inline_kernel
def _slot(a: int, b: int, c: int, size: int) -> np.uint64:
    mixed = np.uint64(a) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(b) * np.uint64(0xC2B2AE3D27D4EB4F)
    mixed = (mixed + np.uint64(c)) * np.uint64(0xD6E8FEB86659FD93)
    return mixed >> np.uint64(32) & np.uint64(size - 1)


@inline_kernel
def find_or_add(store: Store, level: int, low: int, high: int) -> int:
    nodes, unique = store.nodes, store.unique
    slot = _slot(level, low, high, len(unique))
    while unique[slot]:
        node = np.uint64(unique[slot])
        if nodes[node, LOW] == low and nodes[node, HIGH] == high and nodes[node, LEVEL] == level:
            return unique[slot]
        slot = (slot + np.uint64(1)) & np.uint64(len(unique) - 1)
    new = store.counts[USED]
    if new == len(nodes):
        return FULL
    nodes[new, LEVEL], nodes[new, LOW], nodes[new, HIGH] = level, low, high
    unique[slot], store.counts[USED] = new, new + 1
    return new


@inner_kernel
def variable(store: Store, level: int) -> int:
    return find_or_add(store, level, 0, 1)


@inline_kernel
def _branch(nodes: np.ndarray, node: int, level: int, side: int) -> int:
    at = np.uint64(node)
    return nodes[at, side] if nodes[at, LEVEL] == level else node


@inner_kernel
def ite(store: Store, f: int, g: int, h: int) -> int:
    """If f then g else h, on a BDD. A frame is f, g, h, the level, and the low result once known.

    After PAUSED, the next call goes on from the frames that were left.
    """
    nodes, cache, stack, depth = store.nodes, store.cache, store.stack, store.counts[PAUSED_DEPTH]
    if depth:
        depth, store.counts[PAUSED_DEPTH] = depth - 1, 0
        f, g, h = stack[depth, 0], stack[depth, 1], stack[depth, 2]
    while True:
        g, h = 1 if g == f else g, 0 if h == f else h
        if h == 0 and 1 < g < f:
            f, g = g, f
        elif g == 1 and 1 < h < f:
            f, h = h, f
        result = g if f == 1 or g == h else h if f == 0 else f if g == 1 and h == 0 else FULL
        if result == FULL:
            slot = _slot(f, g, h, len(cache))
            if cache[slot, 0] == f and cache[slot, 1] == g and cache[slot, 2] == h:
                result = cache[slot, 3]
        side = LOW
        if result == FULL:
            store.counts[STEPS] += 1
            if store.counts[STEPS] > store.counts[MOST_STEPS]:
                return FULL
            stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 4] = f, g, h, FULL
            stack[depth, 3] = min(nodes[np.uint64(f), LEVEL], nodes[np.uint64(g), LEVEL], nodes[np.uint64(h), LEVEL])
            depth += 1
            if store.counts[STEPS] == store.counts[PAUSE_AT]:
                store.counts[PAUSED_DEPTH] = depth
                return PAUSED
        else:
            while depth and stack[depth - 1, 4] != FULL:
                depth -= 1
                f, g, h, low = stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 4]
                if low != result:
                    result = find_or_add(store, stack[depth, 3], low, result)
                    if result == FULL:
                        return FULL
                slot = _slot(f, g, h, len(cache))
                cache[slot, 0], cache[slot, 1], cache[slot, 2], cache[slot, 3] = f, g, h, result
            if not depth:
                return result
            stack[depth - 1, 4], side = result, HIGH
        level = stack[depth - 1, 3]
        f = _branch(nodes, stack[depth - 1, 0], level, side)
        g = _branch(nodes, stack[depth - 1, 1], level, side)
        h = _branch(nodes, stack[depth - 1, 2], level, side)


@inner_kernel
def _subtract(store: Store, p: int, q: int, supersets: bool) -> int:
    """On a ZBDD of minimal sets: those of p that are not in q or, if `supersets`, that hold none of q.

    A frame is p, q, the phase (low, high, high again) and the low result.
    """
    nodes, cache, stack, depth = store.nodes, store.cache, store.stack, 0
    while True:
        while q > 1 and p > 1 and nodes[q, LEVEL] < nodes[p, LEVEL]:
            q = nodes[q, LOW]
        result = 0 if p == q or (q == 1 and supersets) else p if p < 2 or q < 2 else FULL
        if result == FULL:
            slot = _slot(p, q, 0, len(cache))
            if cache[slot, 0] == p and cache[slot, 1] == q:
                result = cache[slot, 3]
        if result == FULL:
            store.counts[STEPS] += 1
            if store.counts[STEPS] > store.counts[MOST_STEPS]:
                return FULL
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = p, q, 0
            p, q, depth = nodes[p, LOW], _branch(nodes, q, nodes[p, LEVEL], LOW), depth + 1
            continue
        while depth:
            p, q, phase = stack[depth - 1, 0], stack[depth - 1, 1], stack[depth - 1, 2]
            is_level = nodes[p, LEVEL] == nodes[q, LEVEL]
            stack[depth - 1, 2] += 1
            if phase == 0:
                stack[depth - 1, 3] = result
                p, q = nodes[p, HIGH], nodes[q, HIGH] if is_level else q if supersets else 0
                break
            if phase == 1 and is_level and supersets:
                p, q = result, nodes[q, LOW]
                break
            depth -= 1
            result = find_or_add(store, nodes[p, LEVEL], stack[depth, 3], result) if result else stack[depth, 3]
            if result == FULL:
                return FULL
            slot = _slot(p, q, 0, len(cache))
            cache[slot, 0], cache[slot, 1], cache[slot, 3] = p, q, result
        if not depth:
            return result


@inner_kernel
def minimal_sets(store: Store, bdd: np.ndarray, is_dual: bool, is_coherent: bool, found: np.ndarray, start: int) -> int:
    """Rauzy's algorithm: each node's minimal cuts, or paths if `is_dual`, from `start` on. Returns how far it came.

    Where the function is monotone, a cut of the high branch that holds one of the low branch is that very cut.
    """
    for node in range(start, len(bdd)):
        low, high = found[bdd[node, HIGH if is_dual else LOW]], found[bdd[node, LOW if is_dual else HIGH]]
        high = _subtract(store, high, low, not is_coherent)
        result = find_or_add(store, bdd[node, LEVEL], low, high) if high > 0 else low
        if high == FULL or result == FULL:
            return node
        found[node] = result
    return len(bdd)


@inner_kernel
def compose(store: Store, branches: np.ndarray, conditions: np.ndarray, found: np.ndarray, start: int) -> int:
    """A diagram given as [node, (condition, low, high)], whose conditions are functions. Returns how far it came."""
    for node in range(start, len(branches)):
        result = ite(store, conditions[branches[node, LEVEL]], found[branches[node, HIGH]], found[branches[node, LOW]])
        if result == FULL:
            return node
        found[node] = result
    return len(branches)


@kernel
def live_nodes(nodes: np.ndarray, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes that the roots reach, renumbered in the same order, and the roots' new numbers."""
    number = np.zeros(max(2, roots.max() + 1), np.int32)
    for root in roots:
        number[root] = 1
    count = 2
    for node in range(len(number) - 1, 1, -1):
        if number[node]:
            number[nodes[node, LOW]] = number[nodes[node, HIGH]] = 1
            count += 1
    live = np.empty((count, 3), np.int32)
    for end in range(2):
        live[end, LEVEL], live[end, LOW], live[end, HIGH], number[end] = BOTTOM, end, end, end
    count = 2
    for node in range(2, len(number)):
        if number[node]:
            live[count, LEVEL], live[count, LOW], live[count, HIGH] = (
                nodes[node, LEVEL],
                number[nodes[node, LOW]],
                number[nodes[node, HIGH]],
            )
            number[node], count = count, count + 1
    return live, number[roots]


@inner_kernel
def refill(store: Store, live: np.ndarray) -> None:
    for node in range(2, len(live)):
        find_or_add(store, live[node, LEVEL], live[node, LOW], live[node, HIGH])


@kernel
def prune(store: Store, live: np.ndarray, chances: np.ndarray, keep: int, terminal: int) -> int:
    """The function of the last live node, with all but `keep` nodes replaced by the terminal, where that matters
    least.
    """
    wrong, reach = np.zeros(len(live)), np.zeros(len(live))
    wrong[1 - terminal] = reach[-1] = 1.0
    for node in range(2, len(live)):
        q = chances[live[node, LEVEL]]
        wrong[node] = q * wrong[live[node, HIGH]] + (1 - q) * wrong[live[node, LOW]]
    for node in range(len(live) - 1, 1, -1):
        q = chances[live[node, LEVEL]]
        reach[live[node, HIGH]] += q * reach[node]
        reach[live[node, LOW]] += (1 - q) * reach[node]
    found = np.full(len(live), terminal)
    found[0], found[1] = 0, 1
    for node in np.sort(np.argsort((wrong * reach)[2:], kind="mergesort")[-keep:]) + 2:
        low, high = found[live[node, LOW]], found[live[node, HIGH]]
        found[node] = low if low == high else find_or_add(store, live[node, LEVEL], low, high)
        if found[node] == FULL:
            return FULL
    return found[-1]
