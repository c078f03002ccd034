"""The uncertainty step: the spread of the estimated rates, carried through every model."""

from collections.abc import Iterator, Sequence
from functools import partial

import polars as pl

from schemas.problems import gather
from schemas.results import RESULTS
from schemas.settings import Settings
from transforms.changes.model import Model
from transforms.changes.spread import Spread
from transforms.rates.posterior import Posteriors
from transforms.workers import Workers

col = pl.col
_LISTED = 10  # priorities of a model


def _table(name: str, by_model: dict[str, list[dict]], draws: int) -> pl.DataFrame:
    rows = [row | {"model": model, "draws": draws} for model, of_model in by_model.items() for row in of_model]
    return pl.DataFrame(rows, RESULTS[name].typed(None).schema)


def _spread(posteriors: Posteriors, job: tuple[Model, pl.DataFrame]) -> Spread:
    model, top = job
    return model.spread(posteriors, top, Workers())


def _spreads(jobs: Sequence[tuple[Model, pl.DataFrame]], posteriors: Posteriors, workers: Workers) -> Iterator[Spread]:
    """A subject's only model is lent the workers for its draws. Several models are themselves spread over them."""
    if len(jobs) == 1:
        model, top = jobs[0]
        return iter([model.spread(posteriors, top, workers)])
    return workers.map(partial(_spread, posteriors), jobs)


def posteriors_of(
    settings: Settings, equipment: pl.DataFrame | None, rates: pl.DataFrame | None, statistics: pl.DataFrame | None
) -> Posteriors:
    """A study of fault trees alone has none of these tables."""
    assert settings.uncertainty
    equipment = pl.DataFrame() if equipment is None else equipment
    rates = RESULTS["rates"].typed(rates)
    return Posteriors(rates, equipment, statistics, settings.study.seed, settings.uncertainty.draws)


def assess_uncertainty(
    settings: Settings,
    workers: Workers,
    models: Sequence[Sequence[Model]],
    equipment: pl.DataFrame | None = None,
    rates: pl.DataFrame | None = None,
    outage_statistics: pl.DataFrame | None = None,
    priorities: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """The 5th, 50th and 95th percentiles of each model's figures, over draws of the rates from their posteriors.

    Every model meets the same draws, and assets that share a pooled estimate share its draw.
    """
    posteriors = posteriors_of(settings, equipment, rates, outage_statistics)
    draws = posteriors.draws
    ranked = RESULTS["priorities"].typed(priorities)
    helps = pl.max_horizontal("avoided_down_h", "avoided_mwh") > 0
    tops = ranked.filter(col("rank") <= _LISTED, helps).partition_by("model", as_dict=True)
    spreads: dict[str, Spread] = {}
    for of_subject in models:
        jobs = [(model, tops.get((model.name,), ranked.clear())) for model in of_subject]
        for model, spread in zip(of_subject, _spreads(jobs, posteriors, workers), strict=True):
            spreads[model.name] = spread
            workers.progress(len(spreads) / sum(map(len, models)), model.name)
    return {
        "uncertainty": _table("uncertainty", {name: spread.figures for name, spread in spreads.items()}, draws),
        "priority_uncertainty": _table(
            "priority_uncertainty", {name: spread.priorities for name, spread in spreads.items()}, draws
        ),
        "problems": gather(problem for spread in spreads.values() for problem in spread.problems),
    }
