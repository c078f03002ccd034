import os
import random
import re
import shutil
import tomllib
from pathlib import Path

import polars as pl
import pytest

from pipelines import InputError, run_direct
from pipelines.cache.digests import libraries, table_digest
from pipelines.command.starter import EXAMPLES
from pipelines.running.step_call import StepCall, on_threads
from pipelines.steps import Step
from schemas.problems import problems_at
from schemas.results import RESULTS
from schemas.settings import Settings
from tests.pipelines.processes import assert_same_results, gridrel

EQUIPMENT = "equipment_id,failures_per_year,mttr_h\nA,2,10\nB,3,20\n"
TABLES = {"equipment": EQUIPMENT, "units": "equipment_id,capacity_mw\nA,50\nB,50\n", "loads": "load_mw\n60\n"}


def computed(run):
    return set(run.manifest["step_seconds"]) - {"read", "report", *run.manifest["cached_steps"]}


def entries(out):
    return sorted((out / ".gridrel" / "cache").glob("*.zip"))


def test_another_process_finds_every_step_of_a_moved_study_and_fresh_finds_none(utility_run, tmp_path):
    first, out = utility_run, tmp_path / "results"
    shutil.copytree(EXAMPLES / "utility", tmp_path / "moved", copy_function=shutil.copy)
    done = gridrel("run", tmp_path / "moved", "--out", out, "--direct", "--set", "study.threads=1")
    assert done.stderr.count("from the cache") == len(computed(first)) > 3
    assert_same_results(first, run_direct(EXAMPLES / "utility", out))
    done = gridrel("run", tmp_path / "moved", "--out", out, "--direct", "--fresh", "--only", "rates")
    assert done.returncode == 0 and "from the cache" not in done.stderr


def test_only_the_steps_that_read_a_change_are_computed(study, tmp_path):
    folder, out = study(**TABLES), tmp_path / "out"
    run_direct(folder, out)
    assert computed(run_direct(folder, out, {"study.name": "x", "structure.max_order": 2})) == set()
    again = computed(run_direct(folder, out, {"adequacy.method": "enumeration"}))
    assert "adequacy" in again and "rates" not in again
    assert computed(run_direct(folder, out)) == set()

    before = (folder / "loads.csv").stat()
    study(loads="load_mw\n40\n")
    os.utime(folder / "loads.csv", ns=(before.st_atime_ns, before.st_mtime_ns))
    run = run_direct(folder, out)
    assert "adequacy" in computed(run) and "rates" not in computed(run)
    assert run.polars("adequacy")["lolp"][0] == pytest.approx(20 / 8780 * 60 / 8820)


def test_other_code_computes_again(study, tmp_path, monkeypatch):
    first = run_direct(study(**TABLES), tmp_path / "out")
    monkeypatch.setattr("pipelines.running.evaluation.code_digest", lambda: "another")
    assert computed(run_direct(study(), tmp_path / "out")) == computed(first)


def test_a_damaged_entry_is_computed_again_and_mended(study, tmp_path):
    folder, out, dice = study(**TABLES), tmp_path / "out", random.Random(0)
    first = run_direct(folder, out)
    for kind in ["empty", "cut", "swapped", *["flipped"] * 8]:
        saved = [path.read_bytes() for path in entries(out)]
        for at, path in enumerate(entries(out)):
            flipped = bytearray(saved[at])
            flipped[dice.randrange(len(flipped))] ^= 1 << dice.randrange(8)
            path.write_bytes({"empty": b"", "cut": saved[at][:-30], "swapped": saved[at - 1], "flipped": flipped}[kind])
        run = run_direct(folder, out)
        assert_same_results(first, run)
        assert kind == "flipped" or computed(run) == computed(first)
    assert computed(run_direct(folder, out)) == set()


def test_the_cache_is_bounded_and_keeps_what_is_in_use(study, tmp_path):
    folder, out = study(**TABLES), tmp_path / "out"
    run_direct(folder, out)
    limit = 2.5 * sum(path.stat().st_size for path in entries(out))
    (mine := out / ".gridrel" / "cache" / "mine.txt").write_text("x")
    for load in range(10, 20):
        run = run_direct(study(loads=f"load_mw\n{load}\n"), out, {"cache.max_mb": limit / 1e6})
        assert "rates" not in computed(run) and sum(path.stat().st_size for path in entries(out)) <= limit
    assert "adequacy" in computed(run_direct(study(**TABLES), out))
    assert "rates" in computed(run_direct(folder, out, {"cache.max_mb": 0})) and entries(out) == [] and mine.exists()


def warn_of_each(settings, equipment):
    return {"problems": problems_at(equipment, "equipment", "equipment_id", "Look.", "table-idle"), "_ids": equipment}


def make_rates(settings, _ids):
    return {
        "rates": pl.concat(
            [RESULTS["rates"].typed(None), _ids.select("equipment_id", basis=pl.lit("own"))], how="diagonal"
        )
    }


def replace_rates(settings, rates):
    return {"rates": rates.with_columns(mttr_h=pl.lit(float(settings.study.seed)))}


def add_one(settings, rates):
    return {"rates": rates.with_columns(pl.col("mttr_h") + 1)}


@pytest.fixture
def own_steps(monkeypatch):
    steps = [
        Step("warn", "rates", f"{__name__}:warn_of_each", ("equipment",), makes=("_ids", "type_rates")),
        Step("make", "rates", f"{__name__}:make_rates", ("_ids",), makes=("rates",)),
        Step("replace", "rates", f"{__name__}:replace_rates", ("rates",), makes=("rates",), settings=("study.seed",)),
        Step("add", "rates", f"{__name__}:add_one", ("rates",), makes=("rates",)),
    ]
    monkeypatch.setattr("pipelines.running.planning.STEPS", steps)
    monkeypatch.setattr("pipelines.publish.writer.render", lambda *_: None)


def test_a_cached_warning_names_the_file_and_row_of_today(study, tmp_path, own_steps):
    def places(run):
        return run.polars("problems").select("file", "row").rows()

    folder, out = study(equipment=EQUIPMENT), tmp_path / "out"
    run_direct(folder, out)
    run = run_direct(folder, out)
    assert (computed(run), places(run)) == (set(), [("equipment.csv", 2), ("equipment.csv", 3)])
    run = run_direct(study(equipment=EQUIPMENT.replace("\nB", "\n\nB")), out)
    assert (computed(run), places(run)) == ({"warn", "make"}, [("equipment.csv", 2), ("equipment.csv", 4)])
    (folder / "equipment.csv").rename(folder / "Equipment.txt")
    assert places(run_direct(folder, out)) == [("Equipment.txt", 2), ("Equipment.txt", 4)]


def test_a_later_table_replaces_an_earlier_and_one_left_out_is_published_empty(study, tmp_path, own_steps):
    for seed, again in ((4, {"warn", "make", "replace", "add"}), (6, {"replace", "add"}), (4, set())):
        run = run_direct(study(equipment=EQUIPMENT), tmp_path / "out", {"study.seed": seed})
        assert (computed(run), run.polars("rates")["mttr_h"].to_list()) == (again, [seed + 1] * 2)
        assert run.manifest["row_counts"].keys() == {"rates", "type_rates", "input_columns", "problems", "runs"}
    assert run.polars("type_rates").schema["failures"] == pl.Int64 and run.polars("type_rates").is_empty()


def test_a_refusal_is_never_cached(study, tmp_path):
    run_direct(study(**TABLES), tmp_path / "out")
    for _ in range(2):
        with pytest.raises(InputError, match="B"):
            run_direct(study(equipment=EQUIPMENT.replace("3,20", ",")), tmp_path / "out")


def test_a_step_cannot_read_a_setting_that_it_does_not_declare():
    step = Step("replace", "rates", f"{__name__}:replace_rates", ("rates",), makes=("rates",))
    with pytest.raises(AttributeError, match="seed"):
        on_threads(StepCall(step, step.function, Settings(), {"rates": RESULTS["rates"].typed(None)}))


def test_the_cache_follows_every_library_that_the_package_requires():
    required = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]["dependencies"]
    assert sorted(libraries()) == sorted(re.match(r"[\w-]+", line)[0] for line in required if ";" not in line)


def test_a_digest_is_of_content_however_it_is_stored():
    rows = pl.DataFrame({"a": [1.0, 2.0, None], "b": [2.0, 1.0, 0.0], "c": [["x"], [], None], "d": ["p", "q", "p"]})
    rows = rows.cast({"d": pl.Categorical})
    assert table_digest(rows) == table_digest(pl.concat([rows[:1], rows[1:]], rechunk=False))
    others = [
        rows.reverse(), rows.with_columns(a="b", b="a"), rows.rename({"a": "e"}), rows.with_columns(pl.col("a").fill_null(0)),
        rows.with_columns(pl.col("a") * (1 + 2**-52)), rows.with_columns(c=pl.Series([["x"], None, []])),
        rows.with_columns(d=pl.Series(["q", "p", "q"], dtype=pl.Categorical)), rows[:2], rows[:0],
    ]  # fmt: skip
    assert len({table_digest(table) for table in [rows, *others]}) == 1 + len(others)
