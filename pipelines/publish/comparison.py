"""What changed between two runs, read from their manifests and, by their keys, from their tables."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import ValidationError

from pipelines.notebook.arguments import as_frames, wrong_type
from pipelines.publish.run import Run, find_run
from pipelines.report.parts import Results
from pipelines.subjects import history_figures
from schemas.names import suggest
from schemas.problems import InputError, problem
from schemas.results import RESULTS
from schemas.settings import Settings
from schemas.tables import ResultTable

col = pl.col
# The columns of `runs` that are no figures.
_ABOUT_THE_RUN = {
    "run_id", "created", "study_name", "window_start", "window_end", "analyses", "overrides", "package_version",
    "is_kept",
}  # fmt: skip
_ROUNDING = 1e-9
_BEYOND = 1.96  # standard errors of the difference, which chance passes once in twenty
_MOVES = pl.Schema(
    {"table": pl.String, "key": pl.String, "figure": pl.String, "before": pl.Float64, "after": pl.Float64,
     "change_se": pl.Float64, "is_beyond_error": pl.Boolean}
)  # fmt: skip
_CHANGES = pl.Schema(dict.fromkeys(("table", "key", "column", "before", "after"), pl.String))
_ROWS = pl.Schema(dict.fromkeys(("table", "key", "change"), pl.String))


@dataclass(frozen=True)
class Comparison:
    """What `compare_runs` found.

    `key` is a row's keys joined by ` / `. The headline figures are the table `runs`, with an empty key.
    """

    before: Run | Mapping[str, Any]
    after: Run | Mapping[str, Any]
    inputs: dict[str, str]  # file: "added", "removed" or "changed"
    settings: dict[str, tuple[Any, Any]]
    tables: dict[str, str]  # table: "added" or "removed"
    rows: pl.DataFrame  # table, key, change: the rows that only one run has
    figures: pl.DataFrame  # table, key, figure, before, after, and for a sampled one change_se and is_beyond_error
    labels: pl.DataFrame  # table, key, column, before, after: the changes that are not of a number


class _InMemory:
    """The results of `analyse`, read as a run's tables are. Its `runs` has the headline figures."""

    run_id = "in memory"

    def __init__(self, argument: str, results: Mapping[str, Any]) -> None:
        self.results = as_frames(argument, results)
        self._tables = {name: self._typed(argument, name, frame) for name, frame in results.items()}
        figures = history_figures(Results(self._tables))
        self._tables["runs"] = pl.DataFrame([figures | {"run_id": self.run_id}], RESULTS["runs"].typed(None).schema)
        self._tables["runs"] = self._tables["runs"].drop("warnings", "doubts", "skipped_rows")
        self.tables = list(self._tables)

    @staticmethod
    def _typed(argument: str, name: str, frame: Any) -> pl.DataFrame:
        if name not in RESULTS:
            raise ValueError(f'{argument} has "{name}", which is no result of analyse.{suggest(name, RESULTS)}')
        if lacking := [column for column in RESULTS[name].fields if column not in frame.columns]:
            raise ValueError(f'{argument}["{name}"] lacks the column {lacking[0]}. Give it as analyse returned it.')
        return RESULTS[name].typed(frame if isinstance(frame, pl.DataFrame) else pl.from_pandas(frame))

    def polars(self, table: str) -> pl.DataFrame:
        return self._tables[table]


def _open(argument: str, path: object) -> Run | _InMemory:
    if isinstance(path, Run):
        return path
    if isinstance(path, Mapping):
        return _InMemory(argument, path)
    if not isinstance(path, str | PathLike):
        raise wrong_type(argument, path, "a Run, the path of one, or the results of analyse")
    try:
        return find_run(Path(path))
    except (FileNotFoundError, NotADirectoryError, KeyError, json.JSONDecodeError):
        message = "This is not a published run. Give DIR/runs/RUN_ID, or DIR for its latest run."
        raise InputError(problem(message, file=str(path))) from None


def _differences(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, str]:
    return {
        name: "added" if name not in before else "removed" if name not in after else "changed"
        for name in {**before, **after}
        if name not in before or name not in after or before[name] != after[name]
    }


def _flat(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _settings(run: Run) -> dict[str, Any]:
    """With the default of each setting that has come since the run's release, which is how it ran."""
    try:
        return Settings.model_validate(run.manifest["settings"]).model_dump(mode="json")
    except ValidationError:
        return run.manifest["settings"]


def _has_moved(name: str) -> pl.Expr:
    before, after = col(name), col(f"{name} after")
    is_apart = (after - before).abs() > _ROUNDING * pl.max_horizontal(before.abs(), after.abs())
    return is_apart.fill_null(before.is_null() != after.is_null())


def _moves(both: pl.DataFrame, table: str, names: list[str]) -> Iterator[pl.DataFrame]:
    for name in names:
        moved = _has_moved(name)
        stem, _, suffix = name.rpartition("_")
        if suffix in ("low", "high", "se") and stem in names:  # news only where the figure itself stayed
            moved &= ~_has_moved(stem)
        error = pl.lit(None, pl.Float64)
        if f"{name}_se" in names:
            sides = pl.col(f"{name}_se", f"{name}_se after")
            error = pl.when(pl.any_horizontal(sides.is_not_null())).then(pl.sum_horizontal(sides**2).sqrt())
        found = both.filter(moved).select(
            table=pl.lit(table), key=" key", figure=pl.lit(name), before=name, after=f"{name} after", change_se=error
        )
        is_beyond = (col("after") - col("before")).abs() > _BEYOND * col("change_se")
        if found.height:
            yield found.with_columns(is_beyond_error=is_beyond).cast(_MOVES)


def _labels(both: pl.DataFrame, table: str, names: list[str]) -> Iterator[pl.DataFrame]:
    for name in names:
        if (found := both.filter(col(name).ne_missing(col(f"{name} after")))).height:
            yield found.select(
                table=pl.lit(table), key=" key", column=pl.lit(name), before=name, after=f"{name} after"
            ).cast(_CHANGES)


def _paired(
    table: ResultTable, runs: tuple[Run | _InMemory, ...]
) -> tuple[pl.DataFrame, list[str], list[pl.DataFrame]]:
    """The rows of both runs side by side, the columns that both have, and the rows of only one."""
    old, new = (run.polars(table.name) for run in runs)
    if table.name == "runs":
        old, new = (rows.filter(run_id=run.run_id) for rows, run in zip((old, new), runs, strict=True))
        names = [name for name in table.fields if name in old and name in new and name not in _ABOUT_THE_RUN]
        both = old.select(names).hstack(new.select(col(names).name.suffix(" after")))
        return both.with_columns(pl.lit("").alias(" key")), names, []
    key = pl.concat_str(col(table.key).cast(pl.String).fill_null("none"), separator=" / ").alias(" key")
    names = [name for name in table.fields if name in old and name in new and name not in table.key]
    both = old.join(new, on=table.key, nulls_equal=True, suffix=" after", maintain_order="left").with_columns(key)
    lone = [
        one.join(other, on=table.key, nulls_equal=True, how="anti", maintain_order="left").select(key.alias("key"))
        .with_columns(table=pl.lit(table.name), change=pl.lit(change)).select(_ROWS.names())
        for one, other, change in ((new, old, "added"), (old, new, "removed"))
    ]  # fmt: skip
    return both, names, lone


def _what_was_given(before: Run, after: Run) -> tuple[dict[str, str], dict[str, tuple[Any, Any]]]:
    """The inputs and the settings that differ."""
    digests = ({entry["file"]: entry["sha256"] for entry in run.manifest["inputs"]} for run in (before, after))
    old, new = dict(_flat(_settings(before))), dict(_flat(_settings(after)))
    settings = {name: (old.get(name), new.get(name)) for name in old | new if old.get(name) != new.get(name)}
    return _differences(*digests), settings


def compare_runs(
    before: str | PathLike | Run | Mapping[str, Any], after: str | PathLike | Run | Mapping[str, Any]
) -> Comparison:
    """What changed between two runs. Results in memory record no inputs or settings, so those are then not compared.

    Args:
        before: A `Run`, a run's folder, an output folder for its latest run, or the results of `analyse`.
        after: Likewise.

    Example:
        gridrel.compare_runs("out", gridrel.analyse(tables, settings)).figures
    """
    old, new = runs = _open("before", before), _open("after", after)
    rows, figures, labels = [_ROWS.to_frame()], [_MOVES.to_frame()], [_CHANGES.to_frame()]
    for table in RESULTS.values():
        if table.name == "input_columns" and not all(isinstance(run, Run) for run in runs):
            continue  # its rows are named after files, and frames have none
        if table.key and table.is_compared and all(table.name in run.tables for run in runs):
            both, names, lone = _paired(table, runs)
            numbers = [name for name in names if table.fields[name].dtype.is_numeric()]
            rows += lone
            figures += _moves(both, table.name, numbers)
            labels += _labels(both, table.name, [name for name in names if name not in numbers])
    tables = _differences(dict.fromkeys(old.tables), dict.fromkeys(new.tables))
    if isinstance(old, Run) and isinstance(new, Run):
        inputs, settings = _what_was_given(old, new)
    else:  # only a published run keeps a table that its step left out, as an empty one
        inputs, settings = {}, {}
        tables = {name: how for name, how in tables.items() if (new if how == "added" else old).polars(name).height}
    return Comparison(
        before=old if isinstance(old, Run) else old.results,
        after=new if isinstance(new, Run) else new.results,
        inputs=inputs,
        settings=settings,
        tables=tables,
        rows=pl.concat(rows),
        figures=pl.concat(figures),
        labels=pl.concat(labels),
    )
