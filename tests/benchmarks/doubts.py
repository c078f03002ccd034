"""The doubts about logs: how often they cry wolf, how short a silence they find, and what they cost."""

import time
from collections import Counter
from unittest import mock

import numpy as np

from pipelines import run_direct
from pipelines.ingest import reading
from tests.benchmarks.measure import report
from tests.benchmarks.rates import write_log
from tests.benchmarks.service import write_study
from tests.transforms.clean_logs import MAKERS, clean_study, doubts, event_hours
from transforms.logs.silences import improbable_silences
from transforms.rates import history
from transforms.service import assess

SEEDS = range(250)


def false_alarms(seeds=SEEDS):
    for table in MAKERS:
        codes = [doubts(*clean_study(table, seed))["code"].first() for seed in seeds]
        counts = Counter(filter(None, codes))
        detail = f"{counts.total()} of {len(codes)} runs, {dict(counts)}"
        report(f"clean {table}: runs in 100 with a doubt", 100 * counts.total() / len(codes), detail, at_most=1)


def shortest_silences(trials=100):
    """The shortest silence that is found nine times in ten, at the end of a log of three years and in its middle."""
    days, lengths = 3 * 365, (7, 10, 14, 21, 30, 45, 60, 90, 120, 180, 270, 365, 548)
    for per_year in (25, 100, 1000, 10_000):
        rng = np.random.default_rng(per_year)
        logs = [np.unique(event_hours(rng, 3 * per_year, 3)[0] // 24).astype(int) for _ in range(trials)]

        def is_found(length, first, logs=logs):
            cut = (busy[(busy < first) | (busy >= first + length)] for busy in logs)
            return np.mean([bool(improbable_silences(busy, 0, days)) for busy in cut]) >= 0.9

        at_end = next((length for length in lengths if is_found(length, days - length)), None)
        inside = next((length for length in lengths if is_found(length, (days - length) // 2)), None)
        print(f"{per_year:>6} events a year: {at_end} days at the end, {inside} in the middle", flush=True)


def cost(what, study, out, module, function):
    """The processor time of the doubts, over that of the rest of the same run."""
    find, spent = getattr(module, function), []

    def timed(*arguments):
        began = time.process_time()
        problems = list(find(*arguments) or ())
        spent.append(time.process_time() - began)
        return problems

    runs = []
    with mock.patch.object(module, function, timed):
        for _ in range(2):
            began = time.process_time()
            run_direct(study, out, only=["service" if module is assess else "rates"], fresh=True)
            runs.append(time.process_time() - began - spent[-1])
    report(f"{what}: doubts over the rest of the run", min(spent) / min(runs), f"{min(spent):.2f} s, {min(runs):.2f} s", at_most=0.1)  # fmt: skip


def costs(scratch):
    log = write_log(scratch / "outages", 5_000_000, 50_000)
    cost("5 million outages", log, scratch / "a", history, "outage_problems")
    for function in ("doubt_sheets", "doubt_names"):
        cost(f"the reader's {function}", log, scratch / function, reading, function)
    with (log / "outages.csv").open("a") as file:  # with a long row, no check can be passed over
        file.write("ASSET-000001,2016-01-01 08:00:00,2032-01-01 09:00:00,forced,wind\n")
    cost("the same with a mistyped end", log, scratch / "b", history, "outage_problems")
    study = write_study(scratch / "interruptions", 5_000_000, 500_000)
    with (study / "interruptions.csv").open("a") as file:
        file.write("LOC-000001,2021-01-01 08:00:00,2032-01-01 09:00:00,E,forced,wind\n")
    cost("5 million interruptions, one mistyped", study, scratch / "c", assess, "interruption_doubts")


def main(scratch):
    false_alarms()
    shortest_silences()
    costs(scratch)
