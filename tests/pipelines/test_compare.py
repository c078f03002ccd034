import math

import polars as pl
import pytest

from pipelines import compare_runs, run_direct
from pipelines.command.comparison_text import comparison_lines
from tests.pipelines.processes import gridrel

EQUIPMENT = "equipment_id,failures_per_year,mttr_h\nA,20,100\nB,30,200\n"
TABLES = {
    "equipment": EQUIPMENT + "C,1,1\n",
    "units": "equipment_id,capacity_mw\nA,50\nB,50\n",
    "loads": "load_mw\n60\n",
}


def test_it_names_the_inputs_settings_rows_and_figures_that_changed(study, tmp_path):
    before = run_direct(study(**TABLES), tmp_path / "out")
    run_direct(
        study(equipment=EQUIPMENT.replace("A,20", "A,25") + "D,1,1\n", toml=""), tmp_path / "out", {"study.seed": 3}
    )
    found = compare_runs(before.path, tmp_path / "out")
    assert (found.inputs, found.settings) == (
        {"equipment.csv": "changed", "study.toml": "added"},
        {"study.seed": (0, 3)},
    )
    assert found.rows.filter(table="rates").select("key", "change").rows() == [("D", "added"), ("C", "removed")]
    moved = found.figures.filter(table="rates").select("key", "figure", "before", "after", "is_beyond_error")
    assert moved.rows() == [
        ("A", "failures_per_year", 20, 25, None),
        ("A", "unavailability", pytest.approx(2000 / 10760), pytest.approx(2500 / 11260), None),
    ]
    done = gridrel("compare", before.path, tmp_path / "out" / "latest")
    assert done.returncode == 0
    for line in ("  equipment.csv changed", "  study.seed 0 -> 3", "  A  failures_per_year 20 -> 25 (+25%)"):
        assert line in done.stdout.splitlines()
    lolp = [1 - 8760 / (8760 + hours) * 8760 / 14760 for hours in (2000, 2500)]
    assert f"  lolp {lolp[0]:.4g} -> {lolp[1]:.4g} " in done.stdout


def test_the_same_study_twice_and_a_folder_that_is_no_run(study, tmp_path):
    runs = [run_direct(study(**TABLES), tmp_path / "out").path for _ in range(2)]
    assert list(comparison_lines(compare_runs(*runs), 5))[1:] == [
        "Inputs: the same",
        "Settings: the same",
        "No figure moved.",
    ]
    fewer = run_direct(study(), tmp_path / "out", only=["rates"])
    assert compare_runs(runs[0], fewer.path).tables["adequacy"] == "removed"
    done = gridrel("compare", runs[0], study())
    assert (done.returncode, "not a published run" in done.stderr, "Nothing was" in done.stderr) == (2, True, False)


@pytest.mark.long
def test_another_seed_is_within_the_error_and_another_rate_beyond_it(study, tmp_path):
    def run(seed, **files):
        overrides = {"adequacy.method": "sequential", "adequacy.years": 500, "study.seed": seed}
        return run_direct(study(**files), tmp_path / "out", overrides, ["adequacy"])

    def lole(one, other):
        found = compare_runs(one.path, other.path)
        line = next(line for line in comparison_lines(found, 5) if line.startswith("  lole_h"))
        return found.figures.filter(table="adequacy", key="system", figure="lole_h").row(0, named=True), line

    runs = [run(seed, **TABLES) for seed in range(10)]
    pairs = [lole(*runs[at : at + 2]) for at in range(0, 10, 2)]
    assert sum(row["is_beyond_error"] for row, _ in pairs) <= 1
    assert all(("within" in line) != row["is_beyond_error"] for row, line in pairs)
    errors = [one.polars("adequacy").filter(pl.col("scope") == "system")["lole_h_se"][0] for one in runs[:2]]
    assert pairs[0][0]["change_se"] == pytest.approx(math.hypot(*errors))
    row, line = lole(runs[0], run(1, equipment=EQUIPMENT.replace("A,20", "A,25")))
    assert row["is_beyond_error"] and "more than its sampling error" in line
