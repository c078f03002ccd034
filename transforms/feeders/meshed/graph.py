"""Who keeps a path to a source when parts of a meshed system are out.

A *part* is a vertex or an edge: the vertices keep their numbers, and the edges follow them. A set of loads is an
integer, with a bit for each load.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from transforms.feeders.system import NONE, SWITCH, System

_UNSEEN, _OUT = -1, -2


class Cuts(NamedTuple):
    """What one more outage would do."""

    lost: dict[int, int]  # by asset: the loads that have a path now, and none without it
    is_in_loop: np.ndarray  # by part: whether it lies on one of several ways to some other part


def _components(size: int, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
    return connected_components(csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size)), directed=False)[1]


class Graph:
    def __init__(self, system: System) -> None:
        self.system, edges = system, system.edges
        self._vertices = len(system.vertices)
        self._root = self._vertices + len(edges)  # feeds every source
        self._asset_of_part: list[int] = [*system.vertices.asset.tolist(), *edges.asset.tolist(), NONE]
        self.part_of_asset = {asset: part for part, asset in enumerate(self._asset_of_part) if asset != NONE}
        closed, sources = np.flatnonzero(system.is_closed), np.flatnonzero(system.vertices.is_source)
        self._tail = np.concatenate([edges.tail[closed], edges.head[closed], sources])
        self._head = np.concatenate([np.tile(self._vertices + closed, 2), np.full(len(sources), self._root)])
        self._neighbours: list[list[int]] = [[] for _ in self._asset_of_part]
        for one, other in zip(self._tail.tolist(), self._head.tolist(), strict=True):
            self._neighbours[one].append(other)
            self._neighbours[other].append(one)
        self._loads_at = {vertex: 1 << load for load, vertex in enumerate(system.loads.vertex.tolist())}
        ties = np.flatnonzero(~system.is_closed)
        self.ties, self._tie_ends = edges.device[ties], (edges.tail[ties], edges.head[ties])
        can_trip = np.append(system.devices.kind != SWITCH, False)[edges.device]
        self._breakers, plain = closed[can_trip[closed]], closed[~can_trip[closed]]
        self._region = _components(self._vertices, edges.tail[plain], edges.head[plain])

    def zone_of(self, asset: int) -> frozenset[int]:
        """The regions that its short circuit kills. A region is what no breaker, recloser or fuse divides."""
        edges, edge = self.system.edges, self.part_of_asset[asset] - self._vertices
        ends = [self.part_of_asset[asset]] if edge < 0 else [edges.tail[edge], edges.head[edge]]
        return frozenset(self._region[ends].tolist())

    def vertices_of(self, zone: frozenset[int]) -> list[int]:
        return np.flatnonzero(np.isin(self._region, list(zone))).tolist()

    def bounds_of(self, zone: frozenset[int]) -> list[tuple[int, frozenset[int]]]:
        """Each device that bounds the zone, with what the zone becomes if it fails to trip."""
        edges = self.system.edges[self._breakers]
        sides = self._region[np.column_stack([edges.tail, edges.head])]
        bounding = np.flatnonzero(np.isin(sides, list(zone)).sum(axis=1) == 1)
        return [(int(edges.device[at]), zone | set(sides[at].tolist())) for at in bounding]

    def _islands(self, out: Sequence[int]) -> np.ndarray:
        is_out = np.zeros(self._root + 1, bool)
        is_out[list(out)] = True
        is_kept = ~(is_out[self._tail] | is_out[self._head])
        return np.where(is_out, _OUT, _components(self._root + 1, self._tail[is_kept], self._head[is_kept]))

    def lost(self, out: Sequence[int]) -> int:
        """The loads with no path to a source while these parts are out."""
        islands = self._islands(out)
        is_lost = islands[self.system.loads.vertex] != islands[self._root]
        return int.from_bytes(np.packbits(is_lost, bitorder="little").tobytes(), "little")

    def ways_around(self, out: Sequence[int], loads: np.ndarray) -> np.ndarray:
        """[load, tie]: whether closing that tie alone gives the lost load a path around these parts."""
        islands = self._islands(out)
        one, other, live = islands[self._tie_ends[0]], islands[self._tie_ends[1]], islands[self._root]
        fed = np.where(one == live, other, np.where(other == live, one, _OUT))
        return (islands[self.system.loads.vertex[loads], None] == fed) & (fed != _OUT)

    def cuts(self, out: Sequence[int]) -> Cuts:
        """The articulation points of what is left, by one depth-first search from the sources (Hopcroft and Tarjan)."""
        order = [_UNSEEN] * (self._root + 1)
        for part in out:
            order[part] = _OUT
        lowest = order.copy()
        lost: dict[int, int] = defaultdict(int)
        order[self._root] = lowest[self._root] = visited = 0
        below = dict(self._loads_at)  # the loads under each part in the search's tree
        path = [(self._root, NONE, iter(self._neighbours[self._root]))]
        while path:
            part, parent, neighbours = path[-1]
            for neighbour in neighbours:
                if order[neighbour] == _UNSEEN:
                    order[neighbour] = lowest[neighbour] = visited = visited + 1
                    path.append((neighbour, part, iter(self._neighbours[neighbour])))
                    break
                if neighbour != parent and _OUT < order[neighbour] < lowest[part]:
                    lowest[part] = order[neighbour]
            else:
                path.pop()
                if parent == NONE:
                    break
                lowest[parent] = min(lowest[parent], lowest[part])
                if loads := below.get(part):
                    below[parent] = below.get(parent, 0) | loads
                    lost[self._asset_of_part[part]] |= self._loads_at.get(part, 0)
                    if lowest[part] >= order[parent]:
                        lost[self._asset_of_part[parent]] |= loads
        of_assets = {asset: loads for asset, loads in lost.items() if asset != NONE and loads}
        return Cuts(of_assets, np.less(lowest, order))
