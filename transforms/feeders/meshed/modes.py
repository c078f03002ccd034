"""The failure modes of each load. They follow from the drawing alone, so they hold under any rates and repair times."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schemas.problems import InputError, problem
from transforms.feeders.meshed.graph import Graph
from transforms.feeders.system import NONE, Columns, System

MODES = ("forced", "planned", "active", "stuck", "active_forced", "active_planned")
FORCED, PLANNED, ACTIVE, STUCK, ACTIVE_FORCED, ACTIVE_PLANNED = range(6)
MOST_MODES = 10_000_000  # of all the loads of a system; each takes some 300 bytes

# A tie that gives a load a path: its device, and whether the path runs through the zone of a short circuit.
Way = tuple[int, bool]


@dataclass(frozen=True)
class Modes(Columns):
    load: np.ndarray
    mode: np.ndarray  # a place in `MODES`
    first: np.ndarray  # the asset that fails
    second: np.ndarray  # the asset that is out, the device that is stuck, or NONE
    ways: np.ndarray  # a place in the list of the ways around; the first has none


class _Event(NamedTuple):
    """Modes that take the same parts out, and the same loads with them."""

    members: list[tuple[int, int, int]]  # mode, first, second
    loads: int
    out: list[int]
    zone: list[int] | None = None  # what a short circuit kills first, where `out` is a single asset


def _overlaps(first: int, second: int, forced: int, planned: int, system: System) -> list[tuple[int, int, int]]:
    """The modes of a fault while another asset is out. A pair of forced outages is named once, in the order of text."""
    members = [(forced, first, second)] if forced != FORCED or first < second else []
    if system.assets.planned_per_year[second] > 0:
        members.append((planned, first, second))
    return members


def _events(graph: Graph) -> Iterator[_Event]:
    system, part_of = graph.system, graph.part_of_asset
    alone, is_in_loop = graph.cuts([])
    by_zone = defaultdict(list)
    for asset in part_of:
        by_zone[graph.zone_of(asset)].append(asset)
    for zone, assets in by_zone.items():
        killed = graph.vertices_of(zone)
        lost = graph.lost(killed)
        beside_zone = graph.cuts(killed).lost if is_in_loop[killed].any() else {}
        shorting = [asset for asset in assets if system.assets.active_share[asset] > 0]
        for device, wider in graph.bounds_of(zone):
            if system.devices.trip_failure[device] > 0:
                out = graph.vertices_of(wider)
                yield _Event([(STUCK, asset, device) for asset in shorting], graph.lost(out) & ~lost, out)
        for asset in assets:
            part = part_of[asset]
            yield _Event([(FORCED, asset, NONE)], alone.get(asset, 0), [part], killed)
            beside_asset = graph.cuts([part]).lost if is_in_loop[part] else {}
            for other, loads in beside_asset.items():
                if loads := loads & ~alone.get(other, 0):
                    yield _Event(_overlaps(asset, other, FORCED, PLANNED, system), loads, [part, part_of[other]])
            if system.assets.active_share[asset] == 0:
                continue
            yield _Event([(ACTIVE, asset, NONE)], lost & ~alone.get(asset, 0), killed)
            # An outage inside the zone only makes it smaller, so the other asset of a mode is always outside.
            for other, loads in beside_zone.items():
                if loads := loads & ~alone.get(other, 0) & ~beside_asset.get(other, 0):
                    members = _overlaps(asset, other, ACTIVE_FORCED, ACTIVE_PLANNED, system)
                    yield _Event(members, loads, [*killed, part_of[other]])


def _ways(graph: Graph, event: _Event, loads: np.ndarray, known: dict[tuple[Way, ...], int]) -> np.ndarray:
    """For each load, the place in `known` of the ties that can feed it; new ones are added there."""
    if not len(graph.ties) or not (helps := graph.ways_around(event.out, loads)).any():
        return np.zeros(len(loads), np.int64)
    waits = np.zeros_like(helps) if event.zone is None else helps & ~graph.ways_around(event.zone, loads)
    patterns, pattern_of_load = np.unique(helps.astype(np.int8) + waits, axis=0, return_inverse=True)
    ways = (tuple((int(graph.ties[tie]), bool(row[tie] > 1)) for tie in np.flatnonzero(row)) for row in patterns)
    return np.array([known.setdefault(of_load, len(known)) for of_load in ways])[pattern_of_load.ravel()]


def find_modes(system: System) -> tuple[Modes, list[tuple[Way, ...]]]:
    """The modes by load, kind and members, and the list of ways that they point to."""
    graph, count = Graph(system), 0
    known: dict[tuple[Way, ...], int] = {(): 0}
    members: list[tuple[int, int, int]] = []
    loads, ways = [], []
    for event in _events(graph):
        if not (event.loads and event.members):
            continue
        if (count := count + event.loads.bit_count() * len(event.members)) > MOST_MODES:
            message = (
                f"The loads of this meshed system have over {MOST_MODES:,} failure modes. "
                "Merge assets that lie in series, or make its radial feeders systems of their own."
            )
            raise InputError(problem(message, file="study.toml", column="feeders.meshed", value=system.name))
        bits = np.frombuffer(event.loads.to_bytes(len(system.loads) // 8 + 1, "little"), np.uint8)
        lost = np.flatnonzero(np.unpackbits(bits, bitorder="little"))
        members += event.members
        loads += [lost] * len(event.members)
        ways += [_ways(graph, event, lost, known)] * len(event.members)
    none = np.zeros(0, np.int64)
    mode, first, second = np.repeat(np.array(members, np.int64).reshape(-1, 3), [*map(len, loads)], axis=0).T
    modes = Modes(np.concatenate([none, *loads]), mode, first, second, np.concatenate([none, *ways]))
    return modes[np.lexsort((second, first, mode, modes.load))], list(known)
