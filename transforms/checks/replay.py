"""The replay step: the log played through each network, block diagram and cut list."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.names import listing
from schemas.problems import gather
from schemas.results import RESULTS
from schemas.settings import Settings
from schemas.subjects.decisions import REPLAY_DISAGREES
from transforms.checks.counts import poisson_p_values
from transforms.checks.replay_kernel import play
from transforms.checks.spells import Outages
from transforms.logic.diagram.circuit import Diagram
from transforms.logic.diagram.nodes import TooLarge
from transforms.logic.models.build import build_systems
from transforms.rates.log import whole_log
from transforms.rates.timeline_kernel import HOUR
from transforms.window import Window, microseconds, observation_window
from transforms.workers import Workers

col = pl.col
_TIME = pl.Datetime("us", "UTC")


class _Played(NamedTuple):
    losses: pl.DataFrame  # those that begin in the window
    down_h: float
    down_with_planned_h: float


def _played(diagram: Diagram, outages: Outages, window: Window) -> _Played:
    circuit, since, until = diagram.circuit, microseconds(window.start), microseconds(window.end)
    forced, with_planned = (
        play(circuit.nodes, circuit.first, circuit.root, *outages.switches(diagram.events, kinds))
        for kinds in ([outages.forced], [outages.forced, outages.planned])
    )
    down_h = [
        float((np.maximum(end, since) - np.maximum(start, since)).sum() / HOUR)
        for start, end, _, _ in (forced, with_planned)
    ]
    starts, ends, sizes, members = forced
    names = pl.DataFrame(
        {
            "loss": np.repeat(np.arange(len(sizes)), sizes),
            "name": pl.Series(diagram.events, dtype=pl.String).gather(members),
        }
    )
    cuts = names.sort("loss", "name").group_by("loss", maintain_order=True).agg(col("name").str.join(" + "))
    losses = pl.DataFrame({"start": starts, "end": ends, "members": cuts["name"]}).filter(col("start") >= since)
    losses = losses.with_columns(
        start=col("start").cast(_TIME),
        end=pl.when(col("end") < until).then(col("end").cast(_TIME)),
        duration_h=(col("end") - col("start")) / HOUR,
    )
    if outages.has_ends:
        return _Played(losses, *down_h)
    return _Played(losses.with_columns(end=None, duration_h=None), np.nan, np.nan)


def _row(published: dict, played: _Played, window: Window) -> dict:
    rate, unavailability = np.array([published["failures_per_year"], published["unavailability"]], float)
    expected = rate * window.years
    return {
        "system": published["system"],
        "target": published["target"],
        "logged_losses": played.losses.height,
        "logged_down_h": played.down_h,
        "logged_down_with_planned_h": played.down_with_planned_h,
        "expected_losses": expected,
        "expected_down_h": unavailability * window.years * HOURS_PER_YEAR,
        "p_value": float(poisson_p_values(np.array(played.losses.height), np.array(expected))),
    }


def _remarks(row: dict, unlogged: dict[str, str]) -> Iterator[tuple[str, str]]:
    """Messages and their codes. `unlogged` has the target's assets whose type is not in the log, with that type."""
    if row["p_value"] < REPLAY_DISAGREES:
        reasons = (
            "Assets that fail together, or a rate that is too low, are the usual reasons: replay_events shows which. "
            "Add the common cause, or correct the rate."
            if row["logged_losses"] > row["expected_losses"]
            else "A rate that is too high, or outages that the log lacks, are the usual reasons: see rate_checks."
        )
        counts = f"{row['logged_losses']:,}, where the model expects {row['expected_losses']:,.3g}"
        yield f"The log's outages make its losses {counts}. {reasons}", "replay-disagrees"
    if unlogged:
        message = (
            f"The log has no row of any asset of the type {listing(sorted(set(unlogged.values())), 5)}, so in the "
            f"replay {listing(sorted(unlogged), 5)} never fail. If the log leaves them out, it shows too few losses."
        )
        yield message, "replay-incomplete"


def replay_log(settings: Settings, workers: Workers, **tables: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The losses and the hours down that the logged outages would have caused, beside those that the model expects.

    A target is down whenever the assets that are out make a cut; a standby member counts as plainly redundant. The
    model expects failures_per_year × the window's years, and unavailability × its hours.
    """
    systems = [system for system in build_systems(settings, tables)[0] if system.model.place["table"] != "fault_trees"]
    published = tables["system_reliability"].rows_by_key(
        ["system", "target"], named=True, include_key=True, unique=True
    )
    jobs = [(system.model, target) for system in systems for target in system.model.targets]
    jobs = [(model, target) for model, target in jobs if (model.system, target.name) in published]
    if not jobs:
        return {}
    log = whole_log(tables.get("outages"), tables.get("sag_outages"))
    window, _ = observation_window(settings.study, log, "outages")
    outages = Outages(settings, log, window, tables["equipment"], tables.get("units"))
    rows, events, problems = [], [RESULTS["replay_events"].typed(None)], []
    for done, (model, target) in enumerate(sorted(jobs, key=lambda job: (job[0].system, job[1].name)), 1):
        try:
            diagram = target.diagram(model.logic, settings.structure.max_nodes)
        except TooLarge:
            message = "The log is not replayed, as the diagram is too large. Raise max_nodes under [structure]."
            problems.append(model.note(target, message, "replay-incomplete"))
            continue
        played = _played(diagram, outages, window)
        rows.append(_row(published[model.system, target.name], played, window))
        losses = played.losses.with_columns(system=pl.lit(model.system), target=pl.lit(target.name))
        events.append(RESULTS["replay_events"].typed(losses))
        matter = (name for name, matters in zip(diagram.events, diagram.circuit.relevant, strict=True) if matters)
        unlogged = {name: outages.unlogged[name] for name in matter if name in outages.unlogged}
        problems += [model.note(target, *remark) for remark in _remarks(rows[-1], unlogged)]
        workers.progress(done / len(jobs), f"{done:,} of {len(jobs):,} targets")
    return {
        "replay": pl.DataFrame(rows, RESULTS["replay"].typed(None).schema),
        "replay_events": pl.concat(events),
        "problems": gather(problems),
    }
