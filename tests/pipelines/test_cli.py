import os
import pty
import re
import subprocess

import pytest

from pipelines import open_run
from tests.pipelines.processes import GRIDREL, gridrel, with_own_packages


def imported(*arguments):
    done = gridrel(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.returncode == 0
    return {line.rsplit("|")[-1].strip() for line in done.stderr.splitlines()}


def test_help_imports_no_numerical_stack_and_direct_no_prefect(tmp_path):
    assert not imported("--help") & {"numpy", "polars", "pandas", "pyarrow", "scipy", "numba", "prefect"}
    gridrel("init", tmp_path / "study")
    modules = imported("run", tmp_path / "study", "--out", tmp_path / "out", "--direct")
    assert "polars" in modules and "prefect" not in modules


def test_rts79_gives_its_published_figures_from_a_folder_with_its_own_packages(tmp_path):
    with_own_packages(tmp_path)
    assert gridrel("init", "rts", "--example", "rts79", cwd=tmp_path).returncode == 0
    assert re.search(r"Would run: rates, .*adequacy", gridrel("check", "rts", cwd=tmp_path).stdout)
    done = gridrel("run", "rts", "--out", "out", "--direct", cwd=tmp_path)
    assert "LOLE 9.394 h" in done.stdout and "adequacy: done" in done.stderr and "\x1b" not in done.stderr
    system = open_run(tmp_path / "out").polars("adequacy").row(0, named=True)
    assert (round(system["lole_h"], 5), round(system["lole_days"], 5), round(system["eens_mwh"])) == (
        9.39418,
        1.36886,
        1176,
    )


def test_set_and_only(tmp_path):
    gridrel("init", tmp_path, "--example", "utility")
    gridrel(
        "run",
        tmp_path,
        "--out",
        tmp_path / "out",
        "--direct",
        "--only",
        "rates",
        "--set",
        "rates.estimator=type",
        "--set",
        "study.end=2020-01-01",
    )
    run = open_run(tmp_path / "out")
    assert "type_rates" in run.tables and "adequacy" not in run.tables
    assert set(run.polars("rates")["basis"]) & {"type", "own", "credibility"} == {"type"}
    assert run.polars("outage_statistics")["service_h"].max() == 1826 * 24


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--only", "rate"], 'mean "rates"'),
        (["--only", "adequacy"], "units and loads"),
        (["--set", "seed"], "--set"),
        (["--dask", "lokal"], "tcp://"),
    ],
)
def test_a_wrong_option_is_refused(tmp_path, arguments, words):
    gridrel("init", tmp_path)
    done = gridrel("run", tmp_path, "--out", tmp_path / "out", "--direct", *arguments)
    assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (2, True, False)


def test_other_failures_exit_1_and_text_stays_text(study, tmp_path):
    folder = study(equipment="equipment_id,mttr_h\nA,\x1b[2J[bold]\n")
    assert 'value "\\x1b[2J[bold]"' in gridrel("check", folder).stderr
    study(equipment="equipment_id\nA\n")
    done = gridrel("run", folder, "--out", folder / "equipment.csv", "--direct")
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)


def test_init_never_overwrites_and_adds_no_sample_rows_to_real_ones(study):
    folder = study(outages="mine")
    assert (gridrel("init", folder).returncode, gridrel("init", folder).returncode) == (0, 2)
    assert sorted(path.name for path in folder.iterdir()) == ["outages.csv", "study.toml"]
    assert (folder / "outages.csv").read_text() == "mine"


def test_a_terminal_gets_a_live_line(tmp_path):
    gridrel("init", tmp_path)
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [GRIDREL, "run", tmp_path, "--out", tmp_path / "out", "--direct"],
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        os.close(theirs)
        shown = b""
        while True:
            try:
                shown += os.read(ours, 4096)
            except OSError:
                break
    os.close(ours)
    assert process.returncode == 0 and b"\x1b[2K" in shown and b"publish: done" in shown


@pytest.mark.long
def test_only_a_first_run_says_that_it_compiles(tmp_path):
    gridrel("init", tmp_path, "--example", "rts79")
    words = ("run", tmp_path, "--out", tmp_path / "out", "--direct", "--fresh", "--set", "adequacy.step_mw=0.01")
    said = [gridrel(*words, env={"NUMBA_CACHE_DIR": str(tmp_path / ".kernels")}).stderr for _ in range(2)]
    assert [text.count("Compiling") for text in said] == [1, 0]


def test_a_brief_run_fits_one_screen_and_keeps_its_doubts(utility_run, tmp_path):
    gridrel("init", tmp_path / "study", "--example", "utility")
    words = ("run", tmp_path / "study", "--out", tmp_path / "results", "--direct", "--brief")
    done = gridrel(*words, "--only", "rates,service,adequacy,structure,investments")
    lines = (done.stdout + done.stderr).splitlines()
    assert len(lines) <= 24 and "done in" not in done.stderr
    assert all(part in done.stdout for part in ("SAIDI", "What pays:", "No doubt", "report.html"))
    doubted = gridrel(*words, "--only", "rates", "--set", "study.end=2040-01-01")
    assert "doubt [log-gap]" in doubted.stdout and "No doubt" not in doubted.stdout
