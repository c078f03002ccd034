"""A radial system as a forest of zones: all that lies between one device and the next ones below it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from transforms.feeders.counting import ROUNDING, Rules
from transforms.feeders.radial import tree_kernel
from transforms.feeders.radial.outage_kernel import TieEnds, Tree
from transforms.feeders.reach import Reach
from transforms.feeders.system import BREAKER, NONE, RECLOSER, SWITCH, System

_NO_LIMIT_MW = 1e300


@dataclass(frozen=True)
class Zones:
    """Zones are numbered depth first, so those at or below one run from it up to its `end`.

    Each has the device at its top; a source stands there as a breaker. A fault's *place* is its zone, or the number
    of zones plus that of the zone whose device it is, or twice the number of zones where it harms nothing.
    """

    tree: Tree
    ties: TieEnds
    end: np.ndarray
    top: np.ndarray  # the zone's highest vertex
    device: np.ndarray
    role: np.ndarray  # its device's kind, or `SAVER`
    tie_zone: np.ndarray
    tie_device: np.ndarray
    load_zone: np.ndarray  # NONE where a change has left the load with no source
    place: np.ndarray  # by asset

    def __len__(self) -> int:
        return len(self.end)

    @cached_property
    def times_h(self) -> np.ndarray:
        """The distinct times at which something may be switched."""
        is_switched = (self.tree.parent >= 0) & (self.tree.operate_failure < 1)
        return np.union1d(self.tree.operate_h[is_switched], self.ties.operate_h[self.ties.operate_failure < 1])

    def without(self, is_absent: np.ndarray) -> "Zones":
        """These devices never trip, operate or fail."""
        if not is_absent.any():
            return self
        is_gone = np.append(is_absent, False)[self.device]
        tree = self.tree._replace(
            trip_failure=np.where(is_gone, 1.0, self.tree.trip_failure),
            operate_failure=np.where(is_gone, 1.0, self.tree.operate_failure),
        )
        ties = self.ties._replace(operate_failure=np.where(is_absent[self.tie_device], 1.0, self.ties.operate_failure))
        is_harmless = np.concatenate([np.zeros(len(self), bool), is_gone, [True]])[self.place]
        place = np.where(is_harmless, 2 * len(self), self.place)
        return replace(self, tree=tree, ties=ties, role=np.where(is_gone, SWITCH, self.role), place=place)

    def up(self, values: np.ndarray, passes: np.ndarray | None = None) -> np.ndarray:
        """Each zone's value, plus the share of those below it that `passes` each device on the way."""
        return self._swept(tree_kernel.sweep_up, values, passes)

    def down(self, values: np.ndarray, passes: np.ndarray | None = None) -> np.ndarray:
        """Likewise of those above it."""
        return self._swept(tree_kernel.sweep_down, values, passes)

    def _swept(self, sweep: Callable, values: np.ndarray, passes: np.ndarray | None) -> np.ndarray:
        swept = np.array(values, float, order="C")
        sweep(self.tree.parent, np.ones(len(self)) if passes is None else passes, swept.reshape(len(self), -1))
        return swept

    def nearest(self, is_marked: np.ndarray) -> np.ndarray:
        """The nearest marked zone at or above each, or NONE."""
        return self.down(np.where(is_marked, np.arange(1, len(self) + 1), 0), 1.0 - is_marked).astype(np.int64) - 1

    def of_loads(self, values: np.ndarray) -> np.ndarray:
        """[zone, column]: the sums of the rows of its own loads."""
        return sums_by(self.load_zone + 1, values, len(self) + 1)[1:]

    def of_faults(self, values: np.ndarray) -> np.ndarray:
        """[place, column]: the sums of the rows of the assets, without those that harm nothing."""
        return sums_by(self.place, values, 2 * len(self) + 1)[:-1]

    def arriving(self, by_place: np.ndarray) -> np.ndarray:
        """By zone, the faults that its device is the first to meet: its own, and those of the devices just below."""
        above = np.maximum(self.tree.parent, 0)  # a source has no faults as a device
        return by_place[: len(self)] + sums_by(above, by_place[len(self) :], len(self))


def sums_by(group: np.ndarray, values: np.ndarray, groups: int) -> np.ndarray:
    """[group, column]."""
    return np.column_stack([np.bincount(group, column, groups) for column in values.T]).astype(float, copy=False)


def _places(system: System, reach: Reach, zone: np.ndarray, zones: int) -> np.ndarray:
    place = np.full(len(system.assets) + 1, 2 * zones)
    place[system.vertices.asset[reach.order]] = zone[reach.order]
    lower = reach.order[reach.edge[reach.order] != NONE]
    edges = reach.edge[lower]
    place[system.edges.asset[edges]] = np.where(system.edges.device[edges] == NONE, zone[lower], zones + zone[lower])
    return place[:-1]


def zones_of(system: System, reach: Reach, rules: Rules) -> Zones:
    """With every candidate built."""
    devices, edges = system.devices, system.edges
    device_above = np.append(edges.device, NONE)[reach.edge]
    is_top = system.vertices.is_source | (device_above != NONE)
    sizes, zone = np.zeros((len(is_top), 2), np.int64), np.full(len(is_top), NONE)
    tree_kernel.number_zones(reach.order, reach.above, is_top, sizes, zone)
    top = np.empty(np.count_nonzero(is_top), np.int64)
    top[zone[is_top]] = np.flatnonzero(is_top)
    device, numbers = device_above[top], np.arange(len(top))
    parent, end = np.append(zone, NONE)[reach.above[top]], numbers + sizes[top, 0]

    links = np.flatnonzero(~system.is_closed & reach.is_reached[edges.tail] & reach.is_reached[edges.head])
    ends = zone[edges.tail[links]], zone[edges.head[links]]
    common = np.empty(len(links), np.int64)
    tree_kernel.common_zones(parent, end, *ends, common)
    by_zone = np.argsort(np.concatenate(ends), kind="stable")
    tie_zone, tie = np.concatenate(ends)[by_zone], np.tile(edges.device[links], 2)[by_zone]
    capacity_mw = np.minimum(devices.capacity_mw[tie], _NO_LIMIT_MW) * (1 + ROUNDING)
    ties = TieEnds(np.tile(common, 2)[by_zone], capacity_mw, devices.operate_failure[tie], devices.operate_h[tie])

    kind, load_zone = np.append(devices.kind, BREAKER)[device], zone[system.loads.vertex]
    below_mw = sums_by(load_zone + 1, np.nan_to_num(system.loads.load_mw)[:, None], len(top) + 1)[1:]
    tree_kernel.sweep_up(parent, np.ones(len(top)), below_mw)
    tree = Tree(
        parent,
        np.searchsorted(tie_zone, numbers),
        np.searchsorted(tie_zone, end),
        below_mw.ravel(),
        np.where(kind == SWITCH, 1.0, np.append(devices.trip_failure, 0.0)[device]),
        np.append(devices.operate_failure, 0.0)[device],
        np.append(devices.operate_h, rules.operate_h)[device],
    )
    is_saver = (kind == RECLOSER) & np.append(devices.is_fuse_saving, False)[device]
    role = np.where(is_saver, tree_kernel.SAVER, kind)
    return Zones(tree, ties, end, top, device, role, tie_zone, tie, load_zone, _places(system, reach, zone, len(top)))


def feeder_names(system: System, zones: Zones) -> pl.Series:
    """Each load's feeder: its location's; else the nearest breaker above it, the highest recloser, or its source."""
    is_source, is_recloser = zones.tree.parent < 0, zones.role >= RECLOSER
    breaker = zones.nearest((zones.role == BREAKER) & ~is_source)
    head = zones.nearest(is_source | (is_recloser & (zones.down(is_recloser) == 1)))
    head = np.where(breaker == NONE, head, breaker)[zones.load_zone]
    names = pl.concat([system.vertices.name, system.devices.name])
    heads = names.gather(np.where(is_source[head], zones.top[head], len(system.vertices) + zones.device[head]))
    return system.loads.feeder.zip_with(system.loads.feeder.is_not_null(), heads).alias("feeder")
