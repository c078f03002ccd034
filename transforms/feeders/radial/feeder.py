"""The mean interruptions of a radial system, by load and by asset (Billinton and Allan, chapter 7).

A load is back at the earlier of the repair, r, and a switching time, which is random. The distinct switching times
t₁ < t₂ < … cut an interruption into *stages*. For any measure g of its length, such as its cost,

    E[g] = Σₖ P(still out in stage k) · (g(min(r, tₖ₊₁)) − g(min(r, tₖ))),

where the first stage has nothing to subtract and the last ends at r. The chance does not depend on r.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from transforms.feeders.counting import COST_PER_KW, MOMENTARY, SUSTAINED, Rules
from transforms.feeders.indices import INDICES, index_weights
from transforms.feeders.radial.tape import StillOut
from transforms.feeders.radial.tree_kernel import OF_BLINKS, OF_TEMPORARY, PRESENT, SAVER, clearing_losses
from transforms.feeders.radial.zones import Zones
from transforms.feeders.system import BREAKER, FUSE, RECLOSER, System

TOTALS = (*INDICES, "down_h")  # the last is the sum over the loads
_NOISE = 1e-13  # of the few figures that are differences, as a share of all interruptions


class Feeder:
    """Arrays over *measures* have the figures of `counting` with a cost for each sector, and `DOWN_H` once more."""

    def __init__(self, system: System, zones: Zones, rules: Rules) -> None:
        self.system, self.zones, self.rules = system, zones, rules
        self._sectors = np.unique(system.loads.sector[system.loads.sector >= 0])
        self.total_of = np.array([*range(COST_PER_KW), *[COST_PER_KW] * len(self._sectors), len(INDICES)])
        self.starts_h = np.append(-1.0, zones.times_h)

    def measures(self, duration_h: np.ndarray) -> np.ndarray:
        """[interruption, measure]."""
        is_sustained = duration_h > self.rules.sustained_above_h
        down_h = np.where(is_sustained, duration_h, 0.0)
        costs = (self.rules.damage.cost_per_kw(sector, duration_h) for sector in self._sectors)
        return np.column_stack([is_sustained, down_h, ~is_sustained, duration_h, *costs, down_h])

    def stage_measures(self, mttr_h: np.ndarray) -> Iterator[np.ndarray]:
        """For each stage, [fault, measure]: what a load that is out in it adds."""
        before = np.zeros(1)
        for end_h in np.append(self.starts_h[1:], np.inf):
            until = self.measures(np.minimum(mttr_h, end_h))
            yield until - before
            before = until

    def _still_out(self) -> Iterator[StillOut]:
        return (StillOut(self.zones.tree, self.zones.ties, time_h) for time_h in self.starts_h)

    @cached_property
    def is_known(self) -> np.ndarray:
        """Whether the loads have the data for each of `TOTALS`."""
        return np.append(~np.isnan(index_weights(self.system.loads)).any(axis=0), True)

    @cached_property
    def weights(self) -> np.ndarray:
        """[zone, measure]: what the measure of the zone's loads adds to its total."""
        loads, by_load = self.system.loads, np.nan_to_num(index_weights(self.system.loads))
        priced = by_load[:, COST_PER_KW:] * (loads.sector[:, None] == self._sectors)
        return self.zones.of_loads(np.column_stack([by_load[:, :COST_PER_KW], priced, np.ones(len(loads))]))

    def cleared_temporary(self) -> tuple[np.ndarray, np.ndarray]:
        """By zone, how often all below its device is out for its `operate_h`, and how often it blinks.

        The blinks are net: a fuse takes away those that its loads do not count, as a permanent fault follows them.
        """
        zones, assets = self.zones, self.system.assets
        role, passes = zones.role, zones.tree.trip_failure
        rates = zones.arriving(zones.of_faults(np.column_stack([assets.temporary_per_year, assets.failures_per_year])))
        temporary, permanent = (zones.up(rates, passes) * (1 - passes)[:, None]).T
        is_fuse, passes_saver = role == FUSE, np.where(role >= BREAKER, passes, 1.0)
        saves = np.where(role == SAVER, 1 - passes, 0.0)
        saved = np.where(is_fuse, zones.down(saves, passes_saver), 0.0)
        for_fuses = saves * zones.up(np.where(is_fuse, temporary + permanent, 0.0), passes_saver)
        is_recloser = role >= RECLOSER
        lasting = np.where(is_recloser, 0.0, temporary * (1 - saved))
        return lasting, np.where(is_recloser, temporary, 0.0) + for_fuses - permanent * saved

    def load_figures(self) -> np.ndarray:
        """[load, figure], as `counting.count_outages` gives them."""
        zones, assets, loads = self.zones, self.system.assets, self.system.loads
        lasting, blinks = self.cleared_temporary()
        by_zone = zones.down(
            lasting[:, None] * self.measures(zones.tree.operate_h) + blinks[:, None] * self.measures(np.zeros(1))
        )
        for still_out, added in zip(self._still_out(), self.stage_measures(assets.mttr_h), strict=True):
            by_zone += still_out.of_zones(zones.of_faults(assets.failures_per_year[:, None] * added))
        by_load = np.maximum(by_zone, 0)[zones.load_zone]
        cost = by_load[np.arange(len(loads)), COST_PER_KW + np.searchsorted(self._sectors, loads.sector)]
        return _without_noise(np.column_stack([by_load[:, :COST_PER_KW], np.where(loads.sector >= 0, cost, np.nan)]))

    def stakes(self, total: int) -> np.ndarray:
        """[zone, 2]: what it adds to a total when all below the zone's device is out for its `operate_h`, or blinks."""
        return np.column_stack([stake[:, self.total_of == total].sum(axis=1) for stake in self._stakes])

    @cached_property
    def _stakes(self) -> list[np.ndarray]:
        below = self.zones.up(self.weights)
        return [below * self.measures(duration_h) for duration_h in (self.zones.tree.operate_h, np.zeros(1))]

    @cached_property
    def _clearing(self) -> np.ndarray:
        """[place, total, 2]: what a temporary fault adds, and what the blinks of a permanent one add."""
        zones, tree = self.zones, self.zones.tree
        losses = np.zeros((len(TOTALS), len(zones) + 1, 4))
        if (zones.role == SAVER).any() or self.system.assets.temporary_per_year.any():
            for total, of_total in enumerate(losses):
                presence = np.full(len(zones), PRESENT)
                clearing_losses(tree.parent, zones.role, tree.trip_failure, presence, self.stakes(total), of_total)
        first_to_meet = np.concatenate([np.arange(len(zones)), tree.parent, [-1]])
        return losses[:, :, [OF_TEMPORARY, OF_BLINKS]][:, first_to_meet].transpose(1, 0, 2)

    def exposures(self) -> Iterator[np.ndarray]:
        """For each stage, [place, measure]: the mean weight of the loads that a permanent fault there has out."""
        return (still_out.of_places(self.weights) for still_out in self._still_out())

    def of_failures(self, mttr_h: np.ndarray, exposures: Iterable[np.ndarray]) -> np.ndarray:
        """[asset, total]: what one failure of it adds, with these repair times."""
        place, by_measure = self.zones.place, np.zeros((len(mttr_h), len(self.total_of)))
        for exposure, added in zip(exposures, self.stage_measures(mttr_h), strict=True):
            by_measure += exposure[place] * added
        totals = self._clearing[place, :, 1]
        for measure, total in enumerate(self.total_of):
            totals[:, total] += by_measure[:, measure]
        return np.where(self.is_known, _without_noise(np.maximum(totals, 0)), np.nan)

    def of_temporary(self) -> np.ndarray:
        """[asset, total]: what its temporary faults add in a year."""
        return self.system.assets.temporary_per_year[:, None] * self._clearing[self.zones.place, :, 0]

    def contributions(self) -> np.ndarray:
        """[asset, total]: the part of each of `TOTALS` that the asset's faults cause in a year."""
        assets = self.system.assets
        each = self.of_failures(assets.mttr_h, self.exposures())
        return assets.failures_per_year[:, None] * each + self.of_temporary()


def _without_noise(figures: np.ndarray) -> np.ndarray:
    figures[figures[:, MOMENTARY] <= _NOISE * figures[:, SUSTAINED], MOMENTARY] = 0
    return figures
