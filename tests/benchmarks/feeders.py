"""A synthetic utility of 2,000 radial feeders and a million sections, beside reading its tables; and plans."""

import time

import numpy as np
import polars as pl

from tests.benchmarks.measure import best, in_process, report, timed_run
from tests.transforms.feeders.radial_search import run

SECTIONS = 500  # of a feeder; one in five is on its main line, and four make a fused lateral to a load
col = pl.col


def utility(feeders, in_a_system, sections=SECTIONS, seed=0):
    """Each feeder has a breaker, three reclosers, nine switches, and a tie from its end to that of its neighbour."""
    rng, poles = np.random.default_rng(seed), sections // 5
    feeder, section = np.divmod(np.arange(feeders * sections), sections)
    rows = pl.DataFrame(
        {"feeder": feeder, "section": section, "length_km": rng.uniform(0.02, 0.2, len(feeder)).round(3)}
    )
    above = col("section") - pl.when(col("section") % 5 == 0).then(5).otherwise(1)
    rows = rows.with_columns(
        system=pl.format("area {}", col("feeder") // in_a_system),
        equipment_id=pl.format("F{}-S{}", "feeder", "section"),
        from_node=pl.when(above < 0).then(pl.format("bus {}", col("feeder") // 10)).otherwise(pl.format("F{}-N{}", "feeder", above)),
        to_node=pl.format("F{}-N{}", "feeder", "section"),
        pole=pl.when(col("section") % 5 == 0).then(col("section") // 5),
    )  # fmt: skip
    kind = (
        pl.when(col("pole") == 0).then(pl.lit("breaker"))
        .when(col("pole") % max(poles // 4, 1) == 0).then(pl.lit("recloser"))
        .when(col("pole") % max(poles // 10, 1) == 3).then(pl.lit("switch"))
        .when(col("section") % 5 == 1).then(pl.lit("fuse"))
    )  # fmt: skip
    seated = rows.select(
        "system", "equipment_id", device=pl.format("D {}", "equipment_id"), kind=kind, node="from_node"
    )
    seated = seated.drop_nulls("kind").with_columns(
        operate_h=pl.when(col("kind") == "recloser").then(0.05),
        is_fuse_saving=col("kind") == "recloser",
        operate_failure=pl.when(col("kind") == "switch").then(0.02),
    )
    ties = rows.filter(col("pole") == poles - 1, col("feeder") % 2 == 0, col("feeder") % in_a_system + 1 < in_a_system).select(
        "system", device=pl.format("tie {}", "feeder"), kind=pl.lit("switch"), node="to_node",
        to_node=pl.format("F{}-N{}", col("feeder") + 1, "section"), is_open=True, capacity_mw=3.0,
    )  # fmt: skip
    loads = rows.filter(col("section") % 5 == 4).select("system", node="to_node", role=pl.lit("load"))
    loads = loads.with_columns(customers=rng.integers(1, 30, loads.height), load_mw=0.05)
    sources = rows.filter(pole=0).select("system", node="from_node", role=pl.lit("source")).unique(maintain_order=True)
    return {
        "equipment": rows.select("equipment_id", "length_km", type=pl.lit("line"), temporary_per_year=(col("length_km") / 5).round(4)),
        "handbook": pl.DataFrame({"type": ["line"], "source": "synthetic", "failures_per_km_year": 0.08, "mttr_h": 3.0}),
        "branches": rows.select("system", "from_node", "to_node", "equipment_id"),
        "devices": pl.concat([seated, ties], how="diagonal"),
        "terminals": pl.concat([sources, loads], how="diagonal"),
    }  # fmt: skip


def write(folder, tables):
    folder.mkdir()
    for name, rows in tables.items():
        rows.write_csv(folder / f"{name}.csv")
    return folder


def with_candidates(reclosers, switches, ties):
    """Two feeders of 1,500 sections, with candidates at random places on the first."""
    tables, rng = utility(2, 2, sections=1500), np.random.default_rng(1)
    tables["devices"] = tables["devices"].filter(col("to_node").is_null(), col("kind").is_in(["breaker", "fuse"]))
    mains = tables["branches"].head(1500).gather_every(5)
    parts = [tables["devices"]]
    for kind, count, operate_h, cost in (
        ("recloser", reclosers, 0.05, 20),
        ("switch", switches, 1.0, 6),
        ("tie", ties, 1.0, 15),
    ):
        places = mains[np.sort(rng.choice(mains.height, count, replace=False))]
        far_end = col("to_node").str.replace("F0", "F1")
        place = {"to_node": far_end, "is_open": True} if kind == "tie" else {"equipment_id": "equipment_id"}
        parts.append(places.select(
            "system", device=pl.format(f"{kind} {{}}", "equipment_id"), kind=pl.lit(kind.replace("tie", "switch")),
            node="from_node", operate_h=operate_h, is_candidate=True, cost=pl.Series(cost + rng.integers(0, 5, count)), **place,
        ))  # fmt: skip
    return tables | {"devices": pl.concat(parts, how="diagonal")}


def plans():
    for what, tables, budget in (
        ("20 reclosers, switches and ties", with_candidates(7, 10, 3), 120),
        ("300 reclosers, no tie", with_candidates(300, 0, 0), 600),
    ):
        settings = {"feeders": {"budget": budget}}
        seconds, results = best(lambda tables=tables, settings=settings: run(tables, settings), 2, time.process_time)
        is_proven = results["feeder_plan_summary"]["is_proven_optimal"].item()
        detail = f"{results['feeder_plan'].height} built, {'proven' if is_proven else 'NOT proven'}"
        report(f"plan for {what}: seconds", seconds, detail, at_most=10)


def main(scratch):
    plans()
    for what, in_a_system in (("200 systems", 10), ("one system", 2000)):
        small, large = (write(scratch / f"{what} {count}", utility(count, in_a_system)) for count in (200, 2000))
        setup = "from pathlib import Path; from pipelines.ingest.study import read_study"
        read_s, _ = in_process(setup, f"read_study(Path('{large}'))", repeats=2)
        small_s, _ = timed_run(small, scratch / "out", only=["feeders"])
        own_s, peak = timed_run(large, scratch / "out", only=["feeders"])
        report(
            f"a million sections in {what}, over reading", own_s / read_s, f"{own_s:.1f} s; {read_s:.1f} s", at_most=10
        )
        report("  its memory, GB", peak / 1e9, "peak", at_most=3)
        report("  over a tenth of the sections", own_s / small_s, f"{small_s:.1f} s", at_most=12)
        all_s, peak = timed_run(large, scratch / "out")
        report("  with priorities, over reading", all_s / read_s, f"{all_s:.1f} s, {peak / 1e9:.1f} GB")
