"""The states of the common causes. Given one, the units and ties that still work fail independently."""

from dataclasses import dataclass, replace

import numpy as np

from transforms.adequacy.exact.capacity import jet_product, two_states
from transforms.adequacy.system import PowerSystem

_MOST_STATES = 16_384


@dataclass(frozen=True)
class CauseState:
    """All the states of the causes that stop the same units and ties, taken together."""

    stopped: np.ndarray
    weight: np.ndarray  # their jet: see `jets_kernel`
    slopes: np.ndarray  # [jet, cause]: the weight with that cause down, less with it up

    def applied_to(self, system: PowerSystem) -> PowerSystem:
        causes = np.array(list(system.members), np.int64)
        return replace(system.held(causes, False).held(self.stopped, True), members={})


def cause_states(system: PowerSystem, negligible: float, wants_slopes: bool) -> list[CauseState] | None:
    """Those whose weight, or a slope if they are wanted, is not negligible; None if there are too many."""
    certain = np.zeros((3, 1 + len(system.members)))  # column 0 is the weight, and the rest are the slopes
    certain[0, 0] = 1.0
    states: dict[frozenset[int], np.ndarray] = {frozenset(): certain}
    for column, (cause, members) in enumerate(system.members.items(), 1):
        stops = frozenset(members.tolist()) | ({cause} if cause < system.ties.stop else set())
        up, down = two_states(system, cause).T
        grown: dict[frozenset[int], np.ndarray] = {}
        for stopped, jets in states.items():
            for after, jet, sign in ((stopped, up, -1), (stopped | stops, down, 1)):
                part = jet_product(jet, jets)
                if wants_slopes:
                    part[:, column] = sign * jets[:, 0]
                grown[after] = grown.get(after, 0.0) + part
        states = {stopped: jets for stopped, jets in grown.items() if np.abs(jets).max() > negligible}
        if len(states) > _MOST_STATES:
            return None
    return [
        CauseState(np.array(sorted(stopped), np.int64), jets[:, 0], jets[:, 1:]) for stopped, jets in states.items()
    ]
