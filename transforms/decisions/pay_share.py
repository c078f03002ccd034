"""How sure it is that each project pays: its net gain under each draw of the rates."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import polars as pl

from schemas.names import listing
from schemas.problems import gather, warning
from schemas.settings import Settings
from transforms.changes.change import Change
from transforms.decisions.changed_model import MEASURES, ChangedModel, MakeModels
from transforms.decisions.portfolio import Portfolio
from transforms.decisions.uncertainty import posteriors_of
from transforms.workers import Workers

col = pl.col
_COLUMNS = {"project": pl.String} | dict.fromkeys(("pay_share", "net_per_year_p05", "net_per_year_p95"), pl.Float64)
_ROUNDING = 1e-13
_MOST_IMPLIED = 200  # the best of the projects of a study that states none


def assess_pay_shares(
    settings: Settings, workers: Workers, model_makers: Sequence[MakeModels], **tables: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    """`investments` again, with the share of the draws in which each project pays and its net gain's 90% interval.

    Every project and model meets the draws of `uncertainty`.
    """
    portfolio, investments = Portfolio(settings, workers, model_makers, tables), tables["investments"]
    posteriors = posteriors_of(settings, tables.get("equipment"), tables.get("rates"), tables.get("outage_statistics"))
    priced = investments.drop_nulls("net_per_year")["project"]
    names = set(priced.head(_MOST_IMPLIED) if portfolio.rows is None else priced)

    def drawn_cost(model: ChangedModel, changes: Sequence[Change]) -> np.ndarray:
        assert model.price
        if (losses := model.drawn_losses(changes, posteriors)) is None:
            return np.full(posteriors.draws, np.nan)
        return losses[:, MEASURES.index(model.price.measure)] * model.price.per_unit

    cost_before = cache(lambda model: drawn_cost(model, []))
    rows, out_of_reach = [], set()
    for done, project in enumerate((project for project in portfolio.projects if project.name in names), 1):
        net = portfolio.repairs.avoided_by_draw(project.changes, posteriors) - project.annual_cost
        for model in portfolio.models.counted(project.changes):
            if not model.price:
                continue
            avoided = before = cost_before(model)
            if not np.isnan(before).any():
                avoided = before - drawn_cost(model, project.changes)
            net += np.where(np.abs(avoided) <= _ROUNDING * before, 0.0, avoided)
            if np.isnan(avoided).any():
                out_of_reach.add(model.name)
        if not np.isnan(net).any():
            rows.append((project.name, (net > 0).mean(), *np.quantile(net, [0.05, 0.95])))
        workers.progress(done / len(names), f"{done:,} of {len(names):,} projects")
    shares = pl.DataFrame(rows, _COLUMNS, orient="row")
    problems = []
    if out_of_reach:
        message = (
            f"{listing(sorted(out_of_reach), 5)} cannot be solved under each draw, so pay_share is null for projects "
            "there. Lower draws, or give their assets' figures in equipment."
        )
        problems.append(warning(message, code="too-many-draws", table="investments"))
    return {"investments": investments.update(shares, on="project"), "problems": gather(problems)}
