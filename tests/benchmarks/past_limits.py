"""Studies that go far past a limit of `docs/limits.md`. Each is a dict of files, and `toml` has its settings."""

import numpy as np
import polars as pl

from tests.benchmarks.circuits import meshed_tables
from tests.benchmarks.feeders import with_candidates
from tests.benchmarks.grids import rts79, synthetic

STORE = {"storage": "equipment_id,capacity_mw,energy_mwh\nBattery,50,200\n"}
col = pl.col


def fleet(units=20, hours=8760, areas=1, mttf_h=1000.0, others=()):
    """Unlike units in a chain of areas, with a reserve of 15% and a load that differs in every hour."""
    rng, ids = np.random.default_rng(0), [f"G{at}" for at in range(units)]
    capacity_mw, ties = rng.integers(50, 150, units), [f"T{at}" for at in range(1, areas)]
    assets = [*ids, *ties, *others]
    tables = {
        "equipment": pl.DataFrame({"equipment_id": assets, "mttf_h": mttf_h * rng.uniform(1, 2, len(assets)), "mttr_h": mttf_h / 20}),
        "units": pl.DataFrame({"equipment_id": ids, "capacity_mw": capacity_mw, "area": np.arange(units) % areas}),
        "loads": pl.DataFrame({
            "area": np.arange(areas).repeat(hours), "hour": np.tile(np.arange(1, hours + 1), areas),
            "load_mw": rng.uniform(0.6, 1, hours * areas) * capacity_mw.sum() / 1.15 / areas,
        }),
    }  # fmt: skip
    if ties:
        tables["ties"] = pl.DataFrame({"equipment_id": ties, "from_area": range(areas - 1), "to_area": range(1, areas), "capacity_mw": 50})  # fmt: skip
    return tables


def levels(count):
    return {"load_levels": pl.DataFrame({"factor": np.linspace(0.9, 1.1, count), "probability": 1 / count})}


def portfolios(count, units=20):
    members = [f"G{at % units}" for at in range(count)]
    return {"portfolios": pl.DataFrame({"portfolio": range(count), "equipment_id": members})}


def causes(count):
    ids = [f"C{at}" for at in range(count)]
    members = pl.DataFrame({"cause_id": ids, "equipment_id": [f"G{at}" for at in range(count)]})
    return fleet(count, 24, others=ids) | {"common_causes": members}


def restless_schedule(units):
    """Some unit goes out, and another returns, in every hour."""
    hours = np.arange(1, 8761)
    rows = pl.DataFrame({"equipment_id": [f"G{at % units}" for at in hours], "first_hour": hours, "last_hour": hours})
    return fleet(units) | {"schedule": rows}


def all_out_at_once(units, of, hours=24):
    rows = pl.DataFrame({"equipment_id": [f"G{at}" for at in range(units)], "first_hour": 10, "last_hour": 12})
    return fleet(of, hours) | {"schedule": rows}


def boundless_unit():
    tables = fleet(hours=24)
    return tables | {"units": tables["units"].with_columns(pl.when(pl.row_index() == 0).then(10**9).otherwise("capacity_mw").alias("capacity_mw"))}  # fmt: skip


def logged(tables, years=10):
    """The assets take their rates from a log, with an outage each in so many years."""
    outages = (
        tables["equipment"].select("equipment_id").join(pl.DataFrame({"year": range(2010, 2010 + years)}), how="cross")
    )
    return tables | {
        "equipment": tables["equipment"].select("equipment_id"),
        "outages": outages.select("equipment_id", start=pl.format("{}-03-01 10:00", "year"), duration_h=300 + pl.row_index() % 97),
    }  # fmt: skip


def standby(members):
    ids = [f"P{at}" for at in range(members)]
    return {
        "equipment": pl.DataFrame({"equipment_id": ids, "mttf_h": np.linspace(500, 900, members), "mttr_h": np.linspace(20, 60, members)}),
        "blocks": pl.DataFrame({"system": "works", "block": "pumps", "member": ids, "role": "standby", "needed": members - 3}),
    }  # fmt: skip


def in_series(count):
    ids = [f"A{at}" for at in range(count)]
    return {
        "equipment": pl.DataFrame({"equipment_id": ids, "mttf_h": np.linspace(1e4, 2e4, count), "mttr_h": 10, "cost": np.linspace(9e3, 1e4, count)}),
        "blocks": pl.DataFrame({"system": "works", "block": "line", "member": ids}),
    }  # fmt: skip


def shared_corridor(count=2000):
    """Lines side by side between two buses, of which one cause takes half."""
    ids = [f"L{at}" for at in range(count)]
    return {
        "buses": "bus,load_mw\nA,0\nB,1500\n",
        "units": "equipment_id,bus,capacity_mw\nG,A,1600\n",
        "lines": pl.DataFrame({"equipment_id": ids, "from_bus": "A", "to_bus": "B", "reactance_pu": 0.1, "rating_mw": 1}),
        "equipment": pl.DataFrame({"equipment_id": ["fire", "G", *ids], "unavailability": [0.01] + [0] * (count + 1)}),
        "common_causes": pl.DataFrame({"cause_id": "fire", "equipment_id": ids[::2]}),
    }  # fmt: skip


def ring(count):
    """A load at every node, which any two lines on its either side cut off."""
    nodes, ids = np.arange(count), [f"L{at}" for at in range(count)]
    return {
        "equipment": pl.DataFrame({"equipment_id": ids, "failures_per_year": 0.1, "mttr_h": 8}),
        "branches": pl.DataFrame({"system": "grid", "from_node": nodes, "to_node": np.roll(nodes, 1), "equipment_id": ids}),
        "terminals": pl.DataFrame({"system": "grid", "node": nodes, "role": ["source", *["load"] * (count - 1)], "customers": 1}),
        "devices": pl.DataFrame({"system": "grid", "device": [f"B{at}" for at in nodes], "kind": "breaker", "node": nodes, "equipment_id": ids}),
    }  # fmt: skip


def often_tested():
    law = "".join(f'<float value="{value}"/>' for value in (1e-4, 1e-4, 0)) + "<system-mission-time/>"
    gate = '<define-gate name="top"><or><basic-event name="a"/></or></define-gate>'
    event = f'<define-basic-event name="a"><periodic-test>{law}</periodic-test></define-basic-event>'
    return {"fault_trees/a.xml": f'<opsa-mef><define-fault-tree name="a">{gate}{event}</define-fault-tree></opsa-mef>'}


def scripts(depth, calls):
    files = {f"s{at}.dss": f"redirect s{at + 1}.dss\n" * calls for at in range(depth)}
    return files | {f"s{depth}.dss": "! the end\n", "toml": 'tables.circuits.path = "s0.dss"'}


def vast_pras():
    from tests.pipelines.pras_files import every_group, pras_file

    def claim(file):
        file.attrs["timestep_count"] = 10**7
        del file["regions/load"]
        file["regions"].create_dataset("load", (10**7, 1000), "i8", chunks=(1000, 10))

    return {"a.pras": pras_file(every_group(), edit=claim)}


def toml(tables, *lines):
    return tables | {"toml": "\n".join(lines)}


_WINDOW = ("study.start = 2010-01-01", "study.end = 2020-01-01")
_MESHED = 'feeders.meshed = ["grid"]'

# By limit: what makes the study, the analyses to run, and a pattern for its refusal, its warnings or adequacy's method.
STUDIES = {
    "a nearly empty file": (lambda: {"lifetimes": "time_h,is_failed" + "," * 1900 + "\n1,1" * 400_000}, None, "empty"),
    "a PRAS file's values": (vast_pras, None, "max_cells|max_file_mb"),
    "a script's depth": (lambda: scripts(500, 1), None, "50"),
    "a script's inclusions": (lambda: scripts(40, 2), None, "1,000"),
    "the rows of a history": (lambda: toml(logged(fleet(100_000, 1)), "study.start = 1801-01-01", "study.end = 2020-01-01"), ["rates"], "left empty"),
    "edges of temperature": (lambda: toml(fleet(), f"rates.temperature_edges_c = {np.linspace(-50, 50, 10_001).tolist()}"), None, "100"),
    "derate_bands": (lambda: toml(fleet(), "adequacy.derate_bands = 1_000_000_000"), None, "100"),
    "adequacy.max_work, by years": (lambda: toml(fleet(), 'adequacy = { method = "sequential", years = 10_000_000_000 }'), None, "max_work"),
    "adequacy.max_work, by credits": (lambda: toml(fleet() | portfolios(10_000), 'adequacy = { method = "sequential", years = 3000, max_work = 100_000_000 }'), ["adequacy"], "max_work"),
    "adequacy.max_work, by decisions with a store": (lambda: toml(logged(fleet(500, others=["Battery"])) | STORE, *_WINDOW, "adequacy.years = 50", "uncertainty.draws = 100_000"), None, "max_work"),
    "years × levels": (lambda: fleet() | levels(100_000), None, "2,000"),
    "levels × hours, exact": (lambda: toml(fleet() | levels(2000), 'adequacy.method = "exact"'), None, "too large"),
    "portfolios": (lambda: fleet() | portfolios(500_000), None, "10,000"),
    "the changes of a period": (lambda: toml(fleet(1000, mttf_h=0.01), 'adequacy.method = "sequential"'), None, "too often"),
    "the sets that causes stop": (lambda: toml(causes(40), 'adequacy.method = "exact"'), ["adequacy"], "monte_carlo"),
    "a boundless unit": (boundless_unit, ["adequacy"], "exact"),
    "a schedule's changes × assets": (lambda: toml(restless_schedule(2500), "adequacy.max_samples = 1000"), ["adequacy"], "monte_carlo"),
    "the states of one change of schedule": (lambda: all_out_at_once(40, of=80), ["adequacy"], "net effect"),
    "draws of a planned model": (lambda: toml(logged(all_out_at_once(5, of=200, hours=8760), years=1) | levels(7), "study = { start = 2010-01-01, end = 2011-01-01 }", 'rates.estimator = "own"', "priorities.is_enabled = false", "uncertainty.draws = 10_000"), None, "left out"),
    "composite.max_work": (lambda: toml(rts79(), "composite.samples = 1_000_000_000_000"), None, "max_work"),
    "composite.max_work, to a precision": (lambda: toml(rts79(), "composite = { precision = 1e-9, max_work = 20_000_000, max_states = 1_000_000 }"), None, "max_work"),
    "composite.max_samples": (lambda: toml(rts79(), "composite = { precision = 1e-9, max_samples = 100_000 }"), ["composite"], "max_samples"),
    "composite.max_contingencies": (lambda: toml(synthetic(10_000), "composite.contingency_order = 2"), None, "max_contingencies"),
    "a grid's enumeration": (lambda: toml(synthetic(300), 'composite.method = "enumeration"'), None, "monte_carlo"),
    "a grid's lines out": (lambda: toml(shared_corridor(), "composite = { sensitivity = false, contingency_order = 0 }"), ["composite"], ""),
    "a block's events": (lambda: standby(200), None, "max_action_events"),
    "a tree's times": (often_tested, None, "too often to follow"),
    "reinforcement.max_copies": (lambda: toml(in_series(200), "reinforcement = { budget = 1e15, max_copies = 3 }"), ["structure"], ""),
    "investment.max_search_s": (lambda: toml(in_series(300), "priorities.cost_per_down_h = 1000", "investment = { budgets = [1e6], max_search_s = 0.001 }"), None, "max_search_s"),
    "feeders.max_plans": (lambda: toml(with_candidates(100, 100, 50), "feeders.budget = 1500"), ["feeders"], "max_plans"),
    "a meshed system's modes": (lambda: toml(ring(2000), _MESHED), ["feeders"], "10,000,000"),
    "a meshed system's copies": (lambda: toml(meshed_tables(12), _MESHED), None, "copies"),
    "a meshed system's modes × draws": (lambda: toml(logged(ring(100)), _MESHED, *_WINDOW, "priorities.is_enabled = false", "uncertainty.draws = 100_000"), None, "left out"),
}  # fmt: skip
