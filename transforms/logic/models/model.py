"""What every front end makes."""

from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from schemas.problems import FILE, ROW, problem
from transforms.logic.diagram.build import build_diagram
from transforms.logic.diagram.circuit import Diagram
from transforms.logic.diagram.frontier import Network, network_diagrams
from transforms.logic.diagram.logic import Logic

Fails = Callable[[str], int]  # an asset's node in the logic: its own failure, or that of a common cause


def place_of(table: str, row: dict, column: str) -> dict:
    return {"table": table, "file": row[FILE], "row": row[ROW], "column": column}


@dataclass(frozen=True)
class Target:
    """`failure` is a node of the model's logic, or a network whose parts fail with such nodes."""

    name: str
    failure: int | Network
    load_mw: float | None = None
    customers: int | None = None

    @property
    def roots(self) -> list[int]:
        """The nodes of the logic that it reads."""
        if isinstance(self.failure, Network):
            return [*self.failure.failures.values(), *(branch.failure for branch in self.failure.branches)]
        return [self.failure]

    def diagram(self, logic: Logic, max_nodes: int) -> Diagram:
        """Raises `TooLarge`."""
        if isinstance(self.failure, Network):
            return network_diagrams(logic, self.failure, max_nodes)[0]
        return build_diagram(logic, self.failure, max_nodes)


@dataclass(frozen=True)
class Block:
    series: list[str]  # the fail-safe members too
    fail_safe: list[str]
    group: list[str]  # those of which `needed` must work
    role: str  # of the group: redundant, standby or sharing
    needed: int


@dataclass(frozen=True)
class Model:
    system: str
    place: dict  # its table and file, for messages
    logic: Logic
    targets: list[Target]
    places: dict[str, dict]  # where each event is first named
    chances: dict[str, float] = field(default_factory=dict)  # of the events that carry their own
    blocks: dict[str, Block] = field(default_factory=dict)  # each after its members
    lost: dict[str, int] = field(default_factory=dict)  # the node of each block and item

    def note(self, target: Target, message: str, severity: str = "warning") -> pl.DataFrame:
        return problem(
            message, severity=severity, kind=message[:12], value=f"{self.system}/{target.name}", **self.place
        )
