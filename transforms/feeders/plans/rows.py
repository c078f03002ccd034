"""The rows of `feeder_plan` and `feeder_plan_summary`."""

from math import fsum

import numpy as np
import polars as pl

from schemas.problems import warning
from schemas.results import RESULTS
from schemas.subjects.feeders import FeedersSettings
from transforms.feeders.indices import INDICES
from transforms.feeders.names import Tables
from transforms.feeders.plans.objective import Objective
from transforms.feeders.plans.search import Plan, best_plan
from transforms.feeders.radial.feeder import Feeder
from transforms.feeders.system import KINDS


def plan_tables(with_all: Feeder, today: np.ndarray, options: FeedersSettings) -> tuple[Tables, list[pl.DataFrame]]:
    """The two tables, and the warnings. `today` are the totals with no candidate built."""
    assert options.budget is not None
    system, total = with_all.system, INDICES.index(options.objective)
    devices, candidates = system.devices, np.flatnonzero(system.devices.is_candidate)
    plan, totals, problems = Plan([], True, today[total]), today, []
    if len(candidates):
        plan = best_plan(Objective(with_all, total, today[total]), options.budget, options.max_plans)
    built = candidates[plan.built]
    if len(built):
        is_absent = devices.is_candidate.copy()
        is_absent[built] = False
        totals = Feeder(system, with_all.zones.without(is_absent), with_all.rules).contributions().sum(axis=0)
    if not plan.is_proven_optimal:
        message = (
            f"The search for this system's plan stopped early, at {options.objective} = {totals[total]:.6g}; none is "
            f"below {plan.bound:.6g}. Raise max_plans under [feeders], or offer fewer candidates."
        )
        problems.append(warning(message, code="feeder-plan-limited", table="feeder_plan", value=system.name))
    chosen = [(system.name, devices.name[at], KINDS[devices.kind[at]], devices.cost[at]) for at in built.tolist()]
    bound = totals[total] if plan.is_proven_optimal else plan.bound
    summary = [(system.name, fsum(devices.cost[built]), plan.is_proven_optimal, bound, *totals[: len(INDICES)])]
    tables: dict[str, list] = {"feeder_plan": chosen, "feeder_plan_summary": summary}
    return {
        name: pl.DataFrame(rows, RESULTS[name].typed(None).schema, orient="row") for name, rows in tables.items()
    }, problems
