"""The register of assets, as a dashboard filters by it."""

import polars as pl

from schemas.figures import UNBUILT
from schemas.results import RESULTS
from schemas.settings import Settings

col = pl.col


def with_unit_capacities(equipment: pl.DataFrame, units: pl.DataFrame | None) -> pl.DataFrame:
    if units is None:
        return equipment
    of_unit = col("equipment_id").replace_strict(units["equipment_id"], units["capacity_mw"], default=None)
    return equipment.with_columns(col("capacity_mw").fill_null(of_unit))


def list_assets(
    settings: Settings,
    equipment: pl.DataFrame,
    units: pl.DataFrame | None = None,
    _carried_equipment: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """The register as the analyses read it, with the columns that `carry` names."""
    is_built = col("installed").ne_missing(UNBUILT)
    assets = with_unit_capacities(equipment, units).with_columns(
        installed=pl.when(is_built).then("installed"), is_built=is_built
    )
    return {"assets": RESULTS["assets"].with_carried(assets, _carried_equipment).sort("equipment_id")}
