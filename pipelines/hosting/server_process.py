"""A Prefect server on loopback that stops when its standard input closes, so it never outlives its parent.

It prints one line: its port once it is ready, or else why it could not start.
"""

import os
import signal
import socket
import sys
import threading
from typing import Any

_GRACE_S = 20


def _listen(ports: list[int]) -> socket.socket:
    for port in ports[:-1]:
        try:
            return socket.create_server(("127.0.0.1", port))
        except OSError:
            continue
    return socket.create_server(("127.0.0.1", ports[-1]))


def _serve(is_embedded: bool, ports: list[int]) -> None:
    listener = _listen(ports)

    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    starting = FileLock(home / "gridrel-start.lock")  # two servers would both set up a new database

    class Server(uvicorn.Server):
        async def startup(self, sockets: Any = None) -> None:
            with starting:
                await super().startup(sockets)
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

    with starting:
        app = create_app(ephemeral=is_embedded, final=True)
    Server(uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=5)).run([listener])


if __name__ == "__main__":
    try:
        _serve(sys.argv[1] == "embedded", [int(port) for port in sys.argv[2:]])
    except Exception as fault:
        print(" ".join(str(fault).split()), flush=True)
        raise
