"""Systems written as branches and terminals: a load fails when no source reaches it."""

from collections import Counter
from collections.abc import Iterable, Iterator

import networkx as nx
import polars as pl

from schemas.names import fold, listing, suggest
from schemas.problems import FILE, problem, refuse_errors, warning
from transforms.logic.diagram.frontier import Branch, Connectivity
from transforms.logic.diagram.logic import FALSE, Logic
from transforms.logic.models.model import Fails, Register, SystemLogic, Target, by_spelling, place_of

Tables = dict[str, list[dict]]
_NODE_COLUMNS = (("branches", "from_node"), ("branches", "to_node"), ("terminals", "node"))


def _spellings(tables: Tables, assets: set[str], unplaced: dict[str, list[str]]) -> dict[str, str]:
    """Spellings of a node become one: an asset's, or else the commonest in `branches`.

    An asset that has a place in some model claims only its exact spelling: node a beside branch A is usual.
    """
    counts = Counter(row[column] for column in ("from_node", "to_node") for row in tables["branches"])
    nodes = sorted(
        {*counts, *(row["node"] for row in tables["terminals"])},
        key=lambda name: (name not in assets, -counts[name], name),
    )
    spellings: dict[str, str] = {}
    for folded, alternatives in by_spelling(nodes).items():
        alike = unplaced.get(folded, [])
        chosen = alike[0] if len(alike) == 1 and alternatives[0] not in assets else alternatives[0]
        spellings |= {name: chosen for name in alternatives if name != chosen and name not in assets}
    return spellings


def _blamed(
    rows: Iterable[dict], table: str, column: str, message: str, code: str = "bad-input"
) -> Iterator[pl.DataFrame]:
    return (problem(message, code=code, value=row[column], **place_of(table, row, column)) for row in rows)


def _respelt(tables: Tables, spellings: dict[str, str]) -> Iterator[pl.DataFrame]:
    """Changes the rows of `tables`, and says so."""
    for table, column in _NODE_COLUMNS:
        for row in tables[table]:
            if (name := row[column]) in spellings:
                message = f'Read as "{spellings[name]}", as it is spelt elsewhere. Spell it so to be sure.'
                yield warning(message, code="system-spelling", kind="read", value=name, **place_of(table, row, column))
                row[column] = spellings[name]
    loops = (row for row in tables["branches"] if row["from_node"] == row["to_node"])
    yield from _blamed(loops, "branches", "to_node", "Its ends differ only by case, spaces or accents. Rename one.")
    first: dict[tuple, dict] = {}
    twice = (row for row in tables["terminals"] if first.setdefault((row["role"], row["node"]), row) is not row)
    yield from _blamed(twice, "terminals", "node", "An earlier row has this terminal, spelt otherwise. Keep one.")


def _failing_nodes(
    tables: Tables, assets: set[str], folded: dict[str, list[str]], problems: list[pl.DataFrame]
) -> dict[str, dict]:
    """Where each node that is an asset is first named. Those that may be one by mistake, or not be, are warned of."""
    of_branches = {row["equipment_id"] for row in tables["branches"]}
    places: dict[str, dict] = {}
    for table, column in _NODE_COLUMNS:
        for row in tables[table]:
            if row[column] not in places:
                places[row[column]] = place_of(table, row, column)
    for name, place in places.items():
        if name in assets and name in of_branches:
            note = (
                "This node fails with the branch of the same name. If they are different things, the unavailability "
                "may be far too high: rename one."
            )
            problems.append(warning(note, code="block-named-like-asset", value=name, **place))
        elif name not in assets and (alike := folded.get(fold(name))):
            note = f'This node never fails. If it is the asset "{min(alike)}", spell it so.'
            problems.append(warning(note, code="system-spelling", value=name, kind="alike", **place))
    return {name: place for name, place in places.items() if name in assets}


def _reached(starts: Iterable[str], onward: dict[str, list[str]]) -> set[str]:
    reached = set(starts)
    waiting = list(reached)
    while waiting:
        new = set(onward[waiting.pop()]) - reached
        reached |= new
        waiting += new
    return reached


def _terminal_problems(branches: list[dict], terminals: list[dict]) -> Iterator[pl.DataFrame]:
    graph: dict[str, list[str]] = {row[column]: [] for row in branches for column in ("from_node", "to_node")}
    for row in branches:
        graph[row["from_node"]].append(row["to_node"])
        if not row["is_one_way"]:
            graph[row["to_node"]].append(row["from_node"])
    for role in sorted({"source", "load"} - {row["role"] for row in terminals}):
        yield from _blamed(branches[:1], "branches", "system", f"This system has no {role}. Name one in terminals.")
    sources = [row["node"] for row in terminals if row["role"] == "source" and row["node"] in graph]
    reached = _reached(sources, graph)
    for row in terminals:
        if (name := row["node"]) not in graph:
            message = f"No branch of this system has this node. Correct it.{suggest(name, graph)}"
        elif sources and name not in reached:
            near = sorted(nx.ancestors(nx.DiGraph(graph), name))
            message = (
                f"No source reaches this load, even with everything up; only {listing(near, 6) or 'it itself'} can. "
                "Check the nodes' names and is_one_way."
            )
        else:
            continue
        yield problem(message, value=name, kind=message[:12], **place_of("terminals", row, "node"))
    ends = Counter(row[column] for row in branches for column in ("from_node", "to_node"))
    loose = {name for name, count in ends.items() if count == 1} - {row["node"] for row in terminals}
    for column in ("from_node", "to_node"):
        message = "This node is no terminal and has no other branch, so the branch serves nothing. Check its name."
        yield from _blamed(
            (row for row in branches if row[column] in loose), "branches", column, message, "loose-branch"
        )


def network_model(
    branches: list[dict],
    terminals: list[dict],
    register: Register,
    logic: Logic,
    fails: Fails,
) -> tuple[SystemLogic, list[pl.DataFrame]]:
    """A target for each load, and the warnings. Raises `InputError`."""
    tables = {"branches": branches, "terminals": terminals}
    problems = list(_respelt(tables, _spellings(tables, register.names, register.unplaced)))
    places = _failing_nodes(tables, register.names, register.spelt, problems)
    branches = sorted(branches, key=lambda row: (row["from_node"], row["to_node"], row["equipment_id"] or ""))
    terminals = sorted(terminals, key=lambda row: row["node"])
    problems += _terminal_problems(branches, terminals)
    if problems:
        refuse_errors(problems)
    nodes = {name: fails(name) for name in sorted(places)}
    parts = []
    for row in branches:
        if asset := row["equipment_id"]:
            places[asset] = place_of("branches", row, "equipment_id")
        parts.append(Branch(row["from_node"], row["to_node"], row["is_one_way"], fails(asset) if asset else FALSE))
    sources = [row["node"] for row in terminals if row["role"] == "source"]
    targets = [
        Target(row["node"], Connectivity(parts, nodes, sources, row["node"]), row["load_mw"], row["customers"])
        for row in terminals
        if row["role"] == "load"
    ]
    place = {"table": "branches", "file": branches[0][FILE]}
    return SystemLogic(branches[0]["system"], place, logic, targets, places), problems
