"""A radial system's objective as a function of the candidates that are built."""

import numpy as np

from transforms.feeders.plans.search_kernel import Clearing, Lasting, Model, plan_loss
from transforms.feeders.radial.feeder import Feeder
from transforms.feeders.radial.outage_kernel import BLOCKS, Tree
from transforms.feeders.radial.tape import blank_tape
from transforms.feeders.radial.tree_kernel import ABSENT, PRESENT
from transforms.feeders.radial.zones import sums_by


class Objective:
    """`feeder` has every candidate built, and `today` is the objective with none. A plan is as in `plan_loss`."""

    def __init__(self, feeder: Feeder, total: int, today: float) -> None:
        self.zones, self.today, system = feeder.zones, today, feeder.system
        self.devices = np.flatnonzero(system.devices.is_candidate)
        self.cost = system.devices.cost[self.devices]
        numbers = np.full(len(system.devices) + 1, -1)
        numbers[self.devices] = np.arange(len(self.devices))
        self.candidate, self._of_tie = numbers[self.zones.device], numbers[self.zones.tie_device]
        assets, is_counted = system.assets, feeder.total_of == total
        by_stage = (
            assets.failures_per_year[:, None] * added[:, is_counted] for added in feeder.stage_measures(assets.mttr_h)
        )
        faults = np.array([self.zones.of_faults(rates) for rates in by_stage])
        is_felt = faults.any(axis=(1, 2))
        self.starts_h, self.faults, self.weights = (
            feeder.starts_h[is_felt],
            faults[is_felt],
            feeder.weights[:, is_counted],
        )
        self.stakes = feeder.stakes(total)
        self.rates = self.zones.of_faults(np.column_stack([assets.temporary_per_year, assets.failures_per_year]))
        # The bounds need a longer interruption to be no better than a shorter one.
        self.has_bounds = bool((self.faults >= 0).all())
        self.model = self._core()
        self._constant = 0.0
        self._constant = today - self(self.plan_of([]))

    def plan_of(self, built: list[int] | np.ndarray, others: int = ABSENT) -> np.ndarray:
        plan = np.full(len(self.devices) + 1, others)
        plan[np.append(built, -1).astype(int)] = PRESENT
        return plan

    def passes(self, time_h: float) -> np.ndarray:
        """The chance that each zone's device, if it is built, does not hold a fault by this time."""
        tree = self.zones.tree
        return tree.trip_failure * np.where(tree.operate_h <= time_h, tree.operate_failure, 1.0)

    def _core(self) -> Model:
        """A subtree with no candidate and no tie is the same in every plan. It joins the zone that it hangs on, with
        its loads and with the faults that it lets through.
        """
        zones, tree = self.zones, self.zones.tree
        is_core = (zones.up(self.candidate >= 0) > 0) | (tree.end_tie > tree.first_tie)
        core, number = np.flatnonzero(is_core), np.append(np.cumsum(is_core) - 1, -1)
        faults = np.zeros((len(self.starts_h), 2 * len(core), self.weights.shape[1]))
        for stage, (time_h, by_place) in enumerate(zip(self.starts_h, self.faults, strict=True)):
            own = by_place[len(zones) :]
            hanging = sums_by(np.maximum(tree.parent, 0), np.where(is_core[:, None], 0.0, own), len(zones))
            reaching = zones.up(by_place[: len(zones)] + hanging, np.where(is_core, 0.0, self.passes(time_h)))
            faults[stage] = np.concatenate([reaching[core], own[core]])
        small = Tree(*(array[core] for array in tree))._replace(parent=number[tree.parent[core]])
        ties = zones.ties._replace(common=number[zones.ties.common], operate_failure=zones.ties.operate_failure.copy())
        to_trip = np.append(small.trip_failure, np.ones(len(self._of_tie)))
        failures = np.column_stack([to_trip, np.append(small.operate_failure, ties.operate_failure)])
        weights, candidate = zones.up(self.weights, 1.0 - is_core)[core], np.append(self.candidate[core], self._of_tie)
        tape = blank_tape(len(core), 32 * len(core) + 64)
        values = np.zeros((BLOCKS * len(core) + len(tape.weight), weights.shape[1]))
        kept = len(zones) if self.rates[:, 0].any() or self.stakes[:, 1].any() else 0
        clearing = Clearing(
            tree.parent[:kept], zones.role, tree.trip_failure, self.stakes, self.candidate, self.rates,
            np.zeros(len(zones), np.int64), np.zeros((len(zones), 4)),
        )  # fmt: skip
        return Model(tape, small, ties, Lasting(self.starts_h, faults, weights, candidate, failures, values), clearing)

    def lengthen_tape(self) -> None:
        tape, lasting = blank_tape(len(self.model.tree.parent), 2 * len(self.model.tape.weight)), self.model.lasting
        self.model = self.model._replace(tape=tape, lasting=lasting._replace(values=np.tile(lasting.values, (2, 1))))

    @property
    def work(self) -> float:
        """Of one evaluation, in about tenths of a microsecond."""
        return len(self.model.tree.parent) * len(self.starts_h) + len(self.model.clearing.parent) / 8 + 1

    def varying(self, loss: float) -> float:
        """What `plan_loss` gives for a plan of this objective."""
        return loss - self._constant

    def __call__(self, plan: np.ndarray) -> float:
        while np.isnan(loss := plan_loss(self.model, plan)):
            self.lengthen_tape()
        return loss + self._constant
