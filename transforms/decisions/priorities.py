"""The priorities step: what each action on each asset would avoid, ranked. It never refuses."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from schemas.problems import gather
from schemas.settings import Settings
from transforms.changes.actions import ACTIONS
from transforms.changes.model import Gains, Model
from transforms.decisions.prices import price_of_an_hour
from transforms.workers import Workers

col = pl.col
_MEASURES = ("avoided_cost", "avoided_mwh", "avoided_down_h")  # what ranks, in order of preference
_NO_EQUIPMENT = dict.fromkeys(("equipment_id", "type"), pl.String) | dict.fromkeys(("cost", "repair_cost"), pl.Float64)
_COLUMNS = {
    "down_h": "avoided_down_h", "down_h_se": "avoided_down_h_se", "energy_mwh": "avoided_mwh",
    "energy_mwh_se": "avoided_mwh_se", "failures": "avoided_failures", "cost": "own_cost",
}  # fmt: skip


def _rows(models: Sequence[Model], all_gains: Sequence[Gains], settings: Settings) -> pl.DataFrame:
    """A row for each model, asset and action that has its data."""
    sizes = [len(gains.assets) * len(ACTIONS) for gains in all_gains]

    def column(name: str) -> np.ndarray:
        arrays = (getattr(gains, name) for gains in all_gains)
        parts = (
            np.full(size, np.nan) if array is None else array.T.ravel()
            for array, size in zip(arrays, sizes, strict=True)
        )
        return np.concatenate([[], *parts]) + 0.0  # no negative zero

    by_model = pl.DataFrame(
        [(model.name, price_of_an_hour(model, settings)) for model in models],
        {"model": pl.String, "cost_per_down_h": pl.Float64},
        orient="row",
    )
    assets = pl.DataFrame(
        {"equipment_id": [name for gains in all_gains for name in gains.assets]}, {"equipment_id": pl.String}
    )
    keys = assets.join(pl.DataFrame({"action": ACTIONS}), how="cross", maintain_order="left_right")
    figures = pl.DataFrame({published: column(name) for name, published in _COLUMNS.items()}).fill_nan(None)
    owners = by_model[np.repeat(np.arange(len(models)), sizes)] if models else by_model
    return owners.hstack(keys).hstack(figures).drop_nulls("avoided_down_h")


def _priced(rows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """A model's own cost comes first. Energy is priced where it is known and has a price; else the hours down are."""
    return rows.with_columns(
        avoided_cost=pl.coalesce(
            "own_cost",
            col("avoided_mwh") * pl.lit(settings.priorities.cost_per_mwh, pl.Float64),
            col("avoided_down_h") * col("cost_per_down_h"),
        ),
        avoided_repair_cost=col("avoided_failures") * col("repair_cost"),
    )


def _ranked(rows: pl.DataFrame, *within: str) -> pl.DataFrame:
    """Equal gains go by the order of `ACTIONS`, then by name."""
    gains = [-col(name).round_sig_figs(9) for name in _MEASURES]
    rows = rows.sort(*within, *gains, col("action").cast(pl.Enum(ACTIONS)), "equipment_id", nulls_last=True)
    rank = pl.int_range(1, pl.len() + 1)
    return rows.with_columns(rank=rank.over(within) if within else rank)


def _counted_once(rows: pl.DataFrame, models: Sequence[Model]) -> pl.DataFrame:
    """Without an asset's rows in a model that is replaced by a more detailed one which has rows of that asset too."""
    replacing = [(model.name, coarser) for model in models for coarser in model.replaces]
    if not replacing:
        return rows
    pairs = pl.DataFrame(replacing, ["model", "coarser"], orient="row")
    twice = rows.join(pairs, on="model").select("equipment_id", model="coarser")
    return rows.join(twice, on=["model", "equipment_id"], how="anti", maintain_order="left")


def _one_list(rows: pl.DataFrame, equipment: pl.DataFrame) -> pl.DataFrame:
    helped = rows.join(equipment.select("equipment_id", "type"), on="equipment_id", maintain_order="left")
    helped = helped.filter(pl.max_horizontal(_MEASURES) > 0)
    sums = (pl.when(col(name).count() > 0).then(col(name).sum()) for name in _MEASURES)
    totals = (
        helped.lazy()
        .group_by("equipment_id", "action", "type")
        .agg(*sums, col("avoided_repair_cost").max(), models=pl.len())
    )
    return _ranked(totals.collect(engine="in-memory"))  # it sums in row order, whatever the threads


def rank_priorities(
    settings: Settings,
    workers: Workers,
    models: Sequence[Sequence[Model]],
    equipment: pl.DataFrame | None = None,
    common_causes: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """What halving each asset's failures, halving its repair time or duplicating it would avoid in each model.

    A gain is the model's loss in a year less that with the one change, in hours down, MWh and money. `models` has a
    list for each subject. There is no copy of a storm to buy, so that of a common cause is given with no rank, and is
    left out of the one list.
    """
    every_model = [model for of_subject in models for model in of_subject]
    all_gains = [model.gains(workers) for model in every_model]
    if equipment is None:
        equipment = pl.DataFrame(schema=_NO_EQUIPMENT)
    rows = _rows(every_model, all_gains, settings)
    rows = rows.join(equipment.select("equipment_id", "repair_cost"), on="equipment_id", how="left")
    rows = _priced(rows, settings)
    is_cause = col("equipment_id").is_in([] if common_causes is None else common_causes["cause_id"].implode())
    is_cause_copy = is_cause & (col("action") == "duplicate")
    advised, unranked = _ranked(rows.filter(~is_cause_copy), "model"), rows.filter(is_cause_copy)
    return {
        "priorities": pl.concat([advised, unranked], how="diagonal").sort(
            "model", "rank", "equipment_id", nulls_last=True
        ),
        "asset_priorities": _one_list(_counted_once(advised, every_model), equipment),
        "problems": gather(problem for gains in all_gains for problem in gains.problems),
    }
