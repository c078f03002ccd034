"""Logs in other forms, and momentary failures and events."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from pipelines import run_direct
from schemas.problems import InputError
from tests.transforms.fleets import fleet, results
from tests.transforms.service.studies import PLACES, YEAR, differences, indices, run, serve
from transforms.rates.posterior import Posteriors

col = pl.col


def counted(log, study=YEAR, **options):
    found = run({"tables": {"outages": options}}, study, outages=log)
    return found["outage_statistics"].select("failures", "forced_h").row(0)


def test_an_outage_row_stands_for_whole_intervals():
    log = "equipment_id,start,end\nG,2023-01-14 08:00,2023-01-14 08:00\nG,2023-01-14 08:30,\nG,2023-01-14 09:00,2023-01-14 10:00\nG,2023-12-14 08:00,"
    assert counted(log, interval_min=30) == (2, 3)
    assert counted("equipment_id,start,duration_h\nG,2023-01-14 08:00,2", interval_min=30) == (1, 2)


def test_daily_rows_meet_when_the_clocks_change():
    log = "equipment_id,start\n" + "\n".join(f"G,2023-11-0{day}" for day in (4, 5, 6))
    assert counted(log, YEAR | {"timezone": "America/Chicago"}, interval_min=1440) == (1, 73)


def test_only_two_tables_take_an_interval():
    with pytest.raises(InputError, match="Only outages and interruptions"):
        run({"tables": {"equipment": {"interval_min": 5}}}, equipment="equipment_id\nG")


@settings(max_examples=12)
@given(st.lists(st.lists(st.integers(0, 4), min_size=1, max_size=12), min_size=3, max_size=3), st.sampled_from(["location_id", "feeder"]), st.booleans())  # fmt: skip
def test_snapshots_match_following_each_customer(levels, place, is_jittered):
    """Customer k is out while the level is above k. Zeros are left out of every other place."""
    names = ["A", "B", "C"]
    late = timedelta(seconds=40 * is_jittered)
    rows = [
        {place: name, "start": datetime(2023, 3, 1) + timedelta(minutes=15 * step) + late * (step % 2), "customers": out}
        for name, series in zip(names, levels, strict=True) for step, out in enumerate(series) if out or name != "B"
    ]  # fmt: skip
    tables = {"locations": PLACES} if place == "location_id" else {}
    options = {"tables": {"interruptions": {"interval_min": 15}}, "service": {"customers_served": 1000}}
    found = run(options, interruptions=rows, **tables)
    spells = sum(np.diff([0, *(out > k for out in series)]).clip(0).sum() for series in levels for k in range(4))
    assert indices(found)["customers_interrupted"] == spells
    assert indices(found)["customer_min"] == pytest.approx(15 * sum(map(sum, levels)), rel=0.05 if is_jittered else 1e-12)  # fmt: skip
    assert "interruptions-overlap" not in found["problems"]["code"]


def test_a_fall_restores_the_latest_first():
    """Of the 300 who are out at 08:05, the 200 who came last are back after five minutes, which is momentary."""
    log = "start,customers\n2023-03-14 08:00,100\n2023-03-14 08:05,300\n2023-03-14 08:10,100"
    found = run({"tables": {"interruptions": {"interval_min": 5}}, "service": {"customers_served": 1000}}, interruptions=log)  # fmt: skip
    assert not differences(indices(found), {"saifi": 0.1, "saidi_min": 1.5, "maifi": 0.2})


def test_customer_minutes_stand_in_for_a_duration():
    log = "start,Customer hours,customers,location_id\n2023-01-14 08:00,100,100,B\n2023-06-14 08:00,15,,A\n2023-07-14 08:00,0,0,A\n2023-12-14 08:00,5,200,C"
    assert not differences(indices(serve(log, locations=PLACES)), {"saifi": 0.2, "saidi_min": 6.9, "maifi": 0.2})
    beside = "start,duration_min,Customer min,customers\n2023-01-14 08:00,60,n/a,100"
    assert indices(serve(beside, customers_served=1000))["saidi_min"] == 6
    with pytest.raises(InputError, match="give no duration"):
        serve("start,customer_min,customers\n2023-01-14 08:00,60,0", customers_served=1000)


def test_a_log_with_no_ends_gives_rates_and_no_repair_time(study, tmp_path):
    toml = "[study]\nstart = 2023-01-01\nend = 2024-01-01\n"
    published = run_direct(study(outages="equipment_id,start,Vendor\nV,2023-01-14,x\nV,2023-06-14,x\nV,2023-12-14,x", toml=toml), tmp_path / "out")  # fmt: skip
    assert published.polars("rates").select("failures_per_year", "mttr_h").row(0) == (3, None)
    assert published.polars("outage_statistics").select("momentary_failures", "repairs", "forced_h").row(0) == (None, 0, None)  # fmt: skip
    assert "no-end-column" in published.polars("problems")["code"]
    assert not published.polars("fits").filter(quantity="repair", status="ok").height


def test_a_file_with_no_ends_adds_failures_but_no_repairs_to_one_that_has_them(study, tmp_path):
    toml = '[study]\nstart = 2023-01-01\nend = 2024-01-01\n[tables.outages]\npath = ["a.csv", "b.csv"]\n'
    folder = study(a="equipment_id,start\nV,2023-01-14\nV,2023-06-14", b="equipment_id,start,duration_h\nV,2023-09-14,6", toml=toml)  # fmt: skip
    rates = run_direct(folder, tmp_path / "out", only=["rates"]).polars("rates")
    assert rates.select("failures_per_year", "mttr_h").row(0) == pytest.approx((3 * 8760 / 8754, 6))


def test_an_end_under_another_name_is_not_taken_for_none():
    log = "equipment_id,start,Restored\nV,2023-01-14,2023-01-15"
    with pytest.raises(InputError, match="Restored"):
        counted(log)
    assert counted(log, columns={"end": []}) == (1, None)


def with_blinks():
    """A fleet, and the same with a failure of no length just before every other one."""
    tables, window, _ = fleet(1, 2, 12, 0.5)
    outages = pl.DataFrame(tables["outages"]).filter((col("end") - col("start")).dt.total_minutes() >= 1)
    blinks = outages.gather_every(2).with_columns(col("start") - timedelta(seconds=1)).with_columns(end="start")
    return tables | {"outages": outages}, tables | {"outages": pl.concat([outages, blinks])}, window


@pytest.mark.parametrize("estimator", ["own", "type", "credibility"])
def test_momentary_failures_kept_apart_change_no_estimate_fit_or_draw(estimator):
    plain, blinking, window = with_blinks()
    wanted = results(plain, study=window, rates={"estimator": estimator})
    apart = results(blinking, study=window, rates={"estimator": estimator, "momentary": "apart"})
    for name in ("rates", "fits", "trends"):
        assert_frame_equal(*(found[name].drop("momentary_per_year", strict=False) for found in (apart, wanted)))
    equipment = plain["equipment"].with_columns(length_km=pl.lit(None, pl.Float64))
    draws = (Posteriors(found["rates"], equipment, found["outage_statistics"], 0, 20).of(["A000003"]) for found in (apart, wanted))  # fmt: skip
    np.testing.assert_allclose(*(drawn.values for drawn in draws))
    assert "momentary-failures" not in apart["problems"]["code"]

    both = results(blinking, ["rates"], study=window, rates={"estimator": estimator})
    assert 'momentary = "apart"' in both["problems"].filter(code="momentary-failures")["message"].item()
    for name in ("rates", "type_rates"):
        whole, sustained, momentary = both[name].select("failures_per_year", "sustained_per_year", "momentary_per_year")
        np.testing.assert_allclose(sustained + momentary, whole)
        if estimator != "credibility":
            np.testing.assert_allclose(sustained, wanted[name]["failures_per_year"])
            np.testing.assert_allclose(momentary, apart[name]["momentary_per_year"], atol=1e-12)


def test_the_report_ranks_assets_by_their_logged_hours(study, tmp_path):
    """Pooled per km, the long line has the worst estimate, though it was out for a quarter of an hour."""
    equipment = "equipment_id,type,length_km\nLONG,line,400\nSHORT,line,4"
    outages = "equipment_id,start,duration_h\nLONG,2023-02-01,0.25\nLONG,2023-03-01,0\nSHORT,2023-06-01,900"
    toml = '[study]\nstart = 2023-01-01\nend = 2024-01-01\n[rates]\nestimator = "type"\n'
    page = (run_direct(study(equipment=equipment, outages=outages, toml=toml), tmp_path / "out").path / "report.html").read_text()  # fmt: skip
    logged, modelled = page.split("The assets that are down most")[1].split("models expect down most")
    assert logged.index("SHORT") < logged.index(">900<") < logged.index("LONG")
    assert "Momentary" in logged
    assert modelled.index("LONG") < modelled.index("SHORT")


@pytest.mark.parametrize(
    ("rows", "maifi_e"),
    [
        ("10:00,0.1,,B,,E\n10:01,0.1,,B,,E\n10:00,60,,A,,E", 0.3),  # upstream of the lockout
        ("10:00,0.1,,B,,E\n10:01,60,,B,,E", 0),
        ("10:00,0.1,,B,,E\n10:01,60,100,B,,E", 0.2),  # part of the location stays out
        ("10:00,0.1,400,,F1,E\n10:01,60,400,,F1,E", 0),
        ("10:00,0.1,400,,F1,E\n10:01,60,100,,F1,E", 0.3),
        ("10:00,0.1,400,,F1,E\n10:01,60,400,,F2,E", 0.4),
        ("10:00,2,300,,F1,E\n10:00,60,100,,F1,E", 0.3),  # steps of one restoration
    ],
)
def test_a_momentary_event_is_left_out_only_for_those_whom_it_left_without_supply(rows, maifi_e):
    log = "start,duration_min,customers,location_id,feeder,event_id\n" + "\n".join(f"2023-02-01 {row}" for row in rows.split())  # fmt: skip
    found = indices(serve(log, locations=PLACES, cemi_n=0))
    assert found["maifi_e"] == pytest.approx(maifi_e)
    if ",B," in rows:
        assert found["cemsmi"] == pytest.approx(maifi_e + found["saifi"])
