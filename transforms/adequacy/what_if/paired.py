"""The adequacy model with a copy of each asset beside it, so that one evaluation gives what every action avoids."""

from dataclasses import dataclass, replace

import numpy as np

from schemas.fields import HOURS_PER_YEAR
from schemas.subjects.adequacy import AdequacySettings
from transforms.adequacy.exact.capacity import Request
from transforms.adequacy.methods import Method, method_like
from transforms.adequacy.system import ENERGY, HOURS, PowerSystem, Tally
from transforms.adequacy.what_if.changed import with_copies
from transforms.changes.actions import DUPLICATE, avoided_failures, reductions, unavailability
from transforms.changes.model import Gains
from transforms.workers import Workers

NAME = "adequacy"


@dataclass(frozen=True)
class PairedSystem:
    """A copy that is always down changes no index, and its sensitivity is the index without it less that with it up."""

    system: PowerSystem
    places: np.ndarray  # of the real assets
    copies: np.ndarray  # the place of each unit's and tie's copy
    options: AdequacySettings
    seed: int

    @classmethod
    def of(cls, system: PowerSystem, options: AdequacySettings, seed: int) -> "PairedSystem":
        """Assets that are alike share a copy."""
        causes: list[list[int]] = [[] for _ in system.ids]
        for cause, members in system.members.items():
            for member in members:
                causes[member].append(cause)
        kinds: list[tuple] = [(0, *unit) for unit in zip(system.area, system.capacity, system.profile, strict=True)]
        kinds += [(1, *ends, *limits) for ends, limits in zip(system.ends, system.limits, strict=True)]
        kinds = [(*kind, *causes[asset]) for asset, kind in enumerate(kinds)]
        first_of_kind = {kind: asset for asset, kind in reversed(list(enumerate(kinds)))}
        order = {kind: at for at, kind in enumerate(sorted(first_of_kind))}
        larger = with_copies(system, [first_of_kind[kind] for kind in order])
        copies = larger.copies[[order[kind] for kind in kinds]]
        return cls(larger.system.held(larger.copies, True), larger.places, copies, options, seed)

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

    def method(self) -> Method:
        request = Request(self.options.step_mw, wants_sensitivities=True, wants_areas=False)
        return method_like(self.system, self.options, request, self.seed)

    def avoided(self, effects: np.ndarray) -> np.ndarray:
        """[action, asset] in a year, from each asset's total over the period with it down less that with it up."""
        system, q = self.system, self.system.unavailability[self.places]
        has_rates = ~np.isnan(system.failure_rate + system.repair_rate)[self.places]
        avoided = reductions(q, has_rates) * effects[self.places]
        working = len(self.copies)  # the rest are causes, whose copy squares q
        avoided[DUPLICATE, :working] = (1 - q[:working]) * effects[self.copies]
        return np.maximum(avoided, 0) * HOURS_PER_YEAR / system.calendar.period_h

    def gains(self, workers: Workers) -> Gains:
        """An index is linear in each u, so a gain is the fall in u times the asset's sensitivity."""
        outcome = self.method().solve(workers)

        def avoided(tally: Tally) -> np.ndarray:
            return np.array([self.avoided(tally.assets[:, figure]) for figure in (HOURS, ENERGY)])

        down_h, energy_mwh = avoided(outcome.tally)
        down_h_se = energy_mwh_se = None
        if others := [avoided(tally) for tally in outcome.replicates]:
            down_h_se, energy_mwh_se = np.sqrt((len(others) - 1) * np.var(others, axis=0))
        rate = self.system.failure_rate[self.places] * HOURS_PER_YEAR
        failures = avoided_failures(self.system.unavailability[self.places], rate)
        return Gains(self.names, down_h, energy_mwh, failures, down_h_se, energy_mwh_se)
