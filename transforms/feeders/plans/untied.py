"""The best plan where there is no tie, by recursion over the tree on the budget and the nearest candidate above.

With no tie, a fault's loss depends only on the devices above it. A built candidate that always trips hides those
above it, and then the recursion is exact. Else it takes them at their best for each fault, which gives a lower bound.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from transforms.feeders.plans.objective import Objective
from transforms.feeders.radial.tree_kernel import ABSENT, EITHER, OF_BLINKS, OF_TEMPORARY, PRESENT, clearing_losses

_MOST_CANDIDATES, _MOST_ZONE_VISITS, _MOST_SUMS = 3000, 2e8, 3e8


class Front(NamedTuple):
    """Plans by rising cost and falling loss. Each of `built` has a bit for each candidate."""

    cost: np.ndarray
    loss: np.ndarray
    built: np.ndarray


_NOTHING = Front(np.zeros(1), np.zeros(1), np.zeros(1, object))


class _TooLong(Exception):
    pass


def _losses(objective: Objective, presence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By zone, the loss from the faults in it, and that from the faults of its device were it there."""
    zones, tree = objective.zones, objective.zones.tree
    size, above = len(zones), np.maximum(tree.parent, 0)
    each = np.zeros((size, 4))
    clearing_losses(tree.parent, zones.role, tree.trip_failure, presence, objective.stakes, each)
    met_at = np.append(np.arange(size), above)
    loss = (objective.rates * each[:, [OF_TEMPORARY, OF_BLINKS]][met_at]).sum(axis=1)
    below = zones.up(objective.weights)
    for time_h, faults in zip(objective.starts_h, objective.faults, strict=True):
        passes = np.where(presence == ABSENT, 1.0, objective.passes(time_h))
        loss += (faults * zones.down((1 - passes)[:, None] * below, passes)[met_at]).sum(axis=1)
    own, is_candidate = loss[size:], objective.candidate >= 0
    return loss[:size] + np.bincount(above, np.where(is_candidate, 0.0, own), size), own


class _Recursion:
    """Candidates are numbered from the sources down, and the number after the last stands for none."""

    def __init__(self, objective: Objective, budget: float, equal_within: float) -> None:
        zones, self._budget, self._sums = objective.zones, budget, 0
        self.seats = np.flatnonzero(objective.candidate >= 0)
        self.none = len(self.seats)
        self._equal_within = equal_within / (self.none + 1)
        self._cost = objective.cost[objective.candidate[self.seats]]
        number = np.full(len(zones) + 1, self.none)
        number[self.seats] = np.arange(self.none)
        owner = number[zones.nearest(objective.candidate >= 0)]
        self._above = np.append(owner, self.none)[zones.tree.parent[self.seats]].tolist()
        # [nearest built candidate, candidate]: the loss from the faults down to the next candidates, and from its own.
        self._loss, self._own = np.zeros((2, self.none + 1, self.none + 1))
        for nearest in range(self.none + 1):
            presence = np.where(objective.candidate >= 0, ABSENT, PRESENT)
            if nearest < self.none:
                presence[self.seats[self._ancestors(nearest)[:-1]]] = EITHER
                presence[self.seats[nearest]] = PRESENT
            loss, own = _losses(objective, presence)
            self._loss[nearest], self._own[nearest, :-1] = np.bincount(owner, loss, self.none + 1), own[self.seats]

    def _ancestors(self, candidate: int) -> list[int]:
        """They end with none."""
        chain = [self._above[candidate]]
        while chain[-1] != self.none:
            chain.append(self._above[chain[-1]])
        return chain

    def _undominated(self, cost: np.ndarray, loss: np.ndarray) -> np.ndarray:
        self._sums += len(cost) + 300
        if self._sums > _MOST_SUMS:
            raise _TooLong
        order = np.flatnonzero(cost <= self._budget)
        order = order[np.argsort(cost[order], kind="stable")]
        least = np.minimum.accumulate(loss[order])
        order = order[np.append(True, least[1:] < least[:-1] - self._equal_within)]
        return order[np.append(cost[order[1:]] > cost[order[:-1]], True)]

    def _both(self, one: Front, other: Front) -> Front:
        if len(one.cost) * len(other.cost) > _MOST_SUMS / 10:
            raise _TooLong
        cost, loss = np.add.outer(one.cost, other.cost).ravel(), np.add.outer(one.loss, other.loss).ravel()
        kept = self._undominated(cost, loss)
        first, second = np.divmod(kept, len(other.cost))
        return Front(cost[kept], loss[kept], one.built[first] | other.built[second])

    def best(self) -> tuple[int, float]:
        """The plan's bits, and its loss."""
        below: list[list[dict[int, Front]]] = [[] for _ in range(self.none + 1)]  # a front for each nearest built

        def inside(candidate: int, nearest: int) -> Front:
            front = reduce(self._both, [child[nearest] for child in below[candidate]] or [_NOTHING])
            return front._replace(loss=front.loss + self._loss[nearest, candidate])

        for candidate in reversed(range(self.none)):
            under, fronts = inside(candidate, candidate), {}
            under = Front(under.cost + self._cost[candidate], under.loss, under.built | 1 << candidate)
            for nearest in self._ancestors(candidate):
                built = under._replace(loss=under.loss + self._own[nearest, candidate])
                cost, loss, bits = map(np.concatenate, zip(inside(candidate, nearest), built, strict=True))
                kept = self._undominated(cost, loss)
                fronts[nearest] = Front(cost[kept], loss[kept], bits[kept])
            below[self._above[candidate]].append(fronts)
            below[candidate] = []
        front = inside(self.none, self.none)
        return front.built[-1], float(front.loss[-1])


def untied_plan(objective: Objective, budget: float, equal_within: float) -> tuple[np.ndarray, float] | None:
    """The candidates to build, and a lower bound on the objective; None with a tie, or where it would take too long."""
    count, visits = len(objective.devices), len(objective.zones) * (len(objective.starts_h) + 1)
    has_ties = (objective.zones.ties.operate_failure < 1).any()
    if has_ties or not objective.has_bounds or count > _MOST_CANDIDATES or count * visits > _MOST_ZONE_VISITS:
        return None
    recursion = _Recursion(objective, budget, equal_within)
    try:
        bits, bound = recursion.best()
    except _TooLong:
        return None
    return objective.candidate[recursion.seats[[at for at in range(recursion.none) if bits >> at & 1]]], bound
