"""The decision-diagram engine, on one thread. The trees need SCRAM, and ARALIA set to a folder of the Aralia benchmark."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from pipelines.ingest.importers.open_psa import read_open_psa
from tests.benchmarks.measure import best, by_turns, in_process, report, timed_run
from tests.transforms.fleets import results
from tests.transforms.structure.test_networks import grid
from transforms.logic.diagram.build import build_diagram
from transforms.logic.diagram.logic import Logic
from transforms.logic.trees.names import TreeFile
from transforms.logic.trees.tree import FaultTree
from transforms.structure.importance import measures

os.environ["POLARS_MAX_THREADS"] = "1"  # for the processes started here


def study_of(folder, files, more=""):
    folder.mkdir()
    (folder / "study.toml").write_text(
        f"[study]\nthreads = 1\n[tables.fault_trees]\npath = {list(map(str, files))}\n[structure]\nmax_order = 2\n{more}"
    )
    return folder


def against_scram(aralia, scratch):
    files = sorted([*aralia.glob("edf*.xml"), *aralia.glob("isp*.xml")])
    scram = ["scram", "--bdd", "--probability", "true", "--importance", "true", "-l", "2", "-o", scratch / "scram.xml"]
    study = study_of(scratch / "trees", files)
    command = [Path(sys.executable).with_name("gridrel"), "run", study, "--direct", "--fresh", "--out", scratch / "out"]
    (peer_s, _), (warm_s, _), (whole_s, _) = by_turns(
        lambda: best(lambda: [subprocess.run([*scram, file], check=True) for file in files], 1),
        lambda: timed_run(study, scratch / "out"),
        lambda: best(lambda: subprocess.run(command, check=True, capture_output=True), 1),
    )
    report(
        f"{len(files)} edf and isp trees: files to tables, over SCRAM",
        warm_s / peer_s,
        f"{warm_s:.2f} s, {peer_s:.2f} s",
        at_most=1,
    )
    report("the same, with the command's start-up", whole_s / peer_s, f"{whole_s:.2f} s, {peer_s:.2f} s", at_most=1)


def importance(aralia):
    logic = Logic()
    file = TreeFile(read_open_psa((aralia / "edfpa14q.xml").read_bytes(), "edfpa14q", None))
    model = FaultTree(file, [], 8760, set()).build(logic, logic.event)
    diagram = build_diagram(logic, model.targets[0].failure, 20_000_000)
    q, cuts = np.array([model.chances[name] for name in diagram.events]), diagram.minimal(20_000_000)
    (one_s, _), (all_s, _), (slopes_s, _) = by_turns(
        lambda: best(lambda: diagram.circuit.probability(q), 100),
        lambda: best(lambda: measures(diagram.circuit, cuts, True, q, q, q), 100),
        lambda: best(lambda: diagram.circuit.gradient(q), 100),
    )
    report(
        "edfpa14q: all measures over one probability",
        all_s / one_s,
        f"{all_s * 1e3:.2f} ms, {one_s * 1e3:.2f} ms",
        at_most=3,
    )
    report(
        "the same without Fussell-Vesely, which reads the cuts",
        slopes_s / one_s,
        f"{len(diagram.nodes):,} and {len(cuts.nodes):,} nodes",
    )


def hard_trees(aralia, scratch):
    work = "try: print(run_direct('{0}', '{0}/out').polars('system_reliability').select('^unavailability.*$').row(0), file=sys.stderr)\n    except InputError: print('refused', file=sys.stderr)"
    for at, (name, more) in enumerate((("das9701", ""), ("nus9601", ""), ("nus9601", 'past_limit = "bounds"'))):
        study = study_of(scratch / str(at), [aralia / f"{name}.xml"], more)
        seconds, peak = in_process(
            "import sys\nfrom pipelines import InputError, run_direct", work.format(study), repeats=1
        )
        print(f"{name} {more}: {seconds:.1f} s, {peak / 1e6:,.0f} MB", flush=True)


def main(scratch):
    tables = grid(8)
    seconds, found = best(lambda: results(tables, study={"threads": 1}))
    report("8 × 8 grid: seconds", seconds, f"{found['system_reliability']['cut_sets'][0]:,} cuts", at_most=2)
    if "ARALIA" not in os.environ or not shutil.which("scram"):
        print(
            "The trees are left out: install scram, and set ARALIA to the folder of the Aralia benchmark's XML files."
        )
        return
    aralia = Path(os.environ["ARALIA"]).resolve()
    against_scram(aralia, scratch)
    importance(aralia)
    hard_trees(aralia, scratch)
