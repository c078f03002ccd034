"""Planners' studies at their edges: vast, certain, numbered from 0, or with a store that is yet to be built."""

import pytest

from pipelines import check_study
from schemas.problems import InputError
from tests.transforms.adequacy.systems import run

STORE = [{"equipment_id": "S", "capacity_mw": 20.0, "energy_mwh": 30.0}]
BUILD = [{"project": "battery", "equipment_id": "S", "change": "build", "cost": 100.0}]
UNITS = "equipment_id,capacity_mw\nG,100\n"


def system(loads_mw=(40, 110, 130, 40), first_hour=1, **figures):
    return {
        "equipment": [{"equipment_id": "G"} | figures, {"equipment_id": "S", "unavailability": 0.0}],
        "units": [{"equipment_id": "G", "capacity_mw": 100.0}],
        "loads": [{"hour": hour, "load_mw": float(mw)} for hour, mw in enumerate(loads_mw, first_hour)],
    }


def refusal(tables, analyses=("adequacy",), **adequacy):
    with pytest.raises(InputError) as refused:
        run(tables, analyses=analyses, **adequacy)
    return refused.value.problems.filter(severity="error").row(0, named=True)


def codes(tables, **adequacy):
    return run(tables, **adequacy)["problems"]["code"].to_list()


def test_a_store_needs_each_repair_time_and_the_refusal_names_the_row():
    fault = refusal(system(unavailability=0.1) | {"storage": STORE})
    assert (fault["table"], fault["value"]) == ("equipment", "G")
    assert fault["row"] and "mttr_h" in fault["message"]


@pytest.mark.parametrize(
    ("tables", "lacking"),
    [
        (system(unavailability=0.1), "mttr_h"),
        (
            system(mttf_h=90.0, mttr_h=10.0)
            | {"derates": [{"equipment_id": "G", "available_mw": 50.0, "service_share": 0.2}]},
            "duration_h",
        ),
    ],
)
def test_a_store_to_be_built_is_not_weighed_against_outages_of_unknown_length(tables, lacking):
    message = refusal(tables | {"storage": STORE, "projects": BUILD}, analyses=())["message"]
    assert "a project would build" in message and lacking in message


def test_a_system_that_leaves_nothing_to_chance_is_not_sampled_for_long():
    row = run(system(unavailability=0.0) | {"storage": STORE})["adequacy"].row(0, named=True)
    assert (row["lole_h"], row["eens_mwh"]) == pytest.approx((1, 10))
    assert row["samples"] <= 1000


def test_the_tail_of_such_a_system_is_that_of_its_levels_however_few_the_years():
    levels = [{"factor": 1.0, "probability": 0.98}, {"factor": 1.1, "probability": 0.02}]
    tail = run(system(unavailability=0.0) | {"storage": STORE, "load_levels": levels}, years=10)["adequacy_tail"]
    usual_mwh, high_mwh = 10 + 30 - 30, 21 + 43 - 30
    figures = tail.filter(figure="eens_mwh").sort("level").select("value_at_risk", "cvar").to_numpy().ravel()
    assert figures == pytest.approx([usual_mwh, 0.6 * usual_mwh + 0.4 * high_mwh, high_mwh, high_mwh])


@pytest.mark.parametrize(("of_loads", "of_schedule", "is_warned"), [(1, 1, False), (0, 1, True), (1, 0, True)])
def test_an_hour_0_beside_a_numbered_schedule_gets_a_warning(of_loads, of_schedule, is_warned):
    schedule = [{"equipment_id": "G", "first_hour": of_schedule, "last_hour": 2}]
    tables = system(first_hour=of_loads, mttf_h=90.0, mttr_h=10.0) | {"schedule": schedule}
    assert ("schedule-from-zero" in codes(tables)) == is_warned


def test_bands_with_no_levels_to_cut_get_a_warning():
    tables = system(mttf_h=90.0, mttr_h=10.0)
    assert (codes(tables), codes(tables, derate_bands=5)) == ([], ["adequacy-ignores"])


@pytest.mark.parametrize("beside", [{}, {"precision": 0.05}, {"max_samples": 1000}])
def test_a_precision_or_a_bound_beside_years_gets_a_warning(beside):
    tables = system(mttf_h=90.0, mttr_h=10.0)
    assert codes(tables, method="sequential", years=200, **beside) == ["adequacy-ignores"] * len(beside)


def levels_csv(count):
    return "factor,probability\n" + "".join(f"{1 + k * 1e-6},{1 / count}\n" for k in range(count))


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"load_levels": levels_csv(2001)}, r"load_levels\.csv.*2,001 periods"),
        (
            {
                "weather_years": "weather_year,weight\n" + "".join(f"{year},1\n" for year in range(300)),
                "loads": "weather_year,load_mw\n" + "".join(f"{year},60\n" for year in range(300)),
                "toml": "adequacy.load_sd = 0.02",
            },
            r"weather_years\.csv.*2,100 periods",
        ),
        (
            {"portfolios": "portfolio,equipment_id\n" + "".join(f"p{k},G\n" for k in range(10_001))},
            r"portfolios\.csv, row 10002.*at most 10,000",
        ),
        (
            {
                "load_levels": levels_csv(1000),
                "loads": "hour,load_mw\n" + "".join(f"{hour},60\n" for hour in range(1, 8761)),
                "toml": 'adequacy.method = "exact"',
            },
            "too large. Use method",
        ),
    ],
)
def test_too_many_periods_or_portfolios_are_refused_before_anything_is_solved(study, files, words):
    small = {"equipment": "equipment_id,mttf_h,mttr_h\nG,90,10\n", "units": UNITS, "loads": "load_mw\n60\n"}
    with pytest.raises(InputError, match=words):
        check_study(study(**small | files))
