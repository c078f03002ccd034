"""What pays, what to fix first, how sure we are, and whether the models match the log."""

from typing import Annotated

import polars as pl
from pydantic import Field

from schemas.section import OneOrMore, Section
from schemas.tables import InputTable, ResultTable, Rule

col = pl.col
REPLAY_DISAGREES = 0.01  # a `p_value` of `replay` below this


class PrioritiesSettings(Section):
    is_enabled: bool = Field(default=True, description="False leaves priorities out.")
    cost_per_mwh: float | None = Field(default=None, ge=0, description="The cost of energy not supplied.")
    cost_per_down_h: float | None = Field(
        default=None,
        ge=0,
        description="The cost of an hour down, for a model with no priced energy. "
        "Default: that of `[reinforcement]`, or else `lost_profit_per_h`.",
    )


class UncertaintySettings(Section):
    draws: int = Field(
        default=1000, ge=20, le=100_000, description="Draws of the rates. The section's presence switches them on."
    )


class InvestmentSettings(Section):
    budgets: Annotated[list[Annotated[float, Field(ge=0)]], OneOrMore] = Field(
        default=[], description="The sums to plan for, each on its own. Default: one plan, with no limit."
    )
    discount_rate: float = Field(default=0.07, ge=0, lt=1, description="A year, as a fraction of 1.")
    life_years: float = Field(
        default=30, gt=0, description="The years over which a cost is spread, for a row of `projects` that gives none."
    )
    max_search_s: float | None = Field(
        default=None,
        ge=0,
        description="Limits the search for a plan's proof, in seconds as reckoned from the models' sizes. "
        "Default: 20, or 20 times what the projects take singly if that is more.",
    )


INPUTS: list[InputTable] = [
    InputTable(
        "projects",
        "What could be done, and at what cost: a row for each asset, or type of asset, that a project changes.",
        required=("project",),
        one_of=("equipment_id", "type"),
        optional=("change", "failure_factor", "repair_factor", "cost", "cost_per_year", "life_years", "choice"),
        defaults={"change": "improve", "failure_factor": 1.0, "repair_factor": 1.0},
        rules=(
            Rule(
                "equipment_id",
                col("equipment_id").is_null() & col("type").is_null(),
                "The row names nothing to change. Give an equipment_id or a type.",
            ),
        ),
        assets=(),
        may_be_assets=("equipment_id",),
        told_by=("project",),
    ),
]

RESULTS: list[ResultTable] = [
    ResultTable(
        "priorities",
        "What each action on each asset would avoid in each model, in a year.",
        "model equipment_id action",
        "avoided_down_h+se avoided_mwh+se avoided_cost avoided_repair_cost rank",
    ),
    ResultTable(
        "asset_priorities",
        "One list for the whole study: `priorities` summed over the models of each asset.",
        "equipment_id action",
        "type models avoided_down_h avoided_mwh avoided_cost avoided_repair_cost rank",
    ),
    ResultTable(
        "uncertainty",
        "How far each figure may be off, because rates come from a finite log.",
        "model figure",
        "value p05 p50 p95 main_source main_source_share draws",
    ),
    ResultTable(
        "priority_uncertainty",
        "How sure each model's top priorities are.",
        "model equipment_id action",
        "rank top_five_share figure value p05 p50 p95 draws",
    ),
    ResultTable(
        "investments",
        "Each project on its own: what it costs, and what it avoids in a year over all models.",
        "project",
        """cost annual_cost avoided_down_h+se avoided_mwh+se avoided_cost+se avoided_repair_cost net_per_year+se
        benefit_cost_ratio+se payback_years+se rank pay_share net_per_year_p05 net_per_year_p95""",
    ),
    ResultTable(
        "investment_effects",
        "The figures of each model that a project touches, without the project and with it.",
        "project model figure",
        "before after",
    ),
    ResultTable(
        "investment_plans",
        "For each budget, the set of projects with the greatest net gain, evaluated together.",
        "budget",
        """cost annual_cost avoided_down_h+se avoided_mwh+se avoided_cost+se avoided_repair_cost net_per_year+se
        is_proven_optimal""",
        nullable_keys=("budget",),
    ),
    ResultTable("investment_choices", "The projects of each plan.", "budget project", "", nullable_keys=("budget",)),
    ResultTable(
        "investment_curve",
        "Net gain against money spent: the plans that the search met and that no cheaper one beats.",
        "cost",
        "net_per_year",
    ),
    ResultTable(
        "rate_checks",
        "Each asset's failures in the log, beside those that its given rate, or else its type's, would lead to.",
        "equipment_id",
        "type failures expected_failures expected_from p_value is_unusual",
    ),
    ResultTable(
        "replay",
        "The log played through each network, block diagram and cut list, beside what the model expects.",
        "system target",
        "logged_losses logged_down_h logged_down_with_planned_h expected_losses expected_down_h p_value",
    ),
    ResultTable(
        "replay_events",
        "Each loss of a target that the log's forced outages begin in the window.",
        "system target start",
        "end duration_h members",
    ),
]
