"""The run's end of a cluster. It reads, caches and publishes; workers get tables in messages and touch no file."""

import logging
import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import dask
from distributed import Client, LocalCluster

from pipelines.cache.digests import code_digest
from pipelines.cluster import Compute
from pipelines.cluster.parcels import pack
from pipelines.cluster.worker import run_step
from pipelines.running.progress import listener
from pipelines.running.step_call import StepCall, Tables
from pipelines.running.threads import thread_count
from schemas.settings import Settings

_CONFIG = {
    # Data goes inside tasks on purpose: what is scattered is lost with its worker, and this is sent again.
    "distributed.admin.large-graph-warning-threshold": "1TB",
    "distributed.worker.profile.enabled": False,
}


def _local_options(settings: Settings) -> dict[str, Any]:
    return {
        "n_workers": thread_count(settings.study.threads),
        "threads_per_worker": 1,
        "processes": True,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "memory_limit": 0,
        "silence_logs": logging.CRITICAL,
    }


@contextmanager
def connected(address: str, through_prefect: bool, settings: Settings) -> Iterator[Compute]:
    options = {"timeout": settings.dask.wait_s, "set_as_default": False}
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_CONFIG))
        if through_prefect:
            from prefect_dask import DaskTaskRunner

            place: Any = {"cluster_kwargs": _local_options(settings)} if address == "local" else {"address": address}
            client = stack.enter_context(DaskTaskRunner(**place, client_kwargs=options)).client
        else:
            local = address == "local" and stack.enter_context(LocalCluster(**_local_options(settings)))
            client = stack.enter_context(Client(local or address, **options))
        yield partial(_compute, client, settings.dask.wait_s)


def _compute(client: Client, wait_s: float, call: StepCall) -> Tables:
    key, advanced = f"{call.step.name}-{secrets.token_hex(8)}", partial(listener().advanced, call.step.name)
    # Each step of a name shares a topic, as a scheduler keeps every topic for good.
    topic = f"gridrel-{call.step.name}"
    client.subscribe_topic(topic, lambda event: advanced(*event[1][1:]) if event[1][0] == key else None)
    future = client.submit(run_step, code_digest(), pack(call), key, topic, key=key)
    staffed = time.monotonic()
    try:
        while True:
            try:
                future.exception(timeout=1)
                break
            except TimeoutError:
                if client.nthreads():
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > wait_s:
                    raise TimeoutError(
                        f"The Dask cluster has had no worker for {wait_s:g} s. Start one, or raise wait_s under [dask]."
                    ) from None
        return future.result().open()
    finally:
        future.release()
