"""Failure rates, repair times and the causes of outages."""

from collections.abc import Iterator

import polars as pl

from pipelines.report import plain
from pipelines.report.drawing.bars import Bars
from pipelines.report.drawing.scales import Axis
from pipelines.report.lists import Column, listing, pareto
from pipelines.report.parts import Headline, Part, Results, Row, Section, largest, left_out
from pipelines.report.wording import between, counted, name, number, percent, words

col = pl.col
_RATE = Axis("Failures a year for one asset", "log")
_FIGURES = (Column("failures_per_year", "Failure rate"), Column("mttr_h", "Repair time"))


def _headline_types(results: Results) -> pl.DataFrame:
    """The type with the most failures first."""
    return largest(results["type_rates"], "failures", "type")


def _headlines(results: Results) -> Iterator[Headline]:
    types = _headline_types(results)
    first = types.row(0, named=True)
    bounds = between(first["failures_per_year_low"], first["failures_per_year_high"])
    yield Headline(
        f"Failure rate of the type {name(first['type'], 40)}" if types.height > 1 else "Failure rate",
        number(first["failures_per_year"]),
        "a year, each",
        [
            bounds and f"95% bounds {bounds}",
            f"{first['failures']:,} of the log's {counted(int(types['failures'].sum()), 'failure')}",
            _momentary_remark(results, first),
        ],
    )


def _is_apart(results: Results) -> bool:
    """From the tables, as the summary has no settings. It is asked only where some failures are momentary."""
    statistics = results["outage_statistics"]
    return bool((statistics["modelled_failures"] < statistics["failures"]).any())


def _momentary_remark(results: Results, of_type: Row) -> str:
    if not of_type["momentary_failures"]:
        return ""
    if _is_apart(results):
        return f"without {number(of_type['momentary_per_year'])} momentary"
    return f"{number(of_type['sustained_per_year'])} sustained, {number(of_type['momentary_per_year'])} momentary"


def _types(results: Results) -> Iterator[Part]:
    types = largest(results["type_rates"], "failures", "type")
    shown = largest(types.head(results.max_rows), "failures_per_year", "type")
    columns = [Column("type", "Type"), Column("assets", "Assets"), Column("failures", "Failures")]
    per_km = Column("failures_per_km_year", "Per km", unit="a year")
    split, how = [], ""
    if types["momentary_failures"].sum():
        split = [Column("sustained_per_year", "Sustained"), Column("momentary_per_year", "Momentary")]
        treated = "leave them out" if _is_apart(results) else "count them too"
        how = f" Momentary failures last under a minute; the rate and the repair time {treated}."
    yield Part(
        "By type of asset",
        "The point is the rate in the log, and the line and the small figures are 95% bounds: a long line means few "
        "failures to go on. A type with no failure has only its line." + how,
        [
            listing(
                "type_rates",
                pl.concat([shown, types.slice(shown.height)]),
                results.max_rows,
                [*columns, Bars("failures_per_year", _RATE), _FIGURES[0], *split, _FIGURES[1], per_km],
                things="types, those with the most failures",
            )
        ],
    )


def _has_logged_hours(results: Results) -> bool:
    return bool(results["outage_statistics"]["forced_h"].sum())


def _logged_assets(results: Results) -> Iterator[Part]:
    """By the hours in the log, not by an estimate: a pooled one can put an asset that was hardly out at the top."""
    if not _has_logged_hours(results):
        return
    rows = (
        results["outage_statistics"]
        .filter(col("forced_h") > 0)
        .join(results["rates"].select("equipment_id", "unavailability"), on="equipment_id", how="left")
        .with_columns(
            sustained=col("failures") - col("momentary_failures"),
            expected_h=col("unavailability") * (col("forced_h") + col("service_h")),
        )
    )
    columns: list[Column | Bars] = [
        Column("equipment_id", "Asset"),
        Column("type", "Type"),
        Bars("forced_h", Axis("Forced hours in the log")),
        Column("forced_h", "Logged", unit="forced h"),
        Column("expected_h", "Estimated", unit="forced h"),
        Column("sustained", "Sustained", unit="failures"),
        Column("momentary_failures", "Momentary", unit="failures"),
    ]
    rows = largest(rows, "forced_h", "equipment_id")
    yield Part(
        "The assets that are down most",
        "By their hours of forced outage in the window. Beside these stand the hours that the models' figures would "
        "give in the same time: where they are far fewer, the models see the asset as better than it has been. "
        "An outage that began before the window has hours, but is no failure.",
        [listing("outage_statistics", rows, results.max_rows, columns, things="assets with forced hours")],
    )


def _assets(results: Results) -> Iterator[Part]:
    rates = results["rates"]
    known = rates.filter(pl.any_horizontal(col("failures_per_year", "mttr_h", "unavailability").is_not_null()))
    counts = largest(rates["basis"].drop_nulls().value_counts(), "count", "basis").rows()
    bases = [f"{basis} {count:,}" for basis, count in counts]
    if rates["basis"].has_nulls():
        bases.append(f"unknown {rates['basis'].null_count():,}")
    if known.is_empty():
        yield Part("", "No asset has a failure rate or a repair time: give them in equipment, or add an outage log.")
        return
    # Assets that share a pooled figure would fill the list in the order of the alphabet.
    figures = known.drop("equipment_id").columns
    alike = known.group_by(figures).agg(col("equipment_id").min(), others=pl.len() - 1)
    alike = largest(largest(alike, "failures_per_year", "equipment_id").with_row_index(), "unavailability", "index")
    rows = alike.head(results.max_rows)
    labels = [
        f"{name(first)} and {others:,} alike" if others else name(first)
        for first, others in rows.select("equipment_id", "others").rows()
    ]
    rows = rows.with_columns(equipment_id=pl.Series(labels))
    shown = rows.height + int(rows["others"].sum())
    columns: list[Column | Bars] = [
        Column("equipment_id", "Asset", str),
        Column("type", "Type"),
        Bars("failures_per_year", _RATE),
        *_FIGURES,
        Column("unavailability", "Time down", percent),
        Column("basis", "Rate from", words),
    ]
    how = "These are the figures that the models use, with 95% bounds where they are estimated."
    if "credibility" in rows["basis"]:
        how += " “Credibility” weighs an asset's own history against its type's."
    title = "The assets that the models expect down most"
    yield Part(
        title if _has_logged_hours(results) else "The assets that are down most",
        how,
        [listing("rates", rows, results.max_rows, columns)],
        f"{left_out(shown, rates.height, 'assets', 'rates')} Source of the rate, over all assets: {', '.join(bases)}.",
    )


def _causes(results: Results) -> Iterator[Part]:
    study = results.study.settings.study
    logs = (results.study.tables.get("outages"), results["sag_outages"])
    log = pl.concat(
        rows.lazy().select("start", col("kind", "cause").cast(pl.String)) for rows in logs if rows is not None
    )
    within = [col("start") >= study.instant(study.start)] if study.start else []
    within += [col("start") < study.instant(study.end)] if study.end else []
    causes = log.filter(col("kind") == "forced", *within).group_by("cause").agg(rows=pl.len()).collect()
    if not causes["cause"].count():
        return
    # Spellings that differ only by case are one cause, under the commonest of them.
    causes = (
        causes.with_columns(col("cause").fill_null("(no cause given)"), col("rows").cast(pl.Int64))
        .sort(-col("rows"), "cause")
        .group_by(col("cause").str.to_lowercase().alias("folded"))
        .agg(col("cause").first(), col("rows").sum())
    )
    yield Part(
        "Causes of forced outages",
        "Bars are each cause's share, and the line is their running total: the first few causes are where prevention "
        "pays. It counts the log's forced rows in the window, derates too, before overlapping ones are merged.",
        [pareto(causes, Column("rows", "Rows"), results.max_rows, "forced rows")],
    )


def _lines(results: Results) -> Iterator[str]:
    rates = results["rates"]
    yield f"Rates: {rates['unavailability'].count():,} of {rates.height:,} assets have figures"
    if results.has("type_rates"):
        types = _headline_types(results)
        width = max((len(kind) for kind in types["type"].head(plain.MOST)), default=0)
        for row in types.head(plain.MOST).iter_rows(named=True):
            rate, low, high = (plain.figure(row[f"failures_per_year{end}"]) for end in ("", "_low", "_high"))
            repair = "" if row["mttr_h"] is None else f", {plain.figure(row['mttr_h'])} h to repair"
            split = f"; {remark}" if (remark := _momentary_remark(results, row)) else ""
            yield f"  {row['type']:<{width}}  {rate} failures a year ({low} to {high}){repair}{split}"
        if types.height > plain.MOST:
            yield f"  and {types.height - plain.MOST:,} more types"


def _fleet(results: Results) -> Row:
    return {"assets": results["rates"].height}


def _logged(results: Results) -> Row:
    forced_h = pl.when(col("forced_h").count() > 0).then(col("forced_h").sum())  # a log with no ends has none
    return results["outage_statistics"].select(col("failures").sum(), forced_h).row(0, named=True)


SECTION = Section(
    "rates",
    "Failure rates",
    [("type_rates", _types), ("outage_statistics", _logged_assets), ("rates", _assets), ("outage_statistics", _causes)],
    [("type_rates", _headlines)],
    rank=4,
    lines=[("rates", _lines)],
    history=[("rates", _fleet), ("outage_statistics", _logged)],
)
