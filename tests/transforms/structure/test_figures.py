"""A target as a `Model`: `figures` against really changing the input, and `gains` against `figures`."""

import numpy as np
import polars as pl
import pytest

from pipelines.ingest.study import read_study, study_from_frames
from pipelines.running.runner import evaluate
from tests.transforms.fleets import results
from tests.transforms.plant.plants import alike, pair, random_blocks, row_of
from tests.transforms.structure.systems import equipment_for
from tests.transforms.structure.test_through_time import law
from tests.transforms.structure.test_trees import event, gate, solve, tree
from transforms.changes.actions import ACTIONS, as_change
from transforms.changes.change import Change
from transforms.plant import steady
from transforms.structure.assess import assess_structure
from transforms.structure.what_if.model import target_models
from transforms.workers import Workers

WORKERS = Workers()


def model_of(study):
    tables = study.tables | evaluate(study, ["structure"])[1]
    tables = assess_structure(study.settings, WORKERS, **tables) | tables  # with those that are not published
    return target_models(study.settings, tables)[0], row_of(tables, "system_reliability")


def from_tables(tables, **settings):
    frames = {name: pl.DataFrame(rows, strict=False) for name, rows in tables.items()}
    return model_of(study_from_frames(frames, settings))


def assert_whole(model, published):
    before, gains = model.figures([], WORKERS), model.gains(WORKERS)
    assert before.named == pytest.approx({name: published[name] for name in before.named}, rel=1e-12)
    assert model.figures([Change("a stranger", "retire")], WORKERS).named == before.named
    for row, at in zip(*np.nonzero(~np.isnan(gains.down_h)), strict=True):
        after = model.figures([as_change(ACTIONS[row], gains.assets[at])], WORKERS)
        assert gains.down_h[row, at] == pytest.approx(before.loss.down_h - after.loss.down_h, rel=1e-7, abs=1e-9)
    return gains


@pytest.mark.parametrize(
    ("seed", "roles"), [(0, ["redundant"]), (2, ["standby", "redundant"]), (5, ["sharing", "standby"])]
)
def test_factors_and_copies_together_match_the_changed_study(seed, roles):
    equipment = [row | {"start_failure": 0.1} for row in equipment_for(["I0", "I1", "I2", "I3", "STORM"], seed)]
    blocks, causes = random_blocks(seed, 4, roles, widest=3), {"cause_id": "STORM", "equipment_id": ["I2", "I3"]}
    model, published = from_tables({"blocks": blocks, "equipment": equipment, "common_causes": causes})
    assert not np.isnan(assert_whole(model, published).down_h).any()
    changes = [Change("I0", "duplicate", 3), Change("I0", "duplicate"), Change("I1", repair_factor=0.2)]
    figures = model.figures([*changes, Change("STORM", failure_factor=0.1)], WORKERS).named
    equipment[0]["failures_per_year"] *= 3
    equipment[1]["mttr_h"] *= 0.2
    equipment[4]["failures_per_year"] *= 0.1
    equipment += [equipment[0] | {"equipment_id": name} for name in "XY"]
    blocks = [row | {"member": "ALL"} if row["member"] == "I0" else row for row in blocks]
    blocks += [row | {"block": "ALL"} for row in pair("redundant", members=["I0", "X", "Y"])]
    after = results({"blocks": blocks, "equipment": equipment, "common_causes": causes}, ["structure"])
    assert figures == pytest.approx({name: row_of(after, "system_reliability")[name] for name in figures})


@pytest.mark.parametrize(("role", "pace"), [("redundant", 1), ("standby", 1), ("sharing", 4)])
@pytest.mark.parametrize("retired", "AB")
def test_retiring_one_of_a_pair_leaves_the_other_alone(role, pace, retired):
    model, _ = from_tables({"blocks": pair(role), "equipment": alike(mttf_h=90, mttr_h=10, stress_exponent=2)})
    q = 10 * pace / (90 + 10 * pace)
    named = model.figures([Change(retired, "retire")], WORKERS).named
    assert (named["unavailability"], named["failures_per_year"]) == pytest.approx((q, 876 * q))
    assert model.figures([Change(name, "retire") for name in "AB"], WORKERS).loss.down_h == pytest.approx(8760)
    renewed = model.figures([Change(retired, "retire"), Change(retired, "duplicate")], WORKERS)
    assert renewed.named == pytest.approx(model.figures([], WORKERS).named)
    assert model.figures([Change(retired, failure_factor=0)], WORKERS).loss.down_h == pytest.approx(0, abs=1e-5)


def test_a_simulated_block_answers_with_replicates_and_is_not_simulated_twice(monkeypatch):
    monkeypatch.setattr(steady, "_EVENTS_A_RUN", 4000)
    tables = {"blocks": pair("standby"), "equipment": alike(mttf_h=90, mttr_h=10)}
    settings = {"max_chain_states": 0, "max_action_events": 1_000_000}
    model, published = from_tables(tables, structure=settings)
    with monkeypatch.context() as patch:
        patch.delattr(steady, "simulated")
        replicates = [loss.down_h for loss in model.figures([], WORKERS).replicates]
    assert np.std(replicates) * 31**0.5 == pytest.approx(8760 * published["unavailability_se"])
    assert not np.isnan(assert_whole(model, published).down_h).any()
    assert model.figures([Change("A", "retire")], WORKERS).loss.down_h == pytest.approx(876, rel=0.02)


def test_a_block_too_costly_for_priorities_names_the_setting():
    tables = {"blocks": pair("standby"), "equipment": equipment_for("AB")}
    made = results(tables, structure={"max_action_events": 100})
    assert made["priorities"].is_empty()
    message = row_of(made, "problems", code="block-actions-left-out")["message"]
    enough = int(message.split("max_action_events = ")[1].split()[0])
    assert results(tables, structure={"max_action_events": enough})["priorities"].height == 6


@pytest.mark.parametrize("role", ["redundant", "standby"])
def test_a_model_takes_an_asset_that_its_results_lack_from_the_input(role):
    equipment = alike("ABC", mttf_h=90, mttr_h=10)
    (before, _), (whole, published) = (
        from_tables({"blocks": pair(role, members=members), "equipment": equipment}) for members in ("AB", "ABC")
    )
    inputs = {"blocks": whole._targets.tables["blocks"]}
    (built,) = target_models(before.settings, before._targets.tables | inputs)
    assert built.assets == ["A", "B", "C"]
    assert built.figures([Change("C", "build")], WORKERS).loss.down_h == pytest.approx(published["down_h"])
    assert built.figures([Change("C", "retire")], WORKERS).named == pytest.approx(before.figures([], WORKERS).named)
    assert built.is_absent_when_retired("C") == (role == "redundant")


def test_a_tree_through_time(study):
    def text(rate=1e-4, repair_rate=0.05, scale_h=3e4, copies="", constant=0.01):
        tested = law("periodic-test", rate, repair_rate, 1000, 300, "t")
        return tree(
            gate("top", "atleast", "all", "worn", "mended", "constant"),
            gate("all", "and", "tested", *copies),
            *(event(name, tested) for name in ("tested", *copies)),
            event("worn", law("Weibull", scale_h, 2, scale_h / 100, "t")),
            event("mended", law("GLM", 0.01, 1e-3, repair_rate, "t")),
            event("constant", constant),
        )

    model, published = model_of(read_study(study(**{"fault_trees/t.xml": text()}), {}))
    assert (~np.isnan(assert_whole(model, published).down_h)).sum() == 3 + 2 + 3 + 1
    changes = [
        Change("tested", "duplicate", 5, 0.1),
        Change("tested", "duplicate"),
        Change("mended", repair_factor=0.1),
    ]
    figures = model.figures([*changes, Change("worn", failure_factor=3), Change("constant", "retire")], WORKERS).named
    after = row_of(solve(text(5e-4, 0.5, 1e4, "xy", 1)), "system_reliability")
    assert figures == pytest.approx({name: after[name] for name in ("unavailability", "mean_unavailability", "down_h")})
