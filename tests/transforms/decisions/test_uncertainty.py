import numpy as np
import polars as pl
import pytest
from scipy import stats

from tests.transforms.decisions.test_priorities import areas
from tests.transforms.fleets import fleet, results
from tests.transforms.plant.plants import alike, pair, row_of
from transforms.adequacy.what_if import draws as adequacy_draws

WINDOW = {"start": "2020-01-01", "end": "2021-01-01"}


def log(counts, hours=1):
    rows = [
        (name, np.datetime64("2020-01-02T00") + np.timedelta64(100 * k, "h"))
        for name, count in counts.items()
        for k in range(count)
    ]
    return [{"equipment_id": name, "start": f"{start}:00", "duration_h": hours} for name, start in rows]


def test_a_pooled_rate_is_drawn_once_for_all_its_assets():
    tables = {"blocks": pair("redundant"), "equipment": alike(type="pump", mttr_h=10), "outages": log({"A": 5, "B": 5})}
    found = results(tables, study=WINDOW, uncertainty={"draws": 20_000})
    row = row_of(found, "uncertainty", figure="unavailability")
    odds = stats.gamma(10.5).ppf([0.05, 0.5, 0.95]) / (2 * 8784 - 10) * 10
    assert [row["p05"], row["p50"], row["p95"]] == pytest.approx((odds / (1 + odds)) ** 2, rel=0.04)
    assert (row["main_source"], row["main_source_share"]) == ("failures_per_year of the type pump", pytest.approx(1))
    assert row["value"] == row_of(found, "system_reliability")["unavailability"]


def test_the_main_source_is_the_estimate_with_the_least_data_behind_the_most_risk():
    equipment = [
        {"equipment_id": name, "type": name, "mttr_h": hours} for name, hours in (("A", 1), ("B", 200), ("C", 0.001))
    ]
    found = results(
        {"blocks": pair("series", members="ABC"), "equipment": equipment, "outages": log({"A": 60, "B": 3, "C": 1})},
        study=WINDOW,
        uncertainty={},
    )
    sources = dict(found["uncertainty"].select("figure", "main_source").rows())
    assert (sources["unavailability"][-1], sources["failures_per_year"][-1]) == ("B", "A")
    shares = found["priority_uncertainty"]
    assert shares.filter(equipment_id="B")["top_five_share"].min() > 0.95
    assert shares.filter(equipment_id="C")["top_five_share"].max() == 0


def test_a_given_figure_does_not_vary():
    found = results(areas(0, 2) | {"blocks": pair("standby", members=["U1", "U2"])}, uncertainty={})
    assert set(found["uncertainty"]["model"]) == {"adequacy", "S/P"}
    assert found["uncertainty"].select((pl.col("p05", "p50", "p95") == pl.col("value")).all()).row(0) == (True,) * 3
    assert found["uncertainty"]["main_source"].null_count() == found["uncertainty"].height


def test_a_hot_standby_chain_has_the_spread_of_plain_redundancy():
    tables = {"equipment": alike(type="pump", dormancy=1), "outages": log({"A": 5, "B": 6}, 30)}
    chain, plain = (
        results(tables | {"blocks": pair(role)}, study=WINDOW, uncertainty={"draws": 50})["uncertainty"]
        for role in ("standby", "redundant")
    )
    assert chain.select("p05", "p95").to_numpy() == pytest.approx(plain.select("p05", "p95").to_numpy())
    assert chain["main_source"].equals(plain["main_source"])


def test_a_chain_with_a_life_fitted_from_lifetimes_is_drawn_around_that_life():
    tables = {
        "blocks": pair("standby"),
        "equipment": alike(type="pump", mttr_h=10, dormancy=1),
        "outages": log({"A": 50, "B": 50}),
        "lifetimes": [{"group": "pump", "time_h": hours, "is_failed": True} for hours in (500, 1000, 1500)],
    }
    life = {"use_fits": True, "distributions": "exponential"}
    found = results(tables, study=WINDOW, life=life, uncertainty={"draws": 200})
    row = row_of(found, "uncertainty", figure="unavailability")
    odds = stats.gamma(100.5).ppf([0.05, 0.5, 0.95]) / 100 * 10 / 1000
    assert row["value"] == pytest.approx((10 / 1010) ** 2)
    assert [row["p05"], row["p50"], row["p95"]] == pytest.approx((odds / (1 + odds)) ** 2, rel=0.1)


def test_reweighting_one_sample_agrees_with_solving_every_draw(monkeypatch):
    tables = areas(1, 3)
    names = [row["equipment_id"] for row in tables["equipment"]]
    tables |= {
        "equipment": [{"equipment_id": name, "type": name[0]} for name in names],
        "outages": log(dict(zip(names, (4, 30, 9, 20, 12, 5, 6, 7), strict=True)), 40),
    }
    found = []
    for quick_s in (np.inf, 0):
        monkeypatch.setattr(adequacy_draws, "_QUICK_S", quick_s)
        found.append(results(tables, study=WINDOW, uncertainty={"draws": 100}))
    for table in ("uncertainty", "priority_uncertainty"):
        solved, reweighted = (own[table].select("p05", "p50", "p95").to_numpy() for own in found)
        assert not np.array_equal(solved, reweighted)
        assert reweighted == pytest.approx(solved, rel=0.02)
    assert found[1]["priority_uncertainty"]["top_five_share"].to_list() == pytest.approx(
        found[0]["priority_uncertainty"]["top_five_share"].to_list(), abs=0.05
    )


def coverage(seed, systems, each, spread, estimator, draws=200):
    """Each system has a type of its own, and two pairs of its assets in series. The share of 90% intervals that cover."""
    tables, window, truth = fleet(seed, systems, each, spread)
    ids = truth["equipment_id"].to_numpy().reshape(systems, each)[:, :4]
    tables["cuts"] = [
        {"system": f"S{k:04}", "cut": at // 2, "equipment_id": name}
        for k, own in enumerate(ids)
        for at, name in enumerate(own)
    ]
    found = results(
        tables,
        study=window,
        rates={"estimator": estimator},
        uncertainty={"draws": draws},
        priorities={"is_enabled": False},
    )
    odds = (truth["rate"] * truth["mttr"] / 8760).to_numpy().reshape(systems, each)[:, :4]
    true = 1 - (1 - (odds / (1 + odds)).reshape(-1, 2, 2).prod(axis=2)).prod(axis=1)
    rows = found["uncertainty"].filter(figure="unavailability").sort("model")
    return float(np.mean((rows["p05"].to_numpy() <= true) & (true <= rows["p95"].to_numpy())))


@pytest.mark.parametrize(("each", "spread", "estimator"), [(8, 0, "type"), (40, 0.5, "credibility")])
@pytest.mark.long
def test_the_interval_covers_the_truth_nine_times_in_ten(each, spread, estimator):
    assert 0.83 <= coverage(1, 150, each, spread, estimator) <= 0.96


def test_repairs_that_took_no_time_leave_the_spread_of_the_rate():
    tables = {"blocks": pair("series", members="A"), "outages": log({"A": 10}, 0)}
    row = row_of(results(tables, study=WINDOW, uncertainty={}), "uncertainty", figure="failures_per_year")
    assert [row["p05"], row["p95"]] == pytest.approx(stats.gamma(10.5).ppf([0.05, 0.95]) * 8760 / 8784, rel=0.07)
    assert (row["main_source"], row["main_source_share"]) == ("failures_per_year of the type untyped", pytest.approx(1))


@pytest.mark.parametrize("estimator", ["credibility", "type", "own"])
def test_a_handbook_figure_does_not_vary_beside_one_from_the_log(estimator):
    tables = {
        "blocks": pair("series"),
        "equipment": [{"equipment_id": "A", "type": "pump"}, {"equipment_id": "B", "type": "valve"}],
        "handbook": [{"type": "valve", "source": "x", "failures_per_year": 100, "mttr_h": 0.001}],
        "outages": log({"A": 10}, 0.01),
    }
    found = results(tables, study=WINDOW, rates={"estimator": estimator}, uncertainty={})
    row = row_of(found, "uncertainty", figure="failures_per_year")
    assert [row["p05"] - 100, row["p95"] - 100] == pytest.approx(stats.gamma(10.5).ppf([0.05, 0.95]), rel=0.07)


def test_a_spare_that_never_failed_gives_no_interval_of_no_width():
    tables = {"blocks": pair("standby"), "equipment": alike(type="pump", mttr_h=10), "outages": log({"A": 5})}
    found = results(tables, study=WINDOW, uncertainty={"draws": 20}, rates={"estimator": "own"})
    assert found["uncertainty"].is_empty()
    assert "B have an estimated rate of 0" in row_of(found, "problems", code="block-actions-left-out")["message"]
