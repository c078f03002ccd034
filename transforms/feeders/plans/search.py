"""The best plan within a budget: by recursion where that proves it, else by branch and bound from a good plan."""

from collections.abc import Iterator
from itertools import combinations
from math import fsum
from typing import NamedTuple

import numpy as np

from transforms.feeders.counting import ROUNDING
from transforms.feeders.plans.objective import Objective
from transforms.feeders.plans.search_kernel import Search, branch_and_bound
from transforms.feeders.plans.untied import untied_plan
from transforms.feeders.radial.tree_kernel import ABSENT, EITHER, PRESENT

_FEW = 20  # candidates, whose search is given the time to finish
_WORK_FOR_FEW, _WORK = 4e9, 4e7  # in the unit of `Objective.work`
_WORK_OF_A_CALL = 1000


class Plan(NamedTuple):
    built: list[int]  # candidates
    is_proven_optimal: bool
    bound: float


class _LocalSearch:
    """Greedy additions by gain for cost, and then swaps. It tries pairs too, as a tie and a switch pay together."""

    def __init__(self, objective: Objective, budget: float, most_plans: int) -> None:
        self._objective, self._budget, self._left = objective, budget, most_plans
        self._equal_within = ROUNDING * objective.today

    def _spent(self, built: set[int]) -> float:
        return fsum(self._objective.cost[list(built)])

    def _loss(self, built: set[int]) -> float:
        self._left -= 1
        return self._objective(self._objective.plan_of(list(built)))

    def _moves(self, built: set[int]) -> Iterator[Iterator[set[int]]]:
        others = sorted(set(range(len(self._objective.cost))) - built)
        yield (built | {new} for new in others)
        yield (built - {old} for old in sorted(built))
        yield (built - {old} | {new} for old in sorted(built) for new in others)
        yield (built | set(pair) for pair in combinations(others, 2))

    def _better(self, built: set[int], plans: Iterator[set[int]]) -> set[int] | None:
        loss, spent, best, best_merit = self._loss(built), self._spent(built), None, (-1.0, 0.0)
        for plan in plans:
            if (more := self._spent(plan) - spent) + spent <= self._budget and self._left > 0:
                gain = loss - self._loss(plan)
                merit = (gain / more if more > 0 else np.inf, gain)
                is_better = gain > self._equal_within or (gain >= -self._equal_within / 1000 and more < 0)
                if is_better and merit > best_merit:
                    best, best_merit = plan, merit
        return best

    def improved(self, built: set[int]) -> set[int]:
        while self._left > 0:
            better = (self._better(built, plans) for plans in self._moves(built))
            if (plan := next((plan for plan in better if plan is not None), None)) is None:
                break
            built = plan
        return built


def _order(objective: Objective) -> np.ndarray:
    """First those that gain most alone, or are most missed, as leaving them out raises the bound soonest."""
    worth = np.zeros(len(objective.cost))
    for candidate in range(len(worth)):
        all_others = objective.plan_of([], EITHER)
        all_others[candidate] = ABSENT
        worth[candidate] = objective(all_others) - objective(objective.plan_of([candidate]))
    return np.argsort(-worth, kind="stable")


def _without_idle(objective: Objective, built: list[int]) -> list[int]:
    """Of plans of equal loss and cost, that with no free candidate which does nothing."""
    most = objective(objective.plan_of(built)) + ROUNDING * objective.today / 1000
    for candidate in [at for at in built if objective.cost[at] == 0]:
        if objective(objective.plan_of(fewer := [at for at in built if at != candidate])) <= most:
            built = fewer
    return built


def best_plan(objective: Objective, budget: float, most_plans: int | None) -> Plan:
    """The least objective within the budget, and of equals the cheapest."""
    count, equal_within, budget = len(objective.cost), ROUNDING * objective.today, budget * (1 + 1e-12)
    start, bound = np.zeros(0, int), 0.0
    if untied := untied_plan(objective, budget, equal_within):
        start, bound = untied
        if (loss := objective(objective.plan_of(start))) <= bound + equal_within:
            return Plan(_without_idle(objective, sorted(start.tolist())), True, loss)
    steps = most_plans or int((_WORK_FOR_FEW if count <= _FEW else _WORK) / objective.work)
    calls = most_plans or max(int(_WORK / (objective.work + _WORK_OF_A_CALL)), 10 * count)
    built = sorted(_LocalSearch(objective, budget, calls).improved(set(start.tolist())))
    best = objective.plan_of(built)
    search = Search(
        _order(objective), objective.cost, budget, equal_within, objective.has_bounds, best,
        np.array([objective.cost[built].sum(), objective.varying(objective(best))]),
        objective.plan_of([], EITHER), np.zeros(count + 1, np.int64), np.zeros(count + 1),
    )  # fmt: skip
    while (outcome := branch_and_bound(objective.model, search, steps)) < 0:
        objective.lengthen_tape()
    built, loss = _without_idle(objective, np.flatnonzero(best[:-1] == PRESENT).tolist()), objective(best)
    if outcome:
        return Plan(built, True, loss)
    if objective.has_bounds:
        bound = max(bound, objective(np.append(np.where(objective.cost <= budget, EITHER, ABSENT), PRESENT)))
    return Plan(built, False, min(bound, loss))
