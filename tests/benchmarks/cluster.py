"""What 100 Dask workers would make of a run that takes an hour on one core, from the overheads measured on two.

The real step runs on a real cluster, to the hour's last chunk, and sends the tasks that 100 workers would get. Only the
chunks are not computed: a task returns copies of real results. A clock is kept beside it. It moves on by the processor
time of the step's thread, its worker's event loop and the scheduler, as if those shared one core, and it waits for
each task until one of 100 workers would have ended it. The network is taken to be no limit.
"""

import copy
import heapq
import threading
import time
from collections import deque
from dataclasses import dataclass, replace
from functools import partial
from unittest.mock import patch

import numpy as np
import psutil

from pipelines import run_direct
from pipelines.cluster import cluster_at, worker
from pipelines.cluster.bundles import Bundler, work_of
from pipelines.command.starter import EXAMPLES
from pipelines.ingest.study import read_study
from pipelines.running.runner import evaluate
from pipelines.running.step_call import StepCall
from pipelines.steps import STEPS
from tests.benchmarks.measure import best, report
from transforms.adequacy.assess import assess_adequacy
from transforms.adequacy.sampling.batches import BATCHES
from transforms.workers import Workers, sum_of

WORKERS, HOUR_S = 100, 3600
TASK_S = 0.01  # allowed on a worker for each task, beside its chunks
NO_LIMITS = {"adequacy.max_samples": 10**12, "adequacy.max_work": 1e18}


def serial_seconds():
    loop = time.pthread_getcpuclockid(threading.main_thread().ident)
    return time.thread_time() + time.clock_gettime(loop) + sum(psutil.Process().parent().cpu_times()[:2])


class Rehearsal:
    """Stands between the `map` and its step, and keeps the clock."""

    def __init__(self, step, chunk_s):
        self.step, self.send, self.client, self.chunk_s = step, step.send, self, chunk_s
        self.free_at, self.ends, self.taken_s = [0.0] * WORKERS, {}, deque()
        self.began, self.waited_s = serial_seconds(), 0.0

    def now(self):
        return serial_seconds() - self.began + self.waited_s

    def threads(self):
        self.step.threads()
        return WORKERS

    def hand_out(self, function, bundles):
        futures, now = self.step.hand_out(function, bundles), self.now()
        for future in futures:
            self.ends[future.key] = max(now, self.free_at[0]) + self.taken_s.popleft() + TASK_S
            heapq.heapreplace(self.free_at, self.ends[future.key])
        return futures

    def gather(self, futures):
        self.waited_s += max(0.0, max(self.ends[future.key] for future in futures) - self.now())
        return self.step.client.gather(futures)


@dataclass
class RehearsedBundler(Bundler):
    rehearsal: Rehearsal = None

    def take(self, items):
        if taken := super().take(items):
            self.rehearsal.taken_s.append(sum(map(work_of, taken)) * self.rehearsal.chunk_s)
        return taken

    def learn(self, bundle, *sizes):
        super().learn(replace(bundle, seconds=bundle.work * self.rehearsal.chunk_s), *sizes)


def _replayed(real, numbers):
    """A real sum, with chunks' hours of the real mean and spread."""
    hours = np.random.default_rng(numbers.start).normal(real.mean_h, real.spread_h, len(numbers)).tolist()
    samples = real.samples // len(real.hours) * len(numbers)
    return replace(copy.deepcopy(real), batch=numbers.start % BATCHES, samples=samples, hours=hours)


def adequacy(settings, workers, **tables):
    rehearsal = Rehearsal(workers.progress, 0.0)
    real = []

    class Rehearsed(Workers):
        def sums(self, chunk, ranges):
            if not real:
                chunk(0)
                began = time.thread_time()
                real.append(strand := sum_of(chunk, range(BATCHES)))
                rehearsal.began += (spent_s := time.thread_time() - began)
                rehearsal.chunk_s = spent_s / BATCHES
                strand.mean_h, strand.spread_h = np.mean(strand.hours), np.std(strand.hours)
            return worker._Map(rehearsal)(partial(_replayed, real[0]), ranges)

    with patch.object(worker, "Bundler", partial(RehearsedBundler, rehearsal=rehearsal)):
        samples = assess_adequacy(settings, Rehearsed(progress=workers.progress), **tables)["adequacy"]["samples"][0]
    work_s = samples / real[0].samples * BATCHES * rehearsal.chunk_s
    return {"_times": (work_s, rehearsal.now(), rehearsal.waited_s, len(rehearsal.ends))}


def empty_tasks(settings, workers, **_):
    rehearsal = Rehearsal(workers.progress, 1.0)
    with patch.object(worker, "Bundler", partial(RehearsedBundler, rehearsal=rehearsal)):
        sum(worker._Map(rehearsal)(abs, range(1000)))
    return {"_times": (rehearsal.now() - rehearsal.waited_s) / len(rehearsal.ends)}


def call_of(function, overrides):
    study = read_study(EXAMPLES / "rts79", overrides)
    step = replace(next(step for step in STEPS if step.name == "adequacy"), makes=("_times",))
    tables = study.tables | evaluate(study, ["rates"])[1]
    tables = {name: rows for name, rows in tables.items() if name in step.reads}
    return StepCall(step, f"{__name__}:{function.__name__}", study.settings, tables)


def an_hour(method, years):
    """The settings of an hour's run, of fixed length and to a precision, scaled from a run of `years`."""
    call = call_of(adequacy, {"adequacy.method": method, "adequacy.years": years})
    seconds, made = best(partial(assess_adequacy, call.settings, Workers(), **call.tables), 2, time.thread_time)
    row, settings = made["adequacy"].row(0, named=True), {"adequacy.method": method} | NO_LIMITS
    precision = row["lolp_se"] / row["lolp"] * (seconds / HOUR_S) ** 0.5
    return {
        "of fixed length": settings | {"adequacy.years": round(years * HOUR_S / seconds)},
        "to a precision": settings | {"adequacy.precision": precision},
    }


def main(scratch):
    idle = call_of(empty_tasks, {"study.threads": 2})
    with cluster_at("local")(idle.settings) as compute:
        report("ms for an empty task", 1e3 * compute(idle)["_times"], "of the step and the scheduler")
        for method, years in (("sequential", 100_000), ("monte_carlo", 100)):
            for kind, overrides in an_hour(method, years).items():
                work_s, clock_s, waited_s, tasks = compute(call_of(adequacy, overrides))["_times"]
                detail = f"{work_s:.0f} s in {clock_s:.1f} s; {tasks:,} tasks, {clock_s - waited_s:.1f} s serial"
                report(f"Speed-up on 100 workers: {method}, {kind}", work_s / clock_s, detail, at_least=80)
    (fresh_s, _), (cached_s, _) = (
        best(partial(run_direct, EXAMPLES / "utility", scratch, fresh=fresh), 2) for fresh in (True, False)
    )
    report("utility: an unchanged run over a fresh one", cached_s / fresh_s, f"{cached_s:.2f} s, {fresh_s:.2f} s")
