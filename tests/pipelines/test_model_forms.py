"""The tables of models, as spreadsheets, pandas and databases save them."""

import io
import re
import zipfile
from decimal import Decimal

import polars as pl
import pytest
import xlsxwriter

from pipelines import InputError, check_study
from pipelines.ingest.study import read_study
from tests.pipelines.test_saved_forms import xlsx

MATRIX = "system,block,needed,a,b,c\nW,@top,,@pumps,7,\nW,@pumps,2,R1:P1,R2:P2,R3:P3\n"
TOP, PUMPS = ["W", "@top", None, "@pumps", 7], ["W", "@pumps", 2, "R1:P1", "R2:P2", "R3:P3"]
MEMBERS = [("W", "@top", None, name, "series") for name in ("@pumps", "7")]
MEMBERS += [("W", "@pumps", 2, f"P{k}", "redundant") for k in (1, 2, 3)]
LIVES = ["group", "time_h", "is_failed"]


def merged(rows, *ranges, corner=(0, 0)):
    with xlsxwriter.Workbook(data := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for cells in ranges:
            sheet.merge_range(cells, "", book.add_format())
        for at, row in enumerate(rows):
            sheet.write_row(corner[0] + at, corner[1], row)
    return data.getvalue()


def rewritten(workbook, old, new):
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(data := io.BytesIO(), "w", 8) as copy:
        for name in source.namelist():
            copy.writestr(name, re.sub(old, new, source.read(name)) if "sheets/" in name else source.read(name))
    return data.getvalue()


def parquet(**columns):
    pl.DataFrame(columns).write_parquet(data := io.BytesIO())
    return data.getvalue()


MATRICES = {
    "clean": MATRIX,
    "blank headers": MATRIX.replace("a,b,c", ",,"),
    "one header for all": MATRIX.replace("a,b,c", "member,member,member"),
    "rows past the header": MATRIX.replace("a,b,c", "members").replace("7,", "7"),
    "no header for members": MATRIX.replace(",a,b,c", "").replace(",", ";"),
    "pandas index": ",system,block,needed,a,b,c\n0,W,@top,,@pumps,7,\n1,W,@pumps,2.0,R1:P1,R2:P2,R3:P3\n",
    "guarded against formulas": MATRIX.replace("@", "'@"),
    "fixed-width padding": MATRIX.replace("P1", "P1\0\0"),
    "workbook": xlsx(("a", [["system", "block", "needed"], TOP, PUMPS])),
    "merged header": merged([["system", "block", "needed", "members"], TOP, PUMPS], "D1:F1"),
    "merged system": merged([["system", "block", "needed"], TOP, [None, *PUMPS[1:]]], "C5:C6", corner=(3, 2)),
    "header of two rows": merged(
        [["system", "block", "needed", "members"], [None, None, None, 1, 2, 3], TOP, PUMPS],
        "A1:A2", "B1:B2", "C1:C2", "D1:F1",
    ),
    "parquet": parquet(
        system=pl.Series(["W", "W"], dtype=pl.Categorical), block=[b"@top", b"@pumps"], needed=[float("nan"), 2.0],
        a=pl.Series(["@pumps", "R1:P1"], dtype=pl.Enum(["@pumps", "R1:P1"])), b=[7.0, None], c=[None, "R2:P2"],
        d=[None, "R3:P3"], e=[None, None], __index_level_0__=[3, 9],
    ),
}  # fmt: skip


@pytest.mark.parametrize("form", MATRICES)
def test_a_matrix_reads_as_the_clean_one(study, form):
    rows = read_study(study(dependency_matrix=MATRICES[form])).tables["dependency_matrix"]
    assert rows.select("system", "block", "needed", "member", "role").rows() == MEMBERS


LIFETIMES = {
    "merged group": merged([LIVES, ["1", 10.5, True], [None, 20, False]], "A2:A3"),
    "rows two high": merged([LIVES, [1, 10.5, True], [], [1, 20, False]], "A2:A3", "B2:B3", "C2:C3"),
    "portuguese": "group;time_h;is_failed\n1;10,5;VERDADEIRO\n1;20;FALSO\n",
    "decimals": parquet(group=[Decimal("1.00")] * 2, time_h=[Decimal("10.50"), Decimal(20)], is_failed=[1.0, 0.0]),
    "durations": parquet(
        group=pl.Series([1, 1], dtype=pl.UInt8), is_failed=[True, False], unused=[[1], [2]],
        time_h=pl.Series([37_800_000, 72_000_000], dtype=pl.Duration("ms")),
    ),
}  # fmt: skip


@pytest.mark.parametrize("form", LIFETIMES)
def test_lifetimes_read_as_the_clean_ones(study, form):
    rows = read_study(study(lifetimes=LIFETIMES[form])).tables["lifetimes"]
    assert rows.select(LIVES).rows() == [("1", 10.5, True), ("1", 20, False)]


def test_a_header_of_two_rows_names_each_column_by_both(study):
    rows = [["equipment_id", "Start", None, "duration_h"], [None, "Date", "Time"], ["A", "2024-03-01", "10:30", 1]]
    found = read_study(study(outages=merged(rows, "A1:A2", "B1:C1", "D1:D2"))).tables["outages"]
    assert f"{found['end'].item():%F %R}" == "2024-03-01 11:30"


def test_one_workbook_holds_several_tables(study):
    book = xlsx(
        ("Terminals", [["system", "node", "role"], ["s", 1, "source"], ["s", 2, "load"]]),
        ("Branches", [["system", "from_node", "to_node", "equipment_id"], ["s", 1, 2, 101]]),
    )
    with pytest.raises(InputError, match=r'"Branches" is not read.*\[tables.branches\], write `path = "net.xlsx"`'):
        check_study(study(**{"net.xlsx": book}))
    found = read_study(study(toml='[tables]\nbranches.path = "net.xlsx"\nterminals.path = "net.xlsx"'))
    assert found.tables["branches"].select("from_node", "to_node", "equipment_id").rows() == [("1", "2", "101")]
    assert (found.tables["terminals"].height, found.problems.height) == (2, 0)


BARE = rewritten(xlsx(("a", [[*LIVES, "count"], ["g", 1, 1, "=1+1"]])), rb"</f><v>0</v>", b"</f><v></v>")


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"dependency_matrix": MATRIX.replace("7,", "7,-")}, 'column "c", value "-": If this stands for no member'),
        ({"dependency_matrix": MATRIX.replace("R1:P1,R2:P2", "R1:P1 R2:P2,")}, "several members"),
        ({"dependency_matrix": MATRIX.replace("7", "#REF!")}, "spreadsheet's error"),
        ({"dependency_matrix": "system,block,P1,P2\nW,@a,x,\nW,@b,,x\n"}, "ticks"),
        ({"dependency_matrix": parquet(system=["W"], block=["@a"], members=[["P1", "P2"]])}, "holds lists"),
        ({"cuts": "system,cut,equipment_id\ns,1,#N/A\n"}, "spreadsheet's error"),
        ({"cuts": "system,cut,equipment_id\ns,1,A\n\0\0\0\0,2,B\n"}, "row 3: The text has NUL"),
        ({"lifetimes": BARE}, 'row 2, column "count": This formula was saved without its value'),
        ({"toml": "[rates]\n[rates]"}, "each section and each setting once"),
        ({"toml": "[life]\nuse_fits = True"}, "small letters"),
        ({"toml": "[study]\nstart = 01/02/2020"}, "like 2024-01-31"),
        ({"toml": "[reinforcement]\nbudget = 1,200"}, "like 1200.5"),
        ({"toml": "```toml\n[study]\n```"}, "Remove the line"),
    ],
)
def test_is_refused_with_its_cause(study, files, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read_study(study(**files))


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"dependency_matrix": MATRIX.replace(",c\n", ",Notes\n")}, "read as members"),
        ({"lifetimes": "group,time_h,is_failed\ng,1,1\n,2,1\n"}, "not the one above"),
        ({"lifetimes": merged([[*LIVES, "count"], ["g", 1, 1, 5], ["g", 2, 1]], "D2:D3")}, "If it is their total"),
        ({"lifetimes.parquet/part-0.parquet": parquet(time_h=[1])}, 'path = "lifetimes.parquet/*.parquet"'),
    ],
)
def test_is_warned_of(study, files, words):
    assert read_study(study(**files)).problems["message"].str.contains(words, literal=True).any()


@pytest.mark.parametrize(("remembered", "value"), [(10, "03"), (1, "3")])
def test_a_step_blames_a_cell_under_the_header_of_the_file(study, monkeypatch, remembered, value):
    monkeypatch.setattr("pipelines.ingest.origin._REMEMBERED_ROWS", remembered)
    folder = study(
        blocks="system,block,member,role,Mínimo\ns,top,A,redundant,03\ns,top,B,redundant,\n",
        toml='[tables.blocks]\ncolumns = { needed = "Mínimo" }',
    )
    with pytest.raises(InputError) as refusal:
        check_study(folder)
    assert refusal.value.problems.select("row", "column", "value").rows() == [(2, "Mínimo", value)]
