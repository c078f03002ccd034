"""Against real Prefect servers, on loopback. Most tests share the one that `gridrel serve` starts."""

import json
import re
import shutil
import signal
import sqlite3
import sys
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import httpx
import pytest
from filelock import FileLock

from pipelines import open_run, run_direct
from pipelines.command.starter import EXAMPLES
from pipelines.running.planning import plan
from schemas.settings import Settings
from tests.pipelines.processes import (
    BIN,
    GRIDREL,
    PATIENCE_S,
    assert_same_results,
    assert_whole,
    background,
    command,
    dead_port,
    gridrel,
    is_gone,
    listening_hosts,
    wait_for,
    with_own_packages,
)

pytestmark = pytest.mark.xdist_group("prefect")
STUDY = EXAMPLES / "starter"
TASKS = sorted(["read", "publish", *(step.name for step in plan(["equipment", "outages"], (), Settings()))])
ZONE = ZoneInfo("Asia/Kolkata")
QUICK = {"PREFECT_RUNNER_POLL_FREQUENCY": "1", "PREFECT_API_URL": ""}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return {"PREFECT_HOME": str(tmp_path_factory.mktemp("home"))} | QUICK


def ask(method, url, body=None):
    """A server whose database is busy answers 503, and Prefect's own client then asks again."""
    answer = wait_for(lambda: (found := httpx.request(method, url, json=body, timeout=60)).status_code != 503 and found)
    return answer.raise_for_status().json()


def said(process, log, words):
    wait_for(lambda: words in log.read_text() or process.poll() is not None)
    assert words in log.read_text()
    return log.read_text()


def test_the_embedded_server_records_each_step_and_dask_gives_the_results_of_direct(tmp_path, home):
    with_own_packages(tmp_path)
    done = gridrel("run", STUDY, "--out", "out", "--dask", "local", "--set", "study.threads=1", cwd=tmp_path, env=home)
    assert done.returncode == 0, done.stderr
    assert sorted({line.split(":")[0] for line in done.stderr.splitlines()}) == TASKS
    with closing(sqlite3.connect(Path(home["PREFECT_HOME"]) / "prefect.db")) as database:
        found = database.execute("select name, state_name from task_run order by name").fetchall()
    assert found == [(name, "Completed") for name in TASKS]
    assert_same_results(open_run(tmp_path / "out"), run_direct(STUDY, tmp_path / "direct"))


@pytest.mark.parametrize("victim", ["server", "run"])
def test_a_kill_of_the_server_or_of_the_run_leaves_a_whole_folder_and_no_process(tmp_path, home, victim):
    out, log = tmp_path / "out", tmp_path / "log"
    before = run_direct(STUDY, out)
    env = home | {"PREFECT_CLIENT_MAX_RETRIES": "0"}
    with background(GRIDREL, "run", STUDY, "--out", out, log=log, env=env) as process:
        with FileLock(out / ".gridrel" / "lock"):  # holds the run short of its end
            said(process, log, "rates: ")
            (server,) = process.children()
            (server if victim == "server" else process).kill()
            wait_for(lambda: is_gone(server))
        status = process.wait(PATIENCE_S)
    if victim == "server":
        assert status == 0 and "Prefect could not record" in log.read_text() and "Traceback" not in log.read_text()
    assert (assert_whole(out, STUDY).run_id == before.run_id) == (victim == "run")


def test_a_server_that_is_gone_from_the_start_is_a_plain_failure(tmp_path):
    with dead_port() as port:
        env = {"PREFECT_HOME": str(tmp_path), "PREFECT_API_URL": f"http://127.0.0.1:{port}/api"}
        for name in ("run", "serve"):
            done = gridrel(name, STUDY, "--out", tmp_path / "out", env=env)
            assert (done.returncode, "Traceback" in done.stderr, str(port) in done.stderr) == (1, False, True)
        done = gridrel("serve", STUDY, "--out", tmp_path / "out", "--cron", "daily", env=env)
        assert (done.returncode, "--cron" in done.stderr) == (2, True)


@pytest.fixture(scope="module")
def served(tmp_path_factory, home):
    folder = with_own_packages(tmp_path_factory.mktemp("served"))
    shutil.copytree(STUDY, folder / "North 2.1")
    (folder / "North 2.1" / "study.toml").write_text(f'[study]\ntimezone = "{ZONE}"\nwindow = "30 years"\n')
    hour, log = (datetime.now(ZONE) + timedelta(hours=6)).hour, folder / "log"
    arguments = ["serve", "North 2.1", "--out", "out", "--port", "0", "--cron", f"0 {hour} * * *"]
    with background(GRIDREL, *arguments, log=log, cwd=folder, env=home) as process:
        api = re.search(r"http://127\.0\.0\.1:\d+/api", said(process, log, "To trigger it"))[0]

        def find(what, **filters):
            return ask("POST", f"{api}/{what}/filter", filters)

        env = home | {"PREFECT_API_URL": api}
        yield SimpleNamespace(process=process, api=api, env=env, out=folder / "out", hour=hour, log=log, find=find)


def trigger(served, deployment="North 2.1", **parameters):
    found = ask("GET", f"{served.api}/deployments/name/run-study/{deployment}")
    return ask("POST", f"{served.api}/deployments/{found['id']}/create_flow_run", {"parameters": parameters})["id"]


def ended(served, run_id):
    final = {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}}
    return wait_for(lambda: served.find("flow_runs", flow_runs={"id": {"any_": [run_id]}, "state": final}))[0]


def tasks(served, run_id, count):
    def recorded():
        found = served.find("task_runs", flow_runs={"id": {"any_": [run_id]}})
        return len(found) == count and all(task["end_time"] for task in found) and found

    return {task["name"]: task for task in wait_for(recorded)}


def artifacts(served, run_id):
    return {one["key"]: one["data"] for one in served.find("artifacts", flow_runs={"id": {"any_": [run_id]}})}


def test_its_server_is_on_loopback_with_a_page_and_the_schedule_is_in_the_zone_of_the_study(served):
    assert listening_hosts(served.process) == {"127.0.0.1"}
    assert "<html" in httpx.get(served.api.removesuffix("api"), follow_redirects=True, timeout=60).text
    planned = wait_for(lambda: served.find("flow_runs", flow_runs={"state": {"type": {"any_": ["SCHEDULED"]}}}))
    times = [datetime.fromisoformat(run["expected_start_time"]).astimezone(ZONE) for run in planned]
    assert {(time.hour, time.minute) for time in times} == {(served.hour, 0)}


def test_a_triggered_run_takes_overrides_and_shows_its_steps_figures_and_problems(served):
    overrides = 'overrides={"rates.estimator": "own"}'
    done = command(BIN / "prefect", "deployment", "run", "run-study/North 2.1", "-p", overrides, env=served.env)
    run_id = re.search(r"UUID: (\S+)", done.stdout)[1]
    assert ended(served, run_id)["state_name"] == "Completed"
    run = assert_whole(served.out)
    assert set(run.polars("rates")["basis"]) == {"own"} and run.polars("runs")["window_start"][0] is not None
    assert sorted(tasks(served, run_id, len(TASKS))) == TASKS
    shown = artifacts(served, run_id)
    assert sorted(row["step"] for row in json.loads(shown["north-2-1-steps"])) == TASKS
    assert "    Rates: " in shown["north-2-1-headlines"] and run.run_id in shown["north-2-1-headlines"]
    assert json.loads(shown["north-2-1-problems"]) == run.polars("problems").drop("run_id").to_dicts()


def test_refused_input_fails_the_run_with_its_message_and_is_not_retried(served):
    run_id = trigger(served, overrides={"rates.estimater": "own"})
    run = ended(served, run_id)
    assert (run["state_name"], run["run_count"]) == ("Failed", 1) and 'mean "estimator"' in run["state"]["message"]
    assert tasks(served, run_id, 1)["read"]["run_count"] == 1
    assert json.loads(artifacts(served, run_id)["north-2-1-problems"])[0]["column"] == "rates.estimater"
    assert "Traceback" not in said(served.process, served.log, 'mean "estimator"')


def test_from_python_a_passing_read_error_is_retried_and_an_unchanged_step_is_cached(served, tmp_path):
    run_direct(STUDY, tmp_path)
    program = f"""
from pathlib import Path
from pipelines import run_study
read, faults = Path.read_bytes, [OSError(5, "Input/output error")]
def failing_once(path):
    if path.name == "outages.csv" and faults:
        raise faults.pop()
    return read(path)
Path.read_bytes = failing_once
print(len(run_study.with_options(flow_run_name="from-python")({str(STUDY)!r}, {str(tmp_path)!r}).pandas("rates")))
"""
    done = command(sys.executable, "-c", program, env=served.env)
    assert done.stdout == "4\n", done.stderr
    (run,) = served.find("flow_runs", flow_runs={"name": {"any_": ["from-python"]}})
    found = tasks(served, run["id"], len(TASKS))
    assert (found["read"]["run_count"], found["rates"]["state_name"]) == (2, "Cached")


def test_on_a_configured_server_a_scheduled_run_publishes_and_ctrl_c_stops_all(served, tmp_path):
    out, log = tmp_path / "out", with_own_packages(tmp_path) / "log"
    arguments = ["serve", STUDY, "--out", out, "--cron", "* * * * * */10"]  # a sixth field holds seconds
    with background(GRIDREL, *arguments, log=log, cwd=tmp_path, env=served.env) as process:
        assert "Started" not in said(process, log, "Completed")
        family = wait_for(lambda: len(found := process.children(recursive=True)) > 1 and found)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_S) == 0
        wait_for(lambda: all(map(is_gone, family)))
    assert_whole(out, STUDY)
    runs = served.find("flow_runs", deployments={"name": {"any_": ["starter"]}})
    assert any(run["auto_scheduled"] and run["state_name"] == "Completed" for run in runs)
    assert served.find("deployments", deployments={"name": {"any_": ["starter"]}})[0]["paused"]


def test_the_work_pool_deployment_of_the_manual(served, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "operations.md").read_text(encoding="utf-8")
    recipe = re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1]
    recipe = recipe.replace("/srv/studies/north", str(STUDY)).replace("/srv/results/north", str(tmp_path / "out"))
    (tmp_path / "prefect.yaml").write_text(recipe)
    steps = re.search(r"```sh\n(prefect work-pool.*?)```", page, re.DOTALL)[1].splitlines()
    create, deploy, work = ([BIN / "prefect", *line.split()[1:]] for line in steps)
    for arguments in (create, deploy):
        done = command(*arguments, cwd=tmp_path, env=served.env)
        assert done.returncode == 0, done.stdout + done.stderr
    run_id = trigger(served, "north")
    with background(*work, log=tmp_path / "log", cwd=with_own_packages(tmp_path), env=served.env):
        assert ended(served, run_id)["state_name"] == "Completed", (tmp_path / "log").read_text()
    assert_whole(tmp_path / "out", STUDY)


def test_it_waits_for_a_configured_server_that_goes_away(served, tmp_path):
    shutil.copytree(STUDY, tmp_path / "South")
    out, log = tmp_path / "out", tmp_path / "log"
    with background(GRIDREL, "serve", tmp_path / "South", "--out", out, log=log, env=served.env) as process:
        said(process, log, "To trigger it")
        (server,) = (one for one in served.process.children() if "server_process" in " ".join(one.cmdline()))
        served.process.suspend()  # or it would start the server again at once
        try:
            server.kill()
            said(process, log, "does not answer")
        finally:
            served.process.resume()
        said(process, log, "Serving again")
        assert ended(served, trigger(served, "South"))["state_name"] == "Completed"
    assert_whole(out, tmp_path / "South")


def test_it_outlives_its_server_and_stopping_leaves_no_process(served):
    (server,) = (one for one in served.process.children() if "server_process" in " ".join(one.cmdline()))
    server.kill()
    wait_for(lambda: is_gone(server))

    def is_up():
        try:
            return httpx.get(f"{served.api}/health").is_success
        except httpx.TransportError:
            return False

    wait_for(is_up)
    assert ended(served, trigger(served, overrides={"study.seed": 7}))["state_name"] == "Completed"
    assert assert_whole(served.out).manifest["seed"] == 7
    family = served.process.children(recursive=True)
    served.process.terminate()
    assert served.process.wait(PATIENCE_S) == 0
    wait_for(lambda: all(map(is_gone, family)))
