"""Every system of a study as a model, with its events' figures; or a refusal that lists every fault."""

from collections.abc import Callable, Iterator
from functools import partial

import polars as pl

from schemas.names import fold
from schemas.problems import InputError, errors, gather, problem, problems_at, refuse_errors
from schemas.settings import Settings
from transforms.logic.diagram.logic import Logic
from transforms.logic.models.blocks import block_model
from transforms.logic.models.causes import causes_by_asset, unknown_members
from transforms.logic.models.cuts import cut_model
from transforms.logic.models.model import Fails, Model
from transforms.logic.models.networks import by_spelling, network_model
from transforms.logic.models.open_psa import FaultTree
from transforms.logic.models.system import System, asset_figures, lacking_figures, with_figures

_ASSET_COLUMNS = {
    "branches": "equipment_id", "blocks": "member", "dependency_matrix": "member", "cuts": "equipment_id",
    "common_causes": "cause_id",
}  # fmt: skip


def _by_system(rows: pl.DataFrame | None) -> dict[str, pl.DataFrame]:
    return {} if rows is None else {name: part for (name,), part in rows.partition_by("system", as_dict=True).items()}


def _makers(
    tables: dict[str, pl.DataFrame], assets: pl.DataFrame, mission_h: float, problems: list[pl.DataFrame]
) -> Iterator[Callable[[Logic, Fails], Model]]:
    names, rated = (set(rows["equipment_id"]) for rows in (assets, assets.drop_nulls("unavailability")))
    branches, terminals = _by_system(tables.get("branches")), _by_system(tables.get("terminals"))
    for table, own, other, other_name in (
        ("branches", branches, terminals, "terminals"),
        ("terminals", terminals, branches, "branches"),
    ):
        message = f"{other_name} has no row of this system. Add its {other_name}, or correct the name."
        problems += [
            problems_at(own[system].head(1), table, "system", message) for system in own if system not in other
        ]

    placed = {name for table, column in _ASSET_COLUMNS.items() if table in tables for name in tables[table][column]}
    # Once for all systems: a study may have hundreds, and 50,000 assets.
    spelt, unplaced = (by_spelling(own if branches else ()) for own in (names, names - placed))
    folded = {fold(name): name for name in sorted(rated)} if "fault_trees" in tables else {}

    def network(system: str, logic: Logic, fails: Fails) -> Model:
        model, warnings = network_model(branches[system], terminals[system], names, spelt, unplaced, logic, fails)
        problems.extend(warnings)
        return model

    def tree(rows: pl.DataFrame, logic: Logic, fails: Fails) -> Model:
        reader = FaultTree(rows, mission_h, rated, logic, fails)
        model = reader.model()
        problems.extend(reader.problems)
        for name in sorted(model.places.keys() - names):
            if alike := folded.get(fold(name)):
                note = f'This event keeps its own probability. If it is the asset "{alike}", spell it so.'
                problems.append(problem(note, severity="warning", value=name, kind="alike", **model.places[name]))
        return model

    yield from (partial(network, system) for system in branches if system in terminals)
    makers: dict[str, Callable] = {table: partial(block_model, table) for table in ("blocks", "dependency_matrix")}
    for table, make in (makers | {"cuts": cut_model, "fault_trees": tree}).items():
        yield from (partial(make, rows) for rows in _by_system(tables.get(table)).values())


def build_systems(settings: Settings, tables: dict[str, pl.DataFrame]) -> tuple[list[System], pl.DataFrame]:
    """The systems, by name, and the warnings."""
    assets, causes = asset_figures(tables), causes_by_asset(tables.get("common_causes"))
    systems: dict[str, System] = {}
    problems: list[pl.DataFrame] = []

    def fails(logic: Logic, name: str) -> int:
        return logic.any_of(map(logic.event, causes.get(name, [name])))

    for make in _makers(tables, assets, settings.structure.mission_h, problems):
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
    if "common_causes" in tables and not errors(gather(problems)).height:
        known = {*assets["equipment_id"], *(name for system in systems.values() for name in system.model.places)}
        problems.append(unknown_members(tables["common_causes"], known))
    return [systems[name] for name in sorted(systems)], refuse_errors(problems)
