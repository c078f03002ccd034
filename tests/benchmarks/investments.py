"""Projects beside priorities, plans beside their projects singly, and the replay at ten times its log."""

import time
from dataclasses import replace

import numpy as np
import polars as pl

from pipelines.command.starter import EXAMPLES
from pipelines.ingest.study import read_study, study_from_frames
from pipelines.running.runner import evaluate
from pipelines.running.stages import Stages
from tests.benchmarks.decisions import in_memory
from tests.benchmarks.measure import report
from tests.transforms.decisions.studies import rows

BRIDGE = [("s", "a"), ("s", "b"), ("a", "t"), ("b", "t"), ("a", "b")]
PRICES = {"cost_per_mwh": 5000}


class ProcessorStages(Stages):
    """Times each step by the processor, which other programs on the machine disturb less."""

    def __call__(self, stage, work, *more, **named):
        began = time.process_time()
        result = super().__call__(stage, work, *more, **named)
        self.seconds[stage.name] = time.process_time() - began
        return result


def timed(study, only, repeats=3):
    """Each step's least time, and the results."""
    runs = []
    for _ in range(repeats):
        results = evaluate(study, only, stages := ProcessorStages())[1]
        runs.append(stages.seconds)
    return {name: min(run[name] for run in runs) for name in runs[0]}, results


def projects_on(names, rng, mean_cost):
    """One on each asset: a third are copies."""
    return [
        {"project": f"{at:03} {name}", "equipment_id": name, "cost": round(mean_cost * rng.lognormal(-0.3, 0.8), -3)}
        | ({"change": "duplicate"} if at % 3 == 0 else {"change": "improve", "failure_factor": rng.uniform(0.2, 0.8)})
        for at, name in enumerate(names)
    ]


def networks(rng, count, links):
    """Alike in shape, each with one load."""
    branches = [(f"N{at}", *ends, f"N{at}-{link}") for at in range(count) for link, ends in enumerate(links)]
    terminals = [(f"N{at}", *end) for at in range(count) for end in (("s", "source", None), ("t", "load", 30.0))]
    equipment = [(branch[-1], rng.uniform(1, 8), rng.uniform(20, 100), 5000.0) for branch in branches]
    return {
        "equipment": rows("equipment_id failures_per_year mttr_h repair_cost", *equipment),
        "branches": rows("system from_node to_node equipment_id", *branches),
        "terminals": rows("system node role load_mw", *terminals),
    }


def with_projects(folder, projects, **settings):
    """A shipped example with other projects."""
    study = read_study(folder, {"study.threads": 1} | settings)
    stated = in_memory({"equipment": study.tables["equipment"].select("equipment_id"), "projects": projects})
    return replace(study, tables=study.tables | {"projects": stated.tables["projects"]}, whole={})


def plan_ratio(what, study):
    seconds, results = timed(study, ["plans"])
    plans, singly = results["investment_plans"], seconds["project_gains"]
    proof = "proven" if plans["is_proven_optimal"].all() else "NOT PROVEN"
    detail = f"{seconds['plans']:.2f} s, {singly:.2f} s; {results['investment_choices'].height} chosen, {proof}"
    report(f"{what}: plan over singly", seconds["plans"] / singly, detail, at_most=20)


def plans(rng):
    def planned(tables, mean_cost):
        projects = projects_on([row["equipment_id"] for row in tables["equipment"]], rng, mean_cost)
        budget = {"budgets": [0.2 * sum(row["cost"] for row in projects)]}
        return in_memory(tables | {"projects": projects}, priorities=PRICES, investment=budget, study={"threads": 1})

    def named(node, at):
        return {"s": f"j{at}" if at else "s", "t": f"j{at + 1}" if at < 3 else "t"}.get(node, f"{node}{at}")

    in_series = [(named(start, at), named(end, at)) for at in range(4) for start, end in BRIDGE]
    plan_ratio("20 projects in one network", planned(networks(rng, 1, in_series), 3e6))
    plan_ratio("500 projects in 100 networks", planned(networks(rng, 100, BRIDGE), 3e6))
    units = read_study(EXAMPLES / "rts79").tables["units"]["equipment_id"]
    for what, mean_cost in (("dear", 3e6), ("cheap", 3e5)):
        projects = projects_on(rng.choice(units, 20, replace=False).tolist(), rng, mean_cost)
        budget = 0.2 * sum(row["cost"] for row in projects)
        settings = {"priorities.cost_per_mwh": 5000, "investment.budgets": [budget]}
        plan_ratio(f"20 {what} projects on RTS-79", with_projects(EXAMPLES / "rts79", projects, **settings))


def replay_seconds(rng, outages):
    tables = {name: pl.DataFrame(table, strict=False) for name, table in networks(rng, 40, BRIDGE).items()}
    start = np.datetime64("2015-01-01T00:00", "ms") + rng.integers(0, 3650 * 1440, outages) * 60_000
    tables["outages"] = pl.DataFrame({
        "equipment_id": tables["equipment"]["equipment_id"].gather(rng.integers(0, 200, outages)),
        "start": start,
        "end": start + rng.lognormal(4, 1, outages).astype(np.int64) * 60_000,
    })  # fmt: skip
    study = study_from_frames(tables, {"study": {"start": "2015-01-01", "end": "2025-01-01", "threads": 1}})
    return timed(study, ["replay"], 2)[0]["replay"]


def main(scratch):
    rng = np.random.default_rng(0)
    made = evaluate(read_study(EXAMPLES / "utility"), ["priorities"])[1]
    modelled = made["priorities"].filter(action="duplicate").drop_nulls("rank")["equipment_id"].unique().sort()
    names = rng.choice(modelled.filter(modelled.is_in(made["rates"]["equipment_id"].implode())), 200).tolist()
    seconds, _ = timed(with_projects(EXAMPLES / "utility", projects_on(names, rng, 1e6)), ["project_gains"], 2)
    detail = f"{seconds['project_gains']:.2f} s, {seconds['priorities']:.2f} s"
    report(
        "the example: 200 projects over priorities",
        seconds["project_gains"] / seconds["priorities"],
        detail,
        at_most=10,
    )
    plans(rng)
    small, large = (replay_seconds(rng, outages) for outages in (100_000, 1_000_000))
    report("replay: a million outages over 100,000", large / small, f"{large:.2f} s, {small:.2f} s", at_most=12)
