"""How sure the adequacy indices and their priorities are."""

import numpy as np
import polars as pl

from schemas.settings import Settings
from transforms.adequacy.system import ENERGY, HOURS
from transforms.adequacy.what_if.draws import totals, under_draws
from transforms.adequacy.what_if.paired import NAME, PairedSystem
from transforms.changes.spread import (
    Spread,
    figure_rows,
    leaders,
    main_source,
    priority_rows,
    standing,
    too_large,
    unvaried,
)
from transforms.rates.posterior import Posteriors
from transforms.workers import Workers

FIGURES = ("lolp", "lole_h", "epns_mw", "eens_mwh", "lolf")


def adequacy_spread(
    settings: Settings,
    workers: Workers,
    model: PairedSystem,
    published: dict,
    posteriors: Posteriors,
    top: pl.DataFrame,
) -> Spread:
    """The percentiles of the indices and of the leading priorities, over the draws of the rates."""
    if refused := too_large(NAME, len(model.places), posteriors.draws):
        return refused
    by_hours = settings.priorities.cost_per_mwh is None and settings.priorities.cost_per_down_h
    measure, column = ("avoided_down_h", HOURS) if by_hours else ("avoided_mwh", ENERGY)
    draws = posteriors.of(model.names)
    if not (at := np.flatnonzero(draws.varies)).size:
        return unvaried(published, FIGURES, top, measure)
    tally = model.method().solve(workers).tally
    base = totals(tally), model.avoided(tally.assets[:, column])
    figures, gains = under_draws(model, at, draws.values[:, at].transpose(2, 0, 1), base, column, workers)
    q, flux = model.system.unavailability[model.places], model.system.flux[model.places]
    hours, events, energy = tally.assets[model.places].T
    odds, period_h = q * (1 - q), published["period_h"]
    slopes = [[hours * odds] * 2, [energy * odds] * 2, events * odds + hours * flux * np.array([1 - q, -q])]
    sources = [main_source(draws, np.array(of_figure)) for of_figure in slopes]
    columns = {"lolp": (0, period_h), "lole_h": (0, 1), "epns_mw": (1, period_h), "eens_mwh": (1, 1), "lolf": (2, 1)}
    drawn = {name: (figures[:, total] / per, sources[total]) for name, (total, per) in columns.items()}
    places = leaders(top, model.names)
    standings = np.array([standing(of_draw, places) for of_draw in gains])
    return Spread(figure_rows(published, drawn), priority_rows(top, measure, standings))
