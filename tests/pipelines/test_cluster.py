"""Against a real Dask scheduler and two worker processes, on loopback."""

import json
import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import copy_context
from functools import partial
from itertools import count, islice, repeat
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from distributed import Client

from pipelines import InputError, run_direct
from pipelines.cluster import cluster_at
from pipelines.cluster.bundles import Bundle, Bundler
from pipelines.cluster.parcels import Parcel
from pipelines.cluster.worker import _Shared
from pipelines.command.starter import EXAMPLES
from pipelines.running.progress import Listener, listening
from pipelines.running.step_call import StepCall
from pipelines.steps import Step
from schemas.problems import problem
from schemas.settings import Settings
from tests.pipelines.processes import (
    BIN,
    GRIDREL,
    PATIENCE_S,
    assert_same_results,
    background,
    dead_port,
    gridrel,
    is_gone,
    listening_hosts,
    wait_for,
    with_own_packages,
)
from tests.transforms.adequacy.test_batches import sampled
from transforms.workers import Workers

pytestmark = pytest.mark.xdist_group("dask")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SIMULATION = {"adequacy.method": "sequential", "adequacy.years": 100_000}


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    folder, workers = tmp_path_factory.mktemp("dask"), {}
    note, env = folder / "scheduler.json", {"PYTHONPATH": str(Path(__file__).parents[2])}
    with ExitStack() as stack:
        start = partial(background, BIN / "dask", cwd=folder, env=env)
        stack.enter_context(start("scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", note, log=folder / "log"))
        address = json.loads(wait_for(lambda: note.exists() and note.read_text()))["address"]
        client = stack.enter_context(Client(address, timeout=PATIENCE_S, set_as_default=False))

        def staff(size):
            while sum(process.poll() is None for process in workers.values()) < size:
                options = [*LOOPBACK, "--no-nanny", "--nthreads", "1", "--memory-limit", "0"]
                process = stack.enter_context(start("worker", address, *options, log=folder / f"log{len(workers)}"))
                workers[process.pid] = process
            wait_for(lambda: len(client.nthreads()) == size)

        def kill(worker):
            process = workers[client.run(os.getpid, workers=[worker])[worker]]
            process.kill()
            process.wait()

        yield SimpleNamespace(address=address, client=client, staff=staff, kill=kill)


@pytest.fixture
def cluster(scheduler):
    scheduler.staff(2)
    return scheduler


def on_cluster(cluster, function):
    step = Step(
        function.__name__, "test", f"{__name__}:{function.__name__}", (), makes=("_found",), settings=("study.seed",)
    )
    with cluster_at(cluster.address)(Settings()) as compute:
        return compute(StepCall(step, step.function, Settings(), {}))["_found"]


@pytest.mark.long
def test_every_analysis_gives_the_results_of_one_thread_with_no_file_to_be_seen(cluster, tmp_path):
    class Hiding(Listener):
        def finished(self, step, seconds, is_cached):
            if step == "read":
                shutil.rmtree(tmp_path / "study")
                (tmp_path / "study").mkdir()
            assert step == "publish" or not (tmp_path / "out").exists()

    shutil.copytree(EXAMPLES / "utility", tmp_path / "study")
    with listening(Hiding()):
        spread = run_direct(tmp_path / "study", tmp_path / "out", dask=cluster.address)
    assert_same_results(spread, run_direct(EXAMPLES / "utility", tmp_path / "alone", {"study.threads": 1}))


@pytest.mark.parametrize("method", ["monte_carlo", "enumeration"])
def test_a_stopping_rule_and_chunks_of_arrays_give_the_results_of_one_thread(cluster, study, tmp_path, method):
    folder = study(
        equipment="equipment_id,failures_per_year,mttr_h\n" + "".join(f"G{k},{k + 1},50\n" for k in range(12)),
        units="equipment_id,capacity_mw\n" + "".join(f"G{k},{k + 20}\n" for k in range(12)),
        loads="hour,load_mw\n" + "".join(f"{k + 1},{200 + k % 24}\n" for k in range(500)),
    )
    overrides = {"adequacy.method": method, "study.threads": 1}
    spread = run_direct(folder, tmp_path / "out", overrides, ["adequacy"], dask=cluster.address)
    assert_same_results(spread, run_direct(folder, tmp_path / "alone", overrides, ["adequacy"]))


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    return run_direct(
        EXAMPLES / "rts79", tmp_path_factory.mktemp("out"), SIMULATION | {"study.threads": 1}, ["adequacy"]
    )


@pytest.mark.parametrize("holds_the_step", [False, True])
@pytest.mark.long
def test_a_worker_killed_mid_run_changes_nothing(cluster, simulated, tmp_path, holds_the_step):
    class Killing(Listener):
        share = None

        def advanced(self, step, share, note):
            if step == "adequacy" and self.share is None:
                self.share = share

    with listening(heard := Killing()), ThreadPoolExecutor(1) as pool:
        arguments = (EXAMPLES / "rts79", tmp_path, SIMULATION, ["adequacy"], False, cluster.address)
        running = pool.submit(copy_context().run, run_direct, *arguments)
        wait_for(lambda: heard.share is not None or running.done())
        held = {w: any(key.startswith("adequacy") for key in keys) for w, keys in cluster.client.processing().items()}
        assert sorted(held.values()) == [False, True]
        cluster.kill(next(worker for worker in held if held[worker] == holds_the_step))
        assert_same_results(running.result(PATIENCE_S), simulated)


def _slow_pid(_):
    time.sleep(0.05)
    return os.getpid()


def _square(settings, number):
    if number == 700:
        raise InputError(problem("Too far.", file="chunks.csv", row=number))
    return number**2 + settings.study.seed


def _total(job):
    return job[0].sum() + job[1]


def spreads(settings, workers):
    pids = set()
    for pid in workers.map(_slow_pid, range(4000)):
        if len(pids := pids | {pid}) == 2:
            break
    return {"_found": len(pids)}


def stops_short(settings, workers):
    return {"_found": list(islice(workers.map(partial(_square, settings), count()), 700))}


def goes_too_far(settings, workers):
    return {"_found": list(workers.map(partial(_square, settings), count()))}


def shares(settings, workers):
    large = np.ones(500_000)
    return {"_found": list(workers.map(_total, ((large, number) for number in range(300))))}


def test_chunks_reach_both_workers(cluster):
    assert on_cluster(cluster, spreads) == 2


def test_the_map_is_lazy_and_ordered_and_reports_the_settings_that_chunks_read(cluster):
    found = on_cluster(cluster, stops_short)
    assert found == [number**2 for number in range(700)]
    with pytest.raises(InputError) as refusal:
        on_cluster(cluster, goes_too_far)
    assert refusal.value.problems.select("file", "row").rows() == [("chunks.csv", 700)]


def test_what_chunks_share_is_not_sent_with_each(cluster):
    assert on_cluster(cluster, shares) == [500_000 + number for number in range(300)]
    sent, array, table = [], np.ones(100_000), pl.DataFrame({"a": np.ones(100_000)})
    shared = _Shared(lambda value: sent.append(value) or Parcel(b"", 0))
    sizes = [shared.pack([(array, table, number)])[0].size for number in range(9)]
    assert len(sent) == 2 and max(sizes[1:]) < 200


def test_tasks_lengthen_with_the_cluster_and_stay_within_memory():
    def taken(threads, items, sent_bytes=100, returned_bytes=100, work_read=10**6):
        bundler = Bundler(work_read=work_read)
        bundler.learn(Bundle([None], None, 0.01, 1), sent_bytes, returned_bytes, threads)
        return len(bundler.take(items))

    assert (taken(2, count()), taken(100, count()), taken(100, count(), work_read=0)) == (25, 150, 2)
    assert (taken(100, repeat(range(20))), taken(100, repeat(range(500)))) == (7, 1)
    assert taken(100, count(), sent_bytes=2e6) == taken(100, count(), returned_bytes=16e6) == 2


def _short_of_memory_once(folder, number):
    if number == 3 and not (folder / "tried").exists():
        (folder / "tried").touch()
        raise MemoryError
    return number


def is_tried_again(settings, workers):
    with TemporaryDirectory() as folder:
        sums = workers.sums(partial(_short_of_memory_once, Path(folder)), [range(2), range(2, 6), range(6, 20, 7)])
        return {"_found": (list(sums), (Path(folder) / "tried").exists())}


def test_a_fault_of_the_machine_is_tried_again(cluster):
    assert on_cluster(cluster, is_tried_again) == ([1, 14, 19], True)


def samples_long(settings, workers):
    return {"_found": sampled(0.0025, workers)}


def test_a_run_that_stops_inside_a_long_stage_gives_the_figures_of_one_thread(cluster):
    assert on_cluster(cluster, samples_long) == sampled(0.0025, Workers())


def test_a_worker_with_other_code_fails_the_run(cluster, monkeypatch):
    monkeypatch.setattr("pipelines.cluster.driver.code_digest", lambda: "another")
    with pytest.raises(RuntimeError, match="another version"):
        on_cluster(cluster, spreads)


_AGES = "adequacy={method='sequential',years=1_000_000_000,max_work=1_000_000_000_000_000}"
ENDLESS = ["run", EXAMPLES / "rts79", "--direct", "--set", _AGES]


def test_the_cluster_falls_idle_when_the_run_is_killed(cluster, tmp_path):
    def keys():
        return [key for held in cluster.client.processing().values() for key in held]

    with background(GRIDREL, *ENDLESS, "--out", tmp_path, "--dask", cluster.address, log=tmp_path / "log"):
        wait_for(lambda: any(key.startswith("adequacy") for key in keys()))
        wait_for(lambda: any(key.startswith("chunks") for key in keys()))
    wait_for(lambda: not any(cluster.client.run(lambda dask_worker: len(dask_worker.state.tasks)).values()))


def test_a_local_cluster_is_on_loopback_and_dies_with_the_run(tmp_path):
    log, options = tmp_path / "log", ["--out", "out", "--dask", "local", "--set", "study.threads=1"]
    with background(GRIDREL, *ENDLESS, *options, log=log, cwd=with_own_packages(tmp_path)) as process:
        wait_for(lambda: "rates: done" in log.read_text() or process.poll() is not None)
        assert listening_hosts(process) == {"127.0.0.1"}
        family = process.children(recursive=True)
        process.kill()
        wait_for(lambda: all(map(is_gone, family)))


@pytest.mark.long
def test_no_worker_and_no_scheduler_are_plain_failures(scheduler, tmp_path):
    for worker in scheduler.client.nthreads():
        scheduler.kill(worker)
    with pytest.raises(TimeoutError, match="no worker"):
        run_direct(EXAMPLES / "starter", tmp_path, {"dask.wait_s": 5}, dask=scheduler.address)
    with dead_port() as port:
        options = ["--direct", "--dask", f"tcp://127.0.0.1:{port}", "--set", "dask.wait_s=1"]
        done = gridrel("run", EXAMPLES / "starter", "--out", tmp_path, *options)
    assert (done.returncode, "Traceback" in done.stderr, str(port) in done.stderr) == (1, False, True)
    assert not (tmp_path / "latest").exists()
