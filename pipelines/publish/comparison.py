"""What changed between two runs, read from their manifests and, by their keys, from their tables."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import polars as pl
from pydantic import ValidationError

from pipelines.publish.run import Run, open_run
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
    """`key` is a row's keys joined by ` / `. The headline figures are the table `runs`, with an empty key."""

    before: Run
    after: Run
    inputs: dict[str, str]  # file: "added", "removed" or "changed"
    settings: dict[str, tuple[Any, Any]]
    tables: dict[str, str]  # table: "added" or "removed"
    rows: pl.DataFrame  # table, key, change: the rows that only one run has
    figures: pl.DataFrame  # table, key, figure, before, after, and for a sampled one change_se and is_beyond_error
    labels: pl.DataFrame  # table, key, column, before, after: the changes that are not of a number


def _open(path: str | PathLike) -> Run:
    try:
        return open_run(path)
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


def _paired(table: ResultTable, runs: tuple[Run, Run]) -> tuple[pl.DataFrame, list[str], list[pl.DataFrame]]:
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


def compare_runs(before: str | PathLike, after: str | PathLike) -> Comparison:
    """Each is a run's folder, or an output folder for its latest run."""
    runs = _open(before), _open(after)
    rows, figures, labels = [_ROWS.to_frame()], [_MOVES.to_frame()], [_CHANGES.to_frame()]
    for table in RESULTS.values():
        if table.key and all(table.name in run.tables for run in runs):
            both, names, lone = _paired(table, runs)
            numbers = [name for name in names if table.fields[name].dtype.is_numeric()]
            rows += lone
            figures += _moves(both, table.name, numbers)
            labels += _labels(both, table.name, [name for name in names if name not in numbers])
    old, new = (dict(_flat(_settings(run))) for run in runs)
    return Comparison(
        *runs,
        inputs=_differences(*({entry["file"]: entry["sha256"] for entry in run.manifest["inputs"]} for run in runs)),
        settings={name: (old.get(name), new.get(name)) for name in old | new if old.get(name) != new.get(name)},
        tables=_differences(dict.fromkeys(runs[0].tables), dict.fromkeys(runs[1].tables)),
        rows=pl.concat(rows),
        figures=pl.concat(figures),
        labels=pl.concat(labels),
    )
