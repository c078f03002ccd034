"""Telling someone that a run was refused, was held back or failed: by an event, and by a notification block."""

from pathlib import Path
from typing import Any

import pipelines.hosting.prefect_setup  # noqa: F401

# isort: split
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.client.orchestration import get_client
from prefect.events import emit_event
from prefect.logging.loggers import flow_run_logger
from prefect.states import State

from pipelines.command.console import show_text
from pipelines.hosting.server import send_records
from schemas.names import listing
from schemas.passwords import without_passwords
from schemas.problems import InputError, problem

REFUSED = "Refused"  # the first word of a refused run's message
_LONGEST_MESSAGE = 3000  # chat services cut or refuse longer ones
_SUBJECTS = {"refused": "was refused", "held": "was held back", "failed": "failed"}


def _outcome(state: State) -> str:
    if state.name == "Held":
        return "held"
    return "refused" if (state.message or "").startswith(REFUSED) else "failed"


def _message(state: State) -> str:
    text = without_passwords(state.message or "")
    return text if len(text) <= _LONGEST_MESSAGE else text[:_LONGEST_MESSAGE] + "…"


def _study_name(flow_run: Any) -> str:
    return Path(str(flow_run.parameters.get("study", ""))).absolute().name


def emit_outcome(flow: Any, flow_run: Any, state: State) -> None:
    """A hook for runs that fail or crash: emits `gridrel.run.refused`, `gridrel.run.held` or `gridrel.run.failed`."""
    name = _study_name(flow_run)
    related = {"flow-run": flow_run.id, "deployment": flow_run.deployment_id}
    emit_event(
        f"gridrel.run.{_outcome(state)}",
        resource={"prefect.resource.id": f"gridrel.study.{name}", "prefect.resource.name": name},
        related=[
            {"prefect.resource.id": f"prefect.{role}.{key}", "prefect.resource.role": role}
            for role, key in related.items()
            if key
        ],
        payload={"message": _message(state), "flow_run": flow_run.name},
    )
    send_records(timeout_s=15)  # the process may end with the run


def notification_block(name: str) -> str:
    """The block's whole name, `TYPE/NAME`, for that or for `NAME` alone."""
    with get_client(sync_client=True) as client:
        documents = client.read_block_documents(include_secrets=False)
    offered = [
        f"{document.block_type.slug}/{document.name}"
        for document in documents
        if document.block_type and document.block_schema and "notify" in document.block_schema.capabilities
    ]
    matches = [slug for slug in offered if name in (slug, slug.partition("/")[2])]
    if len(matches) == 1:
        return matches[0]
    if offered:
        message = f"Give one of the server's notification blocks: {listing(matches or offered)}."
    else:
        message = "The server has no notification block. Serve without --notify, and add one on its page, under Blocks."
    raise InputError(problem(message, file="--notify", value=without_passwords(name)))


async def notify(block_name: str, deployment: str, flow: Any, flow_run: Any, state: State) -> None:
    """A hook, once the names are bound. The block is read each time, so that a change to it needs no restart."""
    subject = f"gridrel: a run of {deployment} {_SUBJECTS[_outcome(state)]}"
    try:
        block: Any = await Block.aload(block_name)
        if isinstance(block, NotificationBlock):
            block._raise_on_failure = True
        await block.notify(f"{_message(state)}\n\nFlow run: {flow_run.name}", subject=subject)
    except Exception as fault:  # its text may hold the webhook's address, which is a secret
        text = f"The notification through {block_name} was not sent ({type(fault).__name__}). Check the block."
        flow_run_logger(flow_run, flow).warning("%s", text)
        show_text(text, is_error=True)
