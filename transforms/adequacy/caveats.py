"""Warnings about what the model leaves out of its input, and about what its figures can be trusted for."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from schemas.names import listing
from schemas.problems import FILE, problems_at, warning
from schemas.subjects.adequacy import AdequacySettings
from transforms.adequacy.inputs import Inputs
from transforms.adequacy.methods import Method
from transforms.adequacy.system import SYSTEM, PowerSystem

col = pl.col


def ignored_inputs(
    system: PowerSystem, inputs: Inputs, options: AdequacySettings, method: Method
) -> Iterator[pl.DataFrame]:
    """What the study says, and the model does not use."""
    yield from _null_frequencies(system, inputs, method)
    for message in _ignored_in_log(system, inputs, options):
        yield warning(message, code="adequacy-ignores", table="units", file=inputs.units[FILE][0])
    may_not_start = inputs.equipment.filter(col("equipment_id").is_in(system.ids), col("start_failure") > 0)
    message = "Adequacy takes every unit to start when it is needed. To count this, add it to the unavailability."
    yield problems_at(may_not_start, "equipment", "start_failure", message, "adequacy-ignores")
    if inputs.profiles is not None:
        failing = [system.ids[asset] for asset in np.flatnonzero(system.can_stop)]
        drawing = inputs.profiles.filter(col("available_mw") < 0, col("equipment_id").is_in(failing))
        message = "A value below 0 counts as a load of the unit's area, also while the unit is down. Write 0 for none."
        drawing = drawing.filter(col("equipment_id").is_first_distinct())
        yield problems_at(drawing, "profiles", "available_mw", message, "adequacy-approximate")
    if inputs.temperatures is not None:
        is_unit = col("equipment_id").is_in(system.ids[: system.unit_count])
        for column in ("life", "repair") if method.name == "sequential" else ():
            shaped = inputs.equipment.filter(is_unit, ~col(column).str.to_lowercase().str.contains("exponential"))
            message = "With temperatures a unit fails and is repaired exponentially, so only this one's mean is used."
            yield problems_at(shaped, "equipment", column, message, "adequacy-ignores")
    yield from _ignored_settings(options, method, inputs)


def _null_frequencies(system: PowerSystem, inputs: Inputs, method: Method) -> Iterator[pl.DataFrame]:
    place: dict = {"table": "units", "file": inputs.units[FILE].first(), "code": "adequacy-no-frequency"}
    if system.lacks_rates.any():
        names = listing(np.array(system.ids)[system.lacks_rates], 5)
        also = " Each simulated period has them up or down throughout." if method.name == "sequential" else ""
        message = (
            f"lolf and lold_h are null, as {names} have only an unavailability.{also} In equipment give their mttr_h."
        )
        yield warning(message, **place)
    if system.lacks_durations:
        names = listing([system.ids[unit] for unit in system.lacks_durations], 5)
        message = f"lolf and lold_h are null, as a derate of {names} has no duration_h. Give it in derates."
        yield warning(message, **place)


def _ignored_in_log(system: PowerSystem, inputs: Inputs, options: AdequacySettings) -> Iterator[str]:
    if inputs.outage_statistics is None:
        return
    is_derated = col("equipment_id").is_in([system.ids[unit] for unit in system.derates])
    ignores_derates = ~is_derated & (options.unit_model == "two_state")
    forced_mwh, derated_mwh, planned_mwh = (
        inputs.units.join(inputs.outage_statistics, on="equipment_id")
        .join(inputs.rates.filter(col("basis") != "given"), on="equipment_id")
        .with_columns(pl.when(ignores_derates).then("derated_equivalent_h"))
        .select((col("forced_h", "derated_equivalent_h", "planned_h") * col("capacity_mw")).sum())
        .row(0)
    )
    if derated_mwh > 0.1 * forced_mwh:
        yield (
            f"Derates took {derated_mwh / (forced_mwh + derated_mwh):.0%} of the energy that these units lost "
            "unplanned, and adequacy counts only full outages. To count them, under [adequacy] set unit_model = "
            '"multi_state", or "eford" for their equivalent_forced_outage_rate.'
        )
    if planned_mwh > 0.1 * forced_mwh and inputs.profiles is None and inputs.schedule is None:
        yield (
            f"Planned outages took {planned_mwh / (forced_mwh + planned_mwh):.0%} of the energy that these units lost "
            "in full outages, and adequacy counts only forced ones. To count them, list the planned work in schedule."
        )


def _ignored_settings(options: AdequacySettings, method: Method, inputs: Inputs) -> Iterator[pl.DataFrame]:
    def at(setting: str, message: str, code: str = "adequacy-ignores") -> pl.DataFrame:
        value = str(getattr(options, setting))
        return warning(message, code=code, file="study.toml", column=f"adequacy.{setting}", value=value)

    if options.method not in ("auto", method.name):
        yield at("method", f'The method is {method.name}, as {method.reason}. Set method = "auto".', "adequacy-method")
    if options.unit_model != "two_state" and inputs.outage_statistics is None:
        yield at("unit_model", "There is no log of outages to take derates from. Add outages, or remove this.")
    if options.unit_model != "multi_state" and options.derate_bands != AdequacySettings().derate_bands:
        yield at("derate_bands", 'No levels are taken from the log. Set unit_model = "multi_state", or remove this.')
    if options.years and method.name in ("exact", "enumeration"):
        yield at("years", f'The method {method.name} draws no years. Remove this, or set method = "sequential".')
    elif options.years:
        for setting in ("precision", "max_samples"):
            if getattr(options, setting) != getattr(AdequacySettings(), setting):
                yield at(setting, "With years set, exactly so many are drawn. Remove this, or years.")
    if options.step_mw and method.name != "exact":
        yield at("step_mw", f'The method {method.name} has no step. Remove this, or set method = "exact".')


def result_caveats(system: PowerSystem, adequacy: pl.DataFrame) -> Iterator[pl.DataFrame]:
    unseen = adequacy.filter(col("lolp") == 0, col("lolp_se") > 0)
    if unseen.height:
        message = (
            f"No loss of load was seen in {listing(unseen['scope'])}: read lolp_high, not lolp. "
            "Raise max_samples or years, or use an exact method."
        )
        yield warning(message, code="adequacy-imprecise", table="adequacy")
    # A tie's failure can also end an area's shortage, which Σ μu·∂LOLP/∂u subtracts where a count would add.
    ties = np.arange(system.ties.start, system.ties.stop)
    of_ties = [cause for cause, members in system.members.items() if np.isin(members, ties).any()]
    tie_failures = np.nansum(system.failure_rate[system.ties]) + np.nansum(system.failure_rate[of_ties])
    undercounted = adequacy.filter(col("scope") != SYSTEM, 2 * tie_failures * col("lole_h") > 0.05 * col("lolf"))
    if undercounted.height and adequacy["method"][0] != "sequential":
        message = (
            f"Ties fail often beside the length of a shortage, so the lolf of {listing(undercounted['scope'])} may be "
            'over 5% below a count of events; the system\'s is not affected. method = "sequential" counts them.'
        )
        yield warning(message, code="adequacy-approximate", table="adequacy")
