"""Meshed systems against a search for every fault, pair of outages and state of the ties."""

import random
from collections import defaultdict
from itertools import permutations, product

import networkx as nx
import polars as pl
import pytest

from pipelines.command.starter import EXAMPLES
from pipelines.ingest.study import read_study, study_from_frames
from pipelines.running.runner import evaluate
from schemas.problems import InputError
from transforms.changes.change import Change
from transforms.feeders.meshed import modes
from transforms.feeders.model import feeder_models

NORMAL_H, ADVERSE_H = 200, 3


def solved(tables, **feeders):
    meshed = sorted({row["system"] for row in tables["terminals"]})
    frames = {name: pl.DataFrame(rows, infer_schema_length=None) for name, rows in tables.items() if rows}
    return evaluate(study_from_frames(frames, {"feeders": {"meshed": meshed, **feeders}}), None)[1]


def random_system(system, pick):
    """A tree with more links on top. Nodes, branches and devices may fail; devices are links, or sit on branches."""
    nodes = [f"{system}n{at}" for at in range(pick.randint(4, 7))]
    pairs = [(node, pick.choice(nodes[:at])) for at, node in enumerate(nodes) if at]
    tree, pairs = len(pairs), pairs + [tuple(pick.sample(nodes, 2)) for _ in range(pick.randint(1, 4))]
    branches, devices, assets = [], [], [node for node in nodes if pick.random() < 0.3]

    def device(name, may_open, **place):
        kind, is_open = (
            pick.choice(["breaker", "breaker", "fuse", "recloser", "switch"]),
            may_open and pick.random() < 0.4,
        )
        devices.append({
            "system": system, "device": name, "kind": kind, "is_open": is_open, "operate_h": pick.choice([0.05, 0.3, 1.5, 30]),
            "operate_failure": pick.choice([0, 0.2, 0.5]), "trip_failure": 0 if kind == "switch" else pick.choice([0, 0.1]),
            "equipment_id": None, "to_node": None, **place,
        })  # fmt: skip
        if pick.random() < 0.5:
            assets.append(name)

    for at, (one, other) in enumerate(pairs):
        if at and pick.random() < 0.3:
            device(f"{system}d{at}", at >= tree, node=one, to_node=other)
            continue
        branches.append({"system": system, "from_node": one, "to_node": other, "equipment_id": f"{system}b{at}"})
        assets.append(f"{system}b{at}")
        for end in (one, other):
            if pick.random() < 0.6:
                device(f"{system}d{at}{end}", at >= tree, node=end, equipment_id=f"{system}b{at}")
    equipment = [
        {
            "equipment_id": asset, "failures_per_year": pick.choice([0, 0.2, 1.5, 3]), "mttr_h": pick.choice([0.8, 5, 40]),
            "active_share": pick.choice([0, 0.4, 1]), "isolate_h": pick.choice([0.06, 1, 2]),
            "planned_per_year": pick.choice([0, 2]), "planned_duration_h": pick.choice([4, 20]),
            "adverse_share": pick.choice([None, 0.0, 0.6]),
        }
        for asset in assets
    ]  # fmt: skip
    sources = nodes[: pick.randint(1, 2)]
    terminals = [{"system": system, "node": node, "role": "source" if node in sources else "load", "customers": 1, "load_mw": 1} for node in nodes]  # fmt: skip
    return {"equipment": equipment, "branches": branches, "devices": devices, "terminals": terminals}


class Search:
    """Every node, branch and device is a vertex of one graph, by its name."""

    def __init__(self, tables):
        self.assets = {row["equipment_id"]: row for row in tables["equipment"]}
        self.devices = {row["device"]: row for row in tables["devices"]}
        self.sources = {row["node"] for row in tables["terminals"] if row["role"] == "source"}
        self.loads = [row["node"] for row in tables["terminals"] if row["role"] == "load"]
        self.graph = nx.Graph()
        for row in tables["branches"]:
            for end in (row["from_node"], row["to_node"]):
                seated = [name for name, d in self.devices.items() if (d["equipment_id"], d["node"]) == (row["equipment_id"], end)]  # fmt: skip
                nx.add_path(self.graph, [end, *seated, row["equipment_id"]])
        for name, row in self.devices.items():
            if row["to_node"]:
                nx.add_path(self.graph, [row["node"], name, row["to_node"]])
        self.ties = [name for name, row in self.devices.items() if row["is_open"]]
        self.breakers = {name for name, row in self.devices.items() if row["kind"] != "switch" and not row["is_open"]}
        self.assets = {name: row for name, row in self.assets.items() if name not in self.ties}

    def reached(self, starts, barred):
        seen = [start for start in starts if start not in barred]
        for vertex in seen:
            seen += [other for other in self.graph[vertex] if other not in seen and other not in barred]
        return set(seen)

    def has_path(self, load, out, tie=None):
        return load in self.reached(self.sources, {*out, *self.ties} - {tie})

    def zone(self, asset, out=(), stuck=None):
        return self.reached([asset], {*self.ties, *out, *(self.breakers - {asset, stuck})})

    def endings(self, load, out, hours, zone=None, isolated_h=0):
        """(chance, hours) for each state of the ties."""
        useful = [tie for tie in self.ties if self.has_path(load, out, tie)]
        for works in product([True, False], repeat=len(useful)):
            chance, ends = 1, hours
            for tie, is_working in zip(useful, works, strict=True):
                chance *= abs(is_working - self.devices[tie]["operate_failure"])
                if is_working:
                    wait = isolated_h if zone and not self.has_path(load, zone, tie) else 0
                    ends = min(ends, max(self.devices[tie]["operate_h"], wait))
            yield chance, ends

    def modes(self, load):
        """(mode, members, times a year, hours) for each ending of each mode."""

        def rows(mode, members, rate, *ending):
            return [(mode, " + ".join(members), rate * chance, hours) for chance, hours in self.endings(load, *ending)]

        for name, asset in self.assets.items():
            rate, repair, share = asset["failures_per_year"], asset["mttr_h"], asset["active_share"]
            zone, isolated = self.zone(name), min(asset["isolate_h"], asset["mttr_h"])
            if not self.has_path(load, [name]):
                yield from rows("forced", [name], rate * (1 - share), [name], repair)
                yield from rows("forced", [name], rate * share, [name], repair, zone, isolated)
            elif not self.has_path(load, zone):
                yield from rows("active", [name], rate * share, zone, isolated)
            for breaker in self.breakers - {name}:
                if self.has_path(load, zone) and not self.has_path(load, wider := self.zone(name, stuck=breaker)):
                    yield from rows("stuck", [name, breaker], rate * share * self.devices[breaker]["trip_failure"], wider, isolated)  # fmt: skip
        for (i, first), (j, second) in permutations(self.assets.items(), 2):
            rate, hours, names, out = first["failures_per_year"], first["mttr_h"], ("forced", "planned"), {i, j}
            if self.has_path(load, out):
                rate, hours = rate * first["active_share"], min(first["isolate_h"], hours)
                names, out = ("active_forced", "active_planned"), {j, *self.zone(i, [j])}
                if self.has_path(load, out) or not self.has_path(load, self.zone(i)):
                    continue
            elif not (self.has_path(load, [i]) and self.has_path(load, [j])):
                continue
            failing = rate, hours, first["adverse_share"]
            repair, work = second["mttr_h"], second["planned_duration_h"]
            if names[0] != "forced" or i < j:
                together = pair_rate(failing, (second["failures_per_year"], repair, second["adverse_share"]))
                yield from rows(names[0], [i, j], together, out, 1 / (1 / hours + 1 / repair))
            in_work = (
                (rate if failing[2] is None else by_weather(*failing)[0]) * second["planned_per_year"] * work / 8760
            )
            yield from rows(names[1], [i, j], in_work, out, 1 / (1 / hours + 1 / work))


def by_weather(rate, _, share):
    return rate * (1 - share) * (NORMAL_H + ADVERSE_H) / NORMAL_H, rate * share * (NORMAL_H + ADVERSE_H) / ADVERSE_H


def pair_rate(one, other):
    if one[2] is None or other[2] is None:
        return one[0] * other[0] * (one[1] + other[1]) / 8760
    total = 0
    for first, second in ((one, other), (other, one)):
        (n1, v1), (n2, v2), t = by_weather(*first), by_weather(*second), first[1]
        e = ADVERSE_H * t / (ADVERSE_H + t)
        total += NORMAL_H * n1 * n2 * t + n1 * v2 * t * e + ADVERSE_H * v1 * (n2 * t + v2 * e)
    return total / 8760 / (NORMAL_H + ADVERSE_H)


def test_random_systems_agree_with_a_search():
    systems = {f"s{seed}": random_system(f"s{seed}", random.Random(seed)) for seed in range(60)}
    tables = {name: [row for system in systems.values() for row in system[name]] for name in systems["s0"]}
    results = solved(tables, normal_weather_h=NORMAL_H, adverse_weather_h=ADVERSE_H)
    rates, hours, of_loads = defaultdict(float), defaultdict(float), defaultdict(float)
    for search in map(Search, systems.values()):
        for load in search.loads:
            for mode, members, rate, duration_h in search.modes(load):
                if rate:
                    rates[load, mode, members] += rate
                    hours[load, mode, members] += rate * duration_h
                    of_loads[load, "failures_per_year" if duration_h > 5 / 60 else "momentary_per_year"] += rate
                    of_loads[load, "down_h"] += rate * duration_h * (duration_h > 5 / 60)
                    of_loads[load, "energy_not_supplied_mwh"] += rate * duration_h
    assert {mode for _, mode, _ in rates} == set(modes.MODES)
    rows = results["failure_modes"].select("target", "mode", "members", "failures_per_year", "mean_down_h").rows()
    assert {row[:3]: row[3] for row in rows} == pytest.approx(rates, rel=1e-9)
    assert {row[:3]: row[3] * row[4] for row in rows} == pytest.approx(hours, rel=1e-9)
    for row in results["load_points"].iter_rows(named=True):
        for figure in ("failures_per_year", "momentary_per_year", "down_h", "energy_not_supplied_mwh"):
            assert row[figure] == pytest.approx(of_loads[row["target"], figure], rel=1e-9), (row["target"], figure)


def parallel_lines(count, **figures):
    lines = [f"L{at}" for at in range(count)]
    return {
        "equipment": [{"equipment_id": line, "failures_per_year": 0.6 / 1.01, "mttr_h": 10, **figures} for line in lines],
        "branches": [{"system": "s", "from_node": "grid", "to_node": "town", "equipment_id": line} for line in lines],
        "devices": [{"system": "s", "device": line + end, "kind": "breaker", "node": end, "equipment_id": line} for line in lines for end in ("grid", "town")],
        "terminals": [{"system": "s", "node": "grid", "role": "source", "customers": None}, {"system": "s", "node": "town", "role": "load", "customers": 1}],
    }  # fmt: skip


WORK, STORMS = {"planned_per_year": 1, "planned_duration_h": 8}, {"adverse_share": 2 / 3}


@pytest.mark.parametrize(("figures", "published"), [({}, 8.06e-4), (WORK, 1.89e-3), (STORMS, 6.45e-3), (WORK | STORMS, 6.82e-3)])  # fmt: skip
def test_billinton_and_allans_two_lines(figures, published):
    """The data and the figures were not checked against the book's pages."""
    results = solved(parallel_lines(2, **figures), normal_weather_h=200, adverse_weather_h=2)
    assert float(f"{results['load_points']['failures_per_year'].item():.3g}") == published


def test_a_copy_outlives_the_retirement_of_its_original():
    study = study_from_frames(
        {name: pl.DataFrame(rows) for name, rows in parallel_lines(1).items()}, {"feeders": {"meshed": "s"}}
    )
    results = evaluate(study, ["feeders"])[1]
    (model,) = feeder_models(study.settings, {**study.tables, **study.private, **results})
    swapped = model.figures([Change("L0", "duplicate"), Change("L0", "retire")], None)
    assert swapped.loss.down_h == pytest.approx(10 * 0.6 / 1.01)


def test_a_load_with_no_mode_is_warned_of():
    results = solved(parallel_lines(3))
    assert results["load_points"]["failures_per_year"].to_list() == [0]
    assert "town" in results["problems"].filter(code="meshed-no-modes")["message"].item()


def test_too_many_modes_are_refused(monkeypatch):
    monkeypatch.setattr(modes, "MOST_MODES", 2)
    with pytest.raises(InputError, match="over 2 failure modes"):
        solved(parallel_lines(2, **WORK))


def test_the_switchyard_example():
    results = evaluate(read_study(EXAMPLES / "switchyard"), None)[1]
    assert results["problems"].is_empty()
    saifi = dict(results["feeder_indices"].select("system", "saifi").rows())
    assert saifi["ring-bus"] < saifi["split-bus"] < saifi["single-bus"]
    alone = results["failure_modes"].filter(~pl.col("members").str.contains(" + ", literal=True), system="ring-bus")
    assert alone.is_empty()
