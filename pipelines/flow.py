"""The Prefect flow: a task for each step."""

import signal
from collections.abc import Callable, Sequence
from pathlib import Path
from threading import current_thread, main_thread
from typing import Any, cast

import pipelines.hosting.prefect_setup  # noqa: F401

# isort: split
from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext
from prefect.settings import get_current_settings
from prefect.states import Completed, Failed, State

from pipelines.cluster import cluster_at
from pipelines.hosting.artifacts import record_refusal, record_run
from pipelines.hosting.server import send_records
from pipelines.publish.run import Run, RunHeld
from pipelines.running.progress import listener
from pipelines.running.runner import execute
from pipelines.running.stages import Stages
from schemas.problems import InputError


def _see_it_through() -> None:
    """A deployment's run has its process to itself. From publishing on, it does not stop for a polite request, or
    Prefect would call a published run cancelled.
    """
    context = FlowRunContext.get()
    if context and context.flow_run and context.flow_run.deployment_id and current_thread() is main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)


class _Tasks(Stages):
    def run(self, name: str, work: Callable[[], Any], retry_after_s: Sequence[float]) -> Any:
        """The tables stay in the closure: Prefect would walk and hash them as parameters, and walk them as a result."""
        result = []
        if name == "publish":
            _see_it_through()

        def may_pass(task: Any, task_run: Any, state: State) -> bool:
            if is_passing := isinstance(state.data, OSError) and task_run.run_count <= len(retry_after_s):
                listener().retrying(name, state.data)
            return is_passing

        @task(
            name=name,
            task_run_name=name,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=len(retry_after_s),
            retry_delay_seconds=list(retry_after_s) or None,
            retry_condition_fn=may_pass,
        )
        def stage() -> State | None:
            result.append(work())
            return Completed(name="Cached") if name in self.cached else None

        stage()
        return result[0]


# No retries, whatever the profile's default: refused input would be refused again.
@flow(name="run-study", persist_result=False, retries=0)
def run_study(
    study: str | Path,
    out: str | Path,
    overrides: dict[str, Any] | None = None,
    only: list[str] | None = None,
    fresh: bool = False,
    dask: str | None = None,
) -> Run:
    """Read a study, run its analyses, and publish their tables.

    Raises `InputError`, and publishes nothing, if the input is refused. A run that its doubts hold back ends in the
    state `Held`, and raises `RunHeld`.

    Args:
        study: The study's folder.
        out: The folder to publish in.
        overrides: Settings for this run, such as {"rates.estimator": "type"}.
        only: The analyses to run; default all.
        fresh: Compute every step again, whatever is cached.
        dask: A Dask cluster: "local", or "tcp://HOST:PORT".
    """
    stages = _Tasks()
    try:
        cluster = cluster_at(dask, through_prefect=True) if dask else None
        run = execute(study, out, overrides, only, fresh, cluster, stages)
        record_run(Path(study), run, stages)
        if run.is_held:
            return cast(Run, Failed(name="Held", message=str(held := RunHeld(run)), data=held))
        return run
    except InputError as refusal:
        record_refusal(Path(study), refusal.problems)
        raise
    finally:
        if not get_current_settings().api.url:  # Prefect's own embedded server stops at exit
            send_records(timeout_s=60)
