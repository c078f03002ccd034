"""Publishing is one rename: write the run aside, rename it into `runs/`, then switch `latest`."""

import json
import os
import secrets
import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import polars as pl

from pipelines.cache.digests import code_digest
from pipelines.ingest.study import Study
from pipelines.publish.folder import expired, holds_only_its_run, own_manifest, publishing, run_folders
from pipelines.publish.history import earlier_rows, own_row
from pipelines.publish.parquet import write_table
from pipelines.publish.run import FORMAT_VERSION, MANIFEST, REPORT, Run
from pipelines.report import render
from pipelines.running.stages import Stages
from pipelines.running.step_call import Tables, is_result
from pipelines.steps import Step
from schemas.results import RESULTS
from schemas.validation import conform


def publish(
    out: Path, study: Study, results: Tables, steps: Sequence[Step], stages: Stages, overrides: Mapping[str, Any]
) -> Run:
    latest = out / "latest"
    results = results | {"problems": conform(RESULTS["problems"], results["problems"])}
    # A table that comes and goes would break a dashboard, so one that its step left out is published empty.
    tables = {name: RESULTS[name].typed(None) for step in steps for name in step.makes if is_result(name)} | results
    with publishing(out) as scratch:
        if latest.exists() and not latest.is_symlink() and not own_manifest(latest):
            raise FileExistsError(f"{latest} is not a published run. Move it away, or choose another output folder.")
        now = datetime.now(UTC)
        run_id = f"{now:%Y%m%dT%H%M%S}.{now.microsecond // 1000:03}Z-{secrets.token_hex(3)}"
        began = time.perf_counter()
        page = render(results, study, run_id)
        manifest = {
            "format_version": FORMAT_VERSION,
            "package_version": version("gridrel"),
            "code": code_digest(),
            "run_id": run_id,
            "created": now.isoformat(timespec="seconds"),
            "analyses": list(dict.fromkeys(step.analysis for step in steps)),
            "settings": study.settings.model_dump(mode="json"),
            "overrides": json.loads(json.dumps(dict(overrides), default=str)),
            "seed": study.settings.study.seed,
            "inputs": study.inputs,
            "input_row_counts": {name: rows.height for name, rows in study.tables.items()},
            "step_seconds": stages.seconds | {"report": round(time.perf_counter() - began, 4)},
            "cached_steps": [step.name for step in steps if step.name in stages.cached],
        }
        home = out / "runs" / run_id
        home.parent.mkdir(exist_ok=True)
        earlier = run_folders(out)
        leaving = expired(earlier, study.settings.publish.keep_runs)
        history = earlier_rows(earlier, {path.name for path in {*earlier} - {*leaving}})
        tables["runs"] = pl.concat([history, own_row(manifest, now, study.settings.study, results)])
        manifest["row_counts"] = {name: rows.height for name, rows in tables.items()}
        _write(aside := scratch / run_id, tables, page, manifest)
        aside.rename(home)
        try:
            _sync(home.parent)
            _switch(latest, home, scratch)
        except OSError:
            home.rename(aside)
            raise
        _sync(out)
        for path in leaving:
            with suppress(OSError):  # open in another program, on Windows: the next run tries again
                path.rename(scratch / path.name)
        return Run(home.resolve())


@contextmanager
def _durable(path: Path) -> Iterator[BinaryIO]:
    """On the disk before the rename that shows it."""
    with path.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def _sync(folder: Path) -> None:
    """Puts a folder's names on the disk, where the system can."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _write(folder: Path, tables: Tables, page: str | None, manifest: dict[str, Any]) -> None:
    folder.mkdir()
    for name, rows in tables.items():
        with _durable(folder / f"{name}.parquet") as file:
            write_table(file, RESULTS[name], rows, manifest["run_id"])
    if page is not None:
        with _durable(folder / REPORT) as file:
            file.write(page.encode())
    with _durable(folder / MANIFEST) as file:
        file.write(json.dumps(manifest, indent=2).encode())
    _sync(folder)


def _switch(latest: Path, home: Path, scratch: Path) -> None:
    """A link replaces a link in one step. Otherwise `latest` is absent between two renames, but never a mix."""
    new = scratch / f"latest-{home.name}"
    try:
        new.symlink_to(home.relative_to(latest.parent), target_is_directory=True)
    except OSError:
        shutil.copytree(home, new)
    try:
        new.replace(latest)
    except OSError:
        is_ours = latest.is_symlink() or holds_only_its_run(latest)
        old = (scratch if is_ours else latest.parent) / f"latest-before-{home.name}"
        latest.rename(old)
        try:
            new.rename(latest)
        except OSError:
            old.rename(latest)
            raise
