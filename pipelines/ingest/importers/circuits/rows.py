"""The rows of one circuit, as its reader finds them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import polars as pl

from pipelines.ingest.importers.importer import Imported
from schemas.problems import FILE, ROW, problem, refuse_errors
from schemas.subjects.circuits import CIRCUIT_MTTR, CIRCUIT_RATE

col = pl.col
IN_BANKS = "_in_banks"  # of `branches`: whether it fails as one place with others between the same buses


class Place(NamedTuple):
    """A script's file and line; or a JSON file with the element's table, and its row there."""

    file: str
    row: int | None


class Branch(NamedTuple):
    equipment_id: str
    type: str | None
    from_node: str
    to_node: str
    length_km: float | None = None
    permanent_per_year: float | None = None
    temporary_per_year: float | None = None
    repair_h: float | None = None


class Device(NamedTuple):
    device: str
    kind: str
    node: str
    equipment_id: str | None = None
    to_node: str | None = None
    is_open: bool = False
    operate_failure: float = 0.0
    is_fuse_saving: bool = False


class Terminal(NamedTuple):
    node: str
    role: str
    load_mw: float | None = None
    customers: float | None = None


_TYPES = {str: pl.String, str | None: pl.String, float: pl.Float64, float | None: pl.Float64, bool: pl.Boolean}


def _frame(kind: Any, rows: Sequence[tuple[Place, tuple]]) -> pl.DataFrame:
    types = {name: _TYPES[annotation] for name, annotation in kind.__annotations__.items()}
    schema: dict = {FILE: pl.Categorical, ROW: pl.UInt32, **types}
    columns = zip(*((*place, *row) for place, row in rows), strict=True)
    return pl.DataFrame(dict(zip(schema, columns, strict=True)) if rows else None, schema, strict=False)


class Circuit:
    def __init__(self, system: str, file: str) -> None:
        self.system, self.file, self.has_banks = system, file, False
        self.branches: list[tuple[Place, Branch]] = []
        self.devices: list[tuple[Place, Device]] = []
        self.terminals: list[tuple[Place, Terminal]] = []
        self.problems: list[pl.DataFrame] = []

    def report(self, place: Place, value: str, message: str, code: str = "bad-input", kind: str | None = None) -> None:
        where: dict = {"table": "circuits", "file": place.file, "row": place.row, "value": value}
        self.problems.append(problem(message, code=code, kind=kind, **where))

    def refuse_joint(self, place: Place, name: str) -> None:
        message = (
            f"{name} joins buses in a way that is not read: only a line, a transformer or a reactor between two buses "
            "is. Write it as one of those, or take it out of service."
        )
        self.report(place, name, message, kind="joint")

    def add_load(self, place: Place, name: str, bus: str, load_mw: float, customers: float) -> None:
        if load_mw < 0:
            message = "This load is negative, so it is left out as a generator. If it has customers, give their load."
            self.report(place, name, message, "circuit-part-unread")
        else:
            self.terminals.append((place, Terminal(bus, "load", load_mw, customers)))

    def imported(self) -> Imported:
        """The loads of a bus are one target. Raises `InputError`."""
        if not self.branches and not self.devices:
            message = "The circuit has no line, transformer or switch in service. Give the file that defines them."
            self.report(Place(self.file, None), self.system, message)
        problems = refuse_errors(self.problems)
        system, branches = pl.lit(self.system).alias("system"), _frame(Branch, self.branches)
        terminals = _frame(Terminal, self.terminals).group_by("node", "role", maintain_order=True)
        sums = (pl.when(col(name).count() > 0).then(col(name).sum()) for name in ("load_mw", "customers"))
        rates = {CIRCUIT_RATE: "permanent_per_year", CIRCUIT_MTTR: "repair_h"}
        tables = {
            "equipment": branches.select(FILE, ROW, "equipment_id", "type", "length_km", "temporary_per_year", **rates),
            "branches": branches.select(
                FILE, ROW, system, "from_node", "to_node", "equipment_id", pl.lit(self.has_banks).alias(IN_BANKS)
            ),
            "terminals": terminals.agg(col(FILE, ROW).first(), *sums).with_columns(system),
            "devices": _frame(Device, self.devices).with_columns(system),
        }  # fmt: skip
        return Imported(tables, [problems], self.system)
