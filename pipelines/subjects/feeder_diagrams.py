"""The one-line diagrams of feeders and substations, from the systems as their step builds them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from pipelines.report.drawing.colours import shade_legend
from pipelines.report.drawing.feeder import Item, draw_feeder
from pipelines.report.drawing.network import Branch, draw_network
from pipelines.report.markup import join
from pipelines.report.parts import Panel, Part, Results, largest, noted
from pipelines.report.wording import counted, name
from transforms.feeders.build import build_systems
from transforms.feeders.reach import Reach, reach
from transforms.feeders.system import BREAKER, KINDS, NONE, System

col = pl.col
_MOST_ITEMS, _MOST_ZONES, _MOST_TIES = 130, 24, 12  # past the first, a feeder is folded
_BREAKERS_WEIGHT = 10  # so that a small feeder keeps its head before a large one its switches
_MOST_BRANCHES = 200_000  # of a system that is drawn
_OF_SYSTEMS = ("branches", "terminals", "devices")


def _device(system: System, device: int, share: float | None = None) -> Item:
    devices = system.devices
    return Item(devices.name[device], KINDS[devices.kind[device]], share, bool(devices.is_open[device]))


def _tie_ends(system: System, tree: Reach) -> list[tuple[int, int]]:
    """Each end of an open device that a source reaches: the vertex and the device."""
    ties = system.edges[np.flatnonzero(~system.is_closed)]
    ends = zip([*ties.tail.tolist(), *ties.head.tolist()], 2 * ties.device.tolist(), strict=True)
    return sorted(((vertex, device) for vertex, device in ends if tree.is_reached[vertex]), key=lambda end: end[1])


def _whole(system: System, tree: Reach, shares: list[float]) -> list[Item]:
    """An item for each source, asset, device and load."""
    sources = []
    last: dict[int, Item] = {}  # by vertex: the item on whose far end it lies

    def hang(vertex: int, item: Item) -> Item:
        last[vertex].below.append(item)
        return item

    for vertex in tree.order.tolist():
        asset, edge = int(system.vertices.asset[vertex]), tree.edge[vertex]
        if tree.above[vertex] == NONE:
            last[vertex] = Item(f"source: {system.vertices.name[vertex]}", "terminal")
            sources.append(last[vertex])
        else:
            last[vertex] = last[tree.above[vertex]]
            device, of_edge = int(system.edges.device[edge]), int(system.edges.asset[edge])
            if device != NONE:
                last[vertex] = hang(vertex, _device(system, device, None if of_edge == NONE else shares[of_edge]))
            elif of_edge != NONE:
                last[vertex] = hang(vertex, Item(system.assets.name[of_edge], "item", shares[of_edge]))
        if asset != NONE:
            last[vertex] = hang(vertex, Item(system.assets.name[asset], "item", shares[asset]))
    for vertex, load in zip(system.loads.vertex.tolist(), system.loads.name, strict=True):
        hang(vertex, Item(f"load: {load}", "other"))
    for vertex, device in _tie_ends(system, tree):
        hang(vertex, _device(system, device))
    return sources


def _weights(tree: Reach, share: np.ndarray, is_breaker: np.ndarray) -> list[float]:
    """By vertex, the share below it. A breaker or recloser weighs more, and none weighs more than those above it."""
    above, below, weights = tree.above.tolist(), share.tolist(), [0.0] * len(share)
    factors = np.where(is_breaker, _BREAKERS_WEIGHT, 1).tolist()
    for vertex in reversed(tree.order.tolist()):
        weights[vertex] = max(weights[vertex], factors[vertex] * below[vertex])
        if (upper := above[vertex]) != NONE:
            below[upper] += below[vertex]
            weights[upper] = max(weights[upper], weights[vertex])
    return weights


def _folded(system: System, tree: Reach, shares: np.ndarray) -> tuple[list[Item], str]:
    """A box for all that lies between devices, and a note. Only the devices with the most below them are drawn."""
    vertices, edges, above = system.vertices, system.edges, tree.above.tolist()
    order, with_none = tree.order.tolist(), np.append(shares, 0)
    device, edge_asset = np.append(edges.device, NONE)[tree.edge], np.append(edges.asset, NONE)[tree.edge]
    share = with_none[vertices.asset] + with_none[edge_asset]
    weights = _weights(tree, share, np.append(system.devices.kind, NONE)[device] >= BREAKER)
    heads = [vertex for vertex in order if above[vertex] == NONE or device[vertex] != NONE]
    drawn = set(sorted(heads, key=lambda vertex: -weights[vertex])[:_MOST_ZONES])  # of equals, the higher first
    zone = np.full(len(vertices), len(vertices))
    for vertex in order:
        if vertex in drawn or above[vertex] != NONE:
            zone[vertex] = vertex if vertex in drawn else zone[above[vertex]]
    assets = (vertices.asset != NONE).astype(int) + (edge_asset != NONE)
    loads = np.bincount(system.loads.vertex, minlength=len(vertices))
    share, assets, loads, devices = (np.bincount(zone, each) for each in (share, assets, loads, device != NONE))
    sources = []
    boxes: dict[int, Item] = {}  # by the vertex at the head of each zone
    for vertex in filter(drawn.__contains__, heads):
        if above[vertex] == NONE:
            sources.append(head := Item(f"source: {vertices.name[vertex]}", "terminal"))
        else:
            boxes[zone[above[vertex]]].below.append(head := _device(system, int(device[vertex])))
        counts = ((assets[vertex], "asset"), (loads[vertex], "load"))
        label = ", ".join(counted(int(count), thing) for count, thing in counts if count)
        is_folded = devices[vertex] > (above[vertex] != NONE)
        boxes[vertex] = Item(label, "folded" if is_folded else "item", float(share[vertex])) if label else head
        if label:
            head.below.append(boxes[vertex])
    ends = [(vertex, tie) for vertex, tie in _tie_ends(system, tree) if zone[vertex] in boxes]
    ties = list(dict.fromkeys(tie for _, tie in ends))[:_MOST_TIES]
    for vertex, tie in ends:
        if tie in ties:
            boxes[zone[vertex]].below.append(_device(system, tie))
    shown = len(ties) + sum(above[vertex] != NONE for vertex in drawn)
    note = "Folded: each box holds all the assets and loads between devices."
    if shown < len(system.devices):
        note += (
            f" {shown:,} of {len(system.devices):,} devices are drawn, chosen by the share below them; a box "
            "with a thick border holds others too."
        )
    if (left := int(vertices.is_source.sum()) - len(sources)) > 0:
        note += f" {counted(left, 'source')} with the smallest shares, and all below them, are left out."
    return sources, note


def _radial(system: System, contributions: pl.DataFrame) -> Panel:
    figures = {"saidi_min": "SAIDI", "energy_not_supplied_mwh": "the energy not supplied"}
    figure = next((column for column in figures if contributions[column].sum()), "saidi_min")
    share = (col(figure) / col(figure).sum()).fill_nan(None)
    rows = system.assets.name.to_frame("equipment_id").join(
        contributions, on="equipment_id", how="left", maintain_order="left"
    )
    shares, tree, note = rows.select(share.fill_null(0.0)).to_series().to_numpy(), reach(system), ""
    if len(system.assets) + len(system.devices) + len(system.loads) + system.vertices.is_source.sum() > _MOST_ITEMS:
        sources, note = _folded(system, tree, shares)
    else:
        sources = _whole(system, tree, shares.tolist())
    if not contributions[figure].sum():
        note += " The shades say nothing here: no load has customers or load_mw, or nothing fails."
    return replace(noted(draw_feeder(sources, f"Share of {figures[figure]}"), note), caption=name(system.name))


def _meshed(system: System, points: pl.DataFrame, modes: pl.DataFrame) -> Panel:
    """Around the load that is without supply for the longest."""
    load = largest(points, "down_h", "target")["target"][0]
    hours = col("failures_per_year") * col("mean_down_h")
    of_load = modes.filter(target=load).select(col("members").str.split(" + "), share=hours / hours.sum())
    by_member: Mapping[str, float] = dict(of_load.explode("members").group_by("members").sum().fill_nan(0).rows())
    shares: dict[str, float | None] = {asset: by_member.get(asset, 0.0) for asset in system.assets.name}
    nodes = [node or f"\0{at}" for at, node in enumerate(system.vertices.name)]
    branches, edges = [], system.edges
    for tail, head, asset, device in zip(
        edges.tail, edges.head, edges.asset.tolist(), edges.device.tolist(), strict=True
    ):
        label = None if asset == NONE else system.assets.name[asset]
        if device != NONE:
            item = _device(system, device)
            label = f"{'open ' if item.is_open else ''}{item.kind} {item.label}"
            shares[label] = by_member.get(item.label, None if asset == NONE else 0.0)
        branches.append(Branch(nodes[tail], nodes[head], label, False))
    roles = dict.fromkeys(system.loads.name, "load")
    roles |= dict.fromkeys(system.vertices.name.filter(system.vertices.is_source), "source")
    panel, drawn = draw_network(branches, roles, load, shares)
    body = join(shade_legend("Share of its hours without supply", False), panel.body)
    note = f"Showing the {drawn:,} of {len(branches):,} branches and devices nearest to the load."
    caption = f"{name(system.name)}, for the load {name(load)}"
    return noted(Panel(body, caption, panel.is_wide), note if drawn < len(branches) else "")


def diagrams(results: Results, names: list[str]) -> Iterator[Part]:
    """Of the first few of these systems."""
    tables, shown = results.study.tables, names[: results.max_charts]
    if "branches" in tables:
        sizes = dict(tables["branches"].filter(col("system").is_in(shown))["system"].value_counts().rows())
        shown = [system for system in shown if sizes.get(system, 0) <= _MOST_BRANCHES]
    if not shown:
        return
    given = {table: tables[table].filter(col("system").is_in(shown)) for table in _OF_SYSTEMS if table in tables}
    given |= {table: tables[table] for table in ("equipment", "locations") if table in tables}
    rates = results["rates"].with_columns(failures_per_year=0.0)  # only the layout is drawn
    systems = build_systems(results.study.settings, given | {"rates": rates}).systems
    panels = []
    for system in sorted(systems, key=lambda system: names.index(system.name)):
        points, contributions, modes = (
            results[table].filter(system=system.name)
            for table in ("load_points", "feeder_contributions", "failure_modes")
        )
        today = system.with_built()
        panels.append(_meshed(today, points, modes) if system.is_meshed else _radial(today, contributions))
    yield Part(
        "One-line diagrams",
        "The darker an asset, the more its faults cost the customers. A radial feeder runs down and to the right from "
        "its source, and a tie is drawn at each of its ends. A failure mode of two assets counts for both.",
        panels,
        f"Showing {len(panels):,} of {len(names):,} systems." if len(panels) < len(names) else "",
    )
