"""What a figure could silently leave out: a loss that never varies, an unbuilt unit's draw, and a rate of 0."""

import pytest

from tests.transforms.adequacy.systems import run
from tests.transforms.adequacy.test_planning_edges import BUILD, STORE, system


@pytest.mark.parametrize("loads_mw", [(90, 90), (90, 0)])
def test_a_loss_that_every_sample_shows_is_not_certain(loads_mw):
    """The unit is all but always down, so no sample sees it serve the load."""
    tables = system(loads_mw, mttf_h=1.0, mttr_h=1e7)
    row = run(tables, method="sequential", years=300)["adequacy"].row(0, named=True)
    assert row["lolp"] == pytest.approx(sum(loads_mw) / 180)
    assert row["lolp"] - row["lolp_low"] == pytest.approx(3 / 300)
    assert row["eens_mwh_se"] == pytest.approx(row["lolp_se"] * 90 * 2)


def test_the_loss_of_a_system_that_leaves_nothing_to_chance_has_no_error():
    row = run(system(unavailability=0.0) | {"storage": STORE})["adequacy"].row(0, named=True)
    assert (row["lole_h_se"], row["eens_mwh_se"]) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize("storage", [[], [STORE[0] | {"capacity_mw": 1.0}]])
def test_what_a_unit_would_draw_is_no_load_until_it_is_built(storage):
    tables = system((100, 130), unavailability=0.0) | {"storage": storage}
    tables["equipment"].append({"equipment_id": "Pump", "unavailability": 0.0})
    tables["units"].append({"equipment_id": "Pump", "capacity_mw": 25.0})
    tables["profiles"] = [{"equipment_id": "Pump", "hour": hour, "available_mw": mw} for hour, mw in ((1, -9), (2, 25))]
    results = run(tables | {"projects": [BUILD[0] | {"equipment_id": "Pump"}]}, analyses=())
    effect = results["investment_effects"].filter(figure="eens_mwh").row(0, named=True)
    assert (effect["before"], effect["after"]) == pytest.approx((30 - len(storage), 9 + 5 - 2 * len(storage)))


def never_failed(outages_of_b=()):
    forced = {"equipment_id": "G", "duration_h": 200.0, "lost_mw": None}
    outages = [forced | {"start": f"2023-0{month}-01"} for month in range(1, 7)]
    return {
        "equipment": [{"equipment_id": name, "type": "gas", "capacity_mw": 100.0} for name in "GB"]
        + [{"equipment_id": "S", "unavailability": 0.0}],
        "outages": outages + [{"equipment_id": "B", "start": "2023-03-01"} | row for row in outages_of_b],
        "units": [{"equipment_id": name, "capacity_mw": 100.0} for name in "GB"],
        "loads": [{"hour": 1, "load_mw": 150.0}],
    }


@pytest.mark.parametrize(
    ("tables", "priorities", "adequacy", "warned"),
    [
        (never_failed(), {}, {}, []),
        (never_failed(), {"cost_per_mwh": 10}, {}, ["investments"]),
        (never_failed() | {"storage": STORE}, {}, {"years": 200}, ["uncertainty"]),
        (never_failed([{"duration_h": 900.0, "lost_mw": 50.0}]), {}, {"unit_model": "eford"}, ["uncertainty"]),
    ],
)
def test_a_rate_of_0_that_the_draws_cannot_vary_gets_a_warning(tables, priorities, adequacy, warned):
    sections = {"rates": {"estimator": "own"}, "uncertainty": {"draws": 20}, "priorities": priorities}
    results = run(tables, {"start": "2023-01-01", "end": "2024-01-01"}, ["uncertainty"], sections, **adequacy)
    problems = results["problems"].filter(code="adequacy-approximate")
    assert problems["table"].to_list() == warned
    assert all("rate of 0 of B" in message for message in problems["message"])
