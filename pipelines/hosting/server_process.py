"""A Prefect server on loopback that stops when its standard input closes, so it never outlives its parent.

Its mode is `full`; or `embedded`, with no page and no schedules; or `early`, which is embedded, but ends at once if the
settings name a server. It prints one line: its port once it is ready, or else why it could not start.
"""

import gc
import os
import signal
import socket
import sys
import threading
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pipelines.hosting.prefect_setup  # noqa: F401
from pipelines.hosting import database

_GRACE_S = 20


def _listen(ports: list[int]) -> socket.socket:
    for port in ports[:-1]:
        try:
            return socket.create_server(("127.0.0.1", port))
        except OSError:
            continue
    return socket.create_server(("127.0.0.1", ports[-1]))


def _embedded_settings(file: Path | None) -> dict[Any, Any]:
    """Leaves out what one run has no use for: the types of block, which only the page lists, and idle automations."""
    from prefect import settings as names

    lean = {names.PREFECT_API_BLOCKS_REGISTER_ON_START: False, names.PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION: False}
    if file and not database.may_have_automations(file):
        lean[names.PREFECT_API_SERVICES_TRIGGERS_ENABLED] = False
    return lean


def _serve(mode: str, ports: list[int]) -> None:
    listener, is_embedded = _listen(ports), mode != "full"
    gc.disable()  # until it is up: imports make many objects and no garbage

    import uvicorn
    from filelock import FileLock
    from prefect.settings import get_current_settings, temporary_settings

    settings = get_current_settings()
    if mode == "early" and settings.api.url:
        return
    settings.home.mkdir(parents=True, exist_ok=True)
    starting = FileLock(settings.home / "gridrel-start.lock")  # two servers would both set up a new database
    url = settings.server.database.connection_url
    file = database.sqlite_file(url.get_secret_value() if url else "")

    class Server(uvicorn.Server):
        async def startup(self, sockets: Any = None) -> None:
            with starting:
                await super().startup(sockets)
            gc.freeze()
            gc.enable()
            threading.Thread(target=self.follow_parent, daemon=True).start()
            if self.started:
                os.write(1, f"{listener.getsockname()[1]}\n".encode())

        def handle_exit(self, sig: int, frame: Any) -> None:
            if sig != signal.SIGINT:  # a console may send Ctrl-C to all its processes; the parent stops this one last
                super().handle_exit(sig, frame)

        def follow_parent(self) -> None:
            os.read(0, 1)
            self.should_exit = True
            threading.Event().wait(_GRACE_S)
            os._exit(1)

    if file:
        with starting:
            database.begin_from_template(file)
    with temporary_settings(_embedded_settings(file)) if is_embedded else nullcontext():
        from prefect.server.api.server import create_app

        with starting:
            app = create_app(ephemeral=is_embedded, final=True)
        Server(uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=5)).run([listener])


if __name__ == "__main__":
    try:
        _serve(sys.argv[1], [int(port) for port in sys.argv[2:]])
    except Exception as fault:
        print(" ".join(str(fault).split()), flush=True)
        raise
    os._exit(0)  # its records are committed, and the parent would wait a second for Python to tidy up
