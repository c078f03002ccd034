"""What a subject offers to `decisions`, which knows nothing else of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import polars as pl

from transforms.changes.change import Change
from transforms.changes.spread import Spread
from transforms.rates.posterior import Posteriors
from transforms.workers import Workers


@dataclass(frozen=True)
class Loss:
    """What a model loses in a year. A figure that it lacks the data for is NaN."""

    down_h: float
    energy_mwh: float = np.nan


@dataclass(frozen=True)
class Figures:
    """A model under some changes. `named` has its figures under the names and in the units of `uncertainty`.

    A sampled model gives `replicates`: its loss with each batch of samples left out in turn. The batches meet the same
    random numbers under any changes, so the jackknife of a difference gives that difference's standard error.
    """

    loss: Loss
    named: dict[str, float]
    replicates: Sequence[Loss] = ()


@dataclass(frozen=True)
class Gains:
    """What each of `ACTIONS` on each asset would avoid in a year. Arrays are [action, asset], NaN where data lacks.

    `failures` are the asset's own. A standard error is None where the figures are exact.
    """

    assets: Sequence[str]
    down_h: np.ndarray
    energy_mwh: np.ndarray
    failures: np.ndarray
    down_h_se: np.ndarray | None = None
    energy_mwh_se: np.ndarray | None = None
    problems: list[pl.DataFrame] = field(default_factory=list)


class Model(Protocol):
    """One thing that can be lost: the supply of a set of areas, a load node, the top of a tree."""

    @property
    def name(self) -> str:
        """As the column `model` has it."""

    @property
    def assets(self) -> Sequence[str]:
        """Those that a change may name, common causes too."""

    @property
    def replaces(self) -> Sequence[str]:
        """The names of coarser models of the same loss, which a sum over models leaves out."""

    @property
    def cost_per_down_h(self) -> float | None:
        """Its own subject's price of an hour down, for where `[priorities]` has none."""

    def figures(self, changes: Sequence[Change], workers: Workers) -> Figures:
        """With no change, the published figures. A change to an asset that it does not hold does nothing."""

    def gains(self, workers: Workers) -> Gains:
        """Every action on every asset at once: each is `figures` with no change, less `figures` with that one."""

    def spread(self, posteriors: Posteriors, top: pl.DataFrame, workers: Workers) -> Spread:
        """Its figures, and `top`, its first rows of `priorities`, under each draw of the rates; or why it cannot."""
