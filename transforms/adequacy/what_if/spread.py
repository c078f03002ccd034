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


def adequacy_spread(
    settings: Settings,
    workers: Workers,
    model: PairedSystem,
    published: dict,
    posteriors: Posteriors,
    top: pl.DataFrame,
) -> Spread:
    if refused := too_large(NAME, len(model.places), posteriors.draws):
        return refused
    by_hours = settings.priorities.cost_per_mwh is None and settings.priorities.cost_per_down_h
    measure, column = ("avoided_down_h", HOURS) if by_hours else ("avoided_mwh", ENERGY)
    draws = posteriors.of(model.names)
    if not (at := np.flatnonzero(draws.varies)).size:
        return unvaried(published, ("lolp", "lole_h", "epns_mw", "eens_mwh", "lolf"), top, measure)
    tally = model.solver()[0](workers).tally
    base = totals(tally), model.avoided(tally.assets[:, column])
    figures, gains = under_draws(model, at, draws.values[:, at].transpose(2, 0, 1), base, column, workers)
    q, flux = model.system.unavailability[model.places], model.system.flux[model.places]
    hours, events, energy = tally.assets[model.places].T
    odds, period_h = q * (1 - q), published["period_h"]
    slopes = [[hours * odds] * 2, [energy * odds] * 2, events * odds + hours * flux * np.array([1 - q, -q])]
    sources = [main_source(draws, np.array(own)) for own in slopes]
    columns = {"lolp": (0, period_h), "lole_h": (0, 1), "epns_mw": (1, period_h), "eens_mwh": (1, 1), "lolf": (2, 1)}
    drawn = {name: (figures[:, own] / per, sources[own]) for name, (own, per) in columns.items()}
    places = leaders(top, model.names)
    standings = np.array([standing(own, places) for own in gains])
    return Spread(figure_rows(published, drawn), priority_rows(top, measure, standings))
