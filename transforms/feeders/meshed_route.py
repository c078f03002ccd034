"""The way to the solver of meshed systems."""

from transforms.feeders.counting import Rules
from transforms.feeders.meshed import MeshedSystem
from transforms.feeders.system import System


def solve_meshed(system: System, rules: Rules) -> MeshedSystem:
    return MeshedSystem(system, rules)
