"""The structure step: every target of every system, side by side."""

from collections import defaultdict
from functools import partial

import polars as pl

from schemas.problems import refuse_errors
from schemas.results import RESULTS
from schemas.settings import Settings
from transforms.logic.models.build import build_systems
from transforms.logic.models.model import Target
from transforms.logic.models.system import System
from transforms.structure.target import Evaluation
from transforms.workers import Workers


def check_structure(settings: Settings, **tables: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {"problems": build_systems(settings, tables)[1]}


def _evaluate(settings: Settings, job: tuple[System, Target]) -> dict[str, pl.DataFrame]:
    return Evaluation(settings, *job).tables


def _events(system: System) -> pl.DataFrame:
    """What `priorities` needs beside each event's importance."""
    figures = system.figures.select("equipment_id", "unavailability", "failures_per_year", "mttr_h")
    return figures.with_columns(system=pl.lit(system.model.system))


def assess_structure(settings: Settings, workers: Workers, **tables: pl.DataFrame) -> dict[str, pl.DataFrame]:
    systems, problems = build_systems(settings, tables)
    jobs = [
        (system, target)
        for system in systems
        for target in sorted(system.model.targets, key=lambda target: target.name)
    ]
    names = ["system_reliability", "cut_sets", "path_sets", "importance"]
    names += ["reinforcement", "reinforcement_summary", "reinforcement_steps"] * settings.reinforcement.is_asked
    parts = defaultdict(list, problems=[problems])
    for done, found in enumerate(workers.map(partial(_evaluate, settings), jobs), 1):
        for name, rows in found.items():
            parts[name].append(rows if name == "problems" else RESULTS[name].typed(rows))
        workers.progress(done / len(jobs), f"{done:,} of {len(jobs):,} targets")
    warnings = refuse_errors(parts["problems"])
    made = {name: pl.concat([RESULTS[name].typed(None), *parts[name]]) for name in names}
    return made | {"_events": pl.concat(map(_events, systems)), "problems": warnings}
