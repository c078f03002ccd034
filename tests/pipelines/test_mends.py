"""A suggestion is right, and works once it is pasted in."""

import tomllib
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipelines import InputError
from pipelines.ingest.study import read_study
from schemas.mends import mend, toml_value
from schemas.settings import StudySettings
from tests.pipelines.pasting import paste

SPANS = [f"2023-{month:02}-14 08:00,2023-{month:02}-14 10:00" for month in range(1, 13)]
LOG = "equipment_id,start,end"


def log(header, cells):
    """Twelve rows; `cells` gives those of a row, with {span} for its start and end."""
    return header + "\n" + "".join(cells(k).format(span=span) + "\n" for k, span in enumerate(SPANS))


def problems(folder):
    try:
        return read_study(folder).problems
    except InputError as refusal:
        return refusal.problems


PLANT = "equipment_id,capacity_mw\nG,100\n"
ODD = 'Type "A"\\`b`'
# The files, and the table, column and first values that are read once the first message is pasted.
MENDS = {
    "asset, not the row's id": ({"outages": log("EventID,start,end,Facility", lambda k: f"{k},{{span}},G{k % 2}")}, "outages", "equipment_id", ["G0", "G1"]),
    "times by their order": ({"outages": log("District,equipment_id,T2,T1", lambda k: "East,G," + ",".join(SPANS[k].split(",")[::-1]))}, "outages", "start", ["2023-01-14 08:00"]),
    "actual end, not the estimate": ({"outages": log("equipment_id,estOn,off,on", lambda k: "G,2024-01-01 00:00,{span}")}, "outages", "end", ["2023-01-14 10:00"]),
    "an end with a word for none": ({"outages": "equipment_id,start,Back\nG,2023-01-14 08:00,still out\nG,2023-01-01 08:00,2023-01-02 08:00\n", "toml": '[tables.outages]\nmissing = ["n/a"]'}, "outages", "end", [None, "2023-01-02 08:00"]),
    "station and unit": ({"outages": log("Station,Unit,start,end", lambda k: f"S{k % 3},{k % 2 + 1},{{span}}")}, "outages", "equipment_id", ["S0 1", "S1 2"]),
    "a duration in its unit": ({"outages": "equipment_id,start,Downtime [min]\nG,2023-01-14 08:00,90\n"}, "outages", "end", ["2023-01-14 09:30"]),
    "customers": ({"interruptions": log("start,end,Customer minutes lost,NumConsumers", lambda k: "{span},840,7")}, "interruptions", "customers", ["7"]),
    "kinds": ({"outages": log(f"{LOG},kind", lambda k: "G,{span}," + ["Plan", "Auto", "Not planned"][k % 3])}, "outages", "kind", ["planned", "forced", "forced"]),
    "kinds beside inline values": ({"outages": log(f"{LOG},kind", lambda k: "G,{span}," + ["Plan", "X"][k % 2]), "toml": '[tables.outages]\nvalues = { kind = { X = "forced" } }'}, "outages", "kind", ["planned", "forced"]),
    "kinds beside dotted values": ({"outages": log(f"{LOG},kind", lambda k: "G,{span}," + ["Plan", "X"][k % 2]), "toml": '[tables.outages]\nvalues.kind.X = "forced"'}, "outages", "kind", ["planned", "forced"]),
    "an odd header beside inline columns": ({"outages": log(f"Name,start,end,{ODD}", lambda k: "G,{span}," + ["Planned", "Trip"][k % 2]), "toml": '[tables.outages]\ncolumns = { equipment_id = "Name" }'}, "outages", "kind", ["planned", "forced"]),
    "planned as a flag": ({"outages": log(f"{LOG},Planned?", lambda k: "G,{span}," + ["Y", "N"][k % 2])}, "outages", "kind", ["planned", "forced"]),
    "cancelled rows": ({"outages": log(f"{LOG},Work status", lambda k: f"G{k % 3},{{span}}," + ["Cancelled", "", "Done"][k % 3])}, "outages", "equipment_id", ["G1", "G2", "G1"]),
    "deleted as a flag": ({"interruptions": log("start,end,customers,is_deleted", lambda k: f"{{span}},{k},{k % 2 == 0}")}, "interruptions", "customers", ["1", "3"]),
    "retired units": ({"units": "equipment_id,capacity_mw,Status\nA,5,Retired\nB,5,Operating\n"}, "units", "equipment_id", ["B"]),
    "derates in kW": ({"equipment": PLANT, "outages": log(f"{LOG},Curtailed (kW)", lambda k: "G,{span},5000")}, "outages", "lost_mw", ["5.0"]),
    "miles as km": ({"equipment": "equipment_id,Route miles\nL,10\n", "toml": '[tables.equipment]\ncolumns = { length_km = "Route miles" }'}, "equipment", "length_km", ["16.09344"]),
    "minutes as hours": ({"equipment": "equipment_id,RepairMins\nL,90\n", "toml": '[tables.equipment]\ncolumns.mttr_h = "RepairMins"'}, "equipment", "mttr_h", ["1.5"]),
    "a rate per hour": ({"equipment": "equipment_id,Failures/h\nL,0.001\n", "toml": '[tables.equipment]\ncolumns.failures_per_year = "Failures/h"'}, "equipment", "failures_per_year", ["8.76"]),
    "an outage rate": ({"equipment": "equipment_id,FOR\nG,0.08\n"}, "equipment", "unavailability", ["0.08"]),
    "a count": ({"lifetimes": "time_h,is_failed,Qty\n5,1,3\n9,0,40\n"}, "lifetimes", "count", ["3", "40"]),
    "a k": ({"blocks": "system,block,member,role,k\ns,b,A,redundant,2\ns,b,B,redundant,2\ns,b,C,redundant,2\n"}, "blocks", "needed", ["2"]),
    "a k in a matrix": ({"dependency_matrix": "system,block,k,a,b,c\ns,@b,2,R1:A,R2:B,R3:C\n"}, "dependency_matrix", "member", ["A", "B", "C"]),
    "roles": ({"blocks": "system,block,member,Logic\ns,b,A,Parallel\ns,b,B,Parallel\n"}, "blocks", "role", ["redundant"]),
    "booleans": ({"lifetimes": "time_h,is_failed\n5,Failed\n9,Suspended\n"}, "lifetimes", "is_failed", ["True", "False"]),
    "n/a beside another word": ({"equipment": "equipment_id,mttr_h\nA,n/a\nB,?\nC,2\n", "toml": '[tables.equipment]\nmissing = "?"'}, "equipment", "mttr_h", [None, None, "2.0"]),
    "clocks": ({"outages": "equipment_id,start,At,end,Until\nG,2023-01-14,08:00,2023-01-14,10:00\n"}, "outages", "end", ["2023-01-14 10:00"]),
    "one id, two spellings": ({"outages": log(LOG, lambda k: ["CB 1", "CB-1"][k % 2] + ",{span}")}, "outages", "equipment_id", ["CB 1", "CB 1"]),
    "NULL as an event": ({"interruptions": log("start,end,customers,event_id", lambda k: "{span},5,NULL")}, "interruptions", "event_id", [None]),
    "another export": ({"a": f"{LOG}\nA,{SPANS[0]}\n", "outages 2.csv": f"{LOG}\nB,{SPANS[1]}\n", "toml": '[tables.outages]\npath = "a.csv"'}, "outages", "equipment_id", ["A", "B"]),
    "a zone with summer time": ({"outages": f"{LOG}\nA,{SPANS[6]}\n", "toml": '[study]\ntimezone = "EST"'}, "outages", "start", ["2023-07-14 12:00"]),
}  # fmt: skip


@pytest.mark.parametrize("case", MENDS)
def test_the_mend_works(study, case):
    files, table, column, wanted = MENDS[case]
    folder = study(**files)
    mended = read_study(paste(folder, problems(folder)["message"][0]))
    cells = mended.tables[table][column].head(len(wanted))
    assert [cell if cell is None else str(cell)[:16] for cell in cells] == wanted
    assert mended.problems["message"].to_list() == []


def test_all_the_mends_of_one_run_stand_together(study):
    header = f"{LOG},Class,Status,MW lost"
    rows = log(header, lambda k: f"G,{{span}},{['Planned', 'Forced'][k % 2]},{['Done', 'Done', 'Rejected'][k % 3]},5")
    folder = study(equipment=PLANT, outages=rows)
    messages = problems(folder)["message"]
    assert len(messages) == 3
    for message in messages:
        paste(folder, message)
    mended = read_study(folder)
    assert (mended.problems.height, mended.tables["outages"]["lost_mw"].to_list()) == (0, [5] * 8)


@pytest.mark.parametrize(
    ("files", "never"),
    [
        ({"outages": log("equipment_id,District,end", lambda k: "G,East,2023-01-14")}, "start ="),
        ({"outages": log(f"{LOG},kind", lambda k: "G,{span},Plan")}, 'Plan = "forced"'),
        ({"equipment": "equipment_id,failures_per_km_year\nL,0.1\n"}, "failures_per_year ="),
        ({"equipment": "equipment_id,failures,capacity_factor,repair_crew\nL,3,0.4,7\n"}, "columns"),
        ({"lifetimes": "time_h,censored\n5,1\n9,0\n"}, "is_failed ="),
        ({"interruptions": "start,end,customers\n2023-01-14,,under 5\n"}, "missing ="),
        ({"outages": "equipment_id,start,duration_h\nA,2023-01-14,momentary\n"}, "missing ="),
        ({"sags": "site,start,duration_ms,Depth (pu)\nA,2023-01-14,50,0.3\n"}, "residual_pu ="),
    ],
)
def test_no_wrong_mend_is_offered(study, files, never):
    assert never not in " ".join(problems(study(**files))["message"])


def test_a_refusal_names_each_different_word(study):
    rows = log(f"{LOG},kind", lambda k: "G,{span}," + ("Trip" if k < 9 else f"Class {k}"))
    with pytest.raises(InputError, match=r'Trip = "forced".*"Class 9", "Class 10", "Class 11"'):
        read_study(study(outages=rows))


def test_a_few_bad_rows_of_a_long_log_may_be_skipped(study):
    rows = "".join(f"G,2023-01-14 08:00,{k}\n" for k in range(-1, 200))
    folder = study(outages=f"equipment_id,start,duration_h\n{rows}", toml='[study]\nbad_rows = "refuse"')
    offer = problems(folder).filter(code="rows-may-be-skipped")["message"].item()
    assert read_study(paste(folder, offer)).tables["outages"].height == 200


def test_a_setting_that_is_there_is_replaced():
    present = StudySettings(start=date(2020, 1, 1))
    assert mend("study", present, start=date(2023, 1, 1), end=date(2024, 1, 1)) == (
        "Under [study], replace start with `start = 2023-01-01` and write `end = 2024-01-01`."
    )


@given(st.dictionaries(st.text(), st.text() | st.booleans() | st.dates() | st.lists(st.text(), min_size=2)))
def test_any_text_is_written_as_toml_that_reads_back(value):
    assert tomllib.loads(f"value = {toml_value(value)}") == {"value": value}
