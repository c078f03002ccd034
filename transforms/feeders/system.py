"""A network with its devices, as arrays. Vertices, edges, assets, devices and loads are numbered from 0 in each."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import polars as pl

KINDS = ("switch", "fuse", "breaker", "recloser")
SWITCH, FUSE, BREAKER, RECLOSER = range(4)
NONE = -1  # no asset, no device, no sector


@dataclass(frozen=True)
class Columns:
    """Arrays of one length, named like the columns of the table that they come from."""

    @classmethod
    def of(cls, rows: pl.DataFrame) -> Self:
        """Text stays a series, and a null number becomes NaN."""
        columns = (rows[field.name] for field in fields(cls))
        return cls(*(column if column.dtype == pl.String else column.to_numpy(writable=True) for column in columns))

    def __getitem__(self, at: slice | np.ndarray) -> Self:
        """The rows of a slice, or at these positions."""
        return type(self)(*(column[at] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))


@dataclass(frozen=True)
class Vertices(Columns):
    """The nodes by name; after them the nameless points between a device and its branch."""

    name: pl.Series
    asset: np.ndarray
    is_source: np.ndarray


@dataclass(frozen=True)
class Edges(Columns):
    """A branch or a device. A device's edge has an asset if it is closed and named like one."""

    tail: np.ndarray
    head: np.ndarray
    asset: np.ndarray
    device: np.ndarray


@dataclass(frozen=True)
class Assets(Columns):
    """By name; each has one place. Defaults are filled in, and only `adverse_share` may be NaN.

    `mttr_h` is 0 where the rate is 0 and no repair time is known.
    """

    name: pl.Series
    failures_per_year: np.ndarray
    mttr_h: np.ndarray
    repair: pl.Series  # the distribution as text; null for an exponential
    temporary_per_year: np.ndarray
    active_share: np.ndarray
    isolate_h: np.ndarray
    planned_per_year: np.ndarray
    planned_duration_h: np.ndarray
    adverse_share: np.ndarray


@dataclass(frozen=True)
class Devices(Columns):
    """By name. Defaults are filled in: `capacity_mw` is infinite where there is no limit."""

    name: pl.Series
    kind: np.ndarray  # a place in `KINDS`
    is_open: np.ndarray
    operate_h: np.ndarray
    operate_failure: np.ndarray
    trip_failure: np.ndarray
    capacity_mw: np.ndarray
    is_fuse_saving: np.ndarray
    is_candidate: np.ndarray
    cost: np.ndarray


@dataclass(frozen=True)
class Loads(Columns):
    """By name. `customers` and `load_mw` are NaN where they are not known."""

    name: pl.Series
    vertex: np.ndarray
    customers: np.ndarray
    load_mw: np.ndarray
    sector: np.ndarray  # its place in `Damage`
    feeder: pl.Series  # its location's


@dataclass(frozen=True)
class System:
    name: str
    is_meshed: bool
    vertices: Vertices
    edges: Edges
    assets: Assets
    devices: Devices
    loads: Loads

    @property
    def is_closed(self) -> np.ndarray:
        """Whether each edge carries power in the normal state."""
        return ~np.append(self.devices.is_open, False)[self.edges.device]

    def with_built(self, is_built: np.ndarray | bool = False) -> "System":
        """With these candidates built and the others gone: a closed one leaves plain wire, and an open one a gap.

        The assets keep their numbers, so that of a candidate which is gone has no place.
        """
        if not self.devices.is_candidate.any():
            return self
        exists = ~self.devices.is_candidate | is_built
        numbers = np.append(np.where(exists, np.cumsum(exists) - 1, NONE), NONE)
        is_gone = np.append(~exists, False)[self.edges.device]
        edges = replace(self.edges, device=numbers[self.edges.device], asset=np.where(is_gone, NONE, self.edges.asset))
        devices = replace(self.devices, is_candidate=np.zeros_like(exists))[np.flatnonzero(exists)]
        return replace(self, edges=edges[np.flatnonzero(self.is_closed | ~is_gone)], devices=devices)
