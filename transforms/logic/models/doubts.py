"""What the tables of networks, blocks and cuts say that their author probably did not mean, or that no figure uses."""

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from schemas.names import fold
from schemas.problems import FILE, ROW, problems_at, warning
from schemas.settings import StudySettings
from transforms.logic.models.model import Register, SystemLogic
from transforms.logic.models.system import System
from transforms.rates.in_service import out_of_service

col = pl.col
Tables = dict[str, pl.DataFrame]
_BLOCK = ("system", "block")
_TRAITS = {"dormancy": "standby", "start_failure": "standby", "switch_h": "standby", "stress_exponent": "sharing"}


def _namesake(block: str, model: SystemLogic, register: Register) -> str | None:
    """The asset whose failures or causes the block seems meant to have. One that has a place of its own claims only
    its exact spelling, so `@TR` may hold `TR`.
    """
    if block in register.failing or block in register.caused:
        return block
    alike = register.unplaced.get(fold(block.removeprefix("@")), [])
    return min(register.failing.intersection(alike) - model.places.keys(), default=None)


def system_doubts(model: SystemLogic, register: Register) -> Iterator[pl.DataFrame]:
    """Blocks that are named like an asset, and groups that count one thing twice."""
    for name, block in model.blocks.items():
        if asset := _namesake(name, model, register):
            message = (
                f"This block is lost only through its members: the figures and causes of the asset {asset} are not "
                f"used, so the unavailability of {model.system} may be too low. Give the block another name and, if "
                f"{asset} itself can fail, make that a series member."
            )
            yield warning(message, code="block-named-like-asset", kind="namesake", value=name, **block.place)
        by_failure = defaultdict(list)
        for member in block.group:
            by_failure[model.lost[member]].append(member)
        for first, second, *_ in (members for members in by_failure.values() if len(members) > 1):
            message = (
                f"{first} and {second} are made of the same assets, so they always fail together, yet count as two "
                f"{block.role} members. The unavailability of {model.system} may be far off. Give each its own assets."
            )
            yield warning(message, code="vote-repeats-input", kind="members", value=name, **block.place)


def _needed_with_no_role(rows: pl.DataFrame, table: str) -> Iterator[pl.DataFrame]:
    """A member with no role is in series, whatever `needed` says."""
    is_roleless = col("role").is_null() if table == "blocks" else col("role") == "series"
    in_group = col("role").is_in(["redundant", "standby", "sharing"]).fill_null(False)
    spares, members, needed = (figure.over(_BLOCK) for figure in (in_group.sum(), pl.len(), col("needed").max()))
    # Beside a group that has something to spare, `needed` plainly counts that group.
    is_unclear = is_roleless & col("needed").is_not_null() & (needed < members) & (spares <= needed)
    # One who marks the redundant members elsewhere, and gives every row a `needed`, has only filled the column down.
    is_filled = (in_group.any() & col("needed").is_not_null().all()).over("system") & (spares == 0)
    unclear = (
        rows.with_columns(_is_filled=is_filled).filter(is_unclear).unique(_BLOCK, keep="first", maintain_order=True)
    )
    mend = 'give them the role "redundant"' if table == "blocks" else "mark them R1:, R2:, …"
    message = pl.format(
        "Block {} has needed = {}, but members with no role are in series, so it is lost with any one of them and its "
        f"unavailability may be far too high. If they are redundant, {mend}; if not, leave needed empty.",
        "block",
        "needed",
    )
    yield problems_at(unclear.filter(~col("_is_filled")), table, "needed", message, "needed-without-role")
    yield problems_at(unclear.filter("_is_filled"), table, "needed", message, "system-input-unused")


def _defined_twice(rows: pl.DataFrame, table: str, column: str, *definition: str) -> pl.DataFrame:
    """`definition` are the columns that tell one definition of a name from another."""
    definitions = rows.unique(["system", column, *definition], keep="first", maintain_order=True)
    message = pl.format(
        f"This {column} is also defined in {{}}, row {{}}. The two are read as one {column} with the members of both, "
        "so the unavailability may be far off. Rename one, or write it in one place.",
        col(FILE).cast(pl.String).first().over("system", column),
        col(ROW).first().over("system", column),
    )
    again = definitions.with_columns(_message=message).filter(~pl.struct("system", column).is_first_distinct())
    return problems_at(again, table, column, col("_message"), "name-defined-twice")


def _repeats(rows: pl.DataFrame, table: str, key: list[str], what: str) -> pl.DataFrame:
    again = rows.drop_nulls("equipment_id").filter(~pl.struct("system", "equipment_id", *key).is_first_distinct())
    message = (
        f"An earlier row has this asset {what}. It fails as one, so if another asset was meant, the unavailability is "
        "too high. Correct the id, or remove the row."
    )
    return problems_at(again, table, "equipment_id", message, "vote-repeats-input")


def _unused_traits(systems: list[System], equipment: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """`dormancy` and its kin act only within a standby block, and `stress_exponent` within a sharing one."""
    if not any(equipment[trait].count() for trait in _TRAITS):
        return
    under: dict[str, set[str]] = defaultdict(set)
    for system in systems:
        logic = system.model.logic
        under[""].update(logic.events.values())
        for role in ("standby", "sharing"):
            reached = logic.reached(node for node, gate in logic.gates.items() if gate.role == role)
            under[role].update(logic.events[node] for node in reached if node in logic.events)
    for trait, role in _TRAITS.items():
        idle = equipment.filter(col(trait) > 0, col("equipment_id").is_in(list(under[""] - under[role])))
        message = f'This asset is in no {role} block, so its {trait} is not used. Give it the role "{role}" in blocks.'
        yield problems_at(idle, "equipment", trait, message, "system-input-unused")


def _out_of_service(systems: list[System], tables: Tables, study: StudySettings) -> Iterator[pl.DataFrame]:
    equipment = tables["equipment"]
    dated = set(equipment.filter(pl.coalesce("installed", "retired").is_not_null())["equipment_id"])
    by_column = defaultdict(list)
    for system in systems:
        for name in sorted(dated & system.model.places.keys()):
            place = system.model.places[name]
            by_column[place["table"], place.get("column", "basic-event")].append((place["file"], place["row"], name))
    for (table, column), places in by_column.items():
        rows = pl.DataFrame(places, [FILE, ROW, "equipment_id"], orient="row")
        yield out_of_service(rows, table, equipment, study).with_columns(column=pl.lit(column))
    causes = dated & {cause for system in systems for cause in system.cause_ids}
    if causes:
        rows = tables["common_causes"].filter(col("cause_id").is_in(list(causes)))
        yield out_of_service(rows, "common_causes", equipment, study, column="cause_id")


def study_doubts(systems: list[System], tables: Tables, study: StudySettings) -> Iterator[pl.DataFrame]:
    for table, definition in (("blocks", [FILE]), ("dependency_matrix", [FILE, ROW])):
        if table in tables:
            yield from _needed_with_no_role(tables[table], table)
            yield _defined_twice(tables[table], table, "block", *definition)
    if "cuts" in tables:
        yield _defined_twice(tables["cuts"], "cuts", "cut", FILE)
        yield _repeats(tables["cuts"], "cuts", ["cut"], "in the same cut")
    if "branches" in tables:
        yield _repeats(tables["branches"], "branches", ["from_node", "to_node"], "between the same nodes")
    if "terminals" in tables:
        for column in ("load_mw", "customers"):
            sources = tables["terminals"].filter(col("role") == "source", col(column) > 0)
            message = f"A source has no limit and loses nothing, so its {column} is not used. Give it to a load."
            yield problems_at(sources, "terminals", column, message, "system-input-unused")
    if "equipment" in tables:
        yield from _unused_traits(systems, tables["equipment"])
        yield from _out_of_service(systems, tables, study)
