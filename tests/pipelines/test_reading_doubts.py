"""What the reader doubts, in each table where it can occur; and its near kin, which it must not doubt."""

import pytest

from pipelines import check_study, run_direct
from pipelines.command.console import show_check
from pipelines.ingest.study import read_study
from schemas.codes import DOUBTS
from tests.pipelines.test_mends import LOG, PLANT, SPANS, log

CUSTOMERS = "start,end,customers"
LIVES = "time_h,is_failed\n" + "".join(f"{hours},1\n" for hours in (110, 250, 390, 470))
MOVES = "model,from_state,to_state,rate_per_year\nm,up,down,1\n"


def stacked(table, *texts):
    return {f"part/{k}.csv": text for k, text in enumerate(texts)} | {"toml": f'tables.{table}.path = "part/*.csv"'}


def mapped(table, text, columns):
    return {table: text, "toml": f"[tables.{table}]\ncolumns = {{ {columns} }}"}


def named(*ids):
    return {"outages": log(LOG, lambda k: ids[k % len(ids)] + ",{span}")}


def exported(day, *rows):
    return f"{CUSTOMERS},exported\n" + "".join(f"{SPANS[k]},5,{day}\n" for k in rows)


DOUBTED = {
    "cut log": ({"outages": f"{LOG},kind\nG,{SPANS[0]},forced\nG,{SPANS[1]}"}, "row-cut-short", 3),
    "cut register": ({"equipment": "equipment_id,mttr_h,type\nA,720,x\nB,72"}, "row-cut-short", 3),
    "cut in quotes": ({"equipment": 'equipment_id,type\nA,"line"\nB,"li'}, "row-cut-short", 3),
    "overlapping logs": (stacked("interruptions", exported(1, 0, 1), exported(2, 1, 2)), "files-overlap", 2),
    "cancelled in a late file": (stacked("outages", *(f"{LOG},Status\nG,{SPANS[k]},{'Done' if k < 6 else 'Cancelled'}\n" for k in range(7))), "unread-status", 2),
    "remarks in a matrix": ({"dependency_matrix": "system,block,a,Notes\ns,@b,A,checked\n"}, "remarks-as-members", 1),
    "lives twice": (stacked("lifetimes", LIVES, LIVES), "files-overlap", 2),
    "moves twice": (stacked("transitions", MOVES, MOVES), "files-overlap", 2),
    "percent": (mapped("equipment", "equipment_id,FOR (%)\nG,0.5\n", 'unavailability = "FOR (%)"'), "unit-in-header", None),
    "per km": (mapped("equipment", "equipment_id,f/km/yr\nG,0.5\n", 'failures_per_year = "f/km/yr"'), "unit-in-header", None),
    "energy": (mapped("units", "equipment_id,MWh\nG,5\n", 'capacity_mw = "MWh"'), "unit-in-header", None),
    "cycles": (mapped("sags", "site,start,residual_pu,Cycles\nA,2023-01-14,0.5,6\n", 'duration_ms = "Cycles"'), "unit-in-header", None),
    "rounded": (named("1.23457E+11", "A"), "id-rounded", 2),
    "rounded locations": ({"locations": 'location_id,customers\nA,1\n"4,5E+12",1\n'}, "id-rounded", 3),
    "fifteen digits": (named(*(f"12345678901234{k}000" for k in range(4))), "id-rounded", 2),
    "null asset": (named("A", "NULL"), "id-null", 3),
    "null feeder": ({"locations": "location_id,customers,feeder\nA,1,F\nB,1,\\N\n"}, "id-null", 3),
    "punctuation across tables": (named("G-1") | {"units": "equipment_id,capacity_mw\nG_1,5\n"}, "id-punctuation", 2),
    "punctuation of nodes": ({"branches": "system,from_node,to_node\ns,a,Bus 1\ns,Bus-1,c\n"}, "id-punctuation", 2),
    "empty part": (mapped("units", "Plant,No,capacity_mw\nP,1,5\nP,,5\n", 'equipment_id = ["Plant", "No"]'), "id-part-empty", 3),
    "events as assets": (named(*map(str, range(12))), "id-always-new", None),
    "distinct": ({"equipment": "equipment_id,type\nA,line\nA,cable\n", "toml": "tables.equipment.distinct = true"}, "distinct-disagrees", 3),
    "distinct keeps a gap": ({"equipment": "equipment_id,mttr_h\nA,\nA,5\n", "toml": "tables.equipment.distinct = true"}, "distinct-disagrees", 3),
    "planned causes": ({"outages": log(f"{LOG},cause", lambda k: "G,{span}," + ["Wind", "Planned work"][k % 2])}, "unread-kind", None),
    "MW with no capacities": ({"outages": log(f"{LOG},Derate MW", lambda k: f"G,{{span}},{k + 1}")}, "unread-mw", None),
    "count of units": ({"units": "equipment_id,capacity_mw,Number of units\nU12,12,5\n"}, "unread-count", None),
    "some of a location": ({"interruptions": f"start,end,location_id,Customers affected\n{SPANS[0]},A,3\n"}, "unread-count", None),
    "rate against the mean times": ({"equipment": "equipment_id,EFORd,mttf_h,mttr_h\nA,5,950,50\nB,15,950,50\n"}, "unread-figure", 3),
    "availability of units": ({"units": "equipment_id,capacity_mw,Availability\nA,5,0.9\n"}, "unread-figure", 2),
}  # fmt: skip

SOUND = {
    "no line end": {"outages": f"{LOG}\nG,{SPANS[0]}\nG,{SPANS[1]}"},
    "short rows throughout": {"equipment": "equipment_id,mttr_h,type\nA,720\nB,72"},
    "a footer with no line end": {"outages": f"{LOG}\nG,{SPANS[0]}\n\n(1 row affected)"},
    "periods that meet": stacked("interruptions", exported(1, 0, 1), exported(2, 2, 3)),
    "outages that merge anyway": stacked("outages", f"{LOG},n\nG,{SPANS[0]},1\n", f"{LOG},n\nG,{SPANS[0]},2\n"),
    "one age in common": stacked("lifetimes", LIVES, "time_h,is_failed\n110,1\n5,1\n7,0\n"),
    "its own unit": mapped("equipment", "equipment_id,Min repair (hours),Rating MVA\nG,1,5\n", 'mttr_h = "Min repair (hours)", capacity_mw = "Rating MVA"'),
    "an hour's energy": mapped("loads", "hour,MWh\n1,5\n", 'load_mw = "MWh"'),
    "signs in the cells": mapped("equipment", "equipment_id,FOR (%)\nG,5%\n", 'unavailability = "FOR (%)"'),
    "other ids": named("1-12", "11-2", "T1.1", "T11", "DC-", "DC", "1E10", "Nan"),
    "a register that tells them apart": {"equipment": "equipment_id,type\nA-B,line\nAB,bus\n"},
    "nodes of two systems": {"branches": "system,from_node,to_node\ns,a,Bus 1\nt,Bus-1,c\n"},
    "a station with one unit": mapped("units", "Plant,No,capacity_mw\nP,1,5\nQ,,5\n", 'equipment_id = ["Plant", "No"]'),
    "a fleet that fails seldom": named(*map(str, range(12))) | {"equipment": "equipment_id\n" + "\n".join(map(str, range(99)))},
    "distinct with rounding": {"equipment": "equipment_id,length_km\nA,10\nA,10.01\nA,\n", "toml": "tables.equipment.distinct = true"},
    "causes and remarks": {"outages": log(f"{LOG},Reason,Note,Plant", lambda k: f"G,{{span}},Load rejected,planned visit {k} was cancelled by us,Plant A")},
    "unplanned": {"outages": log(f"{LOG},Class", lambda k: "G,{span}," + ["Unplanned", "Non-scheduled"][k % 2])},
    "MW of full outages": {"equipment": PLANT, "outages": log(f"{LOG},MW lost,Capacity MW,Load lost MW", lambda k: "G,{span},100,100,3")},
    "counts of something else": {"outages": log(f"{LOG},Customer count,No", lambda k: f"G,{{span}},40,{k + 7}")},
    "a rate that agrees": {"equipment": "equipment_id,FOR,mttf_h,mttr_h\nA,0.05,950,50\n"},
    "one file for two tables": {"units": "equipment_id,capacity_mw,mttf_h,mttr_h\nA,5,950,50\n", "toml": 'tables.equipment.path = "units.csv"'},
}  # fmt: skip


def doubts(folder):
    problems = read_study(folder).problems
    return problems.filter(problems["code"].is_in(DOUBTS))


@pytest.mark.parametrize("case", DOUBTED)
def test_is_doubted(study, case):
    files, code, row = DOUBTED[case]
    raised = doubts(study(**files))
    assert (set(raised["code"]), raised["row"][0]) == ({code}, row)


@pytest.mark.parametrize("case", SOUND)
def test_is_not_doubted(study, case):
    assert doubts(study(**SOUND[case]))["message"].to_list() == []


def test_check_and_the_run_tell_what_each_column_became(study, tmp_path, capsys):
    folder = study(
        outages=f"Site,Unit,start,end,Status,x,x\nS,1,{SPANS[0]},ok,1,2\n",
        equipment="equipment_id,Length (mi)\nS 1,2\n",
        toml='[tables.outages]\ncolumns.equipment_id = ["Site", "Unit"]\nkeep.Status = "ok"',
    )
    assert run_direct(folder, tmp_path / "out").polars("input_columns").select("column", "read_as", "unit_factor").rows() == [
        ("equipment_id", "equipment_id", None), ("Length (mi)", "length_km", 1.609344), ("Site", "equipment_id", None),
        ("Unit", "equipment_id", None), ("start", "start", None), ("end", "end", None), ("Status", "keep", None),
        ("x (column 6)", None, None), ("x (column 7)", None, None),
    ]  # fmt: skip
    show_check(check_study(folder))
    assert "Length (mi)   length_km, times 1.609344" in capsys.readouterr().out
