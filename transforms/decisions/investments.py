"""The investments step: each project on its own, through every model that it touches."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from math import isnan

import numpy as np
import polars as pl

from schemas.names import listing
from schemas.problems import gather, problems_at, refuse_errors, warning
from schemas.results import RESULTS
from schemas.settings import Settings
from transforms.changes.model import Loss
from transforms.changes.unbuilt import WHOLE, placed_assets
from transforms.decisions.changed_model import ChangedModel, MakeModels
from transforms.decisions.portfolio import Portfolio
from transforms.decisions.project_rows import blame, homeless, strangers
from transforms.decisions.projects import Project, changes_of
from transforms.workers import Workers

col = pl.col
_LONG_S = 5.0  # for one model to be evaluated with each implied copy in turn
_GAINS = {"project": pl.String, "model": pl.String, "avoided_cost": pl.Float64, "is_evaluated": pl.Boolean}
ByProjectAndModel = dict[tuple[str, str], tuple[Loss, Loss]]  # a gain, and its standard error


def _refusals(portfolio: Portfolio, rows: pl.DataFrame, tables: dict[str, pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """What only the models can tell of the stated projects."""
    holders, asset = portfolio.models.by_asset, col("equipment_id")
    builds = rows.filter(change="build")
    assets = tables["equipment"]["equipment_id"].to_list() if "equipment" in tables else []
    yield strangers(rows.filter(col("change") != "build"), "equipment_id", {*assets, *holders})
    whole = {name.removeprefix(WHOLE): table for name, table in tables.items() if name.startswith(WHOLE)}
    yield from homeless(builds, placed_assets(whole) | holders.keys())
    for model in portfolio.models.touched(changes_of(portfolio.projects)):
        if staying := list(model.stays_without()):
            message = pl.format(
                "{} cannot be left out of {}. Use another change than build.", asset, pl.lit(model.name)
            )
            yield from blame(builds.filter(asset.is_in(staying)), message)
        if without_copy := list(model.whole.without_copy):
            message = pl.format("{} can have no copy in {}. Use another change.", asset, pl.lit(model.name))
            yield from blame(rows.filter(col("change") == "duplicate", asset.is_in(without_copy)), message)


def _copies_from_priorities(portfolio: Portfolio, priorities: pl.DataFrame | None) -> ByProjectAndModel:
    """By project and model, where a study states no projects and a model is too slow to take each copy in turn."""
    if portfolio.rows is not None or priorities is None:
        return {}
    counts = Counter(model for project in portfolio.projects for model in portfolio.models.touched(project.changes))
    slow = {model.name: model for model, count in counts.items() if count * model.seconds > _LONG_S}
    gains = {}
    for row in priorities.filter(col("model").is_in(list(slow)), action="duplicate").iter_rows(named=True):
        gain = Loss(*np.array([row["avoided_down_h"], row["avoided_mwh"], row["avoided_cost"]], float))
        error = Loss(*np.array([row["avoided_down_h_se"], row["avoided_mwh_se"]], float))
        error = Loss(error.down_h, error.energy_mwh, slow[row["model"]].priced(error))
        gains[f"duplicate {row['equipment_id']}", row["model"]] = gain, error
    return gains


def _evaluated(portfolio: Portfolio, known: ByProjectAndModel, workers: Workers) -> tuple[ByProjectAndModel, list]:
    """What each project avoids in each model that it touches, and the rows of `investment_effects`."""
    jobs = defaultdict(list)
    for project in portfolio.projects:
        for model in portfolio.models.touched(project.changes):
            if (project.name, model.name) not in known:
                jobs[model].append(project)
    avoided, effects = dict(known), []
    for done, (model, projects) in enumerate(jobs.items()):
        with_each = model.figures_of_each([project.changes for project in projects])
        for count, (project, after) in enumerate(zip(projects, with_each, strict=True), 1):
            key = project.name, model.name
            avoided[key] = model.avoided(after)
            effects += [(*key, name, value, after.named.get(name)) for name, value in model.before.named.items()]
            workers.progress((done + count / len(projects)) / len(jobs), model.name)
    return avoided, effects


def _ratios(project: Project, row: dict[str, float]) -> dict[str, float]:
    """With B = avoided_cost + avoided_repair_cost: B / annual_cost, and cost / (B − cost_per_year) in years."""
    benefit, error, ratios = row["avoided_cost"] + row["avoided_repair_cost"], row["avoided_cost_se"], {}
    if project.annual_cost > 0:
        ratios["benefit_cost_ratio"] = benefit / project.annual_cost
        ratios["benefit_cost_ratio_se"] = error / project.annual_cost
    if (yearly := benefit - project.cost_per_year) > 0:
        ratios["payback_years"] = project.cost / yearly
        ratios["payback_years_se"] = ratios["payback_years"] * error / yearly
    return ratios


def _ranked(rows: list[dict]) -> pl.DataFrame:
    """By net gain, then by name. Projects with no net gain follow, by energy and then by hours, as in `priorities`."""
    table = pl.DataFrame(rows, RESULTS["investments"].typed(None).schema).fill_nan(None)
    unpriced = (pl.when(col("net_per_year").is_null()).then(name) for name in ("avoided_mwh", "avoided_down_h"))
    order = (-figure.round_sig_figs(9) for figure in (col("net_per_year"), *unpriced))
    return table.sort(*order, "project", nulls_last=True).with_columns(rank=pl.int_range(1, pl.len() + 1))


def _price_warnings(portfolio: Portfolio, models: Sequence[ChangedModel]) -> Iterator[pl.DataFrame]:
    place: dict = {"code": "no-price", "file": "study.toml", "column": "priorities"}
    if not portfolio.has_price:
        message = (
            "No loss has a price, so the projects have no net gain and there is no plan. "
            "Set cost_per_mwh or cost_per_down_h under [priorities]."
        )
        yield warning(message, **place)
    elif unpriced := [model.name for model in models if not model.price]:
        message = (
            f"The loss of {listing(unpriced, 5)} has no price, so it counts in no project's money, and a project that "
            "touches nothing else is in no plan. Set cost_per_down_h under [priorities]."
        )
        yield warning(message, **place)


def _warnings(portfolio: Portfolio, avoided: ByProjectAndModel) -> Iterator[pl.DataFrame]:
    unsolved = defaultdict(list)
    for (project, model), (gain, _) in avoided.items():
        if isnan(gain.down_h):
            unsolved[model].append(project)
    for model, projects in unsolved.items():
        message = f"It cannot be solved with {listing(projects, 5)} done, so their gains are null. Simplify the model."
        yield warning(message, code="project-unsolved", table="investments", value=model)
    if portfolio.rows is not None or portfolio.settings.investment is not None:
        changes = changes_of(portfolio.projects)
        yield from _price_warnings(portfolio, list(portfolio.models.counted(changes)))
    if portfolio.rows is not None:
        idle = [project.name for project in portfolio.projects if not any(portfolio.models.counted(project.changes))]
        rows = portfolio.rows.filter(col("project").is_in(idle), col("project").is_first_distinct())
        message = "The project touches no model, so it avoids no loss, only repair costs. Check the assets it names."
        yield problems_at(rows, "projects", "project", message, "project-idle")


def assess_investments(
    settings: Settings, workers: Workers, model_makers: Sequence[MakeModels], **tables: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    """What each project costs a year, what it avoids in a year over all models, and whether that pays.

    A gain is the study's loss without the project less that with it. `_project_gains` has it for each model, in money.
    """
    portfolio = Portfolio(settings, workers, model_makers, tables)
    if not portfolio.projects:
        message = "There are no projects to plan. Add projects.csv, or give assets a cost in equipment."
        asked = [warning(message, code="project-idle", file="study.toml", column="investment")]
        return {"problems": gather(asked if settings.investment else [])}
    if portfolio.rows is not None:
        refuse_errors(_refusals(portfolio, portfolio.rows, tables))
    avoided, effects = _evaluated(portfolio, _copies_from_priorities(portfolio, tables.get("priorities")), workers)
    evaluated = {(project, model) for project, model, *_ in effects}
    investments, gains = [], []
    for project in portfolio.projects:
        keys = [(project.name, model.name) for model in portfolio.models.counted(project.changes)]
        gains += [(*key, avoided[key][0].cost, key in evaluated) for key in keys]
        totals = portfolio.totals([project], [avoided[key] for key in keys])
        investments.append({"project": project.name} | totals | _ratios(project, totals))
    effect_rows = pl.DataFrame(effects, RESULTS["investment_effects"].typed(None).schema, orient="row").fill_nan(None)
    made = {
        "investments": _ranked(investments),
        "investment_effects": effect_rows.drop_nulls("before").sort("project", "model", maintain_order=True),
        "problems": gather(_warnings(portfolio, avoided)),
    }
    if portfolio.has_price:
        made["_project_gains"] = pl.DataFrame(gains, _GAINS, orient="row")
    return made
