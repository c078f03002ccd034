"""The adequacy model under each draw of the rates: solved again where that is quick, else by reweighting one sample.

Figures are [draw, (hours, energy, events)] over the period, and gains are [draw, action, asset].
"""

from functools import partial

import numpy as np

from transforms.adequacy.sampling.draw_kernel import draw_states
from transforms.adequacy.sampling.flow_kernel import flow_network
from transforms.adequacy.sampling.importance import mixture
from transforms.adequacy.sampling.states_kernel import asset_arrays
from transforms.adequacy.system import ENERGY, EVENTS, HOURS, Tally
from transforms.adequacy.what_if.paired import PairedSystem
from transforms.adequacy.what_if.reweighting_kernel import switched_losses
from transforms.workers import Workers

Drawn = tuple[np.ndarray, np.ndarray]  # figures and gains
_QUICK_S, _OVERHEAD_S = 20.0, 0.005
_LOSSES, _MOST_SAMPLES, _MOST_CELLS, _BATCH = 30_000, 2_000_000, 2e7, 4096
_LEAST_EFFECTIVE = 500  # samples, for nine draws in ten


def totals(tally: Tally) -> np.ndarray:
    """The system's hours, energy and events."""
    return tally.totals[-1, [HOURS, ENERGY, EVENTS]]


def _solved(model: PairedSystem, at: np.ndarray, measure: int, rates: np.ndarray) -> Drawn:
    figures, gains = [], []
    for draw in rates:
        changed = model.with_rates(at, *draw)
        tally = changed.method().solve(Workers()).tally
        figures.append(totals(tally))
        gains.append(changed.avoided(tally.assets[:, measure]))
    return np.array(figures), np.array(gains)


class _Losses:
    """States of loss drawn by importance. Under other rates a state's weight changes by its likelihood ratio."""

    def __init__(self, model: PairedSystem, measure: int) -> None:
        system, parts, count = model.system, [], 0
        net, assets = flow_network(system), asset_arrays(system)
        # Only the system's likeliest losses move the percentiles, but a common cause is one of them.
        proposal = mixture(system, wants_branches=bool(system.members)).proposal(system, model.seed)
        for start in range(0, _MOST_SAMPLES, _BATCH):
            states, hours, weights = draw_states(proposal, start, _BATCH)
            curtailments, enters, switched = switched_losses(net, assets, states, hours)
            is_loss = curtailments > 0
            parts.append([array[is_loss] for array in (states, weights, curtailments, enters, switched)])
            if (count := count + is_loss.sum()) >= min(_LOSSES, _MOST_CELLS / len(system.ids)):
                break
        down, weights, self.curtailments, self.enters, switched = map(np.concatenate, zip(*parts, strict=True))
        self.model, self.down = model, down.astype(float)
        self.weights = weights * system.calendar.period_h / (start + _BATCH)
        self.ends = self.down * (switched == 0)  # the asset's repair would end the loss
        self.relief = self.ends if measure == HOURS else self.down * (self.curtailments[:, None] - switched)

    def reweighted(self, models: list[PairedSystem]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With the effective number of samples behind each."""
        old, new = self.model.system.down_chance, np.array([model.system.down_chance for model in models])
        with np.errstate(divide="ignore", invalid="ignore"):
            up, down = (np.where(new == old, 0, np.log(ratio)) for ratio in ((1 - new) / (1 - old), new / old))
            weights = self.weights * np.exp(np.nan_to_num(down - up) @ self.down.T + up.sum(axis=1)[:, None])
            effects = np.nan_to_num(weights @ self.relief / new)
            repairs = np.nan_to_num(np.array([model.system.flux for model in models]) / new)
            effective = np.nan_to_num(weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1))
        by_load = weights @ self.enters / self.model.system.calendar.step_h
        events = (weights @ self.ends * repairs).sum(axis=1) + by_load
        figures = np.column_stack([weights.sum(axis=1), weights @ self.curtailments, events])
        gains = np.array([model.avoided(of_draw) for model, of_draw in zip(models, effects, strict=True)])
        return figures, gains, effective


def _blocks(rates: np.ndarray, size: int) -> list[np.ndarray]:
    return [rates[start : start + size] for start in range(0, len(rates), size)]


def under_draws(
    model: PairedSystem, at: np.ndarray, rates: np.ndarray, base: Drawn, measure: int, workers: Workers
) -> Drawn:
    """`rates` is [draw, quantity, asset of `at`]. `base` is what the published rates give.

    Reweighted figures are scaled by the ratio that makes them `base` at the published rates, which cancels most of the
    sample's error.
    """
    seconds = model.method().seconds + _OVERHEAD_S
    if seconds * len(rates) > _QUICK_S and (model.system.unavailability[model.places[at]] > 0).all():
        losses = _Losses(model, measure)
        parts = (losses.reweighted([model.with_rates(at, *draw) for draw in block]) for block in _blocks(rates, 100))
        *reweighted, effective = map(np.concatenate, zip(*parts, strict=True))
        if np.quantile(effective, 0.1) >= _LEAST_EFFECTIVE:
            centres = losses.reweighted([model])
            with np.errstate(divide="ignore", invalid="ignore"):
                figures, gains = (
                    np.where(centre > 0, drawn * true / centre, true)
                    for drawn, true, centre in zip(reweighted, base, centres, strict=False)
                )
            return figures, gains
    blocks, done = _blocks(rates, int(np.clip(0.2 / seconds, 1, 50))), []
    for part in workers.map(partial(_solved, model, at, measure), blocks):
        done.append(part)
        workers.progress(len(done) / len(blocks), f"adequacy, {sum(len(figures) for figures, _ in done):,} draws")
    figures, gains = map(np.concatenate, zip(*done, strict=True))
    return figures, gains
