"""What customers can expect of feeders and substations: predicted indices, their causes, their risk, and plans."""

from collections.abc import Iterator

import polars as pl

from pipelines.report import plain
from pipelines.report.drawing.bars import Bars
from pipelines.report.drawing.scales import Axis
from pipelines.report.lists import Column, listing
from pipelines.report.parts import Headline, Part, Results, Section, in_turns, largest
from pipelines.report.wording import counted, name, number, percent, rough_percent, words

col = pl.col
_INDICES = {"saidi_min": "SAIDI", "saifi": "SAIFI"}
_SYSTEM, _FEEDER = Column("system", "System"), Column("feeder", "Feeder")
_ENERGY, _COST = Column("energy_not_supplied_mwh", "Energy not supplied"), Column("cost_per_year", "Cost")
_SAIFI, _SAIDI = Column("saifi", "SAIFI", unit="a year"), Column("saidi_min", "SAIDI", unit="min a year")


def _systems(results: Results) -> pl.DataFrame:
    """The worst first, by SAIDI. The first is the headline."""
    return largest(results["feeder_indices"].filter(scope="system"), "saidi_min", "system")


def _risk_of(results: Results, system: str, figure: str) -> dict | None:
    """The row of a limit that is set."""
    rows = results["feeder_risk"].filter(system=system, scope="system", figure=figure).drop_nulls("exceedance")
    return rows.row(0, named=True) if rows.height else None


def _headlines(results: Results) -> Iterator[Headline]:
    systems = _systems(results)
    worst = systems.row(0, named=True)
    place = f"in {name(worst['system'], 40)}"
    if systems.height > 1:
        place += f", the worst of {systems.height:,} systems by SAIDI"
    for figure, unit in (("saidi_min", "min a year"), ("saifi", "times a year")):
        if worst[figure] is not None:
            remarks = [place]
            if risk := _risk_of(results, worst["system"], figure):
                remarks.append(
                    f"{rough_percent(risk['exceedance'])} of years pass the limit of {number(risk['limit'])}"
                )
            yield Headline(f"Predicted {_INDICES[figure]}", number(worst[figure]), unit, remarks)


def _lines(results: Results) -> Iterator[str]:
    systems = _systems(results)
    yield f"Feeders: {counted(systems.height, 'system')}, {counted(results['load_points'].height, 'load')}, predicted"
    for row in systems.head(plain.MOST).iter_rows(named=True):
        line = f"  {row['system']}: SAIFI {plain.figure(row['saifi'])}, SAIDI {plain.figure(row['saidi_min'])} min"
        if row["energy_not_supplied_mwh"] is not None:
            line += f", {plain.figure(row['energy_not_supplied_mwh'])} MWh a year not supplied"
        yield line
        for figure, label in _INDICES.items():
            if risk := _risk_of(results, row["system"], figure):
                limit, years = plain.figure(risk["limit"]), plain.figure(100 * risk["exceedance"])
                yield f"    {label} passes {limit} in {years}% of years"
        for plan in results["feeder_plan_summary"].filter(system=row["system"]).iter_rows(named=True):
            devices = counted(results["feeder_plan"].filter(system=row["system"]).height, "device")
            proof = "" if plan["is_proven_optimal"] else " (not proven best)"
            yield (
                f"    with {devices} for {plain.figure(plan['spent'])}: SAIFI {plain.figure(plan['saifi'])}, "
                f"SAIDI {plain.figure(plan['saidi_min'])} min{proof}"
            )
    if systems.height > plain.MOST:
        yield f"  and {systems.height - plain.MOST:,} more systems"


def _indices(results: Results) -> Iterator[Part]:
    figures: list[Column | Bars] = [
        Column("customers", "Customers"), _SAIFI, _SAIDI, Column("caidi_min", "CAIDI"), Column("asai", "ASAI", percent),
        Column("maifi_e", "MAIFI-E", unit="a year"), _ENERGY, _COST,
    ]  # fmt: skip
    panels = [listing("feeder_indices", _systems(results), results.max_rows, [_SYSTEM, *figures], things="systems")]
    feeders = results["feeder_indices"].filter(col("scope") != "system").rename({"scope": "feeder"})
    if feeders.height > feeders["system"].n_unique():
        rows, columns = largest(feeders, "saidi_min", "system", "feeder"), [_SYSTEM, _FEEDER, *figures]
        panels.append(listing("feeder_indices", rows, results.max_rows, columns, "The worst feeders", things="feeders"))
    yield Part(
        "Predicted indices",
        "The mean year that follows from the assets' rates, the protection and the switching. SAIFI is how often the "
        "average customer loses supply, SAIDI for how long in all, and MAIFI-E how often it only blinks.",
        panels,
    )


def beside_the_log(results: Results) -> pl.DataFrame:
    """Each feeder that the log names too, after a row for all customers, which has no feeder.

    The logged figures are those of the normal days of the whole window, scaled to a year of 365 days.
    """
    years = results["service_indices"].filter(col("period").str.len_bytes() == 4, days="normal")
    logged = years.sort("period").group_by("scope").agg(
        (col(*_INDICES).sum() * 365 / results["daily_saidi"].height).name.prefix("logged_"),
        logged_customers=col("customers_served").last(), is_known=col("saifi").count() > 0,
    )  # fmt: skip
    predicted = results["feeder_indices"].drop_nulls("saifi")
    # A substation's customers are those of the feeders below it once more.
    radial = predicted.join(results["feeder_contributions"], on="system", how="semi")
    means = ((col(figure) * col("customers")).sum() / col("customers").sum() for figure in _INDICES)
    predicted = (radial if radial.height else predicted).group_by("scope").agg(*means, col("customers").sum())
    rows = predicted.join(logged.filter("is_known"), on="scope")
    rows = rows.with_columns(feeder=pl.when(col("scope") != "system").then("scope"))
    return largest(rows, "logged_saidi_min", "scope").sort(col("feeder").is_not_null(), maintain_order=True)


def _against_the_log(results: Results) -> Iterator[Part]:
    if not (results.has("service_indices") and results.has("daily_saidi")):
        return
    rows = beside_the_log(results).with_columns(col("feeder").fill_null("All customers"))
    columns = [
        _FEEDER,
        Column("saifi", "SAIFI", unit="predicted"),
        Column("logged_saifi", "SAIFI", unit="logged"),
        Column("saidi_min", "SAIDI", unit="min, predicted"),
        Column("logged_saidi_min", "SAIDI", unit="min, logged"),
        Column("customers", "Customers", unit="in the model"),
        Column("logged_customers", "Customers", unit="served"),
    ]
    yield Part(
        "Predicted beside logged",
        f"The logged figures are a year's mean over {counted(results['daily_saidi'].height, 'day')}, without the major "
        "event days, as the model has no storms. The log also holds planned work and causes that the model lacks, and "
        "one year differs much from the next.",
        [listing("feeder_indices", rows, results.max_rows, columns, things="feeders")],
        "Where the customers differ, the two figures are not of the same people."
        if (rows["customers"] != rows["logged_customers"]).any()
        else "",
    )


def _diagrams(results: Results) -> Iterator[Part]:
    from pipelines.subjects.feeder_diagrams import diagrams  # a summary needs no model

    return diagrams(results, _systems(results)["system"].to_list())


def _contributions(results: Results) -> Iterator[Part]:
    rows = results["feeder_contributions"].with_columns(share=col("saidi_min") / col("saidi_min").sum().over("system"))
    rows = largest(rows.with_columns(col("share").fill_nan(None)), "saidi_min", "system", "equipment_id")
    columns: list[Column | Bars] = [
        _SYSTEM, Column("equipment_id", "Asset"), Bars("share", Axis("Share of its system's SAIDI", is_share=True)),
        _SAIDI, _SAIFI, _ENERGY, _COST,
    ]  # fmt: skip
    yield Part(
        "Whose faults they are",
        "The part of its system's indices that each asset's faults cause. The parts add up to the whole.",
        [listing("feeder_contributions", rows, results.max_rows, columns, things="assets")],
    )


def _loads(results: Results) -> Iterator[Part]:
    columns: list[Column | Bars] = [
        _SYSTEM, Column("target", "Load"), _FEEDER, Bars("down_h", Axis("Hours without supply a year")),
        Column("down_h", "Without supply", unit="h a year"), Column("failures_per_year", "Interruptions"),
        Column("momentary_per_year", "Blinks"), Column("customers", "Customers"),
    ]  # fmt: skip
    rows = largest(results["load_points"], "down_h", "system", "target")
    yield Part(
        "The worst-served loads",
        "An average hides the customers at the far end of a feeder.",
        [listing("load_points", rows, results.max_rows, columns, things="loads")],
    )


def _modes(results: Results) -> Iterator[Part]:
    modes = results["failure_modes"].with_columns(down_h=col("failures_per_year") * col("mean_down_h"))
    columns: list[Column | Bars] = [
        _SYSTEM, Column("target", "Load"), Column("mode", "Mode", words), Column("members", "Members"),
        Column("down_h", "Without supply", unit="h a year"), Column("failures_per_year", "How often"),
        Column("mean_down_h", "How long"),
    ]  # fmt: skip
    rows = in_turns(largest(modes, "down_h", "system", "target", "mode", "members"), "system", "target")
    yield Part(
        "Failure modes of meshed systems",
        "The largest of each load first. Forced: out for repair. Active: a short circuit takes healthy assets until "
        "it is isolated. Stuck: a breaker fails to clear it. Planned: the second member is under work at the time.",
        [listing("failure_modes", rows, results.max_rows, columns, things="modes")],
    )


def _risk(results: Results) -> Iterator[Part]:
    rows = largest(results["feeder_risk"], "exceedance", "figure", "system", "scope")
    rows = rows.sort(col("scope") != "system", maintain_order=True).with_columns(
        col("figure").replace({"saidi_min": "SAIDI, min", "saifi": "SAIFI"}), col("scope").replace("system", "all")
    )
    columns = [
        _SYSTEM, Column("scope", "Feeder"), Column("figure", "Index"), Column("value", "Mean"),
        Column("p05", "A good year", unit="1 in 20"), Column("p50", "Median"),
        Column("p95", "A bad year", unit="1 in 20"), Column("limit", "Limit"),
        Column("exceedance", "Years past it", rough_percent),
    ]  # fmt: skip
    yield Part(
        "The risk of a bad year",
        "A few long faults make a bad year, so most years are better than the mean.",
        [listing("feeder_risk", rows, results.max_rows, columns)],
    )


def _plans(results: Results) -> Iterator[Part]:
    today = _systems(results).select("system", col(*_INDICES).name.prefix("today_"))
    plans = (
        results["feeder_plan_summary"]
        .join(today, on="system")
        .with_columns(proof=pl.when("is_proven_optimal").then(pl.lit("yes")).otherwise(pl.lit("no")))
    )
    columns = [
        _SYSTEM, Column("spent", "Spent"), Column("today_saidi_min", "SAIDI", unit="min, today"),
        Column("saidi_min", "SAIDI", unit="min, with the plan"), Column("today_saifi", "SAIFI", unit="today"),
        Column("saifi", "SAIFI", unit="with the plan"), _ENERGY, _COST, Column("proof", "Proven best"),
    ]  # fmt: skip
    plans = largest(plans, col("today_saidi_min") - col("saidi_min"), "system")
    devices = results["feeder_plan"].sort("system", "device")
    of_devices = [_SYSTEM, Column("device", "Device"), Column("kind", "Kind", words), Column("cost", "Cost")]
    yield Part(
        "Where new devices pay",
        "The candidates that do the most within each system's budget.",
        [
            listing("feeder_plan_summary", plans, results.max_rows, columns, things="systems"),
            listing("feeder_plan", devices, results.max_rows, of_devices, "What to build", False, "devices"),
        ],
    )


SECTION = Section(
    "feeders",
    "Feeders and substations",
    [
        ("feeder_indices", _indices),
        ("feeder_indices", _against_the_log),
        ("feeder_indices", _diagrams),
        ("feeder_contributions", _contributions),
        ("failure_modes", _modes),
        ("load_points", _loads),
        ("feeder_risk", _risk),
        ("feeder_plan_summary", _plans),
    ],
    [("feeder_indices", _headlines)],
    rank=2.5,
    lines=[("feeder_indices", _lines)],
)
