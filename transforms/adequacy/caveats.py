"""Warnings about what the model leaves out of its input, and about what its figures can be trusted for."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from schemas.names import listing
from schemas.problems import FILE, problems_at, warning
from schemas.subjects.adequacy import AdequacySettings
from transforms.adequacy.build import Inputs
from transforms.adequacy.methods import Method
from transforms.adequacy.system import SYSTEM, PowerSystem

col = pl.col


def ignored_inputs(
    system: PowerSystem, inputs: Inputs, options: AdequacySettings, method: Method
) -> Iterator[pl.DataFrame]:
    """What the study says, and a model of assets that are either up or down does not use."""
    place: dict = {"table": "units", "file": inputs.units[FILE][0]}
    if system.lacks_rates.any():
        names = listing(np.array(system.ids)[system.lacks_rates], 5)
        also = " Each simulated period has them up or down throughout." if method.name == "sequential" else ""
        message = (
            f"lolf and lold_h are null, as {names} have only an unavailability.{also} In equipment give their mttr_h."
        )
        yield warning(message, code="adequacy-no-frequency", **place)
    for message in _ignored_in_log(inputs):
        yield warning(message, code="adequacy-ignores", **place)
    may_not_start = inputs.equipment.filter(col("equipment_id").is_in(system.ids), col("start_failure") > 0)
    message = "Adequacy takes every unit to start when it is needed. To count this, add it to the unavailability."
    yield problems_at(may_not_start, "equipment", "start_failure", message, "adequacy-ignores")
    if inputs.profiles is not None:
        failing = [system.ids[asset] for asset in np.flatnonzero(system.can_stop)]
        drawing = inputs.profiles.filter(col("available_mw") < 0, col("equipment_id").is_in(failing))
        message = "A value below 0 counts as a load of the unit's area, also while the unit is down. Write 0 for none."
        drawing = drawing.filter(col("equipment_id").is_first_distinct())
        yield problems_at(drawing, "profiles", "available_mw", message, "adequacy-approximate")
    yield from _ignored_settings(options, method)


def _ignored_in_log(inputs: Inputs) -> Iterator[str]:
    if inputs.outage_statistics is None:
        return
    forced_mwh, derated_mwh, planned_mwh = (
        inputs.units.join(inputs.outage_statistics, on="equipment_id")
        .join(inputs.rates.filter(col("basis") != "given"), on="equipment_id")
        .select((col("forced_h", "derated_equivalent_h", "planned_h") * col("capacity_mw")).sum())
        .row(0)
    )
    if derated_mwh > 0.1 * forced_mwh:
        yield (
            f"Derates took {derated_mwh / (forced_mwh + derated_mwh):.0%} of the energy that these units lost "
            "unplanned, and adequacy counts only full outages. To count them, give each unit's "
            "equivalent_forced_outage_rate as its unavailability."
        )
    if planned_mwh > 0.1 * forced_mwh and inputs.profiles is None:
        yield (
            f"Planned outages took {planned_mwh / (forced_mwh + planned_mwh):.0%} of the energy that these units lost "
            "in full outages, and adequacy counts only forced ones. To count them, give each unit a profile that is 0 "
            "while it is planned to be out."
        )


def _ignored_settings(options: AdequacySettings, method: Method) -> Iterator[pl.DataFrame]:
    def at(setting: str, message: str, code: str = "adequacy-ignores") -> pl.DataFrame:
        value = str(getattr(options, setting))
        return warning(message, code=code, file="study.toml", column=f"adequacy.{setting}", value=value)

    if options.method not in ("auto", method.name):
        yield at("method", f'The method is {method.name}, as {method.reason}. Set method = "auto".', "adequacy-method")
    if options.years and method.name in ("exact", "enumeration"):
        yield at("years", f'The method {method.name} draws no years. Remove this, or set method = "sequential".')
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
    of_ties = [cause for cause, members in system.members.items() if members.max() >= system.ties.start]
    tie_failures = np.nansum(system.failure_rate[system.ties]) + np.nansum(system.failure_rate[of_ties])
    undercounted = adequacy.filter(col("scope") != SYSTEM, 2 * tie_failures * col("lole_h") > 0.05 * col("lolf"))
    if undercounted.height and adequacy["method"][0] != "sequential":
        message = (
            f"Ties fail often beside the length of a shortage, so the lolf of {listing(undercounted['scope'])} may be "
            'over 5% below a count of events; the system\'s is not affected. method = "sequential" counts them.'
        )
        yield warning(message, code="adequacy-approximate", table="adequacy")
