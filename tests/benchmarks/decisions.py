"""Priorities beside one evaluation, the time of 1,000 draws, and how often their 90% interval covers the truth."""

import polars as pl

from pipelines.command.starter import EXAMPLES
from pipelines.ingest.study import read_study, study_from_frames
from pipelines.running.runner import evaluate
from pipelines.running.stages import Stages
from tests.benchmarks.adequacy import five_areas
from tests.benchmarks.measure import report
from tests.benchmarks.plant import tree
from tests.transforms.decisions.test_uncertainty import coverage


def step_seconds(study, only):
    runs = []
    for _ in range(3):
        evaluate(study, [only], stages := Stages())
        runs.append(stages.seconds)
    return {name: min(run[name] for run in runs) for name in runs[0]}


def in_memory(tables, **settings):
    return study_from_frames({name: pl.DataFrame(rows, strict=False) for name, rows in tables.items()}, settings)


def main(scratch):
    plant = {
        "blocks": tree(10_000),
        "equipment": [{"equipment_id": f"I{k}", "mttf_h": 500 + k, "mttr_h": 20} for k in range(10_000)],
    }
    for name, study, model in (
        ("RTS-79", read_study(EXAMPLES / "rts79"), "adequacy"),
        ("five areas, exact", in_memory(five_areas(), adequacy={"method": "exact"}), "adequacy"),
        ("five areas, sampled", in_memory(five_areas(), adequacy={"method": "monte_carlo"}), "adequacy"),
        ("10,000 items", in_memory(plant), "structure"),
    ):
        seconds = step_seconds(study, "priorities")
        report(
            f"{name}: priorities over one evaluation",
            seconds["priorities"] / seconds[model],
            f"{seconds['priorities']:.3f} s, {seconds[model]:.3f} s",
            at_most=5,
        )
    seconds = step_seconds(read_study(EXAMPLES / "utility", {"uncertainty.draws": 1000}), "uncertainty")
    report(
        "the example: seconds for 1,000 draws", seconds["uncertainty"], "each draw simulates its battery", at_most=10
    )
    for each, spread, estimator in (
        (8, 0, "credibility"),
        (8, 0, "own"),
        (60, 0.5, "credibility"),
        (8, 0.5, "credibility"),
        (8, 0.5, "own"),
    ):
        share = coverage(0, 600, each, spread, estimator, 400)
        report(f"90% interval covers: {each} a type, spread {spread}, {estimator}", share, "600 systems")
