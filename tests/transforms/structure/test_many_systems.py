"""Systems that are evaluated together, or that share a shape, have the figures that each has alone."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pipelines.ingest.study import study_from_frames
from pipelines.running.runner import evaluate
from transforms.logic.diagram import shapes

ROLES = (("series", "redundant", "redundant"), ("redundant", "series", "redundant"), ("redundant",) * 3)
ENDS = (("sa", "at", "at"), ("sz", "zt", "zt"), ("at", "sa", "at"), ("st", "st", "st"), ("sa", "at", "st"))


def tables_of(numbers):
    q = np.random.default_rng(1).uniform(0.01, 0.3, (400, 3))
    assets = [(n, k, f"A{n}-{k}") for n in numbers for k in range(3)]
    rows = {
        "equipment": [{"equipment_id": name, "unavailability": q[n, k]} for n, k, name in assets],
        "blocks": [
            {"system": f"B{n}", "block": "top", "member": name, "role": ROLES[n % 3][k]} for n, k, name in assets
        ],
        "branches": [
            {"system": f"N{n}", "from_node": ENDS[n % 5][k][0], "to_node": ENDS[n % 5][k][1], "equipment_id": name}
            for n, k, name in assets
        ],
        "terminals": [
            {"system": f"N{n}", "node": node, "role": role}
            for n in numbers
            for node, role in (("s", "source"), ("t", "load"))
        ],
        "scenarios": [{"scenario": "first", "equipment_id": name} for _, k, name in assets if k == 0],
    }
    study = study_from_frames({name: pl.DataFrame(of_table) for name, of_table in rows.items()}, {})
    return q, evaluate(study, ["structure", "plant"])[1]


@pytest.fixture(scope="module")
def together():
    return tables_of(range(400))


def test_each_unavailability_is_its_closed_form(together):
    q, tables = together
    published = dict(tables["system_reliability"].select("system", "unavailability").iter_rows())
    for n, (a, b, c) in enumerate(q):
        first, second, none = a + (1 - a) * b * c, b + (1 - b) * a * c, a * b * c
        assert published[f"B{n}"] == pytest.approx((first, second, none)[n % 3])
        assert published[f"N{n}"] == pytest.approx((first, first, second, none, c * (a + b - a * b))[n % 5])


@pytest.mark.parametrize("number", [197, 399])
def test_a_system_among_many_has_the_rows_that_it_has_alone(together, number, monkeypatch):
    monkeypatch.setattr(shapes, "_MOST_EVENTS", 0)
    alone = {name: rows for name, rows in tables_of([number])[1].items() if "system" in rows.columns}
    assert alone.keys() >= {"cut_sets", "importance", "scenario_states", "critical_items", "critical_configurations"}
    for name, rows in alone.items():
        assert_frame_equal(together[1][name].filter(pl.col("system").str.slice(1) == str(number)), rows)
