"""A run's folder is written aside, and then published or held back."""

import json
import secrets
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from pipelines.cache.digests import code_digest
from pipelines.ingest.reading import Study
from pipelines.publish.folder import HELD, RUNS, check_latest, expired, publishing, run_folders
from pipelines.publish.history import earlier_rows, own_row
from pipelines.publish.package import data_package
from pipelines.publish.parquet import write_table
from pipelines.publish.run import FORMAT_VERSION, MANIFEST, PACKAGE, REPORT, Run
from pipelines.publish.since import asset_counts, doubts_since
from pipelines.publish.switch import discard, durable, make_latest, rename, sync
from pipelines.report import render
from pipelines.running.stages import Stages
from pipelines.running.step_call import Tables, is_result
from pipelines.steps import Step
from schemas.doubts import IS_OPEN, judged
from schemas.passwords import hidden_in_url
from schemas.problems import gather
from schemas.results import RESULTS
from schemas.validation import conform

_LONG_ROWS = 10_000


@dataclass(frozen=True)
class Evaluated:
    """A study, what was made of it, and how."""

    study: Study
    results: Tables
    steps: Sequence[Step]
    stages: Stages
    overrides: Mapping[str, Any]
    folder: Path  # the study's


def _last_run(out: Path) -> Run | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return Run(out / "latest")
    return None


def _without_passwords(overrides: dict[str, Any]) -> dict[str, Any]:
    """An override may repeat a URL of the study's own file."""

    def shown(value: Any) -> Any:
        if isinstance(value, list):
            return [shown(item) for item in value]
        return hidden_in_url(value) if isinstance(value, str) else value

    return {key: shown(value) for key, value in overrides.items()}


def _manifest(run: Evaluated, run_id: str, created: datetime) -> dict[str, Any]:
    study = run.study
    return {
        "format_version": FORMAT_VERSION,
        "package_version": version("gridrel"),
        "code": code_digest(),
        "run_id": run_id,
        "created": created.isoformat(timespec="seconds"),
        "analyses": list(dict.fromkeys(step.analysis for step in run.steps)),
        "settings": study.settings.model_dump(mode="json"),
        "overrides": json.loads(json.dumps(dict(run.overrides), default=str), object_hook=_without_passwords),
        "seed": study.settings.study.seed,
        "inputs": study.inputs,
        "input_row_counts": {name: rows.height for name, rows in study.tables.items()},
        "input_asset_counts": asset_counts(study.tables),
        "step_seconds": dict(run.stages.seconds),
        "cached_steps": [step.name for step in run.steps if step.name in run.stages.cached],
    }


def _all_problems(run: Evaluated, last: Run | None, assets: Mapping[str, int]) -> pl.DataFrame:
    """The run's own, and the doubts that the last run raises."""
    accept = run.study.settings.study.accept
    since = judged(gather(doubts_since(last, run.study, assets, run.results) if last else []), accept)
    return conform(RESULTS["problems"], judged(pl.concat([since, run.results["problems"]]), accept))


def publish(out: Path, run: Evaluated) -> Run:
    """Into `runs/`, as `latest`; or into `held/`, if the study asks for that, has an open doubt and has a `latest`."""
    settings = run.study.settings
    with publishing(out) as scratch, ThreadPoolExecutor(1) as beside:
        check_latest(out)
        now, last = datetime.now(UTC), _last_run(out)
        run_id = f"{now:%Y%m%dT%H%M%S}.{now.microsecond // 1000:03}Z-{secrets.token_hex(3)}"
        aside = scratch / run_id
        aside.mkdir()
        long = {name: rows for name, rows in run.results.items() if name != "problems" and rows.height > _LONG_ROWS}
        writing = beside.submit(_write_tables, aside, long, run_id)  # while the report is drawn

        manifest = _manifest(run, run_id, now)
        results = run.results | {"problems": _all_problems(run, last, manifest["input_asset_counts"])}
        has_doubts = results["problems"].select(IS_OPEN.any()).item()
        is_held = settings.publish.on_doubt == "hold" and has_doubts and last is not None

        began = time.perf_counter()
        page = render(results, run.study, run_id)
        manifest["step_seconds"]["report"] = round(time.perf_counter() - began, 4)

        leaving = expired(run_folders(out / (HELD if is_held else RUNS)), settings.publish.keep_runs)
        earlier = run_folders(out / RUNS)
        history = earlier_rows(earlier, {path.name for path in earlier if path not in leaving})
        # A table that comes and goes would break a dashboard, so one that its step left out is published empty.
        tables = {name: RESULTS[name].typed(None) for step in run.steps for name in step.makes if is_result(name)}
        tables |= results | {"runs": pl.concat([history, own_row(manifest, now, settings.study, results)])}
        manifest |= {"is_held": is_held, "row_counts": {name: rows.height for name, rows in tables.items()}}
        if is_held and settings.publish.copy_to:
            manifest["study_folder"] = str(run.folder)  # where `promote` finds `copy_to`, which may hold a password
        package = json.dumps(data_package(tables, manifest), indent=2)
        writing.result()
        short = {name: rows for name, rows in tables.items() if name not in long}
        write_run(aside, short, {REPORT: page, PACKAGE: package}, manifest)

        home = _hold(aside, out) if is_held else make_latest(aside, out, scratch)
        discard(leaving, scratch / "gone")
        return Run(home.resolve())


def _hold(aside: Path, out: Path) -> Path:
    (out / HELD).mkdir(exist_ok=True)
    home = rename(aside, out / HELD / aside.name)
    sync(home.parent)
    return home


def _write_tables(folder: Path, tables: Tables, run_id: str) -> None:
    for name, rows in tables.items():
        with durable(folder / f"{name}.parquet") as file:
            write_table(file, RESULTS[name], rows, run_id)


def write_run(folder: Path, tables: Tables, texts: Mapping[str, str | None], manifest: dict[str, Any]) -> None:
    """A text that is None, as the report is when it is switched off, has no file."""
    folder.mkdir(exist_ok=True)
    _write_tables(folder, tables, manifest["run_id"])
    for name, text in texts.items():
        if text is not None:
            with durable(folder / name) as file:
                file.write(text.encode())
    with durable(folder / MANIFEST) as file:
        file.write(json.dumps(manifest, indent=2).encode())
    sync(folder)
