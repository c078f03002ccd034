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
from transforms.structure.target import SIMULATED_PARTS, Evaluation
from transforms.workers import Workers


def check_structure(settings: Settings, **tables: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The problems that `assess_structure` would find in the systems, without building a diagram."""
    return {"problems": build_systems(settings, tables)[1]}


def _evaluate(settings: Settings, job: tuple[System, Target]) -> dict[str, pl.DataFrame]:
    return Evaluation(settings, *job).tables


def _events(system: System) -> pl.DataFrame:
    """What `priorities` needs beside each event's importance."""
    figures = system.figures.select("equipment_id", "unavailability", "failures_per_year", "mttr_h")
    name, laws = pl.col("equipment_id"), system.model.laws
    return figures.with_columns(
        system=pl.lit(system.model.system),
        is_timed=name.is_in(laws.timed(laws.of_event)),
        is_shared=name.is_in(system.shared_events),
    )


def assess_structure(settings: Settings, workers: Workers, **tables: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """How likely each target is to be down, how often it is lost, its minimal cuts, and what each asset adds to that.

    Each network, block diagram, cut list and fault tree is one Boolean function of independent assets, each down with
    probability q. Its decision diagram gives the unavailability Q exactly. down_h = 8,760 h times the mean of Q, over
    the mission for a fault tree; `importance.measures` has the other formulas. With `[reinforcement]` it also plans
    parallel copies. Source: Gehrke (1995). `tables` are those of `build_systems`.
    """
    systems, problems = build_systems(settings, tables)
    jobs = [
        (system, target)
        for system in systems
        for target in sorted(system.model.targets, key=lambda target: target.name)
    ]
    names = ["system_reliability", "cut_sets", "path_sets", "importance"]
    if "fault_trees" in tables:
        names.append("unavailability_curve")
    if settings.reinforcement.is_asked:
        names += ["reinforcement", "reinforcement_summary", "reinforcement_steps"]
    parts = defaultdict(list, problems=[problems], _parts=[SIMULATED_PARTS.to_frame()])
    for done, target_rows in enumerate(workers.map(partial(_evaluate, settings), jobs), 1):
        for name, rows in target_rows.items():
            parts[name].append(RESULTS[name].typed(rows) if name in names else rows)
        workers.progress(done / len(jobs), f"{done:,} of {len(jobs):,} targets")
    warnings = refuse_errors(parts["problems"])
    made = {name: pl.concat([RESULTS[name].typed(None), *parts[name]]) for name in names}
    return made | {
        "_events": pl.concat(map(_events, systems)),
        "_parts": pl.concat(parts["_parts"]),
        "problems": warnings,
    }
