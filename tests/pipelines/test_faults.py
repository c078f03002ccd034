"""After any fault `latest` is one whole run, and the next run works. Those of Prefect's server are in test_flow.py."""

import hashlib
import itertools
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
from filelock import FileLock

from pipelines import InputError, open_run, run_direct
from pipelines.ingest import study as reading
from tests.pipelines.processes import GRIDREL, PATIENCE_S, assert_whole, background, command, wait_for

EQUIPMENT = "equipment_id,failures_per_year,mttr_h\nA,2,10\nB,3,20\n"

# Forks a run for each number that it is given, which kills itself just before its so-manieth change to the folder.
KILLED_RUNS = """
import os, signal, sys
import transforms.rates.estimates
from pipelines import run_direct
study, out = sys.argv[1:]
CHANGES = {"os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.symlink", "os.utime"}
for line in sys.stdin:
    left = int(line)
    def count(event, arguments):
        global left
        if event in CHANGES or (event == "open" and str(arguments[0]).startswith(out) and arguments[2] & os.O_CREAT):
            if (left := left - 1) < 0:
                os.kill(os.getpid(), signal.SIGKILL)
    if not (child := os.fork()):
        sys.addaudithook(count)
        run_direct(study, out, {"publish.keep_runs": 1}, ["rates"], fresh=True)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


def leftovers(out):
    own = [path.name for path in (out / ".gridrel").rglob("*") if path.suffix != ".zip"]
    return {path.name for path in out.iterdir()}.union(own) - {".gridrel", "latest", "runs", "cache", "lock"}


@pytest.mark.long
def test_kill_9_before_each_change_to_the_folder(study, tmp_path):
    folder, out = study(equipment=EQUIPMENT), tmp_path / "out"
    last, outcomes = run_direct(folder, out, only=["rates"]), set()
    arguments = [sys.executable, "-B", "-c", KILLED_RUNS, folder, out]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as runs:
        for moment in itertools.count():
            print(moment, file=runs.stdin, flush=True)
            if (status := int(runs.stdout.readline())) == 0:
                break
            assert status == -signal.SIGKILL
            outcomes.add(assert_whole(out, folder).run_id == last.run_id)
            last = run_direct(folder, out, {"publish.keep_runs": 1}, ["rates"], fresh=True)
            assert assert_whole(out, folder).run_id == last.run_id and not leftovers(out)
            assert last.polars("runs").filter("is_kept")["run_id"].to_list() == os.listdir(out / "runs")  # noqa: PTH208
    assert moment > 15 and outcomes == {True, False}


def test_a_kill_between_the_two_renames_of_a_copied_latest_loses_no_history(study, tmp_path):
    first = run_direct(study(equipment=EQUIPMENT), tmp_path / "out")
    (tmp_path / "out" / "latest").unlink()
    assert run_direct(study(), tmp_path / "out").polars("runs")["run_id"][0] == first.run_id


# On a small file system of its own, leaves one more page free for each try until a run fits.
FILLED_DISK = """
import errno, os, sys
from pathlib import Path
from pipelines import run_direct
from tests.pipelines.test_faults import assert_whole, leftovers
study, disk = map(Path, sys.argv[1:])
out, filler, failures = disk / "out", disk / "filler", 0
good = run_direct(study, out)
while True:
    filler.write_bytes(b"")
    room = os.statvfs(disk)
    filler.write_bytes(bytes((room.f_bavail - failures**2) * room.f_frsize))
    try:
        run_direct(study, out, fresh=True)
        break
    except OSError as fault:
        assert fault.errno == errno.ENOSPC, fault
    failures += 1
    assert assert_whole(out, study).run_id == good.run_id and not leftovers(out)
assert assert_whole(out, study).polars("runs").height == 2
print(failures)
"""


def test_a_disk_that_is_really_full(study, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    on_small_disk = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=16m tmpfs "$0" && exec "$@"', disk]
    if not shutil.which("unshare") or command(*on_small_disk, "true").returncode:
        pytest.skip("this system lets no user mount a file system")
    program = [sys.executable, "-c", FILLED_DISK, study(equipment=EQUIPMENT), disk]
    done = command(*on_small_disk, *program, cwd=Path(__file__).parents[2])
    assert done.returncode == 0 and int(done.stdout) > 2, done.stderr


def test_no_room_for_the_link_takes_the_new_run_back(study, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    good = run_direct(study(equipment=EQUIPMENT), out := tmp_path / "out")
    monkeypatch.setattr(Path, "symlink_to", full)
    monkeypatch.setattr(shutil, "copytree", full)
    with pytest.raises(OSError, match="No space"):
        run_direct(study(), out)
    assert list((out / "runs").iterdir()) == [assert_whole(out).path] == [good.path] and not leftovers(out)


def test_runs_into_one_folder_at_once_all_publish_in_turn(study, tmp_path):
    folder, out = study(equipment=EQUIPMENT), tmp_path / "out"
    run_direct(folder, out)
    logs = [tmp_path / f"log{seed}" for seed in range(2)]
    with ExitStack() as stack, ThreadPoolExecutor(3) as pool:
        with FileLock(out / ".gridrel" / "lock"):  # all reach the point of publishing together
            arguments = [GRIDREL, "run", folder, "--out", out, "--direct", "--fresh"]
            processes = [stack.enter_context(background(*arguments, log=log)) for log in logs]
            threads = [pool.submit(run_direct, folder, out, fresh=True) for _ in range(3)]
            wait_for(lambda: all("rates: done" in log.read_text() for log in logs))
        assert [process.wait(PATIENCE_S) for process in processes] == [0, 0] and all(t.result() for t in threads)
    latest = assert_whole(out, folder)
    ids = sorted(path.name for path in (out / "runs").iterdir())
    assert (len(ids), latest.run_id, latest.polars("runs")["run_id"].to_list()) == (6, ids[-1], ids)


@pytest.fixture
def while_reading(monkeypatch):
    """Each of these actions happens in one reading, just after the bytes of `units` have been taken."""
    actions, read_sheets = [], reading.read_sheets

    def interrupted(data, sought, limits):
        if sought.table.name == "units" and actions:
            actions.pop(0)()
        return read_sheets(data, sought, limits)

    monkeypatch.setattr(reading, "read_sheets", interrupted)
    monkeypatch.setattr("pipelines.running.runner.READ_AGAIN_AFTER_S", (0, 0))
    return actions


@pytest.mark.parametrize("first", ["A,50\nB,50\n", "A,50\n", "A,50\nB,"], ids=["whole", "half", "half and bad"])
def test_an_input_rewritten_while_it_is_read_is_read_again(study, tmp_path, while_reading, first):
    header = "equipment_id,capacity_mw\n"
    folder = study(equipment=EQUIPMENT, units=header + first, loads="load_mw\n60\n")
    while_reading.append(lambda: study(units=header + "A,70\nB,70\n"))
    run = run_direct(folder, tmp_path / "out")
    assert assert_whole(tmp_path / "out", folder).polars("adequacy")["lolp"][0] == pytest.approx(20 / 8780 * 60 / 8820)
    assert hashlib.sha256((header + "A,70\nB,70\n").encode()).hexdigest() in str(run.manifest["inputs"])


def test_a_change_to_a_file_read_earlier_or_a_new_file_counts_too(study, tmp_path, while_reading):
    folder = study(equipment=EQUIPMENT, units="equipment_id,capacity_mw\nA,50\n")
    while_reading += [lambda: study(equipment=EQUIPMENT + "C,1,1\n"), lambda: study(loads="load_mw\n6\n")]
    run = run_direct(folder, tmp_path / "out")
    assert assert_whole(tmp_path / "out", folder).polars("rates").height == 3 and "adequacy" in run.tables


def test_an_input_that_never_settles_fails_and_a_refusal_is_read_once(study, tmp_path, while_reading):
    folder = study(equipment=EQUIPMENT, units="equipment_id,capacity_mw\nA,50\n")
    good = run_direct(folder, tmp_path / "out")
    while_reading += [lambda mw=mw: study(units=f"equipment_id,capacity_mw\nA,{mw}\n") for mw in (1, 2, "x")]
    with pytest.raises(OSError, match=r"units\.csv changed"):
        run_direct(folder, tmp_path / "out")
    while_reading += [int, int]
    with pytest.raises(InputError):
        run_direct(folder, tmp_path / "out")
    assert (open_run(tmp_path / "out").run_id, len(while_reading)) == (good.run_id, 1)
