"""Starting the process of a Prefect server. Nothing here imports Prefect, so it can start while the client does."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import pipelines.hosting.prefect_setup  # noqa: F401
from pipelines.hosting import database


def launch(mode: str, ports: Sequence[int], environment: Mapping[str, str]) -> subprocess.Popen:
    """`server_process` has the modes."""
    defaults = {"PREFECT_SERVER_UI_ENABLED": str(mode == "full"), "PREFECT_SERVER_UI_API_URL": "/api"}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "pipelines.hosting.server_process", mode, *map(str, ports)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if os.environ.get("GRIDREL_DEBUG") else subprocess.DEVNULL,
        env={**defaults, **environment},
        text=True,
        # Ctrl-C must leave it up until the run's state is recorded. The second is for Windows.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


@contextmanager
def early_server() -> Iterator[subprocess.Popen | None]:
    """An embedded server on its way up, for `prefect_server` to take over. It ends by itself if a profile has a URL."""
    if os.environ.get("PREFECT_API_URL"):
        yield None
        return
    process = launch("early", [0], os.environ)
    try:
        yield process
    finally:
        if process.returncode is None:
            process.communicate()


def _start_and_stop(environment: Mapping[str, str]) -> None:
    process = launch("early", [0], environment)
    answer = process.communicate()[0].strip()
    if process.returncode:
        raise RuntimeError(f"Prefect's server did not start: {answer or 'its database may be damaged'}")


def prepare_database() -> None:
    """Leaves an empty database in the install, if that can be written, and brings this user's up to date."""
    if not database.template().exists() and os.access(Path(__file__).parent, os.W_OK):
        database.template().parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory() as home:
            file = Path(home) / "prefect.db"
            environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
            url = {"PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{file}"}
            _start_and_stop(environment | url | {"PREFECT_HOME": home})
            database.keep_as_template(file)
    _start_and_stop(os.environ)
