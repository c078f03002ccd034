"""The wheel, outside the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_the_wheel_is_whole_and_runs_beside_a_users_own_packages(tmp_path):
    uv = shutil.which("uv", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    subprocess.run([uv, "build", "--quiet", "--wheel", "--out-dir", tmp_path], cwd=ROOT, check=True)
    (wheel,), site, work = tmp_path.glob("*.whl"), tmp_path / "site", tmp_path / "work"
    names = set(zipfile.ZipFile(wheel).namelist())
    top = {name.split("/")[0] for name in names if ".dist-info/" not in name}
    assert top == {"gridrel.py", "pipelines", "schemas", "transforms"}
    for source, home in (
        ("pipelines",) * 2,
        ("schemas",) * 2,
        ("transforms",) * 2,
        ("data/examples", "pipelines/examples"),
    ):
        files = [path for path in (ROOT / source).rglob("*") if path.is_file() and "__pycache__" not in path.parts]
        assert names >= {f"{home}/{path.relative_to(ROOT / source).as_posix()}" for path in files}
    subprocess.run(
        [uv, "pip", "install", "--quiet", "--python", sys.executable, "--no-deps", "--target", site, wheel], check=True
    )
    for package in ("pipelines", "schemas"):
        (work / package).mkdir(parents=True)
        (work / package / "__init__.py").write_text("raise SystemExit('the user has a package of this name')")

    def gridrel(*words):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.run([site / "bin" / "gridrel", *words], cwd=work, env=environment, check=True)

    gridrel("init", "study", "--example", "rts79")
    gridrel("run", "study", "--out", "out", "--direct", "--only", "rates")
    assert (work / "out" / "latest" / "report.html").exists()
