"""The step `feeders`."""

import numpy as np
import polars as pl

from schemas.problems import InputError, problem
from schemas.settings import Settings
from transforms.feeders.build import build_systems
from transforms.feeders.counting import Rules, count_outages
from transforms.feeders.indices import feeder_indices, load_points
from transforms.feeders.meshed_route import solve_meshed
from transforms.feeders.names import Tables
from transforms.feeders.system import System


def _radial(system: System, rules: Rules) -> np.ndarray:
    raise InputError(problem("Radial systems are not solved in this version.", table="devices", value=system.name))


def check_feeders(settings: Settings, **tables: pl.DataFrame) -> Tables:
    """The problems of the systems, with nothing solved."""
    return {"problems": build_systems(settings, tables).problems}


def assess_feeders(settings: Settings, **tables: pl.DataFrame) -> Tables:
    """Predicted interruptions of each load, and the service indices that follow (Billinton and Allan, 7 to 10)."""
    built = build_systems(settings, tables)
    figures, modes, problems = [], [], [built.problems]
    for system in built.systems:
        if system.is_meshed:
            meshed = solve_meshed(system.with_built(), built.rules)
            figures.append(count_outages(meshed.outages(system.assets), system.loads, built.rules))
            modes.append(meshed.failure_modes())
            problems += meshed.problems
        else:
            figures.append(_radial(system, built.rules))
    points = load_points(built.loads, np.concatenate(figures))
    made = {"feeder_indices": feeder_indices(points), "load_points": points, "problems": pl.concat(problems)}
    return made | ({"failure_modes": pl.concat(modes)} if modes else {})
