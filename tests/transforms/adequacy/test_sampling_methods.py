import random
import shutil

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import binom

from data.makers.planning import WIND
from pipelines import InputError
from pipelines.command.starter import EXAMPLES
from pipelines.ingest.study import read_study
from pipelines.running.runner import evaluate
from tests.transforms.adequacy.systems import BruteForce, by, published, random_system, run, wild_system
from tests.transforms.adequacy.test_exact_methods import identical_units


def scores(tables, wanted, seed, **settings):
    """Each figure's error in its own standard errors, for those that are sampled and not rare."""
    found = published(run(tables, {"seed": seed}, **settings), wanted)
    return {
        place: (value - wanted[place]) / error
        for place, (value, error) in found.items()
        if error and error < 0.2 * abs(wanted[place])
    }


@pytest.mark.parametrize(("method", "samples"), [("monte_carlo", 60_000), ("sequential", 60_000)])
@pytest.mark.parametrize("seed", range(12))
def test_sampling_agrees_with_brute_force(seed, method, samples):
    tables = random_system(seed)
    wanted = BruteForce(tables).figures(is_counted=method == "sequential")
    if method == "sequential" and "hour" not in tables["loads"][0]:
        samples = 500
    found = scores(tables, wanted, seed, method=method, max_samples=samples, precision=1e-6)
    assert len(found) >= 3
    assert {place: score for place, score in found.items() if abs(score) > 4.5} == {}


@pytest.mark.parametrize(("method", "hours"), [("monte_carlo", 4), ("sequential", 1)])
@pytest.mark.long
def test_two_standard_errors_cover_about_95_percent(method, hours):
    """With the stopping rule at work, over 100 seeds."""
    tables = random_system(5, areas=3, hours=hours)
    wanted = BruteForce(tables).figures(is_counted=method == "sequential")
    runs = [
        scores(tables, wanted, seed, method=method, precision=0.02, max_samples=25_600 if hours > 1 else 256)
        for seed in range(100)
    ]
    assert 0.935 < np.mean([abs(score) < 2 for found in runs for score in found.values()]) < 0.97
    assert np.mean([abs(found["adequacy", "system", "lolp"]) < 2 for found in runs]) > 0.9


@pytest.mark.parametrize("seed", range(10))
def test_each_index_has_an_honest_error_where_rates_span_orders_of_magnitude(seed):
    tables = wild_system(seed)
    wanted = {place: value for place, value in BruteForce(tables).figures().items() if place[0] == "adequacy"}
    sampled = published(run(tables, method="monte_carlo", max_samples=16_384, precision=1e-6), wanted)
    for place, (value, error) in sampled.items():
        assert value == pytest.approx(wanted[place], rel=1e-9, abs=4.5 * error), place


def test_a_rare_loss_that_needs_a_profile_down_in_its_best_hour_is_drawn():
    figures = [(2.5, 0.01, 500), (1, 0.01, 1), (7, 5, 50), (5, 5, 1), (7, 0.01, 500)]
    tables = {
        "equipment": [
            {"equipment_id": f"G{k}", "failures_per_year": f, "mttr_h": h} for k, (_, f, h) in enumerate(figures)
        ],
        "units": [{"equipment_id": f"G{k}", "capacity_mw": float(mw)} for k, (mw, _, _) in enumerate(figures)],
        "loads": [{"hour": 1, "load_mw": 2.33}, {"hour": 2, "load_mw": 1.0}],
        "profiles": [{"equipment_id": "G0", "hour": 1 + k, "available_mw": mw} for k, mw in enumerate((2.5, 0.0))],
    }
    exact, sampled = (
        run(tables, method=method, years=200_000)["adequacy"].row(0, named=True) for method in ("exact", "monte_carlo")
    )
    for name in ("lolp", "lolf", "epns_mw"):
        assert abs(sampled[name] - exact[name]) < 4 * sampled[f"{name}_se"] < 0.2 * exact[name]


def test_importance_sampling_reaches_a_loss_of_one_in_a_billion():
    system = run(identical_units(100, 775.0), method="monte_carlo")["adequacy"].row(0, named=True)
    exact = binom.sf(22, 100, 0.05)
    assert exact < 1e-9 and system["samples"] < 200_000
    assert abs(system["lolp"] - exact) < 4 * system["lolp_se"] <= 0.04 * system["lolp"]


@pytest.mark.parametrize("method", ["exact", "enumeration", "monte_carlo", "sequential"])
def test_threads_and_row_order_change_nothing(method):
    tables = random_system(8, areas=4, hours=4)
    shuffled = {name: random.Random(1).sample(rows, len(rows)) for name, rows in tables.items()}
    one, three = (
        run(tables, {"threads": 1}, method=method, precision=0.05),
        run(shuffled, {"threads": 3}, method=method, precision=0.05),
    )
    for name in one.keys() - {"problems"}:
        assert_frame_equal(one[name], three[name], check_exact=True)


@pytest.mark.parametrize("method", ["monte_carlo", "sequential"])
def test_a_new_asset_leaves_the_draws_of_the_others(method):
    tables = identical_units(8, 65.0)
    more = tables | {
        "equipment": [*tables["equipment"], {"equipment_id": "A", "mttf_h": 100, "mttr_h": 10}],
        "units": [*tables["units"], {"equipment_id": "A", "capacity_mw": 0.0}],
    }
    before, after = (
        run(given, method=method, max_samples=2000, precision=1e-6)["adequacy"]["lolp"][0] for given in (tables, more)
    )
    assert before == pytest.approx(after, rel=1e-9)


@pytest.mark.parametrize(("method", "load_mw"), [("monte_carlo", 0.0), ("sequential", 15.0)])
def test_no_loss_seen_is_a_bound_and_not_a_zero(method, load_mw):
    results = run(identical_units(12, load_mw), method=method, max_samples=3000)
    system = results["adequacy"].row(0, named=True)
    assert system["lolp"] == 0 < system["lolp_se"] < system["lolp_high"] < 0.05
    assert "lolp_high" in results["problems"]["message"][0]


def test_stopping_at_max_samples_is_a_warning_and_years_are_exact():
    assert (
        "max_samples" in run(identical_units(8, 65.0), method="monte_carlo", max_samples=500)["problems"]["message"][0]
    )
    results = run(identical_units(8, 65.0), method="sequential", years=1001)
    assert (results["adequacy"]["samples"][0], results["problems"].height) == (1001, 0)


@pytest.mark.parametrize(
    "law",
    [
        "weibull(shape=3, scale=500)",
        "lognormal(mean=450, sd=600)",
        "gamma(shape=0.5, scale=900)",
        "normal(mean=450, sd=400)",
        "fixed(value=450)",
    ],
)
def test_any_distribution_starts_in_its_steady_state(law):
    """Over a period shorter than a spell, a wrong start would show; in steady state only the means count."""
    tables = identical_units(1, 0.0, life=law, repair=law) | {
        "loads": [{"hour": hour + 1, "load_mw": 5} for hour in range(300)]
    }
    exact, simulated = (
        run(tables, method=method, years=40_000)["adequacy"].row(0, named=True) for method in ("exact", "sequential")
    )
    for name in ("lolp", "lolf"):
        assert abs(simulated[name] - exact[name]) < 4 * simulated[f"{name}_se"]


def test_percentiles_follow_the_repair_distribution():
    tables = identical_units(1, 5.0, failures_per_year=1, repair="weibull(shape=2, scale=10)")
    rows = run(tables, method="sequential", years=40_000)["adequacy_percentiles"]
    for percentile, value, error in rows.filter(figure="event_duration_h").drop("figure").rows():
        assert abs(value - 10 * (-np.log(1 - percentile / 100)) ** 0.5) < 4 * error < 0.1 * value
    hours, energy = (by(rows.filter(pl.col("figure") == name), "percentile") for name in ("lost_h", "lost_mwh"))
    assert hours[25]["value"] == 0 < hours[50]["value"]  # e⁻¹ of the years have no failure
    assert energy[90]["value"] == pytest.approx(5 * hours[90]["value"], rel=0.02)


def test_sequential_needs_durations():
    with pytest.raises(InputError, match="mttr_h for G0"):
        run(identical_units(1, 5.0, unavailability=0.1), method="sequential")


@pytest.mark.parametrize("method", ["monte_carlo", "sequential"])
def test_the_worst_hour_of_a_day_need_not_have_the_highest_load(method):
    tables = identical_units(4, 0.0, 50.0, failures_per_year=5, mttr_h=80) | {
        "loads": [{"hour": 1, "load_mw": 60}, {"hour": 2, "load_mw": 55}],
        "profiles": [
            {"equipment_id": "G0", "hour": 1, "available_mw": 50},
            {"equipment_id": "G0", "hour": 2, "available_mw": 2},
        ],
    }
    exact, sampled = (
        run(tables, method=name, precision=0.03)["adequacy"].row(0, named=True) for name in ("exact", method)
    )
    assert abs(sampled["lole_days"] - exact["lole_days"]) < 4 * sampled["lole_days_se"]


def test_a_rare_loss_met_only_in_light_samples_is_not_given_a_tiny_error(tmp_path):
    """Without the utility's plan North is all but never short of energy, and in some hours neither are the others."""
    for table in ("equipment", "outages", "handbook", "ties", "loads"):
        shutil.copy(EXAMPLES / "utility" / f"{table}.csv", tmp_path)
    pl.read_csv(EXAMPLES / "utility/units.csv").filter(pl.col("equipment_id") != WIND).write_csv(tmp_path / "units.csv")
    (tmp_path / "study.toml").write_text('[study]\ntimezone = "America/Phoenix"\nstart = 2015-01-01\nend = 2025-01-01')
    exact, sampled = (
        evaluate(read_study(tmp_path, {"adequacy.method": method}), ["adequacy"])[1]
        for method in ("exact", "monte_carlo")
    )
    for table, key in (("adequacy", []), ("adequacy_by_month", ["month"]), ("adequacy_by_hour", ["hour_of_day"])):
        rows = sampled[table].join(exact[table], on=["scope", *key])
        for name in ("lolp", "epns_mw"):
            assert rows.select(((pl.col(name) - pl.col(f"{name}_right")).abs() / pl.col(f"{name}_se")).max()).item() < 5
