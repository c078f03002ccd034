"""Standby and sharing in the long run, and without repair."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from tests.transforms.fleets import results
from tests.transforms.plant.plants import alike, assert_near, long_run, pair, random_blocks, row_of, through_time
from transforms.plant import steady

FAILS, REPAIRS = 1 / 1000, 1 / 50


def birth_death(ups, downs):
    """The last state's probability, and the entries into it a year."""
    weights = np.cumprod([1, *np.divide(ups, downs)])
    return weights[-1] / weights.sum(), weights[-1] / weights.sum() * downs[-1] * 8760


@pytest.mark.parametrize(
    ("role", "members", "traits", "ups"),
    [
        ("standby", "AB", {}, [1, 1]),
        ("standby", "AB", {"dormancy": 0.3}, [1.3, 1]),
        ("standby", "AB", {"dormancy": 1}, [2, 1]),
        ("standby", "ABCDE", {}, [1] * 5),
        ("sharing", "AB", {"stress_exponent": 1.5}, [2, 2**1.5]),
        ("sharing", "ABC", {"stress_exponent": 2}, [3, 2 * 1.5**2, 9]),
    ],
)
def test_chains_match_birth_and_death(role, members, traits, ups):
    found = long_run(
        {"blocks": pair(role, members=members), "equipment": alike(members, mttf_h=1000, mttr_h=50, **traits)},
        structure={"max_order": 5},
    )
    row = row_of(found, "system_reliability")
    expected = birth_death(np.array(ups) * FAILS, np.arange(1, len(ups) + 1) * REPAIRS)
    assert (row["unavailability"], row["failures_per_year"]) == pytest.approx(expected, rel=1e-9)
    assert (row["method"], row["unavailability_se"], row["unavailability_cut_sum"], row["cut_sets"]) == (
        "markov",
        None,
        None,
        1,
    )
    assert found["cut_sets"]["probability"].to_list() == [None]
    assert found["importance"]["birnbaum"].to_list() == [None] * len(members)


def test_a_failure_to_start_matches_its_three_state_chain():
    p = 0.1
    rates = np.array([[0, (1 - p) * FAILS, p * FAILS], [REPAIRS, 0, FAILS], [0, 2 * REPAIRS, 0]])
    shares = np.linalg.lstsq(np.vstack([(rates - np.diag(rates.sum(axis=1))).T, np.ones(3)]), [0, 0, 0, 1])[0]
    found = long_run({"blocks": pair("standby"), "equipment": alike(mttf_h=1000, mttr_h=50, start_failure=p)})
    assert row_of(found, "system_reliability")["unavailability"] == pytest.approx(shares[2], rel=1e-9)


@pytest.mark.parametrize("policy", ["waits", "resumes"])
@pytest.mark.parametrize("role", ["standby", "sharing"])
def test_counting_like_members_gives_what_telling_them_apart_does(role, policy):
    equipment = alike("ABCDE", mttf_h=90, mttr_h=50, dormancy=0.3, start_failure=0.2, stress_exponent=1.5)
    tables = {"blocks": pair(role, 2, "ABCDE"), "equipment": equipment}
    apart, counted = (
        long_run(tables, structure={"repaired_member": policy, "max_chain_states": most})["system_reliability"]
        .filter(method="markov").select("unavailability", "failures_per_year").row(0)
        for most in (5000, 6)
    )  # fmt: skip
    assert counted == pytest.approx(apart, rel=1e-9)


def test_a_large_group_of_like_members_is_exact():
    names = [f"P{k}" for k in range(30)]
    found = results({"blocks": pair("standby", 26, names), "equipment": alike(names, mttf_h=1e5, mttr_h=50)})
    weights = np.cumprod([1, *(min(26, 30 - down) * 50 / 1e5 / (down + 1) for down in range(30))])
    row = row_of(found, "system_reliability")
    assert (row["method"], row["unavailability"]) == (
        "markov",
        pytest.approx(weights[5:].sum() / weights.sum(), rel=1e-9, abs=0),
    )
    assert "priorities leaves out" in "".join(found["problems"]["message"])


def test_a_standby_block_is_one_event_of_a_larger_plant():
    others = [f"X{k}" for k in range(40)]
    blocks = pair("standby") + [{"system": "S", "block": "P", "member": name, "role": "series"} for name in others]
    found = long_run({"blocks": blocks, "equipment": alike(["A", "B", *others], mttf_h=1000, mttr_h=50)})
    q = birth_death([FAILS, FAILS], [REPAIRS, 2 * REPAIRS])[0]
    assert row_of(found, "system_reliability")["unavailability"] == pytest.approx(1 - (1 - q) * (20 / 21) ** 40)
    assert row_of(found, "importance", equipment_id="X3")["birnbaum"] == pytest.approx((1 - q) * (20 / 21) ** 39)


@pytest.mark.parametrize("seed", range(16))
def test_simulation_agrees_with_the_chain_on_random_nested_plants(seed, monkeypatch):
    monkeypatch.setattr(steady, "_EVENTS_A_RUN", 5000)  # shorter rounds, so that it stops nearer to its 1%
    rng, rows = (
        np.random.default_rng(seed),
        random_blocks(seed, 6, ("standby", "standby", "sharing", "redundant"), widest=3),
    )
    rows += [{"system": "S", "block": "ALL", "member": name, "role": "standby", "needed": 1} for name in ("TOP", "I6")]
    equipment = [
        {"equipment_id": f"I{k}", "mttf_h": rng.uniform(20, 90), "mttr_h": rng.uniform(10, 60), "dormancy": rng.choice([0, 0.4]),
         "start_failure": rng.choice([0, 0.3]), "stress_exponent": rng.choice([0, 1.5])}
        for k in range(8)
    ]  # fmt: skip
    tables = {"blocks": rows, "equipment": equipment}
    tables |= {"common_causes": {"cause_id": "I7", "equipment_id": ["I0", "I6"]}} if seed % 3 == 0 else {}
    policy = {"repaired_member": ("waits", "resumes")[seed % 2]}
    exact = row_of(long_run(tables, structure=policy | {"max_chain_states": 10**5}), "system_reliability")
    sampled = row_of(long_run(tables, structure=policy | {"max_chain_states": 0}), "system_reliability")
    assert (exact["method"], sampled["method"]) == ("markov", "simulation")
    for name in ("unavailability", "failures_per_year"):
        assert_near(sampled, name, exact[name])
        assert sampled[f"{name}_se"] < 0.02 * exact[name]  # it stops at 1%, or when its effort is spent


def test_each_switch_is_a_loss_of_its_length():
    """The spare never fails, so the block is down for the switch, or for the repair if that ends sooner."""
    equipment = [
        {"equipment_id": "A", "mttf_h": 100, "mttr_h": 5},
        {"equipment_id": "B", "unavailability": 0, "switch_h": 2},
    ]
    found = long_run({"blocks": pair("standby"), "equipment": equipment}, structure={"repaired_member": "resumes"})
    row = row_of(found, "system_reliability")
    assert_near(row, "unavailability", 5 * (1 - math.exp(-2 / 5)) / 105)
    assert_near(row, "failures_per_year", 8760 / 105)


def test_a_loss_too_rare_to_simulate_is_null_with_a_warning():
    found = long_run({"blocks": pair("standby"), "equipment": alike(life="weibull(shape=5, scale=1e6)", mttr_h=1)})
    assert row_of(found, "system_reliability")["unavailability"] is None
    assert "too few to measure" in "".join(found["problems"]["message"])


def test_an_unavailability_alone_is_never_taken_as_plain_redundancy():
    found = results({"blocks": pair("standby"), "equipment": alike(unavailability=0.1)})
    assert row_of(found, "system_reliability")["unavailability"] is None
    assert found["state_probabilities"]["probability"].null_count() == 4
    assert "not an unavailability alone" in "".join(found["problems"]["message"])


@pytest.mark.parametrize(
    ("life", "law"),
    [
        ("exponential(mean=900)", stats.expon(scale=900)),
        ("weibull(shape=0.4, scale=700)", stats.weibull_min(0.4, scale=700)),
        ("weibull(shape=30, scale=700)", stats.weibull_min(30, scale=700)),
        ("lognormal(mu=6, sigma=2)", stats.lognorm(2, scale=math.exp(6))),
        ("gamma(shape=3, scale=200)", stats.gamma(3, scale=200)),
        ("normal(mean=800, sd=50)", stats.norm(800, 50)),
    ],
)
def test_a_boolean_mission_is_exact(life, law):
    found = through_time(
        {"blocks": pair("redundant", 2, "ABC"), "equipment": alike("ABC", life=life)},
        mission={"times_h": [0, 690, 5000]},
    )

    def reliability(time):
        return 3 * law.sf(time) ** 2 - 2 * law.sf(time) ** 3

    assert found["mission"]["reliability"].to_list() == pytest.approx(
        reliability(np.array([0, 690, 5000])), rel=1e-9, abs=1e-300
    )
    median_of_three = integrate.quad(lambda u: law.ppf(u) * 6 * u * (1 - u), 0, 1, epsrel=1e-10, limit=200)[0]
    assert row_of(found, "mission_summary")["mttf_h"] == pytest.approx(median_of_three, rel=1e-7)


def test_fixed_and_endless_lives():
    equipment = [
        {"equipment_id": "A", "life": "fixed(value=300)"},
        {"equipment_id": "B", "mttf_h": 500},
        {"equipment_id": "C", "failures_per_year": 0},
    ]
    found = through_time(
        {"blocks": pair("series") + pair("redundant", members="BC", system="T"), "equipment": equipment},
        mission={"times_h": [299, 300]},
    )
    assert found["mission"]["reliability"].to_list() == pytest.approx([math.exp(-299 / 500), 0, 1, 1])
    assert found["mission_summary"]["mttf_h"].to_list() == [pytest.approx(500 * (1 - math.exp(-0.6)), rel=1e-9), None]


@pytest.mark.parametrize(
    ("role", "traits", "reliability", "mttf_h"),
    [
        ("standby", {"start_failure": 0.1}, math.exp(-0.8) * (1 + 0.9 * 0.8), 1900),
        ("standby", {"dormancy": 0.5}, math.exp(-0.8) * (1 + 2 * (1 - math.exp(-0.4))), 1000 + 1000 / 1.5),
        ("standby", {"switch_h": 1}, math.exp(-0.8), 1000),
        ("sharing", {"stress_exponent": 2}, 2 * math.exp(-1.6) - math.exp(-3.2), 750),
    ],
)
def test_missions_with_spares_match_closed_forms(role, traits, reliability, mttf_h):
    found = through_time({"blocks": pair(role), "equipment": alike(mttf_h=1000, **traits)}, mission={"times_h": 800})
    assert_near(row := row_of(found, "mission"), "reliability", reliability)
    assert row["reliability_se"] <= 0.0005
    assert_near(row_of(found, "mission_summary"), "mttf_h", mttf_h)


def test_a_worn_survivor_keeps_its_age_when_it_takes_more_load():
    """It runs alone at four times the pace, so the pair lasts the shorter life and a quarter of the difference."""
    mean = 1000 * math.gamma(1.5)
    shorter = mean / math.sqrt(2)
    found = through_time(
        {"blocks": pair("sharing"), "equipment": alike(life="weibull(shape=2, scale=1000)", stress_exponent=2)},
        mission={},
    )
    assert_near(row_of(found, "mission_summary"), "mttf_h", shorter + (2 * mean - 2 * shorter) / 4)


def test_a_mission_needs_no_repair_time_where_other_assets_have_one():
    equipment = [{"equipment_id": "A", "mttf_h": 500, "mttr_h": 5}, {"equipment_id": "B", "mttf_h": 1000}]
    found = results({"blocks": pair("series"), "equipment": equipment}, mission={"times_h": 100})
    assert row_of(found, "mission")["reliability"] == pytest.approx(math.exp(-0.3))
    assert row_of(found, "system_reliability")["unavailability"] is None
    assert "an unavailability, for B." in "".join(found["problems"]["message"])
