"""From a system's input rows to its picture, shaded by how critical each asset is to one target."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from pipelines.report.drawing.colours import shade_legend
from pipelines.report.drawing.nested import Group, draw_blocks, draw_tree
from pipelines.report.drawing.network import Branch, draw_network
from pipelines.report.markup import join
from pipelines.report.parts import Panel, Results, noted
from schemas.names import fold

Shares = Mapping[str, float | None]
_EVENTS = ("gate", "basic-event", "house-event", "event")
_FOLDED = "A thick or dashed box stands for several assets; any shade is that of the most critical."


def _rows(results: Results, table: str, system: str) -> pl.DataFrame | None:
    rows = results.study.tables.get(table)
    return None if rows is None or (rows := rows.filter(system=system)).is_empty() else rows


def _network(branches: pl.DataFrame, terminals: pl.DataFrame, load: str, shares: Shares) -> tuple[Panel, str]:
    # As in the model, spellings of a node are one, unless each is an asset's.
    nodes = {*branches["from_node"], *branches["to_node"], *terminals["node"], load}
    first = {fold(node): node for node in sorted(nodes, key=lambda node: (node == load, node in shares, node))}
    spelt = {node: node if node in shares else first[fold(node)] for node in nodes}
    rows = branches.select("from_node", "to_node", "equipment_id", "is_one_way")
    links = [Branch(spelt[start], spelt[end], *rest) for start, end, *rest in rows.sort(rows.columns).iter_rows()]
    roles = {spelt[node]: role for node, role in terminals.sort("role").select("node", "role").iter_rows()}
    panel, drawn = draw_network(links, roles, load, shares)
    return panel, f"Showing the {drawn:,} of {len(links):,} branches nearest to the load." * (drawn < len(links))


def _blocks(members: pl.DataFrame) -> dict[str, Group]:
    own = defaultdict(list)
    for row in members.select("block", "member", "role", "needed").sort("block", "member").iter_rows():
        own[row[0]].append(row[1:])
    groups = {}
    for block, rows in own.items():
        in_series = [member for member, role, _ in rows if role in ("series", "fail_safe")]
        others = [row for row in rows if row[1] not in ("series", "fail_safe")]
        rule = ""
        if others:
            _, role, needed = others[0]
            rule = f"needs {'all in series, and ' if in_series else ''}{needed} of {len(others):,}"
            rule += "" if role == "redundant" else f", {role}"
        groups[block] = Group(block, rule, [member for member, _, _ in others], in_series)
    return groups


def _gates(elements: pl.DataFrame, shares: Shares) -> dict[str, Group] | None:
    """None where two components use one name: only the model's own scoping could tell those apart."""
    rows = elements.select("parent", "tag", "keys", "values").rows()
    attributes = [dict(zip(keys, values, strict=True)) for _, _, keys, values in rows]
    children, labels, scopes = defaultdict(list), {}, list[tuple[str, ...]]()
    for at, (parent, kind, _, _) in enumerate(rows):
        children[parent].append(at)
        own, scope = attributes[at].get("name", "").strip(), () if parent is None else scopes[parent]
        scopes.append((*scope, own) if kind == "define-component" else scope)
        if kind.removeprefix("define-") in _EVENTS and (kind not in _EVENTS or rows[parent][1] == "members"):
            if own in labels:
                return None
            in_full = ".".join((*scope, own))
            is_public = kind != "define-gate" and own in shares and in_full not in shares
            labels[own] = own if is_public else in_full

    def key(at: int) -> str:
        own = (attributes[at].get("name") or attributes[at].get("value", "")).strip()
        if rows[at][1] in (*_EVENTS, "constant", "define-gate"):
            return labels.get(own) or labels.get(own.rpartition(".")[2], own)
        return f"\0{at}"  # a formula within a formula has no name

    groups, waiting = {}, [(key(at), children[at][0]) for at, row in enumerate(rows) if row[1] == "define-gate"]
    for gate, formula in waiting:
        kind, limits = rows[formula][1], attributes[formula]
        inputs = children[formula] or [formula]
        rule = {"atleast": f"≥ {limits.get('min')}", "cardinality": f"{limits.get('min')}–{limits.get('max')}"}.get(
            kind
        )
        label = "" if gate.startswith("\0") else gate
        groups[gate] = Group(label, rule or (kind.upper() if children[formula] else "IS"), [*map(key, inputs)])
        waiting += [(key(at), at) for at in inputs if children[at]]
    return groups


def system_diagram(results: Results, system: str, target: str, shares: Shares) -> Panel | None:
    """None for a list of cuts, which has no shape."""
    branches, terminals, elements = (
        _rows(results, table, system) for table in ("branches", "terminals", "fault_trees")
    )
    if branches is not None and terminals is not None:
        panel, note = _network(branches, terminals, target, shares)
        caption = "Network, from the sources down"
    elif target in (blocks := _blocks(results["block_members"].filter(system=system))):
        panel, caption, note = draw_blocks(target, blocks, shares), "Block diagram", ""
    elif elements is not None and target in (gates := _gates(elements, shares) or {}):
        panel, caption, note = draw_tree(target, gates, shares), "Fault tree, from the top event rightwards", ""
    else:
        return None
    note = _FOLDED if 'class="folded"' in panel.body or 'class="more"' in panel.body else note
    key = (
        shade_legend("Criticality", None in shares.values())
        if any(share is not None for share in shares.values())
        else None
    )
    return noted(replace(panel, body=join(panel.body, key), caption=caption), note)
