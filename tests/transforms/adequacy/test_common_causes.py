import numpy as np
import pytest
from scipy.stats import binom

from tests.transforms.adequacy.systems import BruteForce, random_system, run, with_causes
from tests.transforms.adequacy.test_exact_methods import assert_agrees, identical_units
from tests.transforms.adequacy.test_sampling_methods import scores


def one_supply(members=("G0", "G1"), **figures):
    """Two units of 100 MW, each down 1% of the time, for 80 MW; the gas is down 10%."""
    tables = identical_units(2, 80.0, 100.0, mttf_h=9900, mttr_h=100)
    tables["equipment"].append({"equipment_id": "GAS", **({"mttf_h": 900, "mttr_h": 100} | figures)})
    return tables | {"common_causes": [{"cause_id": "GAS", "equipment_id": name} for name in members]}


def plants(count, load_mw):
    """Of two units that never fail on their own, so that the number of plants down is binomial."""
    tables = identical_units(2 * count, load_mw, unavailability=0)
    tables["equipment"] += [{"equipment_id": f"P{k}", "mttf_h": 990, "mttr_h": 10} for k in range(count)]
    return tables | {"common_causes": [{"cause_id": f"P{k // 2}", "equipment_id": f"G{k}"} for k in range(2 * count)]}


@pytest.mark.parametrize("method", ["exact", "enumeration"])
@pytest.mark.parametrize("seed", range(12))
def test_every_figure_matches_brute_force(seed, method):
    assert_agrees(with_causes(random_system(seed, most_assets=7), seed), method)


@pytest.mark.parametrize("method", ["monte_carlo", "sequential"])
@pytest.mark.parametrize("seed", range(4))
def test_sampling_agrees_with_brute_force(seed, method):
    tables = with_causes(random_system(seed, most_assets=7), seed)
    wanted = BruteForce(tables).figures(is_counted=method == "sequential")
    samples = 500 if method == "sequential" and "hour" not in tables["loads"][0] else 40_000
    errors = scores(tables, wanted, seed, method=method, max_samples=samples, precision=1e-6)
    assert len(errors) >= 3
    assert {place: score for place, score in errors.items() if abs(score) > 4.5} == {}


def test_a_gas_supply_that_stops_both_units_reaches_indices_priorities_and_uncertainty():
    results = run(one_supply(), analyses=["priorities", "uncertainty"], sections={"uncertainty": {"draws": 20}})
    assert results["adequacy"].select("lolp", "epns_mw", "lolf").row(0) == pytest.approx((0.10009, 8.0072, 8.774892))
    assert results["adequacy_sensitivity"].select("equipment_id", "dlolp_du").row(0) == ("GAS", pytest.approx(0.9999))
    first = results["priorities"].filter(action="halve_failures").row(0, named=True)
    assert (first["equipment_id"], first["avoided_down_h"]) == ("GAS", pytest.approx((0.1 - 1 / 19) * 0.9999 * 8760))
    assert results["uncertainty"].filter(figure="lolp")["p50"].item() == pytest.approx(0.10009)


def test_a_cause_of_other_assets_is_no_part_of_the_model():
    tables = one_supply(["PUMP"])
    tables["equipment"].append({"equipment_id": "PUMP"})
    results = run(tables)
    assert results["adequacy_sensitivity"]["equipment_id"].to_list() == ["G0", "G1"]
    assert (results["adequacy"]["lolp"][0], results["problems"].height) == (pytest.approx(1e-4), 0)


def test_a_cause_with_no_figures_is_a_doubt_and_a_misspelt_member_a_warning():
    assert run(one_supply(mttf_h=None, mttr_h=None))["problems"]["code"].to_list() == ["cause-without-figures"]
    assert 'Did you mean "G1"' in " ".join(run(one_supply(["G0", "G-1"]))["problems"]["message"])


def test_sequential_takes_a_cause_with_only_an_unavailability():
    results = run(one_supply(mttf_h=None, mttr_h=None, unavailability=0.1), method="sequential", years=4000)
    system = results["adequacy"].row(0, named=True)
    assert abs(system["lolp"] - 0.10009) < 4 * system["lolp_se"] and system["lolf"] is None


def test_a_loss_that_needs_every_cause_is_exact_far_into_the_tail():
    assert run(plants(8, 5.0), method="exact")["adequacy"]["lolp"][0] == pytest.approx(1e-16, rel=1e-9, abs=0)


def test_too_many_causes_to_condition_on_are_sampled_with_a_warning():
    results = run(plants(30, 490.0), method="exact", precision=0.03)
    system = results["adequacy"].row(0, named=True)
    assert (system["method"], results["problems"]["code"].to_list()) == ("monte_carlo", ["adequacy-method"])
    assert np.abs(system["lolp"] - binom.sf(5, 30, 0.01)) < 4 * system["lolp_se"] < 0.15 * system["lolp"]
