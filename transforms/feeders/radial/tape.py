"""Records and plays the tape of `outage_kernel`."""

import numpy as np

from transforms.feeders.radial.outage_kernel import BLOCKS, OUT, STATES, STEPS, Tape, TieEnds, Tree, play, record


def blank_tape(zones: int, length: int) -> Tape:
    kinds = (np.int64, np.int64, float, np.int64, float, np.int64, float)
    counts = (np.zeros(size, np.int64) for size in (zones + 1, zones + 1, 3))
    return Tape._make([*(np.zeros(length, kind) for kind in kinds), *counts])


class StillOut:
    """P[zone, place]: the chance that a permanent fault in the place has the zone's loads out just after a time."""

    def __init__(self, tree: Tree, ties: TieEnds, time_h: float) -> None:
        self._zones = len(tree.parent)
        tape = blank_tape(self._zones, 14 * self._zones + 64)
        record(tape, tree, ties, time_h)
        while tape.used[STEPS] == len(tape.weight):
            tape = blank_tape(self._zones, 2 * len(tape.weight))
            record(tape, tree, ties, time_h)
        steps = tape.used[STEPS]
        self._steps = tape.source[:steps], tape.target[:steps], tape.weight[:steps]
        self._cells = BLOCKS * self._zones + tape.used[STATES]
        self._out = slice(OUT * self._zones, (OUT + 1) * self._zones)

    def of_zones(self, by_place: np.ndarray) -> np.ndarray:
        """P · by_place, as [zone, column]."""
        values = np.zeros((self._cells, by_place.shape[1]))
        values[: len(by_place)] = by_place
        play(*self._steps, False, values)
        return values[self._out]

    def of_places(self, by_zone: np.ndarray) -> np.ndarray:
        """Pᵀ · by_zone, as [place, column], with a row of zeros for the faults that harm nothing."""
        values = np.zeros((self._cells, by_zone.shape[1]))
        values[self._out] = by_zone
        play(*self._steps, True, values)
        values[2 * self._zones] = 0
        return values[: 2 * self._zones + 1].copy()
