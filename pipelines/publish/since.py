"""Doubts that only the last run can raise: a table that has shrunk, or a past that has changed."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

import polars as pl
from pydantic import ValidationError

from pipelines.ingest.reading import Study
from pipelines.publish.run import LoadedTables, Run
from pipelines.report import plain
from pipelines.report.parts import Results
from pipelines.subjects import history_figures
from schemas.inputs import INPUTS
from schemas.problems import warning
from schemas.rolling import DAYS, day_named
from schemas.settings import Settings, StudySettings
from schemas.zones import zone

col = pl.col
SINCE_CODES = ("table-vanished", "table-shrank", "figure-moved")
_MOST_LOST = 0.2  # of a table's rows or assets
_LEAST_SHARED = 0.95  # of two windows, for them to count as one period
_SUBJECTS = ("equipment_id", "location_id", "site", "feeder")  # what a table's rows are about: the first that it fills
# These cannot move a figure.
_IDLE_SETTINGS: dict[str, Any] = {
    "study": {"name", "threads", "accept", "start", "end"},
    **dict.fromkeys(("publish", "report", "cache", "dask", "limits", "serve"), True),
}
_OF_THE_WINDOW = (
    "failures", "forced_h", "lolp", "eens_mwh", "lolf", "composite_lolp", "composite_eens_mwh", "composite_lolf",
    "worst_unavailability", "trips_per_year",
)  # fmt: skip


def asset_counts(tables: Mapping[str, pl.DataFrame]) -> dict[str, int]:
    """How many different assets, locations or sites each input table names."""
    counts = {}
    for name, rows in tables.items():
        if column := next((column for column in _SUBJECTS if column in rows.columns and rows[column].count()), None):
            counts[name] = rows.lazy().select(pl.col(column).drop_nulls().hash().n_unique()).collect().item()
    return counts


def _is_rolling(study: StudySettings) -> bool:
    if study.window or not study.end:
        return bool(study.window)
    today = datetime.now(zone(study.timezone)).date()
    return study.end.date() in [day_named(name, today) for name in DAYS]


def _are_alike(before: Settings, now: Settings) -> bool:
    """Whether the settings are the same, but for a window that has rolled on."""
    if before.model_dump(exclude=_IDLE_SETTINGS) != now.model_dump(exclude=_IDLE_SETTINGS):
        return False
    is_start_kept = bool(now.study.window) or before.study.start == now.study.start
    return is_start_kept and (_is_rolling(now.study) or before.study.end == now.study.end)


def _files(inputs: list[dict[str, Any]]) -> dict[str, dict[str, str]]:
    """Each table's files, with their digests."""
    files: dict[str, dict[str, str]] = {}
    for entry in inputs:
        if entry["table"]:
            files.setdefault(entry["table"], {})[entry["file"]] = entry["sha256"]
    return files


def _shrunk(last: Run, study: Study, assets: Mapping[str, int]) -> Iterator[pl.DataFrame]:
    files_before, files = _files(last.manifest["inputs"]), _files(study.inputs)
    for table, rows_before in last.manifest["input_row_counts"].items():
        if table in files_before and table not in files:
            message = (
                f"The last run read {rows_before:,} rows of {table} from this file, and now there is no such table. "
                "Every figure that rests on it is gone or changed. Put the file back."
            )
            yield warning(message, code="table-vanished", table=table, file=next(iter(files_before[table])))
        elif table in files and table in study.tables:
            assets_before = last.manifest.get("input_asset_counts", {}).get(table, 0)
            counts = {
                "rows": (rows_before, study.tables[table].height),
                "assets": (assets_before, assets.get(table, 0)),
            }
            lost = [
                f"{now:,} {things} where the last run had {before:,}"
                for things, (before, now) in counts.items()
                if before - now > _MOST_LOST * before
            ]
            if lost:
                message = (
                    f"{table} has {', and '.join(lost)}. If the export is cut short or filtered, the figures that rest "
                    "on it are too. Export it again."
                )
                yield warning(message, code="table-shrank", table=table, file=next(iter(files[table])))


def _observed_h(results: Results) -> float:
    hours = results["outage_statistics"].select((col("service_h") + col("forced_h") + col("planned_h")).max()).item()
    return hours or 0.0


def _is_one_period(before: StudySettings, now: StudySettings, old: Results, new: Results) -> bool:
    if before.start and before.end and now.start and now.end:
        starts, ends = (
            [now.instant(time) for time in pair] for pair in ((before.start, now.start), (before.end, now.end))
        )
        return min(ends) - max(starts) >= _LEAST_SHARED * (max(ends) - min(starts))
    shorter, longer = sorted(map(_observed_h, (old, new)))  # a window taken from the log is known by its length
    return shorter >= _LEAST_SHARED * longer > 0


def _service_figures(results: Results, days: pl.Series) -> dict[str, float | None]:
    """Each year's SAIDI over these days, and its SAIFI where they are all the days that the run has of it."""
    year = col("date").dt.year().cast(pl.String).alias("period")
    is_shared = col("date").is_in(days.implode())
    years = (
        results["daily_saidi"].group_by(year).agg(col("saidi_min").filter(is_shared).sum(), is_whole=is_shared.all())
    )
    indices = results["service_indices"].filter(scope="system", days="all").select("period", "saifi")
    figures: dict[str, float | None] = {}
    for period, saidi_min, is_whole, saifi in years.join(indices, on="period").sort("period").iter_rows():
        figures |= {f"saidi_min of {period}": saidi_min, f"saifi of {period}": saifi if is_whole else None}
    return figures


def _pairs(before: Settings, now: Settings, old: Results, new: Results) -> Iterator[tuple[str, Any, Any]]:
    """Each headline figure that both runs give for the same period."""
    if _is_one_period(before.study, now.study, old, new):
        was, is_now = history_figures(old), history_figures(new)
        yield from ((name, was.get(name), is_now.get(name)) for name in _OF_THE_WINDOW)
    days = old["daily_saidi"].join(new["daily_saidi"], on="date", how="semi")["date"]
    was, is_now = _service_figures(old, days), _service_figures(new, days)
    yield from ((name, was[name], is_now.get(name)) for name in was)


def _moved(last: Run, before: Settings, study: Study, results: Mapping[str, pl.DataFrame]) -> Iterator[pl.DataFrame]:
    files_before, files = _files(last.manifest["inputs"]), _files(study.inputs)
    changed = [table for table in {**files, **files_before} if files_before.get(table) != files.get(table)]
    if not changed or not all(table in INPUTS and INPUTS[table].is_log for table in changed):
        return
    factor = study.settings.publish.max_move
    for name, was, now in _pairs(before, study.settings, Results(LoadedTables(last)), Results(results)):
        if was is not None and now is not None and max(was, now) > factor * min(was, now):
            of_service = " of " in name and "interruptions" in changed
            table = "interruptions" if of_service else next((t for t in changed if t != "interruptions"), changed[0])
            message = (
                f"{name} has moved from {plain.figure(was)} to {plain.figure(now)} since the last run, for the same "
                f"period, and only {' and '.join(changed)} changed. See what did with gridrel compare; if the move is "
                "real, promote the run, or raise max_move under [publish]."
            )
            file = next(iter(files.get(table) or files_before[table]))
            yield warning(message, code="figure-moved", kind="moved", table=table, file=file, value=name)


def doubts_since(
    last: Run, study: Study, assets: Mapping[str, int], results: Mapping[str, pl.DataFrame]
) -> list[pl.DataFrame]:
    """None where the settings differ, as then anything may move. `assets` is this study's `asset_counts`."""
    try:
        before = Settings.model_validate(last.manifest["settings"])
    except ValidationError:
        return []
    if not _are_alike(before, study.settings):
        return []
    doubts = list(_shrunk(last, study, assets))
    with suppress(OSError, pl.exceptions.ComputeError):  # a damaged last run must not stop the one that replaces it
        doubts.extend(_moved(last, before, study, results))
    return doubts
