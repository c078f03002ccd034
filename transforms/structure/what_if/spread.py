"""How sure one target's figures and their priorities are."""

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.names import listing
from schemas.settings import Settings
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
from transforms.logic.models.model import Target
from transforms.logic.models.system import System
from transforms.rates.posterior import Posteriors
from transforms.structure.what_if.evaluator import Evaluator


def structure_spread(
    settings: Settings, posteriors: Posteriors, job: tuple[System, Target, dict, pl.DataFrame]
) -> Spread:
    """A job ends with the target's row of `system_reliability`, and its first rows of `priorities`."""
    system, target, published, top = job
    scales = {"unavailability": (0, 1.0), "down_h": (0, HOURS_PER_YEAR), "failures_per_year": (1, 1.0)}
    scales |= {"energy_not_supplied_mwh": (0, HOURS_PER_YEAR * (target.load_mw or 0))}
    scales |= {"customer_interruptions_per_year": (1, target.customers or 0)}
    if not posteriors.has_estimates(system.figures.drop_nulls("mttr_h")["equipment_id"]):
        return unvaried(published, scales, top, "avoided_down_h")
    model = Evaluator(settings, system, target)
    if refused := too_large(model.name, len(model.names), posteriors.draws):
        return refused
    draws = posteriors.of(model.names)
    varies = draws.varies & ~np.isin(model.names, list(system.model.chances))
    unsure = {name for name, own in zip(model.names, varies, strict=True) if own}
    if names := [name for part in model.parts if not part.chain for name in part.assets if name in unsure]:
        message = (
            f"uncertainty leaves it out, as {listing(names, 5)} have estimated rates and their block is too costly to "
            "solve for each draw. Give their figures in equipment."
        )
        return Spread(problems=[system.model.note(target, message)])
    # What an action spares a standby or sharing block is known only at the published rates.
    is_ranked = top.height and not varies[len(model.events) :].any()
    figures, standings, places = np.empty((posteriors.draws, 2)), [], leaders(top, model.names) if is_ranked else None
    for draw in range(posteriors.draws):
        q, flow = model.inputs(draws.values[:, :, draw], varies)
        figures[draw], birnbaum = model.evaluate(q, flow)
        if places is not None:
            standings.append(standing(model.avoided_h(q, birnbaum), places))
    sources = [main_source(draws, own * varies) for own in model.slopes(np.median(draws.values, axis=2), varies)]
    drawn = {name: (figures[:, own] * scale, sources[own]) for name, (own, scale) in scales.items()}
    ranks = priority_rows(top, "avoided_down_h", np.array(standings)) if is_ranked else []
    return Spread(figure_rows(published, drawn), ranks)
