"""What is refused, and what is warned of, in the systems of `feeders`."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from schemas.names import listing, suggest
from schemas.problems import FILE, ROW, problem, problems_at, warning
from schemas.settings import StudySettings
from schemas.subjects.feeders import MESHED_COLUMNS, RADIAL_COLUMNS, FeedersSettings
from transforms.feeders.layout import Layout, blame_assets
from transforms.feeders.names import Tables
from transforms.feeders.reach import Reach, loop_of
from transforms.feeders.system import NONE, System
from transforms.rates.in_service import out_of_service

col = pl.col
_MOST_LOOPS, _MOST_NAMES, _MOST_HINTS = 5, 200, 20
_MOMENTARY_SHARE = 0.1
_RADIAL_SETTINGS = ("budget", "saifi_limit", "saidi_limit_min")
_MESHED_SETTINGS = ("normal_weather_h", "adverse_weather_h")
_PLAN_SETTINGS = ("objective", "max_plans")
_BLOCK_COLUMNS = ("dormancy", "start_failure", "switch_h", "stress_exponent")


def row_problems(tables: Tables) -> Iterator[pl.DataFrame]:
    """Of what needs no graph."""
    message = "Feeders and substations have no one-way branches. Leave it empty."
    yield problems_at(tables["branches"].filter("is_one_way"), "branches", "is_one_way", message)
    seen = pl.Series(dtype=pl.String)
    for table in ("terminals", "devices", "branches"):
        firsts = tables[table].unique("system", keep="first", maintain_order=True)
        firsts = firsts.filter(~col("system").is_in(seen.implode()))
        seen = pl.concat([seen, firsts["system"]])
        for role in ("source", "load"):
            lacking = firsts.join(tables["terminals"].filter(role=role), on="system", how="anti", maintain_order="left")
            message = f"This system has no {role}. Name one in terminals, or correct the system's name."
            yield problems_at(lacking, table, "system", message)


def stray_terminals(layout: Layout) -> pl.DataFrame:
    strays = layout.terminals.join(layout.vertices.filter(ends=0), on=["system", "vertex"], how="semi")
    strays = strays.sort("system", "node")
    hints = [
        suggest(node, layout.vertices.filter(col("ends") > 0, system=system)["name"].drop_nulls().head(5000))
        for system, node in strays.head(_MOST_HINTS).select("system", "node").rows()
    ]
    hint = pl.Series(hints, dtype=pl.String).extend_constant("", strays.height - len(hints))
    message = "No branch or device of this system has this node. Correct it." + col("hint")
    return problems_at(strays.with_columns(hint=hint), "terminals", "node", message)


def figure_problems(assets: pl.DataFrame, feeders: FeedersSettings) -> Iterator[pl.DataFrame]:
    """`assets` are those that a source reaches, with their figures as written."""
    mend = "Give it in equipment or handbook, or add its outages to the log."
    rateless = assets.filter(col("failures_per_year").is_null())
    yield from blame_assets(rateless, f"This asset has no failure rate. {mend}")
    unrepaired = assets.filter(col("failures_per_year") > 0, col("mttr_h").is_null())
    yield from blame_assets(unrepaired, f"This asset fails, but has no repair time. {mend}")
    written = assets.with_columns(col("equipment_file").alias(FILE), col("equipment_row").alias(ROW))
    meshed = written.filter("is_meshed")
    endless = meshed.filter(col("planned_per_year") > 0, col("planned_duration_h").is_null())
    message = pl.format("{} has planned outages of no known length. Give its planned_duration_h.", "name")
    yield problems_at(endless, "equipment", "planned_per_year", message)
    if feeders.normal_weather_h is None or feeders.adverse_weather_h is None:
        needs = "This needs the lengths of the weather. Set normal_weather_h and adverse_weather_h under [feeders]."
        yield problems_at(meshed.drop_nulls("adverse_share"), "equipment", "adverse_share", needs)
    radial = written.filter(~col("is_meshed"))
    for kind, rows, others, columns in (
        ("meshed", radial, meshed, MESHED_COLUMNS),
        ("radial", meshed, radial, RADIAL_COLUMNS),
    ):
        for column in columns:
            idle = rows.filter(col(column) != (1 if column == "active_share" else 0))
            message = pl.format(
                f"This column is not applied to {{}}: it is for {kind} systems. Check meshed, under [feeders].",
                "system",
            )
            idle = idle.join(others, on="name", how="anti", maintain_order="left")
            firsts = idle.unique("system", keep="first", maintain_order=True)
            yield problems_at(firsts, "equipment", column, message, "feeder-input-unused")


def unused_inputs(tables: Tables, layout: Layout, meshed: list[str]) -> Iterator[pl.DataFrame]:
    def unused(rows: pl.DataFrame, column: str, reason: str) -> pl.DataFrame:
        return problems_at(rows, "devices", column, f"This is not applied: {reason}", "feeder-input-unused")

    if "common_causes" in tables:
        members = tables["common_causes"].join(layout.assets, left_on="equipment_id", right_on="name", how="semi")
        firsts = members.sort(FILE, ROW).unique("cause_id", keep="first", maintain_order=True)
        message = "common_causes is not applied to feeders and substations with switching: their assets fail apart."
        yield problems_at(firsts, "common_causes", "cause_id", message, "feeder-input-unused")
    placed = tables["equipment"].filter(col("equipment_id").is_in(layout.assets["name"].implode()))
    for column in _BLOCK_COLUMNS:
        message = "This column is not applied to feeders and substations with switching: it is for block diagrams."
        yield problems_at(placed.filter(col(column) > 0).head(1), "equipment", column, message, "feeder-input-unused")
    for column in ("load_mw", "customers"):
        sources = tables["terminals"].filter(col(column) > 0, role="source")
        message = "This is not applied: a source has no limit and loses nothing. Give it to a load, or limit a tie."
        yield problems_at(sources, "terminals", column, message, "feeder-input-unused")
    devices, is_meshed = layout.devices, col("system").is_in(meshed)
    for column, is_set in (("is_fuse_saving", col("is_fuse_saving")), ("capacity_mw", col("capacity_mw") >= 0)):
        yield unused(devices.filter(is_meshed, is_set), column, "it is for radial systems. Leave it empty.")
    closed, reason = devices.filter(is_meshed, ~col("is_open")), "a meshed system switches only its open devices."
    timed, unsure = closed.drop_nulls("operate_h"), closed.filter(col("operate_failure") > 0)
    yield unused(timed, "operate_h", f"{reason} Give the assets' isolate_h, in equipment.")
    yield unused(unsure, "operate_failure", f"{reason} For a breaker that sticks, give trip_failure.")
    radial = devices.filter(~is_meshed)
    savers = radial.filter("is_fuse_saving", col("kind") != "recloser")
    yield unused(savers, "is_fuse_saving", "only a recloser saves fuses. Correct the kind, or leave it empty.")
    limited = radial.filter(col("capacity_mw") >= 0, ~col("is_open"))
    yield unused(limited, "capacity_mw", "only a tie has a limit. Set is_open, or leave it empty.")
    sticking = devices.filter(col("trip_failure") > 0)
    yield unused(sticking.filter("is_open"), "trip_failure", "a tie is open, so it never trips. Give operate_failure.")
    switches = sticking.filter(~col("is_open"), kind="switch")
    yield unused(switches, "trip_failure", "a switch never trips. Give operate_failure, or correct the kind.")


def service_doubts(assets: pl.DataFrame, equipment: pl.DataFrame, study: StudySettings) -> Iterator[pl.DataFrame]:
    """Of the assets that are retired, or not yet installed. A candidate is not counted as in service."""
    dated = equipment.filter(pl.coalesce("installed", "retired").is_not_null())
    assets = assets.filter(~col("is_candidate"), col("name").is_in(dated["equipment_id"].implode()))
    for (table, column), rows in assets.partition_by("table", "column", as_dict=True).items():
        yield out_of_service(rows.with_columns(col("name").alias(column)), table, dated, study, column=column)


def load_problems(loads: pl.DataFrame, devices: pl.DataFrame, has_damage: bool) -> Iterator[pl.DataFrame]:
    """Of the loads that lack a figure which others have, or which a tie's limit needs."""
    limited = devices.filter("is_open", col("capacity_mw").is_not_null(), ~col("is_meshed"))
    unsized = loads.filter(col("load_mw").is_null())
    needed = unsized.join(limited.group_by("system").agg(col("device").min()), on="system", maintain_order="left")
    message = pl.format("The tie {} has a capacity_mw, but this load has no load_mw. Give it one.", "device")
    yield problems_at(needed, "terminals", "node", message)
    for column, figures in (("customers", "indices"), ("load_mw", "energy and cost"), ("sector", "cost")):
        if column != "sector" or has_damage:
            is_odd = col(column).is_null() & (col(column).is_not_null().any().over("system") | (column == "customers"))
            lack = f"This load has no {column}, which leaves the {figures} of its feeder and system null. Give it."
            yield problems_at(loads.filter(is_odd), "terminals", "node", lack, "feeder-figures-null")


def setting_problems(
    loads: pl.DataFrame, devices: pl.DataFrame, assets: pl.DataFrame, has_damage: bool, feeders: FeedersSettings
) -> Iterator[pl.DataFrame]:
    """Settings that apply to nothing, and an objective that a load lacks the data for."""

    def unused(setting: str, reason: str) -> pl.DataFrame:
        place: dict = {"file": "study.toml", "column": f"feeders.{setting}"}
        return warning(f"This is not applied {reason}", code="feeder-input-unused", **place)

    if meshed := loads.filter("is_meshed")["system"].unique(maintain_order=True).to_list():
        reason = f"to {listing(meshed)}: it is for radial systems."
        yield from (unused(name, reason) for name in _RADIAL_SETTINGS if getattr(feeders, name) is not None)
    if not assets.filter("is_meshed")["adverse_share"].count():
        reason = "to radial systems. List the meshed ones in meshed, or remove it."
        if meshed:
            reason = "to anything: no asset of a meshed system has an adverse_share. Give it in equipment."
        yield from (unused(name, reason) for name in _MESHED_SETTINGS if getattr(feeders, name) is not None)
    if feeders.budget is None:
        reason = "to anything: with no budget there is no plan. Set budget, or remove it."
        changed = [name for name in _PLAN_SETTINGS if getattr(feeders, name) != getattr(FeedersSettings(), name)]
        yield from (unused(name, reason) for name in changed)
        return
    radial = loads.filter(~col("is_meshed"))
    if radial.height and devices.filter("is_candidate", ~col("is_meshed")).is_empty():
        yield unused("budget", "to anything: no device is a candidate. Set is_candidate and cost in devices.")
    lacks = {
        "customers": col("customers").is_null() | (col("customers").sum().over("system") == 0),
        "load_mw": col("load_mw").is_null(),
        "sector with a damage function": col("sector").is_null() | pl.lit(not has_damage),
    }
    needed = {"energy_not_supplied_mwh": ["load_mw"], "cost_per_year": list(lacks)[1:]}
    for name in needed.get(feeders.objective, ["customers"]):
        message = (
            f"The plan's objective, {feeders.objective}, is null, as this load has no {name}. "
            "Give it, or set another objective under [feeders]."
        )
        yield problems_at(radial.filter(lacks[name]), "terminals", "node", message)


def momentary_doubts(assets: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Every failure in `rates` is taken as permanent, but a log may list the trips that cleared themselves."""
    brief = (col("failures_per_year") - col("sustained_per_year")).fill_null(0)
    shared = (
        assets.filter(brief > 0)
        .group_by("system")
        .agg(brief=brief.sum(), most=col("name").sort_by(brief, "name").last())
    )
    totals = assets.group_by("system").agg(col("failures_per_year").sum())
    shares = shared.join(totals, on="system").select("system", "most", share=col("brief") / col("failures_per_year"))
    for system, most, share in shares.filter(col("share") > _MOMENTARY_SHARE).sort("system").rows():
        message = (
            f"{share:.0%} of this system's failures lasted under a minute in the log, most of all those of {most}. "
            "They count as permanent faults and shorten mttr_h, so SAIFI may be far too high. Leave them out with "
            'keep, under [tables.outages], or set momentary = "apart" under [rates].'
        )
        yield warning(message, code="feeder-momentary-failures", kind="momentary", table="outages", value=system)


def _edge_names(system: System, edges: list[int]) -> list[str]:
    devices, assets = system.edges.device[edges].tolist(), system.edges.asset[edges].tolist()
    return [
        system.assets.name[asset] if device == NONE else system.devices.name[device]
        for device, asset in zip(devices, assets, strict=True)
        if (device, asset) != (NONE, NONE)
    ]


def _place_of_edge(layout: Layout, system: System, edge: int) -> dict:
    row = layout.edges.filter(system=system.name).row(edge, named=True)
    table, column = ("branches", "equipment_id") if row["device"] == NONE else ("devices", "device")
    return {"table": table, "file": row[FILE], "row": row[ROW], "column": column, "value": row["name"]}


def _loop_problem(layout: Layout, system: System, tree: Reach, closing: int) -> pl.DataFrame:
    edges, sources = loop_of(tree, system, closing)
    nodes = system.vertices.name[np.union1d(system.edges.tail[edges], system.edges.head[edges])].drop_nulls()
    names = listing(_edge_names(system, edges) or nodes, _MOST_NAMES)
    what = f"a closed path between the sources {listing(system.vertices.name[sources])}" if sources else "a closed loop"
    message = (
        f"{system.name} is radial, but has {what}, through {names}. "
        "Open one of its devices, or list the system in meshed, under [feeders]."
    )
    blamed = next((edge for edge in edges if system.edges.device[edge] != NONE and not sources), closing)
    return problem(message, kind="loop", **_place_of_edge(layout, system, blamed))


def graph_problems(layout: Layout, system: System, tree: Reach) -> Iterator[pl.DataFrame]:
    """Loads and parts that no source reaches, and the loops of a radial system."""
    if len(cut_off := system.loads.vertex[~tree.is_reached[system.loads.vertex]]):
        loads = layout.terminals.filter(col("vertex").is_in(cut_off), system=system.name, role="load")
        message = "No source reaches this load through closed devices. Check the nodes' names and is_open."
        yield problems_at(loads, "terminals", "node", message)
    elif not tree.is_reached.all():
        dead = np.flatnonzero(~tree.is_reached[system.edges.tail] | ~tree.is_reached[system.edges.head])
        inside = dead[system.is_closed[dead]]
        nodes = system.vertices.name[np.flatnonzero(~tree.is_reached)].drop_nulls()
        names = [*_edge_names(system, inside[:_MOST_NAMES].tolist()), *nodes.head(_MOST_NAMES)]
        message = (
            f"No source reaches {listing(names, 12)} through closed devices. Faults there count for nothing, and no "
            "load is transferred that way. Check the nodes' names and is_open."
        )
        if len(dead):
            place = _place_of_edge(layout, system, int(inside[0] if len(inside) else dead[0]))
            yield warning(message, code="feeder-part-unreached", kind="unreached", **place)
    if not system.is_meshed:
        yield from (_loop_problem(layout, system, tree, int(edge)) for edge in tree.closing[:_MOST_LOOPS])
