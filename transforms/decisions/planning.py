"""The plans step: the best set of projects for each budget, evaluated together."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from math import inf, isinf, prod

import polars as pl

from schemas.names import listing
from schemas.problems import gather, warning
from schemas.results import RESULTS
from schemas.settings import Settings
from transforms.changes.change import Change, Fate, fates
from transforms.changes.synergy import is_improvement
from transforms.decisions.changed_model import ChangedModel, MakeModels
from transforms.decisions.portfolio import Portfolio
from transforms.decisions.projects import Project, changes_of
from transforms.decisions.search.ledger import Ledger, Term, as_set, members
from transforms.decisions.search.plans import best_plans
from transforms.workers import Workers

_SEARCH_S, _TIMES_SINGLY = 20.0, 20
_MOST_ON_AN_ASSET = 8  # projects whose every set is tried, to bound the repairs that each avoids
_REPAIRS_S, _CHANGE_S = 1e-5, 5e-6


class _Terms:
    """The money that the projects change, as the search takes it. Projects are numbered by their place in the list."""

    def __init__(self, portfolio: Portfolio, projects: Sequence[Project]) -> None:
        self.portfolio, self.projects = portfolio, projects
        self.on_asset: dict[str, list[tuple[int, Change]]] = defaultdict(list)
        for at, project in enumerate(projects):
            for change in project.changes:
                self.on_asset[change.equipment_id].append((at, change))

    def chosen(self, projects: int) -> list[Project]:
        return [self.projects[at] for at in members(projects)]

    def _is_enlarged(self, at: int, change: Change) -> bool:
        """Whether another project can give this change more to work on: by building, worsening or copying its asset."""
        has_factors = (change.failure_factor, change.repair_factor) != (1, 1)
        return any(
            other.kind == "build" or not is_improvement(other) or (other.kind == "duplicate" and has_factors)
            for other_at, other in self.on_asset[change.equipment_id]
            if other_at != at and not self.projects[at].choices & self.projects[other_at].choices
        )

    def of_model(self, model: ChangedModel, gains: dict[int, float]) -> Term:
        """`gains` are those of the projects that touch it, each alone."""
        assert model.price
        synergy = dict.fromkeys(gains, 0.0)
        for at in gains:
            for change in self.projects[at].changes:
                if change.equipment_id in model.assets:
                    is_unbounded = self._is_enlarged(at, change)
                    synergy[at] += 1.0 if is_unbounded else model.whole.synergy(change, model.price.measure)
        before = model.priced(model.before.loss)
        changes_in_half = sum(len(self.projects[at].changes) for at in gains) / 2
        return Term(
            as_set(gains),
            lambda projects: model.priced(model.figures(changes_of(self.chosen(projects))).loss),
            model.seconds + _CHANGE_S * changes_in_half,
            synergy,
            known={0: before} | {1 << at: max(before - gain, 0.0) for at, gain in gains.items()},
        )

    def of_repairs(self, asset: str) -> Term:
        changes, repairs = self.on_asset[asset], self.portfolio.repairs

        def cost(projects: int) -> float:
            fate = fates(change for at, change in changes if projects >> at & 1).get(asset, Fate())
            return repairs.cost(asset, fate)

        numbers = sorted({at for at, _ in changes})
        if len(numbers) <= _MOST_ON_AN_ASSET:
            sets = (as_set(some) for size in range(len(numbers) + 1) for some in combinations(numbers, size))
            costs = {projects: cost(projects) for projects in sets}
            most = {
                at: max(before - costs[others | 1 << at] for others, before in costs.items() if not others >> at & 1)
                for at in numbers
            }
            return Term(as_set(numbers), cost, _REPAIRS_S, most_gained=most, known=costs)
        worst = Fate(
            failure_factor=prod(max(change.failure_factor, 1) for _, change in changes),
            repair_factor=0.0,
            copies=sum(change.kind == "duplicate" for _, change in changes),
            is_built=True,
        )
        return Term(as_set(numbers), cost, _REPAIRS_S, most_gained=dict.fromkeys(numbers, repairs.cost(asset, worst)))

    def ledger(self, gains: pl.DataFrame) -> Ledger:
        """`gains` is `_project_gains`."""
        money = dict(zip(gains.select("project", "model").iter_rows(), gains["avoided_cost"], strict=True))
        by_model: dict[ChangedModel, dict[int, float]] = defaultdict(dict)
        by_choice = defaultdict(list)
        for at, project in enumerate(self.projects):
            for model in self.portfolio.models.counted(project.changes):
                if model.price:
                    by_model[model][at] = money[project.name, model.name]
            for choice in project.choices:
                by_choice[choice].append(at)
        terms = [self.of_model(model, of_model) for model, of_model in by_model.items()]
        terms += [self.of_repairs(asset) for asset in self.on_asset if asset in self.portfolio.repairs.assets]
        costs = [project.cost for project in self.projects]
        return Ledger(costs, [project.annual_cost for project in self.projects], map(as_set, by_choice.values()), terms)


def _search_seconds(portfolio: Portfolio, gains: pl.DataFrame) -> float:
    if portfolio.options.max_search_s is not None:
        return portfolio.options.max_search_s
    seconds = {model.name: model.seconds for model in portfolio.models.touched(changes_of(portfolio.projects))}
    return max(_SEARCH_S, _TIMES_SINGLY * sum(seconds[name] for name in gains.filter("is_evaluated")["model"]))


def plan_investments(
    settings: Settings, workers: Workers, model_makers: Sequence[MakeModels], **tables: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    """For each budget, the set of projects with the greatest net gain a year whose cost is within it.

    Gains do not add, so every set is evaluated as a whole. A project with no net gain of its own is in no plan.
    """
    portfolio, gains = Portfolio(settings, workers, model_makers, tables), tables["_project_gains"]
    priced = set(tables["investments"].drop_nulls("net_per_year")["project"])
    terms = _Terms(portfolio, [project for project in portfolio.projects if project.name in priced])
    budgets = sorted(set(portfolio.options.budgets)) or [inf]
    found = best_plans(terms.ledger(gains), budgets, _search_seconds(portfolio, gains))
    has_all = not tables["investments"]["avoided_down_h"].has_nulls()
    totals = {projects: portfolio.together(terms.chosen(projects)) for _, _, projects in set(found.plans)}
    plans, choices = [], []
    for budget, plan, is_proven in zip(budgets, found.plans, found.are_proven, strict=True):
        limit = None if isinf(budget) else budget
        plans.append({"budget": limit, "is_proven_optimal": is_proven and has_all} | totals[plan.projects])
        choices += [(limit, project.name) for project in terms.chosen(plan.projects)]
    problems = []
    unproven = [f"{plan['budget']:,.0f}" if plan["budget"] else "" for plan in plans if not plan["is_proven_optimal"]]
    if unproven:
        which = f" for {listing(unproven, 5)}" if any(unproven) else ""
        message = (
            f"The plan{which} is the best that was found, and is not proven to be the best. "
            "Raise max_search_s under [investment], or offer fewer projects."
        )
        problems.append(warning(message, code="plan-unproven", table="investment_plans"))
    return {
        "investment_plans": pl.DataFrame(plans, RESULTS["investment_plans"].typed(None).schema),
        "investment_choices": pl.DataFrame(choices, RESULTS["investment_choices"].typed(None).schema, orient="row"),
        "investment_curve": pl.DataFrame([plan[:2] for plan in found.curve], ["cost", "net_per_year"], orient="row"),
        "problems": gather(problems),
    }
