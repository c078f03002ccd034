"""What any set of projects gains, and the most that one more project can add to it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from math import isnan
from typing import NamedTuple

import networkx as nx

_LOOKUP_S = 2e-6


class Plan(NamedTuple):
    cost: float
    net: float  # a year
    projects: int


def members(projects: int) -> Iterator[int]:
    while projects:
        lowest = projects & -projects
        yield lowest.bit_length() - 1
        projects ^= lowest


def as_set(projects: Iterable[int]) -> int:
    return sum(1 << project for project in set(projects))


def fits(cost: float, budget: float) -> bool:
    """A sum that is over the budget only by rounding is within it."""
    return cost <= budget * (1 + 1e-12)


@dataclass(eq=False)
class Term:
    """Money lost in a year that depends on some of the projects: a model's priced loss, or one asset's repairs.

    `evaluate` is never below 0, and is NaN for a set that cannot be solved. To bound a project's gain a term gives its
    `synergy`, as `Model.synergy` defines it, or else `most_gained`: what it gains at most beside any other projects.
    """

    projects: int
    evaluate: Callable[[int], float]
    seconds: float
    synergy: dict[int, float] = field(default_factory=dict)
    most_gained: dict[int, float] = field(default_factory=dict)
    known: dict[int, float] = field(default_factory=dict)


class Ceiling(NamedTuple):
    """The most that a project adds to a plan, in two parts; both count whatever other projects are added with it."""

    of_losses: float  # summed over the projects, this part is also at most the losses that the plan leaves
    of_costs: float  # repair costs avoided, less the annual cost


class Ledger:
    """Each term is evaluated once for a set. `seconds` counts the work so far, by the terms' own reckoning."""

    def __init__(
        self, costs: Sequence[float], annual_costs: Sequence[float], choices: Iterable[int], terms: Iterable[Term]
    ) -> None:
        self.costs, self.annual_costs = costs, annual_costs
        self.rivals = [0] * len(costs)  # the projects that each one excludes
        for choice in choices:
            for project in members(choice):
                self.rivals[project] |= choice & ~(1 << project)
        self.terms_of: dict[int, list[Term]] = defaultdict(list)
        for term in terms:
            for project in members(term.projects):
                self.terms_of[project].append(term)
        self.seconds = 0.0
        self.has_unsolved = False

    def groups(self) -> list[list[int]]:
        """Sets of projects that share no term and no choice with any other set, the smallest first."""
        joined = nx.utils.UnionFind(range(len(self.costs)))
        for term in {term for terms in self.terms_of.values() for term in terms}:
            joined.union(*members(term.projects))
        for project, rivals in enumerate(self.rivals):
            joined.union(project, *members(rivals))
        return sorted(map(sorted, joined.to_sets()), key=lambda group: (len(group), group))

    def loss(self, term: Term, projects: int) -> float:
        projects &= term.projects
        self.seconds += _LOOKUP_S
        if projects not in term.known:
            term.known[projects] = term.evaluate(projects)
            self.seconds += term.seconds
            self.has_unsolved |= isnan(term.known[projects])
        return term.known[projects]

    def can_add(self, plan: Plan, project: int, budget: float) -> bool:
        is_barred = plan.projects & (self.rivals[project] | 1 << project)
        return not is_barred and fits(plan.cost + self.costs[project], budget)

    def toggled(self, plan: Plan, project: int) -> Plan:
        """The plan with this project added or, if it has it, taken out."""
        changed = plan.projects ^ 1 << project
        sign = 1 if changed > plan.projects else -1
        net = plan.net - sign * self.annual_costs[project]
        for term in self.terms_of[project]:
            net += self.loss(term, plan.projects) - self.loss(term, changed)
        return Plan(plan.cost + sign * self.costs[project] if changed else 0.0, net, changed)

    def ceiling(self, plan: Plan, project: int) -> Ceiling:
        """In a term with loss L, a project that gains g by itself adds at most g + synergy·L, and never more than L."""
        of_losses, of_costs = 0.0, -self.annual_costs[project]
        for term in self.terms_of[project]:
            if term.most_gained:
                of_costs += term.most_gained[project]
                continue
            loss, synergy = self.loss(term, plan.projects), term.synergy[project]
            gain = loss - self.loss(term, plan.projects | 1 << project)
            of_losses += loss if synergy >= 1 or isnan(gain) else min(loss, max(gain, 0) + synergy * loss)
        return Ceiling(of_losses, of_costs)

    def losses_left(self, plan: Plan, projects: Iterable[int]) -> float:
        """All that these projects could still avoid, repairs apart."""
        terms = dict.fromkeys(term for project in projects for term in self.terms_of[project] if not term.most_gained)
        return sum(self.loss(term, plan.projects) for term in terms)
