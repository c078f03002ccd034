"""A kernel gives the same results compiled or not; only small work goes uncompiled; the store follows the code."""

import importlib
import math
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import transforms
from tests.pipelines.processes import command
from transforms.compiled import kernel, signatures, uncompiled
from transforms.compiled.dispatch import Kernel

KERNEL = """
from constants import FACTOR
from transforms.compiled import inner_kernel

@inner_kernel
def scaled(values):
    return FACTOR * len(values)
"""
PROGRAM = """
import numpy as np
from example_kernel import scaled
print(scaled(np.zeros(2_000_000)), len(scaled.stats.cache_hits))
"""


def test_a_changed_constant_and_a_damaged_file_are_each_compiled_again(tmp_path):
    def result_and_hits():
        settings = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path)}
        done = command(sys.executable, "-B", "-c", PROGRAM, cwd=tmp_path, env=settings)
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    (tmp_path / "example_kernel.py").write_text(KERNEL)
    (tmp_path / "constants.py").write_text("FACTOR = 3")
    assert result_and_hits() == ["6000000", "0"]
    (tmp_path / "constants.py").write_text("FACTOR = 5")
    assert result_and_hits() == ["10000000", "0"]
    for path in tmp_path.glob("gridrel/*.nbc"):
        content = path.read_bytes()
        path.write_bytes(content[:900] + bytes(100) + content[1000:])
    assert result_and_hits() == ["10000000", "0"]
    assert result_and_hits() == ["10000000", "1"]


@pytest.fixture
def empty_store(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


def count_up(counts, turns, step=1):
    for turn in range(turns):
        counts[turn % len(counts)] += step


def angle(x):
    return math.asinh(x)


def test_small_work_is_not_compiled_and_long_work_is_undone_and_compiled(empty_store):
    counting, counts = kernel(count_up), np.zeros(2, np.int64)
    counting(counts, 10)
    assert counts.tolist() == [5, 5] and not counting.overloads
    counting(counts, 200_000_000)  # minutes, uncompiled
    assert counts.tolist() == [100_000_005] * 2 and counting.overloads
    again = kernel(count_up)
    again(counts, 2)
    assert len(again.stats.cache_hits) == 1


def test_many_small_calls_come_to_compiling(empty_store):
    counting, counts = kernel(count_up), np.zeros(1, np.int64)
    for _ in range(5_000):
        counting(counts, 1000, step=2)
    assert counts[0] == 10_000_000 and counting.overloads


def test_a_function_with_no_lookalike_is_compiled(empty_store):
    unlisted = kernel(angle)
    assert unlisted(0.75) == pytest.approx(math.log(2)) and unlisted.overloads


def where_python_differs(x, y, whole, narrow, flags, key):
    """Each would overflow, raise, or round otherwise in Python or NumPy."""
    mixed = (np.uint64(whole) * np.uint64(0x9E3779B97F4A7C15) - key[0]) >> np.uint64(3)
    integers = narrow[0] * narrow[0], 1 << narrow[1], flags[0] + flags[1], int(~flags[0]), np.int64(mixed ^ key[0])
    powers = x**3, x ** narrow[1], abs(x) ** y, x**y, abs(x) ** 0.5
    functions = math.log(x), math.exp(x), math.lgamma(x), math.hypot(x, y), np.log1p(x), np.expm1(y), math.sqrt(x)
    return integers, powers, functions, (x / y, whole / narrow[0], min(x, y), max(x, y))


@pytest.fixture(scope="module")
def compiled_twin():
    return numba.njit(error_model="numpy")(where_python_differs)


REALS = st.floats() | st.floats(-50, 50) | st.just(0.0)


@given(REALS, REALS, st.integers(-(2**63), 2**63 - 1), st.integers(-(2**31), 2**31 - 1), st.integers(0, 62), st.data())
def test_uncompiled_arithmetic_is_numbas(compiled_twin, x, y, whole, factor, shift, data):
    flags = np.array(data.draw(st.tuples(st.booleans(), st.booleans())))
    key = np.array([data.draw(st.integers(0, 2**64 - 1))], np.uint64)
    values = (x, y, whole, np.array([factor, shift], np.int32), flags, key)
    assert repr(uncompiled.call(where_python_differs, values, math.inf)) == repr(compiled_twin(*values))


def test_warming_reaches_every_kernel():
    """If it fails, write a test in which an analysis reaches the kernel: running that test lists it."""
    root = Path(transforms.__file__).parents[1]
    names = (".".join(path.relative_to(root).with_suffix("").parts) for path in root.glob("transforms/**/*_kernel.py"))
    members = (member for name in names for member in vars(importlib.import_module(name)).values())
    declared = {member.py_func for member in members if isinstance(member, Kernel)}
    listed = [called.py_func for called, _ in filter(None, map(signatures.parsed, signatures.listed()))]
    reached = {function for first in listed for function in uncompiled.with_callees(first)}
    assert sorted(f"{function.__module__}.{function.__name__}" for function in declared - reached) == []


def test_each_listed_signature_is_written_as_it_is_read():
    for line in filter(signatures.parsed, signatures.listed()):
        assert signatures.written(*signatures.parsed(line)) == line
