"""The plans that no cheaper plan beats."""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import pairwise
from math import isnan

import numpy as np

from transforms.decisions.search.ledger import Plan

NOTHING = Plan(0.0, 0.0, 0)


class Frontier:
    """By rising cost and rising net gain, from a cost of 0. Gains that differ by less than `tolerance` are equal."""

    def __init__(self, tolerance: float, plans: Iterable[Plan] = ()) -> None:
        self.tolerance = tolerance
        self.plans, self.costs = [NOTHING], [0.0]
        for plan in plans:
            self.add(plan)

    @property
    def nets(self) -> np.ndarray:
        return np.array([plan.net for plan in self.plans])

    def best(self, budget: float) -> Plan:
        return self.plans[bisect_right(self.costs, budget * (1 + 1e-12)) - 1]

    def add(self, plan: Plan) -> bool:
        """Whether it is kept."""
        at = bisect_right(self.costs, plan.cost)
        if isnan(plan.net) or plan.net <= self.plans[at - 1].net + self.tolerance:
            return False
        start, end = at - (self.costs[at - 1] == plan.cost), at
        while end < len(self.plans) and self.plans[end].net <= plan.net + self.tolerance:
            end += 1
        self.plans[start:end], self.costs[start:end] = [plan], [plan.cost]
        return True

    def hull(self) -> list[tuple[float, float]]:
        """The cost and the gain of each stretch of its concave hull: with them no plan lies above the line."""
        corners: list[Plan] = []
        for plan in self.plans:
            while len(corners) > 1:
                first, second = corners[-2:]
                if (second.net - first.net) * (plan.cost - first.cost) > (plan.net - first.net) * (
                    second.cost - first.cost
                ):
                    break
                corners.pop()
            corners.append(plan)
        return [(after.cost - before.cost, after.net - before.net) for before, after in pairwise(corners)]


def fractional_gains(costs: np.ndarray, gains: np.ndarray, budgets: np.ndarray) -> np.ndarray:
    """For each budget, the most that items can gain if a share of one may be bought (Dantzig's bound)."""
    is_bought = (gains > 0) & (costs > 0)
    free = gains[(gains > 0) & (costs <= 0)].sum()
    costs, gains = costs[is_bought], gains[is_bought]
    order = np.argsort(costs / gains)
    spent, gained = np.zeros((2, len(order) + 1))
    spent[1:], gained[1:] = costs[order].cumsum(), gains[order].cumsum()
    return free + np.interp(budgets, spent, gained)
