"""The systems of `feeders` from a study's tables; or a refusal that lists every fault."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from schemas.inputs import INPUTS
from schemas.names import fold
from schemas.problems import FILE, ROW, gather, problems_at, refuse_errors
from schemas.results import RESULTS
from schemas.settings import Settings
from schemas.subjects.feeders import APART, FEEDER_COLUMNS, FeedersSettings
from transforms.feeders import checks
from transforms.feeders.counting import Rules
from transforms.feeders.layout import Layout, lay_out
from transforms.feeders.names import Tables, folded
from transforms.feeders.reach import Reach, reach
from transforms.feeders.system import KINDS, NONE, Assets, Columns, Devices, Edges, Loads, System, Vertices
from transforms.service.costs import damage_problems

col = pl.col


@dataclass(frozen=True)
class Built:
    systems: list[System]  # by name
    trees: list[Reach]
    rules: Rules
    loads: pl.DataFrame  # the loads of all systems, in their order
    assets: pl.DataFrame  # likewise
    problems: pl.DataFrame


def _with_figures(layout: Layout, tables: Tables) -> pl.DataFrame:
    """The placed assets, with null for each figure that the study lacks."""
    written = tables["equipment"].select(
        *FEEDER_COLUMNS["equipment"], name="equipment_id", equipment_file=FILE, equipment_row=ROW
    )
    rates = tables.get("rates", RESULTS["rates"].typed(None))
    laws = tables.get("distributions", RESULTS["distributions"].typed(None))
    candidates = layout.devices.filter("is_candidate", ~col("is_open")).select("system", "is_candidate", name="device")
    assets = layout.assets.join(candidates, on=["system", "name"], how="left", maintain_order="left")
    assets = assets.with_columns(col("is_candidate").fill_null(False))
    for figures in (
        written,
        rates.select("type", "failures_per_year", "mttr_h", "sustained_per_year", name="equipment_id"),
        laws.filter(~col("repair").str.starts_with("exponential")).select("repair", name="equipment_id"),
    ):
        assets = assets.join(figures, on="name", how="left", maintain_order="left")
    return assets


def _with_defaults(assets: pl.DataFrame, feeders: FeedersSettings) -> pl.DataFrame:
    return assets.with_columns(
        col("failures_per_year", "mttr_h", "planned_per_year", "planned_duration_h").fill_null(0.0),
        col("active_share").fill_null(1.0),
        col("isolate_h").fill_null(feeders.operate_h),
        temporary_per_year=col("temporary_per_year").fill_null(0.0) if feeders.faults == "all" else pl.lit(0.0),
    )


def _located(loads: pl.DataFrame, tables: Tables) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """The loads with what they take from the location of their name."""
    locations = tables.get("locations", INPUTS["locations"].empty())
    loads = loads.with_columns(location_id="node")
    strangers = loads.join(locations, on="location_id", how="anti")
    problems = []
    if strangers.height and locations.height:
        free = locations.join(loads, on="location_id", how="anti").select(
            spelt="location_id", fold=folded("location_id")
        )
        alike = strangers.with_columns(fold=folded("node")).join(free.filter(col("fold").is_unique()), on="fold")
        message = pl.format('Read as the location "{}". Spell it so to be sure.', "spelt")
        problems.append(problems_at(alike.sort("system", "node"), "terminals", "node", message, "system-spelling"))
        loads = loads.with_columns(col("location_id").replace(dict(alike.select("node", "spelt").rows())))
    if "damage" in tables and locations.height:
        problems.append(damage_problems(tables["damage"], locations.join(loads, on="location_id", how="semi")))
    of_location = locations.select("location_id", "feeder", "sector", served="customers", served_mw="load_mw")
    loads = loads.join(of_location, on="location_id", how="left", maintain_order="left")
    return loads.with_columns(
        name="node", customers=pl.coalesce("customers", "served"), load_mw=pl.coalesce("load_mw", "served_mw")
    ), problems


def _by_system(kind: type[Columns], rows: pl.DataFrame, names: list[str]) -> Iterator:
    """The part of each system, from rows that are sorted by system."""
    columns, counts, start = kind.of(rows), dict(rows["system"].rle().struct.unnest().select("value", "len").rows()), 0
    for name in names:
        yield columns[start : (start := start + counts.get(name, 0))]


def _is_live(system: System, tree: Reach) -> np.ndarray:
    """Whether each asset's figures are needed. In a meshed system an open device may bring any into use."""
    is_live = np.full(len(system.assets) + 1, system.is_meshed)
    is_live[system.vertices.asset[tree.is_reached]] = True
    is_live[system.edges.asset[tree.is_reached[system.edges.tail]]] = True
    return is_live[:-1]


def build_systems(settings: Settings, tables: Tables) -> Built:
    """Raises `InputError`."""
    feeders = settings.feeders
    empty = {name: INPUTS[name].empty() for name in ("branches", "terminals", "devices", "equipment")}
    tables = empty | {name.removeprefix(APART): rows for name, rows in tables.items()}
    refuse_errors(checks.row_problems(tables))
    layout, rules = lay_out(tables), Rules.of(settings, tables.get("damage"))
    refuse_errors([checks.stray_terminals(layout)])
    names = layout.terminals["system"].unique(maintain_order=True).to_list()
    listed = set(map(fold, feeders.meshed))
    meshed = [name for name in names if fold(name) in listed]
    is_meshed = col("system").is_in(meshed).alias("is_meshed")
    assets, devices = _with_figures(layout, tables).with_columns(is_meshed), layout.devices.with_columns(is_meshed)
    loads, problems = _located(layout.terminals.filter(role="load"), tables)
    problems += checks.load_problems(loads, devices, "damage" in tables)
    problems += checks.unused_inputs(tables, layout, meshed)
    problems += checks.setting_problems(loads.with_columns(is_meshed), devices, assets, "damage" in tables, feeders)
    problems += checks.service_doubts(assets, tables["equipment"], settings.study)
    problems += checks.momentary_doubts(assets)
    devices = devices.with_columns(
        col("operate_h").fill_null(feeders.operate_h),
        col("capacity_mw").fill_null(np.inf),
        name="device",
        kind=col("kind").replace_strict(KINDS, range(len(KINDS)), return_dtype=pl.Int64),
    )
    sectors = {name: at for at, name in enumerate(rules.damage.sectors)}
    sector = col("sector").replace_strict(sectors, default=NONE, return_dtype=pl.Int64) if sectors else pl.lit(NONE)
    parts = (
        (Vertices, layout.vertices), (Edges, layout.edges), (Assets, _with_defaults(assets, feeders)),
        (Devices, devices), (Loads, loads.with_columns(col("customers").cast(pl.Float64), sector=sector)),
    )  # fmt: skip
    split = zip(names, *(_by_system(kind, rows, names) for kind, rows in parts), strict=True)
    systems = [System(name, fold(name) in listed, *of_system) for name, *of_system in split]
    trees = [reach(system) for system in systems]
    for system, tree in zip(systems, trees, strict=True):
        problems += checks.graph_problems(layout, system, tree)
    problems += checks.figure_problems(assets.filter(np.concatenate([*map(_is_live, systems, trees)])), feeders)
    return Built(systems, trees, rules, loads, assets, refuse_errors([layout.problems, gather(problems)]))
