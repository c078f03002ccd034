"""Doubts, ignored input, and small input that would cost much."""

import numpy as np
import pytest

from pipelines import InputError
from schemas.codes import DOUBTS
from tests.transforms.adequacy.systems import run
from tests.transforms.adequacy.test_exact_methods import identical_units
from tests.transforms.adequacy.test_series import stamps


def utility(seed=0, hours=240):
    """Two areas, with units of many sizes, noisy loads that peak daily, wind, and two circuits between them."""
    rng = np.random.default_rng(seed)
    units = [
        {"equipment_id": f"G{k}", "area": "AB"[k % 2], "capacity_mw": float(np.ceil(rng.lognormal(3.5, 1.0)))}
        for k in range(rng.integers(6, 24))
    ]
    times, shape = stamps("2023-01-01", hours), 0.7 + 0.3 * np.sin(np.arange(hours) * np.pi / 12)
    loads = [
        {"area": area, "time": time, "load_mw": float(mw)}
        for area in "AB"
        for total in [sum(unit["capacity_mw"] for unit in units if unit["area"] == area)]
        for time, mw in zip(times, 0.7 * total * shape * rng.lognormal(0, 0.08, hours), strict=True)
    ]
    wind = units[0]["capacity_mw"] * rng.beta(0.7, 1.5, hours)
    profiles = [{"equipment_id": "G0", "time": time, "available_mw": mw} for time, mw in zip(times, wind, strict=True)]
    ties = [{"equipment_id": f"T{k}", "from_area": "A", "to_area": "B", "capacity_mw": 40.0} for k in range(2)]
    equipment = [{"equipment_id": row["equipment_id"], "mttf_h": 2000, "mttr_h": 50} for row in units + ties]
    return {"equipment": equipment, "units": units, "loads": loads, "profiles": profiles, "ties": ties}


def doubts(tables, study=None):
    problems = run(tables, study, method="monte_carlo", max_samples=2, sensitivity=False)["problems"]
    return [(row["code"], row["table"]) for row in problems.iter_rows(named=True) if row["code"] in DOUBTS]


def changed(table, rows, **cells):
    """The utility with these cells set, or multiplied by a float, in a slice of a table's rows."""
    tables = utility()
    for row in tables[table][rows]:
        row |= {name: row[name] * cell if isinstance(cell, float) else cell for name, cell in cells.items()}
    return tables


def test_clean_systems_raise_no_doubt():
    assert [seed for seed in range(8) if doubts(utility(seed, hours=48))] == []


@pytest.mark.parametrize(
    ("table", "rows", "cells", "code"),
    [
        ("loads", slice(7, 8), {"load_mw": 100.0}, "far-from-fellows"),
        ("loads", slice(7, 8), {"load_mw": 10.0}, "far-from-fellows"),
        ("loads", slice(7, 8), {"load_mw": -9999}, "far-from-fellows"),
        ("units", slice(3, 4), {"capacity_mw": 1000.0}, "far-from-fellows"),
        ("loads", slice(None), {"load_mw": 0.001}, "adequacy-scale"),
        ("loads", slice(None), {"load_mw": 1000.0}, "adequacy-scale"),
        ("loads", slice(None), {"load_mw": -1.0}, "adequacy-scale"),
        ("profiles", slice(None), {"available_mw": 0.02}, "adequacy-scale"),
        ("profiles", slice(5, 6), {"available_mw": 9000}, "adequacy-scale"),
    ],
)
def test_a_slip_is_doubted_once(table, rows, cells, code):
    assert doubts(changed(table, rows, **cells)) == [(code, table)]


def test_a_tie_for_each_direction_is_doubted_until_its_reverse_capacity_is_given():
    tables = changed("ties", slice(1, 2), from_area="B", to_area="A")
    assert doubts(tables) == [("tie-each-direction", "ties")] * 2
    assert doubts(tables | {"ties": [tie | {"reverse_capacity_mw": 40} for tie in tables["ties"]]}) == []


@pytest.mark.parametrize(
    ("row", "dates", "wanted"),
    [
        (1, {"installed": "2030-01-01"}, ["units"]),
        (-1, {"retired": "2023-01-05"}, ["ties"]),
        (1, {"installed": "2023-01-01", "retired": "2045-01-01"}, []),
    ],
)
def test_an_asset_must_be_in_service_while_the_loads_run(row, dates, wanted):
    tables = utility()
    tables["equipment"][row] |= dates
    assert doubts(tables) == [("not-in-service", table) for table in wanted]


def test_loads_with_no_times_stand_for_the_end_of_the_window():
    tables = identical_units(2, 12.0)
    tables["equipment"][0]["retired"] = "2030-01-01"
    assert doubts(tables, {"start": "2020-01-01", "end": "2024-01-01"}) == []
    assert (
        doubts(tables, {"start": "2020-01-01", "end": "2031-01-01"}) == doubts(tables) == [("not-in-service", "units")]
    )


def test_what_adequacy_ignores_is_named():
    tables = identical_units(2, 12.0, start_failure=0.02)
    tables["outages"] = [
        {"equipment_id": "G0", "start": f"2020-0{month}-01", "duration_h": 50, "kind": kind}
        for month, kind in ((2, "forced"), (6, "planned"), (11, "forced"))
    ]
    problems = run(tables, {"start": "2020-01-01", "end": "2021-01-01"}, years=100)["problems"].filter(
        code="adequacy-ignores"
    )
    assert set(problems["column"]) == {None, "start_failure", "adequacy.years"}
    assert "Planned outages took 33%" in " ".join(problems["message"])


@pytest.mark.parametrize("method", ["auto", "exact", "monte_carlo", "sequential"])
@pytest.mark.parametrize("capacity_mw", [1e9, 1e18])
def test_a_vast_unit_is_answered_as_any_that_covers_the_load(capacity_mw, method):
    tables = identical_units(3, 15.1, 10.1)
    tables["units"][0]["capacity_mw"] = capacity_mw
    results = run(tables, method=method, precision=0.03)
    system = results["adequacy"].row(0, named=True)
    assert system["lolp"] == pytest.approx(0.05 * (1 - 0.95**2), rel=1e-9, abs=4 * (system["lolp_se"] or 0))
    assert results["problems"]["code"].to_list() == ["far-from-fellows"]


@pytest.mark.parametrize("method", ["monte_carlo", "sequential"])
def test_too_many_years_are_refused_by_name(method):
    with pytest.raises(InputError, match=r"adequacy\.years.*max_work"):
        run(identical_units(2, 12.0), method=method, years=10**9)


def test_sampling_towards_a_precision_stops_at_max_work():
    results = run(identical_units(2, 12.0), method="sequential", precision=1e-9, max_samples=10**15, max_work=10**5)
    assert "stopped at max_work" in results["problems"]["message"][0]


@pytest.mark.parametrize("mttr_h", [0.00045, 0.05])
def test_an_asset_that_flickers_is_refused_by_its_row(mttr_h):
    tables = identical_units(2, 12.0)
    tables["equipment"][1] |= {"mttf_h": 0.00045, "mttr_h": mttr_h}
    with pytest.raises(InputError, match=r'column "mttf_h".*G1 most of all'):
        run(tables, method="sequential")
