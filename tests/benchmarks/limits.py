"""Each limit, passed by far under a cap on memory: the run ends as `docs/limits.md` says (Linux)."""

import json
import re
import subprocess
import sys

import polars as pl

from tests.benchmarks.measure import ROOT, report
from tests.benchmarks.past_limits import STUDIES

_CAP_GB, _CAP_S = 4, 120
_CAPPED = f"""
import json, re, resource, sys, time, warnings
from pipelines import InputError, run_direct

warnings.simplefilter("ignore")
resource.setrlimit(resource.RLIMIT_DATA, ({_CAP_GB} << 30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, ({_CAP_S},) * 2)
began = time.process_time()
try:
    run = run_direct(sys.argv[1], sys.argv[2], only=json.loads(sys.argv[3]))
    said = [*run.polars("problems")["message"], *(run.polars("adequacy")["method"] if "adequacy" in run.tables else ())]
    end = "published"
except InputError as refusal:
    end, said = "refused", list(refusal.problems["message"])
peak_kb = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(json.dumps([end, said, time.process_time() - began, peak_kb * 1024]))
"""


def write(folder, files):
    for name, content in files.items():
        path = folder / ("study.toml" if name == "toml" else name if "." in name else f"{name}.csv")
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pl.DataFrame):
            content = content.write_csv()
        path.write_bytes(content.encode() if isinstance(content, str) else content)


def main(scratch, limits=STUDIES):
    for number, limit in enumerate(limits):
        make, only, expected = STUDIES[limit]
        write(folder := scratch / str(number), make())
        command = [sys.executable, "-c", _CAPPED, folder, scratch / f"{number}-out", json.dumps(only)]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        if done.returncode:
            print(f"{limit}: MISSED, as it died with {done.returncode}. {done.stderr[-300:]}", flush=True)
            continue
        end, said, seconds, peak = json.loads(done.stdout.splitlines()[-1])
        if expected and not any(re.search(expected, words) for words in said):
            end = f"MISSED: {end} without {expected!r}: {[words[:200] for words in said[:5]]}"
        report(f"{limit}: peak GB", peak / 1e9, f"{seconds:.1f} s, {end}", at_most=_CAP_GB)
