"""What a dashboard is built on: carried columns, the data package, and the manual's queries."""

import json
import re
from pathlib import Path

import duckdb
import frictionless
import polars as pl
import pytest

from pipelines import InputError, analyse, compare_runs, promote, run_direct
from pipelines.command.starter import EXAMPLES
from pipelines.ingest.carrying import carried_name
from pipelines.running import evaluation
from schemas.relations import references
from schemas.results import RESULTS

WINDOW = "[study]\nstart = 2023-01-01\nend = 2024-01-01\n"
FILES = {
    "equipment": "equipment_id,type,Região,Voltage (kV),Inspector\nL2,line,n/a,230,Secret\nL1,line,Sul,069,Secret\n",
    "outages": "equipment_id,start,duration_h,Crew\nL2,2023-03-01 10:00,2,b\nL1,2023-04-01 11:00,3,late\n"
    "L1,2023-04-01 10:00,2,early\n",
    "locations": "location_id,customers,Town\nB,20,Upper\nA,10,Lower\n",
    "interruptions": "location_id,start,duration_min,Crew\nB,2023-03-01 10:00,20,c\nA,2023-06-01 10:00,1,d\n",
}
CARRY = (
    '[tables.equipment]\ncarry = ["Região", "voltage kv"]\nmissing = ["n/a"]\n[tables.outages]\ncarry = "Crew"\n'
    '[tables.locations]\ncarry = ["Town"]\n[tables.interruptions]\ncarry = ["Crew"]\n'
)


def faults(run):
    """In the first rows of each table, as Frictionless takes a millisecond for one."""
    report = frictionless.validate(str(run.path / "datapackage.json"), limit_rows=40)
    assert report.errors or len(report.tasks) == len(run.tables)
    return report.flatten(["type", "message"])


def test_only_what_is_asked_for_is_carried_and_as_text(study, tmp_path):
    run = run_direct(study(**FILES, toml=WINDOW + CARRY), tmp_path / "out")
    assets = run.polars("assets").select("equipment_id", "regiao", "voltage_kv")
    assert assets.rows() == [("L1", "Sul", "069"), ("L2", None, "230")]
    events = run.polars("outage_events").select("equipment_id", "file", "row", "log_rows", "crew")
    assert events.rows() == [("L1", "outages.csv", 4, 2, "early"), ("L2", "outages.csv", 2, 1, "b")]
    assert run.polars("served_locations").select("location_id", "town").rows() == [("A", "Lower"), ("B", "Upper")]
    assert run.polars("interruption_events").select("row", "crew").rows() == [(2, "c"), (3, "d")]
    assert run.polars("input_columns").filter(read_as="carry").height == 5
    assert not any("Secret" in run.polars(table).write_csv() for table in run.tables)
    assert faults(run) == []


def test_frames_carry_too():
    equipment = pl.DataFrame({"equipment_id": ["A"], "Voltage": [69]})
    found = analyse({"equipment": equipment}, {"tables": {"equipment": {"carry": ["Voltage"]}}})
    assert found["assets"]["voltage"].tolist() == ["69"]


@pytest.mark.parametrize(
    ("header", "name"), [(" Sub-Station  No. ", "sub_station_no"), ("Höhe [m]", "hohe_m"), ("क्षेत्र", "क्षेत्र")]
)
def test_carried_names(header, name):
    assert carried_name(header) == name


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('[tables.equipment]\ncarry = ["Type"]', "assets has a column type already"),
        ('[tables.outages]\ncarry = ["Run ID"]', "outage_events has a column run_id already"),
        ('[tables.equipment]\ncarry = ["Região", "regiao"]', 'and so would "Região"'),
        ('[tables.equipment]\ncarry = ["#"]', "no letter or digit"),
        ('[tables.equipment]\ncarry = ["Region"]', 'Did you mean "Região"'),
        ('[tables.handbook]\ncarry = ["Page"]', "Only equipment, interruptions, locations, outages take carry"),
    ],
)
def test_what_cannot_be_carried_is_refused(study, tmp_path, lines, words):
    with pytest.raises(InputError, match=words):
        run_direct(study(**FILES, toml=WINDOW + lines), tmp_path / "out")


def test_carrying_or_leaving_out_the_events_computes_no_analysis_again(study, tmp_path):
    plain = run_direct(study(**FILES, toml=WINDOW), tmp_path / "out")
    carried = run_direct(study(toml=WINDOW + CARRY), tmp_path / "out", {"publish.events": False})
    assert set(plain.tables) - set(carried.tables) == {"outage_events", "interruption_events"}
    assert {"history", "service"} <= set(carried.manifest["cached_steps"]) and faults(carried) == []


def test_long_lists_stay_out_of_the_cache_and_of_comparisons(study, tmp_path, monkeypatch):
    monkeypatch.setattr(evaluation, "_LONG_LIST", 2)
    first, second = (run_direct(study(**FILES, toml=WINDOW), tmp_path / "out") for _ in range(2))
    assert "history" in second.manifest["cached_steps"] and "outage_events" not in second.manifest["cached_steps"]
    third = run_direct(study(outages=FILES["outages"] + "L2,2023-09-01 10:00,2,b\n"), tmp_path / "out")
    found = compare_runs(first.path, third.path)
    moved = {*found.rows["table"], *found.figures["table"]}
    assert "outage_statistics" in moved and moved.isdisjoint({"outage_events", "asset_history", "type_history"})


def test_the_package_is_promoted_copied_and_expired_with_its_run(study, tmp_path):
    publish = f'[publish]\non_doubt = "hold"\nkeep_runs = 1\ncopy_to = "{(tmp_path / "copy").as_posix()}"\n'
    first = run_direct(study(**FILES, toml=WINDOW + publish), tmp_path / "out")
    held = run_direct(study(outages="equipment_id,start,duration_h\n"), tmp_path / "out")
    assert held.is_held and faults(held) == []
    promoted = promote(held.path)
    assert faults(promoted) == [] and not first.path.exists()
    assert json.loads((tmp_path / "copy" / "latest" / "datapackage.json").read_bytes())["id"] == held.run_id


def test_each_reference_is_a_column_of_both_tables():
    for name, table in RESULTS.items():
        for column, target in references(name):
            assert column in {*table.fields, "run_id"} and RESULTS[target].key == [column]


@pytest.mark.long
def test_frictionless_validates_the_example_and_finds_a_broken_key(utility_run):
    assert faults(utility_run) == []
    package = frictionless.Package(str(utility_run.path / "datapackage.json"))
    schema = package.get_resource("asset_history").schema
    assert schema.primary_key == ["equipment_id", "year"] and schema.get_field("forced_h").custom["unit"] == "h"
    utility_run.polars("assets").tail(-1).write_parquet(utility_run.path / "assets.parquet")
    assert package.validate(name="asset_history", limit_rows=40).flatten(["type"])[0] == ["foreign-key"]


def test_the_manuals_ratios_of_sums_are_the_published_figures(utility_run, monkeypatch):
    monkeypatch.chdir(utility_run.path.parents[2])
    page = (Path(__file__).parents[2] / "docs" / "dashboards.md").read_text(encoding="utf-8")
    queries = re.findall(r"```sql\n(.*?)```", page, re.DOTALL)

    def answer(words):
        cursor = duckdb.connect().execute(next(query for query in queries if words in query))
        return pl.DataFrame(cursor.fetchall(), [column[0] for column in cursor.description], orient="row")

    years = utility_run.polars("service_indices").filter(scope="system", period_level="year")
    service = answer("AS saidi_normal_min")
    for figure in ("saifi", "saidi_min", "caidi_min"):
        assert service[figure].to_list() == pytest.approx(years.filter(days="all")[figure].to_list())
    assert service["saidi_normal_min"].to_list() == pytest.approx(years.filter(days="normal")["saidi_min"].to_list())
    assert utility_run.polars("runs")["saidi_normal_min"].item() == pytest.approx(service["saidi_normal_min"][-1])

    rates = answer("GROUP BY region, year")
    assert rates["failures"].sum() == utility_run.polars("outage_statistics")["failures"].sum()
    for file, row, asset in answer("outage_events").select("file", "row", "equipment_id").rows():
        assert (EXAMPLES / "utility" / file).read_text().splitlines()[row - 1].startswith(f"{asset},")
