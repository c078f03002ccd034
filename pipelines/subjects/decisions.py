"""What to fix first, and how sure we are."""

from collections.abc import Iterator

import polars as pl

from pipelines.report import plain
from pipelines.report.drawing.bars import Bars
from pipelines.report.drawing.scales import Axis
from pipelines.report.lists import Column, listing
from pipelines.report.parts import Part, Results, Section, largest, left_out
from pipelines.report.wording import between, name, number, rough_percent, words

col = pl.col
_KEY = ["equipment_id", "action"]
_ACTIONS = {"halve_failures": "Halve failures", "halve_repair": "Halve repair time", "duplicate": "Add a copy"}
_MEASURES = {
    "avoided_cost": ("Cost avoided", "a year", "Cost avoided (money a year)"),
    "avoided_mwh": ("Energy saved", "MWh a year", "Energy saved (MWh a year)"),
    "avoided_down_h": ("Loss avoided", "target-hours a year", "Loss avoided (target-hours a year)"),
}
_FIGURES = {  # the others are multiples of these
    "lole_h": "Loss of load (h)",
    "eens_mwh": "Not supplied (MWh)",
    "lolf": "Loss-of-load events",
    "down_h": "Down (h a year)",
    "failures_per_year": "Losses a year",
}
_DOING = {
    "halve_failures": "halve the failures of",
    "halve_repair": "halve the repair time of",
    "duplicate": "duplicate",
}
_UNITS = {"avoided_cost": "in cost", "avoided_mwh": "MWh", "avoided_down_h": "target-hours"}
_ACTION = Column("action", "Action", lambda action: _ACTIONS.get(action, words(action)))
_PRICE = Column("price", "Price of a copy")
_SURE = Column("top_five_share", "Stays in top five", rough_percent, "of that model")


def interval(results: Results, model: str, figure: str, factor: float = 1.0) -> str:
    """The figure's 90% interval over the draws of the rates, times a factor; nothing where none was drawn."""
    for row in results["uncertainty"].filter(model=model, figure=figure).drop_nulls(["p05", "p95"]).to_dicts():
        if ends := between(row["p05"] * factor, row["p95"] * factor):
            return f"90% interval {ends}"
    return ""


def no_intervals(results: Results) -> str:
    """What to say where models rest on estimated rates, and their doubt was not carried through."""
    if not results["rates"]["failures_per_year_high"].count():
        return ""
    has_grid = results.has("composite")
    if (results.has("adequacy") or results.has("system_reliability")) and not results.has("uncertainty"):
        which = "intervals on all but the grid's" if has_grid else "intervals"
        return f"The models' figures take the estimated rates as exact. For {which}, add [uncertainty] to study.toml."
    return "The grid's figures take the estimated rates as exact." if has_grid else ""


def _avoided(rows: pl.DataFrame) -> list[Column | Bars]:
    """The bars are of the measure that ranks the first row."""
    measure = next((measure for measure in _MEASURES if rows[measure].head(1).count()), "avoided_down_h")
    figures = [Column(measure, label, unit=unit) for measure, (label, unit, _) in _MEASURES.items()]
    return [Bars(measure, Axis(_MEASURES[measure][2])), *figures]


def _by_model(results: Results, actions: pl.DataFrame) -> pl.DataFrame:
    """These actions' rows of `priorities`, with how sure each is. A cost has the error of the figure that is priced."""
    sure = results["priority_uncertainty"].select("model", *_KEY, "top_five_share")
    by_energy = col("avoided_mwh").is_not_null() & (results.study.settings.priorities.cost_per_mwh is not None)
    energy, hours = (col(f"{figure}_se") / col(figure) for figure in ("avoided_mwh", "avoided_down_h"))
    error = (col("avoided_cost") * pl.when(by_energy).then(energy).otherwise(hours)).fill_nan(None)
    rows = results["priorities"].join(actions, on=_KEY, how="semi").with_columns(avoided_cost_se=error)
    rows = rows.join(sure, on=["model", *_KEY], how="left")
    return rows.sort([*_MEASURES, "model"], descending=[True, True, True, False], nulls_last=True)


def _leaders(ranked: pl.DataFrame, most: int) -> pl.DataFrame:
    """The first few, and the best two of each action: copies alone would fill the list, and cost the most."""
    return ranked.filter((pl.int_range(pl.len()) < most // 2) | (pl.int_range(pl.len()).over("action") < 2)).head(most)


def _what_to_add(results: Results) -> str:
    """For a study that has no project to weigh."""
    if results.has("investments"):
        return ""
    advice = "To see what pays, state projects in projects.csv, or give assets a cost in equipment"
    if results["priorities"]["avoided_cost"].count():
        return f"{advice}."
    return f"{advice}, and set cost_per_mwh or cost_per_down_h under [priorities]."


def _priorities(results: Results) -> Iterator[Part]:
    table = "asset_priorities"
    if results.has(table):
        ranked = results[table].sort("rank", *_KEY, nulls_last=True)
        rows = _leaders(ranked, results.max_rows)
        # Errors add: models that were sampled from one seed need not be independent.
        errors = (col(f"{measure}_se").sum() for measure in _MEASURES)
        helped = _by_model(results, rows).group_by(_KEY).agg(col("model", "top_five_share").first(), *errors)
        prices = results.study.tables["equipment"].select("equipment_id", action=pl.lit("duplicate"), price="cost")
        for more in (helped, prices):
            rows = rows.join(more, on=_KEY, how="left", maintain_order="left")
    else:  # a fault tree's own events are no assets
        table = "priorities"
        ranked = largest(
            results[table].drop_nulls("rank").filter(col("avoided_down_h") > 0), "avoided_down_h", "model", "rank"
        )
        keys = _leaders(ranked.select("model", *_KEY, rank=pl.int_range(1, pl.len() + 1)), results.max_rows)
        rows = keys.join(_by_model(results, keys).drop("rank"), on=["model", *_KEY], maintain_order="left")
    if rows.is_empty():
        yield Part("", "No action on any one asset would avoid a loss.")
        return
    columns = [Column("rank", "#"), Column("equipment_id", "Asset"), _ACTION, Column("model", "Helps most")]
    yield Part(
        "",
        "What one action on one asset would avoid over all models, ranked by cost, then energy, then hours: the first "
        "few, and the best of each kind. Gains do not add, and the price of the work is not taken off. "
        + (_what_to_add(results) or "That is done under What pays."),
        [listing(table, rows, rows.height, [*columns, *_avoided(rows), _PRICE, _SURE])],
        left_out(rows.height, ranked.height, "actions", table),
    )


def _source(text: str | None) -> str:
    figure, _, whose = (text or "").partition(" of ")
    label = {"failures_per_year": "Failure rate", "mttr_h": "Repair time"}.get(figure)
    return f"{label} of {name(whose)}" if label else name(text)


def _models(results: Results) -> pl.DataFrame:
    """Each model's `place`: adequacy, then the least available target."""
    down = results["uncertainty"].group_by("model").agg(col("value").filter(col("figure") == "down_h").first())
    return (
        largest(down, "value", "model")
        .sort(col("model") != "adequacy", maintain_order=True)
        .select("model")
        .with_row_index("place")
    )


def _uncertainty(results: Results) -> Iterator[Part]:
    drawn = results["uncertainty"]
    rows = drawn.filter(col("figure").is_in(list(_FIGURES)), col("p05") < col("p95"), col("value") > 0)
    if rows.is_empty():
        yield Part("", "No figure that was drawn varies. The warnings name any model that was left out.")
        return
    ends = {"": "p50", "_low": "p05", "_high": "p95"}
    rows = (
        rows.join(_models(results), on="model")
        .with_columns((col(own) / col("value")).alias(f"ratio{end}") for end, own in ends.items())
        .with_columns(p50_low="p05", p50_high="p95")
        .sort("place", col("figure").cast(pl.Enum(list(_FIGURES))))
    )
    columns: list[Column | Bars] = [
        Column("model", "Model"),
        Column("figure", "Figure", _FIGURES.__getitem__),
        Column("value", "Published"),
        Bars("ratio", Axis("Share of the published figure", is_share=True, holds=(0, 1)), is_point=True),
        Column("p50", "Median", unit="90% interval"),
        Column("main_source", "Main source of doubt", _source),
        Column("main_source_share", "Its share", rough_percent),
    ]
    yield Part(
        "How far each figure may be off",
        f"Rates come from a finite log, so they were drawn {number(drawn['draws'][0])} times from what it allows. "
        "Nine draws in ten lie along the line; more data on the main source would shorten it most. Figures that were "
        "given do not vary, except a fault tree's deviates; errors in the models themselves are not counted.",
        [listing("uncertainty", rows, results.max_rows, columns, things="figures")],
    )


def _each_model(results: Results) -> Iterator[Part]:
    sure = results["priority_uncertainty"]
    varied = sure.filter(col("p05") < col("p95"))
    models = _models(results).join(varied, on="model", how="semi", maintain_order="left")
    if models.is_empty():
        return
    panels = []
    for model in models["model"].head(results.max_charts):
        rows = sure.filter(model=model).sort("rank", *_KEY).head(min(results.max_rows, 5))
        label, unit, _ = _MEASURES.get(rows["figure"][0], (words(rows["figure"][0]), "", ""))
        columns = [
            Column("equipment_id", "Asset"),
            _ACTION,
            Column("value", label, unit=f"{unit}, 90% interval"),
            Column("top_five_share", "In the top five", rough_percent),
        ]
        rows = rows.with_columns(value_low="p05", value_high="p95")
        panels.append(listing("priority_uncertainty", rows, rows.height, columns, name(model), is_wide=False))
    yield Part(
        "Would the priorities change?",
        "The share of the draws in which each of a model's first actions stays in its top five. Near 100% the choice "
        "is safe; a low share means that the log cannot tell it from its rivals.",
        panels,
        left_out(len(panels), models.height, "models", "priority_uncertainty"),
    )


def _priority_lines(results: Results) -> Iterator[str]:
    rows = results["asset_priorities"].head(5)
    yield "Largest gains in a year, whatever the work costs:"
    for row in rows.to_dicts():
        gains = ", ".join(f"{plain.figure(row[name])} {unit}" for name, unit in _UNITS.items() if row[name] is not None)
        yield f"  {row['rank']}. {_DOING[row['action']]} {row['equipment_id']}: {gains}"
    if advice := _what_to_add(results):
        yield f"  {advice}"


def _interval_lines(results: Results) -> Iterator[str]:
    rows = results["uncertainty"].filter(col("figure").is_in(["lole_h", "down_h"]), col("p95") > col("p05"))
    if rows.height:
        yield "Hours down, with the 90% interval that the data allow:"
    for row in rows.head(plain.MOST).to_dicts():
        value, low, high = (plain.figure(row[figure]) for figure in ("value", "p05", "p95"))
        source = f", most from {row['main_source']}" if row["main_source"] else ""
        yield f"  {row['model']}: {value} ({low} to {high}){source}"


PRIORITIES = Section(
    "priorities",
    "Where the largest gains are",
    [("priorities", _priorities)],
    lines=[("asset_priorities", _priority_lines)],
)
UNCERTAINTY = Section(
    "uncertainty",
    "How sure we are",
    [("uncertainty", _uncertainty), ("priority_uncertainty", _each_model)],
    lines=[("uncertainty", _interval_lines)],
)
