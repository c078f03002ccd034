"""Branch and bound over one group of projects that interact."""

from collections.abc import Iterator, Sequence
from math import isnan
from typing import NamedTuple

import numpy as np

from transforms.decisions.search.frontier import NOTHING, Frontier, fractional_gains
from transforms.decisions.search.ledger import Ledger, Plan

_BOUND_S = 6e-5
# The losses avoided are at most the sum of the ceilings, and at most all that is left; so at most any mean of the two.
_SHARES_OF_ALL = (0.0, 0.5, 0.8, 1.0)
Branch = tuple[Plan, list[int]]  # a plan, and the projects that may yet be added to it


class Others(NamedTuple):
    """What money gains in all the other groups: at least what `plans` have, at most what their hulls do."""

    plans: Frontier
    free_gain: float
    costs: np.ndarray
    gains: np.ndarray


class _Bound(NamedTuple):
    """No projects added to the plan gain more than `constant` plus the sum of their `gains`."""

    constant: float
    gains: np.ndarray


class GroupSearch:
    """It finds each plan of the group that can be part of a best plan.

    With `others` unknown, that is the group's whole frontier. With them known, only what the budgets call for.
    """

    def __init__(self, ledger: Ledger, budgets: Sequence[float], tolerance: float, others: Others | None) -> None:
        self.ledger, self.tolerance, self.others = ledger, tolerance, others
        self.budgets, self.largest = np.array(budgets), max(budgets)
        self.frontier = Frontier(tolerance)
        self.best_nets = np.full(len(budgets), -np.inf)  # for each budget, with the others
        self._beside_others(NOTHING)

    def _beside_others(self, plan: Plan) -> None:
        if self.others is not None:
            for at, budget in enumerate(self.budgets):
                if plan.cost <= budget:
                    net = plan.net + self.others.plans.best(budget - plan.cost).net
                    self.best_nets[at] = max(self.best_nets[at], net)

    def _room(self, cost: float, net: float, costs: np.ndarray, gains: np.ndarray) -> float:
        """By how much a plan with these items added might beat what is known; below 0 if it cannot."""
        self.ledger.seconds += _BOUND_S + 1e-7 * len(costs)
        room = np.inf
        if (others := self.others) is not None:
            left = self.budgets * (1 + 1e-12) - cost
            most = fractional_gains(np.append(costs, others.costs), np.append(gains, others.gains), left)
            room = (net + others.free_gain + most - self.best_nets)[left >= 0].max(initial=-np.inf) + self.tolerance
        if room >= 0:
            # Each plan of the frontier is the one to beat up to the cost of the next.
            ends = np.array([*self.frontier.costs[1:], np.inf])
            most = fractional_gains(costs, gains, np.minimum(ends, self.largest) - cost)
            room = min(room, (net + most - self.frontier.nets)[ends > cost].max() - self.tolerance)
        return room

    def _hopeful(self, plan: Plan, bounds: list[_Bound], costs: np.ndarray, first: int) -> np.ndarray:
        """The places after `first` of the projects that may be worth adding to the plan along with that one."""
        is_hopeful = np.ones(len(costs) - first - 1, bool)
        for constant, gains in bounds:
            later = gains[first + 1 :]
            room = self._room(plan.cost + costs[first], plan.net + constant + gains[first], costs[first + 1 :], later)
            is_hopeful &= (room >= 0) & (later >= -room)
            if not is_hopeful.any():
                break
        return first + 1 + np.flatnonzero(is_hopeful)

    def _branches(self, plan: Plan, free: list[int]) -> Iterator[Branch]:
        """Tries each project on the plan. Then each in turn is added, and those before it are ruled out."""
        ledger = self.ledger
        free = [project for project in free if ledger.can_add(plan, project, self.largest)]
        children = [ledger.toggled(plan, project) for project in free]
        for child in children:
            if self.frontier.add(child):
                self._beside_others(child)
        if len(free) < 2:
            return
        of_losses, of_costs = np.array([ledger.ceiling(plan, project) for project in free]).T
        order = np.argsort(-(of_losses + of_costs), kind="stable")
        costs, left = np.array([ledger.costs[free[at]] for at in order]), ledger.losses_left(plan, free)
        shares = _SHARES_OF_ALL if of_losses.sum() > left else _SHARES_OF_ALL[:1]
        bounds = [_Bound(share * left, ((1 - share) * of_losses + of_costs)[order]) for share in shares]
        for first, at in enumerate(order[:-1]):
            if self._room(plan.cost, plan.net, costs[first:], bounds[0].gains[first:]) < 0:
                return
            hopeful = self._hopeful(plan, bounds, costs, first)
            if hopeful.size and not isnan(children[at].net):
                yield children[at], [free[later] for later in order[hopeful]]

    def run(self, group: list[int], until_s: float) -> bool:
        """Depth first. Returns whether it finished before the ledger's work reached `until_s`."""
        waiting = [self._branches(NOTHING, group)]
        while waiting:
            if (branch := next(waiting[-1], None)) is None:
                waiting.pop()
            elif self.ledger.seconds > until_s:
                return False
            else:
                waiting.append(self._branches(*branch))
        return True
