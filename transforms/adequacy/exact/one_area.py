"""One area: every hour is a look-up in the tail of its table."""

import numpy as np

from transforms.adequacy.exact.capacity import AreaTable, Integral, kernel_units, step_signs
from transforms.adequacy.exact.capacity_kernel import outage_table, unit_effects
from transforms.adequacy.system import PowerSystem
from transforms.workers import Workers


class OneArea:
    """LOLP = P(outage > margin), and EPNS = Σ P(outage)·(outage − margin) over those outages."""

    def __init__(self, system: PowerSystem, table: AreaTable, step_mw: float, negligible: float) -> None:
        self.system, self.step_mw, self.negligible = system, step_mw, negligible
        self.size = table.jets.shape[1]
        # For each level, over it and those above: probability, frequency, and steps beyond it.
        self.tails = np.zeros((3, self.size + 1))
        self.tails[:2, :-1] = table.jets[:2, ::-1].cumsum(axis=1)[:, ::-1]
        self.tails[2, :-1] = self.tails[0, :0:-1].cumsum()[::-1]
        is_likely = self.tails[0] > 0.5  # there the frequency of the levels below has no cancellation
        self.tails[1, is_likely] = -np.append(0, table.jets[1].cumsum())[is_likely]

    def _first_loss(self, margins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lowest outage level that is a loss, and the curtailment there in MW."""
        level = np.clip(np.floor((margins + self.system.tolerance) / self.step_mw) + 1, 0, self.size).astype(np.int64)
        return level, level * self.step_mw - margins

    def _losses(self, level: np.ndarray, first_mw: np.ndarray) -> np.ndarray:
        p, f, beyond = self.tails[:, level]
        return np.stack([p, f, beyond * self.step_mw + p * first_mw])

    def _integral(self, hourly: np.ndarray, rises: np.ndarray, starts: np.ndarray) -> Integral:
        """`starts` is [jet, level]: the loss that begins at each level and holds above it."""
        hourly[1, 1:] += rises * np.diff(hourly[0])
        given = starts[:, : self.size].cumsum(axis=1)
        given[2, 1:] += self.step_mw * given[0, :-1].cumsum()
        modes = np.column_stack([np.zeros(3), hourly.sum(axis=1)])
        by_scope = np.stack([hourly, hourly], axis=2)  # the area is the system
        return Integral(by_scope, by_scope[0], [given], modes, np.zeros((3, 0)), np.zeros(0))

    def integrate(self, margins: np.ndarray, workers: Workers) -> Integral:
        """`margins` is [hour, 1], with every unit of the table up."""
        level, first_mw = self._first_loss(margins[:, 0])
        rises = np.diff(margins[:, 0]) < 0
        starts = [
            np.bincount(level, weights, self.size + 1) for weights in (np.ones(len(level)), step_signs(rises), first_mw)
        ]
        return self._integral(self._losses(level, first_mw), rises, np.array(starts))

    def integrate_profiles(
        self, margins: np.ndarray, profiled: np.ndarray, workers: Workers
    ) -> tuple[Integral, np.ndarray]:
        """For more failing units with profiles than can be enumerated: they get a table of their own in every hour.

        A step between hours then counts by the net change in LOLP, which misses entries that exits offset.
        Also returns these units' effects, [unit, jet].
        """
        system, hours = self.system, len(margins)
        mw = system.available[:, system.profile[profiled]]
        rises = np.diff(margins[:, 0] - mw @ system.unavailability[profiled]) < 0
        hourly, starts, effects = np.zeros((3, hours)), np.zeros((3, self.size + 1)), np.zeros((len(profiled), 3))
        for hour, sign in enumerate(step_signs(rises)):
            units = kernel_units(system, profiled, mw[hour], self.step_mw)
            p, f = outage_table(units, self.negligible)
            reach = len(p) + int(units[:, 0].max()) + 1
            level, first_mw = self._first_loss(margins[hour, 0] - self.step_mw * np.arange(reach))
            losses = self._losses(level, first_mw)
            hourly[:, hour] = losses[:, : len(p)] @ p + [0, losses[0, : len(p)] @ f, 0]
            losses[1] += sign * losses[0]
            effects += unit_effects(losses, units)
            level, low = level[: len(p)], level[len(p) - 1]
            begun = np.array(
                [np.bincount(level - low, weights) for weights in (p, f + sign * p, p * first_mw[: len(p)])]
            )
            starts[:, low : low + begun.shape[1]] += begun
            if hour % 256 == 0:
                workers.progress(hour / hours, f"hour {hour:,}")
        return self._integral(hourly, rises, starts), effects
