"""What a release offered keeps working, and what it stored keeps opening."""

import json
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pipelines import compare_runs, open_run, run_direct
from pipelines.publish.run import FORMAT_VERSION
from tests.public_names import PROMISED, offered

FORMATS = Path(__file__).parent / "formats"


def test_no_public_name_disappears():
    promised, now = set(PROMISED.read_text(encoding="utf-8").splitlines()), set(offered())
    assert sorted(promised - now) == [], "a released name is gone: put it back"
    assert sorted(now - promised) == [], "if these new names are meant to be kept for good, run `make docs`"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_run_opens_whole_and_its_study_gives_it_again(version, tmp_path):
    """These folders are never regenerated: a new format gets a new one."""
    folder = FORMATS / str(version)
    stored, fresh = open_run(folder / "run"), run_direct(folder / "study", tmp_path)
    manifest = json.loads((folder / "run" / "manifest.json").read_text(encoding="utf-8"))
    assert manifest["format_version"] == version
    assert {table: stored.polars(table).height for table in stored.tables} == manifest["row_counts"]
    assert fresh.manifest.keys() >= manifest.keys()
    assert fresh.manifest["inputs"] == manifest["inputs"]
    for table in stored.tables:
        before = stored.polars(table).drop("run_id")
        assert fresh.polars(table).select(before.columns).schema == before.schema
        if table not in ("runs", "problems"):
            now = fresh.polars(table).select(before.columns)
            if table == "fits":  # a group with no failure has since got a lower bound
                now = now.with_columns(pl.when(status="ok").then(pl.col("^.*_low$")))
            assert_frame_equal(now, before, check_row_order=False)
    same = compare_runs(folder / "run", tmp_path)
    is_figure = (pl.col("table") != "runs") & (pl.col("before").abs() > 1e-9)  # and not the rounding of a 0
    assert (same.inputs, same.settings) == ({}, {}) and same.figures.filter(is_figure).is_empty()
    shorter = run_direct(folder / "study", tmp_path / "shorter", {"study.start": "2023-02-01"})
    moved = compare_runs(folder / "run", shorter.path)
    assert list(moved.settings) == ["study.start"] and "rates" in moved.figures["table"]
