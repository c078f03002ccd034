"""The structure step: every target of every system, side by side."""

from collections import defaultdict
from functools import partial

import polars as pl

from schemas.problems import gather, refuse_errors
from schemas.results import RESULTS
from schemas.settings import Settings
from transforms.logic.listing import sets_table
from transforms.logic.models.build import build_systems
from transforms.logic.models.model import Target
from transforms.logic.models.system import System
from transforms.logic.rows import Rows, in_batches, table_of
from transforms.structure.target import SIMULATED_PARTS, Evaluation
from transforms.workers import Workers

_EVENT_FIGURES = ("unavailability", "failures_per_year", "mttr_h")
_EVENTS = (
    dict.fromkeys(("system", "equipment_id"), pl.String)
    | dict.fromkeys(_EVENT_FIGURES, pl.Float64)
    | dict.fromkeys(("is_timed", "is_shared"), pl.Boolean)
)


def check_structure(settings: Settings, **tables: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The problems that `assess_structure` would find in the systems, without building a diagram."""
    return {"problems": build_systems(settings, tables)[1]}


def _evaluate(settings: Settings, jobs: list[tuple[System, Target]]) -> dict[str, pl.DataFrame]:
    """These targets' rows of every table, and their `problems`."""
    parts: dict[str, list] = defaultdict(list)
    lists: dict[str, list] = defaultdict(list)
    problems = []
    for system, target in jobs:
        evaluation, keys = Evaluation(settings, system, target), {"system": system.model.system, "target": target.name}
        for name, of_table in evaluation.tables.items():
            parts[name] += [rows | keys for rows in of_table]
        for name, listed in evaluation.lists.items():
            lists[name].append((keys, listed))
        problems += evaluation.problems
    made = {name: RESULTS[name].typed(sets_table(of_table)) for name, of_table in lists.items()}
    for name, of_table in parts.items():
        made[name] = table_of(of_table, SIMULATED_PARTS if name == "_parts" else RESULTS[name].typed(None).schema)
    return made | {"problems": gather(problems)}


def _events(system: System) -> Rows:
    """What `priorities` needs beside each event's importance."""
    names, laws = list(system.figures), system.model.laws
    timed, shared = set(laws.timed(laws.of_event)), set(system.shared_events)
    return {name: system.column(name, names) for name in _EVENT_FIGURES} | {
        "system": system.model.system,
        "equipment_id": names,
        "is_timed": [name in timed for name in names],
        "is_shared": [name in shared for name in names],
    }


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
    batches, done = in_batches(jobs, lambda job: len(job[0].figures)), 0
    for made in workers.map(partial(_evaluate, settings), batches):
        for name, rows in made.items():
            parts[name].append(rows)
        done += made["system_reliability"].height
        workers.progress(done / len(jobs), f"{done:,} of {len(jobs):,} targets")
    warnings = refuse_errors(parts["problems"])
    made = {name: pl.concat([RESULTS[name].typed(None), *parts[name]]) for name in names}
    return made | {
        "_events": table_of([*map(_events, systems)], _EVENTS),
        "_parts": pl.concat(parts["_parts"]),
        "problems": warnings,
    }
