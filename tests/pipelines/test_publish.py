import hashlib
import re
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest

from pipelines import InputError, analyse, open_run, run_direct
from pipelines.command.starter import EXAMPLES

STUDY = EXAMPLES / "starter"


def test_duckdb_reads_every_table_and_the_manifest_matches(utility_run, tmp_path):
    run = utility_run
    for table, rows in run.manifest["row_counts"].items():
        path = tmp_path / "results" / "latest" / f"{table}.parquet"
        assert duckdb.execute(
            "select count(*) from read_parquet(?) where run_id = ?", [str(path), run.run_id]
        ).fetchone() == (rows,)
        assert all(field.metadata[b"description"] for field in pq.read_schema(path))
    assert pq.read_schema(run.path / "rates.parquet").field("mttr_h_low").metadata[b"unit"] == b"h"
    for entry in run.manifest["inputs"]:
        assert entry["sha256"] == hashlib.sha256((EXAMPLES / "utility" / entry["file"]).read_bytes()).hexdigest()
    assert run.pandas("rates").shape == run.polars("rates").shape


@pytest.mark.parametrize("has_links", [True, False])
def test_latest_is_the_newest_and_an_open_run_stays_itself(tmp_path, monkeypatch, has_links):
    def forbidden(*_, **__):
        raise OSError("A required privilege is not held by the client")

    first = run_direct(STUDY, tmp_path)
    if not has_links:
        monkeypatch.setattr(Path, "symlink_to", forbidden)
    second = run_direct(STUDY, tmp_path)
    opened = open_run(tmp_path)
    third = run_direct(STUDY, tmp_path, {"rates.estimator": "own"})
    assert (opened.polars("rates")["run_id"][0], open_run(tmp_path).run_id) == (second.run_id, third.run_id)
    assert sorted(path.name for path in (tmp_path / "runs").iterdir()) == [first.run_id, second.run_id, third.run_id]
    assert sorted(path.name for path in tmp_path.iterdir()) == [".gridrel", "latest", "runs"]


def test_a_refusal_or_a_failed_write_leaves_the_last_good_run(tmp_path, monkeypatch):
    good = run_direct(STUDY, tmp_path)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(InputError):
        run_direct(STUDY, tmp_path, {"rates.estimator": "best"})

    def full(_):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        run_direct(STUDY, tmp_path)
    assert (open_run(tmp_path).run_id, sorted(tmp_path.rglob("*"))) == (good.run_id, before)


def test_a_folder_of_the_user_called_latest_is_left_alone(tmp_path):
    (tmp_path / "latest").mkdir()
    with pytest.raises(FileExistsError, match="not a published run"):
        run_direct(STUDY, tmp_path)


def test_pandas_in_and_out(tmp_path):
    tables = {name: pd.read_csv(STUDY / f"{name}.csv") for name in ("equipment", "outages")}
    tables["outages"]["start"] = pd.to_datetime(tables["outages"]["start"])
    published = run_direct(STUDY, tmp_path).pandas("rates").drop(columns="run_id")
    pd.testing.assert_frame_equal(analyse(tables)["rates"], published)


def test_tables_keep_their_columns_and_types_with_or_without_rows(study, utility_run, tmp_path):
    folder = study(
        equipment="equipment_id,unavailability\nA,0.1\n", units="equipment_id,capacity_mw\nA,5\n", loads="load_mw\n1\n"
    )
    bare = run_direct(folder, tmp_path / "bare", {"adequacy.sensitivity": False})
    assert bare.manifest["row_counts"]["adequacy_sensitivity"] == bare.manifest["row_counts"]["adequacy_by_month"] == 0
    for name in set(bare.tables) - {"assets"}:  # the example carries columns into that one
        one, other = (pq.read_schema(run.path / f"{name}.parquet") for run in (utility_run, bare))
        assert one.equals(other, check_metadata=True), name


def test_runs_lists_each_run_with_its_figures_and_outlasts_their_folders(tmp_path):
    runs = [run_direct(EXAMPLES / "rts79", tmp_path, {"publish.keep_runs": 2}, ["adequacy"]) for _ in range(3)]
    runs.append(run_direct(STUDY, tmp_path))
    rows = runs[-1].polars("runs")
    assert rows["run_id"].to_list() == [run.run_id for run in runs] and rows["created"].is_sorted()
    assert rows["lole_h"].round(5).to_list() == [9.39418] * 3 + [None] and rows["assets"].to_list() == [32, 32, 32, 4]
    assert rows["is_kept"].to_list() == [run.path.exists() for run in runs] == [False, True, True, True]
    assert rows["overrides"].to_list() == ['{"publish.keep_runs": 2}'] * 3 + [None]
    (runs[-1].path / "runs.parquet").write_bytes(b"damaged")
    assert run_direct(STUDY, tmp_path).polars("runs")["run_id"].to_list()[:3] == rows["run_id"].to_list()[:3]


def test_keeping_runs_deletes_only_what_gridrel_wrote(tmp_path):
    out, runs = tmp_path / "out", tmp_path / "out" / "runs"
    noted, plain, moved = (run_direct(STUDY, out).path for _ in range(3))
    (noted / "note.txt").write_text("sent to the regulator")
    shutil.copytree(plain, runs / "copy")
    shutil.copytree(plain, runs / "20000101T000000.000Z-abcdef")
    (runs / "20000101T000000.000Z-000000").mkdir()
    moved.symlink_to(moved.rename(tmp_path / "archive"))
    before = {path for path in tmp_path.rglob("*") if plain not in (path, path.parent) and ".gridrel" not in path.parts}
    run = run_direct(STUDY, out, {"publish.keep_runs": 1})
    assert not plain.exists() and all(path.exists() for path in before) and open_run(out).run_id == run.run_id


def test_a_file_of_the_user_in_a_copied_latest_is_not_lost(tmp_path):
    first = run_direct(STUDY, tmp_path)
    (tmp_path / "latest").unlink()
    (shutil.copytree(first.path, tmp_path / "latest") / "mine.xlsx").write_text("mine")
    assert run_direct(STUDY, tmp_path).run_id == open_run(tmp_path).run_id
    assert [path.read_text() for path in tmp_path.glob("*/mine.xlsx")] == ["mine"]


def test_the_queries_of_the_manual(utility_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(EXAMPLES / "utility", "study")
    lines = Path("study/outages.csv").read_text().splitlines(True)
    Path("study/outages.csv").write_text("".join(line for at, line in enumerate(lines) if at % 50 != 49))
    run_direct("study", "results", only=["rates", "adequacy", "structure"])
    run = run_direct("study", "results", {"study.name": "what if"}, ["rates", "adequacy", "structure", "service"])
    page = (Path(__file__).parents[2] / "docs" / "dashboards.md").read_text(encoding="utf-8")
    trend, *others = (
        duckdb.connect().execute(query).fetchall() for query in re.findall(r"```sql\n(.*?)```", page, re.DOTALL)
    )
    assert len(trend) == 2 and trend[0][1] != trend[1][1] == run.polars("adequacy")["lole_h"][0]
    assert len(others) >= 5 and all(others)
