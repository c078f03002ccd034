"""The configured Prefect server, or else one of our own for as long as the command runs."""

import os
import subprocess
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import pipelines.hosting.prefect_setup  # noqa: F401

# isort: split
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, get_current_settings, temporary_settings

from pipelines.hosting.server_launch import launch


class OwnServer:
    """On the first of `ports` that is free; 0 is any. An embedded one has no page and runs no schedules."""

    def __init__(self, ports: Sequence[int], is_embedded: bool) -> None:
        self.ports, self.is_embedded = list(ports), is_embedded
        self._process: subprocess.Popen | None = None

    def start(self, begun: subprocess.Popen | None = None) -> None:
        """Does nothing while it runs; after it has died, starts it at the same address."""
        if self._process and self._process.poll() is None:
            return
        self.stop()
        settings = get_current_settings()
        defaults = {"PREFECT_SERVER_UI_STATIC_DIRECTORY": str(settings.home / "ui")}  # the install may be read-only
        self._process = begun or launch(
            "embedded" if self.is_embedded else "full",
            self.ports,
            defaults | os.environ | settings.to_environment_variables(exclude_unset=True),
        )
        assert self._process.stdout
        answer = self._process.stdout.readline().strip()
        if not answer.isdigit():
            reason = answer or f"its database in {settings.home} may be damaged, or the disk full"
            raise RuntimeError(f"Prefect's server did not start: {reason}")
        self.ports = [int(answer)]

    def stop(self) -> None:
        if self._process:
            self._process.communicate()
            self._process = None


@contextmanager
def prefect_server(
    ports: Sequence[int] = (0,), is_embedded: bool = True, begun: subprocess.Popen | None = None
) -> Iterator[OwnServer | None]:
    """`begun` is the process of an `early_server`."""
    if get_current_settings().api.url:
        yield None
        return
    server = OwnServer(ports, is_embedded)
    try:
        server.start(begun)
        client: dict[Any, Any] = {PREFECT_API_URL: f"http://127.0.0.1:{server.ports[0]}/api"}
        if login := get_current_settings().server.api.auth_string:
            client[PREFECT_API_AUTH_STRING] = login.get_secret_value()
        with temporary_settings(client):
            yield server
    finally:
        server.stop()


def send_records(timeout_s: float) -> bool:
    """Task records and logs wait in queues, and are lost if the server stops first. False if some still wait."""
    with ThreadPoolExecutor(1) as aside:  # under a running event loop, as in a notebook, `drain_all` would not wait
        outcomes = [
            aside.submit(service.drain_all, timeout=timeout_s, at_exit=False).result()
            for service in (EventsWorker, APILogWorker)
        ]
    return not any(waiting for _, waiting in outcomes)  # type: ignore[misc]
