"""Networks, block diagrams, cut lists and fault trees."""

from typing import Annotated, Literal

import polars as pl
from pydantic import Field

from schemas.section import AnyCase, Section
from schemas.tables import InputTable, ResultTable, Rule

col = pl.col


class StructureSettings(Section):
    max_order: int = Field(
        default=4, ge=0, le=10**9, description="The most members of a listed cut or path; never limits the figures."
    )
    max_cut_sets: int = Field(
        default=100_000, ge=1, le=10**9, description="The most cuts, and the most paths, listed for a target."
    )
    mission_h: float = Field(default=8760, ge=0, description="A fault tree's mission time.")
    repaired_member: Annotated[Literal["waits", "resumes"], AnyCase] = Field(
        default="waits", description="A repaired standby member waits as a spare, or resumes from one listed later."
    )
    max_chain_states: int = Field(
        default=5000,
        ge=0,
        le=10**7,
        description="The most states of a standby or sharing block's Markov chain; past it the block is simulated.",
    )
    max_block_events: int = Field(
        default=32_000_000,
        ge=1_600_000,
        le=10**15,
        description="About the most events spent on simulating a standby or sharing block, for its long-run figures.",
    )
    max_action_events: int = Field(
        default=40_000_000,
        ge=0,
        le=10**15,
        description="About the most events spent on solving such a block again for all its `priorities`; a state of "
        "its chain counts as 1,300.",
    )
    max_scenario_rows: int = Field(default=20_000_000, ge=1, description="The most rows of `scenario_states`.")
    max_nodes: int = Field(
        default=20_000_000,
        ge=16,
        le=10**9,
        description="The most nodes of a decision diagram; it bounds memory and time.",
    )
    past_limit: Annotated[Literal["refuse", "bounds"], AnyCase] = Field(
        default="refuse", description="For a target past `max_nodes`: `bounds` publishes bounds on its unavailability."
    )


class ReinforcementSettings(Section):
    budget: float | None = Field(
        default=None, ge=0, description="Money to spend on top of what is installed, for each target."
    )
    target_unavailability: float | None = Field(
        default=None, gt=0, le=1, description="Asks for the cheapest plan that reaches this."
    )
    cost_per_down_h: float | None = Field(
        default=None, gt=0, description="The cost of an hour down; asks for the plan of least total cost."
    )
    years: float = Field(
        default=1, gt=0, description="The years of hours down that the total cost counts, undiscounted."
    )
    max_copies: int | None = Field(
        default=None,
        ge=1,
        le=10**9,
        description="The most copies of one asset, the original included. Default: no limit.",
    )
    max_steps: int | None = Field(
        default=None, ge=1, le=10**15, description="Steps of the search for a proof. Default: a few seconds' worth."
    )

    @property
    def is_asked(self) -> bool:
        return (self.budget, self.target_unavailability, self.cost_per_down_h) != (None, None, None)


INPUTS: list[InputTable] = [
    InputTable(
        "branches",
        "The links of a network or substation. It needs `terminals`.",
        required=("system", "from_node", "to_node"),
        optional=("equipment_id", "is_one_way"),
        defaults={"is_one_way": False},
        named_like_assets=("from_node", "to_node"),
        rules=(
            Rule("to_node", col("to_node") == col("from_node"), "It runs from a node to itself. Correct one end."),
        ),
    ),
    InputTable(
        "terminals",
        "The sources and loads of each network.",
        required=("system", "node", "role"),
        optional=("load_mw", "customers"),
        key=("system", "role", "node"),
        named_like_assets=("node",),
        assets=(),
    ),
    InputTable(
        "blocks",
        "Block diagrams: a row for each member of each block.",
        required=("system", "block", "member"),
        optional=("role", "needed"),
        key=("system", "block", "member"),
        assets=("member",),
        own_names="block",
    ),
    InputTable(
        "cuts",
        "Systems given by their cuts, which need not be minimal: a row for each asset of each cut.",
        required=("system", "cut", "equipment_id"),
        key=("system", "cut", "equipment_id"),
    ),
    InputTable(
        "fault_trees",
        "Open-PSA MEF files, `fault_trees/*.xml` or this table's `path`. Each is a system, named by its stem.",
        required=(),
        assets=(),
        is_xml=True,
    ),
    InputTable(
        "common_causes",
        "Events that take several assets down at once, in every system of the structure analysis.",
        required=("cause_id", "equipment_id"),
        key=("cause_id", "equipment_id"),
        assets=("cause_id",),
        may_be_assets=("equipment_id",),
    ),
]  # fmt: skip

RESULTS: list[ResultTable] = [
    ResultTable(
        "system_reliability",
        "How likely each target is to be down, and how often.",
        "system target",
        """method unavailability+se unavailability_cut_sum failures_per_year+se mean_down_h cut_sets down_h
        load_mw energy_not_supplied_mwh customer_interruptions_per_year customer_down_h
        unavailability_low unavailability_high is_every_path_listed mean_unavailability""",
    ),
    ResultTable(
        "unavailability_curve",
        "The probability of each fault tree's top event through the mission.",
        "system target time_h",
        "unavailability",
    ),
    ResultTable("cut_sets", "Minimal cuts, the most probable first.", "system target members", "order probability"),
    ResultTable("path_sets", "Minimal paths, the most probable first.", "system target members", "order probability"),
    ResultTable(
        "importance",
        "How much each asset of a system matters to each target.",
        "system target equipment_id",
        "birnbaum increment selection_factor criticality fussell_vesely raw rrw frequency_share",
    ),
    ResultTable("reinforcement", "The copies in each plan.", "system target method equipment_id", "copies"),
    ResultTable(
        "reinforcement_summary",
        "Each plan: `greedy` and `optimal` for a budget, `cheapest` for a target, and `least_total_cost`.",
        "system target method",
        "spent unavailability is_proven_optimal unavailability_bound total_cost mean_unavailability",
    ),
    ResultTable(
        "reinforcement_steps",
        "The greedy plan, copy by copy.",
        "system target step",
        "equipment_id selection_factor spent unavailability",
    ),
]
