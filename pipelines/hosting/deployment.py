"""A served study's deployment on the server: whose its name is, and the runs that it has missed."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from uuid import UUID

import pipelines.hosting.prefect_setup  # noqa: F401

# isort: split
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import DeploymentStatus
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled

from pipelines.hosting.tasks import FLOW_NAME
from schemas.problems import InputError, problem


async def check_name(name: str, parameters: dict[str, Any]) -> None:
    """A server has one deployment of a name, so serving under another study's would take that one's schedule.

    A study that was stopped and then moved keeps its name, and so does one that is given another output folder.
    """
    async with get_client() as client:
        try:
            other = await client.read_deployment_by_name(f"{FLOW_NAME}/{name}")
        except ObjectNotFound:
            return
    study, out = (str(other.parameters.get(key, "")) for key in ("study", "out"))
    if study != parameters["study"]:
        is_taken = not other.paused or Path(study).is_dir()
    else:
        is_taken = out != parameters["out"] and not other.paused and other.status == DeploymentStatus.READY
    if is_taken:
        message = (
            f"{FLOW_NAME}/{name} already runs {study} into {out}. Give this one another name with --name. "
            f"If the other is no longer wanted: prefect deployment delete '{FLOW_NAME}/{name}'"
        )
        raise InputError(problem(message, file="--name", value=name))


async def skip_missed_runs(deployment_id: UUID) -> int:
    """Cancels the scheduled runs that fell due while nothing served them, and counts them. Triggered ones stay.

    Stopping pauses the schedule, but `kill -9` or a power cut leaves it on.
    """
    overdue = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": [deployment_id]},
            "state": {"type": {"any_": ["SCHEDULED"]}},
            "expected_start_time": {"before_": datetime.now(UTC)},
        }
    )
    runs: list[Any] = []
    async with get_client() as client:
        while page := await client.read_flow_runs(flow_run_filter=overdue, offset=len(runs)):
            runs += page
        missed = [run for run in runs if run.auto_scheduled and not run.run_count]  # not one that is retried by hand
        for run in missed:
            state: Any = Cancelled(name="Missed", message="It fell due while the study was not served.")
            await client.set_flow_run_state(run.id, state, force=True)
    return len(missed)
