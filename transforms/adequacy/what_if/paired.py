"""The adequacy model with a copy of each asset beside it, so that one evaluation gives what every action avoids."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.settings import Settings
from schemas.subjects.adequacy import AdequacySettings
from transforms.adequacy.assess import Solver, choose_method
from transforms.adequacy.exact.plan import plan_exact
from transforms.adequacy.exact.solve import solve_exact
from transforms.adequacy.model import build_system
from transforms.adequacy.sampling import enumeration
from transforms.adequacy.sampling.monte_carlo import solve_monte_carlo
from transforms.adequacy.system import ENERGY, HOURS, System, Tally
from transforms.adequacy.what_if.copies import with_copies
from transforms.changes.actions import DUPLICATE, avoided_failures, reductions, unavailability
from transforms.changes.model import Gains
from transforms.workers import Workers

NAME = "adequacy"
_INPUTS = ("equipment", "rates", "units", "loads", "ties", "profiles")


@dataclass(frozen=True)
class PairedSystem:
    system: System
    places: np.ndarray  # of the real assets
    copies: np.ndarray
    options: AdequacySettings
    seed: int

    @classmethod
    def of(cls, settings: Settings, tables: dict[str, pl.DataFrame]) -> "PairedSystem":
        """It keeps to the published method and step. These figures need no sequence of events."""
        system, _ = build_system(settings.study.timezone, **{name: tables[name] for name in _INPUTS if name in tables})
        method, step_mw = tables["adequacy"].select("method", "step_mw").row(0)
        changes = {"method": method, "step_mw": step_mw, "sensitivity": True}
        if method == "sequential":
            changes |= {"method": "auto", "step_mw": settings.adequacy.step_mw, "years": None, "max_samples": None}
        return cls(*with_copies(system), settings.adequacy.model_copy(update=changes), settings.study.seed)

    @property
    def names(self) -> list[str]:
        return [self.system.ids[at] for at in self.places]

    def with_rates(self, at: np.ndarray, failures_per_year: np.ndarray, mttr_h: np.ndarray) -> "PairedSystem":
        """With other figures for these of the real assets."""
        q, failure, repair = (
            array.copy() for array in (self.system.unavailability, self.system.failure_rate, self.system.repair_rate)
        )
        places = self.places[at]
        q[places], failure[places] = unavailability(failures_per_year, mttr_h), failures_per_year / HOURS_PER_YEAR
        with np.errstate(divide="ignore"):
            repair[places] = 1 / mttr_h
        return replace(self, system=replace(self.system, unavailability=q, failure_rate=failure, repair_rate=repair))

    def solver(self) -> tuple[Solver, float]:
        """With about its seconds, or infinity if it samples, as it does where the copies make exactness too slow."""
        system, options = self.system, self.options
        method = choose_method(system, options, self.seed)[0] if options.method == "auto" else options.method
        if method == "enumeration" and (least := enumeration.threshold(system)) is not None:
            return partial(enumeration.solve_enumeration, system, least), enumeration.complete_seconds(system)
        if method != "monte_carlo" and (plan := plan_exact(system, options)):
            return partial(solve_exact, plan), plan.seconds
        return partial(solve_monte_carlo, system, options, self.seed), np.inf

    def avoided(self, effects: np.ndarray) -> np.ndarray:
        """[action, asset] in a year, from each asset's total over the period with it down less that with it up."""
        system, q = self.system, self.system.unavailability[self.places]
        has_rates = ~np.isnan(system.failure_rate + system.repair_rate)[self.places]
        found = reductions(q, has_rates) * effects[self.places]
        found[DUPLICATE] = (1 - q) * effects[self.copies]
        return np.maximum(found, 0) * HOURS_PER_YEAR / system.calendar.period_h

    def gains(self, workers: Workers) -> Gains:
        outcome = self.solver()[0](workers)

        def avoided(tally: Tally) -> np.ndarray:
            return np.array([self.avoided(tally.assets[:, figure]) for figure in (HOURS, ENERGY)])

        down_h, energy_mwh = avoided(outcome.tally)
        down_h_se = energy_mwh_se = None
        if others := [avoided(tally) for tally in outcome.replicates]:
            down_h_se, energy_mwh_se = np.sqrt((len(others) - 1) * np.var(others, axis=0))
        rate = self.system.failure_rate[self.places] * HOURS_PER_YEAR
        failures = avoided_failures(self.system.unavailability[self.places], rate)
        return Gains(self.names, down_h, energy_mwh, failures, down_h_se, energy_mwh_se)
