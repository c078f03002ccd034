"""The IEEE 8500-node feeder against OpenDSS, and a meshed grid. IEEE8500 is the folder of Run_RecloserSiting.DSS."""

import os
import time
from pathlib import Path

import polars as pl

from pipelines.ingest.study import read_study, study_from_frames
from pipelines.running.runner import evaluate
from tests.benchmarks.measure import best, by_turns, report, timed_run

_SCRIPT = "Run_RecloserSiting.DSS"


def _with_exact_names(folder, copy):
    """OpenDSS on Linux finds a file only by its exact name, and the scripts write them in any case."""
    copy.mkdir()
    for path in folder.iterdir():
        (copy / path.name.lower()).write_bytes(path.read_bytes().lower())
    return copy / _SCRIPT.lower()


def against_relcalc(folder, scratch):
    from opendssdirect import dss

    (study := scratch / "study").mkdir()
    settings = f"[feeders]\nfaults = 'permanent'\noperate_h = 3\n[tables.circuits]\npath = '{folder / _SCRIPT}'\n"
    (study / "study.toml").write_text(settings)
    script = _with_exact_names(folder, scratch / "peer")
    dss.Basic.AllowChangeDir(False)

    def peer():
        dss.Text.Commands(f'redirect "{script}"\nrelcalc')
        dss.Meters.First()
        return dss.Meters.SAIFI()

    def tables():
        return evaluate(read_study(study), None)[1]

    tables()
    for clock, kind in ((time.perf_counter, "elapsed"), (time.process_time, "processor")):
        (peer_s, saifi), (own_s, results) = by_turns(
            lambda c=clock: best(peer, 2, c), lambda c=clock: best(tables, 2, c)
        )
        report(f"IEEE 8500: files to tables, over OpenDSS ({kind})", own_s / peer_s, f"{own_s:.2f} s, {peer_s:.2f} s", at_most=2)  # fmt: skip
    published_s, peak = timed_run(study, scratch / "out", repeats=3)
    report("the same, published with its report", published_s / peer_s, f"{published_s:.2f} s, {peak / 1e6:,.0f} MB")
    own = results["feeder_indices"].filter(scope="system")["saifi"].item()
    report("its SAIFI, less RelCalc's: the faults above the meter", own - saifi, f"{own:.6f}, {saifi:.6f}")


def meshed_tables(side):
    """Every line has a breaker at each end, and every bus a load."""
    buses = [(x, y) for x in range(side) for y in range(side)]
    lines = [(f"{x},{y}", f"{x + dx},{y + dy}") for x, y in buses for dx, dy in ((0, 1), (1, 0)) if max(x + dx, y + dy) < side]  # fmt: skip
    branches = pl.DataFrame(lines, ["from_node", "to_node"], orient="row").with_columns(system=pl.lit("grid"), equipment_id=pl.concat_str("from_node", "to_node", separator=" to "))  # fmt: skip
    ends = branches.unpivot(["from_node", "to_node"], index=["system", "equipment_id"], value_name="node")
    return {
        "equipment": branches.select("equipment_id", failures_per_year=0.3, mttr_h=8, planned_per_year=1, planned_duration_h=8),
        "branches": branches,
        "devices": ends.select("system", "equipment_id", "node", device=pl.concat_str("equipment_id", "variable"), kind=pl.lit("breaker"), trip_failure=0.01),
        "terminals": pl.DataFrame({"system": "grid", "node": [f"{x},{y}" for x, y in buses], "role": ["source", *["load"] * (len(buses) - 2), "source"], "customers": 1}),
    }  # fmt: skip


def meshed_grid(side):
    frames = meshed_tables(side)
    study = study_from_frames(frames, {"feeders": {"meshed": ["grid"]}})
    seconds, (_, results) = best(lambda: evaluate(study, ["feeders"]), 1, time.process_time)
    report(
        f"A meshed grid of {frames['branches'].height:,} lines: seconds",
        seconds,
        f"{results['failure_modes'].height:,} modes",
    )


def main(scratch):
    meshed_grid(15)
    if "IEEE8500" in os.environ:
        against_relcalc(Path(os.environ["IEEE8500"]).resolve(), scratch)
    else:
        print(f"IEEE 8500 is left out: set IEEE8500 to the folder of OpenDSS's {_SCRIPT}.")
