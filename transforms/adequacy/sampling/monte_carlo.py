"""The `monte_carlo` method: independent states and hours, drawn by importance."""

from dataclasses import dataclass

import numpy as np

from transforms.adequacy.sampling.batches import BATCHES, Budget, Chunk, SampleSize, sample
from transforms.adequacy.sampling.draw_kernel import Proposal, draw_states
from transforms.adequacy.sampling.flow_kernel import FlowNetwork, flow_network
from transforms.adequacy.sampling.importance import Mixture, mixture
from transforms.adequacy.sampling.states_kernel import (
    AssetArrays,
    Cases,
    Ledger,
    asset_arrays,
    mode_totals,
    tally_states,
)
from transforms.adequacy.sampling.worst_hours import daily_peaks, no_peaks
from transforms.adequacy.system import ENERGY, HOURS, Outcome, PowerSystem, Tally
from transforms.workers import Workers

_CHUNK, _MOST_SAMPLES = 512, 20_000_000
_MOST_LISTED = 3  # areas in deficit, for every order of their turns to be tried


def sample_size(system: PowerSystem) -> SampleSize:
    most = _MOST_SAMPLES if system.can_be_short else BATCHES * _CHUNK
    return SampleSize("samples", len(system.ids) + 50, system.calendar.period_h, _CHUNK, most)


@dataclass(frozen=True)
class _Sampler:
    net: FlowNetwork
    assets: AssetArrays
    proposal: Proposal
    ledger: Ledger
    period_h: float

    def __call__(self, samples: range) -> Chunk:
        states, hours, weights = draw_states(self.proposal, samples.start, len(samples))
        cases = Cases(states, np.arange(len(samples)), hours, weights * self.period_h, samples.start)
        *arrays, modes, added = tally_states(self.net, self.assets, cases, self.ledger)
        by_mode = mode_totals(modes, added[HOURS], added[ENERGY])
        return Chunk(len(samples), Tally(*arrays), by_mode, np.abs(added).max(axis=1))


def solve_monte_carlo(
    system: PowerSystem,
    budget: Budget,
    seed: int,
    workers: Workers,
    mixed: Mixture | None = None,
    wants_days: bool = True,
) -> Outcome:
    """Each index as a weighted mean over independent states and hours, each solved by maximum flow.

    LOLP = mean(w · [curtailment > 0]) and EPNS = mean(w · curtailment), in MW. A sample is drawn from the mixture
    `mixed`, by default the system's own, and its weight w is its true probability over the mixture's. It is also solved
    with each asset switched, which gives ∂/∂u, and so the sensitivities and LOLF (Lício, 1995).
    """
    mixed, calendar = mixed or mixture(system), system.calendar
    proposal = mixed.proposal(system, seed)
    peaks = daily_peaks(system, mixed, seed) if wants_days else no_peaks(system)
    ledger = Ledger(calendar.bins, calendar.bin_count, peaks, _MOST_LISTED, proposal.own_keys[2:])
    sampler = _Sampler(flow_network(system), asset_arrays(system), proposal, ledger, calendar.period_h)
    _, outcome = sample(sampler, budget, workers)
    # The rule of three, on the plain part of the samples.
    outcome.unseen = 3 / (mixed.shares[0] * (outcome.samples or 1))
    return outcome
