"""Against real Prefect servers, on loopback. Most tests share the one that `gridrel serve` starts."""

import json
import re
import shutil
import signal
import sqlite3
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import httpx
import polars as pl
import psutil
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
from tests.pipelines.report.browser import chromium, needs_chromium
from tests.pipelines.servers import PASSWORD, assert_no_password, objects, postgresql, run_sql, s3_server, webhook

pytestmark = pytest.mark.xdist_group("prefect")
STUDY = EXAMPLES / "starter"
STEPS = [step.name for step in plan(["equipment", "outages"], (), Settings())]
STAGES = sorted(["read", *STEPS, "publish"])
TASKS = sorted(["settings", "read equipment", "read outages", "validate", *STEPS, "publish"])
LOGIN = ("operator", "l0gin-w0rd")
MARKUP = "![p](p.png) <b>*b*</b> `c` | http://127.0.0.1/x"
ZONE = ZoneInfo("Asia/Kolkata")
QUICK = {"PREFECT_RUNNER_POLL_FREQUENCY": "1", "PREFECT_API_URL": ""}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return {"PREFECT_HOME": str(tmp_path_factory.mktemp("home"))} | QUICK


def ask(method, url, body=None):
    """A server whose database is busy answers 503, and Prefect's own client then asks again."""
    answer = wait_for(
        lambda: (found := httpx.request(method, url, json=body, timeout=60, auth=LOGIN)).status_code != 503 and found
    )
    return answer.raise_for_status().json()


def said(process, log, words):
    wait_for(lambda: words in log.read_text() or process.poll() is not None)
    assert words in log.read_text()
    return log.read_text()


def test_the_embedded_server_records_each_step_and_dask_gives_the_results_of_direct(tmp_path, home):
    with_own_packages(tmp_path)
    done = gridrel("run", STUDY, "--out", "out", "--dask", "local", "--set", "study.threads=1", cwd=tmp_path, env=home)
    assert done.returncode == 0, done.stderr
    assert sorted({line.split(":")[0] for line in done.stderr.splitlines()}) == STAGES
    with closing(sqlite3.connect(Path(home["PREFECT_HOME"]) / "prefect.db")) as database:
        found = database.execute("select name, state_name from task_run order by name").fetchall()
    assert found == [(name, "Completed") for name in TASKS]
    assert_same_results(open_run(tmp_path / "out"), run_direct(STUDY, tmp_path / "direct"))


@pytest.mark.parametrize("victim", ["server", "run"])
@pytest.mark.long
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


@pytest.mark.long
def test_a_server_that_is_gone_from_the_start_is_a_plain_failure(tmp_path):
    with dead_port() as port:
        env = {"PREFECT_HOME": str(tmp_path), "PREFECT_API_URL": f"http://127.0.0.1:{port}/api"}
        for name in ("run", "serve"):
            done = gridrel(name, STUDY, "--out", tmp_path / "out", env=env)
            assert (done.returncode, "Traceback" in done.stderr, str(port) in done.stderr) == (1, False, True)
        done = gridrel("serve", STUDY, "--out", tmp_path / "out", "--cron", "daily", env=env)
        assert (done.returncode, "--cron" in done.stderr) == (2, True)


def at_a_utility(proxy_port):
    """A login, and a proxy that cannot reach this machine."""
    proxies = dict.fromkeys(
        ("HTTP_PROXY", "http_proxy", "HTTPS_PROXY", "https_proxy"), f"http://127.0.0.1:{proxy_port}"
    )
    return proxies | {"NO_PROXY": "", "no_proxy": "", "PREFECT_SERVER_API_AUTH_STRING": ":".join(LOGIN)}


@pytest.fixture(scope="module")
def served(tmp_path_factory, home):
    folder = with_own_packages(tmp_path_factory.mktemp("served"))
    shutil.copytree(STUDY, folder / "North 2.1")
    settings = f'[study]\ntimezone = "{ZONE}"\nwindow = "30 years"\nbad_rows = "skip"\n[serve]\nallow = []\n'
    (folder / "North 2.1" / "study.toml").write_text(settings + '[publish]\nweb_url = "http://127.0.0.1/north/"')
    with (folder / "North 2.1" / "outages.csv").open("a") as file:
        file.write(f"{MARKUP},2021-01-01 10:00,2021-01-01 11:00,forced,tree\n")
    hour, log = (datetime.now(ZONE) + timedelta(hours=6)).hour, folder / "log"
    arguments = ["serve", "North 2.1", "--out", "out", "--port", "0", "--cron", f"0 {hour} * * *"]
    with dead_port() as proxy, background(GRIDREL, *arguments, log=log, cwd=folder, env=home | at_a_utility(proxy)) as process:  # fmt: skip
        api = re.search(r"http://127\.0\.0\.1:\d+/api", said(process, log, "To trigger it"))[0]

        def find(what, **filters):
            return ask("POST", f"{api}/{what}/filter", filters)

        env = home | {"PREFECT_API_URL": api, "PREFECT_API_AUTH_STRING": ":".join(LOGIN)}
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


def logs(served, run_id, last_words):
    def recorded():
        lines = [line["message"] for line in served.find("logs", logs={"flow_run_id": {"any_": [run_id]}})]
        return any(last_words in line for line in lines) and lines

    return wait_for(recorded)


def events(served, run_id):
    of_run = {"event": {"prefix": ["gridrel."]}, "related": {"id": [f"prefect.flow-run.{run_id}"]}}
    return [event["event"] for event in wait_for(lambda: served.find("events", filter=of_run)["events"])]


def edges(served, run_id):
    """Of the graph that the run's page draws."""
    nodes = dict(ask("GET", f"{served.api}/flow_runs/{run_id}/graph-v2")["nodes"])
    return {(nodes[parent["id"]]["label"], node["label"]) for node in nodes.values() for parent in node["parents"]}


def save_block(served, kind, name, data):
    block_type = ask("GET", f"{served.api}/block_types/slug/{kind}")["id"]
    schema = served.find("block_schemas", block_schemas={"block_type_id": {"any_": [block_type]}})[0]["id"]
    body = {"name": name, "data": data, "block_type_id": block_type, "block_schema_id": schema}
    ask("POST", f"{served.api}/block_documents/", body)


def own_server(served):
    (server,) = (one for one in served.process.children() if "server_process" in " ".join(one.cmdline()))
    return server


def test_its_server_is_on_loopback_with_a_page_and_the_schedule_is_in_the_zone_of_the_study(served):
    assert listening_hosts(served.process) == {"127.0.0.1"}
    assert "<html" in httpx.get(served.api.removesuffix("api"), follow_redirects=True, timeout=60).text
    planned = wait_for(lambda: served.find("flow_runs", flow_runs={"state": {"type": {"any_": ["SCHEDULED"]}}}))
    times = [datetime.fromisoformat(run["expected_start_time"]).astimezone(ZONE) for run in planned]
    assert {(time.hour, time.minute) for time in times} == {(served.hour, 0)}


def test_its_server_asks_for_the_login_and_stays_up_at_a_consoles_ctrl_c(served, tmp_path):
    own_server(served).send_signal(signal.SIGINT)
    server = own_server(served)
    assert httpx.post(f"{served.api}/deployments/filter", timeout=60).status_code == 401
    done = gridrel("serve", STUDY, "--out", tmp_path, env=served.env | {"PREFECT_API_AUTH_STRING": "operator:wrong"})
    assert (done.returncode, "PREFECT_API_AUTH_STRING" in done.stderr) == (1, True) and not is_gone(server)
    assert LOGIN[1] not in served.log.read_text() and "unconfined" not in served.log.read_text()


@pytest.fixture(scope="module")
def triggered(served):
    parameters = ["-p", 'overrides={"rates.estimator": "own"}', "-p", "only=rates,life"]
    done = command(BIN / "prefect", "deployment", "run", "run-study/North 2.1", *parameters, env=served.env)
    run_id = re.search(r"UUID: (\S+)", done.stdout)[1]
    assert ended(served, run_id)["state_name"] == "Completed"
    return run_id, assert_whole(served.out)


def test_a_triggered_run_takes_overrides_and_its_graph_has_the_real_dependencies(served, triggered):
    run_id, run = triggered
    assert set(run.polars("rates")["basis"]) == {"own"} and run.polars("runs")["window_start"][0] is not None
    steps = [step.name for step in plan(["equipment", "outages"], ["rates", "life"], Settings())]
    tasks(served, run_id, len(TASKS) - len(STEPS) + len(steps))
    found = edges(served, run_id)

    def before(task):
        return {first for first, second in found if second == task}

    assert before("read outages") == before("read equipment") == {"settings"}
    assert before("validate") == {"read equipment", "read outages"}
    assert before("history") == {"read equipment", "read outages", "validate"}
    assert before("rates") == {"read equipment", "history"}
    assert before("fits") == {"history"}
    assert before("distributions") == {"read equipment", "rates", "fits"}
    assert before("publish") == set(steps)


def test_its_log_says_what_each_step_read_made_and_doubted(served, triggered):
    text = "\n".join(logs(served, triggered[0], "publish: Published"))
    assert "read outages: Read outages.csv" in text and "Finished in state" not in text
    assert "history: Read equipment (4 rows), outages (6 rows)" in text and "rates: Made rates (4 rows)" in text
    assert f'validate: error: outages.csv, row 8, column "equipment_id", value "{MARKUP}"' in text


def test_its_artifacts_link_to_the_report_and_keep_users_text_as_text(served, triggered):
    run_id, run = triggered
    shown = artifacts(served, run_id)
    assert {row["step"] for row in json.loads(shown["north-2-1-steps"])} >= {"read", "history", "rates", "publish"}
    assert "    Rates: " in shown["north-2-1-headlines"] and run.run_id in shown["north-2-1-headlines"]
    assert shown["north-2-1-report"].endswith(f"](http://127.0.0.1/north/runs/{run.run_id}/report.html)")
    problems = json.loads(shown["north-2-1-problems"])
    assert [row["code"] for row in problems] == run.polars("problems")["code"].to_list()
    assert [row["value"] for row in problems if row["row"] == 8] == [f"`` {MARKUP} ``"]


@needs_chromium
def test_its_page_opens_with_the_login_and_draws_no_users_markup(served, triggered):
    site = served.api.removesuffix("/api")
    (problems,) = served.find("artifacts", artifacts={"key": {"any_": ["north-2-1-problems"]}}, flow_runs={"id": {"any_": [triggered[0]]}})  # fmt: skip
    with chromium() as browser:
        page = browser.new_page()
        page.set_default_timeout(120_000)
        page.route(lambda url: not url.startswith(site), lambda route: route.abort())
        page.goto(f"{site}/v2/login")
        page.fill("input[type=password]", ":".join(LOGIN))
        page.keyboard.press("Enter")
        page.wait_for_url("**/dashboard*")
        page.goto(f"{site}/v2/artifacts/artifact/{problems['id']}")
        page.get_by_text(MARKUP).first.wait_for()
        assert page.locator("table img, table b, table a").count() == 0


def test_a_trigger_cannot_reach_outside_and_a_refusal_is_its_message_and_an_event(served, tmp_path):
    (tmp_path / "private.csv").write_text("private first line\n1\n")
    run_id = trigger(served, overrides={"tables.outages.path": str(tmp_path / "private.csv")})
    run = ended(served, run_id)
    message = run["state"]["message"]
    assert (run["state_name"], run["run_count"]) == ("Failed", 1)
    assert message.startswith("Refused: 1 error. Nothing was published.\nerror: study.toml") and "outside" in message
    assert tasks(served, run_id, 1)["settings"]["run_count"] == 1
    assert logs(served, run_id, "Refused")[1:] == [message] and events(served, run_id) == ["gridrel.run.refused"]
    assert json.loads(artifacts(served, run_id)["north-2-1-problems"])[0]["column"] == "tables.outages.path"
    assert "Traceback" not in said(served.process, served.log, "outside what the served study may use")


@pytest.mark.long
def test_from_a_notebook_a_passing_read_error_is_retried_and_an_unchanged_step_is_cached(served, home, tmp_path):
    """With no server set, so that Prefect starts its own; it keeps its records where the served one does."""
    run_direct(STUDY, tmp_path, only="rates")
    program = f"""
import asyncio
from pathlib import Path
from pipelines import InputError, run_study
read, faults = Path.read_bytes, [OSError(5, "Input/output error")]
def failing_once(path):
    if path.name == "outages.csv" and faults:
        raise faults.pop()
    return read(path)
Path.read_bytes = failing_once
async def cell():
    flow = run_study.with_options(flow_run_name="from-python")
    print(len(flow({str(STUDY)!r}, {str(tmp_path)!r}, only="rates").pandas("rates")))
    try:
        run_study({str(STUDY)!r}, {str(tmp_path)!r}, {{"rates.estimater": "own"}})
    except InputError as refusal:
        print(refusal.problems["column"][0])
asyncio.run(cell())
"""
    with dead_port() as proxy:
        done = command(sys.executable, "-c", program, env=home | at_a_utility(proxy) | {"PREFECT_API_AUTH_STRING": ":".join(LOGIN)})  # fmt: skip
    assert done.stdout == "4\nrates.estimater\n", done.stderr
    (run,) = served.find("flow_runs", flow_runs={"name": {"any_": ["from-python"]}})
    found = served.find("task_runs", flow_runs={"id": {"any_": [run["id"]]}}, sort="EXPECTED_START_TIME_ASC")
    states = [(task["name"], task["state_name"]) for task in found if task["name"] in ("read outages", "rates")]
    assert states == [("read outages", "Failed"), ("read outages", "Completed"), ("rates", "Cached")]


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


@pytest.mark.long
def test_a_scheduled_run_goes_from_postgresql_to_s3_and_no_password_is_written_or_printed(served, tmp_path):
    (folder := tmp_path / "oms").mkdir()
    (folder / "study.toml").write_text("""
        tables.outages = { connection = "block:oms", query = "select * from log where approved" }
        tables.equipment.path = "s3://exports/register/*.csv"
        publish.copy_to = "s3://dashboards/north"
        study = { start = 2023-01-01, end = 2024-01-01 }
    """)
    out, log = tmp_path / "out", tmp_path / "log"
    with postgresql() as url, s3_server() as (env, s3):
        run_sql(url, """create table log as select 'A' equipment_id, timestamptz '2023-01-05 10:00Z' + n * interval '30 days' "start",
            n * 1.5 duration_h, n < 4 approved from generate_series(1, 5) n""")  # fmt: skip
        for bucket in ("exports", "dashboards"):
            s3.create_bucket(Bucket=bucket)
        s3.put_object(Bucket="exports", Key="register/lines.csv", Body="equipment_id,type\nA,line\n")
        save_block(served, "secret", "oms", {"value": url})
        arguments = ["serve", folder, "--out", out, "--cron", "* * * * * */5"]
        with background(GRIDREL, *arguments, log=log, env=served.env | env) as process:
            wait_for(
                lambda: re.search(r": (Completed|Failed|Crashed)\.", log.read_text()) or process.poll() is not None
            )
            process.terminate()
            assert process.wait(PATIENCE_S) == 0 and "Completed" in log.read_text() and "unconfined" in log.read_text()
        copied = objects(s3, "dashboards")
    named = json.loads(copied["north/latest.json"])["path"]
    statistics = pl.read_parquet(copied[f"north/{named}/outage_statistics.parquet"])
    assert statistics.select("type", "failures", "forced_h").rows() == [("line", 3, 9.0)]
    completed = {"state": {"type": {"any_": ["COMPLETED"]}}}
    run = served.find("flow_runs", deployments={"name": {"any_": ["oms"]}}, flow_runs=completed)[0]
    lines = logs(served, run["id"], "copy: Copied")
    assert run["auto_scheduled"] and wait_for(lambda: ("publish", "copy") in edges(served, run["id"]))
    assert PASSWORD in url
    assert_no_password(out, log.read_text(), *copied.values(), *lines, json.dumps([run, artifacts(served, run["id"])]))


@pytest.fixture(scope="module")
def restarted(served, tmp_path_factory):
    """`north/study`, served on a schedule, killed, and served again with `--notify` once it has missed some runs."""
    folder = tmp_path_factory.mktemp("two")
    for region in ("north", "south"):
        shutil.copytree(STUDY, folder / region / "study")
    (folder / "north" / "study" / "study.toml").write_text('[publish]\non_doubt = "hold"')
    out, log = folder / "out", folder / "log"
    arguments = [GRIDREL, "serve", folder / "north" / "study", "--out", out]
    seldom = served.env | {"PREFECT_RUNNER_POLL_FREQUENCY": "600"}  # so that it has begun no run when it is killed
    with background(*arguments, "--cron", "* * * * * */2", log=log, env=seldom) as process:
        said(process, log, "To trigger it")

    def overdue():
        due = {"state": {"type": {"any_": ["SCHEDULED"]}}, "expected_start_time": {"before_": datetime.now(UTC).isoformat()}}  # fmt: skip
        return [run["id"] for run in served.find("flow_runs", deployments={"name": {"any_": ["study"]}}, flow_runs=due)]

    missed = wait_for(overdue)
    run_direct(folder / "north" / "study", out)
    lines = (STUDY / "outages.csv").read_text().splitlines(True)
    (folder / "north" / "study" / "outages.csv").write_text("".join(lines[:3]))
    waiting = trigger(served, "study")
    with webhook() as (url, received):
        template = {"subject": "{{subject}}", "body": "{{body}}"}
        save_block(served, "custom-webhook", "ops", {"name": "ops", "url": url, "json_data": template})
        with background(*arguments, "--notify", "ops", log=log, env=served.env) as process:
            said(process, log, "To trigger it")
            yield SimpleNamespace(process=process, folder=folder, out=out, log=log, missed=missed, waiting=waiting, received=received)  # fmt: skip


@pytest.mark.long
def test_after_kill_9_missed_runs_are_not_made_up(served, restarted):
    runs = served.find("flow_runs", flow_runs={"id": {"any_": restarted.missed}})
    assert {(run["state_name"], run["run_count"]) for run in runs} == {("Missed", 0)}
    assert "Not made up" in restarted.log.read_text()


@pytest.mark.long
def test_a_held_run_fails_as_held_with_its_event_and_its_notification(served, restarted):
    run = ended(served, restarted.waiting)  # a triggered run does wait for the restart
    assert (run["state_type"], run["state_name"]) == ("FAILED", "Held")
    assert events(served, run["id"]) == ["gridrel.run.held"] and len(list((restarted.out / "held").iterdir())) == 1
    (sent,) = wait_for(lambda: restarted.received)
    assert sent["subject"] == "gridrel: a run of study was held back"
    assert "gridrel promote" in sent["body"] and "table-shrank" in sent["body"] and run["name"] in sent["body"]


@pytest.mark.long
def test_a_refused_run_and_one_that_is_killed_are_notified(served, restarted):
    ended(served, restarted.waiting)
    ended(served, trigger(served, "study", only="ratse"))
    wait_for(lambda: len(restarted.received) == 2)
    with FileLock(restarted.out / ".gridrel" / "lock"):  # holds the run short of its end
        run_id = trigger(served, "study", only="rates")
        wait_for(lambda: ask("GET", f"{served.api}/flow_runs/{run_id}")["state_type"] == "RUNNING")
        (running,) = (one for one in restarted.process.children() if "spawn_main" in " ".join(one.cmdline()))
        running.kill()
    assert ended(served, run_id)["state_name"] == "Crashed" and events(served, run_id) == ["gridrel.run.failed"]
    _, refused, killed = wait_for(lambda: len(restarted.received) == 3 and restarted.received)
    assert refused["subject"].endswith("was refused") and 'mean "rates"' in refused["body"]
    assert killed["subject"].endswith("study failed") and "Traceback" not in restarted.log.read_text()


@pytest.mark.long
def test_another_study_of_the_same_name_is_refused_and_so_is_an_unknown_block(served, restarted):
    south = ["serve", restarted.folder / "south" / "study", "--out", restarted.folder / "south" / "out"]
    done = gridrel(*south, env=served.env)
    assert (done.returncode, "--name" in done.stderr, "north" in done.stderr) == (2, True, True)
    north = ask("GET", f"{served.api}/deployments/name/run-study/study")
    assert not north["paused"] and "north" in north["parameters"]["study"]
    done = gridrel(*south, "--name", "south", "--notify", "opps", env=served.env)
    assert (done.returncode, "custom-webhook/ops" in done.stderr) == (2, True)


@pytest.mark.long
def test_stopping_leaves_a_run_that_has_begun_to_publish_completed(served, restarted):
    with FileLock(restarted.out / ".gridrel" / "lock"):  # holds the run inside its last task
        run_id = trigger(served, "study", only="rates", overrides={"publish.on_doubt": "warn"})
        publishing = {"name": {"any_": ["publish"]}}
        wait_for(lambda: served.find("task_runs", flow_runs={"id": {"any_": [run_id]}}, task_runs=publishing))
        restarted.process.send_signal(signal.SIGINT)
        with pytest.raises(psutil.TimeoutExpired):  # it asks the run to stop, and waits
            restarted.process.wait(3)
    assert restarted.process.wait(PATIENCE_S) == 0
    assert ended(served, run_id)["state_name"] == "Completed" and "Cancel" not in restarted.log.read_text()
    assert assert_whole(restarted.out, restarted.folder / "north" / "study").polars("runs").height == 2


@pytest.mark.long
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


@pytest.mark.long
def test_it_waits_for_a_configured_server_that_goes_away(served, tmp_path):
    out, log = tmp_path / "out", tmp_path / "log"
    with background(GRIDREL, "serve", STUDY, "--out", out, "--name", "South", log=log, env=served.env) as process:
        said(process, log, "To trigger it")
        server = own_server(served)
        served.process.suspend()  # or it would start the server again at once
        try:
            server.kill()
            said(process, log, "does not answer")
        finally:
            served.process.resume()
        said(process, log, "Serving again")
        assert ended(served, trigger(served, "South"))["state_name"] == "Completed"
    assert_whole(out, STUDY)


@pytest.mark.long
def test_it_outlives_its_server_and_stopping_leaves_no_process(served):
    server = own_server(served)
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
