from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import integrate, optimize, stats

from data.makers.life import SCALE_YEARS, SHAPE
from pipelines import run_direct
from tests.transforms.fleets import results
from tests.transforms.life.twins import law

approx = pytest.approx
LIVES = {
    "weibull(shape=2.5, scale=20000)": law("weibull", 2.5, 20000),
    "weibull(shape=1.3, scale=0.02)": law("weibull", 1.3, 0.02),
    "gamma(shape=3, scale=700)": law("gamma", 3, 700),
    "lognormal(mu=9, sigma=0.5)": law("lognormal", 9, 0.5),
    "normal(mean=9000, sd=1000)": stats.norm(9000, 1000),
    "normal(mean=900, sd=600)": stats.norm(900, 600),
}


def plan(life, maintenance_cost, repair_cost, **settings):
    columns = {"life": life, "maintenance_cost": maintenance_cost, "repair_cost": repair_cost}
    rows = pl.DataFrame({"equipment_id": [f"A{k:03}" for k in range(len(life))], **columns}, strict=False)
    return results({"equipment": rows}, **settings)


def renewed(life, age, renewal, failure):
    uptime = integrate.quad(life.sf, 0, age)[0]
    return 8760 * (renewal * life.sf(age) + failure * life.cdf(age)) / uptime, uptime / life.cdf(age)


@pytest.mark.parametrize("text", LIVES)
def test_the_interval_and_the_curve_match_numerical_integration(text):
    life, made = LIVES[text], plan([text], 100, 1500)
    best, curve = made["maintenance"].row(0, named=True), made["maintenance_curve"]
    bounds = (life.mean() / 50, life.mean() * 2)
    peer = optimize.minimize_scalar(
        lambda age: renewed(life, age, 100, 1500)[0], bounds=bounds, options={"xatol": 1e-9}
    )
    assert (best["interval_h"], best["cost_per_year"]) == (approx(peer.x, rel=1e-5), approx(peer.fun))
    assert best["mttf_h"] == approx(integrate.quad(life.sf, 0, life.isf(1e-15))[0])
    assert best["saving_per_year"] == approx(8760 * 1500 / best["mttf_h"] - peer.fun)
    figures = ("interval_h", "cost_per_year", "mttf_maintained_h")
    for age, *found in curve.select(figures).gather_every(12).iter_rows():
        assert found == approx(renewed(life, age, 100, 1500))
    assert curve.filter("is_best").select(figures).row(0) == approx(tuple(best[name] for name in figures))
    assert curve["cost_per_year"].min() == approx(best["cost_per_year"])


def test_no_point_of_any_curve_beats_the_verdict():
    rng = np.random.default_rng(0)
    lives = [
        text
        for k in np.geomspace(0.5, 40, 60)
        for text in (f"weibull(shape={k}, scale=50)", f"gamma(shape={k}, scale=50)", f"lognormal(mu=3, sigma={1 / k})", f"normal(mean=50, sd={50 / k})")
    ]  # fmt: skip
    made = plan(lives, 10 ** rng.uniform(-5, 0.1, 240), 1)
    lowest = made["maintenance_curve"].group_by("equipment_id").agg(lowest=pl.min("cost_per_year"))
    both = made["maintenance"].join(lowest, on="equipment_id")
    assert both.height == 240 and set(both["status"]) == {"ok", "no_wear", "no_saving"}
    assert (both["cost_per_year"] <= both["lowest"] * (1 + 2e-6)).all()


def test_where_renewal_cannot_pay_the_status_says_why():
    cases = [
        ("exponential(mean=876)", 1, 10, "no_wear", 100),
        ("gamma(shape=0.5, scale=1752)", 0, 10, "no_wear", 100),
        ("gamma(shape=2, scale=438)", 4, 10, "no_saving", 100),  # it saves under 1%
        ("gamma(shape=2, scale=438)", 10, 10, "no_saving", 100),
        ("gamma(shape=2, scale=438)", 1, 0, "no_saving", 0),
        ("lognormal(mean=876, sd=2000)", 1, 10, "no_saving", 100),
        ("gamma(shape=2, scale=438)", 0, 10, "free_renewal", None),
        ("gamma(shape=2, scale=438)", 1, None, "no_repair_cost", None),
        (None, 1, 10, "no_life", None),
    ]  # fmt: skip
    lives, renewals, failures, statuses, costs = zip(*cases, strict=True)
    made = plan(lives, renewals, failures, maintenance={"min_saving": 0.01})
    assert made["maintenance"].select("status", "interval_h").rows() == [(status, None) for status in statuses]
    assert made["maintenance"]["cost_per_year"].to_list() == approx(list(costs))
    assert made["problems"].height == 3


def test_a_life_with_no_spread_is_renewed_as_it_ends():
    table = plan(["fixed(value=876)", "normal(mean=876, sd=0)"], 1, 10)["maintenance"]
    assert table.select("interval_h", "cost_per_year", "mttf_maintained_h").rows() == [(876, 10, None)] * 2


def test_curves_are_kept_for_the_assets_that_save_most():
    made = plan(["weibull(shape=3, scale=100)"] * 3, 1, [5, 50, 20], maintenance={"max_curves": 2})
    assert set(made["maintenance_curve"]["equipment_id"]) == {"A001", "A002"}
    assert made["problems"]["column"].item() == "maintenance.max_curves"


def test_the_example_goes_from_lifetimes_to_intervals(tmp_path):
    run = run_direct(Path(__file__).parents[3] / "data/examples/utility", tmp_path, only=["life"])
    fit = run.polars("fits").filter(quantity="life", distribution="weibull", method="mle").row(0, named=True)
    assert fit["shape_low"] < SHAPE < fit["shape_high"]
    assert fit["scale_h_low"] < SCALE_YEARS * 8760 < fit["scale_h_high"]
    plans = run.polars("maintenance")
    assert plans.select("status", "life_basis").rows() == [("ok", "fit")] * 3 + [("no_saving", "fit")]
    assert plans["interval_h"].drop_nulls().is_sorted()  # the dearer a failure, the sooner the renewal


def test_use_fits_with_no_fit_by_mle_is_warned_of():
    tables = {
        "equipment": {"equipment_id": ["A"], "type": ["all"]},
        "lifetimes": {"time_h": [10, 20, 30], "is_failed": [True] * 3},
    }
    made = results(tables, life={"use_fits": True, "methods": ["rank_regression"], "distributions": ["weibull"]})
    assert made["problems"].filter(code="fit-setting-unused")["column"].to_list() == ["life.use_fits"]
