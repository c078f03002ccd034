"""The log's outages merged, and played through a decision diagram. Times are whole microseconds."""

import numpy as np

from transforms.compiled import inner_kernel, kernel
from transforms.logic.diagram.circuit_kernel import HIGH, LOW, TEST
from transforms.rates.timeline_kernel import FORCED, UNTIMED, LogArrays, merge_outages


@kernel
def merged_spells(
    log: LogArrays, first: np.ndarray, since: np.ndarray, until: np.ndarray, wanted: int, gap: int, shortest: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The outages of one kind, merged by asset and cut to [since, until]; as `Spells`."""
    bounds, count = np.zeros(len(first), np.int64), 0
    starts, ends = np.empty(len(log.order), np.int64), np.empty(len(log.order), np.int64)
    for asset in range(len(since)):
        rows = log.order[first[asset] : first[asset + 1]]
        rows = rows[np.argsort(log.start[rows], kind="mergesort")]
        kind = log.kind[rows]
        chosen = (kind == wanted) | ((kind == UNTIMED) & (wanted == FORCED))
        merged = merge_outages(log.start[rows], log.end[rows], kind, chosen, gap)
        for at in range(len(merged)):
            began, ended, is_timed = merged[at, 0], merged[at, 1], merged[at, 2] == 1
            start, end = max(began, since[asset]), min(ended, until[asset])
            is_seen = end > start or since[asset] <= began < until[asset]
            if is_seen and not (is_timed and ended - began < shortest):
                starts[count], ends[count] = start, end
                count += 1
        bounds[asset + 1] = count
    return bounds, starts[:count], ends[:count]


@inner_kernel
def _is_down(circuit: np.ndarray, first: int, root: int, outages: np.ndarray, waiting: np.ndarray) -> bool:
    """Follows one path down the diagram. A node that tests a module waits until that module's own path has ended."""
    node, depth = root, 0
    while True:
        if node >= first:
            waiting[depth] = node
            depth += 1
            node = int(circuit[node, TEST])
            continue
        is_true = node == 1 or (node > 1 and outages[node - 2] > 0)
        if depth == 0:
            return is_true
        depth -= 1
        node = int(circuit[waiting[depth], HIGH if is_true else LOW])


@kernel
def play(
    circuit: np.ndarray, first: int, root: int, time: np.ndarray, event: np.ndarray, step: np.ndarray,
    is_last: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    """The start and the end of each loss, and of a minimal cut as it began: its size, and its events end to end.

    The arrays are `Switches`. The cut is what remains of the events that are out once each that can be spared is.
    """
    outages, waiting = np.zeros(first - 2, np.int64), np.empty(len(circuit), np.int64)
    starts, ends = np.empty(len(time) // 2, np.int64), np.empty(len(time) // 2, np.int64)
    sizes, members = np.zeros(len(time) // 2, np.int64), [0][:0]
    spared = np.zeros(first - 2, np.int64)
    losses, was_down, has_risen, has_fallen = 0, False, False, False
    for at in range(len(time)):
        outages[event[at]] += step[at]
        has_risen, has_fallen = has_risen or step[at] > 0, has_fallen or step[at] < 0
        if not is_last[at]:
            continue
        # Only a failure can begin a loss, and only a repair can end one.
        may_change = has_fallen if was_down else has_risen
        has_risen = has_fallen = False
        if not may_change or _is_down(circuit, first, root, outages, waiting) == was_down:
            continue
        was_down = not was_down
        if not was_down:
            ends[losses] = time[at]
            losses += 1
            continue
        starts[losses] = time[at]
        for member in range(len(outages)):
            spared[member] = outages[member]
        for member in range(len(outages)):
            if spared[member]:
                spared[member] = 0
                if not _is_down(circuit, first, root, spared, waiting):
                    spared[member] = 1
                    members.append(member)
                    sizes[losses] += 1
    return starts[:losses], ends[:losses], sizes[:losses], np.array(members)
