"""Simulation against RePyability, its growth with the plant and the runs, and the large hydro plant's configurations."""

import math
from functools import partial

import numpy as np
import polars as pl

from pipelines.command.starter import EXAMPLES
from pipelines.ingest.study import read_study, study_from_frames
from pipelines.running.runner import evaluate
from tests.benchmarks.measure import best, by_turns, in_process, peer_python, report
from transforms.logic.models.build import build_systems
from transforms.plant.assets import assets_of
from transforms.plant.engine import Engine
from transforms.plant.simulation import assess_simulation
from transforms.plant.states import assess_states
from transforms.workers import Workers

PAIRS = [("P0", "P1"), ("P2", "P3")]
SERIES = [f"S{k}" for k in range(13)]
SHAPE, MU, SIGMA, RUNS = 1.5, 2.0, 0.6, 200_000

_PEER = """
import surpyval
from repyability import RepairableRBD
stages = [["in"], *([name] for name in {series}), *{pairs}, ["out"]]
edges = [(a, b) for before, after in zip(stages, stages[1:]) for a in before for b in after]
laws = dict(reliability=surpyval.Weibull.from_params([{scale}, {shape}]), repairability=surpyval.LogNormal.from_params([{mu}, {sigma}]))
plant = RepairableRBD(edges, {{name: dict(laws) for stage in stages[1:-1] for name in stage}})
plant.availability(8760, mc_samples=1000, seed=0, engine="numba")
"""


def with_rates(blocks, scale_h, **settings):
    """The study's settings, and the tables that the plant steps read."""
    items = sorted({row["member"] for row in blocks} - {row["block"] for row in blocks})
    laws = {"life": f"weibull(shape={SHAPE}, scale={scale_h})", "repair": f"lognormal(mu={MU}, sigma={SIGMA})"}
    study = study_from_frames(
        {"blocks": pl.DataFrame(blocks), "equipment": pl.DataFrame({"equipment_id": items, **laws})}, settings
    )
    made = evaluate(study, ["life"])[1]
    return study.settings, study.tables | {name: made[name] for name in ("rates", "distributions")}


def seventeen(scale_h, runs):
    rows = [("plant", name, "series") for name in [*SERIES, "A", "B"]]
    rows += [(block, name, "redundant") for block, names in zip("AB", PAIRS, strict=True) for name in names]
    blocks = [{"system": "S", "block": block, "member": member, "role": role} for block, member, role in rows]
    return with_rates(blocks, scale_h, simulation={"runs": runs})


def against_peer():
    python = peer_python("repyability==0.15", "numba")
    for scale_h in (20_000, 2000):
        settings, tables = seventeen(scale_h, RUNS)
        setup = _PEER.format(series=SERIES, pairs=PAIRS, scale=scale_h, shape=SHAPE, mu=MU, sigma=SIGMA)
        work = f'plant.availability(8760, mc_samples={RUNS // 4}, seed=0, engine="numba", n_jobs=1)'
        (own_s, found), (peer_s, _) = by_turns(
            partial(best, partial(assess_simulation, settings, Workers(), **tables), 1),
            partial(in_process, setup, work, 1, python),
        )
        detail = f"{RUNS / own_s:,.0f} and {RUNS / 4 / peer_s:,.0f} runs a second; {found['simulation']['failures'][0]:.1f} losses a run"
        report(
            f"17 blocks, scale {scale_h:,} h: runs a second over RePyability's", 4 * peer_s / own_s, detail, at_least=5
        )


def tree(items):
    """Levels of four members, by turns in series and two out of four."""
    names, rows, level = [f"I{k}" for k in range(items)], [], 0
    while len(names) > 1:
        role = ("series", "redundant")[level % 2]
        rows += [
            {"system": "S", "block": f"B{level}-{at // 4}", "member": name, "role": role}
            for at, name in enumerate(names)
        ]
        names, level = [f"B{level}-{at}" for at in range(math.ceil(len(names) / 4))], level + 1
    return rows


def growth():
    measures = {}
    for items in (10, 100, 1000, 10_000):
        settings, tables = with_rates(tree(items), 2000)
        (system,), _ = build_systems(settings, tables)
        engine = Engine.of(system.model.logic, system.model.targets[0], assets_of(system), 0, False)
        measures[items] = partial(best, lambda e=engine, items=items: e.run(e.course(1e5), range(20_000 // items)))
    found = by_turns(*measures.values())
    times = {items: seconds / runs.events for items, (seconds, runs) in zip(measures, found, strict=True)}
    detail = ", ".join(f"{items:,}: {1e9 * time:.0f} ns" for items, time in times.items())
    report("time an event, 10,000 items over 10 (log ratio: 4)", times[10_000] / times[10], detail, at_most=4)


def memory():
    setup = "from tests.benchmarks.plant import *\nsettings, tables = seventeen(20_000, {})"
    few, many = (
        in_process(setup.format(runs), "assess_simulation(settings, Workers(), **tables)", 1)[1]
        for runs in (10**5, 10**7)
    )
    report("memory, 10 million runs over 100,000", many / few, f"{many / 1e6:.0f} MB, {few / 1e6:.0f} MB", at_most=1.1)


def configurations():
    study = read_study(EXAMPLES / "hydro-large")
    tables = study.tables | {
        name: rows for name, rows in evaluate(study, ["life"])[1].items() if name in ("rates", "distributions")
    }
    seconds, found = best(lambda: assess_states(study.settings, Workers(), **tables))
    states = np.unique(found["critical_configurations"]["state"], return_counts=True)
    report(
        "hydro-large: seconds for all critical configurations",
        seconds,
        ", ".join(f"{n:,} {s}" for s, n in zip(*states, strict=True)),
        at_most=1,
    )


def main(scratch):
    against_peer()
    growth()
    memory()
    configurations()
