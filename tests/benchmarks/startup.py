"""How long the command takes when there is little to compute, and what a first run adds."""

import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

from pipelines.command.starter import EXAMPLES
from tests.benchmarks.measure import best, by_turns, report

GRIDREL = Path(sys.executable).with_name("gridrel")
IMPORTS = "import numba, pandera.polars, polars, pyarrow.parquet, scipy.special"
SMALL = ("starter", "rts79", "substations", "hydro-small")
# The flow as any program runs it, on the embedded server that Prefect itself starts.
ON_PREFECTS_OWN = "import sys; from pipelines import run_study; run_study(*sys.argv[1:], fresh=True)"


def timed(command, settings, is_first=False):
    """A first run has an empty store of kernels, and no program but Python on its path: so no C compiler."""
    kernels = Path(settings["PREFECT_HOME"]).with_name("kernels")
    if is_first:
        settings = settings | {"NUMBA_CACHE_DIR": str(kernels), "PATH": str(GRIDREL.parent)}

    def measure():
        shutil.rmtree(kernels, ignore_errors=True)
        return best(partial(subprocess.run, command, env=settings, check=True, capture_output=True), 1)

    return measure


def compare(what, first, second, rounds, at_most=None):
    (first_s, _), (second_s, _) = by_turns(first, second, rounds=rounds)
    report(what, first_s / second_s, f"{first_s:.2f} s, {second_s:.2f} s", at_most=at_most)


def main(scratch):
    settings = os.environ | {"PREFECT_HOME": str(scratch / "prefect"), "PREFECT_API_URL": ""}
    warm, first = partial(timed, settings=settings), partial(timed, settings=settings, is_first=True)

    def run(example, *flags):
        return [GRIDREL, "run", EXAMPLES / example, "--out", scratch / example, *flags]

    warm([GRIDREL, "warm"])()
    small = run("starter", "--direct", "--fresh")
    commands = {"--help": [GRIDREL, "--help"], "a small direct run": small, "the same, cached": small[:-1]}
    (floor_s, _), *found = by_turns(*map(warm, [[sys.executable, "-c", IMPORTS], *commands.values()]), rounds=2)
    for what, (own_s, _) in zip(commands, found, strict=True):
        report(f"{what}: over importing its libraries", own_s / floor_s, f"{own_s:.2f} s, {floor_s:.2f} s")

    for example in SMALL:
        command = run(example, "--direct", "--fresh")
        compare(f"{example}, direct: a first run over a warm one", first(command), warm(command), 2, at_most=1.5)
    for route, flags in {"the flow": ["--fresh"], "direct": ["--direct", "--fresh"]}.items():
        command = run("utility", *flags)
        compare(f"utility, {route}: a first run over a warm one", first(command), warm(command), 1, at_most=3)

    on_prefects_own = [sys.executable, "-c", ON_PREFECTS_OWN, EXAMPLES / "starter", scratch / "starter"]
    routes = map(warm, (small, run("starter", "--fresh"), on_prefects_own))
    (direct_s, _), (ours_s, _), (prefects_s, _) = by_turns(*routes, rounds=2)
    added_s, by_prefects_s = ours_s - direct_s, prefects_s - direct_s
    detail = f"{added_s:.1f} s, {by_prefects_s:.1f} s"
    report("what the embedded server adds, over Prefect's own", added_s / by_prefects_s, detail, at_most=0.67)
