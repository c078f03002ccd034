"""The kernels' cache follows the code, and survives damage."""

import sys

from tests.pipelines.processes import command

KERNEL = """
from constants import FACTOR
from transforms.compiled import kernel

@kernel
def scaled(value):
    return FACTOR * value
"""
PROGRAM = "from example_kernel import scaled; print(scaled(2), len(scaled.stats.cache_hits))"


def test_a_changed_constant_and_a_damaged_file_are_each_compiled_again(tmp_path):
    def result_and_hits():
        done = command(sys.executable, "-B", "-c", PROGRAM, cwd=tmp_path, env={"PYTHONPATH": str(tmp_path)})
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    (tmp_path / "example_kernel.py").write_text(KERNEL)
    (tmp_path / "constants.py").write_text("FACTOR = 3")
    assert result_and_hits() == ["6", "0"]
    (tmp_path / "constants.py").write_text("FACTOR = 5")
    assert result_and_hits() == ["10", "0"]
    for pattern in ("*.nbi", "*.nbc"):
        for path in (tmp_path / "__pycache__").glob(pattern):
            path.write_bytes(b"")
        assert result_and_hits() == ["10", "0"]
    assert result_and_hits() == ["10", "1"]
