"""The adequacy model under each draw of the rates: solved again where that is quick, else by reweighting one sample.

Figures are [draw, (hours, energy, events)] over the period, and gains are [draw, action, asset].
"""

from functools import partial

import numpy as np

from transforms.adequacy.sampling.draw_kernel import draw_states
from transforms.adequacy.sampling.flow_kernel import network
from transforms.adequacy.sampling.importance import mixture
from transforms.adequacy.sampling.states_kernel import assets, state_shares
from transforms.adequacy.system import ENERGY, EVENTS, HOURS, Tally
from transforms.adequacy.what_if.paired import PairedSystem
from transforms.adequacy.what_if.reweighting_kernel import switched_losses
from transforms.workers import Workers

Found = tuple[np.ndarray, np.ndarray]
_QUICK_S, _OVERHEAD_S = 20.0, 0.005
_LOSSES, _MOST_SAMPLES, _MOST_CELLS, _BATCH = 30_000, 2_000_000, 2e7, 4096
_LEAST_EFFECTIVE = 500  # samples, for nine draws in ten


def totals(tally: Tally) -> np.ndarray:
    """The system's figures: the sum over the months, which follow the hours of the day."""
    return tally.periods[24:, -1].sum(axis=0)[[HOURS, ENERGY, EVENTS]]


def _solved(model: PairedSystem, at: np.ndarray, measure: int, rates: np.ndarray) -> Found:
    figures, gains = [], []
    for own in rates:
        changed = model.with_rates(at, *own)
        tally = changed.solver()[0](Workers()).tally
        figures.append(totals(tally))
        gains.append(changed.avoided(tally.assets[:, measure]))
    return np.array(figures), np.array(gains)


class _Losses:
    """States of loss drawn by importance. Under other rates a state's weight changes by its likelihood ratio."""

    def __init__(self, model: PairedSystem, measure: int) -> None:
        system, parts, count = model.system, [], 0
        net, units, proposal = network(system), assets(system), mixture(system).proposal(system, model.seed)
        for start in range(0, _MOST_SAMPLES, _BATCH):
            states, hours, weights = draw_states(proposal, start, _BATCH)
            curtailments, enters, switched = switched_losses(net, units, states, hours)
            is_loss = curtailments > 0
            parts.append([array[is_loss] for array in (states, weights, curtailments, enters, switched)])
            if (count := count + is_loss.sum()) >= min(_LOSSES, _MOST_CELLS / len(system.ids)):
                break
        down, weights, self.curtailments, self.enters, switched = map(np.concatenate, zip(*parts, strict=True))
        self.model, self.down, self.weights = (
            model,
            down.astype(float),
            weights * system.calendar.period_h / (start + _BATCH),
        )
        self.ends = self.down * (switched == 0)  # the asset's repair would end the loss
        self.relief = self.ends if measure == HOURS else self.down * (self.curtailments[:, None] - switched)

    def reweighted(self, models: list[PairedSystem]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With the effective number of samples behind each."""
        old, new = state_shares(self.model.system), np.array([state_shares(model.system) for model in models])
        with np.errstate(divide="ignore", invalid="ignore"):
            up, down = (np.where(new == old, 0, np.log(ratio)) for ratio in ((1 - new) / (1 - old), new / old))
            weights = self.weights * np.exp(np.nan_to_num(down - up) @ self.down.T + up.sum(axis=1)[:, None])
            effects = np.nan_to_num(weights @ self.relief / new)
            repairs = np.nan_to_num(np.array([model.system.flux for model in models]) / new)
            effective = np.nan_to_num(weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1))
        events = (weights @ self.ends * repairs).sum(
            axis=1
        ) + weights @ self.enters / self.model.system.calendar.hour_weight
        figures = np.column_stack([weights.sum(axis=1), weights @ self.curtailments, events])
        return figures, np.array([model.avoided(own) for model, own in zip(models, effects, strict=True)]), effective


def _blocks(rates: np.ndarray, size: int) -> list[np.ndarray]:
    return [rates[start : start + size] for start in range(0, len(rates), size)]


def under_draws(
    model: PairedSystem, at: np.ndarray, rates: np.ndarray, base: Found, measure: int, workers: Workers
) -> Found:
    """`rates` is [draw, quantity, asset of `at`]. `base` is what the published rates give.

    Reweighted figures are scaled by the ratio that makes them `base` at the published rates, which cancels most of the
    sample's error.
    """
    seconds = model.solver()[1] + _OVERHEAD_S
    if seconds * len(rates) > _QUICK_S and (model.system.unavailability[model.places[at]] > 0).all():
        losses = _Losses(model, measure)
        parts = (losses.reweighted([model.with_rates(at, *own) for own in block]) for block in _blocks(rates, 100))
        *found, effective = map(np.concatenate, zip(*parts, strict=True))
        if np.quantile(effective, 0.1) >= _LEAST_EFFECTIVE:
            centres = losses.reweighted([model])
            with np.errstate(divide="ignore", invalid="ignore"):
                figures, gains = (
                    np.where(centre > 0, drawn * true / centre, true)
                    for drawn, true, centre in zip(found, base, centres, strict=False)
                )
            return figures, gains
    blocks, done = _blocks(rates, int(np.clip(0.2 / seconds, 1, 50))), []
    for part in workers.map(partial(_solved, model, at, measure), blocks):
        done.append(part)
        workers.progress(len(done) / len(blocks), f"adequacy, {sum(len(own[0]) for own in done):,} draws")
    figures, gains = map(np.concatenate, zip(*done, strict=True))
    return figures, gains
