"""What is refused in `projects`, and which files are no such table."""

import polars as pl
import pytest

from pipelines import InputError, check_study, run_direct
from tests.transforms.decisions.studies import PRICES, bay, rows
from tests.transforms.fleets import results


def write(folder, tables, settings=""):
    for name, table in tables.items():
        pl.DataFrame(table, strict=False).write_csv(folder / f"{name}.csv")
    (folder / "study.toml").write_text(settings)
    return folder


@pytest.mark.parametrize(
    ("projects", "words"),
    [
        ([{"equipment_id": "L11"}], ['row 2, column "equipment_id", value "L11"', 'Did you mean "L1"']),
        ([{"type": "lines"}], ['column "type", value "lines"', 'Did you mean "line"']),
        ([{"equipment_id": "L1", "failure_factor": -0.5}], ['column "failure_factor", value "-0.5"']),
        ([{"equipment_id": "L1", "repair_factor": -1}], ['column "repair_factor"']),
        ([{"equipment_id": "L1", "cost": -1}], ['column "cost"']),
        ([{"equipment_id": "L1", "life_years": 0}], ['column "life_years"']),
        ([{"equipment_id": "L1", "change": "paint"}], ["paint", "duplicate"]),
        ([{"equipment_id": "SPARE", "change": "build"}], ["No model holds SPARE"]),
        ([{"equipment_id": "NEW", "change": "build"}], ["No model holds NEW"]),
        (
            [{"equipment_id": "L1", "change": "retire"}, {"type": "line"}],
            ["row 3", '"work" both retires and improves L1'],
        ),
        ([{"equipment_id": "L1", "change": "retire", "repair_factor": 0.5}], ["both retires and improves L1"]),
        ([{"equipment_id": "STORM", "change": "duplicate"}], ["STORM is a common cause"]),
        ([{"equipment_id": "L1", "type": "store"}], ['L1 is of the type "line"']),
        ([{"equipment_id": None, "cost": 1}], ["names nothing to change"]),
    ],
)
def test_a_bad_project_is_refused_by_name(tmp_path, projects, words):
    tables = bay(projects=[{"project": "work"} | row for row in projects])
    tables["equipment"] += rows(
        "equipment_id type failures_per_year mttr_h", ("SPARE", "store", 1.0, 1.0), ("STORM", "sky", 1.0, 1.0)
    )
    tables["common_causes"] = [{"cause_id": "STORM", "equipment_id": "L1"}]
    with pytest.raises(InputError) as refusal:
        check_study(write(tmp_path, tables))
    for word in ("projects.csv", *words):
        assert word in str(refusal.value)


def test_an_unknown_asset_is_refused_where_there_is_no_equipment_table():
    tables = bay(projects=[{"project": "work", "equipment_id": "L7"}])
    del tables["equipment"]
    with pytest.raises(InputError, match="L7"):
        results(tables)


def test_an_asset_to_build_needs_its_figures():
    tables = bay(projects=[{"project": "work", "equipment_id": "L2", "change": "build"}])
    tables["equipment"].append({"equipment_id": "L2"})
    tables["branches"].append(tables["branches"][0] | {"equipment_id": "L2"})
    with pytest.raises(InputError, match="L2"):
        results(tables)


def test_a_free_project_and_a_repeated_row_are_warned_of():
    row = {"project": "work", "equipment_id": "L1", "failure_factor": 0.5}
    assert {"project-free", "project-repeated"} <= set(
        results(bay(projects=[row, row]), priorities=PRICES)["problems"]["code"]
    )


def test_a_file_of_that_name_is_no_table_without_its_column_or_where_another_table_takes_it(tmp_path):
    write(tmp_path, bay(projects=[{"name": "paint the fence", "cost": "lots"}]))
    assert run_direct(tmp_path, tmp_path / "out").polars("investments").is_empty()
    (tmp_path / "equipment.csv").unlink()
    register = [row | {"project": "built in 1990"} for row in bay()["equipment"]]
    write(tmp_path, {"projects": register}, '[tables.equipment]\npath = "projects.csv"')
    assert run_direct(tmp_path, tmp_path / "out").polars("investments").is_empty()


def test_a_skipped_row_of_a_project_is_a_doubt():
    projects = [{"project": "work", "equipment_id": "L1", "cost": cost} for cost in (1, -1, 2)]
    problems = results(bay(projects=projects), study={"bad_rows": "skip"})["problems"]
    assert problems.filter("is_doubt")["code"].to_list() == ["project-partial"]


@pytest.mark.parametrize(("end", "tables"), [("2009-01-01", []), ("2011-01-01", ["equipment", "projects"])])
def test_money_on_a_retired_asset_is_warned_of(end, tables):
    study = bay(projects=[{"project": "paint", "type": "line", "failure_factor": 0.5, "cost": 100}])
    study["equipment"] = rows(
        "equipment_id type retired life mttr_h repair_cost maintenance_cost",
        ("L1", "line", None, "weibull(shape=2, scale=9000)", 10, 1000, 10),
        ("OLD", "line", "2010-01-01", "weibull(shape=2, scale=9000)", 10, 1000, 10),
    )
    problems = results(study, study={"end": end}, priorities=PRICES)["problems"]
    assert sorted(problems.filter(code="retired-counted")["table"]) == tables
