"""One plan from each group's frontier: a multiple-choice knapsack, solved by keeping the sums that no other beats."""

from collections.abc import Sequence

import numpy as np

from transforms.decisions.search.frontier import Frontier
from transforms.decisions.search.ledger import Plan, fits

_MOST_SUMS = 50_000
_CURVE_POINTS = 200


def _total(plans: Sequence[Plan]) -> Plan:
    return Plan(*map(sum, zip(Plan(0.0, 0.0, 0), *plans, strict=True)))


class _Sums:
    """Sums of one plan from each group so far, by rising cost and rising gain, and the way back to their projects."""

    def __init__(self, start: Plan, budget: float, tolerance: float) -> None:
        self.start, self.budget, self.tolerance = start, budget, tolerance
        self.costs, self.nets = np.array([start.cost]), np.array([start.net])
        self._stages: list[tuple[Sequence[Plan], np.ndarray]] = []

    def extend(self, options: Sequence[Plan]) -> None:
        costs = np.add.outer(self.costs, [plan.cost for plan in options]).ravel()
        nets = np.add.outer(self.nets, [plan.net for plan in options]).ravel()
        order = np.lexsort((-nets, costs))
        order = order[costs[order] <= self.budget * (1 + 1e-12)]
        best_before = np.maximum.accumulate(np.append(-np.inf, nets[order]))[:-1]
        order = order[nets[order] > best_before + self.tolerance]
        self.costs, self.nets = costs[order], nets[order]
        self._stages.append((options, order))

    def keep(self, places: np.ndarray) -> None:
        options, order = self._stages[-1]
        self.costs, self.nets, self._stages[-1] = self.costs[places], self.nets[places], (options, order[places])

    def plans(self) -> list[Plan]:
        places, projects = np.arange(len(self.costs)), np.full(len(self.costs), self.start.projects, object)
        for options, order in reversed(self._stages):
            places, chosen = np.divmod(order[places], len(options))
            projects |= np.array([plan.projects for plan in options], object)[chosen]
        return list(map(Plan, self.costs.tolist(), self.nets.tolist(), projects))


def rough_frontier(frontiers: Sequence[Frontier], budget: float, tolerance: float) -> Frontier:
    """Real plans over all these groups, at most one for each 200th of the range of costs."""
    sums = _Sums(_total([group.plans[0] for group in frontiers if len(group.plans) == 1]), budget, tolerance)
    for group in frontiers:
        if len(group.plans) > 1:
            sums.extend(group.plans)
            if len(sums.costs) > _CURVE_POINTS:
                bands = np.ceil(sums.costs / sums.costs[-1] * _CURVE_POINTS)
                sums.keep(np.flatnonzero(np.diff(bands, append=np.inf)))
    return Frontier(tolerance, sums.plans())


def _margin(frontiers: Sequence[Frontier], budget: float) -> tuple[float, Plan]:
    """The gain for each unit of money at which the hulls' best stretches use up the budget, and a plan of those."""
    stretches = [(gain / cost, cost, at) for at, group in enumerate(frontiers) for cost, gain in group.hull()]
    spent, margin = np.zeros(len(frontiers)), 0.0
    left = budget
    for slope, cost, at in sorted(stretches, reverse=True):
        if cost > left:
            margin = slope
            break
        spent[at] += cost
        left -= cost
    return margin, _total([group.best(cost) for group, cost in zip(frontiers, spent, strict=True)])


def best_plan(frontiers: Sequence[Frontier], budget: float, known: Plan, tolerance: float) -> tuple[Plan, bool]:
    """The best sum within the budget, of equals the cheapest, and whether that is sure. `known` is within it.

    At any margin m, a plan gains at most m·budget + Σ (net − m·cost) over its groups. So it cannot beat a known plan
    once its groups have fallen too far short of their best net − m·cost (Lagrangian relaxation).
    """
    richest = _total([group.plans[-1] for group in frontiers])
    if fits(richest.cost, budget):
        return richest, True
    margin, rounded = _margin(frontiers, budget)
    found = Frontier(tolerance, [known, rounded])
    surpluses = [group.nets - margin * np.array(group.costs) for group in frontiers]
    gap = margin * budget + sum(surplus.max() for surplus in surpluses) - found.best(budget).net + 10 * tolerance
    fixed, open_groups = [], []
    for group, surplus in zip(frontiers, surpluses, strict=True):
        options = [plan for plan, short in zip(group.plans, surplus.max() - surplus, strict=True) if short <= gap]
        if len(options) == 1:
            fixed += options
        else:
            open_groups.append((options, surplus.max()))
    sums, is_sure = _Sums(_total(fixed), budget, tolerance), True
    most = sums.start.net - margin * sums.start.cost
    for options, best_surplus in open_groups:
        sums.extend(options)
        most += best_surplus
        shortfalls = most - (sums.nets - margin * sums.costs)
        kept = np.flatnonzero(shortfalls <= gap)
        if len(kept) > _MOST_SUMS:
            kept, is_sure = np.sort(np.argsort(shortfalls, kind="stable")[:_MOST_SUMS]), False
        sums.keep(kept)
    if open_groups:
        sums.keep(np.arange(len(sums.costs))[-1:])
    for plan in sums.plans():
        found.add(plan)
    return found.best(budget), is_sure
