"""A changed system's loss under each draw of the rates, by reweighting one sample of its states of loss."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from transforms.adequacy.sampling.draw_kernel import draw_states
from transforms.adequacy.sampling.flow_kernel import flow_network
from transforms.adequacy.sampling.importance import mixture
from transforms.adequacy.sampling.states_kernel import asset_arrays
from transforms.adequacy.system import PowerSystem
from transforms.adequacy.what_if.changed import Enlarged, changed_system
from transforms.adequacy.what_if.reweighting_kernel import switched_losses
from transforms.changes.change import Fate
from transforms.changes.defaults import drawn_factors
from transforms.rates.posterior import Posteriors

_LOSSES, _MOST_SAMPLES, _MOST_CELLS, _BATCH = 20_000, 2_000_000, 1e7, 4096
_LEAST_EFFECTIVE = 500  # samples, for nine draws in ten
_BLOCK = 50  # draws
_LEAST_FACTOR = 1e-100


class _Sample:
    """States of loss drawn by importance, merged where the same assets are down."""

    def __init__(self, enlarged: Enlarged, seed: int) -> None:
        system, parts, count = enlarged.system, [], 0
        self.chances, self.origins = system.down_chance, enlarged.origins
        net, assets = flow_network(system), asset_arrays(system)
        proposal = mixture(system, wants_branches=bool(system.members)).proposal(system, seed)
        for start in range(0, _MOST_SAMPLES, _BATCH):
            states, hours, weights = draw_states(proposal, start, _BATCH)
            curtailments = switched_losses(net, assets, states, hours)[0]
            parts.append([array[curtailments > 0] for array in (states, weights, curtailments)])
            if (count := count + len(parts[-1][0])) >= min(_LOSSES, _MOST_CELLS / len(system.ids)):
                break
        states, weights, curtailments = map(np.concatenate, zip(*parts, strict=True))
        _, first, state = np.unique(np.packbits(states, axis=1), axis=0, return_index=True, return_inverse=True)
        self.down = states[first].astype(float)
        sums = (
            np.bincount(state.ravel(), values, len(first)) for values in (weights, weights * curtailments, weights**2)
        )
        self.hours, self.energy, self.squares = sums

    def reweighted(self, factors: np.ndarray) -> np.ndarray:
        """[case, (hours, energy, effective samples)], from factors on the odds, [case, asset of the original system].

        A factor f multiplies the chance of being down by f / (1 − u + f·u), and that of being up by 1 / (1 − u + f·u).
        """
        factors = np.maximum(factors[:, self.origins], _LEAST_FACTOR)
        scale = np.log(1 - self.chances + factors * self.chances).sum(axis=1)
        ratios = np.exp(np.log(factors) @ self.down.T - scale[:, None])
        hours = ratios @ self.hours
        effective = hours**2 / np.maximum(ratios**2 @ self.squares, 1e-300)
        return np.column_stack([hours, ratios @ self.energy, effective])


class DrawnRatios:
    """Changes that differ only in their factors share a sample, so most of its error cancels in their difference."""

    def __init__(self, system: PowerSystem, posteriors: Posteriors) -> None:
        self.system, self.posteriors = system, posteriors
        names, factors = drawn_factors(posteriors, system.ids)
        self.factors = np.ones((posteriors.draws, len(system.ids)))
        self.factors[:, np.isin(system.ids, names)] = factors.prod(axis=2)
        self._samples: dict[tuple, _Sample] = {}

    def _sample(self, fates: Mapping[int, Fate]) -> _Sample:
        shape = {asset: replace(fate, failure_factor=1.0, repair_factor=1.0) for asset, fate in fates.items()}
        key = tuple(
            sorted(
                (asset, fate.copies, fate.is_retired) for asset, fate in shape.items() if fate.copies or fate.is_retired
            )
        )
        if key not in self._samples:
            if len(self._samples) > 1:  # the first is that of the study as it is
                self._samples.popitem()
            self._samples[key] = _Sample(changed_system(self.system, shape), self.posteriors.seed)
        return self._samples[key]

    def under(self, fates: Mapping[int, Fate]) -> np.ndarray | None:
        """[draw, (hours, energy)], over those at the published rates; None where too few samples would count."""
        if (self.factors == 1).all():
            return np.ones((len(self.factors), 2))
        sample, changed = self._sample(fates), np.ones((1, len(self.system.ids)))
        for asset, fate in fates.items():
            changed[0, asset] = fate.failure_factor * fate.repair_factor
        blocks = (self.factors[start : start + _BLOCK] for start in range(0, len(self.factors), _BLOCK))
        drawn = np.vstack([sample.reweighted(changed * block) for block in blocks])
        if np.quantile(drawn[:, 2], 0.1) < _LEAST_EFFECTIVE:
            return None
        return drawn[:, :2] / sample.reweighted(changed)[:, :2]
