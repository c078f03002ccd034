"""Common causes: assets that take others down with them."""

from collections import defaultdict

import polars as pl

from schemas.names import suggest
from schemas.problems import InputError, problem, problems_at
from transforms.logic.diagram.logic import Cycle, children_first
from transforms.logic.models.model import place_of

col = pl.col


def causes_by_asset(common_causes: pl.DataFrame | None) -> dict[str, list[str]]:
    """For each asset, everything that takes it down: its causes, and theirs."""
    direct = defaultdict(list)
    rows = [] if common_causes is None else common_causes.sort("cause_id", "equipment_id").to_dicts()
    for row in rows:
        direct[row["equipment_id"]].append(row["cause_id"])
    try:
        return {asset: list(children_first([asset], lambda name: direct.get(name, ()))) for asset in direct}
    except Cycle as cycle:
        row = next(row for row in rows if row["equipment_id"] == cycle.nodes[-1] and row["cause_id"] == cycle.nodes[0])
        message = f"These cause each other in a cycle: {', '.join(cycle.nodes)}. Break it."
        raise InputError(
            problem(message, value=row["cause_id"], **place_of("common_causes", row, "cause_id"))
        ) from None


def unknown_members(common_causes: pl.DataFrame, known: set[str]) -> pl.DataFrame:
    strangers = common_causes.filter(~col("equipment_id").is_in(list(known)))
    hints = {name: suggest(name, known) for name in strangers["equipment_id"].head(20)}
    hint = col("equipment_id").replace_strict(hints or {"": ""}, default="")
    message = pl.lit("Neither in equipment nor an event of a fault tree. Correct the id.") + hint
    return problems_at(strangers, "common_causes", "equipment_id", message)
