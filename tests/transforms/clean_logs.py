"""Synthetic studies with nothing wrong in them, but with storms, seasons and heavy-tailed repairs."""

import numpy as np
import polars as pl

from pipelines.ingest.study import study_from_frames
from pipelines.running.runner import evaluate
from schemas.codes import DOUBTS

START = np.datetime64("2015-01-01T00:00", "ms")
YEAR_H = 8760
ANALYSES = {"outages": "rates", "interruptions": "service", "sags": "sags", "state_log": "markov"}


def stamps(hours):
    return pl.Series(START + np.round(np.asarray(hours) * 60).astype(np.int64) * 60_000)


def event_hours(rng, count, years):
    """When about `count` events start, and which are in storms.

    The pace swings through the year by up to 80% either way. In three logs of four, one to six storms a year, of half a
    day to three days and of very unlike sizes, bring up to half of the events.
    """
    swing, phase = rng.uniform(0, 0.8), rng.uniform(0, 2 * np.pi)

    def seasonal(mean):
        hours = rng.uniform(0, years * YEAR_H, rng.poisson(mean * (1 + swing)))
        return hours[rng.uniform(0, 1 + swing, len(hours)) < 1 + swing * np.cos(2 * np.pi * hours / YEAR_H + phase)]

    in_storms = rng.uniform(0.1, 0.5) if rng.random() < 0.75 else 0
    calm, storms = seasonal(count * (1 - in_storms)), seasonal(rng.uniform(1, 6) * years)
    sizes = rng.poisson(count * in_storms / max(len(storms), 1) * rng.lognormal(-0.5, 1, len(storms)))
    stormy = storms.repeat(sizes) + rng.uniform(12, 72, len(storms)).repeat(sizes) * rng.random(sizes.sum())
    hours = np.concatenate([calm, stormy])
    order = np.argsort(hours)
    order = order[hours[order] < years * YEAR_H]
    return hours[order], order >= len(calm)


def repair_hours(rng, count, median_h):
    """Lognormal with σ from 0.8 to 2 or, one time in four, Pareto with an index from 1.2 to 2.5."""
    if rng.random() < 0.25:
        index = rng.uniform(1.2, 2.5)
        return median_h * (1 + rng.pareto(index, count)) / 2 ** (1 / index)
    return median_h * rng.lognormal(0, rng.uniform(0.8, 2), count)


def _finished(rows, years):
    """What is not over when the log is exported has no end."""
    end = pl.when(pl.col("end") < stamps([years * YEAR_H])[0]).then("end")
    return rows.with_columns(start=stamps(rows["start"]), end=stamps(rows["end"])).with_columns(end)


def _while_up(rows, asset):
    """Without the rows that would start while their asset is out."""
    kept, free_from = [], {}
    for name, start, end in rows.sort("start").select(asset, "start", "end").iter_rows():
        kept.append(start >= free_from.get(name, 0))
        if kept[-1]:
            free_from[name] = end + 0.05
    return rows.sort("start").filter(pl.Series(kept, dtype=pl.Boolean))


def fleet(rng, count, years):
    """One to four types, with momentary failures and overhauls. No asset fails while it is out."""
    hours, is_stormy = event_hours(rng, count, years)
    assets = max(2, round(count / years / rng.choice([0.1, 0.5, 2, 6])))
    assets, types = min(assets, 3000), rng.integers(1, 5)
    weights = rng.gamma(3, size=assets)
    asset = rng.choice(assets, len(hours), p=weights / weights.sum())
    length = np.zeros(len(hours))
    for kind in range(types):
        is_kind = asset % types == kind
        length[is_kind] = repair_hours(rng, is_kind.sum(), rng.choice([1, 4, 12, 48]))
    length *= np.where(is_stormy, 2, 1) * (rng.random(len(hours)) > rng.choice([0, 0.5]))
    planned = rng.poisson(count * rng.choice([0, 0.2]))
    overhauls = rng.uniform(0, years * YEAR_H, planned)
    rows = pl.DataFrame({
        "equipment_id": np.concatenate([asset, rng.integers(0, assets, planned)]),
        "start": np.concatenate([hours, overhauls]),
        "end": np.concatenate([hours + length, overhauls + rng.lognormal(4, 1, planned)]),
        "kind": ["forced"] * len(hours) + ["planned"] * planned,
    })  # fmt: skip
    rows = _while_up(rows, "equipment_id")
    equipment = pl.DataFrame({"equipment_id": np.arange(assets), "type": np.arange(assets) % types})
    return {"equipment": equipment, "outages": _finished(rows, years)}


def customers(rng, count, years):
    """Half of the logs have locations. Repairs take five times as long in a storm."""
    hours, is_stormy = event_hours(rng, count, years)
    places = max(20, count // years)
    locations = pl.DataFrame({"location_id": np.arange(places), "customers": 1 + rng.lognormal(3, 1.5, places).astype(int)})  # fmt: skip
    length = repair_hours(rng, len(hours), 1.5) * np.where(is_stormy, 5, 1) * np.where(rng.random(len(hours)) < 0.2, 1e-3, 1)  # fmt: skip
    rows = locations[rng.integers(0, places, len(hours))].with_columns(start=hours, end=hours + length)
    rows = _finished(_while_up(rows, "location_id"), years)
    if rng.random() < 0.5:
        return {"interruptions": rows, "locations": locations}
    return {"interruptions": rows.drop("location_id"), "served": locations.select(pl.sum("customers"))}


def monitors(rng, count, years):
    hours, _ = event_hours(rng, count, years)
    columns = {"residual_pu": rng.uniform(0.1, 0.9, len(hours)), "duration_ms": rng.lognormal(5, 1, len(hours))}
    return {"sags": pl.DataFrame({"site": rng.integers(0, rng.integers(1, 9), len(hours)), "start": stamps(hours), **columns})}  # fmt: skip


def stays(rng, count, years):
    """A fleet's forced outages as stays `down`, with stays `up` between them; the last of each asset is open."""
    hours, _ = event_hours(rng, count / 2, years)
    assets = max(2, count // years // 8)
    rows = pl.DataFrame({"equipment_id": rng.integers(0, assets, len(hours)), "start": hours, "end": hours + 0.1 + repair_hours(rng, len(hours), 8)})  # fmt: skip
    rows = _while_up(rows.filter(pl.col("start") > 0.1), "equipment_id")
    moves = pl.concat([
        pl.DataFrame({"equipment_id": np.arange(assets), "start": 0.0, "state": "up"}),
        rows.select("equipment_id", "start", state=pl.lit("down")),
        rows.select("equipment_id", start="end", state=pl.lit("up")),
    ]).filter(pl.col("start") < years * YEAR_H).sort("equipment_id", "start")  # fmt: skip
    moves = moves.with_columns(start=stamps(moves["start"]), model=pl.lit("unit"))
    return {"state_log": moves.with_columns(end=pl.col("start").shift(-1).over("equipment_id"))}


MAKERS = {"outages": fleet, "interruptions": customers, "sags": monitors, "state_log": stays}


def window(years):
    return {"start": str(START), "end": str(START + np.timedelta64(years * YEAR_H, "h"))}


def clean_study(table, seed):
    """15 to 5,000 events over 1 to 10 years; one study in three gives no window."""
    rng = np.random.default_rng([seed, list(MAKERS).index(table)])
    count, years = round(np.exp(rng.uniform(np.log(15), np.log(5000)))), int(rng.choice([1, 1, 2, 3, 5, 10]))
    return MAKERS[table](rng, count, years), window(years) if seed % 3 else {}


def doubts(tables, study, **settings):
    """Those of a whole run of the logs' analyses."""
    only = [analysis for table, analysis in ANALYSES.items() if table in tables]
    problems = evaluate(study_from_frames(tables, {"study": study, **settings}), only)[1]["problems"]
    return problems.filter(pl.col("code").is_in(DOUBTS))
