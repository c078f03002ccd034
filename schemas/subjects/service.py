"""Service indices, interruption costs and voltage sags."""

from typing import Annotated, Any, Literal

import polars as pl
from pydantic import Field, PositiveInt, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from schemas.section import AnyCase, Section
from schemas.tables import InputTable, ResultTable, Rule

col = pl.col


def _one_message(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
    try:
        return check(value)
    except ValidationError:
        raise ValueError("Give a whole number above 0, or one for each year: { 2023 = 51000, 2024 = 52400 }.") from None


class ServiceSettings(Section):
    customers_served: Annotated[PositiveInt | dict[int, PositiveInt] | None, WrapValidator(_one_message)] = Field(
        default=None,
        description="One number, or one for each year: `{ 2023 = 51000, 2024 = 52400 }`. "
        "Default: from `served`, else the sum over `locations`.",
    )
    standard: Annotated[Literal["ieee1366", "prodist"], AnyCase] = Field(
        default="ieee1366", description="Sustained is over 5 minutes, or under `prodist` 3 minutes or more."
    )
    cemi_n: int = Field(default=3, ge=0, le=10**6, description="CEMI and CEMSMI count customers with more than this.")
    partial_load: Annotated[Literal["whole", "share"], AnyCase] | None = Field(
        default=None,
        description="How much of a location's kVA and load is lost when only some of its customers are out. "
        "Default: `whole`, with a warning where it matters.",
    )
    max_rows: int = Field(default=20_000_000, ge=1, description="A study that needs a longer result table is refused.")


class SagsSettings(Section):
    frequency_hz: float = Field(
        default=60, gt=0, description="The supply's frequency: an event under half a cycle is a transient."
    )
    sarfi_max_ms: float | None = Field(
        default=None, gt=0, description="SARFI leaves out longer events; 60,000 keeps the short-duration ones alone."
    )
    max_trips: int = Field(default=10_000_000, ge=1, description="A study whose sags cause more trips is refused.")


_HAS_CURVE = col("curve").is_not_null()
_FEEDER_RULE = Rule(
    "feeder", col("feeder") == "system", "Results call the whole system so. Rename it, or leave it empty."
)

INPUTS: list[InputTable] = [
    InputTable(
        "interruptions",
        "The customers' log: a row for each group of customers that lost supply and got it back together.",
        required=("start",),
        one_of=("end", "duration_min", "customer_min"),
        optional=("customers", "kva", "location_id", "feeder", "event_id", "cause", "kind"),
        sized_by=("customers", "location_id", "kva"),
        defaults={"kind": "forced"},
        rules=(
            _FEEDER_RULE,
            Rule(
                "customer_min", col("end").is_null() & (col("customer_min") > 0) & (col("customers") == 0),
                "No customer is out, so these minutes give no duration. Give its customers.",
            ),
        ),
        assets=(),
        registers={"location_id": "locations"},
        is_log=True,
        duration="duration_min",
    ),
    InputTable(
        "locations",
        "Every place that is served, interrupted or not.",
        required=("location_id", "customers"),
        optional=("feeder", "kva", "load_mw", "sector"),
        key=("location_id",),
        rules=(_FEEDER_RULE,),
        assets=(),
    ),
    InputTable(
        "served",
        "The customers and kVA of the system or of a feeder, by year, in place of the sums over `locations`.",
        required=("customers",),
        optional=("feeder", "year", "kva"),
        key=("feeder", "year"),
        rules=(_FEEDER_RULE,),
        assets=(),
    ),
    InputTable(
        "damage",
        "The points of each sector's damage function.",
        required=("sector", "duration_min", "cost_per_kw"),
        key=("sector", "duration_min"),
        assets=(),
    ),
    InputTable(
        "sags",
        "The voltage events that monitors recorded: a row for each, with its worst phase.",
        required=("site", "start", "residual_pu", "duration_ms"),
        optional=("origin",),
        rules=(
            Rule(
                "residual_pu", col("residual_pu") > 2,  # a swell ends at 1.8 pu
                "This is in percent or volts, not per unit. Write 85 percent as 0.85, or as 85% with the sign.",
            ),
        ),
        assets=(),
        is_log=True,
    ),
    InputTable(
        "tolerances",
        "The sags that trip an asset. Several rows for one asset make a stepped curve.",
        required=("equipment_id", "site", "restart_h"),
        one_of=("curve", "min_pu"),
        optional=("max_ms",),
        rules=(
            Rule("min_pu", ~_HAS_CURVE & col("min_pu").is_null(), "Give a curve, or min_pu with max_ms."),
            Rule(
                "max_ms", ~_HAS_CURVE & col("min_pu").is_not_null() & col("max_ms").is_null(),
                "min_pu needs max_ms. Give it: 0 if any sag below min_pu trips the asset.",
            ),
            Rule(
                "curve", _HAS_CURVE & (col("min_pu").is_not_null() | col("max_ms").is_not_null()),
                "The row has both a curve and min_pu or max_ms. Keep one, or give each a row of its own.",
            ),
        ),
    ),
]  # fmt: skip

_SARFI = "sarfi_90 sarfi_70 sarfi_50 sarfi_10 sarfi_itic"

_PART = "saifi saidi_min caidi_min saidi_share customers_interrupted customer_min"

RESULTS: list[ResultTable] = [
    ResultTable(
        "service_indices",
        "The indices of the system and of each feeder, by year and month, with and without major event days. Its rows "
        "overlap: choose one `scope_level`, one `period_level` and one `days` before adding any up.",
        "scope period days",
        """saifi saidi_min caidi_min ctaidi_min caifi asai asifi asidi_min cemi cemsmi maifi maifi_e dec_h fec
        sustained_events mean_event_min customers_served customers_interrupted customer_min
        scope_level period_level period_start is_partial""",
    ),
    ResultTable(
        "service_history",
        "The sums behind SAIFI, SAIDI and MAIFI, for each feeder and local day with an interruption.",
        "feeder date",
        "customer_interruptions customer_min momentary_interruptions is_major_day",
        nullable_keys=("feeder",),
        is_compared=False,
    ),
    ResultTable(
        "interruption_events",
        "Each row of the log that counts in the indices, with the columns that `carry` names under "
        "`[tables.interruptions]`.",
        "file row",
        """start end date duration_min customers customer_min momentary_interruptions feeder location_id event_id cause
        kind is_sustained is_major_day""",
        carries="interruptions",
        is_compared=False,
    ),
    ResultTable(
        "served_locations",
        "The register of locations, with the columns that `carry` names under `[tables.locations]`.",
        "location_id",
        "customers feeder kva load_mw sector",
        carries="locations",
    ),
    ResultTable(
        "daily_saidi",
        "The system's SAIDI on each day of the window, and the major event days.",
        "date",
        "saidi_min threshold_min is_major threshold_days",
    ),
    ResultTable(
        "service_by_cause",
        "SAIFI and SAIDI by cause: the system by year and month, feeders by year. A cause with none has no row.",
        "scope period days cause",
        _PART,
    ),
    ResultTable("service_by_kind", "As `service_by_cause`, by forced or planned.", "scope period days kind", _PART),
    ResultTable(
        "worst_feeders",
        "The feeders of each year, ranked.",
        "period days feeder",
        "rank saifi_rank saidi_min saifi caidi_min customers_served customer_min saidi_share",
    ),
    ResultTable(
        "location_indices",
        "Under PRODIST, each location's indices for every year, and for each month with a sustained interruption.",
        "location_id period",
        "dic_h fic dmic_h",
    ),
    ResultTable(
        "service_gaps", "The figures that the data cannot give, and what would give them.", "figures needs", ""
    ),
    ResultTable(
        "interruption_costs",
        "What interruptions cost each sector, by year and month, major event days included.",
        "period sector",
        "cost cost_per_interruption cost_per_kw cost_per_kwh energy_not_supplied_mwh interruptions",
    ),
    ResultTable(
        "sag_events",
        "Each voltage event in the window, classified.",
        "",
        "site start residual_pu duration_ms origin category is_below_itic is_below_semi_f47",
    ),
    ResultTable("sag_indices", "How often each site's voltage sags.", "site", _SARFI),
    ResultTable("sag_indices_by_origin", "`sag_indices`, split by origin.", "site origin", _SARFI),
    ResultTable(
        "sag_counts",
        "Voltage events by depth and duration; a cell with none has no row.",
        "site origin category residual_band duration_band",
        "residual_from_pu duration_from_ms events events_per_year",
    ),
    ResultTable("sag_trips", "How often sags trip each asset.", "equipment_id", "trips trips_per_year cost_per_year"),
    ResultTable(
        "sag_outages",
        "Each trip, as the forced outage that rates, fits and models count.",
        "",
        "equipment_id start end kind cause site residual_pu duration_ms",
    ),
]
