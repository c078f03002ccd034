import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.transforms.fleets import results
from tests.transforms.structure.systems import TruthTable, chances_of
from tests.transforms.structure.test_networks import random_network


def plans(costs, money):
    """Every way to spend up to this, as (copies, spent)."""
    if not costs:
        yield {}, 0
        return
    name, *others = costs
    for extra in range(int(money // costs[name]) + 1):
        for copies, spent in plans({other: costs[other] for other in others}, money - extra * costs[name]):
            yield copies | {name: extra + 1}, spent + extra * costs[name]


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_each_goal_matches_trying_every_plan(seed):
    tables, truths = random_network(seed)
    load, truth = list(truths.items())[-1]
    q = chances_of(tables["equipment"])
    costs = {row["equipment_id"]: row["cost"] for row in tables["equipment"]}
    if "common_causes" in tables:
        del costs["C"]  # a common cause has no copy
    tried = np.array(
        [
            (spent, truth.probability({name: q[name] ** copies.get(name, 1) for name in q}))
            for copies, spent in plans(costs, 8)
        ]
    )
    target, price = max(tried[:, 1].min() * 1.5, 1e-9), 8 / max(truth.probability(q), 1e-9)
    found = results(
        tables, reinforcement={"budget": 7, "target_unavailability": min(target, 1), "cost_per_down_h": price / 8760}
    )
    summary = {row["method"]: row for row in found["reinforcement_summary"].filter(target=load).to_dicts()}
    assert summary["optimal"]["unavailability"] == pytest.approx(tried[tried[:, 0] <= 7, 1].min())
    assert summary["cheapest"]["spent"] == tried[tried[:, 1] <= target, 0].min()
    assert summary["least_total_cost"]["total_cost"] == pytest.approx((tried @ [1, price]).min())
    assert all(row["is_proven_optimal"] for method, row in summary.items() if method != "greedy")
    for method, row in summary.items():
        copies = dict(found["reinforcement"].filter(target=load, method=method).select("equipment_id", "copies").rows())
        assert row["spent"] == sum(cost * (copies.get(name, 1) - 1) for name, cost in costs.items())
        assert row["unavailability"] == pytest.approx(
            truth.probability({name: q[name] ** copies.get(name, 1) for name in q})
        )


BRIDGE = {
    "equipment": {
        "equipment_id": list("12345"),
        "unavailability": [0.3, 0.15, 0.25, 0.2, 0.1],
        "cost": [2, 3, 2, 3, 1],
    },
    "cuts": [{"system": "s", "cut": cut, "equipment_id": name} for cut in ("13", "24", "145", "235") for name in cut],
}


def test_the_greedy_plan_of_the_thesis_is_not_the_best():
    found = results(BRIDGE, reinforcement={"budget": 9})
    assert found["reinforcement_steps"].select("step", "equipment_id", "spent").rows() == [
        (1, "3", 2),
        (2, "4", 5),
        (3, "3", 7),
        (4, "1", 9),
    ]
    assert found["reinforcement_steps"]["selection_factor"][0] == pytest.approx(
        found["importance"].filter(equipment_id="3")["selection_factor"][0]
    )
    summary = found["reinforcement_summary"]
    assert ((1 - summary["unavailability"]).round(6).to_list(), summary["is_proven_optimal"].to_list()) == (
        [0.992096, 0.993216],
        [False, True],
    )


def test_an_unfinished_search_gives_its_bound():
    found = results(BRIDGE, reinforcement={"budget": 9, "max_steps": 2})
    row = found["reinforcement_summary"].filter(method="optimal").row(0, named=True)
    assert not row["is_proven_optimal"] and 0 < row["unavailability_bound"] <= 1 - 0.993216 < row["unavailability"]
    assert "max_steps" in found["problems"]["message"][0]


def test_thirty_in_series_are_proven_and_match_dynamic_programming():
    rng = np.random.default_rng(0)
    q, cost, best = rng.uniform(0.02, 0.3, 30), rng.integers(1, 9, 30), np.ones(201)
    for chance, price in zip(q, cost, strict=True):
        best = np.array(
            [
                max(best[money - extra * price] * (1 - chance ** (extra + 1)) for extra in range(money // price + 1))
                for money in range(201)
            ]
        )
    names = [f"A{k}" for k in range(30)]
    tables = {
        "equipment": {"equipment_id": names, "unavailability": q, "cost": cost},
        "blocks": {"system": "s", "block": "top", "member": names},
    }
    found = results(tables, reinforcement={"budget": 200})["reinforcement_summary"].filter(method="optimal")
    assert found.select("unavailability", "is_proven_optimal").row(0) == (pytest.approx(1 - best[-1]), True)


def test_a_plan_lists_the_assets_of_a_standby_block_and_buys_none():
    blocks = {"system": "S", "block": "P", "member": ["A", "B", "C"], "role": ["standby", "standby", "series"]}
    equipment = {"equipment_id": ["A", "B", "C"], "mttf_h": 90, "mttr_h": 10, "cost": 1}
    found = results({"blocks": blocks, "equipment": equipment}, ["structure"], reinforcement={"budget": 2})
    plan = found["reinforcement"].filter(method="optimal")
    assert plan.select("equipment_id", "copies").rows() == [("A", 1), ("B", 1), ("C", 3)]


@pytest.mark.parametrize("most", [1, 2, 3])
def test_max_copies_matches_trying_every_plan_within_it(most):
    from_bridge = BRIDGE["equipment"]
    q, costs = (dict(zip("12345", from_bridge[name], strict=True)) for name in ("unavailability", "cost"))
    truth = TruthTable(q, lambda down: any(set(cut) <= down for cut in ("13", "24", "145", "235")))
    tried = [
        (truth.probability({name: q[name] ** copies[name] for name in q}), spent)
        for copies, spent in plans(costs, 14)
        if max(copies.values()) <= most
    ]
    target = min(tried)[0] * 1.2
    made = results(BRIDGE, reinforcement={"budget": 14, "target_unavailability": target, "max_copies": most})
    summary = {row["method"]: row for row in made["reinforcement_summary"].to_dicts()}
    assert made["reinforcement"]["copies"].max() == most
    assert summary["optimal"]["unavailability"] == pytest.approx(min(tried)[0])
    assert summary["cheapest"]["spent"] == min(spent for down, spent in tried if down <= target)
