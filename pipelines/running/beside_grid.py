"""How `adequacy` and `composite` share a study: each reads the same units and loads, and some studies suit only one."""

from collections.abc import Iterator, Mapping
from operator import attrgetter

import polars as pl

from pipelines.ingest.reading import Study
from pipelines.steps import STEPS, Step
from schemas.names import fold, listing
from schemas.problems import FILE, warning
from schemas.settings import Settings
from schemas.subjects.pras import ASSETS

col = pl.col
Tables = Mapping[str, pl.DataFrame]
_NOT_IN_COMPOSITE = (
    "derates", "duty", "schedule", "load_levels", "temperatures", "storage", "demand_response", "portfolios",
)  # fmt: skip
_SETTINGS_NOT_IN_COMPOSITE = (
    "rates.temperature_edges_c", "adequacy.unit_model", "adequacy.derate_bands", "adequacy.load_sd",
    "adequacy.credit_figures", "adequacy.criteria",
)  # fmt: skip


def _file_of(rows: pl.DataFrame) -> str | None:
    return rows[FILE][0] if rows.height else None


def _has_grid(tables: Tables) -> bool:
    return {"buses", "lines", "units"} <= tables.keys()


def _has_several_areas(tables: Tables) -> bool:
    return "loads" in tables and tables["loads"]["area"].drop_nulls().n_unique() > 1


def with_bus_areas(tables: Tables, study: Tables) -> dict[str, pl.DataFrame]:
    """Where the study's loads name areas, a unit with none takes its bus's. An only area has every unit anyway."""
    if not (_has_grid(study) and _has_several_areas(study) and "units" in tables):
        return dict(tables)
    units, areas = tables["units"], dict(study["buses"].select("bus", "area").iter_rows())
    areas = {fold(bus): area for bus, area in areas.items()} | areas
    of_buses = pl.Series([bus and areas.get(bus, areas.get(fold(bus))) for bus in units["bus"]], dtype=pl.String)
    return {**tables, "units": units.with_columns(col("area").fill_null(of_buses))}


def _why_no_composite(study: Study) -> pl.DataFrame | None:
    tables = study.tables
    if ASSETS in study.private:
        table, message = "loads", "composite is left out, as it cannot use a PRAS file. Study the grid on its own."
    elif "weather_years" in tables:
        table, message = "weather_years", "composite is left out beside weather_years. Study the grid with one year."
    elif not tables["units"]["bus"].count():
        table, message = "units", "composite is left out, as no unit has a bus. Give units a column bus."
    else:
        return None
    return warning(message, code="composite-left-out", table=table, file=_file_of(tables[table]))


def _ignored(study: Study) -> Iterator[pl.DataFrame]:
    tables = study.tables
    for table in filter(tables.__contains__, _NOT_IN_COMPOSITE):
        message = f"composite ignores {table}, so the grid's figures are as they would be without it."
        yield warning(message, code="composite-ignores", table=table, file=_file_of(tables[table]))
    if {"ties", "loads"} <= tables.keys():  # with no loads, ties are warned of as idle
        ties = tables["ties"].join(tables["lines"], on="equipment_id", how="anti", maintain_order="left")
        if ties.height:
            message = (
                f"Only adequacy counts {listing(ties['equipment_id'].to_list(), 5)}: composite joins the areas by "
                "lines alone. If a tie does not stand for lines that are there, add it to lines."
            )
            yield warning(message, code="composite-ignores", table="ties", file=_file_of(ties))
    for setting in _SETTINGS_NOT_IN_COMPOSITE:
        if (value := attrgetter(setting)(study.settings)) != attrgetter(setting)(Settings()):
            message = f"composite ignores {setting}, so the grid's figures are as they would be without it."
            yield warning(message, code="composite-ignores", file="study.toml", column=setting, value=str(value))


def left_out_steps(study: Study) -> tuple[list[Step], list[pl.DataFrame]]:
    """The steps that do not run though their tables are there, and the warnings of a study with a grid."""
    tables = study.tables
    if not _has_grid(tables):
        return [], []
    if (reason := _why_no_composite(study)) is not None:
        return [step for step in STEPS if step.analysis == "composite"], [reason]
    if "ties" in tables or not _has_several_areas(tables):
        return [], [*_ignored(study)]
    message = (
        "adequacy is left out, as loads has several areas and there are no ties. composite joins the areas by their "
        "lines; add ties to have both."
    )
    reason = warning(message, code="composite-left-out", table="loads", file=_file_of(tables["loads"]))
    return [step for step in STEPS if {"units", "loads"} <= set(step.needs)], [reason, *_ignored(study)]
