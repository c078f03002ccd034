"""What Dask costs for each chunk, and what that leaves of 100 workers. Times are of the processor, not of the clock."""

import copy
import threading
import time
from dataclasses import replace
from functools import partial

import psutil

from pipelines import run_direct
from pipelines.cluster import cluster_at, worker
from pipelines.command.starter import EXAMPLES
from pipelines.ingest.study import read_study
from pipelines.running.runner import evaluate
from pipelines.running.step_call import StepCall
from pipelines.steps import STEPS
from tests.benchmarks.measure import best, report
from transforms.adequacy.assess import assess_adequacy

CASES = {
    "rts79, sequential": ("rts79", {"adequacy.method": "sequential", "adequacy.years": 3_000_000}),
    "rts79, monte_carlo": ("rts79", {"adequacy.method": "monte_carlo", "adequacy.years": 4000}),
}


def _replay(result, _):
    return copy.deepcopy(result)


def _timed(function, item):
    began = time.thread_time()
    return function(item), time.thread_time() - began


class Meter:
    """A `map` with tasks of the size that `threads` workers would get. So that two can stand in for them, a chunk only
    copies a real result. The serial part is the step's thread, its worker's event loop, and the scheduler.
    """

    def __init__(self, spread, threads):
        self.spread, self.threads = spread, threads

    def __call__(self, function, items):
        def used():
            own = psutil.Process()
            loop = next(thread for thread in own.threads() if thread.id == threading.main_thread().native_id)
            return time.thread_time() + loop.user_time + loop.system_time + sum(own.parent().cpu_times()[:2])

        items = list(items)
        real = [_timed(function, item) for item in items[:21]][1:]
        work_s, rule = sum(seconds for _, seconds in real) / len(real), worker.bundle_size
        worker.bundle_size = lambda _, __, *sizes: rule(self.threads, work_s, *sizes) if self.threads else 1
        serial_s = -used()
        yield from self.spread(partial(_replay, real[0][0]), items)
        worker.bundle_size = rule
        self.per_chunk = {"_times": (work_s, (serial_s + used()) / len(items))}


def adequacy(settings, workers, **tables):
    assess_adequacy(settings, replace(workers, map=(meter := Meter(workers.map, 100))), **tables)
    return meter.per_chunk


def empty_chunks(settings, workers, **_):
    sum((meter := Meter(workers.map, 2))(abs, range(200_000)))
    return meter.per_chunk


def empty_tasks(settings, workers, **_):
    sum((meter := Meter(workers.map, None))(abs, range(300)))
    return meter.per_chunk


def call_of(function, example, overrides):
    study = read_study(EXAMPLES / example, overrides)
    step = replace(next(step for step in STEPS if step.name == "adequacy"), makes=("_times",))
    tables = study.tables | evaluate(study, ["rates"])[1]
    tables = {name: rows for name, rows in tables.items() if name in step.reads}
    return StepCall(step, f"{__name__}:{function.__name__}", study.settings, tables)


def main(scratch):
    idle = partial(call_of, example="rts79", overrides={"study.threads": 2})
    with cluster_at("local")(idle(empty_tasks).settings) as compute:

        def times(call):
            return compute(call)["_times"]

        report("ms for an empty task", 1e3 * times(idle(empty_tasks))[1], "one chunk to a task")
        report("ms for an empty chunk", 1e3 * times(idle(empty_chunks))[1], "bundled")
        for name, case in CASES.items():
            work_s, serial_s = times(call_of(adequacy, *case))
            detail = f"a chunk is {1e3 * work_s:.2f} ms of work and {1e3 * serial_s:.3f} ms serial"
            report(f"{name}: estimated speed-up on 100 workers", min(100, work_s / serial_s), detail)
    (fresh_s, _), (cached_s, _) = (
        best(partial(run_direct, EXAMPLES / "utility", scratch, fresh=fresh)) for fresh in (True, False)
    )
    report("utility: an unchanged run over a fresh one", cached_s / fresh_s, f"{cached_s:.2f} s, {fresh_s:.2f} s")
