from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from pipelines.ingest.study import study_from_frames
from pipelines.running.runner import evaluate
from schemas.problems import InputError
from tests.transforms.adequacy.credit import twins
from tests.transforms.adequacy.credit.twins import STORED, by_states, least, with_portfolio
from tests.transforms.adequacy.systems import by, random_system, run, with_causes
from transforms.adequacy.credit import sampled

FIGURES = ["eens_mwh", "lole_h", "lole_days"]
PAIR = {
    "equipment": [{"equipment_id": name, "mttf_h": 90, "mttr_h": 10} for name in ("G1", "G2")],
    "units": [{"equipment_id": name, "capacity_mw": 100} for name in ("G1", "G2")],
    "loads": [{"hour": 1, "load_mw": 170}, {"hour": 2, "load_mw": 150}],
    "portfolios": [{"portfolio": "p", "equipment_id": "G2"}],
}


def with_unit(tables, name, area, mw):
    """With one more unit, which never fails. A list of MW is its profile."""
    more = {
        "equipment": [{"equipment_id": name, "unavailability": 0.0}],
        "units": [{"equipment_id": name, "capacity_mw": float(np.max(mw).clip(0))} | ({"area": area} if area else {})],
        "profiles": [
            {"equipment_id": name, "hour": hour + 1, "available_mw": x} for hour, x in enumerate(np.ravel(mw))
        ],
    }
    if np.ndim(mw) == 0:
        del more["profiles"]
    return tables | {table: [*tables.get(table, ()), *rows] for table, rows in more.items()}


def warned(results, code="no-credit"):
    return " ".join(results["problems"].filter(code=code)["message"])


@pytest.mark.parametrize("seed", range(6))
def test_exact_roots_are_those_of_brute_force(seed):
    tables = random_system(seed, most_assets=8)
    tables = with_causes(tables, seed, 2) if seed % 3 == 0 else tables
    members = [row["equipment_id"] for row in tables["units"][: 1 + seed % 2]]
    tables, by_area = with_portfolio(tables, members)
    by_load = dict(pl.DataFrame(tables["loads"], strict=False).group_by("area").agg(pl.sum("load_mw")).iter_rows())
    with_it, without_it, firm = (
        by_states(tables, by_area),
        by_states(tables, by_area, members),
        by_states(tables, by_load),
    )
    criteria = {figure: firm(0)[figure] * factor for figure, factor in zip(FIGURES, (3, 0.01, 0), strict=True)}
    results = run(tables, method=("exact", "enumeration")[seed % 4 == 1], credit_figures=FIGURES, criteria=criteria)
    for figure in FIGURES:
        wanted = twins.credits(with_it, without_it, figure, sum(by_area.values()))
        wanted["firm_mw"] = least(lambda mw, figure=figure: firm(mw)[figure], criteria[figure], -999, 999)
        row = by(results["capacity_credit"], "figure")[figure] | by(results["firm_capacity"], "figure")[figure]
        assert {name: row[name] for name in wanted} == pytest.approx(wanted, abs=1.001e-3)
        assert (row["value_with"], row["value"], row["value_without"]) == pytest.approx(
            (with_it(0)[figure], with_it(0)[figure], without_it(0)[figure])
        )
        assert row["elcc_mw_se"] is row["firm_mw_se"] is row["value_with_se"] is None


def everything():
    """Two areas and two weather years, with levels, a cause, a derate, a schedule, two stores and both responses."""
    rng, names = np.random.default_rng(1), ["N1", "N2", "S1", "PV", "T", "B1", "B2", "Shed", "Shift", "Gas"]
    shape = 0.75 + 0.25 * np.sin(np.arange(48) * np.pi / 12)
    return {
        "equipment": [{"equipment_id": name, "mttf_h": 200, "mttr_h": 12} for name in names],
        "units": [{"equipment_id": name, "area": "NS"[name[0] != "N"], "capacity_mw": mw} for name, mw in zip(names, (90.0, 60.0, 80.0, 30.0), strict=False)],
        "ties": [{"equipment_id": "T", "from_area": "N", "to_area": "S", "capacity_mw": 35}],
        "loads": [{"weather_year": year, "area": area, "hour": hour + 1, "load_mw": peak * shape[hour] * rng.uniform(0.9, 1.1)} for year in "ab" for area, peak in (("N", 105), ("S", 80)) for hour in range(48)],
        "profiles": [{"equipment_id": "PV", "hour": hour + 1, "available_mw": 30 * max(0.0, np.sin((hour + 3) * np.pi / 12))} for hour in range(48)],
        "weather_years": [{"weather_year": "a", "weight": 3}, {"weather_year": "b", "weight": 1}],
        "load_levels": [{"factor": 1.0, "probability": 0.7}, {"factor": 1.1, "probability": 0.3}],
        "derates": [{"equipment_id": "N1", "available_mw": 55, "service_share": 0.1, "duration_h": 9}],
        "schedule": [{"equipment_id": "N2", "first_hour": 20, "last_hour": 30, "available_mw": 25}],
        "common_causes": [{"cause_id": "Gas", "equipment_id": name} for name in ("N2", "B2")],
        "storage": [{"equipment_id": "B1", "area": "N", "capacity_mw": 20, "energy_mwh": 50, "carryover": 0.99}, {"equipment_id": "B2", "area": "S", "capacity_mw": 10, "energy_mwh": 40, "carryover": 1.0}],
        "demand_response": [{"equipment_id": "Shed", "area": "S", "capacity_mw": 5, "energy_mwh": 10, "payback_h": None}, {"equipment_id": "Shift", "area": "N", "capacity_mw": 8, "energy_mwh": 16, "payback_h": 5}],
        "portfolios": [{"portfolio": "p", "equipment_id": name} for name in ("B1", "PV")],
    }  # fmt: skip


def without_stores(tables):
    kept = {name: rows for name, rows in tables.items() if name not in ("storage", "demand_response")}
    return kept | {
        "common_causes": tables["common_causes"][:1],
        "portfolios": [{"portfolio": "p", "equipment_id": name} for name in ("N1", "PV")],
    }


@pytest.mark.parametrize(
    ("tables", "adequacy", "figure"),
    [
        (everything(), {"years": 300}, "eens_mwh"),
        (everything(), {"years": 300}, "event_days"),
        (without_stores(everything()), {"years": 300, "method": "sequential"}, "lole_h"),
        (without_stores(everything()), {"method": "exact"}, "eens_ppm"),
    ],
)
@pytest.mark.long
def test_each_root_is_where_a_study_with_so_much_more_power_crosses(tables, adequacy, figure):
    """A unit that never fails stands for x; one that draws is a load that no level multiplies."""
    credit = run(tables, credit_figures=figure, **adequacy)["capacity_credit"].row(0, named=True)
    members = {row["equipment_id"] for row in tables["portfolios"]}
    plain = {name: rows for name, rows in tables.items() if name != "portfolios"}
    lacking = {name: [row for row in rows if row.get("equipment_id") not in members] for name, rows in plain.items()}
    north = 1 - 30 / credit["capacity_mw"]

    def value(of, mw):
        changed = with_unit(with_unit(of, "x", "N", [mw * north] * 48), "y", "S", [mw * (1 - north)] * 48)
        return run(changed, sensitivity=False, **adequacy)["adequacy"][figure][0]

    with_it, without_it = credit["value_with"] * (1 + 1e-9), credit["value_without"] * (1 + 1e-9)
    assert (with_it, without_it) == pytest.approx((value(plain, 0), value(lacking, 0)), rel=1e-8)
    assert value(plain, -credit["elcc_mw"]) <= without_it < value(plain, -credit["elcc_mw"] - 0.001)
    assert value(lacking, credit["efc_mw"]) <= with_it < value(lacking, credit["efc_mw"] - 0.001)


def test_sampled_states_agree_with_exact_under_weather():
    start, rng = datetime(2024, 1, 1), np.random.default_rng(0)
    times = [start + timedelta(hours=hour) for hour in range(960)]
    is_cold = [hour % 48 > 30 for hour in range(960)]
    names = ("G1", "G2", "G3")
    tables = {
        "units": [{"equipment_id": name, "capacity_mw": 50} for name in names],
        "loads": [{"time": time, "load_mw": rng.uniform(60, 120)} for time in times[:48]],
        "temperatures": [{"time": time, "temperature_c": -15 if cold else 10} for time, cold in zip(times, is_cold, strict=True)],
        "outages": [{"equipment_id": name, "start": times[hour], "duration_h": 4} for name in names for hour in range(35, 960, 48)],
        "portfolios": [{"portfolio": "p", "equipment_id": "G3"}],
    }  # fmt: skip
    window = {"start": start.date(), "end": (start + timedelta(days=40)).date()}
    exact = run(tables, window, method="exact", criteria={"eens_mwh": 5})
    for method, years in (("monte_carlo", 1000), ("sequential", 5000)):
        drawn = run(tables, window, method=method, years=years, criteria={"eens_mwh": 5})
        for table, name in (
            ("capacity_credit", "elcc_mw"),
            ("capacity_credit", "efc_mw"),
            ("firm_capacity", "firm_mw"),
        ):
            assert abs(drawn[table][name][0] - exact[table][name][0]) < 4 * drawn[table][f"{name}_se"][0] < 6


@pytest.mark.parametrize(
    ("known", "adequacy"),
    [(twins.known_store, {"years": 3000}), (twins.known_areas, {"years": 200, "method": "monte_carlo"})],
)
@pytest.mark.long
def test_errors_cover_the_true_roots(known, adequacy):
    misses = twins.misses(known(), ["eens_mwh", "lole_h"], range(8), sensitivity=False, **adequacy)
    every = np.abs(np.concatenate(list(misses.values())))
    assert every.max() < 4
    assert (every < 2).mean() > 0.88
    of_energy = np.concatenate([values for (figure, _), values in misses.items() if figure == "eens_mwh"])
    assert 0.6 < np.sqrt((of_energy**2).mean()) < 1.5


def test_the_riskiest_hour_moves_with_the_firm_capacity():
    misses = twins.misses(twins.known_store(), ["lole_days", "event_days"], range(3), years=3000)
    assert np.abs(list(misses.values())).max() < 4


def test_it_samples_on_until_each_credit_is_precise():
    """The battery is small, and works half the time. Every hour is short, so `lolp` is precise at once."""
    tables = STORED | {"storage": [{"equipment_id": "B", "capacity_mw": 1, "energy_mwh": 9}]}
    tables["equipment"] = [*STORED["equipment"][:2], {"equipment_id": "B", "mttf_h": 50, "mttr_h": 50}]
    tables["loads"] = [row | {"load_mw": 150} for row in STORED["loads"]]
    results = run(tables, precision=0.0025, max_samples=51_200)
    credit, adequacy = results["capacity_credit"].row(0, named=True), results["adequacy"].row(0, named=True)
    assert max(credit["elcc_mw_se"], credit["efc_mw_se"]) < 0.0025
    assert credit["elcc_mw"] == pytest.approx(0.5, abs=4 * credit["elcc_mw_se"])
    assert credit["value_with_se"] < adequacy["eens_mwh_se"] / 1.2
    stopped = run(tables, precision=0.001, max_samples=2000)
    assert "The search stopped at max_samples, 2,000 years" in warned(stopped, "adequacy-imprecise")


def test_a_store_that_never_ran_out_in_the_samples_has_an_error_all_the_same():
    tables = STORED | {"storage": [{"equipment_id": "B", "capacity_mw": 5, "energy_mwh": 99}]}
    tables["equipment"] = [*STORED["equipment"][:2], {"equipment_id": "B", "mttf_h": 1e6, "mttr_h": 1}]
    credit = run(tables, years=100)["capacity_credit"].row(0, named=True)
    assert credit["elcc_mw"] == credit["efc_mw"] == 5
    assert 0.05 < credit["elcc_mw_se"] < 0.5


@pytest.mark.parametrize("tables", [everything(), without_stores(everything())])
@pytest.mark.long
def test_threads_row_order_and_memory_change_nothing(tables, monkeypatch):
    adequacy = {"years": 200, "credit_figures": FIGURES, "criteria": {"lole_h": 0.5}, "sensitivity": False}
    adequacy["method"] = "sequential" if "storage" in tables else "monte_carlo"
    first = run(tables, {"threads": 1}, **adequacy)
    second = run({name: rows[::-1] for name, rows in tables.items()}, {"threads": 2}, **adequacy)
    monkeypatch.setattr(sampled, "KEPT_BYTES", 3e4)
    cramped = run(tables, **adequacy | {"credit_figures": "eens_mwh", "criteria": {}})["capacity_credit"]
    assert first["capacity_credit"].equals(second["capacity_credit"])
    assert first["firm_capacity"].equals(second["firm_capacity"])
    assert cramped.row(0, named=True) == pytest.approx(by(first["capacity_credit"], "figure")["eens_mwh"])


def test_what_a_member_draws_goes_with_it():
    tables = with_unit(PAIR, "PV", None, [40.0, -10.0]) | {"portfolios": [{"portfolio": "p", "equipment_id": "PV"}]}
    credit = run(tables)["capacity_credit"].row(0, named=True)
    assert (credit["value_without"], credit["elcc_mw"]) == pytest.approx((24.8, 15))


def test_a_criterion_is_for_a_year():
    loads = [{"hour": hour + 1, "load_mw": 150} for hour in range(2 * 8760)]
    criteria = {"eens_mwh": 8760 * 4.8, "eens_ppm": 4.8 / 150 * 1e6}
    rows = by(run(PAIR | {"loads": loads, "portfolios": []}, criteria=criteria)["firm_capacity"], "figure")
    assert (rows["eens_mwh"]["value"], rows["eens_ppm"]["value"]) == pytest.approx((8760 * 10.5, 70_000))
    assert rows["eens_mwh"]["firm_mw"] == rows["eens_ppm"]["firm_mw"] == 30


def test_a_surplus_may_dwarf_the_load():
    tables = PAIR | {"loads": [{"hour": 1, "load_mw": 0.5}], "portfolios": []}
    assert run(tables, criteria={"lole_h": 0.2})["firm_capacity"]["firm_mw"].to_list() == [-199.5]


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        (with_unit(PAIR, "Big", None, 200), "no loss even without it"),
        (PAIR | {"profiles": [{"equipment_id": "G2", "hour": h, "available_mw": 160} for h in (1, 2)], "equipment": [PAIR["equipment"][0], {"equipment_id": "G2", "unavailability": 0}]}, "more than its whole capacity"),
        (with_unit(PAIR, "Pump", None, [1.0, -30.0]) | {"portfolios": [{"portfolio": "p", "equipment_id": "Pump"}]}, "worse with it than without"),
    ],
)  # fmt: skip
def test_a_credit_with_no_solution_is_null_and_says_why(tables, said):
    results = run(tables)
    assert results["capacity_credit"].select("elcc_mw", "efc_mw").row(0) == (None, None)
    assert said in warned(results)


@pytest.mark.parametrize(
    ("criteria", "method", "said"),
    [({"lole_h": 2}, "exact", "even if every hour is short"), ({"lole_h": 0}, "sequential", "cannot show")],
)
def test_a_criterion_with_no_solution_is_null_and_says_why(criteria, method, said):
    results = run(PAIR | {"portfolios": []}, criteria=criteria, method=method, precision=0.1)
    assert results["firm_capacity"]["firm_mw"].to_list() == [None]
    assert said in warned(results)


@pytest.mark.parametrize(
    ("tables", "adequacy", "said"),
    [
        (everything() | {"portfolios": [{"portfolio": "p", "equipment_id": "T"}]}, {}, 'value "T": A portfolio holds units'),
        (PAIR, {"credit_figures": "event_days"}, 'adequacy.credit_figures.*method = "sequential"'),
        (PAIR, {"criteria": {"event_days": 0.1}}, 'adequacy.criteria.*method = "sequential"'),
    ],
)  # fmt: skip
def test_check_refuses_before_anything_is_solved(tables, adequacy, said):
    study = study_from_frames(
        {name: pl.DataFrame(rows, strict=False) for name, rows in tables.items()}, {"adequacy": adequacy}
    )
    with pytest.raises(InputError, match=said):
        evaluate(study, None, checks_only=True)


def test_too_many_searches_are_refused():
    many = [{"portfolio": f"p{k}", "equipment_id": "B"} for k in range(500)]
    with pytest.raises(InputError, match="raise max_work to"):
        run(STORED | {"portfolios": many}, years=1000, max_work=100_000)
