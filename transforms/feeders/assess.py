"""The step `feeders`."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import polars as pl

from schemas.problems import InputError, gather, refuse_errors
from schemas.settings import Settings
from schemas.subjects.feeders import FeedersSettings
from transforms.feeders import recent
from transforms.feeders.build import Built, build_systems
from transforms.feeders.counting import Rules, count_outages
from transforms.feeders.indices import INDICES, feeder_indices, load_points
from transforms.feeders.meshed import MeshedSystem
from transforms.feeders.names import Tables
from transforms.feeders.plans.rows import plan_tables
from transforms.feeders.radial.feeder import Feeder
from transforms.feeders.radial.zones import feeder_names, zones_of
from transforms.feeders.reach import Reach
from transforms.feeders.risk.rows import feeder_risk
from transforms.feeders.system import System
from transforms.workers import Workers

col = pl.col
_CHUNK_EDGES = 20_000


@dataclass
class _Solved:
    """One system."""

    feeder: pl.Series  # by load
    figures: np.ndarray  # [load, figure]
    contributions: np.ndarray | None = None  # [asset, total]
    tables: Tables = field(default_factory=dict)
    problems: list[pl.DataFrame] = field(default_factory=list)


def _apart_from_system(feeder: pl.Series) -> pl.Series:
    """Results call the whole system `system`, which a source or a device may be named too."""
    return feeder.replace("system", "system (feeder)") if (feeder == "system").any() else feeder


def _meshed(system: System, rules: Rules) -> _Solved:
    meshed = MeshedSystem(system.with_built(), rules)
    figures = count_outages(meshed.outages(system.assets), system.loads, rules)
    return _Solved(system.loads.feeder, figures, None, {"failure_modes": meshed.failure_modes()}, meshed.problems)


def _radial(system: System, reach: Reach, rules: Rules, options: FeedersSettings) -> _Solved:
    with_all = zones_of(system, reach, rules)
    feeder = Feeder(system, with_all.without(system.devices.is_candidate), rules)
    names = _apart_from_system(feeder_names(system, feeder.zones))
    solved = _Solved(names, feeder.load_figures(), contributions := feeder.contributions())
    if (options.saifi_limit, options.saidi_limit_min) != (None, None):
        solved.tables["feeder_risk"] = feeder_risk(feeder, names, solved.figures, options)
    if options.budget is not None:
        tables, solved.problems = plan_tables(Feeder(system, with_all, rules), contributions.sum(axis=0), options)
        solved.tables |= tables
    return solved


def _solve(rules: Rules, options: FeedersSettings, chunk: list[tuple[System, Reach]]) -> list[_Solved | pl.DataFrame]:
    """Each system, or the problems that refuse it."""
    outcomes: list[_Solved | pl.DataFrame] = []
    for system, reach in chunk:
        try:
            outcomes.append(_meshed(system, rules) if system.is_meshed else _radial(system, reach, rules, options))
        except InputError as refusal:
            outcomes.append(refusal.problems)
    return outcomes


def _chunks(built: Built) -> Iterator[list[tuple[System, Reach]]]:
    chunk, edges = [], 0
    for system, reach in zip(built.systems, built.trees, strict=True):
        chunk.append((system, reach))
        edges += _CHUNK_EDGES if system.is_meshed else len(system.edges)
        if edges >= _CHUNK_EDGES or system is built.systems[-1]:
            yield chunk
            chunk, edges = [], 0


def _contributions(built: Built, parts: list[np.ndarray]) -> pl.DataFrame:
    """A candidate has no row, though it is named like an asset."""
    rows = built.assets.filter(~col("is_meshed")).select("system", "is_candidate", equipment_id="name")
    rows = rows.hstack(
        pl.DataFrame(np.concatenate(parts)[:, : len(INDICES)], list(INDICES), orient="row").fill_nan(None)
    )
    rank = col("saidi_min").round_sig_figs(9).rank("min", descending=True).over("system")
    return rows.filter(~col("is_candidate")).with_columns(rank=rank).sort("system", "rank", maintain_order=True)


def check_feeders(settings: Settings, **tables: pl.DataFrame) -> Tables:
    """The problems of the systems, with nothing solved."""
    return {"problems": build_systems(settings, tables).problems}


def assess_feeders(settings: Settings, workers: Workers, **tables: pl.DataFrame) -> Tables:
    """Predicted interruptions of each load, and the service indices that follow (Billinton and Allan, 7 to 10).

    It reads the switched systems' `branches` and `terminals`, `devices`, the assets' figures, `locations` and `damage`.
    """
    built = build_systems(settings, tables)
    recent.keep(settings, tables, built)
    solved, problems = [], [built.problems]
    for outcomes in workers.map(partial(_solve, built.rules, settings.feeders), _chunks(built)):
        solved += [outcome for outcome in outcomes if isinstance(outcome, _Solved)]
        problems += [outcome for outcome in outcomes if isinstance(outcome, pl.DataFrame)]
        workers.progress(len(solved) / len(built.systems), f"{len(solved):,} systems")
    warnings = refuse_errors([*problems, gather(found for system in solved for found in system.problems)])
    loads = built.loads.with_columns(feeder=pl.concat([system.feeder for system in solved], rechunk=True))
    points = load_points(loads, np.concatenate([system.figures for system in solved]))
    made = {"feeder_indices": feeder_indices(points), "load_points": points, "problems": warnings}
    if parts := [system.contributions for system in solved if system.contributions is not None]:
        made["feeder_contributions"] = _contributions(built, parts)
    by_table = defaultdict(list)
    for system in solved:
        for name, rows in system.tables.items():
            by_table[name].append(rows)
    return made | {name: pl.concat(parts, how="diagonal_relaxed") for name, parts in by_table.items()}
