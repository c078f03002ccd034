"""What every front end is given, and what it makes."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from schemas.names import fold
from schemas.problems import FILE, ROW, problem
from transforms.logic.diagram.build import build_diagram
from transforms.logic.diagram.circuit import Diagram
from transforms.logic.diagram.frontier import Connectivity, network_diagrams
from transforms.logic.diagram.logic import Logic
from transforms.logic.diagram.shapes import by_shape
from transforms.logic.trees.laws import Laws

Fails = Callable[[str], int]  # an asset's node in the logic: its own failure, or that of a common cause


def place_of(table: str, row: dict, column: str) -> dict:
    return {"table": table, "file": row[FILE], "row": row[ROW], "column": column}


def by_spelling(names: Iterable[str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for name in names:
        groups[fold(name)].append(name)
    return dict(groups)


@dataclass(frozen=True)
class Register:
    """The study's assets, sorted once for all its systems: it may have hundreds of those, and 50,000 assets."""

    names: set[str]
    rated: set[str]  # those with an unavailability
    failing: set[str]  # those with an unavailability or a rate above 0
    placed: set[str]  # what the tables of networks, blocks, cuts and causes name as an asset
    caused: set[str]  # the members of common causes

    @cached_property
    def spelt(self) -> dict[str, list[str]]:
        """The names, by their spelling without case, spaces or accents."""
        return by_spelling(self.names)

    @cached_property
    def unplaced(self) -> dict[str, list[str]]:
        return by_spelling(self.names - self.placed)


@dataclass(frozen=True)
class Target:
    """`failure` is a node of the model's logic, or a network whose parts fail with such nodes."""

    name: str
    failure: int | Connectivity
    load_mw: float | None = None
    customers: int | None = None

    @property
    def roots(self) -> list[int]:
        """The nodes of the logic that it reads."""
        if isinstance(self.failure, Connectivity):
            return [*self.failure.failures.values(), *(branch.failure for branch in self.failure.branches)]
        return [self.failure]

    def diagram(self, logic: Logic, max_nodes: int) -> Diagram:
        """Raises `TooLarge`."""
        if not isinstance(self.failure, Connectivity):
            return build_diagram(logic, self.failure, max_nodes)
        network = self.failure
        return by_shape(
            logic, lambda: (network.shape(), max_nodes), lambda: network_diagrams(logic, network, max_nodes)[0]
        )


@dataclass(frozen=True)
class Block:
    series: list[str]  # the fail-safe members too
    fail_safe: list[str]
    group: list[str]  # those of which `needed` must work
    role: str  # of the group: redundant, standby or sharing
    needed: int
    place: dict  # of its first row


@dataclass(frozen=True)
class SystemLogic:
    """One system as a graph of gates, whichever table it was written in."""

    system: str
    place: dict  # its table and file, for messages
    logic: Logic
    targets: list[Target]
    places: dict[str, dict]  # where each event is first named
    chances: dict[str, float] = field(default_factory=dict)  # of the events that carry their own, at mission_h
    blocks: dict[str, Block] = field(default_factory=dict)  # each after its members
    lost: dict[str, int] = field(default_factory=dict)  # the node of each block and item
    laws: Laws = field(default_factory=Laws)  # of the events whose own probability moves with time or is drawn

    def note(self, target: Target, message: str, code: str) -> pl.DataFrame:
        """A problem of one target; its code says whether it is a warning or an error."""
        return problem(message, code=code, kind=message[:12], value=f"{self.system}/{target.name}", **self.place)
