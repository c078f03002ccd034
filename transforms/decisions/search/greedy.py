"""Good plans with no proof: greedy, and then swaps."""

from collections.abc import Callable, Iterator
from math import inf

from transforms.decisions.search.frontier import NOTHING
from transforms.decisions.search.ledger import Ledger, Plan, members

Merit = Callable[[float, float], tuple[float, float]]  # of adding a project, from its gain and its cost


def _by_ratio(gain: float, cost: float) -> tuple[float, float]:
    return (gain / cost if cost > 0 else inf), gain


def _by_gain(gain: float, cost: float) -> tuple[float, float]:
    return gain, -cost


class Greedy:
    """For one budget. It stops improving once the ledger's work reaches `until_s`."""

    def __init__(self, ledger: Ledger, budget: float, tolerance: float, until_s: float) -> None:
        self.ledger, self.budget, self.tolerance, self.until_s = ledger, budget, tolerance, until_s

    @property
    def _has_time(self) -> bool:
        return self.ledger.seconds <= self.until_s

    def _additions(self, plan: Plan) -> Iterator[Plan]:
        for project in range(len(self.ledger.costs)):
            if self.ledger.can_add(plan, project, self.budget):
                yield self.ledger.toggled(plan, project)

    def _paying(self, plan: Plan, merit: Merit) -> list[Plan]:
        """The plans with one more project that gain more, the best first."""
        better = (added for added in self._additions(plan) if added.net > plan.net + self.tolerance)
        return sorted(better, key=lambda added: merit(added.net - plan.net, added.cost - plan.cost), reverse=True)

    def one_pass(self) -> Plan:
        """Takes the projects in the order of what they gain alone, each if it still pays. It always finishes."""
        plan = NOTHING
        for alone in self._paying(NOTHING, _by_ratio):
            (project,) = members(alone.projects)
            if self.ledger.can_add(plan, project, self.budget):
                added = self.ledger.toggled(plan, project)
                if added.net > plan.net + self.tolerance:
                    plan = added
        return plan

    def _stepwise(self, merit: Merit) -> Plan:
        plan = NOTHING
        while self._has_time and (better := self._paying(plan, merit)):
            plan = better[0]
        return plan

    def _neighbours(self, plan: Plan) -> Iterator[Plan]:
        """With one project added, taken out, or swapped for another."""
        yield from self._additions(plan)
        for project in members(plan.projects):
            if not self._has_time:
                return
            yield (without := self.ledger.toggled(plan, project))
            yield from self._additions(without)

    def _swapped(self, plan: Plan) -> Plan:
        while self._has_time:
            better = [other for other in self._neighbours(plan) if other.net > plan.net + self.tolerance]
            if not better:
                break
            plan = max(better, key=lambda other: other.net)
        return plan

    def plans(self, known: Plan) -> Iterator[Plan]:
        """Greedy by gain for the money and by gain alone, and the known plan: each improved by the best swaps."""
        yield self._swapped(self._stepwise(_by_ratio))
        yield self._swapped(self._stepwise(_by_gain))
        yield self._swapped(known)
