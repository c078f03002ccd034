"""One target, compiled: what the step measures, and what `figures`, `gains` and `spread` evaluate again."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from schemas.settings import Settings
from transforms.logic.diagram.circuit import Diagram
from transforms.logic.models.model import Target
from transforms.logic.models.system import System
from transforms.logic.parts import dependent_parts
from transforms.structure.through_time import Mission

if TYPE_CHECKING:
    from transforms.plant.steady import Reduction, Simulated


class Solved:
    """Each standby or sharing part is solved by itself, and stands in `system` and `diagram` as one event.

    It takes over what is already known: the `diagram` of the target as written, and the parts `simulated` before.
    Raises `TooLarge`, and the plant's `Unknown`.
    """

    def __init__(
        self,
        settings: Settings,
        system: System,
        target: Target,
        diagram: Diagram | None = None,
        simulated: "Mapping[str, Simulated] | None" = None,
    ) -> None:
        self.reduction: Reduction | None = None
        if parts := dependent_parts(system.model.logic, target):
            from transforms.plant.steady import reduce_parts  # it loads the sparse solvers

            self.reduction = reduce_parts(system, parts, settings, simulated or {})
            system, diagram = self.reduction.system, None
        self.system = system
        self.diagram = diagram or target.diagram(system.model.logic, settings.structure.max_nodes)
        self.q = self.column("unavailability")
        rate = self.column("failures_per_year")
        self.failures_per_year = np.where(np.isnan(rate) & (self.q == 0), 0, rate)  # never down, so it never fails
        self.mission = Mission.of(self.diagram, system.model.laws, self.q)

    def column(self, name: str) -> np.ndarray:
        """A figure of each of the diagram's events; NaN where it is unknown."""
        return self.system.column(name, self.diagram.events)
