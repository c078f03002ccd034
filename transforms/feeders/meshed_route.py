"""The way to the solver of meshed systems."""

from typing import Any

from schemas.problems import InputError, problem
from transforms.feeders.counting import Rules
from transforms.feeders.system import System


def solve_meshed(system: System, rules: Rules) -> Any:
    message = "Meshed systems are not solved in this version."
    raise InputError(problem(message, file="study.toml", column="feeders.meshed", value=system.name))
