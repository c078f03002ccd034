"""Prefect's settings, as defaults that the user's own environment overrides. They must be set before its import."""

import os
from urllib.request import getproxies

_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
    # The server still gets every log line; the terminal gets our own summary.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
}

for _name, _value in _DEFAULTS.items():
    os.environ.setdefault(_name, _value)

# Set but empty, it starts the embedded server and then sends the tasks' records nowhere.
if os.environ.get("PREFECT_API_URL") == "":
    del os.environ["PREFECT_API_URL"]


def keep_loopback_from_proxies() -> None:
    """httpx and websockets send even a call to 127.0.0.1 to `HTTP_PROXY`, which cannot reach this machine's server."""
    proxies = getproxies()
    exempt = [host.strip() for host in proxies.pop("no", "").split(",") if host.strip()]
    if not proxies or "*" in exempt:
        return
    for scheme, proxy in proxies.items():  # those of Windows and macOS count only while the environment names none
        if f"{scheme}_proxy" not in map(str.lower, os.environ):
            os.environ[f"{scheme}_proxy"] = proxy
    os.environ["no_proxy"] = os.environ["NO_PROXY"] = ",".join(dict.fromkeys([*exempt, "127.0.0.1", "localhost"]))


keep_loopback_from_proxies()
