"""A plant's states: in each scenario, in the long run, and the weak points that lead to them."""

from collections.abc import Iterator

import polars as pl

from pipelines.report import plain
from pipelines.report.drawing.colours import DASHES, SERIES
from pipelines.report.drawing.plot import Plot
from pipelines.report.drawing.scales import Axis
from pipelines.report.lists import Column, listing
from pipelines.report.markup import Html, tag
from pipelines.report.parts import Headline, Panel, Part, Results, Row, Section, largest, left_out, noted
from pipelines.report.wording import name, names, number, percent, words
from pipelines.subjects.structure import KEY, TARGET

col = pl.col
_STATES = ("available", "fail_safe", "degraded", "very_degraded", "unavailable")
_SEVERITY = col("state").replace_strict({state: at for at, state in enumerate(_STATES)}, return_dtype=pl.Int8)
_IS_HARMED = (col("state") != "available") | (col("level") < 1)
_MOST_SCENARIOS = 8


def _depths(results: Results, system: str) -> pl.DataFrame:
    members = results["block_members"].filter(system=system)
    return members.group_by(element="block").agg(col("depth").min())


def _state_cell(row: Row | None, scenario: str) -> Html:
    if row is None:
        return tag("td")
    level = tag("small", f"level {percent(row['level'])}") if 0 < row["level"] < 1 else None
    return tag("td", words(row["state"]), level, class_=row["state"], data_label=name(scenario, 40))


def _worst_moments(states: pl.DataFrame, depths: pl.DataFrame) -> pl.DataFrame:
    """A time for each scenario, the worst first: by the top blocks' state and level, and how much is harmed."""
    is_top = col("element").is_in(depths.filter(depth=1)["element"].implode())
    return (
        states.lazy()
        .filter(_IS_HARMED | is_top)
        .group_by("scenario", "time_h")
        .agg(top=_SEVERITY.filter(is_top).max(), low=-col("level").filter(is_top).min(), harmed=pl.len())
        .sort("top", "low", "harmed", "time_h", "scenario", descending=[True, True, True, True, False])
        .unique("scenario", keep="first", maintain_order=True)
        .collect()
    )


def _state_grid(results: Results, system: str, states: pl.DataFrame, depths: pl.DataFrame) -> Panel:
    """The top blocks come first, then whatever a scenario harms."""
    harm = _worst_moments(states, depths)
    scenarios = harm.head(_MOST_SCENARIOS).sort("scenario")
    worst = states.join(scenarios, on=["scenario", "time_h"], how="semi").with_columns(severity=_SEVERITY)
    worst = worst.join(depths, on="element", how="left")
    elements = (
        worst.filter(_IS_HARMED | (col("depth") == 1))
        .group_by("element")
        .agg(col("depth").first(), col("severity").max())
        .sort("depth", -col("severity"), "element", nulls_last=True)
    )
    # Items are the causes, so they keep half of the rows however many blocks they harm.
    blocks, items = elements.drop_nulls("depth"), elements.filter(col("depth").is_null())
    blocks = blocks.head(max(results.max_rows, 2 * results.max_rows - items.height))
    shown = pl.concat([blocks, items]).head(2 * results.max_rows)
    cells = {(row["element"], row["scenario"]): row for row in worst.join(shown, on="element", how="semi").to_dicts()}
    head = [
        tag("th", name(scenario, 40), time_h and tag("small", f"at {number(time_h)} h"), scope="col")
        for scenario, time_h in scenarios.select("scenario", "time_h").iter_rows()
    ]
    body = [
        tag(
            "tr",
            tag("td", tag("b", name(element)) if depth else name(element)),
            (_state_cell(cells.get((element, scenario)), scenario) for scenario in scenarios["scenario"]),
        )
        for element, depth in shown.select("element", "depth").iter_rows()
    ]
    grid = tag(
        "table", tag("thead", tag("tr", tag("th", "Block or item"), head)), tag("tbody", body), class_="states cards"
    )
    critical = results["critical_items"].filter(system=system).join(scenarios, on=["scenario", "time_h"], how="semi")
    critical = critical.group_by("scenario").agg(col("equipment_id").unique().sort()).sort("scenario")
    notes = [
        *(
            f"“{name(scenario)}”: losing any one of these would stop a target: {names(own, 6)}."
            for scenario, own in critical.rows()
        ),
        left_out(scenarios.height, harm.height, "scenarios, the worst", "scenario_states"),
        left_out(shown.height, elements.height, "blocks and items that are harmed", "scenario_states"),
    ]
    return noted(Panel(grid, name(system), len(head) > 3), *notes)


def _levels(system: str, states: pl.DataFrame, depths: pl.DataFrame) -> Panel | None:
    """Of the first top block, in the scenarios that run through time."""
    top = depths.sort("depth", "element")["element"][0]
    own = states.filter(element=top).filter(pl.len().over("scenario") > 1).sort("scenario", "time_h")
    if own.is_empty():
        return None
    plot = Plot(Axis("Time (h)"), Axis("Level", is_share=True, holds=(0, 1)))
    for scenario, colour, dash in zip(own["scenario"].unique(maintain_order=True), SERIES, DASHES, strict=False):
        rows = own.filter(scenario=scenario)
        plot.line(rows["time_h"], rows["level"], name(scenario), colour, dash)
        plot.points(rows["time_h"], rows["level"], colour=colour)
    return plot.panel(f"{name(system)}: level of {name(top)} through time")


def _scenarios(results: Results) -> Iterator[Part]:
    states = results["scenario_states"]
    systems = largest(states.group_by("system").agg(harm=_IS_HARMED.mean()), "harm", "system")["system"]
    panels: list[Panel] = []
    for system in systems.head(results.max_charts):
        own, depths = states.filter(system=system), _depths(results, system)
        panels += filter(None, [_state_grid(results, system, own, depths), _levels(system, own, depths)])
    yield Part(
        "Scenarios",
        "Each column is a scenario at its worst: read up from the items that it harms to the blocks, in bold, that "
        "feel it. Degraded means that redundancy is being used up. “now” is the log's open outages.",
        panels,
        left_out(min(len(systems), results.max_charts), len(systems), "systems", "scenario_states"),
        is_alone=True,
    )


def _state_shares(results: Results) -> Iterator[Part]:
    shares = results["state_probabilities"].drop_nulls("probability")
    states = [state for state in _STATES if state != "fail_safe"]
    if shares.height:
        rows = shares.group_by(KEY).agg(col("probability").filter(col("state") == s).first().alias(s) for s in states)
        columns = [*TARGET, *(Column(state, words(state).capitalize(), percent) for state in states)]
        yield Part(
            "Time in each state",
            "The long-run share of the time. While degraded, a plant still runs, with less in reserve.",
            [listing("state_probabilities", largest(rows, "unavailable", *KEY), results.max_rows, columns)],
        )


def _weak_points(results: Results) -> Iterator[Part]:
    rows = (
        results["critical_configurations"]
        .group_by(*KEY, "state")
        .agg(singles=col("members").filter(col("order") == 1).sort(), pairs=(col("order") == 2).sum(), sets=pl.len())
        .sort(-_SEVERITY, col("singles").list.len() == 0, *KEY)
        .unique([*KEY, "singles", "pairs", "sets"], keep="first", maintain_order=True)
    )
    columns = [
        *TARGET,
        Column("state", "This state, or worse", words),
        Column("singles", "Items whose loss alone gives it", lambda items: names(items, 6) or "none listed"),
        Column("pairs", "Pairs listed"),
        Column("sets", "All sets listed"),
    ]
    yield Part(
        "Weak points",
        "The smallest sets of lost items that put a target in each state. An item that alone makes it unavailable has "
        "no backup.",
        [listing("critical_configurations", rows, results.max_rows, columns)],
    )


def _scenario_headline(results: Results) -> Iterator[Headline]:
    tops = results["block_members"].filter(depth=1).select("system", element="block")
    states = results["scenario_states"]
    stopped = states.filter(state="unavailable").join(tops, on=["system", "element"], how="semi")
    which = stopped["scenario"].unique().sort().to_list()
    count = states["scenario"].n_unique()
    yield Headline("Scenarios that stop a target", f"{len(which):,}", f"of {count:,}", [names(which, 3)])


def _scenario_lines(results: Results) -> Iterator[str]:
    tops = results["block_members"].filter(depth=1).select("system", element="block").unique()
    states = results["scenario_states"].join(tops, on=["system", "element"])
    last = states.filter(col("time_h") == col("time_h").max().over("scenario"))
    last = last.filter((col("level") < 1) | (col("scenario") == "now"))
    critical = results["critical_items"].filter(scenario="now")
    if last.height:
        yield "Scenarios:"
    for row in (
        last.sort(col("scenario") != "now", "level", "scenario", "system", "element").head(plain.MOST).to_dicts()
    ):
        level = plain.figure(row["level"])
        line = f"  {row['scenario']}: {row['system']}/{row['element']} is {row['state']}, level {level}"
        if row["time_h"]:
            line += f" at {plain.figure(row['time_h'])} h, its last time"
        critical_ids = critical.filter(system=row["system"], target=row["element"], scenario=row["scenario"])[
            "equipment_id"
        ].to_list()
        if critical_ids:
            line += f"; one more loss stops it: {names(critical_ids, 4)}"
        yield line


SECTION = Section(
    "plant",
    "Plant states",
    [
        ("scenario_states", _scenarios),
        ("state_probabilities", _state_shares),
        ("critical_configurations", _weak_points),
    ],
    [("scenario_states", _scenario_headline)],
    rank=11,
    lines=[("scenario_states", _scenario_lines)],
)
