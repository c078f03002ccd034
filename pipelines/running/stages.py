"""The stages of a run, timed and announced: reading, each step, publishing, copying."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from pipelines.running.progress import listener

SETTINGS, VALIDATE = "settings", "validate"


def reading_of(table: str) -> str:
    """The name of the stage that reads an input table."""
    return f"read {table}"


@dataclass(frozen=True)
class Stage:
    name: str
    after: Sequence[str] = ()  # the stages whose results it takes
    retry_after_s: Sequence[float] = ()  # only an `OSError` may pass by itself, so nothing else is tried again


class Stages:
    """Runs each stage in place, and keeps no log. The flow's subclass runs it as a Prefect task."""

    runs_side_by_side = keeps_log = False

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self.cached: set[str] = set()

    def __call__(self, stage: Stage, work: Callable[[], Any], is_task: bool = True) -> Any:
        """A stage that is no task only holds others, which it gives to `run`."""
        listener().started(stage.name)
        began = time.perf_counter()
        result = self.run(stage, work) if is_task else self._retried(stage, work)
        self.seconds[stage.name] = round(time.perf_counter() - began, 4)
        listener().finished(stage.name, self.seconds[stage.name], stage.name in self.cached)
        return result

    def run(self, stage: Stage, work: Callable[[], Any]) -> Any:
        return self._retried(stage, work)

    def _retried(self, stage: Stage, work: Callable[[], Any]) -> Any:
        for seconds in stage.retry_after_s:
            try:
                return work()
            except OSError as fault:
                self.retrying(stage, fault)
            time.sleep(seconds)
        return work()

    def retrying(self, stage: Stage, fault: OSError) -> None:
        listener().retrying(stage.name, fault)
        self.log(f"{str(fault).rstrip('.')}. Trying again.", logging.WARNING)

    def log(self, line: str, level: int = logging.INFO) -> None:
        """A line for the log of the stage that is under way."""

    def log_tables(self, verb: str, tables: Mapping[str, pl.DataFrame]) -> None:
        counts = [f"{name} ({rows.height:,} {'row' if rows.height == 1 else 'rows'})" for name, rows in tables.items()]
        self.log(f"{verb} {', '.join(counts) or 'no table'}.")

    def log_problems(self, problems: pl.DataFrame, accept: Sequence[str]) -> None:
        """The doubts and warnings of the stage that is under way."""
