"""Fault trees through their mission and under their deviates, against closed forms, quadrature and a Markov chain."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from tests.transforms.plant.plants import row_of
from tests.transforms.structure.systems import results_of
from tests.transforms.structure.test_trees import event, gate, numbers, solve, tree


def law(tag, *arguments):
    inside = (part if str(part).startswith("<") else numbers(part) for part in arguments)
    return f"<{tag}>{''.join(inside)}</{tag}>"


def alone(expression, **settings):
    return solve(tree(gate("top", "or", "e"), event("e", expression)), **settings)


def sawtooth_mean(exposure):
    return 1 + math.expm1(-exposure) / exposure


@pytest.mark.parametrize(
    ("expression", "mean"),
    [
        (law("exponential", 1e-4, "t"), sawtooth_mean(0.876)),
        (law("exponential", 5, "t"), sawtooth_mean(5 * 8760)),
        (law("periodic-test", 1e-4, 87.6, 87.6, "t"), sawtooth_mean(0.00876)),
        (law("periodic-test", 1e-4, 24, 0, "t"), sawtooth_mean(0.0024)),
        (law("periodic-test", 1e-4, 730, 0, law("mul", 2, "t")), sawtooth_mean(0.073)),
        (law("exponential", 1e-4, law("mod", "t", 1095)), sawtooth_mean(0.1095)),
        (law("GLM", 0.5, 1e-6, 2, "t"), 1e-6 / 2.000001 + (0.5 - 1e-6 / 2.000001) / (2.000001 * 8760)),
        (
            law("Weibull", 9e4, 0.4, 1000, "t"),
            integrate.quad(lambda t: -math.expm1(-((t / 9e4) ** 0.4)), 0, 7760, epsrel=1e-12)[0] / 8760,
        ),
        (numbers(0.25), 0.25),
    ],
)
def test_the_mean_of_each_law(expression, mean):
    made = alone(expression)
    row, curve = row_of(made, "system_reliability"), made["unavailability_curve"]
    assert (row["mean_unavailability"], row["down_h"]) == pytest.approx((mean, 8760 * mean), rel=1e-8)
    assert (curve["time_h"][0], *curve.select("time_h", "unavailability").row(-1)) == pytest.approx(
        (0, 8760, row["unavailability"])
    )
    assert made["problems"].is_empty()


def test_two_channels_tested_together_have_a_third_of_the_squared_exposure():
    channel = law("periodic-test", 1e-7, 730, 730, "t")
    made = solve(tree(gate("top", "and", "a", "b"), event("a", channel), event("b", channel)))
    assert row_of(made, "system_reliability")["mean_unavailability"] == pytest.approx(7.3e-5**2 / 3, rel=1e-4)
    curve = made["unavailability_curve"]["unavailability"].to_numpy()
    assert (curve[1:] < 1e-6 * curve[:-1]).sum() == 11  # it falls at each test


@pytest.mark.parametrize("interval_h", [87.6, 730, 8760 / 7, 0.1])
def test_a_mission_that_ends_on_a_test_ends_just_before_it(interval_h):
    row = row_of(alone(law("periodic-test", 1e-5, interval_h, interval_h, "t")), "system_reliability")
    assert row["unavailability"] == pytest.approx(-math.expm1(-1e-5 * interval_h), rel=1e-7)


def test_tests_past_counting_are_sampled_with_a_warning():
    made = alone(law("periodic-test", 1, 1e-3, 0, "t"))
    assert row_of(made, "system_reliability")["mean_unavailability"] == pytest.approx(5e-4, rel=0.005)
    assert made["problems"]["code"].to_list() == ["mean-is-rough"]


@pytest.mark.parametrize(("rate", "repair_rate"), [(1e-3, 0.1), (2e-3, 2e-3), (5e-3, 1e-4), (1e-3, 0)])
def test_a_tested_item_with_repair_follows_its_chain(rate, repair_rate):
    """Up, failed unseen, in repair; and a fourth column that sums the hours down."""
    rates = np.array([[-rate, rate, 0, 0], [0, 0, 0, 1], [repair_rate, 0, -repair_rate, 1], [0, 0, 0, 0]])
    state = np.array([1.0, 0, 0, 0])
    for hours in (50, 300, 300, 300, 50):
        state = np.array([state[0], 0, state[1] + state[2], state[3]]) @ linalg.expm(rates * hours)
    made = alone(law("periodic-test", rate, repair_rate, 300, 50, "t"), structure__mission_h=1000)
    row = row_of(made, "system_reliability")
    assert (row["unavailability"], row["mean_unavailability"]) == pytest.approx(
        (1 - state[0], state[3] / 1000), rel=1e-9
    )


def test_priorities_and_total_cost_follow_the_mean(study):
    """`tested` is nearly new as the mission ends, yet is down far more often than `steady`."""
    text = tree(
        gate("top", "or", "tested", "steady"),
        event("tested", law("periodic-test", 2e-5, 4370, 4370, "t")),
        event("steady", 0.005),
    )
    folder = study(
        equipment="equipment_id,cost\ntested,100\nsteady,100\n",
        toml="[reinforcement]\ncost_per_down_h = 1\n",
        **{"fault_trees/t.xml": text},
    )
    made = results_of(folder)

    def hours(rate=2e-5, copies=1):
        def down(time_h):
            return 1 - 0.995 * (1 - (-math.expm1(-rate * (time_h % 4370))) ** copies)

        return integrate.quad(down, 0, 8760, points=[4370, 8740], epsrel=1e-12)[0]

    ranked = made["priorities"].select("equipment_id", "action", "avoided_down_h").rows()
    assert ranked[:2] == [
        ("tested", "duplicate", pytest.approx(hours() - hours(copies=2))),
        ("tested", "halve_failures", pytest.approx(hours() - hours(rate=1e-5))),
    ]
    assert [row[:2] for row in ranked[2:]] == [("steady", "duplicate")]
    assert row_of(made, "reinforcement_summary")["total_cost"] == pytest.approx(100 + hours(copies=2))


_SIGMA = math.log(3) / stats.norm.ppf(0.95)


@pytest.mark.parametrize(
    ("expression", "truth"),
    [
        (law("uniform-deviate", 0.1, 0.3), stats.uniform(0.1, 0.2)),
        (law("normal-deviate", 0.1, 0.02), stats.norm(0.1, 0.02)),
        (law("lognormal-deviate", 0.01, 3, 0.95), stats.lognorm(_SIGMA, scale=0.01 * math.exp(-(_SIGMA**2) / 2))),
        (law("lognormal-deviate", 0.01, 3), stats.lognorm(_SIGMA, scale=0.01 * math.exp(-(_SIGMA**2) / 2))),
        (law("lognormal-deviate", -7, 0.5), stats.lognorm(0.5, scale=math.exp(-7))),
        (law("gamma-deviate", 6, 0.01), stats.gamma(6, scale=0.01)),
        (law("beta-deviate", 5, 20), stats.beta(5, 20)),
        (
            law("histogram", 0.1, law("bin", 0.2, 3), law("bin", 0.5, 1)),
            stats.rv_histogram(([3, 1], [0.1, 0.2, 0.5]), density=False),
        ),
    ],
)
def test_each_deviate_has_its_mean_and_its_percentiles(expression, truth):
    row = row_of(alone(expression, uncertainty__draws=4000), "uncertainty", figure="unavailability")
    assert row["value"] == pytest.approx(truth.mean())
    assert truth.cdf([row["p05"], row["p50"], row["p95"]]) == pytest.approx([0.05, 0.5, 0.95], abs=0.025)
    assert (row["main_source"], row["main_source_share"]) == ("deviate of e in fault_trees/t.xml", pytest.approx(1))


def test_a_shared_parameter_shares_its_draw_through_time():
    channel = law("exponential", '<parameter name="rate"/>', "t")
    rate = f'<define-parameter name="rate">{law("uniform-deviate", 1e-8, 3e-8)}</define-parameter>'
    made = solve(
        tree(gate("top", "and", "a", "b"), event("a", channel), event("b", channel), rate), uncertainty__draws=500
    )
    for figure, share in (("unavailability", 1), ("mean_unavailability", 1 / 3), ("down_h", 8760 / 3)):
        row = row_of(made, "uncertainty", figure=figure)
        rates = [math.sqrt(row[name] / share) / 8760 for name in ("p05", "p95")]
        assert rates == pytest.approx([1.1e-8, 2.9e-8], abs=6e-10)
        assert row["main_source"] == "deviate of the parameter rate in fault_trees/t.xml"
    assert (made["priority_uncertainty"]["p95"] > 4 * made["priority_uncertainty"]["p05"]).all()


def test_a_drawn_test_interval_moves_the_mean():
    made = alone(law("periodic-test", 1e-7, law("uniform-deviate", 100, 300), 0, "t"), uncertainty__draws=200)
    row = row_of(made, "uncertainty", figure="mean_unavailability")
    assert (row["p05"], row["p95"]) == pytest.approx((1e-7 * 110 / 2, 1e-7 * 290 / 2), rel=0.07)
