"""A small study compiles nothing, and publishes the same; an install that was warmed compiles nothing anywhere."""

import math
import os
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest

from pipelines import open_run, run_direct
from pipelines.command.starter import EXAMPLES
from pipelines.hosting import database
from pipelines.running.warming import compiling_ahead, warm_kernels
from tests.pipelines.processes import assert_same_results, command, gridrel, wait_for
from transforms.compiled import uncompiled
from transforms.compiled.dispatch import Kernel
from transforms.compiling import WATCHERS

ROOT = Path(__file__).resolve().parents[2]
FEW_SAMPLES = {"adequacy.max_samples": 1000, "adequacy.sensitivity": False}


@pytest.fixture(scope="module", autouse=True)
def _warmed(tmp_path_factory):
    done = gridrel("warm", env={"PREFECT_HOME": str(tmp_path_factory.mktemp("prefect"))})
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("example", "only", "overrides"),
    [
        ("starter", None, {}),
        ("hydro-small", None, {}),
        ("substations", None, {}),
        ("rts79", None, {}),
        ("rts79", ["adequacy"], {"adequacy.method": "sequential", "adequacy.years": 20}),
        ("rts79", ["adequacy"], {"adequacy.method": "monte_carlo", **FEW_SAMPLES}),
        ("utility", ["life", "markov", "service"], {}),
    ],
)
@pytest.mark.long
def test_an_analysis_publishes_the_same_with_no_kernel_compiled(example, only, overrides, tmp_path, monkeypatch):
    compiled = run_direct(EXAMPLES / example, tmp_path / "compiled", overrides, only)
    monkeypatch.setattr(Kernel, "__call__", lambda kernel, *values: uncompiled.call(kernel.py_func, values, math.inf))
    assert_same_results(compiled, run_direct(EXAMPLES / example, tmp_path / "uncompiled", overrides, only))


def test_the_starter_study_compiles_nothing(tmp_path):
    kernels = tmp_path / "kernels"
    done = gridrel("run", EXAMPLES / "starter", "--out", tmp_path, "--direct", env={"NUMBA_CACHE_DIR": str(kernels)})
    assert done.returncode == 0 and "Compiling" not in done.stderr and not list(kernels.rglob("*.nbc"))


@pytest.mark.skipif("NUMBA_CACHE_DIR" in os.environ, reason="the kernels are then not in the install")
def test_a_warmed_install_compiles_nothing_at_another_path_on_another_processor(tmp_path):
    for package in ("pipelines", "schemas", "transforms", "data/examples"):
        shutil.copytree(ROOT / package, tmp_path / "install" / package)
    # Root may write anywhere, so the program is told that it may not.
    program = "import os; os.access = lambda path, mode, **_: not mode & os.W_OK; import pipelines.cli as c; c.main()"
    words = ("run", EXAMPLES / "zinc-smelter", "--out", tmp_path / "out", "--direct")
    settings = {"NUMBA_CPU_NAME": "generic", "HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    done = command(sys.executable, "-c", program, *words, cwd=tmp_path / "install", env=settings)
    assert done.returncode == 0 and "Compiling" not in done.stderr, done.stderr
    assert open_run(tmp_path / "out").polars("simulation").height


def test_warming_again_compiles_nothing():
    assert warm_kernels().compiled == 0


def test_another_core_compiles_ahead_only_once_the_run_must_compile(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with compiling_ahead(["service"], {"interruptions": 1_000_000}, threads=2):
        assert not list(tmp_path.iterdir())
        WATCHERS[-1]()
        wait_for(lambda: list(tmp_path.rglob("*.nbc")))
    assert not WATCHERS


def test_a_long_log_is_compiled_for_while_it_is_read(tmp_path, study):
    program = """
import sys
from pipelines import run_direct
from pipelines.running.progress import Listener, listening
from psutil import Process

class Looking(Listener):
    def finished(self, step, seconds, is_cached):
        print(step, [child.cmdline()[-2:] for child in Process().children()])
        raise SystemExit

with listening(Looking()):
    run_direct(*sys.argv[1:], {"study.threads": 2})
"""
    rows = "".join(f"L{at % 7},2024-01-01 10:00,1,{at:01000}\n" for at in range(11_000))
    arguments = (
        sys.executable,
        "-c",
        program,
        study(outages=f"equipment_id,start,duration_h,note\n{rows}"),
        tmp_path / "out",
    )
    empty = command(*arguments, env={"NUMBA_CACHE_DIR": str(tmp_path / "kernels")})
    assert empty.stdout == "read [['ahead', 'transforms.rates.']]\n", empty.stderr


def test_a_new_home_begins_from_the_template_and_an_old_one_is_kept(tmp_path):
    database.begin_from_template(new := tmp_path / "new.db")
    with closing(sqlite3.connect(new)) as opened:
        assert opened.execute("SELECT count(*) FROM alembic_version").fetchone() == (1,)
        assert opened.execute("SELECT count(*) FROM configuration").fetchone() == (0,)
    assert not database.may_have_automations(new)
    (old := tmp_path / "old.db").write_text("records")
    database.begin_from_template(old)
    assert old.read_text() == "records" and database.may_have_automations(old)
