"""Tables from a URL, and `copy_to`: on a real S3 server, a web server and a folder."""

import hashlib
import json
import shutil
import traceback
from functools import partial
from http.server import SimpleHTTPRequestHandler
from itertools import count

import pytest
from typer.testing import CliRunner

from pipelines import InputError, open_run, promote, run_direct
from pipelines.cli import app
from pipelines.ingest import study as reading
from pipelines.ingest.sources.remote import remote_files
from pipelines.ingest.study import read_study
from schemas.passwords import without_passwords
from tests.pipelines.processes import dead_port
from tests.pipelines.servers import PASSWORD, assert_no_password, objects, s3_environment, s3_server, web_server

pytestmark = pytest.mark.xdist_group("stores")
HEADER = "equipment_id,failures_per_year,mttr_h\n"
EQUIPMENT = HEADER + "".join(f"A{n},2,10\n" for n in range(10))
BUCKETS = (f"bucket-{n}" for n in count())


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr("pipelines.running.runner.READ_AGAIN_AFTER_S", (0,))
    monkeypatch.setattr("pipelines.running.runner.COPY_AGAIN_AFTER_S", ())


@pytest.fixture(scope="module")
def server():
    with s3_server() as (env, client):
        yield env, client


@pytest.fixture
def s3(server, monkeypatch):
    env, client = server
    for name, value in env.items():
        monkeypatch.setenv(name, value)
    client.create_bucket(Bucket=(bucket := next(BUCKETS)))
    return client, bucket


def files_of(run):
    return {path.name: path.read_bytes() for path in run.path.iterdir()}


def under(found, prefix):
    return {key.removeprefix(prefix): content for key, content in found.items() if key.startswith(prefix)}


def in_folder(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_copied(found, *runs):
    assert json.loads(found["latest.json"])["run_id"] == runs[-1].run_id
    assert under(found, "latest/") == files_of(runs[-1])
    assert {key.split("/")[0] for key in under(found, "runs/")} == {run.run_id for run in runs}


def test_a_glob_in_a_bucket_stacks_its_files_with_a_local_one(study, s3):
    client, bucket = s3
    for key, text in {"b.csv": "B,1,1\n", "a.csv": "A,1,1\n", "a.txt": "X,1,1\n", "._a.csv": "?"}.items():
        client.put_object(Bucket=bucket, Key=f"register/{key}", Body=HEADER + text)
    paths = ["own.csv", f"s3://{bucket}/register/*.csv", f"s3://{bucket}/register/a.csv"]
    read = read_study(study(toml=f"[tables.equipment]\npath = {paths}", own=HEADER + "C,1,1\n"))
    names = [f"s3://{bucket}/register/{name}.csv" for name in "ab"]
    assert read.tables["equipment"].select("equipment_id", "_file").rows() == [*zip("CAB", ["own.csv", *names], strict=True)]  # fmt: skip
    assert read.inputs[2]["sha256"] == hashlib.sha256(f"{HEADER}A,1,1\n".encode()).hexdigest()
    assert read.problems.is_empty()


def test_a_listing_of_more_than_one_page_is_whole(s3):
    client, bucket = s3
    for n in range(17):
        client.put_object(Bucket=bucket, Key=f"log/{n:04}.csv", Body=b"x")
    assert client.list_objects_v2(Bucket=bucket)["IsTruncated"]
    assert [file.name[-8:-4] for file in remote_files(f"s3://{bucket}/log/*.csv")] == [f"{n:04}" for n in range(17)]


@pytest.mark.parametrize("key", ["a.csv", "b.csv"], ids=["rewritten", "added"])
def test_an_object_that_changes_while_the_study_is_read_is_read_again(study, s3, tmp_path, monkeypatch, key):
    client, bucket = s3
    client.put_object(Bucket=bucket, Key="a.csv", Body=HEADER + "A,1,1\n")
    read_sheets, changes = reading.read_sheets, [partial(client.put_object, Bucket=bucket, Key=key, Body=HEADER + "B,2,1\n")]  # fmt: skip

    def interrupted(*arguments, **options):
        if changes:
            changes.pop()()
        return read_sheets(*arguments, **options)

    monkeypatch.setattr(reading, "read_sheets", interrupted)
    run = run_direct(study(toml=f'[tables.equipment]\npath = "s3://{bucket}/*.csv"'), tmp_path / "out", only="rates")
    assert run.polars("rates")["equipment_id"].to_list() == (["B"] if key == "a.csv" else ["A", "B"])


@pytest.mark.parametrize("name", ["none.csv", "none/*.csv"])
def test_no_match_is_refused_but_a_store_that_does_not_answer_is_a_failure(study, s3, monkeypatch, name):
    folder = study(toml=f'[tables.equipment]\npath = "s3://{s3[1]}/{name}"')
    with pytest.raises(InputError, match="No file matches this URL"):
        read_study(folder)
    monkeypatch.setattr("s3fs.S3FileSystem.retries", 1)
    with dead_port() as port, pytest.raises(ConnectionError, match="was not read"):
        monkeypatch.setenv("AWS_ENDPOINT_URL", s3_environment(port)["AWS_ENDPOINT_URL"])
        read_study(folder)


def test_a_web_servers_files_and_the_secrets_in_their_urls(study, tmp_path):
    pytest.importorskip("aiohttp")
    (site := tmp_path / "site").mkdir()
    (site / "register.csv").write_text(EQUIPMENT)

    def settings(url):
        return study(toml=f'[tables.equipment]\npath = "{url}"', **{"equipmnet.csv": EQUIPMENT})

    with web_server(partial(SimpleHTTPRequestHandler, directory=site)) as url:
        with_login = url.replace("//", f"//ops:{PASSWORD}@")
        run = run_direct(settings(f"{with_login}/register.csv?token={PASSWORD}"), tmp_path / "out")
        with pytest.raises(InputError, match="No file matches") as missing:
            read_study(settings(f"{url}/other.csv?sig={PASSWORD}"))
    with dead_port() as port, pytest.raises(ConnectionError) as failure:
        read_study(settings(f"http://ops:{PASSWORD}@127.0.0.1:{port}/register.csv"))
    assert run.polars("rates").height == 10 and "password-in-settings" in run.polars("problems")["code"]
    assert_no_password(tmp_path / "out", *("".join(traceback.format_exception(fault.value)) for fault in (missing, failure)))  # fmt: skip


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("postgresql://ops:a/b@c d@host:5432/oms", "postgresql://ops:***@host:5432/oms"),
        ("postgresql://ops@host:5432/oms?password=a&sslmode=require", "postgresql://ops@host:5432/oms?password=***&sslmode=require"),
        ("mssql+pyodbc:///?odbc_connect=UID%3Dops%3BPWD%3Da", "mssql+pyodbc:///?odbc_connect=UID%3Dops%3BPWD%3D***"),
        ("Driver={ODBC};UID=ops;PWD={a;b};Encrypt=yes", "Driver={ODBC};UID=ops;PWD=***;Encrypt=yes"),
        ("https://host/log.csv?X-Amz-Signature=a&day=1", "https://host/log.csv?X-Amz-Signature=***&day=1"),
        ("abfs://exports@account.example/log.csv", None),
        ("s3://exports/year=2024/key=a/*.csv", None),
        ("env:OMS_PASSWORD_URL", None),
    ],
)  # fmt: skip
def test_what_counts_as_a_password(text, shown):
    assert without_passwords(text) == without_passwords(shown or text) == (shown or text)


def test_each_run_is_copied_with_its_manifest_last_and_then_named(study, s3, tmp_path, monkeypatch):
    import s3fs

    client, bucket = s3
    written, call = [], s3fs.S3FileSystem._call_s3

    async def noting(self, method, *arguments, **options):
        if method == "put_object":
            written.append(options["Key"].removeprefix("north/"))
        return await call(self, method, *arguments, **options)

    monkeypatch.setattr(s3fs.S3FileSystem, "_call_s3", noting)
    client.put_object(Bucket=bucket, Key="north/latest/notes.txt", Body=b"mine")
    folder = study(equipment=EQUIPMENT, toml=f'[publish]\ncopy_to = "s3://{bucket}/north/"\nkeep_runs = 1')
    first = run_direct(folder, tmp_path / "out")
    first_files, switch = files_of(first), written.index("latest.json")
    assert written[switch - 1] == f"runs/{first.run_id}/manifest.json" and switch == len(first_files)
    second = run_direct(folder, tmp_path / "out", only="rates")
    found = under(objects(client, bucket), "north/")
    assert found.pop("latest/notes.txt") == b"mine" and set(second.tables) < set(first.tables)
    assert_copied(found, first, second)
    assert under(found, f"runs/{first.run_id}/") == first_files and not first.path.exists()


def test_a_failed_copy_leaves_the_run_whole_exits_with_1_and_the_next_run_mends_it(study, s3, tmp_path):
    client, bucket = s3[0], f"{s3[1]}-later"
    folder, out = study(equipment=EQUIPMENT, toml=f'[publish]\ncopy_to = "s3://{bucket}"'), tmp_path / "out"
    done = CliRunner().invoke(app, ["run", str(folder), "--out", str(out), "--direct"])
    assert done.exit_code == 1 and f"not copied to s3://{bucket}" in done.stderr and "Published" in done.stdout
    first = open_run(out)
    client.create_bucket(Bucket=bucket)
    second = run_direct(folder, out)
    assert_copied(found := objects(client, bucket), first, second)
    assert under(found, f"runs/{first.run_id}/") == files_of(first)


def test_a_copy_that_breaks_off_at_any_file_leaves_the_named_run_whole(study, tmp_path, monkeypatch):
    folder = study(equipment=EQUIPMENT, toml='[report]\nis_enabled = false\n[publish]\ncopy_to = "../copy"')
    runs, copy = [run_direct(folder, out := tmp_path / "out", only="rates")], shutil.copyfile
    for room in count():
        left = iter(range(room))

        def until_full(source, to, left=left):
            if next(left, None) is None:
                raise OSError(28, "No space left on device")
            return copy(source, to)

        with monkeypatch.context() as patched:
            patched.setattr(shutil, "copyfile", until_full)
            try:
                runs.append(run_direct(folder, out, only="rates"))
                break
            except OSError as fault:
                assert "not copied" in str(fault) and "No space" in str(fault)
        found = in_folder(tmp_path / "copy")
        named = open_run(out / json.loads(found["latest.json"])["path"])
        assert under(found, f"runs/{named.run_id}/") == files_of(named)
        assert "latest/manifest.json" not in found or under(found, "latest/") == files_of(named)
        runs += [open_run(out), run_direct(folder, out, only="rates")]
        assert_copied(in_folder(tmp_path / "copy"), *runs)
    assert room >= 6


def test_a_held_run_is_copied_only_once_it_is_promoted_and_a_what_if_never(study, tmp_path):
    folder = study(equipment=EQUIPMENT, toml='[publish]\non_doubt = "hold"\ncopy_to = "../copy"')
    first = run_direct(folder, out := tmp_path / "out")
    run_direct(folder, tmp_path / "what-if", {"publish.copy_to": ""})
    held = run_direct(study(equipment=HEADER + "A0,2,10\n"), out)
    assert held.is_held
    assert_copied(in_folder(tmp_path / "copy"), first)
    promoted = promote(held.path)
    assert_copied(in_folder(tmp_path / "copy"), first, promoted)


def test_the_output_folder_cannot_be_its_own_copy(study, tmp_path):
    with pytest.raises(OSError, match="the output folder itself"):
        run_direct(study(equipment=EQUIPMENT, toml='[publish]\ncopy_to = "../out"'), tmp_path / "out")
    assert open_run(tmp_path / "out").polars("rates").height == 10
