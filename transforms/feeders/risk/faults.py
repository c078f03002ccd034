"""For a permanent fault in each place, the law of the customers that it has out in each stage.

The walk goes down from the sources. What it knows at a zone is the law of the customers that are out elsewhere, for
each set of stages from which the far ends of the ties below are live. The subtrees beside the way are independent
given those, and each is summed from its leaves up.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from transforms.feeders.radial.zones import Zones
from transforms.feeders.risk.law import Law, mixed

Live = tuple[int, ...]  # for each end of a tie at or below a zone, the stage from which its far end is live
Room = tuple[float, ...]  # for each stage, the largest capacity among the ties that could close by then, or -1


def _chances(*cases: tuple[int, float]) -> list[tuple[int, float]]:
    return [case for case in cases if case[1] > 0]


class FaultLaws:
    """Stages are numbered as `starts_h`; their number stands for never."""

    def __init__(self, zones: Zones, starts_h: np.ndarray) -> None:
        self.zones, self.tree, self.never = zones, zones.tree, len(starts_h)
        self._stage = np.searchsorted(starts_h, zones.tree.operate_h).tolist()
        self._tie_stage = np.searchsorted(starts_h, zones.ties.operate_h).tolist()
        self._has_ties = (zones.tree.end_tie > zones.tree.first_tie).tolist()
        self._children: dict[int, list[int]] = defaultdict(list)
        for zone, above in enumerate(zones.tree.parent.tolist()):
            self._children[above].append(zone)
        self._has_faults = np.bincount(zones.place, minlength=2 * len(zones) + 1) > 0
        self._lets_through = ((zones.tree.trip_failure > 0) | self._has_faults[len(zones) : -1]).tolist()
        self._below: list[float] = []
        self._inside: dict[tuple[int, Live], dict[Room, Law]] = {}

    def _part(self, live: Live, zone: int, child: int) -> Live:
        first = self.tree.first_tie[zone]
        return live[self.tree.first_tie[child] - first : self.tree.end_tie[child] - first]

    def _tied_children(self, zone: int) -> list[int]:
        return [child for child in self._children[zone] if self._has_ties[child]]

    def _tie_cases(self, tie: int, live_from: int) -> dict[Room, Law]:
        ties, nobody = self.zones.ties, Law.certain(0.0, self.never)
        closes_at, failure = max(self._tie_stage[tie], live_from), float(ties.operate_failure[tie])
        if closes_at >= self.never:
            failure = 1.0
        return {
            tuple(ties.capacity_mw[tie] if stage >= first else -1.0 for stage in range(self.never)): nobody.ended(0, p)
            for first, p in _chances((closes_at, 1 - failure), (self.never, failure))
        }

    def _joined(self, zone: int, one: dict[Room, Law], other: dict[Room, Law]) -> dict[Room, Law]:
        """A tie that cannot take all that is below this zone's device is of no use further up either."""
        cases, load_mw = defaultdict(list), self.tree.below_mw[zone]
        for room, law in one.items():
            for other_room, other_law in other.items():
                largest = map(max, room, other_room)
                cases[tuple(mw if mw >= load_mw else -1.0 for mw in largest)].append(law.beside(other_law))
        return {room: mixed(laws) for room, laws in cases.items()}

    def _switched(self, zone: int, inside: dict[Room, Law]) -> dict[Room, Law]:
        """After the zone's device has had its chance to transfer all that is below it."""
        failure, cases = float(self.tree.operate_failure[zone]), {}
        for room, law in inside.items():
            first = max(self._stage[zone], room.count(-1.0))
            outcomes = _chances((first, 1 - failure), (self.never, failure))
            cases[room] = law if first >= self.never else mixed([law.ended(*outcome) for outcome in outcomes])
        return cases

    def _within(self, top: int, live: Live) -> dict[Room, Law]:
        """The customers at or below a zone that a fault above it has out, were its own device never opened."""
        waiting = [(top, live)]
        while (top, live) not in self._inside:
            zone, of_zone = waiting[-1]
            parts = [(child, self._part(of_zone, zone, child)) for child in self._tied_children(zone)]
            if unknown := [part for part in parts if part not in self._inside]:
                waiting += unknown
                continue
            untied = self._below[zone] - sum(self._below[child] for child, _ in parts)
            cases = {(-1.0,) * self.never: Law.certain(untied, self.never)}
            for tie, live_from in enumerate(of_zone, self.tree.first_tie[zone]):
                if self.zones.tie_zone[tie] == zone:
                    cases = self._joined(zone, cases, self._tie_cases(tie, live_from))
            for part in parts:
                cases = self._joined(zone, cases, self._switched(part[0], self._inside[part]))
            self._inside[waiting.pop()] = cases
        return self._inside[top, live]

    def _past(self, zone: int, live: Live, elsewhere: Law) -> Iterator[tuple[Live, Law]]:
        """What a fault below the zone's device has out above it, for each stage from which that device holds."""
        passes, stuck = float(self.tree.trip_failure[zone]), float(self.tree.operate_failure[zone])
        is_outside = self.zones.ties.common[self.tree.first_tie[zone] : self.tree.end_tie[zone]] < zone
        holds = _chances((0, 1 - passes), (self._stage[zone], passes * (1 - stuck)), (self.never, passes * stuck))
        for stage, chance in holds:
            earlier = (min(first, stage) if is_out else first for first, is_out in zip(live, is_outside, strict=True))
            yield tuple(earlier), elsewhere.ended(stage, chance)

    def _visit(self, zone: int, live: Live, elsewhere: Law, places: dict, children: dict) -> None:
        """Adds this case to the laws of the zone's `places`, and to what is known at its `children`."""
        tied = [child for child in self._tied_children(zone) if self._below[child]]
        inside = {child: self._within(child, self._part(live, zone, child)) for child in tied}
        sides = [mixed(list(self._switched(child, inside[child]).values())) for child in tied]
        untied = elsewhere.plus(self._below[zone] - sum(self._below[child] for child in tied))
        before = list(accumulate(sides, Law.beside, initial=untied))
        after = list(accumulate(reversed(sides), Law.beside, initial=Law.certain(0.0, self.never)))
        places[zone].append(before[-1])
        position = {child: at for at, child in enumerate(tied)}
        for child in self._children[zone]:
            if not self._lets_through[child]:
                if not self._below[child]:
                    continue
                others = Law(elsewhere.chance.sum(keepdims=True), after[0].customers, after[0].hidden)
            elif (at := position.get(child)) is not None:
                others = before[at].beside(after[len(tied) - at - 1])
            else:
                others = before[-1].plus(-self._below[child])
            if self._has_faults[own := len(self.zones) + child]:
                is_tied = child in inside
                places[own].append(others.beside(mixed(list(inside[child].values()))) if is_tied else before[-1])
            for of_child, law in self._past(child, self._part(live, zone, child), others):
                children[child][of_child].append(law)

    def of_places(self, below: np.ndarray) -> Iterator[tuple[int, Law]]:
        """`below` counts the customers of interest at or below each zone. Faults that reach none may be left out."""
        self._below, self._inside = below.tolist(), {}
        waiting = []
        for source in self._children[-1]:
            if self._below[source]:
                unknown = (self.never,) * (self.tree.end_tie[source] - self.tree.first_tie[source])
                cases = self._past(source, unknown, Law.certain(0.0, self.never))
                waiting.append((source, {live: [law] for live, law in cases}))
        while waiting:
            zone, known = waiting.pop()
            places: dict[int, list[Law]] = defaultdict(list)
            children: dict[int, dict[Live, list[Law]]] = defaultdict(lambda: defaultdict(list))
            for live, laws in known.items():
                self._visit(zone, live, mixed(laws), places, children)
            yield from ((place, mixed(laws)) for place, laws in places.items() if self._has_faults[place])
            waiting += children.items()
