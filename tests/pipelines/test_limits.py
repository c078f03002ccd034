"""Past a limit, the refusal is quick and names the setting."""

import gzip
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from pipelines import InputError
from pipelines.ingest.settings import sections
from pipelines.ingest.study import read_study
from tests.pipelines.test_model_forms import parquet, rewritten
from tests.pipelines.test_saved_forms import xlsx

TEXT = "time_h,is_failed,note\n" + "1,1,aaaaaaaaaaaaaaaaaaaa\n" * 1000
BOOK = xlsx(("a", [line.split(",") for line in TEXT.split()]))
PARQUET = parquet(time_h=[1] * 1000, is_failed=[1] * 1000, note=[f"{k:050}" for k in range(1000)])


def tree(depth):
    gate = "<not>" * depth + '<constant value="true"/>' + "</not>" * depth
    return f'<opsa-mef><define-gate name="top">{gate}</define-gate></opsa-mef>'


PACKED = {"gzip": gzip.compress(TEXT.encode()), "xlsx": BOOK, "parquet": PARQUET}
FILES = {"text": TEXT, **PACKED}
CASES = {
    **{f"size of {form}": ({"lifetimes": data}, "max_file_mb", 0.024) for form, data in FILES.items()},
    **{f"rows of {form}": ({"lifetimes": data}, "max_rows", 999) for form, data in FILES.items()},
    **{f"columns of {form}": ({"lifetimes": data}, "max_columns", 2) for form, data in FILES.items()},
    "cells of text": ({"lifetimes": TEXT}, "max_cells", 2999),
    "cells of parquet": ({"lifetimes": PARQUET}, "max_cells", 2999),
    "cells of xlsx": ({"lifetimes": BOOK}, "max_sheet_cells", 2999),
    "stacked rows": ({"a": TEXT, "b": TEXT, "toml": 'tables.lifetimes.path = "*.csv"'}, "max_rows", 1999),
    "a ragged row": ({"dependency_matrix": "system,block\ns,@a,A,B,C\n"}, "max_columns", 4),
    "elements": ({"fault_trees/a.xml": tree(10)}, "max_rows", 12),
    "nested elements": ({"fault_trees/a.xml": tree(10)}, "max_xml_depth", 12),
    "packed elements": ({"fault_trees/a.xml.gz": gzip.compress(tree(1000).encode())}, "max_file_mb", 0.01),
    "nested settings": ({"lifetimes": TEXT, "toml": "tables.lifetimes.values.group.a = 'b'"}, "max_toml_depth", 4),
}


@pytest.mark.parametrize("case", CASES)
def test_a_file_is_read_below_a_limit_and_refused_past_it(study, case):
    files, setting, limit = CASES[case]
    assert read_study(study(**files)).tables
    with pytest.raises(InputError, match=rf"{setting} is {limit:,}\..* under \[limits\]"):
        read_study(study(), {f"limits.{setting}": limit})


def test_a_packed_file_is_measured_once_decompressed():
    assert max(map(len, PACKED.values())) < 0.024e6


def test_a_sheet_is_as_large_as_its_filled_cells(study):
    formatted = rewritten(BOOK, rb"</sheetData>", b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>')
    assert read_study(study(lifetimes=formatted)).tables["lifetimes"].height == 1000


def test_a_gzip_file_too_large_to_hold_while_it_is_measured_is_read_whole(study, monkeypatch):
    monkeypatch.setattr("pipelines.ingest.formats.packing._HELD", 100)
    assert read_study(study(lifetimes=PACKED["gzip"])).tables["lifetimes"].height == 1000


def test_the_manual_lists_every_limit_with_its_default():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"^\| `(\w+\.max_\w+)` \| ([^|]+) \|", page, re.MULTILINE))
    defaults = {
        f"{section}.{key}": field.default
        for section, model in sections().items()
        for key, field in model.model_fields.items()
        if key.startswith("max_")
    }
    assert listed == {key: listed.get(key) if value is None else f"{value:,.0f}" for key, value in defaults.items()}


CAPPED = """
import json, resource, sys
from pathlib import Path
from pipelines.ingest.study import read_study
from schemas.problems import InputError

resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
refusals = {}
for folder in Path(sys.argv[1]).iterdir():
    try:
        read_study(folder, {"limits.max_file_mb": 50})
    except InputError as refusal:
        refusals[folder.name] = str(refusal)
print(json.dumps(refusals))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_small_files_that_would_fill_the_memory_are_refused_under_a_cap(tmp_path):
    def stray(cell):
        return rewritten(BOOK, rb"</sheetData>", b'<row r="1048576"><c r="%s"><v>1</v></c></row></sheetData>' % cell)

    cases = {
        "gzip": ("lifetimes.csv.gz", gzip.compress(b"1,1\n" * 2_500_000) * 300, "max_file_mb"),
        "last cell": ("lifetimes.xlsx", stray(b"XFD1048576"), "max_columns"),
        "far cell": ("lifetimes.xlsx", stray(b"ZZ1048576"), "max_sheet_cells"),
        "wide and empty": ("lifetimes.csv", b"time_h,is_failed" + b"," * 1900 + b"\n" * 10**6, "max_cells"),
        "xml": ("fault_trees/a.xml", tree(10**6).encode(), "max_xml_depth"),
        "lists": ("study.toml", b"a = " + b"[" * 10**5 + b"]" * 10**5, "max_toml_depth"),
        "keys": ("study.toml", b"a." * 10**5 + b"a = 1", "max_toml_depth"),
    }
    for case, (name, data, _) in cases.items():
        (tmp_path / case / name).parent.mkdir(parents=True)
        (tmp_path / case / name).write_bytes(data)
    done = subprocess.run([sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True, check=True)
    named = {case: re.findall(r"max_\w+", text)[0] for case, text in json.loads(done.stdout).items()}
    assert named == {case: setting for case, (*_, setting) in cases.items()}
