"""How sure the adequacy indices and their priorities are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.names import listing
from schemas.problems import warning
from schemas.settings import Settings
from transforms.adequacy.system import ENERGY, HOURS
from transforms.adequacy.unit_models import FROM_LOG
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


def zero_rates(posteriors: Posteriors, assets: Sequence[str], table: str) -> list[pl.DataFrame]:
    """The warning, if the log gives any of these assets a rate of 0: a draw that is a factor on it leaves it 0."""
    rows = posteriors.rates.filter(FROM_LOG, pl.col("equipment_id").is_in(assets), failures_per_year=0)
    if rows.is_empty():
        return []
    what = "Adequacy's intervals" if table == "uncertainty" else "The draws of adequacy for any project's pay_share"
    message = (
        f"{what} are too narrow: they cannot vary the estimated rate of 0 of {listing(rows['equipment_id'].sort(), 5)}"
        '. Set estimator = "credibility" under [rates], or give their figures in equipment.'
    )
    return [warning(message, code="adequacy-approximate", table=table, value=NAME)]


def _rate_scales(settings: Settings, model: PairedSystem, posteriors: Posteriors) -> np.ndarray:
    """Each asset's failure rate in the model over that in `rates`. Under `eford` a unit's draws keep that ratio.

    It is 0 where no draw can stand for the model's rate, as for a unit that has an EFORd from derates alone.
    """
    if settings.adequacy.unit_model != "eford":
        return np.ones(len(model.places))
    published = dict(posteriors.rates.select("equipment_id", "failures_per_year").rows())
    in_rates = np.array([published[name] for name in model.names], float)
    in_model = model.system.failure_rate[model.places] * HOURS_PER_YEAR
    return np.divide(in_model, in_rates, out=np.where(in_model == 0, 1.0, 0.0), where=in_rates > 0)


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
    scales = _rate_scales(settings, model, posteriors)
    varies = draws.varies & (scales > 0)
    problems = zero_rates(posteriors, np.array(model.names)[~varies].tolist(), "uncertainty")
    if not problems and (settings.priorities.cost_per_mwh or settings.priorities.cost_per_down_h):
        problems = zero_rates(posteriors, model.names, "investments")
    if not (at := np.flatnonzero(varies)).size:
        return replace(unvaried(published, FIGURES, top, measure), problems=problems)
    tally = model.solve(workers).tally
    base = totals(tally), model.avoided(tally.assets[..., column])
    rates = draws.values[:, at].transpose(2, 0, 1) * [scales[at], np.ones(len(at))]
    if not (under := under_draws(model, at, rates, base, column, workers)):
        message = (
            f"It is left out, as the whole model would take too long to solve for each of {posteriors.draws:,} draws, "
            "and one sample cannot stand for them all. Lower draws."
        )
        return Spread(problems=[warning(message, code="too-many-draws", table="uncertainty", value=NAME)])
    figures, gains = under
    q, flux = model.system.unavailability[model.places], model.system.flux[model.places]
    hours, events, energy = tally.assets[:, model.places].transpose(2, 0, 1)
    odds, period_h = q * (1 - q), published["period_h"]
    if model.system.weather:  # a unit's effects are then what halving avoids: about half the slope
        odds[: len(model.units)] = 2.0
    slopes = [hours * odds, energy * odds, events * odds + hours * flux * np.array([1 - q, -q])]
    sources = [main_source(draws, np.array(of_figure)) for of_figure in slopes]
    columns = {"lolp": (0, period_h), "lole_h": (0, 1), "epns_mw": (1, period_h), "eens_mwh": (1, 1), "lolf": (2, 1)}
    drawn = {name: (figures[:, total] / per, sources[total]) for name, (total, per) in columns.items()}
    places = leaders(top, model.names)
    standings = np.array([standing(of_draw, places) for of_draw in gains])
    return Spread(figure_rows(published, drawn), priority_rows(top, measure, standings), problems)
