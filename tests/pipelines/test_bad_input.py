import gzip

import pytest
from pandera.config import ValidationDepth, config_context

from pipelines import InputError, check_study, run_direct
from tests.pipelines.test_saved_forms import HEADER, ROWS, xlsx

LOG = "equipment_id,start,end\n"
GOOD = "T1,2023-03-01 10:00,2023-03-01 12:00\n"
PLANT = {
    "equipment": "equipment_id,unavailability\nG,0.1\nH,0.1\nT,0\n",
    "units": "equipment_id,area,capacity_mw\nG,A,10\nH,B,10\n",
}
TIE = "equipment_id,from_area,to_area,capacity_mw\n"
BLOCKS = "system,block,member,role,needed\n"
ENDS = "system,node,role\ns,grid,source\ns,hospital,load\n"

REFUSALS = {
    "ambiguous dates": ({"outages": LOG + "T1,03/04/2023,05/04/2023\n"}, ["row 2", "03/04/2023", "date_order"]),
    "mixed dates": ({"outages": LOG + "T1,13/04/2023,\nT1,04/13/2023,\n"}, ["row 2", "row 3", "date_order"]),
    "ambiguous number": ({"equipment": "equipment_id;mttr_h\n1.1;1.200\n"}, ["1.200", 'decimal = ","']),
    "ambiguous quoted number": ({"equipment": 'equipment_id,mttr_h\nA,"1,200"\n'}, ["1,200", "decimal"]),
    "bare decimal comma": ({"equipment": "equipment_id,mttr_h\nA,1,5\n"}, ["row 2", "more cells"]),
    "no number": ({"equipment": "equipment_id,MTTR (h)\nA,n/a\nB,inf\nC,-1\nD,nan\n"}, ['row 2, column "MTTR (h)", value "n/a"', "missing =", '"inf"', '"-1"', '"nan"']),
    "percent": ({"equipment": "equipment_id,unavailability\nA,5\n"}, ['value "5"', "% sign"]),
    "unknown kind": ({"outages": "equipment_id,start,end,kind\nT1,2023-01-01,,Auto\n"}, ["Auto", "values.kind"]),
    "unknown id": ({"equipment": "equipment_id\nTR-10\nCB-7\n", "outages": LOG + "TR-1O,2023-01-01,\n"}, ["TR-1O", 'Did you mean "TR-10"']),
    "unclear id": ({"equipment": "equipment_id\nab\nAB\n", "outages": LOG + "Ab,2023-01-01,\n"}, ["any of ab, AB"]),
    "id twice": ({"equipment": "equipment_id\nA\nB\nA\n"}, ["row 4", "Rows 2, 4"]),
    "missing columns": ({"outages": "Asset,Start Stamp,Restored\n"}, ['columns = { equipment_id = "Asset", start = "Start Stamp", end = "Restored" }']),
    "column twice": ({"equipment": "equipment_id,type,type\nA,x,y\n"}, ["Columns 2 and 3"]),
    "wrong map": ({"outages": LOG, "toml": '[tables.outages]\ncolumns = { start = "Strat", ende = "x" }'}, ["ende", 'Did you mean "end"']),
    "lines are counted": ({"outages": "Title\n\n" + LOG.replace("end", "end,note") + 'T1,2023-01-01,,"a\nb"\n\nT1,never,,\n'}, ["row 7", "never"]),
    "open quote": ({"outages": LOG + '"T1,2023-01-01,\n' + GOOD}, ["row 2", "quotation mark"]),
    "error cell": ({"outages.xlsx": xlsx(("a", [[], HEADER, ROWS[0], [*ROWS[1][:2], "#N/A"]]))}, ["row 4", "#N/A"]),
    "two sheets": ({"outages.xlsx": xlsx(("2022", [HEADER, *ROWS]), ("2023", [HEADER, *ROWS]))}, ["2022, 2023", "sheet ="]),
    "two files": ({"outages": LOG + GOOD, "outages.tsv": LOG + GOOD}, ["outages.csv, outages.tsv"]),
    "no file": ({"toml": '[tables.outages]\npath = "gone/*.csv"'}, ["gone/*.csv"]),
    "empty": ({"outages": ""}, ["outages.csv", "empty"]),
    "cut gzip": ({"outages.csv.gz": gzip.compress(LOG.encode())[:-9]}, ["damaged"]),
    "cut workbook": ({"outages.xlsx": b"PK\x03\x04 and no more"}, ["damaged"]),
    "cut parquet": ({"outages.parquet": b"PAR1 and no more"}, ["damaged"]),
    "code page": ({"equipment": "equipment_id\nЛиния\n".encode("cp1251")}, ["row 2", "encoding ="]),
    "shift jis": ({"equipment": "equipment_id\nトランス\n".encode("cp932")}, ["row 2", "encoding ="]),
    "shift hidden by keep": ({"outages": "equipment_id,start,end,cause,Status\nA,2023-01-01,,wind,ok\nB,2023-01-01,,wind, rain,ok\n", "toml": '[tables.outages]\nkeep.Status = "ok"'}, ["row 3", "more cells"]),
    "shift into an empty column": ({"equipment": "equipment_id,mttf_h,mttr_h,note\nA,1,200,10,\nB,900,10,\n"}, ["row 2", "more cells"]),
    "contradiction": ({"equipment": "equipment_id,failures_per_year,mttf_days\nA,1,100\n"}, ['column "mttf_days", value "100"']),
    "empty log alone": ({"outages": LOG}, ["nothing to analyse"]),
    "unreachable load": ({"branches": "system,from_node,to_node\ns,grid,north\ns,nroth,hospital\n", "terminals": ENDS}, ["terminals.csv, row 3", "hospital", "nroth"]),
    "wrong way": ({"branches": "system,from_node,to_node,is_one_way\ns,hospital,grid,yes\n", "terminals": ENDS}, ["hospital", "is_one_way"]),
    "no terminals": ({"branches": "system,from_node,to_node\ns,a,b\n"}, ["branches.csv, row 2", "terminals"]),
    "cycle of blocks": ({"blocks": BLOCKS + "s,top,a,,\ns,a,b,,\ns,b,a,,\n"}, ["row 4", "cycle: a, b"]),
    "needs too many": ({"blocks": BLOCKS + "s,top,A,redundant,3\ns,top,B,redundant,\n"}, ["row 2", "needs 3 but has 2"]),
    "needed without a role": ({"blocks": BLOCKS + "s,top,A,,2\ns,top,B,,2\ns,top,C,,2\n"}, ["row 2", '"redundant"']),
    "unknown member": ({"blocks": BLOCKS + "s,top,inner,,\ns,inner,GG,,\n", "equipment": PLANT["equipment"]}, ["row 3", "GG"]),
    "one lacks figures": ({"blocks": BLOCKS + "s,top,G,,\ns,top,X,,\n", "equipment": PLANT["equipment"] + "X,\n"}, ["row 3", '"X"']),
    "one name twice": ({"blocks": BLOCKS + "s,top,G,,\n", "cuts": "system,cut,equipment_id\ns,1,G\n"}, ["cuts.csv", "blocks.csv also"]),
    "unknown member of a cause": ({"blocks": BLOCKS + "s,top,G,,\n", "equipment": PLANT["equipment"], "common_causes": "cause_id,equipment_id\nH,Q7\n"}, ["row 2", "Q7"]),
    "web page": ({"outages.xls": "<html><table></table></html>"}, ["web page"]),
    "nothing": ({"outage.csv": LOG}, ["nothing to analyse", "[tables.outages]"]),
    "nothing kept": ({"outages": LOG + GOOD, "toml": '[tables.outages]\nkeep = { equipment_id = "T2" }'}, ["after keep"]),
    "toml": ({"toml": '[tables.outages]\npath = "C:\\data"'}, ["study.toml, row 2", "single quotes"]),
    "settings": ({"toml": 'seed = 1\n[study]\ntimezone = "Europe/Lisboa"\n[rates]\nestimater = "own"'}, ["under [study]", "Europe/Lisbon", 'mean "estimator"']),
    "over half": ({"outages": LOG + GOOD + "T1,x,\nT1,y,\n", "toml": '[study]\nbad_rows = "skip"'}, ["2 of 3 rows"]),
    "no figures": ({"units": "equipment_id,capacity_mw\nG7,5\n", "loads": "load_mw\n3\n"}, ["units.csv, row 2", "G7", "mttr_h"]),
    "areas differ": (PLANT | {"loads": "area,load_mw\nA,5\nC,5\n"}, ['value "B"', 'value "C"']),
    "unequal series": (PLANT | {"loads": "area,hour,load_mw\nA,1,5\nA,2,5\nB,1,5\n"}, ['value "B"', "hour 1 to hour 2"]),
    "gap": (PLANT | {"loads": "area,hour,load_mw\nA,1,5\nA,3,5\nB,1,5\nB,2,5\nB,3,5\n"}, ["row 3", "of A goes from hour 1 to hour 3"]),
    "series without hours": (PLANT | {"loads": "area,load_mw\nA,5\nA,6\nB,1\n"}, ["row 3", "same area"]),
    "half an hour": (PLANT | {"loads": "area,hour,load_mw\nA,1.5,5\nB,1,5\n"}, ["1.5", "whole number"]),
    "tie to itself": (PLANT | {"loads": "area,load_mw\nA,5\nB,5\n", "ties": TIE + "T,A,a,5\n"}, ["ties.csv, row 2", "tie T"]),
    "short profile": (PLANT | {"loads": "area,hour,load_mw\nA,1,5\nA,2,5\nB,1,5\nB,2,5\n", "profiles": "equipment_id,hour,available_mw\nG,1,3\n"}, ["profiles.csv", '"G"']),
}  # fmt: skip


@pytest.mark.parametrize("case", REFUSALS)
def test_is_refused_by_name(study, tmp_path, case):
    files, words = REFUSALS[case]
    folder = study(**files)
    with pytest.raises(InputError) as checked:
        check_study(folder)
    with pytest.raises(InputError) as ran:
        run_direct(folder, tmp_path / "out")
    assert [word for word in words if word not in str(ran.value)] == []
    assert str(checked.value) == str(ran.value)
    assert not (tmp_path / "out").exists()


def test_every_problem_is_kept_and_the_first_few_are_shown(study):
    with pytest.raises(InputError) as refusal:
        check_study(study(outages=LOG + "".join(f"T1,day {k}x,\n" for k in range(40)), handbook="type\n"))
    assert refusal.value.problems.filter(table="outages")["row"].to_list() == list(range(2, 42))
    assert "and 35 more" in str(refusal.value) and "handbook.csv" in str(refusal.value)


def test_skip_accounts_for_each_row(study, tmp_path):
    good = "".join(GOOD.replace("03-01", f"0{month}-01") for month in range(1, 6))
    folder = study(
        equipment="equipment_id,length_km\nT1,1\nT2,long\nT3,1\n",
        outages=LOG + good + "T2,2023-01-01,2023-01-02\nT1,2023-07-01,soon\nT1,2023-08-02,2023-08-01\n",
        toml='[study]\nbad_rows = "skip"\nstart = 2023-01-01\nend = 2024-01-01',
    )
    run = run_direct(folder, tmp_path / "out")
    assert run.polars("problems").filter(severity="error").select("file", "row", "value").rows() == [
        ("equipment.csv", 3, "long"), ("outages.csv", 7, "T2"), ("outages.csv", 8, "soon"), ("outages.csv", 9, "2023-08-01"),
    ]  # fmt: skip
    assert run.polars("outage_statistics").select("equipment_id", "failures", "forced_h").rows() == [
        ("T1", 5, 10),
        ("T3", 0, 0),
    ]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"notes.xlsx": "x"}, "matches no table"),
        ({"equipment": "equipment_id,MTTR\nT1,5\n"}, 'columns.mttr_h = "MTTR"'),
        (
            {"outages": "equipment_id,start,end,Class\nT1,2023-01-01,2023-01-02,Planned\n"},
            'columns.kind = "Class"',
        ),
        ({"outages": "equipment_id,start,end,Class\nT1,2023-01-01,2023-01-02,Planned outage\n"}, "some are planned"),
        (
            {"outages": "equipment_id,Start Date,Start Hour,End Date\nT1,2023-01-01,22:00,2023-01-02\n"},
            "clock times is not used",
        ),
        ({"outages": "equipment_id,start_date,start_time,end\nT1,2023-01-01,,2023-01-02\n"}, "read as midnight"),
        ({"outages": LOG + "A,24-03-24,24-03-25\nB,24-05-15,24-05-15\n"}, 'date_order = "ymd"'),
        ({"units": "equipment_id,capacity_mw,unavailability\nT1,5,0.2\n"}, "figures go in equipment"),
        ({"equipment": "equipment_id,length_km\nT1,1\nTotal km,1\nExported 2025-01-05,\n"}, "footer"),
        ({"blocks": BLOCKS + "s,top,Inner,,\ns,inner,T1,,\n"}, "Read as the block"),
        ({"branches": "system,from_node,to_node\ns,grid,t1\ns,t1,hospital\n", "terminals": ENDS}, 'Read as "T1"'),
        ({"outages": LOG + GOOD + GOOD}, "counts once"),
        ({"outages": LOG + GOOD + "T1,2023-01-01,9999-12-31\n"}, "no end"),
        ({"outages": "equipment_id,start,end,duration_h\nT1,2023-01-01,2023-01-02,2\n"}, "the end is used"),
        ({"units": "equipment_id,capacity_mw\nT1,5\n"}, "also needs loads"),
    ],
)
def test_what_may_mislead_is_warned_of(study, files, words):
    assert any(
        words in message for message in check_study(study(**{"outages": LOG + GOOD} | files)).problems["message"]
    )


def test_pandera_switched_off_for_other_pipelines_still_checks_ours(study):
    switched_off = config_context(validation_enabled=False, validation_depth=ValidationDepth.SCHEMA_ONLY)
    with switched_off, pytest.raises(InputError, match="Too small"):
        check_study(study(equipment="equipment_id,mttr_h\nA,-1\n"))


def tree(formula='<basic-event name="e"/>', chance='<float value="0.1"/>'):
    model = f'<define-gate name="top">{formula}</define-gate><define-basic-event name="e">{chance}</define-basic-event>'
    return {"fault_trees/t.xml": f"<opsa-mef>{model}</opsa-mef>"}


def call(tag, *values):
    return f"<{tag}>" + "".join(f'<float value="{value}"/>' for value in values) + f"</{tag}>"


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (tree(chance='<float value="0,1"/>'), "written like 0.001"),
        (tree(chance=f'<min><float value="0.5"/>{call("mul", 1e200, 1e200, 0)}</min>'), "overflow"),
        (tree(chance=call("lognormal-deviate", -7, 3, 0.95)), "the mean, not mu"),
        (tree(chance=call("GLM", 2, 1, 1, 10)), "failing on demand"),
        (tree('<cardinality min="1"><basic-event name="e"/></cardinality>'), 'max=""'),
    ],
)
def test_a_fault_tree_outside_the_format_is_refused(study, files, words):
    with pytest.raises(InputError, match=words):
        check_study(study(**files))


@pytest.mark.parametrize(
    ("chance", "words"),
    [
        (call("lognormal-deviate", 0.1, 0.5), "mu and sigma"),
        ('<exponential><float value="1e-5"/><system-mission-time unit="years"/></exponential>', "not converted"),
    ],
)
def test_a_fault_tree_that_other_programs_read_otherwise_is_warned_of(study, chance, words):
    assert check_study(study(**tree(chance=chance))).problems["message"].str.contains(words).any()


@pytest.mark.parametrize(
    ("header", "row", "line"),
    [
        ("start,Clock,end", "2024-03-01,06:10,2024-03-01 11:40", 'start = ["start", "Clock"]'),
        ("start,end,Clock", "2024-03-01 06:10,2024-03-02,11:40", 'end = ["end", "Clock"]'),
        ("start,Clock,end", "2024-03-01,06:10,2024-03-02", 'start = ["start", "Clock"]'),
    ],
)
def test_a_day_whose_clock_column_is_unused_is_warned_of(study, header, row, line):
    problems = check_study(study(outages=f"equipment_id,{header}\nA,{row}\n")).problems
    assert any(line in message for message in problems["message"])
