"""Markov chains: their states in the long run and through time."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from pipelines.report import plain
from pipelines.report.drawing.bars import Bars
from pipelines.report.drawing.chain import MOST_MOVES, MOST_STATES, draw_chain
from pipelines.report.drawing.colours import DASHES, SERIES
from pipelines.report.drawing.plot import Plot
from pipelines.report.drawing.scales import Axis
from pipelines.report.lists import Column, listing
from pipelines.report.parts import Headline, Panel, Part, Results, Section, largest, left_out, stacked
from pipelines.report.wording import calendar_time, counted, name, number, percent

col = pl.col


def _chains(results: Results) -> pl.DataFrame:
    return largest(results["markov_summary"], "unavailability", "model")


def _headlines(results: Results) -> Iterator[Headline]:
    for row in _chains(results).drop_nulls("availability").head(3).to_dicts():
        remark = f"{number(row['failures_per_year'])} failures a year, by its Markov chain"
        yield Headline(name(row["model"], 40), percent(row["availability"]), "available", [remark])


def _summary(results: Results) -> Iterator[Part]:
    columns = [
        Column("model", "Chain"),
        Column("states", "States"),
        Column("unavailability", "Unavailability"),
        Column("failures_per_year", "Failures"),
        Column("mean_down_h", "Length of one"),
        Column("mttf_h", "Time to the first", aside=calendar_time),
    ]
    yield Part(
        "Each chain as a whole",
        "Long-run figures, the least available first. The time to the first failure is from the initial state.",
        [listing("markov_summary", _chains(results), results.max_rows, columns, things="chains")],
    )


def _through_time(rows: pl.DataFrame) -> Panel:
    """The states that grow likeliest."""
    peaks = largest(rows.group_by("state").agg(col("probability").max()), "probability", "state")["state"]
    rows = rows.filter(col("state").is_in(peaks.head(len(SERIES)).implode())).sort("time_h")
    times = rows["time_h"].filter(rows["time_h"] > 0)
    is_spread = times.len() > 0 and times[-1] > 100 * times[0]
    rows = rows.filter((col("time_h") > 0) | (not is_spread))
    plot = Plot(Axis("Time (h)", "log" if is_spread else "linear"), Axis("Probability", "log", holds=(1,)))
    for state, colour, dash in zip(peaks, SERIES, DASHES, strict=False):
        own = rows.filter(col("probability") > 0, state=state)
        plot.line(own["time_h"], own["probability"], name(state, 40), colour, dash)
        if own.height < 30:
            plot.points(own["time_h"], own["probability"], colour=colour)
    return plot.panel("From the initial state" + f", the {len(SERIES)} likeliest" * (len(peaks) > len(SERIES)))


def _chain_panels(results: Results, model: str) -> list[Panel]:
    states = results["markov_states"].filter(model=model)
    moves = results["markov_rates"].filter(col("rate_per_year") > 0, model=model)
    likeliest = largest(states, "probability", "state")
    columns: list[Column | Bars] = [
        Column("label", "State"),
        Bars("probability", Axis("Probability", "log", holds=(1,))),
        Column("probability", "Share of time", percent),
        Column("mean_stay_h", "Mean stay"),
    ]
    label = pl.when(~col("is_up")).then(col("state") + " (down)").otherwise("state")
    table = listing(
        "markov_states",
        likeliest.with_columns(label=label),
        results.max_rows,
        columns,
        "In the long run",
        False,
        "states",
    )
    panels = [table]
    if states.height <= MOST_STATES and moves.height <= MOST_MOVES:
        is_down = {state: is_up is False for state, is_up in likeliest.select("state", "is_up").iter_rows()}
        picture = draw_chain(is_down, moves.select("from_state", "to_state", "rate_per_year").sort(pl.all()).rows())
        panels.insert(0, replace(picture, caption="Moves a year; down states are shaded"))
    others = []
    if (transient := results["markov_transient"].filter(model=model)).height:
        others.append(_through_time(transient))
    if (counted := results["markov_rates"].filter(model=model).drop_nulls("transitions")).height:
        ends = [Column("from_state", "From"), Column("to_state", "To"), Column("transitions", "Moves")]
        columns = [*ends, Column("rate_per_year", "Rate", unit="a year, 95% bounds")]
        counted = largest(counted, "transitions", "from_state", "to_state")
        others.append(listing("markov_rates", counted, results.max_rows, columns, "Rates from the log", False))
    if not others:
        return panels
    return [*panels, *others] if panels[0].is_wide else [stacked(*panels), stacked(*others)]


def _each_chain(results: Results) -> Iterator[Part]:
    models = _chains(results)["model"]
    shown = models.head(results.max_charts).to_list()
    for model in shown:
        yield Part(
            name(model),
            "A move's rate is per year spent in the state that it leaves. In time, the probabilities settle at their "
            "long-run shares.",
            _chain_panels(results, model),
            left_out(len(shown), len(models), "chains", "markov_states") if model == shown[-1] else "",
            is_alone=True,
        )


def _lines(results: Results) -> Iterator[str]:
    chains = _chains(results)
    yield "Markov chains:"
    for row in chains.head(plain.MOST).iter_rows(named=True):
        parts = [counted(row["states"], "state")]
        if row["unavailability"] is not None:
            parts += [
                f"unavailability {plain.figure(row['unavailability'])}",
                f"{plain.figure(row['failures_per_year'])} failures a year",
            ]
        if (mttf_h := row["mttf_h"]) is not None:
            parts.append(f"{plain.figure(mttf_h) if mttf_h < 1e9 else f'{mttf_h:.3g}'} h to the first")
        yield f"  {row['model']}: {', '.join(parts)}"
    if chains.height > plain.MOST:
        yield f"  and {chains.height - plain.MOST:,} more chains"


SECTION = Section(
    "markov",
    "Markov chains",
    [("markov_summary", _summary), ("markov_states", _each_chain)],
    [("markov_summary", _headlines)],
    rank=9,
    lines=[("markov_summary", _lines)],
)
