"""Systems written as blocks, in `blocks` or in a dependency matrix."""

from collections import defaultdict

import polars as pl

from schemas.names import listing
from schemas.problems import FILE, ROW, InputError, gather, problem
from transforms.logic.diagram.logic import Cycle, Logic, children_first
from transforms.logic.models.model import Block, Fails, SystemLogic, Target, place_of

_IN_SERIES = ("series", "fail_safe")


def _needed(table: str, block: str, members: list[dict], problems: list[pl.DataFrame]) -> int:
    """How many of the members that are not in series must work. A 1 beside a series member says nothing."""
    group = [row for row in members if row["role"] not in _IN_SERIES]
    stated = [row for row in members if row["needed"] and (row["role"] not in _IN_SERIES or row["needed"] > 1)]
    if not stated:
        return 1
    needed, place = stated[0]["needed"], place_of(table, stated[0], "needed")
    if other := next((row for row in stated if row["needed"] != needed), None):
        message = f"Block {block} also has needed = {other['needed']}, in row {other[ROW]}. Give one figure."
    elif needed > len(group) and (group or needed != len(members)):
        mend = 'give members the role "redundant"' if table == "blocks" else "mark members R1:, R2:, …"
        message = f"Block {block} needs {needed} but has {len(group)} redundant members. Lower it, or {mend}."
    else:
        return needed if group else 1
    problems.append(problem(message, value=str(needed), kind="needed", **place))
    return 1


def _block(table: str, name: str, members: list[dict], problems: list[pl.DataFrame]) -> Block:
    group = [row for row in members if row["role"] not in _IN_SERIES]
    role = group[0]["role"] if group else "redundant"
    if other := next((row for row in group if row["role"] != role), None):
        message = (
            f"Block {name} also has {role} members, and one needed cannot count both. Beside series and fail_safe, "
            "give a block one of redundant, standby and sharing, and nest the rest in a block of their own."
        )
        problems.append(problem(message, value=other["role"], kind="roles", **place_of(table, other, "role")))
    spares = [row["member"] for row in group]
    return Block(
        series=sorted(row["member"] for row in members if row["role"] in _IN_SERIES),
        fail_safe=sorted(row["member"] for row in members if row["role"] == "fail_safe"),
        group=spares if role == "standby" else sorted(spares),  # only there does the order of rows mean something
        role=role,
        needed=_needed(table, name, members, problems),
        place=place_of(table, members[0], "block"),
    )


def block_model(table: str, rows: list[dict], logic: Logic, fails: Fails) -> SystemLogic:
    """A block is lost with any series or fail-safe member, or when fewer than `needed` of the others are left."""
    members = defaultdict(list)
    for row in rows:
        members[row["block"]].append(row | {"role": row["role"] or "series"})

    def place(row: dict) -> dict:
        return place_of(table, row, row.get("_header", "member"))

    def inner(name: str) -> list[str]:
        return sorted(row["member"] for row in members[name] if row["member"] in members)

    try:
        order = list(children_first(sorted(members), inner))
    except Cycle as cycle:
        row = next(row for row in members[cycle.nodes[-1]] if row["member"] == cycle.nodes[0])
        message = f"These blocks hold each other in a cycle: {listing(cycle.nodes, 20)}. Break it."
        raise InputError(problem(message, value=row["member"], **place(row))) from None
    problems: list[pl.DataFrame] = []
    blocks = {name: _block(table, name, members[name], problems) for name in order}
    places = {
        row["member"]: place(row) for of_block in members.values() for row in of_block if row["member"] not in blocks
    }
    problems += [
        problem("No row of this system defines this block. Add its row, or correct it.", value=name, **place)
        for name, place in places.items()
        if name.startswith("@") and table != "blocks"
    ]
    if problems:
        raise InputError(gather(problems))
    lost = {name: fails(name) for name in sorted(places)}
    for name, block in blocks.items():
        group = [logic.group(block.role, block.needed, [lost[member] for member in block.group])] if block.group else []
        lost[name] = logic.any_of([lost[member] for member in block.series] + group)
    held = {row["member"] for row in rows}
    targets = [Target(name, lost[name]) for name in blocks if name not in held]
    return SystemLogic(
        rows[0]["system"], {"table": table, "file": rows[0][FILE]}, logic, targets, places, {}, blocks, lost
    )
