"""One target's diagram, ready to be evaluated again with other rates."""

from functools import cached_property

import numpy as np

from schemas.fields import HOURS_PER_YEAR
from schemas.settings import Settings
from transforms.changes.actions import reductions, unavailability
from transforms.logic.models.model import Target
from transforms.logic.models.system import System
from transforms.logic.parts import dependent_parts

_STEP = 1e-6


class Evaluator:
    """A standby or sharing part is one event of the diagram, as in the structure step."""

    def __init__(self, settings: Settings, system: System, target: Target) -> None:
        self.settings, self.logic, self.target, self.parts = settings, system.model.logic, target, []
        self.name = f"{system.model.system}/{target.name}"
        if nodes := dependent_parts(self.logic, target):
            from transforms.plant.steady import reduce_parts  # it loads the sparse solvers

            reduced = reduce_parts(system, nodes, settings)
            system, self.parts = reduced.system, reduced.parts
        diagram = target.diagram(system.model.logic, settings.structure.max_nodes)
        self.events, self.circuit, self.is_coherent = diagram.events, diagram.circuit, diagram.is_coherent
        self.q, self.rate, mttr_h = (
            system.column(name, self.events) for name in ("unavailability", "failures_per_year", "mttr_h")
        )
        self.has_rates = ~np.isnan(self.rate + mttr_h)
        self.part_places = [self.events.index(part.name) for part in self.parts]
        self.names = [*self.events, *(name for part in self.parts for name in part.assets)]

    @cached_property
    def _within_parts(self) -> list[tuple[np.ndarray, np.ndarray]]:
        from transforms.plant.what_if import part_reductions

        return [part_reductions(self.logic, part, self.settings) for part in self.parts]

    def avoided_h(self, q: np.ndarray, birnbaum: np.ndarray) -> np.ndarray:
        """[action, name]; what an action spares a part is that of the published rates."""
        found = HOURS_PER_YEAR * birnbaum * reductions(q, self.has_rates)
        found[:, self.part_places] = np.nan
        if not self.parts:
            return found
        inner = (birnbaum[at] * hours for at, (hours, _) in zip(self.part_places, self._within_parts, strict=True))
        return np.hstack([found, *inner])

    def part_gains(self) -> tuple[list[str], np.ndarray, np.ndarray]:
        """The assets within parts, the hours a year that each action on them avoids, and their standard errors."""
        birnbaum = self.circuit.gradient(self.q)[2]
        by_part = [birnbaum[at] * np.array(part) for at, part in zip(self.part_places, self._within_parts, strict=True)]
        hours, errors = np.concatenate(by_part, axis=2)
        return self.names[len(self.events) :], hours, errors

    def inputs(self, rates: np.ndarray, varies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each event's unavailability and failures a year, from [quantity, name] for the names that vary."""
        count = len(self.events)
        q = np.where(varies[:count], unavailability(*rates[:, :count]), self.q)
        flow = np.where(varies[:count], rates[0, :count], np.where(self.q == 0, np.nan_to_num(self.rate), self.rate))
        flow = np.where(q < 1, flow * (1 - q), 0)
        for at, part in zip(self.part_places, self.parts, strict=True):
            own = slice(count, count := count + len(part.assets))
            if part.chain and varies[own].any():
                with np.errstate(divide="ignore"):
                    drawn = np.column_stack([rates[0, own] / HOURS_PER_YEAR, 1 / rates[1, own]])
                q[at], hourly = part.chain.solve(np.where(varies[own, None], drawn, part.chain.rates))
                flow[at] = hourly * HOURS_PER_YEAR
        return q, flow

    def evaluate(self, q: np.ndarray, flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The target's unavailability and failures a year, and each event's Birnbaum importance."""
        down, _, birnbaum = self.circuit.gradient(q)
        matters = self.circuit.relevant
        return np.array([down, birnbaum[matters] @ flow[matters] if self.is_coherent else np.nan]), birnbaum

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
