"""Each limit, passed by far under a cap on memory: the run ends as `docs/limits.md` says (Linux)."""

import json
import re
import subprocess
import sys

from tests.benchmarks.measure import ROOT, report
from tests.benchmarks.past_limits import STUDIES
from tests.study_files import write_study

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


def main(scratch):
    for number, (limit, (make, only, expected)) in enumerate(STUDIES.items()):
        folder = write_study(scratch / str(number), make())
        command = [sys.executable, "-c", _CAPPED, folder, scratch / f"{number}-out", json.dumps(only)]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        if done.returncode:
            print(f"{limit}: MISSED, as it died with {done.returncode}. {done.stderr[-300:]}", flush=True)
            continue
        end, said, seconds, peak = json.loads(done.stdout.splitlines()[-1])
        if expected and not any(re.search(expected, words) for words in said):
            end = f"MISSED: {end} without {expected!r}: {[words[:200] for words in said[:5]]}"
        report(f"{limit}: peak GB", peak / 1e9, f"{seconds:.1f} s, {end}", at_most=_CAP_GB)
