"""What the sources reach through closed devices, and by which way."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from transforms.feeders.system import NONE, System


class Reach(NamedTuple):
    order: np.ndarray  # the vertices that are reached, each after the one above it
    above: np.ndarray  # by vertex; NONE for a source, and where none reaches
    edge: np.ndarray  # by vertex, the edge from the one above
    is_reached: np.ndarray
    closing: np.ndarray  # the other closed edges between vertices that are reached: each closes a loop


def reach(system: System) -> Reach:
    """A breadth-first search from all sources at once."""
    size, sources = len(system.vertices), np.flatnonzero(system.vertices.is_source)
    closed = np.flatnonzero(system.is_closed)
    tail, head = system.edges.tail[closed], system.edges.head[closed]
    ends = np.concatenate([tail, head, np.full(len(sources), size)]), np.concatenate([head, tail, sources])
    order, above = breadth_first_order(csr_array((np.ones(len(ends[0])), ends), shape=(size + 1, size + 1)), size)
    is_reached = above[:size] >= 0
    above = np.where(is_reached & (above[:size] < size), above[:size], NONE).astype(np.int64)
    lower = np.where(above[head] == tail, head, np.where(above[tail] == head, tail, size))
    edge = np.full(size + 1, NONE)
    edge[lower] = closed
    is_closing = is_reached[tail] & ((lower == size) | (edge[lower] != closed))
    return Reach(order[1:].astype(np.int64), above, edge[:size], is_reached, closed[is_closing])


def loop_of(tree: Reach, system: System, closing: int) -> tuple[list[int], list[int]]:
    """The edges of the loop that this edge closes, in order; and its two sources, if it is a path between them."""
    paths = []
    for vertex in (system.edges.tail[closing], system.edges.head[closing]):
        path = [int(vertex)]
        while tree.above[path[-1]] != NONE:
            path.append(int(tree.above[path[-1]]))
        paths.append(path)
    shared = set(paths[0]) & set(paths[1])
    one, other = ([int(tree.edge[at]) for at in path[:-1] if at not in shared] for path in paths)
    return [*reversed(one), closing, *other], [] if shared else [path[-1] for path in paths]
