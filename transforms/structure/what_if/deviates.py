"""Draws of a fault tree's deviates. Each has a random stream of its own, so all that use a parameter share its draw."""

from collections.abc import Iterable

import numpy as np
from scipy.special import ndtr

from transforms.logic.trees.laws import Laws
from transforms.random_kernel import stream_keys
from transforms.structure.through_time import Stretch

_CUT_SHARE = 0.01  # of an event's draws that may lie outside 0 to 1 with no warning
_NEAR_QUARTILES = ndtr(np.array([-0.5, 0.5]))


class Deviates:
    """`events` are those whose probability is drawn, `places` theirs in the diagram, and `chances` [draw, event] their
    probabilities at the mission's end. A deviate is drawn as a normal score, and then as the quantile that it marks.
    """

    def __init__(self, laws: Laws, position: dict[str, int], seed: int, draws: int) -> None:
        self.laws, self.events = laws, laws.random(position)
        self.places = [position[name] for name in self.events]
        self.names = laws.deviates(self.events)
        keys = stream_keys(seed, self.names.values())
        self.scores = np.array([np.random.default_rng(key).standard_normal(draws) for key in keys]).reshape(-1, draws)
        self._shares = dict(zip(self.names, ndtr(self.scores), strict=True))
        self.chances = np.broadcast_to(
            laws.chances(self.events, laws.mission_h, self._shares), (draws, len(self.events))
        )

    def shares(self, draw: int) -> dict[int, float]:
        return {term: shares[draw] for term, shares in self._shares.items()}

    def often_cut(self) -> list[str]:
        """The events whose draws often lie outside 0 to 1."""
        is_outside = ~(np.abs(self.laws.unclipped(self.events, self.laws.mission_h, self._shares) - 0.5) <= 0.5)
        return [name for name, share in zip(self.events, is_outside.mean(axis=0), strict=True) if share > _CUT_SHARE]

    def slopes(self, stretches: Iterable[Stretch]) -> np.ndarray:
        """How far the top event's probability, averaged over these times, moves with one unit of each one's score."""
        slopes = dict.fromkeys(self.names, 0.0)
        for stretch in stretches:
            for event, place in zip(self.events, self.places, strict=True):
                for term in self.laws.deviates([event]):
                    low, high = (self.laws.chances([event], stretch.times_h, {term: at}) for at in _NEAR_QUARTILES)
                    slopes[term] += stretch.weights @ (stretch.birnbaum[:, place] * (high - low)[:, 0])
        return np.array(list(slopes.values()))
