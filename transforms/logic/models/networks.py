"""Systems written as branches and terminals: a load fails when no source reaches it."""

from collections import Counter
from collections.abc import Iterator

import networkx as nx
import polars as pl

from schemas.names import fold, listing, suggest
from schemas.problems import FILE, problem, problems_at, refuse_errors, warning
from transforms.logic.diagram.frontier import Branch, Connectivity
from transforms.logic.diagram.logic import FALSE, Logic
from transforms.logic.models.model import Fails, Register, SystemLogic, Target, by_spelling, place_of

col = pl.col
_NODE_COLUMNS = (("branches", "from_node"), ("branches", "to_node"), ("terminals", "node"))


def _spellings(tables: dict[str, pl.DataFrame], assets: set[str], unplaced: dict[str, list[str]]) -> dict[str, str]:
    """Spellings of a node become one: an asset's, or else the commonest in `branches`.

    An asset that has a place in some model claims only its exact spelling: node a beside branch A is usual.
    """
    counts = Counter(name for column in ("from_node", "to_node") for name in tables["branches"][column])
    nodes = sorted({*counts, *tables["terminals"]["node"]}, key=lambda name: (name not in assets, -counts[name], name))
    spellings: dict[str, str] = {}
    for folded, alternatives in by_spelling(nodes).items():
        alike = unplaced.get(folded, [])
        chosen = alike[0] if len(alike) == 1 and alternatives[0] not in assets else alternatives[0]
        spellings |= {name: chosen for name in alternatives if name != chosen and name not in assets}
    return spellings


def _respelt(tables: dict[str, pl.DataFrame], spellings: dict[str, str]) -> Iterator[pl.DataFrame]:
    """Changes `tables`, and says so."""
    for table, column in _NODE_COLUMNS:
        rows, name = tables[table], col(column)
        message = pl.format('Read as "{}", as it is spelt elsewhere. Spell it so to be sure.', name.replace(spellings))
        yield problems_at(rows.filter(name.is_in(list(spellings))), table, column, message, "system-spelling")
        tables[table] = rows.with_columns(name.replace(spellings))
    loops = tables["branches"].filter(col("from_node") == col("to_node"))
    yield problems_at(loops, "branches", "to_node", "Its ends differ only by case, spaces or accents. Rename one.")
    twice = tables["terminals"].filter(~pl.struct("role", "node").is_first_distinct())
    yield problems_at(twice, "terminals", "node", "An earlier row has this terminal, spelt otherwise. Keep one.")


def _failing_nodes(
    tables: dict[str, pl.DataFrame], assets: set[str], folded: dict[str, list[str]], problems: list[pl.DataFrame]
) -> dict[str, dict]:
    """Where each node that is an asset is first named. Those that may be one by mistake, or not be, are warned of."""
    of_branches = set(tables["branches"]["equipment_id"])
    places: dict[str, dict] = {}
    for table, column in _NODE_COLUMNS:
        for row in tables[table].unique(column, keep="first", maintain_order=True).iter_rows(named=True):
            places.setdefault(row[column], place_of(table, row, column))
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


def _terminal_problems(branches: pl.DataFrame, terminals: pl.DataFrame) -> Iterator[pl.DataFrame]:
    graph = nx.DiGraph(branches.select("from_node", "to_node").rows())
    graph.add_edges_from(branches.filter(~col("is_one_way")).select("to_node", "from_node").rows())
    for role in {"source", "load"} - set(terminals["role"]):
        yield problems_at(branches.head(1), "branches", "system", f"This system has no {role}. Name one in terminals.")
    sources = [name for name in terminals.filter(role="source")["node"] if name in graph]
    reached = {name for layer in nx.bfs_layers(graph, sources) for name in layer}
    for row in terminals.iter_rows(named=True):
        if (name := row["node"]) not in graph:
            message = f"No branch of this system has this node. Correct it.{suggest(name, graph)}"
        elif sources and name not in reached:
            near = sorted(nx.ancestors(graph, name))
            message = (
                f"No source reaches this load, even with everything up; only {listing(near, 6) or 'it itself'} can. "
                "Check the nodes' names and is_one_way."
            )
        else:
            continue
        yield problem(message, value=name, kind=message[:12], **place_of("terminals", row, "node"))
    ends = Counter([*branches["from_node"], *branches["to_node"]])
    loose = list({name for name, count in ends.items() if count == 1} - set(terminals["node"]))
    for column in ("from_node", "to_node"):
        message = "This node is no terminal and has no other branch, so the branch serves nothing. Check its name."
        yield problems_at(branches.filter(col(column).is_in(loose)), "branches", column, message, "loose-branch")


def network_model(
    branches: pl.DataFrame,
    terminals: pl.DataFrame,
    register: Register,
    logic: Logic,
    fails: Fails,
) -> tuple[SystemLogic, list[pl.DataFrame]]:
    """A target for each load, and the warnings. Raises `InputError`."""
    tables = {"branches": branches, "terminals": terminals}
    problems = list(_respelt(tables, _spellings(tables, register.names, register.unplaced)))
    places = _failing_nodes(tables, register.names, register.spelt, problems)
    branches, terminals = (
        tables["branches"].sort("from_node", "to_node", "equipment_id"),
        tables["terminals"].sort("node"),
    )
    problems = [refuse_errors([*problems, *_terminal_problems(branches, terminals)])]
    nodes = {name: fails(name) for name in sorted(places)}
    parts = []
    for row in branches.iter_rows(named=True):
        if asset := row["equipment_id"]:
            places[asset] = place_of("branches", row, "equipment_id")
        parts.append(Branch(row["from_node"], row["to_node"], row["is_one_way"], fails(asset) if asset else FALSE))
    sources = terminals.filter(role="source")["node"].to_list()
    targets = [
        Target(load, Connectivity(parts, nodes, sources, load), load_mw, customers)
        for load, load_mw, customers in terminals.filter(role="load").select("node", "load_mw", "customers").iter_rows()
    ]
    return SystemLogic(
        branches["system"][0], {"table": "branches", "file": branches[FILE][0]}, logic, targets, places
    ), problems
