"""What a study with feeders is refused for and warned of, what it leaves alone, and what its projects do."""

import io

import polars as pl
import pytest

from pipelines import run_direct
from schemas.problems import InputError
from tests.examples import stages
from tests.transforms.feeders.radial_search import run

FILES = {name.removesuffix(".csv"): text for name, text in stages("feeders.md")[0].files.items()}


def tables(**changed):
    """The manual's example. A change is a table's text, or a text to replace in it and its replacement."""
    texts = FILES | {
        name: FILES[name].replace(*text) if isinstance(text, tuple) else text for name, text in changed.items()
    }
    return {name: pl.read_csv(io.StringIO(text), infer_schema=False) for name, text in texts.items() if text}


def with_column(name, column, first):
    lines = FILES[name].splitlines()
    return "\n".join([f"{lines[0]},{column}", f"{lines[1]},{first}", *(f"{line}," for line in lines[2:])])


@pytest.mark.parametrize(
    ("changed", "settings", "words"),
    [
        ({"devices": ("q,,spare,true", "q,,spare,")}, {}, "closed path between the sources .*grid.*M1.*meshed"),
        ({"devices": FILES["devices"] + "town,X,switch,q,,p,,,"}, {}, "closed loop.*M2.*meshed"),
        ({"devices": ("F,fuse,p,L,,", "F,fuse,p,L,,true")}, {}, 'terminals.*"A": No source reaches'),
        ({"devices": ("F,fuse,p", "F,fuse,q")}, {}, "F is not at an end of its branch L"),
        ({"devices": ("F,fuse,p,L", "F,fuse,p,")}, {}, "has no place"),
        ({"devices": ("F,fuse", "M1,fuse")}, {}, '"M1": This asset has another place'),
        ({"branches": ("q,B,", "q,B,L")}, {}, '"L": This asset has another place'),
        ({"branches": with_column("branches", "is_one_way", "true")}, {}, "is_one_way"),
        ({"devices": ("true,15000", "true,")}, {}, "candidate needs a cost"),
        ({"devices": ("spare,true,,", "spare,,true,5")}, {}, "Without this candidate"),
        ({"equipment": ("M1,0.2,4", "M1,0.2,")}, {}, '"M1": This asset fails, but has no repair time'),
        ({"equipment": ("M1,0.2,4", "M1,,4")}, {}, '"M1": This asset has no failure rate'),
        ({"terminals": ("B,load", "hospital,load")}, {}, '"hospital": No branch or device'),
        ({"terminals": ("300,0.6", "300,"), "devices": FILES["devices"].replace("cost", "cost,capacity_mw").replace("true,,\n", "true,,,1\n")}, {}, "tie T has a capacity_mw"),
        ({}, {"budget": 1, "objective": "cost_per_year"}, "objective, cost_per_year, is null"),
        ({}, {"meshed": ["twon"]}, 'No network has this name.*"town"'),
        ({"equipment": with_column("equipment", "adverse_share", 0.5)}, {"meshed": "town"}, "normal_weather_h"),
    ],
)  # fmt: skip
def test_refusals(changed, settings, words):
    with pytest.raises(InputError, match=words):
        run(tables(**changed), {"feeders": settings})


@pytest.mark.parametrize(
    ("changed", "code"),
    [
        ({"branches": FILES["branches"] + "town,x,y,\n"}, "feeder-part-unreached"),
        ({"equipment": with_column("equipment", "planned_per_year", 1)}, "feeder-input-unused"),
        ({"equipment": FILES["equipment"] + "STORM,1,1,\n", "common_causes": "cause_id,equipment_id\nSTORM,M1"}, "feeder-input-unused"),
        ({"devices": ("F,fuse,p", "F,fuse, GRID"), "branches": ("p,A,L", "grid,A,L")}, "system-spelling"),
        ({"terminals": ("300,0.6", ",0.6")}, "feeder-figures-null"),
        ({"terminals": ("spare,source,,", "spare,source,,0.1")}, "feeder-input-unused"),
        ({"equipment": with_column("equipment", "switch_h", 0.1)}, "feeder-input-unused"),
        ({"equipment": with_column("equipment", "retired", "2019-01-01")}, "not-in-service"),
    ],
)  # fmt: skip
def test_warnings(changed, code):
    assert set(run(tables(**changed))["problems"]["code"]) == {code}


@pytest.mark.parametrize(
    ("column", "settings", "idle"),
    [
        ("operate_failure", {}, []),
        ("operate_failure", {"meshed": "town"}, ["operate_failure"]),
        ("operate_h", {"meshed": "town"}, ["operate_h"]),
        ("trip_failure", {"meshed": "town", "adverse_weather_h": 2}, ["feeders.adverse_weather_h"]),
        ("trip_failure", {"objective": "saifi", "max_plans": 9}, ["feeders.max_plans", "feeders.objective"]),
    ],
)
def test_a_figure_of_the_recloser_or_a_setting_that_changes_nothing_is_warned_of(column, settings, idle):
    study = tables(devices=with_column("devices", column, 0.1), equipment=("0.5\n", "\n"))
    assert sorted(run(study, {"feeders": settings})["problems"].filter(code="feeder-input-unused")["column"]) == idle


@pytest.mark.parametrize("kind", ["breaker", "switch"])
def test_a_tie_s_trip_failure_is_warned_of_once(kind):
    header, *rows = FILES["devices"].splitlines()
    rows = [row.replace("switch", kind) + ",0.1" if "true" in row and "spare" in row else row + "," for row in rows]
    problems = run(tables(devices="\n".join([f"{header},trip_failure", *rows])))["problems"]
    assert "a tie is open" in problems.filter(code="feeder-input-unused", column="trip_failure")["message"].item()


def test_self_clearing_trips_in_the_log_are_doubted_unless_they_are_set_apart():
    log = "equipment_id,start,duration_h\n" + "".join(
        f"M1,2020-{month:02}-03,{3 * (month % 2)}\n" for month in range(1, 9)
    )
    study = tables(outages=log, equipment=("M1,0.2,4", "M1,,"))
    for momentary, is_doubted in (("count", True), ("apart", False)):
        settings = {"study": {"start": "2020-01-01", "end": "2021-01-01"}, "rates": {"momentary": momentary}}
        assert ("feeder-momentary-failures" in run(study, settings)["problems"]["code"]) == is_doubted


def test_only_the_systems_with_devices_leave_structure():
    plain = {
        "branches": FILES["branches"] + "plain,s,t,M1\n",
        "terminals": FILES["terminals"] + "plain,s,source,,\nplain,t,load,,\n",
    }
    results = run(tables(**plain), only=None)
    assert (results["system_reliability"]["system"].to_list(), set(results["load_points"]["system"])) == (
        ["plain"],
        {"town"},
    )


def test_a_study_with_no_such_system_reads_neither_the_new_columns_nor_another_devices_file(tmp_path):
    files = FILES | {"equipment": FILES["equipment"].replace("0.5\n", "often\n"), "devices": "serial,maker\n1,x\n"}
    files["terminals"] = files["terminals"].replace("town,spare,source,,\n", "")
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
    assert run_direct(tmp_path, tmp_path / "out", only=["structure"]).polars("system_reliability").height == 2


def test_a_handbooks_rates_per_km_join_its_other_sources():
    handbook = "type,source,failures_per_year,failures_per_km_year,mttr_h\nline,a,,0.1,4\nline,b,0.9,7,4\n"
    rates = run(tables(handbook=handbook, equipment="equipment_id,type,length_km\nM1,line,4\nM2,line,1\nL,line,\n"))[
        "rates"
    ]
    assert rates["failures_per_year"].to_list() == pytest.approx([0.9, 0.6, 0.3])


def test_projects_give_what_the_changed_study_gives():
    def saidi(**changed):
        return run(tables(**changed))["feeder_indices"]["saidi_min"][0]

    projects = "project,equipment_id,change,failure_factor,repair_factor,cost\nrecloser,R2,build,,,9\ntrim,M2,,0.5,0.2,9\nclose,L,retire,,,0\n"
    results = run(tables(projects=projects), {"feeders": {"budget": 20_000}}, only=None)
    after = dict(
        results["investment_effects"].filter(model="town", figure="saidi_min").select("project", "after").rows()
    )
    assert after["recloser"] == pytest.approx(saidi(devices=("true,15000", ",")))
    assert after["trim"] == pytest.approx(saidi(equipment=("M2,0.3,4", "M2,0.15,0.8")))
    assert after["close"] == pytest.approx(60 * (100 * 8760 + 300 * 1.4) / 400)
    assert results["feeder_plan"]["device"].to_list() == ["R2"]
