"""Each day's riskiest hour, named before sampling: the largest of 24 noisy estimates would be biased upwards."""

import numpy as np

from transforms.adequacy.phases import stretch_starts
from transforms.adequacy.sampling.draw_kernel import draw_states
from transforms.adequacy.sampling.flow_kernel import flow_network
from transforms.adequacy.sampling.importance import Mixture
from transforms.adequacy.sampling.start_kernel import asset_arrays, hourly_losses
from transforms.adequacy.system import PowerSystem

_PILOT_WORK = 3e7  # states × hours × areas
_ASSETS_AN_AREA = 100  # so many assets, summed anew where a cap changes, count as one area
_LEAST_STATES, _MOST_STATES = 1024, 65_536
_MOST_REWEIGHTED = 64  # units under weather; with more, one state cannot stand for different hours
_BLOCK_CELLS = 1_000_000  # states × hours


def _stretches(system: PowerSystem) -> np.ndarray:
    """For each hour, a number that changes whenever a cap does."""
    return np.searchsorted(stretch_starts(system), np.arange(len(system.loads)), side="right")


def _work_an_hour(system: PowerSystem) -> float:
    """Of one state of the pilot."""
    changes_an_hour = (len(stretch_starts(system)) - 1) / len(system.loads)
    return max(len(system.areas) + 1, changes_an_hour * len(system.ids) / _ASSETS_AN_AREA)


def _candidates(system: PowerSystem, starts: np.ndarray) -> list[np.ndarray]:
    """For each day, the hours that no other hour of it is at least as bad as in every respect."""
    units, stretch = np.arange(system.unit_count), _stretches(system)
    is_apart = (system.profile >= 0) & (system.can_stop[units] | np.isin(units, list(system.derates)))
    respects = [system.margins(units[~is_apart]), system.available[:, system.profile[is_apart]]]
    if system.caps:  # hours under different caps are not compared
        respects += [stretch[:, None], -stretch[:, None]]
    if system.weather:
        respects.append(-system.hourly_down()[:, units])
    candidates = []
    for start, day in zip(starts, np.split(np.hstack(respects), starts[1:]), strict=True):
        as_bad = (day[:, None] <= day[None]).all(axis=2)
        is_beaten = (as_bad & (~as_bad.T | np.tri(len(day), k=-1, dtype=bool).T)).any(axis=0)
        candidates.append(start + np.flatnonzero(~is_beaten))
    return candidates


def _riskiest(days: list[np.ndarray], risk: np.ndarray, most_hours: float) -> list[np.ndarray]:
    """Those of the days, in order, that come nearest to some scope's highest risk, and have so many hours in all."""
    finite = np.nan_to_num(risk, neginf=-1e300)
    nearness = (finite - finite.max(axis=0))[:, np.isfinite(risk).any(axis=0)].max(axis=1, initial=-np.inf)
    order = np.argsort([-nearness[hours].max() for hours in days], kind="stable")
    is_kept = np.cumsum([len(days[day]) for day in order]) <= most_hours
    return [days[day] for day in np.sort(order[is_kept])]


def _pilot(system: PowerSystem, mixed: Mixture, seed: int, hours: np.ndarray, work: float) -> np.ndarray:
    """[hour, scope]: a multiple of the chance of loss, from the same states in all these hours."""
    usual = system.in_mean_weather()
    count = int(np.clip(work / (len(hours) * _work_an_hour(system) + len(system.ids)), _LEAST_STATES, _MOST_STATES))
    states, levels, _, weights = draw_states(mixed.without_hours().proposal(usual, seed, "pilot"), 0, count)
    net, assets, stretch = flow_network(usual), asset_arrays(usual), _stretches(system)

    def losses(part: np.ndarray, weights_of_part: np.ndarray) -> np.ndarray:
        is_new = np.diff(stretch[part], prepend=-1) != 0
        return hourly_losses(net, assets, states, levels, weights_of_part, part, is_new)

    if not system.weather:
        return losses(hours, weights.reshape(-1, 1))
    hourly, mean = system.hourly_down(), usual.down_chance
    varies, blocks = np.flatnonzero(np.ptp(hourly, axis=0) > 0), []
    for part in np.array_split(hours, min(len(hours), 1 + count * len(hours) // _BLOCK_CELLS)):
        u = hourly[part][:, varies].clip(1e-300, 1 - 1e-16)
        up, down = np.log((1 - u) / (1 - mean[varies])), np.log(u / mean[varies])
        blocks.append(losses(part, weights[:, None] * np.exp(states[:, varies] @ (down - up).T + up.sum(axis=1))))
    return np.vstack(blocks)


def no_peaks(system: PowerSystem) -> np.ndarray:
    """For a caller that has no use for `lole_days`."""
    return np.zeros((len(system.loads), len(system.areas) + 1))


def daily_peaks(system: PowerSystem, mixed: Mixture, seed: int, strata: int = 1) -> np.ndarray:
    """[hour, scope]: what an hour of loss adds to `lole_days`.

    Where a day has several candidates, a pilot tries the same states in all of them; if it sees no loss, Chernoff's
    bound decides. As one of several `strata`, or with caps or weather, the pilot keeps to the riskiest days.
    """
    calendar, scopes = system.calendar, len(system.areas) + 1
    losses, peaks = np.zeros((2, len(system.loads), scopes))
    if system.weather and system.unit_count > _MOST_REWEIGHTED:
        days, open_days = np.split(np.arange(len(system.loads)), calendar.day_starts[1:]), []
    else:
        days = _candidates(system, calendar.day_starts)
        open_days = [hours for hours in days if len(hours) > 1]
    if open_days and (strata > 1 or system.caps or system.weather):
        open_days = _riskiest(open_days, mixed.risk, _PILOT_WORK / (_LEAST_STATES * _work_an_hour(system)))
    if open_days:
        hours = np.concatenate(open_days)
        losses[hours] = _pilot(system, mixed, seed, hours, _PILOT_WORK / min(strata, 8))
    for hours in days:
        worst = np.lexsort((mixed.risk[hours], losses[hours]), axis=0)[-1]
        peaks[hours[worst], np.arange(scopes)] = calendar.days_per_peak_h
    return peaks
