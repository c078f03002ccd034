"""Protection schemes, and how often to test them."""

from collections.abc import Iterator

import polars as pl

from pipelines.report import plain
from pipelines.report.drawing.colours import GREEN, INK, VERMILION
from pipelines.report.drawing.plot import Plot
from pipelines.report.drawing.scales import Axis
from pipelines.report.lists import Column, listing
from pipelines.report.parts import Headline, Panel, Part, Results, Row, Section, largest, left_out
from pipelines.report.wording import UNKNOWN, calendar_time, name, number, percent

col = pl.col


def _schemes(results: Results) -> pl.DataFrame:
    """Under tests at fixed intervals, as crews make them; the least sound first."""
    return largest(results["protection_reliability"].filter(model="periodic"), -col("p_normal"), "scheme")


def _headlines(results: Results) -> Iterator[Headline]:
    for row in _schemes(results).head(1).to_dicts():
        best = (
            "with no tests" if row["best_interval_h"] is None else f"if tested every {number(row['best_interval_h'])} h"
        )
        remarks = [name(row["scheme"], 40), f"{percent(row['best_p_normal'])} {best}"]
        yield Headline("Least sound protection", percent(row["p_normal"]), "of the time", remarks)


def _summary(results: Results) -> Iterator[Part]:
    rows = _schemes(results)
    # A null interval means never to test, except where there are no costs to choose it by.
    rows = rows.with_columns(
        soundest=col("best_interval_h").fill_null(float("inf")),
        cheapest=pl.when(col("cost_per_year").is_not_null()).then(col("best_cost_interval_h").fill_null(float("inf"))),
    )

    def every(hours: float | None) -> str:
        return UNKNOWN if hours is None else "never" if hours == float("inf") else number(hours)

    columns = [
        Column("scheme", "Scheme"),
        Column("test_interval_h", "Tested every", aside=calendar_time),
        Column("p_normal", "Sound now", percent),
        Column("p_abnormal", "Hidden defect", percent),
        Column("cost_per_year", "Cost now"),
        Column("soundest", "Soundest if tested every", every, "h", calendar_time),
        Column("best_p_normal", "Sound then", percent),
        Column("cheapest", "Cheapest if tested every", every, "h", calendar_time),
        Column("best_cost_per_year", "Cost then"),
    ]
    yield Part(
        "Each scheme",
        "A scheme is sound while it is in service with no hidden defect. Tests find such defects, but take it out of "
        "service. These figures are for tests at fixed intervals.",
        [listing("protection_reliability", rows, results.max_rows, columns, things="schemes")],
    )


def _curve(scheme: Row, curve: pl.DataFrame) -> Panel:
    has_cost = scheme["cost_per_year"] is not None
    curve = curve.sort("test_interval_h").with_columns(y=col("cost_per_year") if has_cost else 1 - col("p_normal"))
    # The far left, where tests never end, would flatten the part that matters.
    marked = [scheme[f"{kind}_interval_h"] for kind in ("test", "best_cost", "best")]
    curve = curve.filter(col("test_interval_h") >= min(hours for hours in marked if hours is not None) / 10)
    y = Axis("Cost (money a year)", "log") if has_cost else Axis("Time not sound", "log", is_share=True)
    plot = Plot(Axis("Test interval (h)", "log"), y)
    plot.line(curve["test_interval_h"], curve["y"])
    for label, column, colour, shape in (
        ("now", "test_interval_h", INK, "ring"),
        ("cheapest", "best_cost_interval_h", VERMILION, "diamond"),
        ("soundest", "best_interval_h", GREEN, "triangle"),
    ):
        if (hours := scheme[column]) is not None:
            at = curve.filter((col("test_interval_h") - hours).abs() <= 1e-6 * hours)
            plot.points(at["test_interval_h"], at["y"], f"{label}: {number(hours)} h", colour, shape)
    return plot.panel(name(scheme["scheme"]))


def _curves(results: Results) -> Iterator[Part]:
    schemes, curves = _schemes(results), results["protection_curve"].filter(model="periodic")
    panels = [_curve(row, curves.filter(scheme=row["scheme"])) for row in schemes.head(results.max_charts).to_dicts()]
    yield Part(
        "Against the test interval",
        "To the left the tests themselves weigh most, and to the right the defects that wait unseen. The lowest point "
        "is the best interval.",
        panels,
        left_out(len(panels), schemes.height, "schemes", "protection_curve"),
    )


def _every(hours: float | None) -> str:
    return "never" if hours is None else f"every {plain.figure(hours)} h"


def _lines(results: Results) -> Iterator[str]:
    schemes = _schemes(results)
    yield "Protection, tested at fixed intervals:"
    for row in schemes.head(plain.MOST).iter_rows(named=True):
        by_cost = "" if row["cost_per_year"] is None else f", cheapest {_every(row['best_cost_interval_h'])}"
        yield (
            f"  {row['scheme']}: sound {row['p_normal']:.2%} of the time; tested {_every(row['test_interval_h'])}, "
            f"best {_every(row['best_interval_h'])}{by_cost}"
        )
    if schemes.height > plain.MOST:
        yield f"  and {schemes.height - plain.MOST:,} more schemes"


SECTION = Section(
    "protection",
    "Protection",
    [("protection_reliability", _summary), ("protection_curve", _curves)],
    [("protection_reliability", _headlines)],
    rank=8,
    lines=[("protection_reliability", _lines)],
)
