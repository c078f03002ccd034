"""Fits and trends from an outage log, and what they hand to the models."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from schemas.distributions import parse_distribution
from tests.transforms.fleets import START, fleet, results
from tests.transforms.life.twins import draw, fits, law, one

col, approx = pl.col, pytest.approx


def at(hours):
    return (START + np.rint(np.asarray(hours) * 3600).astype("timedelta64[s]")).astype("datetime64[ms]")


def window(hours):
    return {"start": str(at(0)), "end": str(at(hours))}


def log(starts, hours=0.0):
    """`starts` has a row for each asset."""
    ids = [f"A{k:04}" for k, row in enumerate(starts) for _ in row]
    return pl.DataFrame({"equipment_id": ids, "start": at(np.concatenate(starts))}).with_columns(duration_h=hours)


def messages(made, table):
    return " ".join(made["problems"].filter(table=table)["message"])


def test_intervals_are_service_hours_and_repairs_are_cut_by_the_window():
    rows = [
        ("A", -5, 8, "forced"), ("A", 10, 2, "forced"), ("A", 11, 3, "forced"), ("A", 20, 10, "planned"),
        ("A", 40, 1, "forced"), ("A", 95, 50, "forced"), ("B", 30, 10, "planned"), ("B", 35, 7, "forced"),
        ("B", 120, 1, "forced"), ("C", -9, 2, "forced"),
    ]  # fmt: skip
    ids, start, hours, kind = zip(*rows, strict=True)
    outages = {"equipment_id": ids, "start": at(start), "duration_h": hours, "kind": kind}
    made = results({"outages": outages}, study=window(100))
    expected = {
        "interval": {"time_h": [7, 16, 54, 30, 58, 100], "is_failed": [1, 1, 1, 1, 0, 0]},
        "repair": {"time_h": [8, 4, 1, 5, 7], "is_failed": [1, 1, 1, 0, 1], "entry_h": [5, 0, 0, 0, 0]},
    }
    for quantity, lifetimes in expected.items():
        assert_frame_equal(made["fits"].filter(quantity=quantity)[:, 2:], fits(lifetimes)[:, 2:])


def test_bins_leave_the_fits_as_they_were_and_the_exponential_is_the_types_rate():
    tables, study, _ = fleet(0, 1, 5000, 0.5, repair_sigma=1.2)
    binned, exact = (results(tables, study=study, life={"max_times": most, "methods": "mle"}) for most in (4096, 10**6))
    assert_frame_equal(binned["fits"].drop("ks_distance"), exact["fits"].drop("ks_distance"), rel_tol=2e-5)
    rate, mttr = binned["type_rates"].select("failures_per_year", "mttr_h").row(0)
    assert binned["fits"].filter(distribution="exponential")["mean_h"].to_list() == approx(
        [8760 / rate, mttr], rel=1e-10
    )


def test_an_empty_log_and_a_lone_open_outage_stop_nothing():
    for rows in (0, 1):
        outages = pl.DataFrame({"equipment_id": ["A"], "start": at([5]), "end": [None]}).head(rows)
        made = results({"equipment": {"equipment_id": ["A"]}, "outages": outages}, study=window(100), life={"use_fits": True})  # fmt: skip
        assert set(made["fits"].filter(quantity="repair")["status"]) == {"no_failure"}
        assert made["trends"]["trend"].item() == "untested"


def test_the_trend_of_one_asset_has_the_textbook_figures():
    times = np.array([400, 620, 760, 850, 910, 960, 990.0])
    made = results({"outages": log([times])}, study=window(1000))
    trend, shape = made["trends"].row(0, named=True), 7 / np.log(1000 / times).sum()
    assert trend["laplace"] == approx((times.mean() - 500) / (1000 / np.sqrt(12 * 7)))
    assert (trend["trend"], trend["shape"], trend["scale_h"]) == ("worsening", approx(shape), approx(1000 / 7 ** (1 / shape)))  # fmt: skip
    assert trend["end_failures_per_year"] == approx(8760 * shape * 7 / 1000)
    assert "trend (worsening)" in messages(made, "fits")
    assert results({"outages": log([1000 - times])}, study=window(1000))["trends"]["trend"].item() == "improving"


@pytest.mark.parametrize("shape", [1, 1.8])
@pytest.mark.long
def test_the_trend_test_keeps_its_level_and_its_bounds_cover_among_unlike_assets(shape):
    rng, count = np.random.default_rng(1), 4000
    spans = rng.uniform(2000, 9000, count).round()
    starts = [span * rng.random(rng.poisson(8 * rng.gamma(2, 0.5))) ** (1 / shape) for span in spans]
    equipment = {
        "equipment_id": [f"A{k:04}" for k in range(count)],
        "type": np.arange(count) // 5,
        "retired": at(spans),
    }
    made = results({"equipment": equipment, "outages": log(starts)}, study=window(9000), life={"distributions": "exponential"})  # fmt: skip
    trends = made["trends"]
    assert ((trends["shape_low"] < shape) & (shape < trends["shape_high"])).mean() == approx(0.95, abs=0.02)
    alarms = trends["trend"].is_in(["worsening", "improving"]).mean()
    assert alarms == approx(0.05, abs=0.02) if shape == 1 else alarms > 0.8


def worn_log(zeros=0.0, trend=1.0):
    rng = np.random.default_rng(2)
    starts = [((3000 * (1 + k % 2 / 10) * rng.weibull(3, 60)).cumsum() / 1e5) ** trend * 1e5 for k in range(20)]
    outages = log(starts, pl.Series(rng.lognormal(0, 1, 1200) * (rng.random(1200) >= zeros)))
    equipment = pl.DataFrame({"equipment_id": outages["equipment_id"].unique().sort()}).with_columns(
        type=pl.lit("Pump"), maintenance_cost=1, repair_cost=9,
        life=pl.when(equipment_id="A0000").then(pl.lit("gamma(shape=2, scale=10)")),
        failures_per_year=pl.when(equipment_id="A0001").then(2), mttr_h=pl.when(equipment_id="A0002").then(3),
        unavailability=pl.when(equipment_id="A0003").then(0.01),
    )  # fmt: skip
    return {"equipment": equipment, "outages": outages}


def assert_means_are_those_of_rates(made):
    for asset in made["distributions"].join(made["rates"], on="equipment_id").drop_nulls("life").iter_rows(named=True):
        assert parse_distribution(asset["life"]).mean_h == approx(8760 / asset["failures_per_year"], rel=1e-12)
        assert parse_distribution(asset["repair"]).mean_h == approx(asset["mttr_h"], rel=1e-12)


def test_fits_feed_the_models_only_on_request_and_what_is_given_wins():
    plain, fed = (results(worn_log(), study=window(1e5), life={"use_fits": on}, rates={"estimator": "own"}) for on in (False, True))  # fmt: skip
    bases = [made["distributions"].select("life_basis", "repair_basis").rows()[:5] for made in (plain, fed)]
    assert bases[0] == [("given", "rate"), ("rate", "rate"), ("rate", "rate"), (None, None), ("rate", "rate")]
    assert bases[1] == [("given", "fit"), ("rate", "fit"), ("fit", "rate"), (None, None), ("fit", "fit")]
    life, repair = map(parse_distribution, fed["distributions"].select("life", "repair").row(4))
    assert (life.family, life.parameters[0], repair.family) == ("weibull", approx(3, rel=0.1), "lognormal")
    for made in (plain, fed):
        assert_means_are_those_of_rates(made)
    assert (plain["maintenance"]["status"][4], fed["maintenance"]["status"][4]) == ("no_wear", "ok")
    assert "use_fits" in messages(plain, "equipment")


def test_neither_zeros_nor_a_trend_feed_a_wrong_mean():
    made = results(worn_log(zeros=0.6, trend=0.6), study=window(1e5), life={"use_fits": True})
    assert made["distributions"].select("life_basis", "repair_basis").row(4) == ("rate", "fit")
    assert one(made["fits"], "lognormal", quantity="repair")["mean_h"] > 2 * made["type_rates"]["mttr_h"].item()
    assert_means_are_those_of_rates(made)
    assert "show a trend" in messages(made, "distributions")
    assert "times of zero" in messages(made, "distributions")


def test_a_fit_of_lifetimes_feeds_its_type_and_sequential_adequacy():
    lifetimes = draw(np.random.default_rng(3), law("weibull", 3, 400), 300, 2).with_columns(col("group").replace("g0000", "UNIT"))  # fmt: skip
    tables = {
        "lifetimes": lifetimes,
        "equipment": {"equipment_id": ["G"], "type": ["unit"], "mttr_h": [2000]},
        "handbook": {"type": ["unit"], "source": ["made up"], "failures_per_year": [1]},
        "units": {"equipment_id": ["G"], "capacity_mw": [10]},
        "loads": {"load_mw": [5]},
    }
    made = results(tables, life={"use_fits": True}, adequacy={"method": "sequential", "years": 3000})
    mean = made["fits"].filter("is_best", group="UNIT")["mean_h"].item()
    assert parse_distribution(made["distributions"]["life"].item()).mean_h == approx(mean)
    lolp, error = made["adequacy"].select("lolp", "lolp_se").row(0)
    assert lolp == approx(2000 / (2000 + mean), abs=4 * error)
    assert "No type in equipment" in messages(made, "distributions")
    assert "rates has 8,760 h" in messages(made, "distributions")
    stillborn = pl.concat([lifetimes, lifetimes.head(1).with_columns(time_h=0.0)])
    made = results(tables | {"lifetimes": stillborn}, life={"use_fits": True})
    assert made["distributions"]["life_basis"].item() == "rate"
    assert "lives of zero" in messages(made, "distributions")


def test_sag_trips_are_failures_to_fit():
    tables = {
        "sags": {"site": ["S"] * 3, "start": at([10, 32, 70]), "residual_pu": [0.3] * 3, "duration_ms": [400] * 3},
        "tolerances": {"equipment_id": ["D"], "site": ["S"], "restart_h": [2], "curve": ["itic"]},
    }
    table = results(tables, study=window(100))["fits"]
    assert table.filter(distribution="exponential", method="mle")["mean_h"].to_list() == approx([94 / 3, 2], rel=1e-3)
    assert one(table, "weibull", quantity="repair")["status"] == "all_tied"
