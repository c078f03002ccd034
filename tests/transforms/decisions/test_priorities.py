"""Each priority against really changing the input and running again."""

from copy import deepcopy
from functools import cache

import numpy as np
import pytest

from tests.transforms.fleets import results
from tests.transforms.plant.plants import alike, assert_near, pair, random_blocks, row_of
from tests.transforms.structure.systems import equipment_for


def changed(tables, name, action):
    tables = deepcopy(tables)
    asset = next(row for row in tables["equipment"] if row["equipment_id"] == name)
    if action != "duplicate":
        asset["failures_per_year" if action == "halve_failures" else "mttr_h"] /= 2
        return tables
    for table in {"equipment", "units", "ties", "profiles"} & tables.keys():
        tables[table] += [row | {"equipment_id": "COPY"} for row in tables[table] if row["equipment_id"] == name]
    if "blocks" in tables:
        tables["blocks"] = [row | {"member": "BOTH"} if row["member"] == name else row for row in tables["blocks"]]
        tables["blocks"] += [row | {"block": "BOTH"} for row in pair("redundant", members=[name, "COPY"])]
    return tables


def areas(seed, count):
    rng, names = np.random.default_rng(seed), "ABC"[:count]
    units = [
        {"equipment_id": f"U{k}", "area": names[k % count], "capacity_mw": int(rng.choice([20, 30, 50]))}
        for k in range(5)
    ]
    ties = [
        {
            "equipment_id": f"T{k}",
            "from_area": names[k],
            "to_area": names[k - 1],
            "capacity_mw": 15,
            "reverse_capacity_mw": 10,
        }
        for k in range(count)
        if count > 1
    ]
    loads = [
        {"area": name, "hour": hour + 1, "load_mw": float(rng.uniform(40, 120) / count)}
        for name in names
        for hour in range(4)
    ]
    profiles = [{"equipment_id": "U0", "hour": hour + 1, "available_mw": mw} for hour, mw in enumerate((0, 20, 5, 10))]
    tables = {
        "equipment": equipment_for([row["equipment_id"] for row in units + ties], seed),
        "units": units,
        "loads": loads,
        "profiles": profiles,
    }
    return tables | ({"ties": ties} if ties else {})


@cache
def yearly(count, *change):
    tables = changed(areas(count, count), *change) if change else areas(count, count)
    row = row_of(results(tables, ["adequacy"], adequacy={"sensitivity": False}), "adequacy", scope="system")
    return 8760 * np.array([row["lolp"], row["epns_mw"]])


@pytest.mark.parametrize(
    ("count", "method"), [(1, "exact"), (2, "enumeration"), (3, "exact"), (3, "monte_carlo"), (2, "sequential")]
)
def test_adequacy(count, method):
    tables = areas(count, count)
    found = results(tables, ["priorities"], adequacy={"method": method, "sensitivity": count == 3})["priorities"]
    assert found.height == 3 * len(tables["equipment"])
    assert found["avoided_mwh"].round_sig_figs(9).is_sorted(descending=True)
    for row in found.iter_rows(named=True):
        gains = yearly(count) - yearly(count, row["equipment_id"], row["action"])
        for name, avoided in zip(("avoided_down_h", "avoided_mwh"), gains, strict=True):
            if method == "monte_carlo":
                assert_near(row, name, avoided, 4.5)
            else:
                assert (row[name], row[f"{name}_se"]) == (pytest.approx(avoided, abs=1e-7), None)


@pytest.mark.parametrize(
    ("seed", "roles"),
    [(0, ["redundant"]), (1, ["redundant"]), (2, ["standby", "redundant"]), (5, ["sharing", "standby"])],
)
def test_blocks(seed, roles):
    equipment = [
        row | {"start_failure": 0.1, "stress_exponent": 2} for row in equipment_for([f"I{k}" for k in range(5)], seed)
    ]
    tables = {"blocks": random_blocks(seed, 5, roles, widest=3), "equipment": equipment}
    found = results(tables)
    assert found["priorities"]["rank"].to_list() == list(range(1, 16))
    for row in found["priorities"].iter_rows(named=True):
        after = row_of(
            results(changed(tables, row["equipment_id"], row["action"]), ["structure"]), "system_reliability"
        )
        assert row["avoided_down_h"] == pytest.approx(
            row_of(found, "system_reliability")["down_h"] - after["down_h"], abs=1e-8
        )


def test_a_simulated_block_agrees_with_its_chain():
    tables = {"blocks": pair("standby"), "equipment": equipment_for("AB")}
    exact, sampled = (results(tables, structure={"max_chain_states": most})["priorities"] for most in (100, 0))
    assert sampled.height == 6
    for row in sampled.join(exact, on=["equipment_id", "action"]).iter_rows(named=True):
        assert_near(row, "avoided_down_h", row["avoided_down_h_right"])


def test_energy_money_and_the_one_list():
    links = (("grid", "hub", "A"), ("hub", "town", "B"), ("hub", "farm", "C"))
    tables = {
        "branches": [{"system": "S", "from_node": a, "to_node": b, "equipment_id": name} for a, b, name in links],
        "terminals": {
            "system": "S",
            "node": ["grid", "town", "farm"],
            "role": ["source", "load", "load"],
            "load_mw": [None, 10, 2],
        },
        "equipment": alike("ABC", mttf_h=90, mttr_h=10, repair_cost=5),
    }
    found = results(tables, priorities={"cost_per_mwh": 3})
    hours = 8760 * 0.9 * (0.1 - 0.01)
    first = row_of(found, "priorities", model="S/town", rank=1)
    assert (first["avoided_down_h"], first["avoided_mwh"], first["avoided_cost"]) == pytest.approx(
        (hours, 10 * hours, 30 * hours)
    )
    best = row_of(found, "asset_priorities", rank=1)
    assert (best["equipment_id"], best["action"], best["models"]) == ("A", "duplicate", 2)
    assert (best["avoided_cost"], best["avoided_repair_cost"]) == pytest.approx((36 * hours, -5 * 87.6))
    halved = row_of(found, "asset_priorities", equipment_id="B", action="halve_failures")
    assert halved["avoided_repair_cost"] == pytest.approx(5 * 8760 * (1 / 100 - 1 / 190))


def test_like_members_that_share_a_load_are_solved_once_for_all():
    tables = {
        "blocks": pair("sharing", 2, "ABC"),
        "equipment": alike("ABC", failures_per_year=40, mttr_h=30, stress_exponent=2),
    }
    tables["equipment"][1]["mttr_h"] = 70
    found = results(tables)
    for row in found["priorities"].filter(equipment_id="C").iter_rows(named=True):
        after = row_of(results(changed(tables, "C", row["action"]), ["structure"]), "system_reliability")
        assert row["avoided_down_h"] == pytest.approx(row_of(found, "system_reliability")["down_h"] - after["down_h"])


@pytest.mark.parametrize("role", ["redundant", "standby"])
@pytest.mark.parametrize("cost", [None, 5])
def test_a_copy_of_a_common_cause_is_never_advised(role, cost):
    equipment = [*alike(mttf_h=90, mttr_h=10), {"equipment_id": "C", "mttf_h": 400, "mttr_h": 100, "cost": cost}]
    tables = {"blocks": pair(role), "equipment": equipment}
    found = results(tables | {"common_causes": {"cause_id": "C", "equipment_id": ["A", "B"]}})
    copy = row_of(found, "priorities", equipment_id="C", action="duplicate")
    assert copy["avoided_down_h"] == pytest.approx(8760 * 0.16 * 0.99, rel=1e-9 if role == "redundant" else 0.01)
    assert found["priorities"]["rank"].to_list() == [*range(1, 9), None]
    assert copy["rank"] is None
    assert found["asset_priorities"].filter(equipment_id="C", action="duplicate").is_empty()


def test_a_load_spelt_in_two_ways_keeps_its_energy():
    tables = {
        "branches": [{"system": "S", "from_node": "grid", "to_node": "Town", "equipment_id": "A"}],
        "terminals": {"system": "S", "node": ["grid", "town"], "role": ["source", "load"], "load_mw": [None, 2]},
        "equipment": alike("A", unavailability=0.1),
    }
    assert row_of(results(tables), "priorities")["avoided_mwh"] == pytest.approx(2 * 8760 * 0.09)


def test_what_lacks_data_is_left_out_and_nothing_is_refused():
    causes = {"cause_id": "C", "equipment_id": ["A", "B"]}
    equipment = [*alike(unavailability=0.1), {"equipment_id": "C", "mttf_h": 100, "mttr_h": 1}]
    found = results({"blocks": pair("redundant"), "equipment": equipment, "common_causes": causes})["priorities"]
    assert sorted(found.select("equipment_id", "action").rows()) == [
        ("A", "duplicate"),
        ("B", "duplicate"),
        ("C", "duplicate"),
        ("C", "halve_failures"),
        ("C", "halve_repair"),
    ]
    empty = results({"blocks": pair("redundant")}, uncertainty={})
    assert empty["priorities"].is_empty()
    assert empty["uncertainty"].is_empty()


def test_a_target_with_only_bounds_is_left_out_and_the_others_are_ranked():
    cuts = [
        {"system": "ring", "cut": k, "equipment_id": f"I{(k + step) % 12}"} for k in range(12) for step in (0, 1, 5)
    ]
    tables = {
        "cuts": cuts,
        "blocks": pair("series", members=["I0"]),
        "equipment": equipment_for([f"I{k}" for k in range(12)]),
    }
    found = results(tables, structure={"max_nodes": 100, "past_limit": "bounds"}, uncertainty={})
    assert row_of(found, "system_reliability", system="ring")["method"] == "bounds"
    assert set(found["priorities"]["model"]) == set(found["uncertainty"]["model"]) == {"S/P"}
