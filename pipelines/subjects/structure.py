"""Networks, block diagrams and fault trees: what takes each target down, and what money would buy."""

from collections.abc import Iterator

import polars as pl

from pipelines.ingest.importers.open_psa import system_of
from pipelines.report import plain
from pipelines.report.drawing.bars import Bars
from pipelines.report.drawing.colours import GREEN, GREY, PURPLE, VERMILION
from pipelines.report.drawing.diagrams import system_diagram
from pipelines.report.drawing.plot import Plot
from pipelines.report.drawing.scales import Axis
from pipelines.report.lists import Column, listing
from pipelines.report.parts import (
    Headline,
    Panel,
    Part,
    Results,
    Row,
    Section,
    in_turns,
    largest,
    left_out,
    noted,
    stacked,
)
from pipelines.report.wording import between, counted, name, names, number, percent, rough_percent, sampled, words
from pipelines.subjects.decisions import interval
from schemas.fields import HOURS_PER_YEAR

col = pl.col
KEY = ("system", "target")
TARGET = (Column("system", "System"), Column("target", "Target"))
_PLANS = {
    "optimal": ("best for the budget", VERMILION, "diamond"),
    "cheapest": ("cheapest to the target", GREEN, "triangle"),
    "least_total_cost": ("least total cost", PURPLE, "ring"),
}
_CUT = "A cut is a set of assets whose joint loss takes the target down."
_HOW = {  # by whether assets have a criticality: the first time, and after that
    True: (
        "An asset's criticality is the share of the target's unavailability that would go if it never failed; in a "
        f"diagram, darker is more critical. {_CUT} Common causes are in the lists only.",
        "The most critical assets are where this target gains most.",
    ),
    False: (f"Its assets have no criticality, so this shows only its shape. {_CUT}", "This shows only its shape."),
}


def title_of(row: Row, most: int = 90) -> str:
    system, target = name(row["system"], most), name(row["target"], most)
    return system if system == target else f"{system}/{target}"


def of_target(rows: pl.DataFrame, target: Row) -> pl.DataFrame:
    return rows.filter(system=target["system"], target=target["target"])


def _targets(results: Results) -> pl.DataFrame:
    return largest(results["system_reliability"], pl.coalesce("unavailability", "unavailability_high"), *KEY)


def _is_tree(results: Results, target: Row) -> bool:
    trees = [entry["file"] for entry in results.inputs if entry["table"] == "fault_trees"]
    return target["system"] in map(system_of, trees)


def _moves(target: Row) -> bool:
    """Whether its probability changes through the mission."""
    return target["mean_unavailability"] not in (None, target["unavailability"])


def _headlines(results: Results) -> Iterator[Headline]:
    targets = _targets(results)
    for place, row in enumerate(targets.head(4).to_dicts()):
        label, model = title_of(row, 40), f"{row['system']}/{row['target']}"
        worst = f"the least available of {targets.height:,} targets" if place == 0 and targets.height > 1 else ""
        if row["unavailability"] is None:
            if bounds := between(row["unavailability_low"], row["unavailability_high"]):
                yield Headline(label, f"≤ {number(row['unavailability_high'])}", "unavailability", [f"surely {bounds}"])
            continue
        # A top event may be a failure on demand, or within a mission, and then has no hours a year.
        factor, unit = (1.0, "top event probability") if _is_tree(results, row) else (HOURS_PER_YEAR, "h down a year")
        value, _, error = sampled(row["unavailability"] * factor, (row["unavailability_se"] or 0) * factor).partition(
            " ± "
        )
        losses = row["failures_per_year"] is not None and f"{number(row['failures_per_year'])} losses a year"
        remarks = [interval(results, model, "unavailability", factor), error and f"± {error} from sampling"]
        if _moves(row):
            remarks.append(f"{number(row['mean_unavailability'])} on average over the mission")
        yield Headline(label, value, unit, [*remarks, worst or losses or ""])


def _overview(results: Results) -> Iterator[Part]:
    rows = _targets(results)
    is_timed = (rows["mean_unavailability"] != rows["unavailability"]).any()
    columns: list[Column | Bars] = [
        *TARGET,
        *([Bars("unavailability", Axis("Unavailability", "log"))] if rows.height > 1 else []),
        Column("unavailability", "Unavailability"),
        *([Column("mean_unavailability", "Mission mean")] if is_timed else []),
        Column("down_h", "Down", unit="h a year"),
        Column("failures_per_year", "Losses"),
        Column("mean_down_h", "Length of one"),
        Column("energy_not_supplied_mwh", "Not supplied", unit="MWh a year"),
        Column("cut_sets", "Minimal cuts", lambda count: number(count if (count or 0) < 10**9 else float(count))),
        Column("method", "Method", words),
    ]
    if "simulation" in rows["method"]:
        rows = rows.with_columns(down_h_se=col("unavailability_se") * HOURS_PER_YEAR)
    yield Part(
        "The least available targets",
        "A target is a load, a top block or a top event, and its unavailability is the share of the time that it is "
        "lost; for a fault tree, the probability of its top event at the mission time, while its hours down follow "
        "the mean over the mission.",
        [listing("system_reliability", rows, results.max_rows, columns, things="targets")],
    )


def _target_panels(results: Results, target: Row) -> Iterator[Panel]:
    assets = largest(of_target(results["importance"], target), "criticality", "equipment_id")
    shares = dict(assets.select("equipment_id", "criticality").iter_rows())
    most = min(results.max_rows, 6)
    is_thin = not (assets["criticality"] >= 0.1).any()  # spread over so many assets that 100% is no useful scale
    columns: list[Column | Bars] = [
        Column("equipment_id", "Asset"),
        Bars("criticality", Axis("Share of the unavailability", is_share=True, holds=(0,) if is_thin else (0, 1))),
        Column("criticality", "Criticality", percent if is_thin else rough_percent),
    ]
    cuts = of_target(results["cut_sets"], target).sort(-col("probability"), "order", "members", nulls_last=True)
    cuts = cuts.head(most).with_columns(col("members").replace("", "(nothing need fail)"))
    members = Column("members", "Lost together", lambda text: name(text, 200))
    lists = []
    if assets["criticality"].count():
        lists.append(listing("importance", assets.head(most), most, columns, "The most critical", False))
    if cuts.height:
        caption = "The likeliest cuts listed" if cuts["probability"].count() else "The smallest cuts"
        lists.append(listing("cut_sets", cuts, most, [members, Column("probability", "Probability")], caption, False))
    picture = system_diagram(results, target["system"], target["target"], shares)
    if picture and not picture.is_wide and len(lists) == 2:  # both lists go beside a narrow picture
        lists = [stacked(*lists)]
    yield from filter(None, [picture, *lists])


def _each_target(results: Results) -> Iterator[Part]:
    targets = in_turns(_targets(results), "system")
    shown = targets.head(results.max_charts).to_dicts()
    told: set[bool] = set()
    note = left_out(len(shown), targets.height, "targets", "importance.parquet and cut_sets")
    for row in shown:
        is_shaded = bool(of_target(results["importance"], row)["criticality"].count())
        how = _HOW[is_shaded][is_shaded in told]
        if panels := list(_target_panels(results, row)):
            told.add(is_shaded)
            yield Part(title_of(row), how, panels, note if row is shown[-1] else "", is_alone=True)


def _through_time(results: Results) -> Iterator[Part]:
    targets = _targets(results).filter(col("mean_unavailability") != col("unavailability"))
    panels = []
    for target in targets.head(results.max_charts).to_dicts():
        curve = of_target(results["unavailability_curve"], target).sort("time_h")
        plot = Plot(Axis("Time in the mission (h)"), Axis("Probability of the top event", holds=(0,)))
        plot.line(curve["time_h"], curve["unavailability"], "at this time")
        plot.line([0, curve["time_h"][-1]], [target["mean_unavailability"]] * 2, "mean", VERMILION, "6 4")
        panels.append(plot.panel(title_of(target)))
    if panels:
        yield Part(
            "Fault trees through the mission",
            "A hidden failure grows likelier until a test finds it. Hours down and priorities follow the mean, which "
            "is the average probability of failure on demand (PFDavg); cuts and criticality are those of the end.",
            panels,
            left_out(len(panels), targets.height, "targets", "unavailability_curve"),
        )


def _bought(results: Results, plan: Row, now: float | None) -> str:
    copies = of_target(results["reinforcement"], plan).filter(col("copies") > 1, method=plan["method"])
    copies = largest(copies, "copies", "equipment_id").select("equipment_id", "copies")
    if copies.is_empty() or not now:
        return "add nothing"
    bought = names([f"{asset} ×{count - 1}" if count > 2 else asset for asset, count in copies.iter_rows()], 6)
    gain = rough_percent(1 - plan["unavailability"] / now)
    return f"{number(plan['spent'])} lowers it by {gain}, to {number(plan['unavailability'])}, by adding {bought}"


def _money_curve(results: Results, target: Row) -> Panel:
    steps = of_target(results["reinforcement_steps"], target).sort("step")
    now, best, notes = target["unavailability"], target["best"], []
    is_steep = bool(now and best and now > 20 * best)
    plot = Plot(Axis("Money spent on copies"), Axis("Unavailability", "log" if is_steep else "linear"))
    if steps.height:
        plot.steps([0, *steps["spent"]], [now, *steps["unavailability"]], "copy by copy")
    plot.points([0], [now], "now", GREY, "ring")
    for plan in of_target(results["reinforcement_summary"], target).filter(col("method") != "greedy").to_dicts():
        label, colour, shape = _PLANS[plan["method"]]
        label += "" if plan["is_proven_optimal"] else " (not proven)"
        plot.points([plan["spent"]], [plan["unavailability"]], label, colour, shape)
        notes.append(f"{label.capitalize()}: {_bought(results, plan, now)}.")
    if steps.height and now:
        enough = steps.filter(now - col("unavailability") >= 0.95 * (now - best))["spent"].head(1).to_list()
        if enough and enough[0] < steps["spent"][-1] / 2:
            notes.append(f"The first {number(enough[0])} buys 95% or more of the best plan's gain.")
    return noted(plot.panel(title_of(target)), *notes)


def _reinforcement(results: Results) -> Iterator[Part]:
    best = results["reinforcement_summary"].group_by(KEY).agg(best=col("unavailability").min())
    targets = largest(results["system_reliability"].join(best, on=KEY), col("unavailability") - col("best"), *KEY)
    helped = targets.filter(col("best") < col("unavailability") * (1 - 1e-9))
    panels = [_money_curve(results, target) for target in helped.head(results.max_charts).to_dicts()]
    others = counted(targets.height - helped.height, "target")
    if not panels:
        yield Part("", "No plan buys a copy that would help any target.")
        return
    yield Part(
        "Reliability against money spent",
        "Each step down buys the parallel copy with the best gain for its price; where the line goes flat, more money "
        "buys little. Each target is planned alone, with the whole budget.",
        panels,
        (f"No plan helps {others}. " if helped.height < targets.height else "")
        + left_out(len(panels), helped.height, "targets that gain", "reinforcement_summary"),
    )


def _lines(results: Results) -> Iterator[str]:
    targets = _targets(results)
    worst = results["importance"].sort(-col("criticality").round_sig_figs(9), "equipment_id", nulls_last=True)
    worst = worst.filter(col("criticality") > 0).unique(["system", "target"], keep="first")
    shown = targets.head(plain.MOST).join(worst, on=["system", "target"], how="left", maintain_order="left").to_dicts()
    width = max(len(row["system"] + row["target"]) + 1 for row in shown)
    yield f"Structure: {counted(targets.height, 'target')}, the least available first"
    for row in shown:
        parts = [f"unavailability {plain.figure(row['unavailability'])}"]
        if row["method"] == "bounds":
            parts = [
                f"unavailability from {plain.figure(row['unavailability_low'])} to "
                f"{plain.figure(row['unavailability_high'])} (bounds only)"
            ]
        if _moves(row):
            parts.append(f"mean over the mission {plain.figure(row['mean_unavailability'])}")
        if row["failures_per_year"] is not None:
            parts.append(f"{plain.figure(row['failures_per_year'])} losses a year")
        if row["cut_sets"] is not None:
            parts.append(counted(row["cut_sets"], "cut"))
        if row["equipment_id"] is not None:
            parts.append(f"most critical {row['equipment_id']}")
        yield f"  {row['system'] + '/' + row['target']:<{width}}  {', '.join(parts)}"


def _plan_lines(results: Results) -> Iterator[str]:
    plans = results["reinforcement_summary"].filter(col("method") != "greedy")
    for row in plans.head(plain.MOST).iter_rows(named=True):
        proof = "" if row["is_proven_optimal"] else " (not proven)"
        yield (
            f"  {row['method']} plan for {row['system']}/{row['target']}: "
            f"spend {plain.figure(row['spent'])} for an unavailability of {plain.figure(row['unavailability'])}{proof}"
        )


def _history(results: Results) -> Row:
    return {"worst_unavailability": results["system_reliability"]["unavailability"].max()}


SECTION = Section(
    "structure",
    "Networks, blocks and fault trees",
    [("system_reliability", _overview), ("unavailability_curve", _through_time), ("system_reliability", _each_target)],
    [("system_reliability", _headlines)],
    rank=3,
    lines=[("system_reliability", _lines)],
    history=[("system_reliability", _history)],
)
REINFORCEMENT = Section(
    "reinforcement",
    "Reinforcement",
    [("reinforcement_summary", _reinforcement)],
    lines=[("reinforcement_summary", _plan_lines)],
)
