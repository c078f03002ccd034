"""Each day's riskiest hour, named before sampling: the largest of 24 noisy estimates would be biased upwards."""

import numpy as np

from transforms.adequacy.sampling.draw_kernel import draw_states
from transforms.adequacy.sampling.flow_kernel import flow_network
from transforms.adequacy.sampling.importance import Mixture
from transforms.adequacy.sampling.states_kernel import asset_arrays, hourly_losses
from transforms.adequacy.system import PowerSystem

_PILOT_WORK = 3e7  # states × hours × areas


def _candidates(system: PowerSystem, starts: np.ndarray) -> list[np.ndarray]:
    """For each day, the hours that no other hour of it is at least as bad as in every respect."""
    units = np.arange(system.unit_count)
    is_apart = (system.profile >= 0) & system.can_stop[units]
    margins = np.hstack([system.margins(units[~is_apart]), system.available[:, system.profile[is_apart]]])
    candidates = []
    for start, day in zip(starts, np.split(margins, starts[1:]), strict=True):
        as_bad = (day[:, None] <= day[None]).all(axis=2)
        is_beaten = (as_bad & (~as_bad.T | np.tri(len(day), k=-1, dtype=bool).T)).any(axis=0)
        candidates.append(start + np.flatnonzero(~is_beaten))
    return candidates


def no_peaks(system: PowerSystem) -> np.ndarray:
    """For a caller that has no use for `lole_days`."""
    return np.zeros((len(system.loads), len(system.areas) + 1))


def daily_peaks(system: PowerSystem, mixed: Mixture, seed: int) -> np.ndarray:
    """[hour, scope]: what an hour of loss adds to `lole_days`.

    Where a day has several candidates, a pilot tries the same states in all of them; if it sees no loss, Chernoff's
    bound decides.
    """
    calendar, scopes = system.calendar, len(system.areas) + 1
    days = _candidates(system, calendar.day_starts)
    losses, peaks = np.zeros((2, len(system.loads), scopes))
    if open_days := [hours for hours in days if len(hours) > 1]:
        hours = np.concatenate(open_days)
        count = int(np.clip(_PILOT_WORK / (len(hours) * scopes + len(system.ids)), 1024, 65_536))
        states, _, weights = draw_states(mixed.without_hours().proposal(system, seed, "pilot"), 0, count)
        losses[hours] = hourly_losses(
            flow_network(system), asset_arrays(system), system.stopped(states), weights, hours
        )
    for hours in days:
        worst = np.lexsort((mixed.risk[hours], losses[hours]), axis=0)[-1]
        peaks[hours[worst], np.arange(scopes)] = calendar.days_per_peak_h
    return peaks
