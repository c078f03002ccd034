"""Each project against really editing the study and running again, and each plan against trying every set."""

from itertools import combinations

import numpy as np
import polars as pl
import pytest
from scipy import stats

from pipelines import InputError, run_direct
from pipelines.report.parts import Results
from pipelines.subjects import headlines, summary
from schemas.results import RESULTS
from tests.examples import stages
from tests.transforms.decisions.studies import PRICES, bay, edited, losses, random_study, rows
from tests.transforms.decisions.test_priorities import areas
from tests.transforms.fleets import results
from transforms.adequacy.what_if import model as adequacy_model
from transforms.changes.change import Fate, fates
from transforms.changes.defaults import ModelDefaults
from transforms.changes.model import Figures, Loss
from transforms.decisions import investments, planning
from transforms.decisions.portfolio import Portfolio

AVOIDED = ["avoided_down_h", "avoided_mwh", "avoided_cost", "avoided_repair_cost"]
ANNUITY = 0.07 / (1 - 1.07**-30)


def figures_of(row):
    return np.nan_to_num(np.array([row[name] for name in AVOIDED], float))


def codes(made):
    return set(made["problems"]["code"])


@pytest.mark.parametrize("seed", [1, 2])
def test_each_gain_and_the_plan_are_those_of_the_edited_study(seed):
    study = random_study(seed, 7)
    made, before = results(study, ["investments"], priorities=PRICES), losses(edited(study, []))
    for row in made["investments"].to_dicts():
        assert figures_of(row) == pytest.approx(before - losses(edited(study, [row["project"]])), rel=1e-8, abs=1e-6)
    plan, chosen = made["investment_plans"].row(0, named=True), made["investment_choices"]["project"].to_list()
    assert plan["budget"] is None
    assert figures_of(plan) == pytest.approx(before - losses(edited(study, chosen)), rel=1e-8, abs=1e-6)
    spent = [row for row in study["projects"] if row["project"] in chosen]
    annual = sum(row["cost"] * ANNUITY + row["cost_per_year"] for row in spent)
    assert plan["net_per_year"] == pytest.approx(plan["avoided_cost"] + plan["avoided_repair_cost"] - annual)


def planned(study, monkeypatch, **settings):
    """The results, and the portfolio that the plans were made of."""
    portfolios = []
    monkeypatch.setattr(planning, "Portfolio", lambda *given: portfolios.append(Portfolio(*given)) or portfolios[0])
    return results(study, ["investments"], **settings), portfolios[0]


@pytest.mark.parametrize("seed", range(10, 16))
def test_plans_are_the_best_of_every_set(seed, monkeypatch):
    budgets = [0, 6e5, 1.5e6, 1e9]
    prices = PRICES if seed % 3 else {"cost_per_down_h": 3000}
    made, portfolio = planned(random_study(seed, 7), monkeypatch, priorities=prices, investment={"budgets": budgets})
    sets = [some for size in range(8) for some in combinations(portfolio.projects, size)]
    allowed = [portfolio.together(some) for some in sets if sum(bool(project.choices) for project in some) <= 1]
    for plan in made["investment_plans"].to_dicts():
        best = max(other["net_per_year"] for other in allowed if other["cost"] <= plan["budget"])
        assert plan["is_proven_optimal"]
        assert plan["net_per_year"] == pytest.approx(best, rel=1e-9, abs=1e-6)
        assert plan["cost"] <= plan["budget"]


def test_every_other_result_is_as_if_the_unbuilt_rows_were_absent():
    study = random_study(1)
    today = edited(study, []) | {"equipment": study["equipment"]}
    settings = {"priorities": PRICES, "mission": {"times_h": [100]}, "simulation": {"runs": 50}}
    with_projects, without = results(study, **settings), results(today, **settings)
    for table in without.keys() - {"problems", "input_columns", "assets"}:  # the register says which are unbuilt
        assert with_projects[table].equals(without[table]), table


def test_an_unbuilt_asset_adds_no_service_time_and_takes_its_types_rate():
    tables = bay(
        equipment=rows("equipment_id type", ("L1", "line"), ("L2", "line")),
        outages=[{"equipment_id": "L1", "start": f"2021-0{month}-01", "duration_h": 10.0} for month in (2, 5, 8)],
        projects=[{"project": "new", "equipment_id": "L2", "change": "build", "cost": 1.0}],
    )
    tables["branches"] += [tables["branches"][0] | {"equipment_id": "L2"}]
    made = results(tables, study={"start": "2021-01-01", "end": "2022-01-01"})
    assert made["type_rates"]["service_h"].item() == 8730
    assert made["rate_checks"]["p_value"].to_list() == [1.0, None]
    q = 30 / 8760
    assert made["investments"]["avoided_down_h"].item() == pytest.approx(8760 * (q - q * q))
    assert not made["problems"]["is_doubt"].any()
    tables["outages"].append({"equipment_id": "L2", "start": "2021-03-01", "duration_h": 1.0})
    assert "unbuilt-in-log" in codes(results(tables, study={"start": "2021-01-01", "end": "2022-01-01"}))


def test_an_unbuilt_busbar_block_and_cause_are_left_out_with_all_that_hangs_on_them():
    names = ("L1", "BUS", "A", "B", "C", "FLOOD")
    tables = bay(
        equipment=[{"equipment_id": name, "unavailability": 0.1} for name in names],
        blocks=rows(
            "system block member role",
            *(("Works", "top", member, "redundant") for member in ("A", "train")),
            *(("Works", "train", member, "series") for member in "BC"),
        ),
        common_causes=[{"cause_id": "FLOOD", "equipment_id": "A"}],
        projects=rows(
            "project equipment_id change",
            *(
                (project, name, "build")
                for project, name in (("bus", "BUS"), ("train", "B"), ("train", "C"), ("dam", "FLOOD"))
            ),
        ),
    )
    tables["branches"] += rows("system from_node to_node", ("Bay", "grid", "BUS"), ("Bay", "BUS", "town"))
    made = results(tables)
    assert made["system_reliability"]["unavailability"].to_list() == pytest.approx([0.1, 0.1])
    after = dict(made["investment_effects"].filter(figure="unavailability").select("project", "after").rows())
    assert after == pytest.approx({"bus": 0.01, "train": 0.1 * 0.19, "dam": 0.19})


def test_a_type_stands_for_each_asset_that_exists_with_its_costs():
    study = random_study(0)
    study["projects"] = [*study["projects"][:3], {"project": "trim", "type": "L", "failure_factor": 0.5, "cost": 10.0}]
    by_type = results(study, ["investments"], priorities=PRICES)["investments"]
    study["projects"][3:] = [study["projects"][3] | {"type": None, "equipment_id": f"L{n}"} for n in range(1, 5)]
    assert by_type.equals(results(study, ["investments"], priorities=PRICES)["investments"])
    assert by_type.filter(project="trim")["cost"].item() == 40


def with_costs(seed):
    tables = edited(random_study(seed), [])
    tables["equipment"] = [row | {"cost": 2e5 * at} for at, row in enumerate(tables["equipment"])]
    tables["equipment"].append({"equipment_id": "STORM", "failures_per_year": 1.0, "mttr_h": 5.0, "cost": 1.0})
    return tables | {"common_causes": rows("cause_id equipment_id", ("STORM", "L1"), ("STORM", "L2"))}


def test_with_no_projects_each_asset_with_a_cost_has_its_copy_of_priorities(monkeypatch):
    made = results(with_costs(2), priorities=PRICES)
    copies = made["asset_priorities"].filter(pl.col("equipment_id").is_in(["L1", "STORM"]).not_(), action="duplicate")
    expected = {f"duplicate {row['equipment_id']}": figures_of(row) for row in copies.to_dicts()}
    monkeypatch.setattr(investments, "_LONG_S", 0.0)  # as for a model that is slow
    for tables in (made, results(with_costs(2), priorities=PRICES)):
        assert set(tables["investments"]["project"]) == set(expected)
        for row in tables["investments"].to_dicts():
            assert figures_of(row) == pytest.approx(expected[row["project"]], rel=1e-7)
        assert tables["investment_choices"].equals(made["investment_choices"])
    assert "investments" not in results(with_costs(2), priorities={"is_enabled": False})


def test_with_no_price_there_are_gains_but_no_money_and_no_plan():
    made = results(random_study(0))
    table = made["investments"].sort("rank")
    assert table["avoided_mwh"].is_sorted(descending=True, nulls_last=True)
    assert (
        table.select("avoided_cost", "net_per_year", "benefit_cost_ratio", "payback_years").count().row(0) == (0,) * 4
    )
    assert "investment_plans" not in made
    assert "cost_per_mwh" in made["problems"].filter(code="no-price")["message"].item()
    assert "no-price" not in codes(results(with_costs(0)))


def test_a_loss_with_no_price_is_not_taken_to_be_free():
    study = random_study(0)
    study["projects"][3:] = [{"project": "close", "equipment_id": "P3", "change": "retire", "cost_per_year": -1e6}]
    made = results(study, ["investments"], priorities={"cost_per_mwh": 500})
    assert made["investments"].filter(project="close")["net_per_year"].item() is None
    assert "close" not in made["investment_choices"]["project"]
    assert "Works/out" in made["problems"].filter(code="no-price")["message"].item()


def test_a_project_that_touches_no_model_is_warned_of_and_may_pay_by_its_repairs():
    tables = bay(projects=[{"project": "oil", "equipment_id": "X", "failure_factor": 0.0, "cost": 300.0}])
    tables["equipment"].append({"equipment_id": "X", "failures_per_year": 2.0, "mttr_h": 0.0, "repair_cost": 50.0})
    made = results(tables, priorities=PRICES, investment={"discount_rate": 0, "life_years": 10})
    assert made["investments"].select("net_per_year", "payback_years").row(0) == (70, 3)
    assert "project-idle" in codes(made)


@pytest.mark.parametrize("method", ["monte_carlo", "sequential"])
def test_sampled_gains_are_within_their_errors(method):
    study = random_study(3)
    study["loads"] = [{"hour": hour + 1, "load_mw": 70.0} for hour in range(200)]
    exact = results(study, ["investments"], priorities=PRICES)["investments"]
    options = {"method": method, "years": 100 if method == "monte_carlo" else 600}
    sampled = results(study, ["investments"], priorities=PRICES, adequacy=options)["investments"]
    both = sampled.join(exact, on="project", suffix="_exact").filter(pl.col("avoided_cost_se") > 0)
    assert both.height >= 2
    for name in ("avoided_mwh", "avoided_cost", "net_per_year"):
        assert ((both[name] - both[f"{name}_exact"]).abs() < 4.5 * both[f"{name}_se"]).all()


@pytest.mark.parametrize("change", ["improve", "duplicate", "build"])
@pytest.mark.parametrize("subject", ["structure", "adequacy"])
def test_pay_share_is_the_posteriors_chance_that_the_gain_passes_the_cost(subject, change):
    """Four failures in a year leave a gamma(4.5) rate; the project's cost is its gain at that law's 70th percentile."""
    rate = stats.gamma(4.5, scale=8760 / 8720).ppf([0.7, 0.05, 0.95])
    q, halved = (odds / (1 + odds) for odds in (rate * 10 / 8760, rate * 5 / 8760))
    gain = 8760 * 10 * 500 * (q - {"improve": halved, "duplicate": q * q, "build": q * 0.2}[change])
    project = {"project": "it", "equipment_id": "L1", "change": change, "cost_per_year": gain[0]}
    tables = bay(
        None,
        outages=[{"equipment_id": "L1", "start": f"2021-0{month}-01", "duration_h": 10.0} for month in (2, 4, 6, 9)],
        projects=[project | {"failure_factor": 0.5} if change == "improve" else project],
    )
    if change == "build":
        project["equipment_id"] = "L2"
        tables["equipment"].append({"equipment_id": "L2", "unavailability": 0.2})
        tables["branches"].append(tables["branches"][0] | {"equipment_id": "L2"})
    if subject == "adequacy":
        units = [{"equipment_id": row["equipment_id"], "capacity_mw": 10.0} for row in tables.pop("branches")]
        tables = {name: table for name, table in tables.items() if name != "terminals"}
        tables |= {"units": units, "loads": [{"load_mw": 10.0}]}
    window = {"start": "2021-01-01", "end": "2022-01-01"}
    made = results(tables, ["investments"], study=window, priorities=PRICES, uncertainty={"draws": 2000})
    row = made["investments"].row(0, named=True)
    assert row["pay_share"] == pytest.approx(0.3, abs=4 * (0.3 * 0.7 / 2000) ** 0.5)
    assert [row["net_per_year_p05"] + gain[0], row["net_per_year_p95"] + gain[0]] == pytest.approx(gain[1:], rel=0.1)


def test_many_projects_on_one_exact_model_share_an_evaluation_and_get_the_same_figures(monkeypatch):
    tables = areas(1, 3)
    tables["equipment"].append({"equipment_id": "STORM", "failures_per_year": 3.0, "mttr_h": 40.0})
    tables["common_causes"] = rows("cause_id equipment_id", ("STORM", "T0"), ("STORM", "U1"))
    changes = [("improve", 0.3, 1.0), ("improve", 2.0, 0.0), ("improve", 1.0, 1.5), ("duplicate", 1.0, 1.0)]
    projects = [(f"{name} {at}", name, *change) for name in ("U0", "U1", "T0") for at, change in enumerate(changes)]
    projects += [("new", "U4", "build", 1.0, 1.0), ("calm", "STORM", *changes[0]), ("early", "U4", *changes[3])]
    tables["projects"] = rows("project equipment_id change failure_factor repair_factor", *projects)
    shared = results(tables, ["project_gains"], adequacy={"method": "exact"})["investment_effects"]
    monkeypatch.setattr(adequacy_model, "_MANY", 100)
    in_turn = results(tables, ["project_gains"], adequacy={"method": "exact"})["investment_effects"]
    assert shared.height == 5 * len(projects)
    assert not shared.equals(in_turn)  # but only by rounding
    assert shared["after"].to_list() == pytest.approx(in_turn["after"].to_list(), rel=1e-9)


class Feeder(ModelDefaults):
    """A small model with its own price and a candidate, which describes the same loss as the town's network."""

    name, replaces, cost_per_down_h = "feeder", ("Bay/town",), None
    assets, without_copy, candidates = ("L1", "switch"), ("L1",), {"switch": 3000.0}

    def figures(self, changes, workers):
        fate = fates(changes)
        hours = 10 * fate.get("L1", Fate()).failure_factor / (4 if fate.get("switch", Fate()).is_built else 1)
        return Figures(Loss(hours, 10 * hours, 700 * hours), {"saidi_min": 60 * hours})


def test_a_model_with_its_own_price_replaces_a_coarser_one_and_offers_its_candidates(monkeypatch):
    monkeypatch.setattr(
        investments,
        "Portfolio",
        lambda settings, workers, makers, tables: Portfolio(settings, workers, [*makers, lambda _: [Feeder()]], tables),
    )
    tables = bay()
    tables["equipment"][0]["cost"] = 1.0
    made = results(tables, ["project_gains"], priorities=PRICES)
    assert made["investments"].select("project", "cost", "avoided_cost").rows() == [("build switch", 3000, 5250)]
    tables["projects"] = [{"project": "trim", "equipment_id": "L1", "failure_factor": 0.5}]
    made = results(tables, ["project_gains"], priorities=PRICES)
    assert made["investments"].select("avoided_down_h", "avoided_cost").row(0) == (5, 3500)
    assert set(made["investment_effects"]["model"]) == {"Bay/town", "feeder"}
    tables["projects"][0]["change"] = "duplicate"
    with pytest.raises(InputError, match="L1 can have no copy in feeder"):
        results(tables, ["project_gains"])


def test_a_project_with_no_net_gain_is_not_said_not_to_pay():
    tables = {
        "investments": [{"project": "A", "rank": 1, "net_per_year": -5.0}, {"project": "B", "rank": 2}],
        "investment_plans": [{"is_proven_optimal": True}],
    }
    found = Results({name: pl.DataFrame(rows, RESULTS[name].typed(None).schema) for name, rows in tables.items()})
    (headline,) = (tile for _, tile in headlines(found))
    assert list(headline.remarks) == ["of 1 project", "the net gain of 1 project is unknown"]


def test_the_summary_and_the_report_lead_with_what_pays(tmp_path):
    run = run_direct(stages("decisions.md")[0].write(tmp_path), tmp_path / "out")
    assert summary(run)[:3] == ["What pays:", "  within 1,000,000 EUR: spend 0 EUR to gain 168,672 EUR net a year", "    trim trees"]  # fmt: skip
    report = (run.path / "report.html").read_text(encoding="utf-8")
    assert report.index('id="investments"') < report.index('id="priorities"')
    assert "Could not draw" not in report
    nothing = run_direct(tmp_path, tmp_path / "out", {"priorities.cost_per_mwh": 1})
    assert summary(nothing)[0].startswith("Nothing pays")
    assert "Nothing pays" in (nothing.path / "report.html").read_text(encoding="utf-8")
    unpriced = run_direct(tmp_path, tmp_path / "out", {"priorities.cost_per_mwh": None})
    assert "set cost_per_mwh" in "\n".join(summary(unpriced))
