"""The search for a plan against trying every set, on made-up losses."""

from itertools import product
from math import inf, nan

import numpy as np
import pytest

from transforms.decisions.search.frontier import Frontier
from transforms.decisions.search.knapsack import best_plan
from transforms.decisions.search.ledger import Ledger, Plan, Term, as_set, members
from transforms.decisions.search.plans import best_plans


def cut_term(rng, projects):
    """Each project lowers one asset's unavailability, in a system of random cuts of two assets."""
    q = dict(zip(projects, rng.uniform(0.01, 0.2, len(projects)), strict=True))
    factors = dict(zip(projects, rng.uniform(0.1, 0.9, len(projects)), strict=True))
    cuts = [rng.choice(projects, min(len(projects), rng.integers(1, 3)), replace=False) for _ in projects]
    states = np.array(list(product([0, 1], repeat=len(projects))))
    is_down = np.any([states[:, [projects.index(at) for at in cut]].all(axis=1) for cut in cuts], axis=0)

    def loss(chosen):
        chances = np.array([q[at] * (factors[at] if chosen >> at & 1 else 1) for at in projects])
        return 1000 * np.where(states[is_down], chances, 1 - chances).prod(axis=1).sum()

    return Term(as_set(projects), loss, 1e-4, {at: q[at] / (1 - q[at]) for at in projects})


def wild_term(rng, projects):
    """Any loss for any set: projects may harm, or pay only together."""
    losses = rng.uniform(0, 100, 1 << len(projects)).round(-1)
    return Term(
        as_set(projects),
        lambda chosen: losses[sum((chosen >> at & 1) << bit for bit, at in enumerate(projects))],
        1e-4,
        dict.fromkeys(projects, 1.0),
    )


def random_ledger(seed, count=10):
    rng = np.random.default_rng(seed)
    costs = rng.integers(0, 8, count) * 10.0
    annual = costs * 0.1 + rng.choice([0, 0, 0, -5, 5], count)
    subsets = [sorted(rng.choice(count, rng.integers(1, 7), replace=False).tolist()) for _ in range(rng.integers(1, 5))]
    terms = [(cut_term if rng.random() < 0.7 else wild_term)(rng, projects) for projects in subsets]
    choices = [as_set(rng.choice(count, 3).tolist()) for _ in range(rng.integers(0, 3))]
    return Ledger(costs.tolist(), annual.tolist(), choices, terms), terms, choices


def plan_of(ledger, terms, chosen):
    gain = sum(ledger.loss(term, 0) - ledger.loss(term, chosen) for term in terms)
    annual = sum(ledger.annual_costs[at] for at in members(chosen))
    return Plan(sum(ledger.costs[at] for at in members(chosen)), gain - annual, chosen)


def every_plan(ledger, terms, choices):
    sets = range(1 << len(ledger.costs))
    return [plan_of(ledger, terms, s) for s in sets if all((s & choice).bit_count() <= 1 for choice in choices)]


@pytest.mark.parametrize("seed", range(120))
def test_a_plan_is_the_best_of_every_set_and_of_equals_the_cheapest(seed):
    ledger, terms, choices = random_ledger(seed)
    budgets = [[inf], [0.0, 60.0, 150.0], [100.0], [90.0, 1000.0]][seed % 4]
    found = best_plans(ledger, budgets, inf)
    everything = every_plan(ledger, terms, choices)
    assert all(found.are_proven)
    for budget, plan in zip(budgets, found.plans, strict=True):
        within = [other for other in everything if other.cost <= budget]
        best = max(other.net for other in within)
        assert plan.net == pytest.approx(best, abs=1e-8)
        assert plan.cost == min(other.cost for other in within if other.net > best - 1e-8)
    allowed = {plan.projects: plan for plan in everything}
    for plan in (*found.plans, *found.curve):
        assert plan[:2] == pytest.approx(allowed[plan.projects][:2])


@pytest.mark.parametrize("seed", range(30))
def test_a_search_cut_short_says_so_and_no_single_swap_beats_its_plan(seed):
    ledger, terms, choices = random_ledger(seed)
    found = best_plans(ledger, [120.0], 0.0)
    (plan,), within = found.plans, [other for other in every_plan(ledger, terms, choices) if other.cost <= 120]
    if found.are_proven[0]:
        assert plan.net == pytest.approx(max(other.net for other in within))
    for other in within:
        if max((other.projects & ~plan.projects).bit_count(), (plan.projects & ~other.projects).bit_count()) <= 1:
            assert other.net <= plan.net + 1e-8
    greedy = within[0]
    while better := [
        other
        for other in within
        if other.projects & greedy.projects == greedy.projects
        and (other.projects ^ greedy.projects).bit_count() == 1
        and other.net > greedy.net + 1e-8
    ]:
        greedy = max(better, key=lambda other, last=greedy: (other.net - last.net) / (other.cost - last.cost + 1e-99))
    assert plan.net >= greedy.net - 1e-8


def test_three_that_pay_only_together_are_missed_without_time_and_found_with_it():
    def ledger():
        term = Term(0b111, lambda chosen: 0.0 if chosen == 0b111 else 100.0, 1.0, dict.fromkeys(range(3), 1.0))
        return Ledger([1.0] * 3, [1.0] * 3, [], [term])

    assert best_plans(ledger(), [3.0], 0.0)[:2] == ([Plan(0, 0, 0)], [False])
    assert best_plans(ledger(), [3.0], 100.0)[:2] == ([Plan(3, 97, 0b111)], [True])


def test_a_set_that_cannot_be_solved_leaves_the_plan_unproven():
    term = Term(0b11, {0: 100.0, 1: 60.0, 2: 70.0, 3: nan}.get, 0.0, {0: 1.0, 1: 1.0})
    assert best_plans(Ledger([1.0, 1.0], [1.0, 1.0], [], [term]), [inf], 10)[:2] == ([Plan(1, 39, 1)], [False])


def test_costs_that_fill_the_budget_but_for_rounding_fit():
    assert best_plans(Ledger([0.1, 0.2], [-1.0, -1.0], [], []), [0.3], 10).plans[0].projects == 0b11


@pytest.mark.parametrize("seed", range(5))
def test_the_knapsack_agrees_with_a_table_over_whole_costs(seed):
    rng, budget = np.random.default_rng(seed), 3000
    groups = [
        Frontier(
            1e-9,
            [
                Plan(float(cost), cost * rng.uniform(0.9, 1.1), 1 << 3 * group + at)
                for at, cost in enumerate(rng.integers(1, 100, 3))
            ],
        )
        for group in range(150)
    ]
    table = np.zeros(budget + 1)
    for group in groups:
        table = np.max(
            [
                np.append(np.full(int(cost), -inf), table[: budget + 1 - int(cost)] + net)
                for cost, net, _ in group.plans
            ],
            axis=0,
        )
    plan, is_sure = best_plan(groups, budget, Plan(0.0, 0.0, 0), 1e-9)
    assert is_sure
    assert plan.net == pytest.approx(table[-1], rel=1e-12)
    chosen = [option for group in groups for option in group.plans if option.projects & plan.projects]
    assert sum(option.net for option in chosen) == pytest.approx(plan.net)
