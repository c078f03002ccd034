"""What a grid's tables are refused or warned for, and how `adequacy` and `composite` stand beside each other."""

import pytest

from pipelines import run_direct
from pipelines.running.runner import evaluate
from schemas.problems import InputError
from tests.transforms.composite.grids import TRIANGLE, by, rows_of, run, study_of


def edited(**edits):
    """For a table, (row, cells) changes a row, or adds one; a list is the whole table."""
    tables = rows_of(TRIANGLE)
    for table, edit in edits.items():
        if isinstance(edit, list):
            tables[table] = edit
        else:
            rows, (at, cells) = tables[table], edit
            rows[at : at + 1] = [(rows[at] if at < len(rows) else {}) | cells]
    return tables


def everything(tables, **sections):
    return evaluate(study_of(tables, sections), None)[1]


AREAS = [
    {"bus": bus, "load_mw": mw, "area": area}
    for bus, mw, area in (("A", 10, "West"), ("B", 0, "West"), ("C", 90, "East"))
]
TWO_SERIES = [{"area": "West", "load_mw": 20}, {"area": "East", "load_mw": 80}]

REFUSED = [
    (edited(lines=(0, {"to_bus": "D"})), "lines", "to_bus", "Not in buses"),
    (edited(units=(1, {"bus": "D"})), "units", "bus", "Not in buses"),
    (edited(units=(1, {"bus": None})), "units", "bus", "Give the unit's bus"),
    (edited(lines=(0, {"to_bus": "A"})), "lines", "to_bus", "AB runs from a bus to itself"),
    (edited(lines=(0, {"reactance_pu": 0})), "lines", "reactance_pu", "AB has no reactance"),
    (edited(lines=(0, {"rating_mw": 0})), "lines", "rating_mw", "AB could carry nothing"),
    (edited(lines=(0, {"equipment_id": "GA"})), "lines", "equipment_id", "in units too"),
    (edited(equipment=(3, {"mttr_h": None})), "lines", "equipment_id", "Nothing says how often"),
    (edited(buses=(3, {"bus": "Quarry", "load_mw": 5})), "buses", "bus", "No unit reaches the load at Quarry"),
    (edited(buses=(0, {"load_mw": -100}), loads=[{"load_mw": 50}]), "loads", "load_mw", "does not sum to more than 0"),
    (edited(buses=AREAS, loads=[*TWO_SERIES, {"area": "Far", "load_mw": 1}]), "loads", "area", "No bus has a share"),
    (edited(buses=AREAS, loads=TWO_SERIES[:1]), "buses", "area", "C has a load, but loads has no series"),
    (
        edited(profiles=[{"equipment_id": "AB", "hour": 1, "available_mw": 1}]),
        "profiles",
        "equipment_id",
        "not in units",
    ),
]


@pytest.mark.parametrize(("tables", "table", "column", "words"), REFUSED, ids=[case[3] for case in REFUSED])
def test_a_refusal_names_its_row(tables, table, column, words):
    with pytest.raises(InputError) as refusal:
        evaluate(study_of(tables, {}), ["composite"], checks_only=True)
    (problem,) = refusal.value.problems.filter(severity="error").to_dicts()
    assert (problem["table"], problem["column"]) == (table, column) and problem["row"] and words in problem["message"]


def test_too_many_pairs_are_refused():
    with pytest.raises(InputError, match="6 assets make 15 pairs"):
        run(TRIANGLE, contingency_order=2, max_contingencies=14)


WARNED = [
    (rows_of(TRIANGLE), []),
    (edited(buses=(3, {"bus": "Spare"})), []),
    (edited(units=(0, {"bus": "a"}), lines=(0, {"to_bus": "b"})), ["name-respelt", "name-respelt"]),
    (edited(lines=(2, {"rating_mw": 40})), ["loss-with-all-up"]),
    (edited(buses=(2, {"load_mw": 100_000})), ["composite-scale", "loss-with-all-up"]),
    (edited(buses=(2, {"load_mw": 0.1})), ["composite-scale"]),
    (edited(buses=(2, {"load_mw": 0})), ["composite-scale"]),
    (edited(lines=[line | {"rating_mw": 1.2} for line in rows_of(TRIANGLE)["lines"]]), ["loss-with-all-up", "composite-scale"]),
    (edited(equipment=(3, {"retired": "2020-01-01"})), ["not-in-service"]),
    (edited(equipment=(6, {"equipment_id": "Storm"}), common_causes=[{"cause_id": "Storm", "equipment_id": "AB"}]), ["cause-without-figures"]),
]  # fmt: skip


@pytest.mark.parametrize(("tables", "codes"), WARNED, ids=[" ".join(codes) for _, codes in WARNED])
def test_warnings(tables, codes):
    results = run(tables)
    assert sorted(results["problems"]["code"]) == sorted(codes)


def test_a_negative_load_is_a_source_that_never_fails():
    tables = edited(buses=(1, {"load_mw": -150}))
    results = run(tables)
    assert results["composite_buses"]["bus"].to_list() == ["C"]
    assert by(results["composite_causes"], "cause")["generation"]["lolp"] == 0


def test_several_areas_with_no_ties_leave_adequacy_out():
    results = everything(edited(buses=AREAS, loads=TWO_SERIES))
    assert "adequacy" not in results and set(results["priorities"]["model"]) == {"composite"}
    assert "adequacy is left out" in results["problems"].filter(code="composite-left-out")["message"].item()


def test_with_ties_a_unit_takes_its_bus_s_area():
    ties = [{"equipment_id": "AC", "from_area": "West", "to_area": "East", "capacity_mw": 70}]
    tables = edited(buses=AREAS, loads=TWO_SERIES, ties=ties)
    units = [unit | {"area": bus["area"]} for unit, bus in zip(tables["units"], AREAS, strict=True)]
    alone = everything({name: tables[name] for name in ("equipment", "loads", "ties")} | {"units": units})
    both = everything(tables)
    assert both["adequacy"].equals(alone["adequacy"]) and "composite" in both
    assert "composite-ignores" not in both["problems"]["code"]  # the tie is the line AC


def test_a_tie_that_is_no_line_is_warned_of():
    ties = [{"equipment_id": "DC", "from_area": "West", "to_area": "East", "capacity_mw": 70}]
    link = {"equipment_id": "DC", "failures_per_year": 1, "mttr_h": 10}
    problems = everything(edited(buses=AREAS, loads=TWO_SERIES, ties=ties, equipment=(99, link)))["problems"]
    assert "Only adequacy counts DC" in problems.filter(code="composite-ignores", table="ties")["message"].item()


def test_what_only_adequacy_models_is_warned_of():
    tables = edited(
        loads=[{"load_mw": 100}], load_levels=[{"factor": 0.9, "probability": 0.5}, {"factor": 1.1, "probability": 0.5}]
    )
    results = everything(tables, adequacy={"unit_model": "eford"})
    ignored = results["problems"].filter(code="composite-ignores")
    assert ignored.select("table", "column").rows() == [("load_levels", None), (None, "adequacy.unit_model")]
    assert results["composite"]["lolp"][0] == pytest.approx(0.180348775861)


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ({}, []),
        ({"precision": 0.02, "max_samples": 500, "samples": 200}, ["max_samples", "precision", "samples"]),
        ({"method": "monte_carlo", "precision": 0.05, "max_samples": 100, "samples": 200}, ["max_samples", "precision"]),
        ({"method": "monte_carlo", "precision": 0.05, "max_samples": 100}, []),
    ],
)  # fmt: skip
def test_sampling_settings_that_change_nothing_are_warned_of(options, idle):
    ignored = run(TRIANGLE, **options)["problems"].filter(code="composite-ignores")
    assert sorted(ignored["column"].str.strip_prefix("composite.")) == idle


def test_composite_is_left_out_beside_weather_years_and_with_no_buses_for_its_units():
    years = edited(
        weather_years=[{"weather_year": year, "weight": 1} for year in ("dry", "wet")],
        loads=[{"weather_year": year, "hour": 1, "load_mw": 100} for year in ("dry", "wet")],
    )
    plain = edited(loads=[{"load_mw": 100}], units=[{"equipment_id": "GA", "capacity_mw": 130}])
    for tables in (years, plain):
        results = everything(tables)
        assert "adequacy" in results and "composite" not in results
        assert "composite is left out" in results["problems"].filter(code="composite-left-out")["message"].item()
        with pytest.raises(InputError, match="left out of this study"):
            run(tables)


@pytest.mark.parametrize("method", ["enumeration", "monte_carlo"])
def test_a_case_of_one_bus_needs_no_line(study, tmp_path, method):
    case = (
        "function mpc = one\nmpc.version = '2';\nmpc.baseMVA = 100;\nmpc.bus = [1 3 50 0 0 0 1 1 0 230 1 1.1 0.9];\n"
        "mpc.gen = [1 0 0 0 0 1 100 1 80 0];\nmpc.branch = [];\n"
    )
    folder = study(**{"grid.m": case}, equipment="equipment_id,unavailability\nG1,0.1\n")
    system = run_direct(folder, tmp_path / "out", {"composite.method": method}).polars("composite").row(0, named=True)
    assert system["epns_mw"] == pytest.approx(5, abs=4 * (system["epns_mw_se"] or 1e-9))
