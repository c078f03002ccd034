"""One target's diagram, evaluated again with other probabilities. It is compiled once."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from schemas.fields import HOURS_PER_YEAR
from schemas.settings import Settings
from transforms.changes.actions import reductions, unavailability
from transforms.changes.change import Fate
from transforms.logic.changed import changed_event
from transforms.logic.diagram.logic import Logic
from transforms.structure.solved import Solved
from transforms.structure.through_time import Case

if TYPE_CHECKING:
    from transforms.plant.what_if import ChangedPart

_STEP = 1e-6


class Outcome(NamedTuple):
    unavailability: float
    mean_unavailability: float
    failures_per_year: float


class Evaluator:
    """`logic` is the system's as written. `names` are the diagram's events, and then the assets within its parts.

    An event's `flow` is how often it begins in a year, λ(1 − q).
    """

    def __init__(self, settings: Settings, logic: Logic, solved: Solved) -> None:
        diagram, self.mission = solved.diagram, solved.mission
        self.events, self.circuit, self.is_coherent = diagram.events, diagram.circuit, diagram.is_coherent
        self.q, self.rate = solved.q, solved.failures_per_year
        self.flow = np.where(self.q < 1, self.rate * (1 - self.q), 0)
        self.has_rates = ~np.isnan(solved.column("failures_per_year") + solved.column("mttr_h"))
        self.position = {name: at for at, name in enumerate(self.events)}
        self.parts: dict[int, ChangedPart] = {}  # by the place of its event
        if solved.reduction:
            from transforms.plant import what_if  # it loads the sparse solvers

            parts = solved.reduction.parts
            self.parts = {self.position[part.name]: what_if.ChangedPart(logic, part, settings) for part in parts}
        self.names = [*self.events, *(name for changed in self.parts.values() for name in changed.part.assets)]

    def evaluate(self, q: np.ndarray, flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The target's unavailability and failures a year, Σ birnbaum·flow; and each event's Birnbaum importance."""
        down, _, birnbaum = self.circuit.gradient(q)
        matters = self.circuit.relevant
        frequency = np.maximum(birnbaum[matters], 0) @ flow[matters] if self.is_coherent else np.nan
        return np.array([min(down, 1.0), frequency]), birnbaum

    def under(self, fates: Mapping[str, Fate]) -> tuple[Outcome, list[float]]:
        """The figures under these changes and, if a part is simulated, the unavailability without each batch."""
        q, flow = self.q.copy(), self.flow.copy()
        for name in fates.keys() & self.position.keys():
            at = self.position[name]
            q[at], flow[at] = changed_event(q[at], self.rate[at], fates[name])
        if self.mission:
            case = Case(q, fates=fates)
            q = self.mission.chances(case, np.array([self.mission.laws.mission_h]))[0]
            down, frequency = self.evaluate(q, flow)[0]
            return Outcome(down, self.mission.mean_of(case).value, frequency), []
        sampled = {}
        for at, changed in self.parts.items():
            batches, rounds = changed.under(fates)
            share, hourly = batches.mean(axis=0)
            q[at], flow[at] = np.clip(share, 0, 1), np.maximum(hourly, 0) * HOURS_PER_YEAR
            if rounds:
                sampled[at] = np.clip((batches[:, 0].sum() - batches[:, 0]) / (len(batches) - 1), 0, 1)
        down, frequency = self.evaluate(q, flow)[0]
        replicates = []
        for without_batch in zip(*sampled.values(), strict=True):
            q[list(sampled)] = without_batch
            replicates.append(self.circuit.probability(q))
        return Outcome(down, down, frequency), replicates

    def avoided_h(self, q: np.ndarray, birnbaum: np.ndarray) -> np.ndarray:
        """[action, name], where nothing moves with time. A part's own gains are those of the published rates."""
        avoided_h = HOURS_PER_YEAR * birnbaum * reductions(q, self.has_rates)
        avoided_h[:, list(self.parts)] = np.nan
        return np.hstack([avoided_h, *(birnbaum[at] * changed.gains.down_h for at, changed in self.parts.items())])

    def inputs(self, rates: np.ndarray, varies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each event's unavailability and flow, from [quantity, name] for the names that vary."""
        count = len(self.events)
        q = np.where(varies[:count], unavailability(*rates[:, :count]), self.q)
        flow = np.where(q < 1, np.where(varies[:count], rates[0, :count], self.rate) * (1 - q), 0)
        for at, changed in self.parts.items():
            chain, members = changed.part.chain, slice(count, count := count + len(changed.part.assets))
            if chain and varies[members].any():
                with np.errstate(divide="ignore"):
                    drawn = np.column_stack([rates[0, members] / HOURS_PER_YEAR, 1 / rates[1, members]])
                q[at], hourly = chain.solve(np.where(varies[members, None], drawn, chain.rates))
                flow[at] = hourly * HOURS_PER_YEAR
        return q, flow

    def slopes(self, centre: np.ndarray, varies: np.ndarray) -> np.ndarray:
        """[figure, quantity, name]: derivatives by the logarithms of the rates and repair times, at `centre`."""
        count = len(self.events)
        q, flow = self.inputs(centre, varies)
        flow = np.nan_to_num(flow)
        figures, birnbaum = self.evaluate(q, flow)
        step = _STEP / max(flow.max(initial=0), 1e-300)
        # The frequency is the gradient along `flow`, so its own gradient is a difference of two.
        by_q = (self.circuit.gradient(q + step * flow)[2] - birnbaum) / step
        slopes, odds = np.zeros((2, 2, len(self.names))), q * (1 - q)
        slopes[0, :, :count] = birnbaum * odds
        slopes[1, :, :count] = by_q * odds + birnbaum * flow * [1 - q, -q]
        for name in count + np.flatnonzero(varies[count:]):
            for quantity in range(2):
                moved = centre.copy()
                moved[quantity, name] *= 1.001
                after, flow = self.inputs(moved, varies)
                slopes[:, quantity, name] = (self.evaluate(after, np.nan_to_num(flow))[0] - figures) / 0.001
        return slopes


def figure_scales(load_mw: float | None, customers: int | None, is_timed: bool) -> dict[str, tuple[str, float]]:
    """Each figure that `uncertainty` gives of a target, as a multiple of one of `Outcome`."""
    scales = {
        "unavailability": ("unavailability", 1.0),
        "down_h": ("mean_unavailability", HOURS_PER_YEAR),
        "failures_per_year": ("failures_per_year", 1.0),
    }
    if is_timed:
        scales["mean_unavailability"] = "mean_unavailability", 1.0
    if load_mw is not None:
        scales["energy_not_supplied_mwh"] = "mean_unavailability", HOURS_PER_YEAR * load_mw
    if customers is not None:
        scales["customer_interruptions_per_year"] = "failures_per_year", customers
    return scales
