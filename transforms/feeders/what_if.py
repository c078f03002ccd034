"""A system under changes to its layout, as a function of its assets' rates and repair times."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from transforms.changes.change import Fate
from transforms.feeders.counting import DOWN_H, Outages, Rules, count_outages
from transforms.feeders.indices import index_weights
from transforms.feeders.meshed import MeshedSystem
from transforms.feeders.radial.feeder import TOTALS, Feeder
from transforms.feeders.radial.zones import zones_of
from transforms.feeders.reach import reach
from transforms.feeders.system import NONE, Loads, System


def _totals(figures: np.ndarray, loads: Loads) -> np.ndarray:
    return np.append((figures * index_weights(loads)).sum(axis=0), figures[:, DOWN_H].sum())


def _without_retired(system: System, is_retired: np.ndarray) -> System:
    vertices, edges, is_retired = system.vertices, system.edges, np.append(is_retired, False)
    is_gone = is_retired[vertices.asset]
    kept = np.flatnonzero(~(is_retired[edges.asset] | is_gone[edges.tail] | is_gone[edges.head]))
    vertices = replace(vertices, is_source=vertices.is_source & ~is_gone, asset=np.where(is_gone, NONE, vertices.asset))
    return replace(system, vertices=vertices, edges=edges[kept])


def _with_copies(system: System, originals: np.ndarray) -> System:
    """Each copy is one more edge between the ends of its original, and one more device if that is one."""
    edges, assets, devices = system.edges, system.assets, system.devices
    copied = np.array([edge for asset in originals for edge in np.flatnonzero(edges.asset == asset)], int)
    edges = edges[np.append(np.arange(len(edges)), copied)]
    new, is_device = np.arange(len(system.edges), len(edges)), system.edges.device[copied] != NONE
    assets = assets[np.append(np.arange(len(assets)), edges.asset[new])]
    devices = devices[np.append(np.arange(len(devices)), edges.device[new[is_device]])]
    edges.asset[new] = np.arange(len(system.assets), len(assets))
    edges.device[new[is_device]] = np.arange(len(system.devices), len(devices))
    return replace(system, edges=edges, assets=assets, devices=devices)


class Variant:
    """The system with candidates built and assets retired or copied. Figures are [(rate, repair time), asset].

    A load that is left with no source is out all year. If an open device could still supply it, the system would be
    switched anew, which is not for a model to guess; the totals are then NaN, as they are for a copy with no place.
    """

    def __init__(self, system: System, rules: Rules, fates: Mapping[str, Fate]) -> None:
        self._rules, self._loads, names = rules, system.loads, system.assets.name

        def named(among: pl.Series, field: str) -> np.ndarray:
            chosen = [name for name, fate in fates.items() if getattr(fate, field)]
            return among.is_in(chosen).to_numpy() if chosen else np.zeros(len(among), bool)

        is_built = named(system.devices.name, "is_built") & ~named(system.devices.name, "is_retired")
        self.system = system.with_built(is_built)
        copied = np.flatnonzero(named(names, "copies"))
        self._is_defined = not len(copied) or (system.is_meshed and np.isin(copied, self.system.edges.asset).all())
        originals = np.repeat(copied, np.array([fates[names[at]].copies for at in copied.tolist()], int))
        if len(originals) and self._is_defined:
            self.system = _with_copies(self.system, originals)
        if (is_retired := named(names, "is_retired")).any():  # a copy outlives its original
            is_retired = np.pad(is_retired, (0, len(self.system.assets) - len(names)))
            self.system = _without_retired(self.system, is_retired)
        self._original = np.append(np.arange(len(names)), originals)
        self._reach = reach(self.system)
        self._is_served = self._reach.is_reached[self._loads.vertex]
        self._of_unserved = np.zeros(len(TOTALS))
        if not self._is_served.all():
            lost = np.flatnonzero(~self._is_served)
            closed = replace(self.system.devices, is_open=np.zeros(len(self.system.devices), bool))
            is_within_reach = reach(replace(self.system, devices=closed)).is_reached
            self._is_defined &= not is_within_reach[self._loads.vertex[lost]].any()
            all_year = Outages(lost, np.ones(len(lost)), np.full(len(lost), HOURS_PER_YEAR))
            self._of_unserved = _totals(count_outages(all_year, self._loads, rules), self._loads)

    def totals(self, figures: np.ndarray) -> np.ndarray:
        """Each of `TOTALS`."""
        if not self._is_defined:
            return np.full(len(TOTALS), np.nan)
        if not self._is_served.any():
            return self._of_unserved
        if not self.system.is_meshed:
            return self._of_unserved + self._of_temporary + self.of_failures(figures).sum(axis=0)
        rate, mttr_h = figures[:, self._original]
        outages = self.meshed.outages(replace(self.system.assets, failures_per_year=rate, mttr_h=mttr_h))
        outages = outages._replace(load=np.flatnonzero(self._is_served)[outages.load])
        return self._of_unserved + _totals(count_outages(outages, self._loads, self._rules), self._loads)

    @cached_property
    def meshed(self) -> MeshedSystem:
        return MeshedSystem(replace(self.system, loads=self._loads[np.flatnonzero(self._is_served)]), self._rules)

    @cached_property
    def _feeder(self) -> Feeder:
        return Feeder(self.system, zones_of(self.system, self._reach, self._rules), self._rules)

    @cached_property
    def _exposures(self) -> list[np.ndarray]:
        return list(self._feeder.exposures())

    @cached_property
    def _of_temporary(self) -> np.ndarray:
        return self._feeder.of_temporary().sum(axis=0)

    def of_failures(self, figures: np.ndarray) -> np.ndarray:
        """[asset, total]: the part of each asset's permanent faults in a radial system."""
        return figures[0][:, None] * self._feeder.of_failures(figures[1], self._exposures)
