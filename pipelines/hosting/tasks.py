"""A run's stages as Prefect tasks, with an edge for each dependency and a log that says what each did."""

import logging
import signal
from collections.abc import Callable, Sequence
from threading import current_thread, main_thread
from typing import Any

import pipelines.hosting.prefect_setup  # noqa: F401

# isort: split
import polars as pl
from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext, TaskRunContext
from prefect.states import Cancelled, Completed, Failed, State

from pipelines.ingest.sources.snapshot import InputChanged
from pipelines.publish.copying import CopyFailed
from pipelines.publish.run import RunHeld
from pipelines.running.cores import Abandoned
from pipelines.running.stages import Stage, Stages
from schemas.doubts import judged
from schemas.problems import InputError, describe

FLOW_NAME = "run-study"
EXPLAINED = (InputError, InputChanged, ConnectionError, CopyFailed)  # their messages say all: no traceback
_ROUTINE = (
    "Finished in state Completed",
    "Finished in state Cached",
    "Finished in state Failed",
    "Task run failed with state",
    "Running hook",
    "Hook ",
)


def _says_something(record: logging.LogRecord) -> bool:
    """Drops, from this flow's runs only, the lines in which Prefect repeats a state that the page shows."""
    if str(record.msg).startswith("Engine execution exited") and record.exc_info:  # under a worker
        return not isinstance(record.exc_info[1], (*EXPLAINED, RunHeld))
    return getattr(record, "flow_name", None) != FLOW_NAME or not str(record.msg).startswith(_ROUTINE)


for _logger in ("prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(_logger).addFilter(_says_something)


def _see_it_through() -> None:
    """A deployment's run has its process to itself. From publishing on, it does not stop for a polite request, or
    Prefect would call a published run cancelled.
    """
    context = FlowRunContext.get()
    if context and context.flow_run and context.flow_run.deployment_id and current_thread() is main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)


class Tasks(Stages):
    runs_side_by_side = keeps_log = True

    def __init__(self) -> None:
        super().__init__()
        self._completed: dict[str, State] = {}

    def run(self, stage: Stage, work: Callable[[], Any]) -> Any:
        """The tables stay in the closure: Prefect would walk and hash them as parameters, and walk them as a result."""
        results: list[Any] = []
        faults: list[BaseException] = []
        if stage.name == "publish":
            _see_it_through()

        def may_pass(task: Any, task_run: Any, state: State) -> bool:
            fault = faults[-1]
            if not isinstance(fault, OSError) or task_run.run_count > len(stage.retry_after_s):
                return False
            self.retrying(stage, fault)
            return True

        @task(
            name=stage.name,
            task_run_name=stage.name,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=len(stage.retry_after_s),
            retry_delay_seconds=list(stage.retry_after_s) or None,
            retry_condition_fn=may_pass,
        )
        def attempt() -> State:
            try:
                results.append(work())
            except Abandoned as fault:
                faults.append(fault)
                return Cancelled(message="Another step has ended the run.")
            except Exception as fault:
                faults.append(fault)
                if isinstance(fault, EXPLAINED):
                    return Failed(message=str(fault))
                raise
            return Completed(name="Cached" if stage.name in self.cached else "Completed")

        upstream = [self._completed[name] for name in dict.fromkeys(stage.after) if name in self._completed]
        state = attempt(wait_for=upstream, return_state=True)
        if not results:
            raise faults[-1] if faults else RuntimeError(f"Prefect did not run {stage.name}: {state.message}")
        self._completed[stage.name] = state
        return results.pop()

    def log(self, line: str, level: int = logging.INFO) -> None:
        """The run's page mixes the lines of all tasks, and does not say whose each is."""
        context = TaskRunContext.get()
        get_run_logger().log(level, "%s%s", f"{context.task.name}: " if context else "", line)

    def log_problems(self, problems: pl.DataFrame, accept: Sequence[str]) -> None:
        for line in describe(judged(problems, accept), each=3):
            self.log(line, logging.WARNING)
