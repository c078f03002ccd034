"""How long the command takes when there is little to compute."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from pipelines.command.starter import EXAMPLES
from tests.benchmarks.measure import best, by_turns, report

GRIDREL = Path(sys.executable).with_name("gridrel")
IMPORTS = "import numba, pandera.polars, polars, pyarrow.parquet, scipy.special"


def timed(command):
    return partial(best, partial(subprocess.run, command, check=True, capture_output=True), 2)


def main(scratch):
    run = [GRIDREL, "run", EXAMPLES / "starter", "--out", scratch, "--direct"]
    commands = {"--help": [GRIDREL, "--help"], "a small direct run": [*run, "--fresh"], "the same, cached": run}
    (floor_s, _), *found = by_turns(*map(timed, [[sys.executable, "-c", IMPORTS], *commands.values()]))
    for what, (own_s, _) in zip(commands, found, strict=True):
        report(f"{what}: over importing its libraries", own_s / floor_s, f"{own_s:.2f} s, {floor_s:.2f} s")
