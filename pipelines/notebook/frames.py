"""A study's tables and settings in memory, in the form that `analyse` takes."""

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import polars as pl

from pipelines.ingest import study as reading
from pipelines.ingest.columns import seek
from pipelines.notebook.arguments import as_overrides, as_study
from pipelines.notebook.doubts import warn_of_doubts
from schemas.doubts import judged
from schemas.inputs import INPUTS
from schemas.names import fold_header
from schemas.problems import FILE, ROW, InputError, problem
from schemas.settings import Settings, TableSettings
from schemas.subjects.rates import IS_UNTIMED

if TYPE_CHECKING:
    import pandas as pd

col = pl.col
# Two rows of a log that differ only in a column that is not read are two events. This column keeps them apart.
_READ_FROM = "read_from"
_ABOUT_FILES = ("tables", "publish", "serve", "cache", "dask")


class StudyFrames(NamedTuple):
    """What `read_study` gives: `tables` by name, and `settings` shaped like `study.toml`."""

    tables: dict[str, "pd.DataFrame"]
    settings: dict[str, Any]


def read_study(study: str | PathLike, overrides: Mapping[str, Any] | None = None) -> StudyFrames:
    """A study's checked tables as pandas frames, and its settings as a dict, to edit and pass to `analyse`.

    The frames have gridrel's names and units, whatever the files have, and times in the study's zone. A column with
    no value is left out. Raises `InputError` if the files are refused.

    Args:
        study: The study's folder.
        overrides: Settings that replace those of `study.toml`, such as {"rates.estimator": "type"}.

    Example:
        tables, settings = gridrel.read_study("study")
        tables["outages"] = tables["outages"].query("cause != 'tree'")
        gridrel.analyse(tables, settings)["rates"]
    """
    read = reading.read_study(as_study(study), as_overrides(overrides))
    warn_of_doubts(judged(read.problems, read.settings.study.accept))
    if read.private:
        message = "A PRAS file holds more than the input tables can. Use run_direct."
        raise InputError(problem(message, table="pras", file=read.tables["loads"][FILE][0]))
    tables = read.tables | read.whole
    if all(entry["table"] not in ("equipment", "circuits", "grid") for entry in read.inputs):
        tables.pop("equipment", None)  # the other tables imply it, and will after an edit
    frames = {name: _as_input(name, rows, read.settings) for name, rows in tables.items()}
    settings = read.settings.model_dump(exclude_unset=True, exclude=set(_ABOUT_FILES))
    for name, carried in read.carried.items():
        # One that is named like a column of the table, in any unit or as a part of a time, would be read as that.
        taken = {*seek(INPUTS[name], TableSettings()).known, fold_header(_READ_FROM)}
        if names := [column for column in carried.columns if fold_header(column) not in taken]:
            frames[name] = frames[name].hstack(_carried(read, name).select(names))
            settings.setdefault("tables", {})[name] = {"carry": names}
    return StudyFrames({name: rows.to_pandas() for name, rows in frames.items()}, settings)


def _carried(read: reading.Study, table: str) -> pl.DataFrame:
    """Row for row with the table as it was written, which has the unbuilt assets too."""
    if table not in read.whole:
        return read.carried[table]
    built = read.tables[table].select(FILE, ROW).hstack(read.carried[table])
    return read.whole[table].select(FILE, ROW).join(built, on=[FILE, ROW], how="left", maintain_order="left")


def _as_input(name: str, rows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Rows that, read again, give these rows."""
    table = INPUTS[name]
    if table.is_xml:
        return rows
    if table.is_matrix:
        return _as_matrix(rows)
    needed = {*table.required, *table.one_of[:1], *table.sized_by[:1]}
    columns = [field for field in table.fields if field in rows.columns and (field in needed or rows[field].count())]
    if _has_no_ends(rows):
        columns.remove("end")
    place = pl.format("{}, row {}", col(FILE).cast(pl.String), ROW).alias(_READ_FROM)
    return rows.select(*columns, *([place] if table.is_log else [])).with_columns(
        col(pl.Datetime("us", "UTC")).dt.convert_time_zone(settings.study.timezone),
        pl.selectors.enum().cast(pl.String),
        pl.selectors.categorical().cast(pl.String),
    )


def _has_no_ends(log: pl.DataFrame) -> bool:
    if IS_UNTIMED not in log.columns or not log[IS_UNTIMED].any():
        return False
    if not log[IS_UNTIMED].all():
        message = (
            "This file has no ends and another of the log has, which one frame cannot hold. Give it an end or a "
            "duration, or use run_direct."
        )
        raise InputError(problem(message, table="outages", file=log.filter(IS_UNTIMED)[FILE][0]))
    return True


def _as_matrix(members: pl.DataFrame) -> pl.DataFrame:
    """From a row for each member, to a row for each block with a column for each member."""
    block = (FILE, ROW)
    redundant = (col("role") == "redundant").cum_sum().over(block)
    prefix = (
        pl.when(role="redundant")
        .then(pl.format("R{}:", redundant))
        .when(role="fail_safe")
        .then(pl.lit("FS:"))
        .otherwise(pl.lit(""))
    )
    cells = members.with_columns(
        cell=prefix + col("member"), header=pl.format("member_{}", pl.int_range(1, pl.len() + 1).over(block))
    )
    return cells.pivot("header", index=[*block, "system", "block", "needed"], values="cell").drop(block)
