"""From a model's figures under each draw to the rows of `uncertainty` and `priority_uncertainty`."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from schemas.problems import warning
from transforms.changes.actions import ACTIONS
from transforms.rates.posterior import Draws

_PERCENTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
_TOP = 5
_MOST_CELLS = 2e8  # assets of one model times draws


@dataclass(frozen=True)
class Spread:
    """One model's rows of `uncertainty` and of `priority_uncertainty`, and its warnings."""

    figures: list[dict] = field(default_factory=list)
    priorities: list[dict] = field(default_factory=list)
    problems: list[pl.DataFrame] = field(default_factory=list)


def _percentiles(values: np.ndarray) -> dict[str, float]:
    return dict(zip(_PERCENTILES, np.quantile(values, list(_PERCENTILES.values())), strict=True))


def main_source(draws: Draws, slopes: np.ndarray) -> dict:
    """To first order a figure is a sum of terms, one for each estimate: its slope times the logarithm of its draw.

    An estimate's share is its term's covariance with that sum, so the shares add up to 1.
    """
    varies = (draws.sources != "") & (draws.values > 0).all(axis=2)  # repairs that took no time stay at 0
    names, source = np.unique(draws.sources[varies].astype(str), return_inverse=True)
    terms = np.nan_to_num(slopes[varies])[:, None] * np.log(draws.values[varies])
    terms -= terms.mean(axis=1, keepdims=True)
    total = terms.sum(axis=0)
    if not total.any():
        return {"main_source": None, "main_source_share": None}
    shares = np.bincount(source, terms @ total) / (total @ total)
    return {"main_source": str(names[shares.round(9).argmax()]), "main_source_share": min(shares.max(), 1.0)}


def leaders(top: pl.DataFrame, names: list[str]) -> np.ndarray:
    """The places of these rows of `priorities` in a flattened [action, name]."""
    position = {name: at for at, name in enumerate(names)}
    rows = top.select("action", "equipment_id").iter_rows()
    return np.array([ACTIONS.index(action) * len(names) + position[name] for action, name in rows], np.int64)


def standing(gains: np.ndarray, places: np.ndarray) -> np.ndarray:
    """For one draw, [(gain, whether it is among the first five), leader]. Equal gains stand together."""
    gains = np.nan_to_num(gains.ravel(), nan=-np.inf)
    fifth = np.partition(gains, -_TOP)[-_TOP] if len(gains) > _TOP else -np.inf
    return np.array([gains[places], gains[places] >= fifth - 1e-9 * abs(fifth)])


def priority_rows(top: pl.DataFrame, figure: str, standings: np.ndarray) -> list[dict]:
    """`standings` is [draw, 2, leader], with gains in the unit of `figure`."""
    return [
        row | {"figure": figure, "value": row[figure], "top_five_share": standings[:, 1, at].mean()}
        | _percentiles(standings[:, 0, at])
        for at, row in enumerate(top.iter_rows(named=True))
    ]  # fmt: skip


def figure_rows(published: dict, drawn: dict[str, tuple[np.ndarray, dict]]) -> list[dict]:
    """`drawn` has each figure's values and its main source."""
    return [
        {"figure": figure, "value": published[figure]} | _percentiles(values) | source
        for figure, (values, source) in drawn.items()
        if published[figure] is not None
    ]


def unvaried(published: dict, figures: Iterable[str], top: pl.DataFrame, measure: str) -> Spread:
    rows = figure_rows(published, {name: (np.array([published[name] or 0.0]), {}) for name in figures})
    gains = top[measure].to_numpy()
    return Spread(rows, priority_rows(top, measure, standing(gains, np.arange(len(gains)))[None]))


def too_large(name: str, assets: int, draws: int) -> Spread | None:
    if assets * draws <= _MOST_CELLS:
        return None
    message = f"It is left out, as {assets:,} assets times {draws:,} draws are too many to hold. Lower draws."
    return Spread(problems=[warning(message, code="too-many-draws", table="uncertainty", value=name)])
