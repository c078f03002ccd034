"""Every system of a study as logic, with its events' figures; or a refusal that lists every fault."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import polars as pl

from schemas.problems import InputError, errors, gather, problem, refuse_errors
from schemas.settings import Settings
from transforms.logic.diagram.logic import Logic
from transforms.logic.models.blocks import block_model
from transforms.logic.models.causes import causes_by_asset, unknown_members
from transforms.logic.models.cuts import cut_model
from transforms.logic.models.doubts import study_doubts, system_doubts
from transforms.logic.models.model import Fails, Register, SystemLogic, place_of
from transforms.logic.models.networks import network_model
from transforms.logic.models.system import EventFigures, System, asset_figures, lacking_figures, with_figures
from transforms.logic.trees.doubts import tree_doubts
from transforms.logic.trees.names import TreeFile
from transforms.logic.trees.tree import FaultTree

Tables = dict[str, pl.DataFrame]
Maker = Callable[[Logic, Fails], SystemLogic]
_ASSET_COLUMNS = {
    "branches": "equipment_id", "blocks": "member", "dependency_matrix": "member", "cuts": "equipment_id",
    "common_causes": "cause_id",
}  # fmt: skip


def _by_system(table: pl.DataFrame | None) -> dict[str, list[dict]]:
    """As plain rows: a call on polars costs more than a small system does."""
    rows = defaultdict(list)
    for row in () if table is None else table.iter_rows(named=True):
        rows[row["system"]].append(row)
    return dict(rows)


def _register(tables: Tables, assets: dict[str, EventFigures]) -> Register:
    return Register(
        names=set(assets),
        rated={name for name, asset in assets.items() if asset.unavailability is not None},
        failing={name for name, asset in assets.items() if asset.unavailability or asset.failures_per_year},
        placed={name for table, column in _ASSET_COLUMNS.items() if table in tables for name in tables[table][column]},
        caused=set(tables["common_causes"]["equipment_id"]) if "common_causes" in tables else set(),
    )


def _networks(tables: Tables, register: Register, problems: list[pl.DataFrame]) -> Iterator[Maker]:
    by_table = {table: _by_system(tables.get(table)) for table in ("branches", "terminals")}
    for table, other in (("branches", "terminals"), ("terminals", "branches")):
        message = f"{other} has no row of this system. Add its {other}, or correct the name."
        lone = (rows[0] for system, rows in by_table[table].items() if system not in by_table[other])
        problems += [problem(message, value=row["system"], **place_of(table, row, "system")) for row in lone]

    def network(system: str, logic: Logic, fails: Fails) -> SystemLogic:
        branches, terminals = by_table["branches"][system], by_table["terminals"][system]
        model, warnings = network_model(branches, terminals, register, logic, fails)
        problems.extend(warnings)
        return model

    return (partial(network, system) for system in by_table["branches"] if system in by_table["terminals"])


def _trees(tables: Tables, register: Register, mission_h: float, problems: list[pl.DataFrame]) -> Iterator[Maker]:
    """A file with only model data is no system: it serves the trees beside it."""
    if "fault_trees" not in tables:
        return
    by_system = {name: rows for (name,), rows in tables["fault_trees"].partition_by("system", as_dict=True).items()}
    named = register.rated | register.caused

    def read(rows: pl.DataFrame) -> TreeFile:
        file = TreeFile(rows, named)
        problems.append(file.problems)
        return file

    gateless = [system for system, rows in by_system.items() if "define-gate" not in rows["tag"]]
    data: list[TreeFile] = []
    for system in gateless if len(gateless) < len(by_system) else ():
        try:
            if (file := read(by_system[system])).is_data:
                data.append(file)
                del by_system[system]
        except InputError as refusal:  # every tree may need it
            problems.append(refusal.problems)
            return
    idle = {file.file: file for file in data}

    def tree(rows: pl.DataFrame, logic: Logic, fails: Fails) -> SystemLogic:
        reader = FaultTree(read(rows), data, mission_h, register.rated)
        model = reader.build(logic, fails)
        problems.extend([*reader.problems, *tree_doubts(reader, model, register)])
        for file in {definition.file for definition in reader.refers.values()} & idle.keys():
            del idle[file]
        return model

    yield from (partial(tree, rows) for rows in by_system.values())
    if not errors(gather(problems)).height:
        message = "This file holds only model data, and no tree uses any of it. Check its names, or remove it."
        problems += [file.elements[0].problem(message, "system-input-unused") for file in idle.values()]


def _makers(tables: Tables, register: Register, mission_h: float, problems: list[pl.DataFrame]) -> Iterator[Maker]:
    yield from _networks(tables, register, problems)
    for table in ("blocks", "dependency_matrix"):
        yield from (partial(block_model, table, rows) for rows in _by_system(tables.get(table)).values())
    yield from (partial(cut_model, rows) for rows in _by_system(tables.get("cuts")).values())
    yield from _trees(tables, register, mission_h, problems)


def build_systems(settings: Settings, tables: Tables) -> tuple[list[System], pl.DataFrame]:
    """The systems, in order of name, and the warnings. Raises `InputError`.

    Networks (`branches`, `terminals`), `blocks`, `dependency_matrix`, `cuts` and `fault_trees` each become a graph of
    gates, in which an asset fails by itself or with any of its `common_causes`. Its figures come from `equipment`,
    `rates` and `distributions`.
    """
    assets, causes = asset_figures(tables), causes_by_asset(tables.get("common_causes"))
    register = _register(tables, assets)
    systems: dict[str, System] = {}
    problems: list[pl.DataFrame] = []

    def fails(logic: Logic, name: str) -> int:
        return logic.any_of(map(logic.event, causes.get(name, [name])))

    for make in _makers(tables, register, settings.structure.mission_h, problems):
        try:
            model = make(logic := Logic(), partial(fails, logic))
        except InputError as refusal:
            problems.append(refusal.problems)
            continue
        if other := systems.get(model.system):
            message = f"{other.model.place['file']} also has a system of this name. Rename one."
            problems.append(problem(message, value=model.system, **model.place))
        systems[model.system] = with_figures(model, assets, causes)
        problems += lacking_figures(systems[model.system], settings.mission is not None)
        problems += system_doubts(model, register)
    in_order = [systems[name] for name in sorted(systems)]
    if not errors(gather(problems)).height:
        problems += study_doubts(in_order, tables, settings.study)
        if "common_causes" in tables:
            known = {*register.names, *(name for system in in_order for name in system.model.places)}
            problems.append(unknown_members(tables["common_causes"], known))
    return in_order, refuse_errors(
        [gather(problems).unique(maintain_order=True)]
    )  # trees may share a fault of their data
