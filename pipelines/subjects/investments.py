"""What pays: the plans, net gain against money spent, and each project."""

from collections.abc import Iterator

import polars as pl

from pipelines.report import plain
from pipelines.report.drawing.bars import Bars
from pipelines.report.drawing.colours import VERMILION
from pipelines.report.drawing.plot import Plot
from pipelines.report.drawing.scales import Axis
from pipelines.report.lists import Column, listing
from pipelines.report.parts import Headline, Panel, Part, Results, Row, Section, left_out
from pipelines.report.wording import counted, names, number, rough_percent

col = pl.col
_LISTED = 5  # projects in the summary
_ADD_PRICES = "To see what pays, set cost_per_mwh or cost_per_down_h under [priorities] in study.toml."


def _money(results: Results, amount: str) -> str:
    return f"{amount} {results.currency}" if results.currency else amount


def _unit(results: Results, period: str) -> str:
    return f"{results.currency} {period}" if results.currency else period


def _plans(results: Results) -> list[Row]:
    """By budget, each with its `projects` in order of rank."""
    ranks = results["investments"].select("project", "rank")
    chosen = results["investment_choices"].join(ranks, on="project").sort("rank")
    return [
        plan | {"projects": chosen.filter(col("budget").eq_missing(plan["budget"]))["project"].to_list()}
        for plan in results["investment_plans"].sort("budget", nulls_last=True).to_dicts()
    ]


def _unweighed(results: Results) -> str:
    """A project whose loss has no price, or whose model cannot be solved, is in no plan, and may well pay."""
    count = results["investments"]["net_per_year"].null_count()
    return f"the net gain of {counted(count, 'project')} is unknown" if count else ""


def _why_nothing(results: Results) -> str:
    """For where even the largest budget buys nothing."""
    if (results["investments"]["net_per_year"] > 0).any():
        return "Nothing that pays is within the budget."
    if unweighed := _unweighed(results):
        return f"Nothing pays of what could be weighed in money; {unweighed}."
    if results["investment_plans"]["is_proven_optimal"].all():
        budget = " within the budget" if results["investment_plans"]["budget"].count() else ""
        return f"Nothing pays: no project, alone or with others{budget}, avoids more than it costs."
    return "Nothing pays alone, and the search found no set of projects that does."


def _headline(results: Results) -> Iterator[Headline]:
    plan = _plans(results)[-1]
    if not plan["projects"]:
        weighed = counted(results["investments"]["net_per_year"].count(), "project")
        within = "" if plan["budget"] is None else " within the budget"
        yield Headline(f"What pays{within}", "Nothing", "", [f"of {weighed}", _unweighed(results)])
        return
    spent = f"{counted(len(plan['projects']), 'project')}, for {_money(results, number(plan['cost']))}"
    label = "Best plan" if plan["is_proven_optimal"] else "Best plan found"
    yield Headline(label, number(plan["net_per_year"]), results.currency or "", ["net gain a year", spent])


def _curve(results: Results, plans: list[Row]) -> Panel:
    curve, money = results["investment_curve"].sort("cost"), results.currency or "money"
    costs, nets = curve["cost"].to_list(), curve["net_per_year"].to_list()
    # A budget far past the last plan that pays would squeeze the curve against its axis.
    end = min(plans[-1]["budget"] or float("inf"), 1.5 * costs[-1])
    plot = Plot(Axis(f"Budget ({money})"), Axis(f"Net gain ({money} a year)"), is_wide=True)
    plot.steps([*costs, max(end, costs[-1])], [*nets, nets[-1]], "the best plan found for the money")
    spent, gained = ([plan[figure] for plan in plans] for figure in ("cost", "net_per_year"))
    plot.points(spent, gained, "the plans above", VERMILION, "diamond")
    return plot.panel("Net gain against budget")


def _plan_part(results: Results) -> Iterator[Part]:
    plans = _plans(results)
    if not plans[-1]["projects"]:
        yield Part("", _why_nothing(results))
        return
    rows = results["investment_plans"].sort("budget", nulls_last=True)
    rows = rows.with_columns(
        limit=pl.Series(["No limit" if plan["budget"] is None else number(plan["budget"]) for plan in plans]),
        projects=pl.Series([names(plan["projects"], 12) or "Nothing" for plan in plans]),
        proof=pl.when("is_proven_optimal").then(pl.lit("Proven")).otherwise(pl.lit("Unproven")),
    )
    yearly = _unit(results, "a year")
    columns = [
        Column("limit", "Budget"),
        Column("projects", "Do", str),
        Column("cost", "Cost, once", unit=results.currency),
        Column("avoided_mwh", "Energy saved", unit="MWh a year"),
        Column("net_per_year", "Net gain", unit=yearly),
        Column("proof", "Best"),
    ]
    panels = [listing("investment_plans", rows, results.max_rows, columns, things="budgets")]
    if results["investment_curve"].height > 1:
        panels.append(_curve(results, plans))
    yield Part(
        "The best plan",
        "The projects that together gain most in a year, after their own cost is spread over their life. Each set is "
        "evaluated as a whole, since gains overlap and some projects pay only with another.",
        panels,
    )


def _project_part(results: Results) -> Iterator[Part]:
    ranked, most = results["investments"].sort("rank"), 2 * results.max_rows
    is_priced = ranked["net_per_year"].count() > 0
    rows = ranked.with_columns(net_per_year_low="net_per_year_p05", net_per_year_high="net_per_year_p95").head(most)
    yearly = _unit(results, "a year")
    gains = [
        Column("avoided_mwh", "Energy saved", unit="MWh a year"),
        Column("avoided_down_h", "Loss avoided", unit="target-hours a year"),
    ]
    columns: list[Column | Bars] = [Column("project", "Project"), Column("cost", "Cost, once", unit=results.currency)]
    if is_priced:
        has_interval = rows["pay_share"].count() > 0
        if has_interval:  # a list shows a standard error where there is one
            rows = rows.drop("net_per_year_se")
        # One vast loss would leave no length to the bars of the projects that pay.
        largest = max(rows["net_per_year"].drop_nulls())
        floor = -largest if largest > 0 else None
        rows = rows.with_columns(
            col(f"net_per_year{end}").clip(floor).alias(f"bar{end}") for end in ("", "_low", "_high")
        )
        columns += [
            Column("annual_cost", "Yearly cost", unit=yearly),
            Bars("bar", Axis(f"Net gain ({results.currency or 'money'} a year)")),
            Column("net_per_year", "Net gain", unit=yearly + (", 90% interval" if has_interval else "")),
            Column("pay_share", "Pays in", rough_percent, "of the draws"),
            Column("benefit_cost_ratio", "Benefit / cost"),
            Column("payback_years", "Payback", unit="years"),
            gains[0] if rows["avoided_mwh"].count() else gains[1],
        ]
        how = (
            "Each project alone. Net gain is the losses and repairs that it avoids in a year, less its cost for that "
            "year. A bar for a loss is cut off at the size of the largest gain."
        )
    else:
        has_energy = rows["avoided_mwh"].head(1).count() > 0
        title = "Energy saved (MWh a year)" if has_energy else "Loss avoided (target-hours a year)"
        columns += [Bars("avoided_mwh" if has_energy else "avoided_down_h", Axis(title)), *gains]
        how = f"What each project alone would avoid in a year. {_ADD_PRICES}"
    note = left_out(rows.height, ranked.height, "projects", "investments")
    if "projects" not in results.study.tables:
        note += " These are the copies and the candidate devices that have a cost. State your own in projects.csv."
    yield Part("Each project", how, [listing("investments", rows, rows.height, columns)], note.strip())


def _plan_lines(results: Results) -> Iterator[str]:
    plans = _plans(results)
    if not plans[-1]["projects"]:
        yield _why_nothing(results)
        return
    yield "What pays:"
    for plan in plans[-plain.MOST :]:
        budget = (
            "with no limit" if plan["budget"] is None else f"within {_money(results, plain.figure(plan['budget']))}"
        )
        if not plan["projects"]:
            yield f"  {budget}: nothing"
            continue
        cost, net = _money(results, plain.figure(plan["cost"])), _money(results, plain.sampled(plan, "net_per_year"))
        proof = "" if plan["is_proven_optimal"] else " (not proven best)"
        yield f"  {budget}: spend {cost} to gain {net} net a year{proof}"
        yield f"    {names(plan['projects'], _LISTED)}"


def _gain(results: Results, row: Row) -> str:
    if row["net_per_year"] is None:
        units = {"avoided_mwh": "MWh", "avoided_down_h": "target-hours"}
        known = [f"{plain.sampled(row, name)} {unit}" for name, unit in units.items() if row[name] is not None]
        return f"avoids {', '.join(known) or 'an unknown loss'}"
    text = f"gains {_money(results, plain.sampled(row, 'net_per_year'))} net"
    if row["pay_share"] is not None and row["net_per_year_p05"] < row["net_per_year_p95"]:
        low, high = (plain.figure(row[f"net_per_year_{end}"]) for end in ("p05", "p95"))
        text += f" ({low} to {high}; pays in {row['pay_share']:.0%} of draws)"
    return text


def _project_lines(results: Results) -> Iterator[str]:
    rows = results["investments"].sort("rank")
    if is_priced := rows["net_per_year"].count() > 0:
        paying = f"{(rows['net_per_year'] > 0).sum():,} of {rows['net_per_year'].count():,} pay"
        yield f"Each project alone, in a year ({'; '.join(filter(None, [paying, _unweighed(results)]))}):"
    else:
        yield "Each project alone, in a year:"
    for row in rows.head(_LISTED).to_dicts():
        cost = _money(results, plain.figure(row["annual_cost"]))
        yield f"  {names([row['project']])}: costs {cost}, {_gain(results, row)}"
    if not is_priced:
        yield f"  {_ADD_PRICES}"


SECTION = Section(
    "investments",
    "What pays",
    [("investment_plans", _plan_part), ("investments", _project_part)],
    headlines=[("investment_plans", _headline)],
    rank=-1,
    lines=[("investment_plans", _plan_lines), ("investments", _project_lines)],
)
