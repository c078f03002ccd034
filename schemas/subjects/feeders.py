"""Feeders and substations with protection and switching."""

from typing import Annotated, Literal

import polars as pl
from pydantic import Field

from schemas.section import AnyCase, OneOrMore, Section
from schemas.subjects.circuits import CIRCUIT_MTTR, CIRCUIT_RATE
from schemas.tables import InputTable, ResultTable, Rule

col = pl.col

# Before `branches` or `terminals`: the rows of the systems of `feeders`, which the other analyses are not given.
APART = "_feeder_"

RADIAL_COLUMNS = ("temporary_per_year",)
MESHED_COLUMNS = ("active_share", "isolate_h", "planned_per_year", "planned_duration_h", "adverse_share")
# The columns of other tables that are read only in a study with such a system.
FEEDER_COLUMNS = {
    "equipment": (*RADIAL_COLUMNS, *MESHED_COLUMNS, CIRCUIT_RATE, CIRCUIT_MTTR),
    "handbook": ("failures_per_km_year",),
}

Objective = Literal["saidi_min", "saifi", "energy_not_supplied_mwh", "cost_per_year"]


class FeedersSettings(Section):
    operate_h: float = Field(
        default=1, ge=0, le=1e6, description="Stands for an empty `operate_h` or `isolate_h`, and for a source's."
    )
    faults: Annotated[Literal["all", "permanent"], AnyCase] = Field(
        default="all", description="`permanent` leaves the temporary faults out."
    )
    meshed: Annotated[list[str], OneOrMore] = Field(
        default=[], description="The systems that are meshed; the rest are radial."
    )
    normal_weather_h: float | None = Field(default=None, gt=0, description="The mean length of normal weather.")
    adverse_weather_h: float | None = Field(default=None, gt=0, description="The mean length of adverse weather.")
    budget: float | None = Field(
        default=None, ge=0, description="Money to spend on candidates, for each radial system; it switches plans on."
    )
    objective: Annotated[Objective, AnyCase] = Field(default="saidi_min", description="What a plan makes least.")
    max_plans: int | None = Field(
        default=None,
        ge=1,
        le=10**15,
        description="The most plans that the search evaluates for a system. Default: enough for 20 candidates, and "
        "some seconds' worth for more.",
    )
    saifi_limit: float | None = Field(
        default=None, ge=0, description="A year's SAIFI should not pass this; it switches `feeder_risk` on."
    )
    saidi_limit_min: float | None = Field(
        default=None, ge=0, description="A year's SAIDI should not pass this; it switches `feeder_risk` on."
    )


_IS_LINK = col("to_node").is_not_null()

INPUTS: list[InputTable] = [
    InputTable(
        "devices",
        "The breakers, reclosers, fuses and switches of a network. A system that has any is analysed by `feeders`.",
        required=("system", "device", "kind", "node"),
        one_of=("equipment_id", "to_node"),
        optional=(
            "is_open", "operate_h", "operate_failure", "trip_failure", "capacity_mw", "is_fuse_saving",
            "is_candidate", "cost",
        ),
        key=("system", "device"),
        defaults={
            "is_open": False, "operate_failure": 0.0, "trip_failure": 0.0, "is_fuse_saving": False,
            "is_candidate": False,
        },
        rules=(
            Rule(
                "equipment_id", col("equipment_id").is_null() & ~_IS_LINK,
                "The device has no place. Give the branch that it sits on, or a to_node if it is a link of its own.",
            ),
            Rule(
                "to_node", col("equipment_id").is_not_null() & _IS_LINK,
                "A device sits on a branch or is a link of its own. Keep one of equipment_id and to_node.",
            ),
            Rule("to_node", col("to_node") == col("node"), "It runs from a node to itself. Correct one end."),
            Rule("cost", col("is_candidate") & col("cost").is_null(), "A candidate needs a cost. Give it."),
            Rule(
                "to_node", col("is_candidate") & _IS_LINK & ~col("is_open"),
                "Without this candidate nothing would join its nodes. Set is_open, or put it on a branch.",
            ),
        ),
        named_like_assets=("device", "node", "to_node"),
        told_by=("device",),
    ),
]  # fmt: skip

_INDICES = "saifi saidi_min maifi_e energy_not_supplied_mwh cost_per_year"

RESULTS: list[ResultTable] = [
    ResultTable(
        "feeder_indices",
        "The predicted service indices of each system, and of each of its feeders.",
        "system scope",
        "customers saifi saidi_min caidi_min asai maifi_e energy_not_supplied_mwh cost_per_year",
    ),
    ResultTable(
        "load_points",
        "The predicted interruptions of each load.",
        "system target",
        """feeder customers load_mw failures_per_year down_h mean_down_h momentary_per_year energy_not_supplied_mwh
        cost_per_year""",
    ),
    ResultTable(
        "feeder_contributions",
        "The part of a radial system's indices that each asset's faults cause.",
        "system equipment_id",
        f"{_INDICES} rank",
    ),
    ResultTable(
        "feeder_risk",
        "How a radial system's indices vary from year to year, and the chance of a year past the limit.",
        "system scope figure",
        "value sd p05 p50 p95 limit exceedance+se",
    ),
    ResultTable("feeder_plan", "The candidates that each radial system's plan builds.", "system device", "kind cost"),
    ResultTable(
        "feeder_plan_summary",
        "Each radial system with its plan built.",
        "system",
        f"spent is_proven_optimal objective_bound {_INDICES}",
    ),
    ResultTable(
        "failure_modes",
        "The ways in which each load of a meshed system loses its supply.",
        "system target mode members",
        "failures_per_year mean_down_h",
    ),
]
