"""The table `projects`, checked, with a row for each asset that each project changes."""

from collections.abc import Collection, Iterator

import polars as pl

from schemas.names import listing, suggest
from schemas.problems import FILE, ROW, problems_at, refuse_errors
from schemas.settings import Settings
from transforms.rates.in_service import is_retired

col = pl.col
_SUGGESTIONS = 20
_HAS_FACTORS = (col("failure_factor") != 1) | (col("repair_factor") != 1)


def by_asset(projects: pl.DataFrame, equipment: pl.DataFrame | None) -> pl.DataFrame:
    """A row with only a type becomes one for each asset of the type that exists, or that the same project builds.

    `_named_by` is the column that named the asset.
    """
    named = projects.filter(col("equipment_id").is_not_null()).with_columns(_named_by=pl.lit("equipment_id"))
    if equipment is None:
        return named
    of_types = (
        projects.filter(col("equipment_id").is_null())
        .drop("equipment_id")
        .join(equipment.select("type", "equipment_id"), on="type")
        .with_columns(_named_by=pl.lit("type"))
    )
    is_built = (col("change") == "build").any()
    exists = ~is_built.over("equipment_id") | is_built.over("equipment_id", "project")
    rows = pl.concat([named, of_types.select(named.columns)])
    return rows.filter(exists | (col("_named_by") == "equipment_id")).sort(
        "project", "equipment_id", col(FILE).cast(pl.String), ROW
    )


def blame(rows: pl.DataFrame, message: str | pl.Expr, code: str = "bad-input") -> Iterator[pl.DataFrame]:
    """A problem for each of these rows of `by_asset`, at the cell that named its asset."""
    for (column,), part in rows.partition_by("_named_by", as_dict=True).items():
        yield problems_at(part, "projects", column, message, code)


def strangers(rows: pl.DataFrame, column: str, known: Collection[str]) -> pl.DataFrame:
    """An error for each of these rows whose asset, or type, is not among the known."""
    rows = rows.filter(~col(column).is_in(list(known)))
    hints = {name: suggest(name, known) for name in rows[column].unique(maintain_order=True).head(_SUGGESTIONS)}
    message = "No asset has this type. Correct it." if column == "type" else "Not in equipment. Add it, or correct it."
    hint = col(column).replace_strict(hints or {"": ""}, default="")
    return problems_at(rows, "projects", column, pl.lit(message) + hint)


def homeless(builds: pl.DataFrame, placed: Collection[str]) -> Iterator[pl.DataFrame]:
    """An error for each of these rows that builds an asset with no place in a model."""
    message = pl.format(
        "No model holds {}, so building it would change nothing. Give it its rows, in a table such as branches, blocks "
        "or units, or correct the id.",
        "equipment_id",
    )
    return blame(builds.filter(~col("equipment_id").is_in(list(placed))), message)


def _contradictions(rows: pl.DataFrame, causes: list[str]) -> Iterator[pl.DataFrame]:
    is_retiring = (col("change") == "retire").any().over("project", "equipment_id")
    message = pl.format(
        'The project "{}" both retires and {}s {}. Keep one of the two, or make them two projects.',
        "project",
        col("change").replace("retire", "improve"),
        "equipment_id",
    )
    yield from blame(rows.filter(is_retiring, (col("change") != "retire") | _HAS_FACTORS), message)
    message = pl.format("{} is a common cause, which has no copy. Give it a failure_factor instead.", "equipment_id")
    yield from blame(rows.filter(col("change") == "duplicate", col("equipment_id").is_in(causes)), message)


def _other_types(projects: pl.DataFrame, equipment: pl.DataFrame) -> pl.DataFrame:
    types = equipment.select("equipment_id", _type="type")
    rows = projects.join(types, on="equipment_id", maintain_order="left").filter(col("type") != col("_type"))
    message = pl.format('{} is of the type "{}". Give the asset or the type, not both.', "equipment_id", "_type")
    return problems_at(rows, "projects", "type", message)


def _remarks(projects: pl.DataFrame, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    is_free = (col("cost").is_null() & col("cost_per_year").is_null()).all().over("project")
    message = "The project has no cost, so any gain pays for it. Give its cost or cost_per_year, if only 0."
    free = projects.filter(is_free, col("project").is_first_distinct())
    yield problems_at(free, "projects", "project", message, "project-free")
    idle = projects.join(rows, on=[FILE, ROW], how="anti", maintain_order="left")
    message = "No asset of this type exists yet, so the row does nothing. Name each asset by its equipment_id."
    yield problems_at(idle, "projects", "type", message, "project-idle")
    twice = rows.filter(~pl.struct(pl.exclude(FILE, ROW)).is_first_distinct()).unique([FILE, ROW], maintain_order=True)
    for (project,), part in twice.partition_by("project", as_dict=True).items():
        message = (
            f'The project "{project}" has this row for {listing(part["equipment_id"], 5)} twice, so its change and its '
            "cost count twice. Remove one, unless that is meant."
        )
        yield problems_at(part.head(1), "projects", "project", message, "project-repeated")


def _retired(rows: pl.DataFrame, retired: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """A register keeps its retired assets for their history, and a row with a type takes them in too."""
    counted = rows.join(retired, on="equipment_id", how="semi", maintain_order="left")
    for part in counted.partition_by(FILE, ROW):
        message = (
            f"This row takes in {listing(part['equipment_id'], 5)}, which equipment has as retired. Their costs and "
            "their repairs count in the project all the same. Name only the assets in service, each by equipment_id."
        )
        yield from blame(part.head(1), message, "retired-counted")


def check_projects(
    settings: Settings,
    projects: pl.DataFrame,
    equipment: pl.DataFrame | None = None,
    common_causes: pl.DataFrame | None = None,
    fault_trees: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """The projects' rows by asset; or a refusal of unknown assets and types, and of projects at odds with themselves.

    Only the models can tell of a name that `equipment` need not list: an event of a fault tree, or a thing to build.
    """
    assets = [] if equipment is None else equipment["equipment_id"].to_list()
    types = [] if equipment is None else equipment["type"].unique().to_list()
    problems = [strangers(projects.filter(col("equipment_id").is_null()), "type", sorted(types))]
    if fault_trees is None:
        built = projects.filter(change="build")["equipment_id"].drop_nulls().to_list()
        problems.append(strangers(projects, "equipment_id", assets + built))
    if equipment is not None:
        problems.append(_other_types(projects, equipment))
    rows = by_asset(projects, equipment)
    problems += _contradictions(rows, [] if common_causes is None else common_causes["cause_id"].to_list())
    refuse_errors(problems)
    remarks = list(_remarks(projects, rows))
    if equipment is not None:
        remarks += _retired(rows, equipment.filter(is_retired(settings.study)))
    return {"_projects": rows, "problems": refuse_errors(remarks)}
