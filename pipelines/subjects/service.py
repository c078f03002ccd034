"""What customers felt: SAIDI and SAIFI, major event days, causes, feeders and costs."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from pipelines.report import plain
from pipelines.report.drawing.bars import Bars
from pipelines.report.drawing.colours import BLUE, INK, ORANGE, VERMILION
from pipelines.report.drawing.plot import Plot
from pipelines.report.drawing.scales import Axis
from pipelines.report.lists import Column, listing, pareto
from pipelines.report.parts import Headline, Panel, Part, Results, Row, Section, largest
from pipelines.report.wording import counted, number, percent, rough_percent

col = pl.col
_EPOCH = date(1970, 1, 1)


def _years(results: Results) -> pl.DataFrame:
    """The system's years, the last first, with `normal_…` beside each index and the `covered` days."""
    years = results["service_indices"].filter(col("period").str.len_bytes() == 4, scope="system")
    normal = years.filter(days="normal").select("period", col("saifi", "saidi_min").name.prefix("normal_"))
    days = (
        results["daily_saidi"]
        .group_by(period=col("date").dt.year().cast(pl.String))
        .agg(
            covered=pl.len(),
            is_part=pl.len() < 365 + col("date").dt.is_leap_year().first(),
            major=col("is_major").sum(),
        )
    )
    rows = years.filter(days="all").join(normal, on="period", how="left").join(days, on="period", how="left")
    label = pl.when("is_part").then(pl.format("{} ({} days)", "period", "covered")).otherwise("period")
    return rows.with_columns(label=label).sort("period", descending=True)


def _last_year(results: Results) -> dict:
    """The headline year: the last whole one, if any. A part of a year cannot be set beside anyone's target."""
    years = _years(results)
    return years.sort("is_part", maintain_order=True).row(0, named=True)


def _headlines(results: Results) -> Iterator[Headline]:
    year = _last_year(results)
    for label, figure, unit in (("SAIDI", "saidi_min", "min a customer"), ("SAIFI", "saifi", "times a customer")):
        without = f"{number(year[f'normal_{figure}'])} without {counted(year['major'] or 0, 'major event day')}"
        what = "time without supply" if label == "SAIDI" else "sustained interruptions"
        if year[figure] is not None:
            remarks = [without if year["major"] else "", f"{what}, as logged"]
            if year["is_part"]:
                remarks.append("a partial year")
            yield Headline(f"{label} in {year['label']}", number(year[figure]), unit, remarks)


def _by_year(years: pl.DataFrame, figure: str, title: str) -> Panel:
    labels = [f"{period}*" if is_part else period for period, is_part in years.select("period", "is_part").iter_rows()]
    places = list(range(years.height))
    axis = "Year (* a part of one)" if years["is_part"].any() else "Year"
    plot = Plot(Axis(axis, holds=(), labels=dict(enumerate(labels))), Axis(title))
    has_major = bool(years["major"].sum())
    plot.columns(places, years[figure], "major event days" if has_major else "", ORANGE if has_major else BLUE)
    plot.columns(places, years[f"normal_{figure}"], "normal days" if has_major else "", BLUE)
    return plot.panel()


def _indices(results: Results) -> Iterator[Part]:
    years = _years(results)
    columns = [
        Column("label", "Year"),
        Column("saifi", "SAIFI", unit="all days"),
        Column("saidi_min", "SAIDI", unit="min, all days"),
        Column("caidi_min", "CAIDI", unit="min, all days"),
        Column("major", "Major event days"),
        Column("normal_saifi", "SAIFI", unit="normal days"),
        Column("normal_saidi_min", "SAIDI", unit="min, normal days"),
        Column("dec_h", "DEC"),
        Column("fec", "FEC"),
        Column("asai", "ASAI", percent),
        Column("maifi", "MAIFI"),
        Column("customers_served", "Customers"),
    ]
    recent = years.head(40).reverse()
    charts = (("saidi_min", "SAIDI (min a customer)"), ("saifi", "SAIFI (times a customer)"))
    gaps = " ".join(f"Unknown: {figures}; give {needs}." for figures, needs in results["service_gaps"].rows())
    yield Part(
        "Year by year",
        "SAIFI is how often the average customer lost supply, SAIDI for how long in all, and CAIDI for how long each "
        "time. Normal days show the trend of the network; major event days mostly show the weather.",
        [
            *(_by_year(recent, *chart) for chart in charts if years.height > 1),
            listing("service_indices", years, results.max_rows, columns, things="years"),
        ],
        gaps.replace("`", ""),
    )


def _calendar(first: date, last: date) -> dict[float, str]:
    """Ticks at years, months or days, as days since 1970."""
    span = (last - first).days
    every, form = ("1y", "%Y") if span > 1000 else ("1mo", "%b %Y") if span > 70 else ("1d", "%d %b %Y")
    days = pl.date_range(first, last, "1d", eager=True)
    ticks = days.filter(days == days.dt.truncate(every))
    return {(day - _EPOCH).days: f"{day:{form}}" for day in ticks.gather_every(-(-len(ticks) // 12))}


def _days(results: Results) -> Iterator[Part]:
    days = results["daily_saidi"].sort("date").with_columns(day=col("date").cast(pl.Int32))
    labels = _calendar(days["date"][0], days["date"][-1])
    ends = (days["day"][0] - 0.5, days["day"][-1] + 0.5)
    plot = Plot(Axis("Local day", holds=ends, labels=labels), Axis("SAIDI (min a customer)", "log"), is_wide=True)
    is_major = col("is_major").fill_null(False)
    normal, major = days.filter(col("saidi_min") > 0, ~is_major), days.filter(is_major)
    plot.points(normal["day"], normal["saidi_min"], "normal day")
    plot.line(days["day"], days["threshold_min"], "threshold", INK, "5 4")
    plot.points(major["day"], major["saidi_min"], "major event day", VERMILION, "diamond")
    worst = major.sort(-col("saidi_min"), "date").head(5).select("date", "saidi_min").rows()
    listed = ", ".join(f"{day.day} {day:%b %Y} ({number(saidi)} min)" for day, saidi in worst)
    yield Part(
        "Day by day",
        "Each point is a day with a sustained interruption. One above its year's threshold, which the years before it "
        "set, or the year itself if it is the first, is a major event day.",
        [plot.panel()],
        listed and f"{counted(major.height, 'major event day')}; the worst: {listed}.",
    )


def _causes(results: Results) -> Iterator[Part]:
    year = _last_year(results)
    causes = results["service_by_cause"].filter(scope="system", period=year["period"], days="normal")
    if causes.height > 1:
        amount = (
            Column("saidi_min", "SAIDI", unit="min")
            if causes["saidi_min"].count()
            else Column("customer_min", "Customer minutes")
        )
        yield Part(
            f"Causes in {year['label']}, normal days",
            "Bars are each cause's share of SAIDI, and the line is their running total.",
            [pareto(causes, amount, results.max_rows, "SAIDI", is_wide=False)],
        )


def _feeders(results: Results) -> Iterator[Part]:
    year = _last_year(results)
    rows = largest(results["worst_feeders"].filter(period=year["period"], days="normal"), "saidi_min", "feeder")
    columns: list[Column | Bars] = [
        Column("feeder", "Feeder"),
        Bars("saidi_min", Axis("SAIDI (min a customer)")),
        Column("saidi_min", "SAIDI"),
        Column("saifi", "SAIFI"),
        Column("saidi_share", "Share", rough_percent),
    ]
    yield Part(
        f"The worst feeders in {year['label']}, normal days",
        "Bars are for a feeder's own customers; its share is of the system's SAIDI.",
        [listing("worst_feeders", rows, results.max_rows, columns, is_wide=False, things="feeders")],
    )


def _costs(results: Results) -> Iterator[Part]:
    year = _last_year(results)
    rows = largest(results["interruption_costs"].filter(period=year["period"]), "cost", "sector")
    columns: list[Column | Bars] = [
        Column("sector", "Sector"),
        Bars("cost", Axis("Cost (money)")),
        Column("cost", "Cost"),
        Column("energy_not_supplied_mwh", "Not supplied"),
        Column("cost_per_kwh", "Cost per kWh"),
        Column("interruptions", "Interruptions"),
    ]
    yield Part(
        f"What interruptions cost customers in {year['label']}",
        "By each sector's damage function, with major event days and momentary interruptions.",
        [listing("interruption_costs", rows, results.max_rows, columns, things="sectors")],
    )


def _lines(results: Results) -> Iterator[str]:
    year = _last_year(results)
    period = year["period"]
    yield f"Service in {year['label']}{', a partial year' if year['is_part'] else ''}:"
    for row in results["service_indices"].filter(scope="system", period=period).iter_rows(named=True):
        if row["days"] == "all" or year["major"]:
            days = "all days" if row["days"] == "all" else f"without {counted(year['major'], 'major event day')}"
            prodist = (
                "" if row["fec"] is None else f"DEC {plain.figure(row['dec_h'])} h, FEC {plain.figure(row['fec'])}, "
            )
            yield (
                f"  {days}: {prodist}SAIFI {plain.figure(row['saifi'])}, SAIDI {plain.figure(row['saidi_min'])} min, "
                f"CAIDI {plain.figure(row['caidi_min'])} min"
            )
    worst = results["worst_feeders"].filter(col("saidi_min") > 0, period=period, days="normal").head(3)
    if worst.height:
        feeders = (
            f"{feeder} ({plain.figure(saidi)} min)" for feeder, saidi in worst.select("feeder", "saidi_min").rows()
        )
        yield f"  worst feeders on normal days: {', '.join(feeders)}"
    costs = results["interruption_costs"].filter(period=period)["cost"]
    if costs.count():
        yield f"  cost to customers: {'at least ' if costs.has_nulls() else ''}{plain.figure(float(costs.sum()))}"
    for figures, needs in results["service_gaps"].select("figures", "needs").rows():
        yield f"  null: {figures}. Give {needs}."


def _history(results: Results) -> Row:
    year = _last_year(results)
    return {
        "service_year": year["period"],
        "saifi": year["saifi"],
        "saidi_min": year["saidi_min"],
        "saidi_normal_min": year["normal_saidi_min"],
    }


SECTION = Section(
    "service",
    "Service to customers",
    [
        ("service_indices", _indices),
        ("daily_saidi", _days),
        ("service_by_cause", _causes),
        ("worst_feeders", _feeders),
        ("interruption_costs", _costs),
    ],
    [("service_indices", _headlines)],
    rank=2,
    lines=[("service_indices", _lines)],
    history=[("service_indices", _history)],
)
