"""Maximum flow between areas, which can go on from an earlier flow after a small change.

A flow is one array: each area's surplus (negative where it is short), then what each arc can still carry.
Tie t has the arcs 2t, forward, and 2t + 1. A set of areas is the bits of an integer.
"""

import math
from typing import NamedTuple

import numpy as np

from transforms.adequacy.system import PowerSystem
from transforms.arrays_kernel import copy_into
from transforms.compiled import inner_kernel
from transforms.random_kernel import uniform


class FlowNetwork(NamedTuple):
    """The areas, and the ties as arcs between them."""

    areas: int
    first: np.ndarray  # [area + 1]: the arcs into an area are arcs[first[area]:first[area + 1]]
    arcs: np.ndarray
    tail: np.ndarray  # of each arc
    limit: np.ndarray  # of each arc
    tolerance: float


def flow_network(system: PowerSystem) -> FlowNetwork:
    heads = system.ends[:, ::-1].ravel()
    first = np.append(0, np.bincount(heads, minlength=len(system.areas)).cumsum())
    return FlowNetwork(
        len(system.areas),
        first,
        np.argsort(heads, kind="stable"),
        system.ends.flatten(),
        system.limits.flatten(),
        system.tolerance,
    )


@inner_kernel
def augment(net: FlowNetwork, flow: np.ndarray, search: np.ndarray) -> tuple[float, int]:
    """Send all that can be sent. Returns the curtailment and the failure mode. `search` is scratch, [2, area].

    The search runs back from the short areas. Where it meets no surplus, what it reached is the smallest worst set.
    """
    areas, tolerance = net.areas, net.tolerance
    while True:
        reached, size, curtailment = 0, 0, 0.0
        for area in range(areas):
            if flow[area] < -tolerance:
                search[0, size], search[1, area] = area, -1
                reached, size, curtailment = reached | 1 << area, size + 1, curtailment - flow[area]
        at, unserved, has_sent = 0, size, False
        while at < size and unserved:
            area, at = search[0, at], at + 1
            for i in range(net.first[area], net.first[area + 1]):
                arc = net.arcs[i]
                source = net.tail[arc]
                if reached >> source & 1 or flow[areas + arc] <= tolerance:
                    continue
                search[0, size], search[1, source] = source, arc
                reached, size = reached | 1 << source, size + 1
                amount, sink = flow[source], source
                while amount > tolerance and search[1, sink] >= 0:
                    amount, sink = min(amount, flow[areas + search[1, sink]]), net.tail[search[1, sink] ^ 1]
                if amount > tolerance and flow[sink] < -tolerance:
                    amount, has_sent = min(amount, -flow[sink]), True
                    flow[source] -= amount
                    flow[sink] += amount
                    unserved -= flow[sink] >= -tolerance
                    while source != sink:
                        arc = search[1, source]
                        flow[areas + arc] -= amount
                        flow[areas + (arc ^ 1)] += amount
                        source = net.tail[arc ^ 1]
        if not unserved:
            return 0.0, 0
        if not has_sent:
            return curtailment, reached


@inner_kernel
def with_spare(net: FlowNetwork, flow: np.ndarray, search: np.ndarray) -> int:
    """The areas that could still get more power."""
    reached = size = at = 0
    for area in range(net.areas):
        if flow[area] > net.tolerance:
            search[0, size], reached, size = area, reached | 1 << area, size + 1
    while at < size:
        area, at = search[0, at], at + 1
        for i in range(net.first[area], net.first[area + 1]):
            other = net.tail[net.arcs[i]]
            if not reached >> other & 1 and flow[net.areas + (net.arcs[i] ^ 1)] > net.tolerance:
                search[0, size], reached, size = other, reached | 1 << other, size + 1
    return reached


@inner_kernel
def share_curtailment(
    net: FlowNetwork, start: np.ndarray, curtailment: float, mode: int, most_listed: int, stream: np.ndarray,
    shares: np.ndarray, flow: np.ndarray, search: np.ndarray,
) -> None:  # fmt: skip
    """Each area serves its own load first; those in deficit then draw on the rest in turn, averaged over all orders.

    `start` is the state before any flow, and `search` has a third row. Past `most_listed` such areas, one order is
    drawn.
    """
    claimants, count = search[2], 0
    for area in range(net.areas):
        shares[area] = 0.0
        if mode >> area & 1 and start[area] < -net.tolerance:
            claimants[count], count = area, count + 1
    if count == 1:
        shares[claimants[0]] = curtailment
    elif count <= most_listed:
        for present in range(1, 1 << count):
            copy_into(start, flow)
            size = 0
            for i in range(count):
                size += present >> i & 1
                flow[claimants[i]] *= present >> i & 1
            weight = (
                augment(net, flow, search)[0] * math.gamma(size) * math.gamma(count - size + 1) / math.gamma(count + 1)
            )
            for i in range(count):
                shares[claimants[i]] += weight if present >> i & 1 else -weight * size / (count - size)
    else:
        copy_into(start, flow)
        for i in range(count):
            flow[claimants[i]] = 0.0
        before = 0.0
        for left in range(count, 0, -1):
            pick = int(uniform(stream) * left)
            area, claimants[pick] = claimants[pick], claimants[left - 1]
            flow[area] += start[area]
            after = augment(net, flow, search)[0]
            shares[area], before = after - before, after
