"""The whole search: split the projects into groups, search each with bounds, and join them by a knapsack."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from transforms.decisions.search.branching import GroupSearch, Others
from transforms.decisions.search.frontier import NOTHING, Frontier
from transforms.decisions.search.greedy import Greedy
from transforms.decisions.search.knapsack import best_plan, rough_frontier
from transforms.decisions.search.ledger import Ledger, Plan, fits

_LEAST_GREEDY_S = 20.0
_ROUNDING = 1e-12


class Found(NamedTuple):
    plans: list[Plan]  # one for each budget
    are_proven: list[bool]
    curve: list[Plan]


def _others(frontiers: Sequence[Frontier], budget: float, tolerance: float) -> Others:
    costs, gains = np.array([stretch for group in frontiers for stretch in group.hull()]).reshape(-1, 2).T
    free_gain = sum(group.plans[0].net for group in frontiers)
    return Others(rough_frontier(frontiers, budget, tolerance), free_gain, costs, gains)


def _frontiers(
    ledger: Ledger, budgets: Sequence[float], tolerance: float, most_s: float
) -> tuple[list[Frontier], bool]:
    """Each group's, and whether all were finished. The largest comes last, when its rivals for money are known."""
    groups, is_finished = ledger.groups(), True
    frontiers: list[Frontier] = []
    is_unlimited = fits(sum(ledger.costs), min(budgets))
    for group in groups:
        others = None
        if is_unlimited:
            others = Others(Frontier(tolerance), 0.0, np.zeros(0), np.zeros(0))
        elif group is groups[-1]:
            others = _others(frontiers, max(budgets), tolerance)
        search = GroupSearch(ledger, budgets, tolerance, others)
        is_finished &= search.run(group, most_s)
        frontiers.append(search.frontier)
    return frontiers, is_finished and not ledger.has_unsolved


def best_plans(ledger: Ledger, budgets: Sequence[float], most_s: float) -> Found:
    """For each budget, which may be infinite, the set with the greatest net gain; of equals, the cheapest.

    The search ends after `most_s` of the ledger's work. Greedy with swaps then gets as long again, shared among the
    budgets, and at least 20 s.
    """
    everything = range(len(ledger.costs))
    tolerance = _ROUNDING * (ledger.losses_left(NOTHING, everything) + sum(map(abs, ledger.annual_costs)))
    frontiers, is_finished = _frontiers(ledger, budgets, tolerance, most_s)
    curve = rough_frontier(frontiers, max(budgets, default=inf), tolerance)
    plans, are_proven = [], []
    for budget in budgets:
        plan, is_sure = best_plan(frontiers, budget, curve.best(budget), tolerance)
        if not (is_finished and is_sure):
            greedy = Greedy(ledger, budget, tolerance, inf)
            found = Frontier(tolerance, [plan, greedy.one_pass()])
            greedy.until_s = ledger.seconds + max(most_s, _LEAST_GREEDY_S) / len(budgets)
            plan = Frontier(tolerance, [*found.plans, *greedy.plans(found.best(budget))]).best(budget)
        curve.add(plan)
        plans.append(plan)
        are_proven.append(is_finished and is_sure)
    # What one budget's swaps found may serve another.
    plans = [
        plan if is_proven else curve.best(budget)
        for plan, is_proven, budget in zip(plans, are_proven, budgets, strict=True)
    ]
    return Found(plans, are_proven, curve.plans)
