"""`gridrel serve`: the study as a Prefect deployment, whose scheduled and triggered runs this process starts."""

import asyncio
import re
import signal
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pipelines.hosting.prefect_setup  # noqa: F401

# isort: split
import httpx
from filelock import FileLock
from prefect.client.orchestration import get_client
from prefect.client.schemas.schedules import CronSchedule
from prefect.runner import Runner
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType

from pipelines.cluster import cluster_at
from pipelines.command.console import show_text
from pipelines.flow import run_study
from pipelines.hosting.alerts import emit_outcome, notification_block, notify
from pipelines.hosting.deployment import check_name, skip_missed_runs
from pipelines.hosting.server import OwnServer, prefect_server, send_records
from pipelines.hosting.tasks import FLOW_NAME
from pipelines.ingest.confinement import Served
from pipelines.ingest.sources.snapshot import Snapshot
from pipelines.ingest.study import read_settings, study_folder
from pipelines.report.wording import counted
from schemas.passwords import without_passwords
from schemas.problems import InputError, problem
from schemas.settings import Settings

_USUAL_PORT = 4200
_RECONNECT_S = 5
_ADVICE = (
    'A run that doubts its input is published all the same. To hold it back, set on_doubt = "hold" under [publish].'
)
_UNCONFINED = (
    "Serving is unconfined: whoever can trigger a run can have it read any file and publish into any folder. "
    "To confine it, write allow = [] under [serve]."
)


@dataclass(frozen=True)
class Options:
    """The flags of `gridrel serve`."""

    cron: str | None
    port: int | None
    dask: str | None
    name: str | None
    notify: str | None


def _schedule(cron: str, timezone: str) -> CronSchedule:
    try:
        return CronSchedule(cron=cron, timezone=timezone)
    except ValueError:
        message = 'Not a cron schedule. Write minute, hour, day, month and weekday, such as "0 6 * * *".'
        raise InputError(problem(message, file="--cron", value=cron)) from None


def _tell(flow: Any, flow_run: Any, state: Any) -> None:
    first, *rest = (state.message or "").splitlines() or [""]
    for line in [f"{time.strftime('%Y-%m-%d %H:%M:%S')} {flow_run.name}: {state.name}. {first}".strip(), *rest]:
        show_text(line)


async def _has_ended(flow_run: Any) -> bool:
    """Whether the run has come to an end of its own: completed, refused or held."""
    async with get_client() as client:
        state = (await client.read_flow_run(flow_run.id)).state
    return bool(state and (state.is_completed() or state.is_failed()))


async def _tell_if_cancelled(flow: Any, flow_run: Any, state: Any) -> None:
    if not await _has_ended(flow_run):
        _tell(flow, flow_run, state)


def _spare_ended_runs(runner: Runner) -> None:
    """On stopping, Prefect's runner forces Cancelled on every run whose process it still knows, ended or not.

    It does so once the process has gone, so the state read here can no longer change.
    """
    proposer: Any = runner._state_proposer
    propose_cancelled = proposer.propose_cancelled

    async def unless_ended(flow_run: Any, *arguments: Any, **options: Any) -> bool:
        return not await _has_ended(flow_run) and await propose_cancelled(flow_run, *arguments, **options)

    proposer.propose_cancelled = unless_ended


def _is_unreachable(fault: BaseException) -> bool:
    """Prefect's runner wraps the cause in groups and in errors of its own."""
    if isinstance(fault, BaseExceptionGroup):
        return any(map(_is_unreachable, fault.exceptions))
    if isinstance(fault, httpx.HTTPStatusError):
        return fault.response.status_code >= 500
    return (
        isinstance(fault, httpx.TransportError | OSError)
        or "exceeded error threshold" in str(fault)
        or (fault.__cause__ is not None and _is_unreachable(fault.__cause__))
    )


class _Service:
    def __init__(self, flow: Any, deployment: dict[str, Any], server: OwnServer | None, greeting: list[str]) -> None:
        self.flow, self.deployment, self.server, self.greeting = flow, deployment, server, greeting
        self.has_served = self.is_away = False
        self.stopping = asyncio.Event()

    async def run(self) -> None:
        """Once it has served, it outlasts any absence of the server."""
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(self.stopping.set))
        while not self.stopping.is_set():
            try:
                await self._serve()
            except Exception as fault:
                if not _is_unreachable(fault):
                    raise
                if not self.has_served:
                    raise ConnectionError("The Prefect server went away while serving began.") from fault
                if not self.stopping.is_set():
                    self._say_if_changed(is_away=True)
                    await self._pause(_RECONNECT_S)

    def _say_if_changed(self, is_away: bool) -> None:
        if is_away != self.is_away:
            show_text("The Prefect server does not answer. Trying again." if is_away else "Serving again.", is_away)
        self.is_away = is_away

    async def _watch_server(self) -> None:
        """The runner retries for minutes in silence, so the server is asked here too."""
        while True:
            await asyncio.sleep(_RECONNECT_S)
            try:
                async with get_client() as client:
                    fault = await asyncio.wait_for(client.api_healthcheck(), 2 * _RECONNECT_S)
            except Exception as other:
                fault = other
            self._say_if_changed(is_away=fault is not None)

    async def _pause(self, seconds: float) -> None:
        await asyncio.wait([waiting := asyncio.ensure_future(self.stopping.wait())], timeout=seconds)
        waiting.cancel()

    async def _revive_server(self) -> None:
        if self.server:
            await asyncio.to_thread(self.server.start)

    async def _deploy(self, runner: Runner) -> None:
        home = get_current_settings().home
        home.mkdir(parents=True, exist_ok=True)
        with FileLock(home / "gridrel-deploy.lock"):  # two that start together would both find the name free
            await check_name(self.deployment["name"], self.deployment["parameters"])
            deployment_id = await runner.aadd_flow(self.flow, **self.deployment)
        if not self.has_served and (missed := await skip_missed_runs(deployment_id)):
            show_text(f"Not made up: {counted(missed, 'run')} that fell due while the study was not served.")

    async def _serve(self) -> None:
        await self._revive_server()
        runner = Runner(name=self.deployment["name"], limit=1)  # runs publish in the order in which they read
        await self._deploy(runner)
        handler = signal.getsignal(signal.SIGTERM)
        polling = asyncio.ensure_future(runner.start())
        await asyncio.sleep(0)
        signal.signal(signal.SIGTERM, handler)  # the runner has just set its own
        while not (runner.started or polling.done()):
            await asyncio.sleep(0.05)
        if not polling.done():
            _spare_ended_runs(runner)
            for line in [] if self.has_served else self.greeting:
                show_text(line)
            self.has_served = True
        watching = asyncio.ensure_future(self._watch_server())
        try:
            while not (polling.done() or self.stopping.is_set()):
                await self._revive_server()
                await self._pause(1)
        finally:
            watching.cancel()
        if runner.started:
            await runner.astop()
        await polling


def _check_login() -> None:
    try:
        with get_client(sync_client=True) as client:
            client.read_flows(limit=1)
    except Exception as fault:
        api = without_passwords(str(get_current_settings().api.url))
        if isinstance(fault, httpx.HTTPStatusError) and fault.response.status_code == httpx.codes.UNAUTHORIZED:
            mend = "Set PREFECT_API_AUTH_STRING to USER:PASSWORD, or PREFECT_API_KEY for Prefect Cloud."
            raise PermissionError(f"The Prefect server at {api} refuses the login. {mend}") from None
        if _is_unreachable(fault):
            raise ConnectionError(f"No Prefect server answers at {api}") from fault
        raise


def _greeting(name: str, when: str, settings: Settings, has_own_server: bool) -> list[str]:
    api = without_passwords(str(get_current_settings().api.url))
    lines = [f"Started a Prefect server; its page is {api.removesuffix('/api')}"] if has_own_server else []
    lines.append(f"Serving {FLOW_NAME}/{name} on {api}: it runs {when}. Ctrl-C stops it.")
    if settings.publish.on_doubt == "warn":
        lines.append(_ADVICE)
    if settings.serve.allow is None:
        lines.append(_UNCONFINED)
    return [*lines, f"To trigger it: PREFECT_API_URL={api} prefect deployment run '{FLOW_NAME}/{name}'"]


def _hooks(name: str, block: str | None) -> dict[str, Any]:
    on_fault: list[Any] = [emit_outcome, _tell]
    if block:
        on_fault.append(partial(notify, block, name))
    return {
        "on_completion": [_tell],
        "on_failure": on_fault,
        "on_crashed": on_fault,
        "on_cancellation": [_tell_if_cancelled],
    }


def serve(study: Path, out: Path, options: Options) -> bool:
    """Until Ctrl-C or SIGTERM; then whether the server has every record.

    Only the settings are read now: the tables may arrive, or be mended, later.
    """
    study = study_folder(study).resolve()
    settings = read_settings(Snapshot(study))
    if options.dask:
        cluster_at(options.dask)
    served = Served.starting(study, out, options.dask, settings)
    served.check_paths(study, settings)
    served.hand_down()
    name = re.sub("[/%&><]", "-", (options.name or "").strip() or study.name)  # Prefect forbids these
    cron, timezone = options.cron, settings.study.timezone
    deployment = {
        "name": name,
        "schedules": [] if cron is None else [_schedule(cron, timezone)],
        "paused": False,
        "parameters": {"study": str(study), "out": str(out.absolute()), "dask": options.dask},
        "entrypoint_type": EntrypointType.MODULE_PATH,
    }
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with prefect_server([_USUAL_PORT, 0] if options.port is None else [options.port], is_embedded=False) as server:
        when = "when triggered" if cron is None else f'at "{cron}" in {timezone}, and when triggered'
        greeting = _greeting(name, when, settings, has_own_server=server is not None)
        _check_login()
        block = notification_block(options.notify) if options.notify else None
        flow = run_study.with_options(**_hooks(name, block))
        asyncio.run(_Service(flow, deployment, server, greeting).run())
        return send_records(timeout_s=10)
