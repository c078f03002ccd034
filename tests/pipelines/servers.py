"""A PostgreSQL server, an S3 server and a webhook, each real, on loopback, and gone when its block ends."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.pipelines.processes import PATIENCE_S, wait_for

PASSWORD = "c0rrect-h0rse"
SECRET_KEY = "dummy-secret-key"


def _need(is_there, what):
    if not is_there and os.environ.get("CI") == "true":
        pytest.fail(f"{what} is not installed, and CI must run its tests")
    if not is_there:
        pytest.skip(f"{what} is not installed")


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def _running(arguments, is_ready, stop, **options):
    with tempfile.TemporaryFile() as log, subprocess.Popen(arguments, stdout=log, stderr=log, **options) as process:
        try:
            wait_for(lambda: process.poll() is not None or is_ready())
            log.seek(0)
            assert process.poll() is None, log.read().decode()
            yield
        finally:
            process.send_signal(stop)
            process.wait(PATIENCE_S)


@contextmanager
def postgresql():
    """The URL of a new database, whose clocks are not UTC's."""
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    _need(initdb and find_spec("psycopg"), 'PostgreSQL (the package postgresql, and the extra "sql")')
    programs, port = Path(initdb).resolve().parent, str(_free_port())
    with tempfile.TemporaryDirectory() as home:
        account = {"cwd": home} | ({"user": "nobody"} if os.geteuid() == 0 else {})  # it will not run as root
        Path(home, "password").write_text(PASSWORD)
        for path in (home, Path(home, "password")) if "user" in account else ():
            shutil.chown(path, account["user"])
        make = [initdb, "-D", "data", "-U", "ops", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-locale", "--no-sync"]  # fmt: skip
        subprocess.run(make, check=True, capture_output=True, **account)
        start = [programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", port, "-k", "", "-F", "-c", "timezone=Asia/Kolkata"]  # fmt: skip
        ask = [programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", port]
        with _running(start, lambda: subprocess.run(ask).returncode == 0, signal.SIGINT, **account):
            yield f"postgresql://ops:{PASSWORD}@127.0.0.1:{port}/postgres"


def run_sql(url, statements):
    import psycopg

    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statements)
        return cursor.fetchall() if cursor.description else None


def s3_environment(port):
    """With an endpoint and keys given, and no profile, no client looks anywhere else."""
    return {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_MAX_ATTEMPTS": "1",
    }


@contextmanager
def s3_server():
    """The environment that leads to it, and a client of boto3's, which gridrel does not use. It lists 7 keys a page."""
    _need(all(map(find_spec, ("moto", "flask", "s3fs"))), 'An S3 server (the extras "dev" and "s3")')
    import boto3

    port = _free_port()

    def is_ready():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    env = s3_environment(port)
    start = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with _running(start, is_ready, signal.SIGTERM, env=os.environ | env | {"MOTO_S3_DEFAULT_MAX_KEYS": "7"}):
        keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": SECRET_KEY, "region_name": "us-east-1"}
        yield env, boto3.client("s3", endpoint_url=env["AWS_ENDPOINT_URL"], **keys)


def objects(client, bucket):
    pages = client.get_paginator("list_objects_v2").paginate(Bucket=bucket)
    keys = [entry["Key"] for page in pages for entry in page.get("Contents", [])]
    return {key: client.get_object(Bucket=bucket, Key=key)["Body"].read() for key in keys}


@contextmanager
def web_server(handler):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.05}, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def webhook():
    """Its URL, and the JSON bodies that it has been sent."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with web_server(Handler) as url:
        yield url, received


def assert_no_password(*things):
    """In these texts and bytes, or in any file or table of these folders."""
    import polars as pl

    for thing in things:
        if isinstance(thing, Path):
            files = [path for path in thing.rglob("*") if path.is_file()]
            assert files
            assert_no_password(*(pl.read_parquet(path).write_json() if path.suffix == ".parquet" else path.read_bytes() for path in files))  # fmt: skip
        else:
            content = thing.encode() if isinstance(thing, str) else thing
            assert PASSWORD.encode() not in content and SECRET_KEY.encode() not in content
