"""Adequacy under changes, against the brute force of a study that has the changes written into its tables."""

import copy

import numpy as np
import polars as pl
import pytest

from pipelines.ingest.study import study_from_frames
from pipelines.running.runner import evaluate
from tests.transforms.adequacy.systems import BruteForce, random_system, with_causes
from transforms.adequacy.what_if.model import adequacy_models
from transforms.changes.actions import ACTIONS, as_change
from transforms.changes.change import Change
from transforms.workers import Workers

METHODS = ["exact", "enumeration", "monte_carlo", "sequential"]
CHANGES = [
    Change("G0", "duplicate"), Change("G0", "duplicate", failure_factor=3), Change("G1", "retire"),
    Change("T0", "duplicate", repair_factor=0.25), Change("C0", failure_factor=0.1, repair_factor=2),
    Change("G2", failure_factor=0), Change("ELSEWHERE", "retire"),
]  # fmt: skip


def small_system(seed):
    """G0 has a profile."""
    return with_causes(random_system(seed, areas=2, hours=3, profiles=1, most_assets=5), seed, 2)


def model_of(tables, **adequacy):
    frames = {name: pl.DataFrame(rows, strict=False) for name, rows in tables.items() if rows}
    study = study_from_frames(frames, {"adequacy": {"max_samples": 20_000} | adequacy})
    made = evaluate(study, ["adequacy"])[1]
    (model,) = adequacy_models(
        study.settings, dict(study.tables) | {name: made[name] for name in ("rates", "adequacy")}
    )
    return model


def rewritten(tables, changes):
    """Brute force for changes to units and ties, and for factors on causes."""
    tables, rows = copy.deepcopy(tables), {}
    for row in tables["equipment"]:
        rows[row["equipment_id"]] = row
    changes = [change for change in changes if change.equipment_id in rows]
    for change in changes:
        rows[change.equipment_id]["failures_per_year"] *= change.failure_factor
        rows[change.equipment_id]["mttr_h"] *= change.repair_factor
    for number, change in enumerate(changes):
        for table in ("equipment", "units", "ties", "profiles", "common_causes") if change.kind == "duplicate" else ():
            originals = [row for row in tables[table] if row["equipment_id"] == change.equipment_id]
            tables[table] += [row | {"equipment_id": f"copy {number}"} for row in originals]
    for change in changes:
        if change.kind == "retire":
            rows[change.equipment_id]["mttr_h"] = 1e30
            rows[change.equipment_id]["failures_per_year"] = 1.0
    truth = BruteForce(tables).indices()
    return {"lolp": truth["lolp"][-1], "lolf": truth["lolf"][-1], "epns_mw": truth["epns_mw"]}


def jackknife(values):
    return np.sqrt((len(values) - 1) * np.var(values)) if len(values) else 0.0


@pytest.mark.parametrize("method", METHODS)
def test_no_change_gives_the_published_figures(method):
    model = model_of(small_system(1), method=method)
    figures = model.figures([], Workers())
    assert figures.named == pytest.approx({name: model.published[name] for name in figures.named}, rel=1e-12)
    error = jackknife([loss.down_h for loss in figures.replicates])
    assert error == pytest.approx((model.published["lolp_se"] or 0) * 8760)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_factors_copies_and_retirement_together(seed, method):
    tables = small_system(seed)
    figures, wanted = model_of(tables, method=method).figures(CHANGES, Workers()), rewritten(tables, CHANGES)
    for name, figure in (("down_h", "lolp"), ("energy_mwh", "epns_mw")):
        error = jackknife([getattr(loss, name) for loss in figures.replicates])
        assert getattr(figures.loss, name) == pytest.approx(wanted[figure] * 8760, rel=1e-9, abs=4 * error)
    if not figures.replicates:
        assert figures.named["lolf"] == pytest.approx(wanted["lolf"])


@pytest.mark.parametrize("method", ["exact", "enumeration"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_gains_are_figures_under_each_action(seed, method):
    model = model_of(small_system(seed), method=method)
    gains, before = model.gains(Workers()), model.figures([], Workers()).loss
    for at, action in enumerate(ACTIONS):
        after = [model.figures([as_change(action, name)], Workers()).loss for name in gains.assets]
        assert gains.down_h[at] == pytest.approx([before.down_h - loss.down_h for loss in after], abs=1e-8)
        assert gains.energy_mwh[at] == pytest.approx([before.energy_mwh - loss.energy_mwh for loss in after], abs=1e-8)


@pytest.mark.parametrize("method", ["monte_carlo", "sequential"])
def test_a_small_change_meets_the_same_random_numbers(method):
    tables, change = small_system(1), [Change("G1", failure_factor=0.95)]
    model = model_of(tables, method=method)
    before, after = model.figures([], Workers()), model.figures(change, Workers())
    error = jackknife([a.energy_mwh - b.energy_mwh for a, b in zip(before.replicates, after.replicates, strict=True)])
    wanted = (rewritten(tables, [])["epns_mw"] - rewritten(tables, change)["epns_mw"]) * 8760
    assert abs(before.loss.energy_mwh - after.loss.energy_mwh - wanted) < 4 * error
    assert error < jackknife([loss.energy_mwh for loss in before.replicates]) / 4


def test_a_cause_in_parallel_acts_only_while_both_are_down():
    equipment = [{"equipment_id": "G", "unavailability": 0}, {"equipment_id": "GAS", "mttf_h": 900, "mttr_h": 100}]
    model = model_of(
        {
            "equipment": equipment,
            "units": [{"equipment_id": "G", "capacity_mw": 10}],
            "loads": [{"load_mw": 8}],
            "common_causes": [{"cause_id": "GAS", "equipment_id": "G"}],
        }
    )
    named = model.figures([Change("GAS", "duplicate")], Workers()).named
    assert (named["lolp"], named["lolf"]) == pytest.approx((0.01, 0.01 * 2 / 100 * 8760))
    assert model.figures([Change("GAS", "retire")], Workers()).named["lolp"] == 1
