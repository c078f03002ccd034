"""The tables that the model is made of."""

from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True)
class Inputs:
    """Every table that the step reads."""

    equipment: pl.DataFrame
    rates: pl.DataFrame
    units: pl.DataFrame
    loads: pl.DataFrame
    ties: pl.DataFrame | None = None
    profiles: pl.DataFrame | None = None
    common_causes: pl.DataFrame | None = None
    distributions: pl.DataFrame | None = None
    outage_statistics: pl.DataFrame | None = None
    derates: pl.DataFrame | None = None  # only to name its rows: the model is made from `derate_states`
    derate_states: pl.DataFrame | None = None
    schedule: pl.DataFrame | None = None
    load_levels: pl.DataFrame | None = None
    weather_years: pl.DataFrame | None = None
    temperatures: pl.DataFrame | None = None
    temperature_rates: pl.DataFrame | None = None
    storage: pl.DataFrame | None = None
    demand_response: pl.DataFrame | None = None
    _pras_assets: pl.DataFrame | None = None  # these four are in `schemas.subjects.pras`
    _pras_series: pl.DataFrame | None = None
    _pras_interfaces: pl.DataFrame | None = None
    _pras_reservoirs: pl.DataFrame | None = None

    def draws_power(self, *assets: str) -> bool:
        """Whether the profile of any goes below 0. That is a load, which stays while the unit is down."""
        if self.profiles is None:
            return False
        return not self.profiles.filter(pl.col("available_mw") < 0, pl.col("equipment_id").is_in(assets)).is_empty()
