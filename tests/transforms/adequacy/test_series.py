"""The forms in which loads and profiles come."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from pipelines import InputError
from tests.transforms.adequacy.systems import BruteForce, by, random_system, run, with_causes
from tests.transforms.adequacy.test_exact_methods import assert_agrees, identical_units

METHODS = ["exact", "enumeration", "monte_carlo", "sequential"]
CHICAGO = {"timezone": "America/Chicago"}


def stamps(first, count, minutes=60):
    return [f"{datetime.fromisoformat(first) + k * timedelta(minutes=minutes):%Y-%m-%d %H:%M}" for k in range(count)]


def one_unit(loads):
    """Of 10 MW, down 5% of the time."""
    return identical_units(1, 0.0) | {"loads": loads}


def codes(results):
    return results["problems"]["code"].to_list()


@pytest.mark.parametrize("method", METHODS)
def test_a_step_of_five_minutes_is_an_hourly_series_with_everything_twelve_times_as_fast(method):
    tables = with_causes(random_system(5, areas=2, hours=4, profiles=1, most_assets=5), 5, 1)
    times = stamps("2023-01-01", 4, 5)
    fast = tables | {
        name: [row | {"hour": None, "time": times[row["hour"] - 1]} for row in tables[name]]
        for name in ("loads", "profiles")
    }
    fast["equipment"] = [
        row | {"failures_per_year": 12 * row["failures_per_year"], "mttr_h": row["mttr_h"] / 12}
        for row in tables["equipment"]
    ]
    results = run(fast, method=method, max_samples=40_000, precision=1e-6)
    scopes = by(results["adequacy"], "scope")
    assert scopes["system"]["period_h"] == results["adequacy_by_month"]["period_h"][0] == pytest.approx(1 / 3)
    for (table, scope, name), value in BruteForce(tables).figures(method == "sequential").items():
        if table == "adequacy":
            wanted, error = value / 12 if name == "shed_h" else value, scopes[scope][f"{name}_se"] or 0
            assert scopes[scope][name] == pytest.approx(wanted, rel=1e-9, abs=4.5 * error), (scope, name)


@pytest.mark.parametrize("stamp", [{"time": "2023-01-01 0{}:00"}, {"hour": None}])
def test_an_hourly_profile_serves_half_hourly_loads(stamp):
    tables = one_unit(
        [{"time": time, "load_mw": mw} for time, mw in zip(stamps("2023-01-01", 4, 30), [4, 6, 6, 9], strict=True)]
    )
    tables["profiles"] = [
        {"equipment_id": "G0", "available_mw": mw}
        | {name: form.format(k) if form else k + 1 for name, form in stamp.items()}
        for k, mw in enumerate([5, 10])
    ]
    assert run(tables)["adequacy"]["lole_h"][0] == pytest.approx(0.5 + 1.5 * 0.05)


@pytest.mark.parametrize("method", ["exact", "enumeration"])
def test_a_load_below_zero_is_a_surplus_that_ties_carry(method):
    tables = random_system(2, areas=3, hours=4)
    for row in tables["loads"][:2]:
        row["load_mw"] = -3.0
    assert_agrees(tables, method)


def test_a_profile_below_zero_is_a_load():
    tables = identical_units(2, 10.0)
    tables["profiles"] = [{"equipment_id": "G0", "hour": k + 1, "available_mw": mw} for k, mw in enumerate([10, -0.5])]
    results = run(tables)
    assert (results["adequacy"]["lole_h"][0], codes(results)) == (pytest.approx(1 + 0.05**2), ["adequacy-approximate"])


@pytest.mark.parametrize(
    ("date", "hours", "loaded", "hour_of_day"),
    [
        ("2023-03-12", [1, 2, *range(4, 25)], 18, 17),
        ("2023-03-12", [1, *range(3, 25)], 18, 17),
        ("2023-03-12", list(range(1, 24)), 17, 17),
        ("2023-03-12", [0, 1, *range(3, 24)], 17, 17),
        ("2023-11-05", [1, 2, *range(2, 25)], 18, 17),
        ("2023-11-05", [0, 1, *range(1, 24)], 17, 17),
        ("2023-11-05", list(range(1, 26)), 19, 17),
    ],
)
def test_numbered_hours_through_a_change_of_clock(date, hours, loaded, hour_of_day):
    after = f"{datetime.fromisoformat(date) + timedelta(days=1):%Y-%m-%d}"
    rows = [{"date": date, "hour": hour, "load_mw": 5.0 * (hour == loaded)} for hour in hours]
    rows += [{"date": after, "hour": hours[0] + hour, "load_mw": 0.0} for hour in range(24)]
    profiles = [{"equipment_id": "G0", "date": row["date"], "hour": row["hour"], "available_mw": 9} for row in rows]
    results = run(one_unit(rows) | {"profiles": profiles}, CHICAGO)
    assert results["adequacy"]["period_h"][0] == len(rows)
    assert results["adequacy_by_hour"].sort("lolp")["hour_of_day"][-1] == hour_of_day


@pytest.mark.parametrize("date", ["2023-03-12", "2023-06-12"])
def test_an_afternoon_hour_that_is_missing_is_no_change_of_clock(date):
    rows = [{"date": date, "hour": hour, "load_mw": 5} for hour in range(1, 25) if hour != 15]
    with pytest.raises(InputError, match="no gap"):
        run(one_unit(rows), CHICAGO)


def test_a_leap_day_that_one_series_lacks_is_left_out_of_all_but_no_other_day_is():
    times = stamps("2024-02-28", 72)
    tables = one_unit([{"time": time, "load_mw": 5} for time in times])
    tables["profiles"] = [
        {"equipment_id": "G0", "time": time, "available_mw": 9} for time in times if "02-29" not in time
    ]
    results = run(tables, CHICAGO)
    assert results["adequacy"].select("period_h", "lole_days").row(0) == pytest.approx((48, 0.1))
    assert codes(results) == ["leap-day-left-out"]
    with pytest.raises(InputError, match="no gap"):
        run(one_unit([{"time": time, "load_mw": 5} for time in stamps("2024-02-27", 72) if "02-28" not in time]))


@pytest.mark.parametrize(("first", "minutes"), [("2023-12-30 01:00", 60), ("2023-12-30 00:15", 15)])
def test_times_that_mark_the_end_are_doubted_and_the_mend_works(first, minutes):
    tables = one_unit([{"time": time, "load_mw": 5} for time in stamps(first, 48 * 60 // minutes, minutes)])
    assert codes(run(tables)) == ["hour-ending"]
    for marks, days in (("end", 2), ("start", 3)):
        results = run(tables, time_marks=marks)
        assert (results["adequacy"]["lole_days"][0], codes(results)) == (pytest.approx(days * 0.05), [])


def test_a_unit_written_as_zeros_never_fails():
    tables = identical_units(2, 12.0, unavailability=0.1, mttf_h=450, mttr_h=50)
    tables["equipment"][1] |= {"unavailability": 0.0, "mttf_h": 0, "mttr_h": 0}
    assert np.allclose(run(tables)["adequacy"].select("lolp", "lolf").row(0), (0.1, 8760 / 500))
    tables["equipment"][1]["unavailability"] = 0.1
    with pytest.raises(InputError, match="mttf_h"):
        run(tables)
