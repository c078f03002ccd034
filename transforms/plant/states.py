"""The step for the states of block systems: their order, their scenarios and their critical configurations."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import polars as pl

from schemas.names import suggest
from schemas.problems import FILE, gather, problem, problems_at, refuse_errors, warning
from schemas.results import RESULTS
from schemas.settings import Settings
from schemas.subjects.structure import StructureSettings
from transforms.logic.listing import sets_table
from transforms.logic.models.build import build_systems
from transforms.logic.models.model import SystemLogic
from transforms.logic.models.system import System
from transforms.logic.rows import Rows, in_batches, table_of
from transforms.plant.configurations import state_nodes, target_states
from transforms.plant.scenarios import Instants, critical_items, instants_of, scenario_states, states_table
from transforms.rates.log import whole_log
from transforms.window import observation_window
from transforms.workers import Workers

col = pl.col
NOW = "now"
_SCENARIO = {"scenario": pl.String, "equipment_id": pl.String, "time_h": pl.Float64, "level": pl.Float64}


def _now(settings: Settings, tables: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """The outages open at the window's end, planned ones too. A derate leaves its share of the capacity."""
    log = whole_log(tables.get("outages"), tables.get("sag_outages"))
    end = observation_window(settings.study, log, "outages")[0].end
    still = log.filter(col("start") < end, col("end").is_null() | (col("end") > end))
    rated = pl.concat(
        [tables[name].select("equipment_id", "capacity_mw") for name in ("equipment", "units") if name in tables]
    )
    still = still.join(rated.drop_nulls().unique("equipment_id", keep="first"), on="equipment_id", how="left")
    left = pl.coalesce(1 - col("lost_mw") / col("capacity_mw"), col("available_mw") / col("capacity_mw"))
    level = left.fill_nan(None).fill_null((col("available_mw") > 0).cast(pl.Float64)).fill_null(0).clip(0, 1)
    levels = still.group_by("equipment_id").agg(level=level.min())
    rows = pl.concat([levels, levels.clear(1)])  # it is there even with nothing out
    return rows.with_columns(scenario=pl.lit(NOW), time_h=0.0).select(list(_SCENARIO))


def _strangers(scenarios: pl.DataFrame, equipment: pl.DataFrame, systems: list[System]) -> Iterator[pl.DataFrame]:
    items = {name for system in systems for name in system.figures}
    blocks = {name for system in systems for name in system.model.blocks}
    strangers = scenarios.filter(~col("equipment_id").is_in(list(items)))
    # With no equipment table, an id that only a scenario names is placed in that file.
    assets = equipment.filter(~col(FILE).cast(pl.String).is_in(scenarios[FILE].cast(pl.String).unique().implode()))
    is_asset = col("equipment_id").is_in(assets["equipment_id"].implode()) & ~col("equipment_id").is_in(list(blocks))
    message = "This asset is in no block, so it changes nothing. Check the id."
    yield problems_at(strangers.filter(is_asset), "scenarios", "equipment_id", message, "scenario-unused")
    unknown = strangers.filter(~is_asset)
    hints = {
        name: " It is a block: name its items." if name in blocks else suggest(name, items)
        for name in unknown["equipment_id"].unique(maintain_order=True).head(20)
    }
    hint = col("equipment_id").replace_strict(hints or {"": ""}, default="")
    yield problems_at(unknown, "scenarios", "equipment_id", pl.lit("No block has such an item. Correct it.") + hint)


def _prepare(settings: Settings, tables: dict[str, pl.DataFrame]) -> tuple[list[System], pl.DataFrame, pl.DataFrame]:
    """The block systems, the scenarios and the warnings."""
    systems, warnings = build_systems(settings, tables)
    systems, problems = [system for system in systems if system.model.blocks], [warnings]
    scenarios = pl.DataFrame(schema=_SCENARIO)
    if "scenarios" in tables:
        problems += _strangers(tables["scenarios"], tables["equipment"], systems)
        scenarios = tables["scenarios"].select(list(_SCENARIO))
    if "outages" in tables or "sag_outages" in tables:
        if NOW in scenarios["scenario"]:
            message = (
                "This scenario takes the place of the one made from the log's open outages. Rename it to get both."
            )
            problems.append(
                warning(
                    message, code="scenario-unused", table="scenarios", file=tables["scenarios"][FILE][0], value=NOW
                )
            )
        else:
            scenarios = pl.concat([scenarios, _now(settings, tables)])
    elements = sum(len(system.model.blocks) + len(system.figures) for system in systems)
    if (rows := elements * scenarios.n_unique(["scenario", "time_h"])) > settings.structure.max_scenario_rows:
        message = (
            f"scenario_states would have {rows:,} rows, too many. Give fewer scenarios or times, "
            "or raise max_scenario_rows under [structure]."
        )
        problems.append(problem(message, table="scenarios"))
    items = [name for system in systems for name in system.figures]
    return (
        systems,
        scenarios.with_columns(pl.when(col("equipment_id").is_in(items)).then("equipment_id")),
        refuse_errors(problems),
    )


def _members(model: SystemLogic) -> Rows:
    depths, rows = defaultdict(lambda: 1), []  # type: ignore[var-annotated]
    for name, block in reversed(model.blocks.items()):
        roles = dict.fromkeys(block.series, "series") | dict.fromkeys(block.fail_safe, "fail_safe")
        for member, role in (roles | dict.fromkeys(block.group, block.role)).items():
            depths[member] = max(depths[member], depths[name] + 1)
            rows.append((name, member, depths[name], role, None if member in roles else block.needed))
    rows.sort(key=lambda row: (row[2], row[0]))
    return _columns(("block", "member", "depth", "role", "needed"), rows)


def _columns(names: tuple[str, ...], rows: list[tuple]) -> Rows:
    return {name: [row[at] for row in rows] for at, name in enumerate(names)}


def _evaluate(options: StructureSettings, instants: Instants, systems: list[System]) -> dict[str, pl.DataFrame]:
    """These systems' rows of every table, and their `problems`."""
    parts, lists, problems = defaultdict(list), [], []
    for system in systems:
        model, nodes = system.model, state_nodes(system.model)
        parts["block_members"].append(_members(model) | {"system": model.system})
        for target in sorted(model.targets, key=lambda target: target.name):
            keys, states = (
                {"system": model.system, "target": target.name},
                target_states(system, target, nodes, options),
            )
            lists += [(keys | {"state": state}, listed) for state, listed in states.configurations.items()]
            shares = _columns(("state", "probability"), list(states.probabilities.items()))
            parts["state_probabilities"].append(keys | shares)
            if states.lost and instants.rows:
                critical = list(critical_items(states.lost, instants))
                parts["critical_items"].append(keys | _columns(("scenario", "time_h", "equipment_id"), critical))
            problems += [model.note(target, *note) for note in states.notes]
    made = {name: table_of(rows, RESULTS[name].typed(None).schema) for name, rows in parts.items()}
    if lists:
        made["critical_configurations"] = sets_table(lists)
    if instants.rows:
        made["scenario_states"] = states_table([scenario_states(system, instants) for system in systems], instants)
    return {name: RESULTS[name].typed(rows) for name, rows in made.items()} | {"problems": gather(problems)}


def check_states(settings: Settings, **tables: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The problems that `assess_states` would find in the blocks and scenarios, without its figures."""
    return {"problems": _prepare(settings, tables)[2]}


def assess_states(settings: Settings, workers: Workers, **tables: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """What lost or worn items do to each block, and which sets of them give a top block each state.

    A block that needs k of n members is lost with fewer than k left. With m left it is degraded if n − m ≤ (n − k)/2,
    and else very degraded. Its level, from 0 to 1, is the least of its series members' and the mean of its group's.
    Source: Alfaro (2015). `tables` are those of `build_systems`, with `scenarios` and the log's open outages.
    """
    systems, scenarios, warnings = _prepare(settings, tables)
    names = ["block_members", "critical_configurations", "state_probabilities"]
    if scenarios.height:
        names += ["scenario_states", "critical_items"]
    parts = {name: [RESULTS[name].typed(None)] for name in names} | {"problems": [warnings]}
    batches = in_batches(systems, lambda system: len(system.figures))
    for made in workers.map(partial(_evaluate, settings.structure, instants_of(scenarios)), batches):
        for name, rows in made.items():
            parts[name].append(rows)
    return {name: pl.concat(rows) for name, rows in parts.items()}
