import numpy as np
import polars as pl
import pytest
from scipy.stats import binom

from pipelines import InputError
from tests.transforms.adequacy.systems import BruteForce, by, published, random_system, run
from transforms.adequacy import capacity_table


def assert_agrees(tables, method):
    wanted = BruteForce(tables).figures()
    results = run(tables, method=method)
    found = {place: value for place, (value, _) in published(results, wanted).items()}
    assert found == pytest.approx(wanted, rel=1e-6, abs=1e-8)
    assert results["adequacy_modes"].height == sum(column == "probability" for _, _, column in wanted)


@pytest.mark.parametrize("method", ["exact", "enumeration"])
@pytest.mark.parametrize("seed", range(40))
def test_every_figure_matches_brute_force(seed, method):
    assert_agrees(random_system(seed), method)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.long
def test_folding_holds_when_loads_move_apart(seed):
    assert_agrees(random_system(seed, areas=6, hours=3, profiles=0), "exact")


def identical_units(count, load_mw, capacity_mw=10.0, **figures):
    ids = [f"G{k}" for k in range(count)]
    return {
        "equipment": [{"equipment_id": name, **(figures or {"mttf_h": 950, "mttr_h": 50})} for name in ids],
        "units": [{"equipment_id": name, "capacity_mw": capacity_mw} for name in ids],
        "loads": [{"load_mw": load_mw}],
    }


@pytest.mark.parametrize("load_mw", [900.0, 900.5, 700.0, 300.0])
def test_identical_units_are_binomial_far_into_the_tail(load_mw):
    spare = int((1000 - load_mw) // 10)
    system = run(identical_units(100, load_mw))["adequacy"].row(0, named=True)
    assert system["lolp"] == pytest.approx(binom.sf(spare, 100, 0.05), rel=1e-9, abs=0)
    assert system["lolf"] == pytest.approx(binom.pmf(spare, 100, 0.05) * (100 - spare) / 950 * 8760, rel=1e-9, abs=0)
    assert system["lolp_se"] is None


@pytest.mark.parametrize("method", ["exact", "enumeration"])
def test_capacity_equal_to_load_is_no_loss_despite_rounding(method):
    results = run(identical_units(10, 0.7 + 0.1 + 0.1 + 0.1, 0.1, unavailability=0.1), method=method)
    assert results["adequacy"]["lolp"][0] == pytest.approx(1 - 0.9**10)
    assert results["adequacy"]["lolf"][0] is None
    assert "only an unavailability" in results["problems"]["message"][0]


def test_a_loss_that_never_ends_has_no_duration():
    system = run(identical_units(7, 100.0))["adequacy"].row(0, named=True)
    assert (system["lolp"], system["lolf"], system["lold_h"]) == (pytest.approx(1), 0, None)
    assert system["epns_mw"] == pytest.approx(100 - 70 * 0.95)


@pytest.mark.parametrize("method", ["exact", "enumeration", "monte_carlo"])
def test_outages_of_no_length_are_events_without_hours(method):
    system = run(identical_units(2, 15.0, failures_per_year=3, mttr_h=0), method=method, max_samples=100_000)[
        "adequacy"
    ].row(0, named=True)
    assert system["lolf"] == pytest.approx(6, rel=0.02)
    assert system["lolp"] < 1e-12


def test_off_grid_capacities_keep_their_mean_and_are_warned_of():
    table = capacity_table([10.4, 7.25], [0.1, 0.2], step_mw=2)
    assert (table.sum(), 2 * table @ np.arange(len(table))) == pytest.approx((1, 10.4 * 0.1 + 7.25 * 0.2))
    results = run(identical_units(100, 950.0, 10.4), step_mw=1)
    assert results["adequacy"]["lolp"][0] == pytest.approx(binom.sf(8, 100, 0.05), rel=0.05)
    assert "step of 1 MW" in results["problems"]["message"][0]


def test_many_failing_profiles_are_tabled_by_the_hour():
    """Twenty alike, so the number down is binomial; and they move together, so no entry is offset."""
    tables = identical_units(20, 0.0)
    wind, load = np.array([10.0, 8, 5, 9]), 90.5
    tables["loads"] = [{"hour": hour + 1, "load_mw": load} for hour in range(4)]
    tables["profiles"] = [
        unit | {"hour": hour + 1, "available_mw": mw} for unit in tables["units"] for hour, mw in enumerate(wind)
    ]
    results = run(tables)
    spare = 20 - np.ceil(load / wind)
    lolp = binom.sf(spare, 20, 0.05)
    lolf = (binom.pmf(spare, 20, 0.05) * (20 - spare) / 950).sum() + np.diff(lolp).clip(0).sum()
    epns = [binom.pmf(np.arange(21), 20, 0.05) @ (load - mw * (20 - np.arange(21))).clip(0) for mw in wind]
    assert results["adequacy"].select("method", "lolp", "lolf", "epns_mw").row(0) == pytest.approx(
        ("exact", lolp.mean(), lolf, np.mean(epns))
    )
    assert results["adequacy_sensitivity"]["dlolp_du"].to_list() == pytest.approx(
        [binom.pmf(spare, 19, 0.05).mean()] * 20
    )


def test_truncated_enumeration_bounds_what_it_leaves_out():
    tables = identical_units(24, 195.0, mttf_h=9990, mttr_h=10)
    exact = run(tables, method="exact")["adequacy"].row(0, named=True)
    results = run(tables, method="enumeration")
    cut = results["adequacy"].row(0, named=True)
    assert cut["samples"] < 2**24
    assert cut["lolp_low"] <= exact["lolp"] * (1 + 1e-12) and exact["lolp"] <= cut["lolp_high"] * (1 + 1e-12)
    assert cut["epns_mw_low"] <= exact["epns_mw"] * (1 + 1e-12) and exact["epns_mw"] <= cut["epns_mw_high"] * (
        1 + 1e-12
    )
    assert "left out" in results["problems"]["message"][0]


def test_group_sensitivity_is_that_of_moving_the_whole_type():
    tables = random_system(3, areas=3, hours=4)
    truth = BruteForce(tables)
    groups = by(run(tables)["adequacy_group_sensitivity"], "type")
    u = truth.failure / (truth.failure + truth.repair) + 1e-20j * np.array(
        [row["type"] == "x" for row in tables["equipment"]]
    )
    moved = truth.indices(truth.repair * u / (1 - u))
    assert (groups["x"]["dlolp_du"], groups["x"]["dlold_du_failure_h"]) == pytest.approx(
        [moved[name][-1].imag * 1e20 for name in ("lolp", "lold_h")]
    )


@pytest.mark.parametrize("method", ["exact", "enumeration"])
def test_months_hours_and_days_are_local(method):
    """Clocks go back in the night of 27 October 2024 in Lisbon; only 23:00 local has a high load."""
    times = pl.datetime_range(
        pl.datetime(2024, 10, 26), pl.datetime(2024, 11, 2, 23), "1h", time_zone="Europe/Lisbon", eager=True
    )
    tables = identical_units(1, 0.0) | {
        "loads": [{"time": f"{time:%Y-%m-%d %H:%M}", "load_mw": 5.0 * (time.hour == 23)} for time in times]
    }
    results = run(tables, {"timezone": "Europe/Lisbon"}, method=method)
    assert results["adequacy"].select("period_h", "lole_days").row(0) == pytest.approx((8 * 24 + 1, 8 * 0.05))
    assert results["adequacy_by_month"].select("month", "period_h").rows() == [("2024-10", 145), ("2024-11", 48)]
    assert results["adequacy_by_month"]["lole_h"].to_list() == pytest.approx([0.3, 0.1])
    assert results["adequacy_by_hour"].filter(pl.col("lolp") > 0).select("hour_of_day", "lolp").rows() == [
        (23, pytest.approx(0.05))
    ]


def large_mesh(areas=7):
    units = [
        {"equipment_id": f"G{a}-{k}", "area": str(a), "capacity_mw": 101.0 + 13 * k}
        for a in range(areas)
        for k in range(12)
    ]
    ties = [
        {"equipment_id": f"T{a}-{b}", "from_area": str(a), "to_area": str(b), "capacity_mw": 90}
        for b in range(areas)
        for a in range(b)
    ]
    equipment = [{"equipment_id": row["equipment_id"], "mttf_h": 900, "mttr_h": 100} for row in units + ties]
    return {
        "equipment": equipment,
        "units": units,
        "ties": ties,
        "loads": [{"area": str(a), "load_mw": 1700} for a in range(areas)],
    }


@pytest.mark.parametrize("method", ["exact", "enumeration"])
def test_too_large_names_the_method_to_use(method):
    with pytest.raises(InputError, match='method = "monte_carlo"'):
        run(large_mesh(), method=method)


def test_auto_says_why():
    small, large = run(random_system(1, areas=3))["adequacy"], run(large_mesh(), precision=0.2)["adequacy"]
    assert (small["method"][0], large["method"][0]) == ("enumeration", "monte_carlo")
    assert "too long" in large["method_reason"][0]


@pytest.mark.parametrize("number", [lambda hour: hour % 24 + 1, lambda hour: hour % 24, lambda hour: hour + 1])
def test_loads_by_date_and_hour(number):
    loads = [
        {"date": f"2024-01-{13 + hour // 24}", "hour": number(hour), "load_mw": 5.0 * (hour % 24 == 7)}
        for hour in range(48)
    ]
    found = run(identical_units(1, 0.0) | {"loads": loads})["adequacy_by_hour"].filter(pl.col("lolp") > 0)
    assert found.select("hour_of_day", "period_h").rows() == [(7, 2)]
