"""Life distributions, trends and renewal intervals."""

from collections.abc import Iterator

import polars as pl

from pipelines.report import plain
from pipelines.report.drawing.bars import Bars
from pipelines.report.drawing.colours import BLUE, GREY, VERMILION
from pipelines.report.drawing.plot import Plot
from pipelines.report.drawing.scales import Axis
from pipelines.report.lists import Column, listing
from pipelines.report.parts import Headline, Panel, Part, Results, Row, Section, in_turns, largest, left_out, noted
from pipelines.report.wording import between, calendar_time, counted, name, number, words

col = pl.col
_KEY = ("group", "quantity")
_QUANTITIES = {"life": "life", "interval": "time between failures", "repair": "repair time"}
_NO_INTERVAL = {
    "no_wear": "do not wear out",
    "no_saving": "would save nothing",
    "free_renewal": "cost nothing to renew",
    "no_life": "have no life distribution",
    "no_repair_cost": "have no repair_cost",
}


def _best(results: Results) -> pl.DataFrame:
    """A row for each group and quantity, its best fit if it has one: lives first, then the most failures."""
    fits = results["fits"].sort(
        ~col("is_best").fill_null(False), col("status") != "ok", col("method") != "mle", "distribution"
    )
    best = largest(fits.unique(_KEY, keep="first", maintain_order=True), "failures", *_KEY)
    return in_turns(best, "quantity").sort(col("quantity") != "life", maintain_order=True)


def _family(word: str) -> str:
    return words(word).replace("weibull", "Weibull")


def _lives(results: Results) -> pl.DataFrame:
    """The headline fits: each group's best fit of its lives, the most failures first."""
    return _best(results).filter(quantity="life", status="ok")


def _fit_headlines(results: Results) -> Iterator[Headline]:
    for fit in _lives(results).head(2).to_dicts():
        bounds = between(fit["mean_h_low"], fit["mean_h_high"])
        remarks = [bounds and f"95% bounds {bounds}", f"{_family(fit['distribution'])} fit"]
        label = "Mean life" if fit["group"] == "all" else f"Mean life in the group {name(fit['group'], 40)}"
        yield Headline(label, number(fit["mean_h"]), "h", remarks)


def _fits(results: Results) -> Iterator[Part]:
    is_ok = col("status") == "ok"
    rows = _best(results).with_columns(
        distribution=pl.when(is_ok).then("distribution").otherwise("none: " + col("status")),
        zeros_left_out=col("zeros_left_out").replace(0, None),
    )
    columns = [
        Column("group", "Group"),
        Column("quantity", "Of", _QUANTITIES.__getitem__),
        Column("distribution", "Best fit", _family),
        Column("items", "Times"),
        Column("failures", "Ended"),
        Column("zeros_left_out", "Zeros left out", lambda count: number(count) if count else ""),
        Column("mean_h", "Mean"),
        Column("b10_h", "A tenth end by"),
        Column("shape", "Shape"),
    ]
    yield Part(
        "The best fit of each group",
        "Small figures are 95% bounds. For lives and times between failures, a shape whose bounds are above 1 means "
        "wear, so that renewal may pay; times that have not ended still count in the fit.",
        [listing("fits", rows, results.max_rows, columns, things="groups and quantities")],
    )


def _probability_plot(fit: Row, points: pl.DataFrame) -> Panel:
    family, what = fit["distribution"], _QUANTITIES[fit["quantity"]]
    is_normal = family in ("normal", "lognormal")
    plot = Plot(
        Axis(f"{what.capitalize()} (h)", "linear" if family == "normal" else "log", holds=()),
        Axis(
            f"Share {'repaired' if fit['quantity'] == 'repair' else 'failed'}, "
            f"{'normal' if is_normal else 'Weibull'} scale",
            "normal" if is_normal else "weibull",
            holds=(),
        ),
    )
    zeros = 0 if family == "normal" else int(points.filter(col("time_h") <= 0)["failures"].sum())
    points = points.filter((col("time_h") > 0) | (family == "normal"))
    times = points["time_h"]
    plot.band(times, points["probability_low"], points["probability_high"], "95% bounds", GREY)
    plot.points(times, points["median_rank"].fill_null(points["probability"]), "observed", BLUE)
    fitted = points.filter(col("fitted_probability") > 0)
    plot.line(fitted["time_h"], fitted["fitted_probability"], f"{_family(family)} fit", VERMILION)
    note = f"The shares include {counted(zeros, 'time')} of 0, which a log scale cannot show." * bool(zeros)
    return noted(plot.panel(f"{name(fit['group'])}: {what}"), note)


def _probability_plots(results: Results) -> Iterator[Part]:
    points = results["fit_points"].filter(pl.len().over(_KEY) > 1)  # one point has no line to follow
    fits = _best(results).filter(status="ok").join(points, on=_KEY, how="semi", maintain_order="left")
    panels = [
        _probability_plot(fit, points.filter(group=fit["group"], quantity=fit["quantity"]).sort("time_h"))
        for fit in fits.head(results.max_charts).to_dicts()
    ]
    if panels:
        yield Part(
            "Probability plots",
            "Each point is the share that had failed, or been repaired, by that time. The fit is good where its line "
            "follows the points; a bend in them suggests two kinds of failure.",
            panels,
            left_out(len(panels), fits.height, "plots", "fit_points"),
        )


def _trends(results: Results) -> Iterator[Part]:
    trends = results["trends"]
    rows = largest(trends.filter(col("trend").is_in(["worsening", "improving"])), "laplace", "type")
    columns = [
        Column("type", "Type"),
        Column("trend", "Trend"),
        Column("p_value", "p-value", lambda value: number(value, 2)),
        Column("failures_per_year", "Mean rate"),
        Column("end_failures_per_year", "Rate at the end"),
    ]
    count = trends.filter(col("trend") != "untested").height
    tested, by_chance = counted(count, "type"), round(count * results.study.settings.life.trend_level)
    if rows.is_empty():
        none = f"No trend shows in the {tested} with enough failures to test."
        yield Part("Are failures coming faster?", none if count else "No type has enough failures to tell.")
        return
    yield Part(
        "Are failures coming faster?",
        f"These show a trend, of {tested} tested. The models use the mean rate, which understates the risk of a type "
        "that is worsening.",
        [listing("trends", rows, results.max_rows, columns, things="types with a trend")],
        f"Among so many, about {by_chance:,} would show one by chance." * (by_chance > 0),
    )


def _paying(results: Results) -> pl.DataFrame:
    return largest(results["maintenance"].drop_nulls("interval_h"), "saving_per_year", "equipment_id")


def _saving(results: Results) -> Iterator[Headline]:
    if (paying := _paying(results)).height:
        remark = f"on {counted(paying.height, 'asset')}, against running to failure"
        yield Headline("Timely renewal would save", number(float(paying["saving_per_year"].sum())), "a year", [remark])


def _maintenance(results: Results) -> Iterator[Part]:
    paying, others = _paying(results), results["maintenance"].filter(col("interval_h").is_null())
    counts = others["status"].value_counts().sort("status").rows()
    reasons = "; ".join(f"those that {_NO_INTERVAL.get(status, words(status))} ({count:,})" for status, count in counts)
    note = reasons and f"Assets with no best interval: {reasons}."
    if paying.is_empty():
        yield Part("", f"Preventive renewal has a best interval for no asset. {note}")
        return
    columns: list[Column | Bars] = [
        Column("equipment_id", "Asset"),
        Column("interval_h", "Renew at", aside=calendar_time),
        Column("cost_per_year_unmaintained", "Cost, run to failure"),
        Column("cost_per_year", "Cost, renewed"),
        Bars("saving_per_year", Axis("Saving (money a year)")),
        Column("saving_per_year", "Saving"),
    ]
    yield Part(
        "Where renewal pays",
        "Renewing the asset at this age, or at a failure if that comes first, costs least in the long run.",
        [listing("maintenance", paying, results.max_rows, columns, things="assets")],
        note,
    )


def _cost_curves(results: Results) -> Iterator[Part]:
    curves, panels = results["maintenance_curve"], []
    drawable = _paying(results).join(curves, on="equipment_id", how="semi", maintain_order="left")
    # Assets of one type often have the very same curve.
    assets = drawable.unique(["interval_h", "cost_per_year"], keep="first", maintain_order=True)
    for asset in assets.head(results.max_charts).to_dicts():
        curve = curves.filter(equipment_id=asset["equipment_id"]).sort("interval_h")
        unmaintained = asset["cost_per_year_unmaintained"]
        if unmaintained is not None:
            curve = curve.filter(col("cost_per_year") <= 2 * unmaintained)
        plot = Plot(Axis("Age at renewal (h)", "log", holds=()), Axis("Cost (money a year)"))
        plot.line(curve["interval_h"], curve["cost_per_year"], "renewed")
        plot.line(curve["interval_h"], [unmaintained] * curve.height, "run to failure", GREY, "5 4")
        best = f"best: {number(asset['interval_h'])} h"
        plot.points([asset["interval_h"]], [asset["cost_per_year"]], best, VERMILION, "diamond")
        panels.append(plot.panel(name(asset["equipment_id"])))
    if panels:
        yield Part(
            "Cost against the interval",
            "Renewing early wastes life, and renewing late buys failures. Where the curve is flat around its lowest "
            "point, the date can move to suit the crews.",
            panels,
            left_out(len(panels), drawable.height, "curves", "maintenance_curve"),
        )


def _fit_lines(results: Results) -> Iterator[str]:
    fits = results["fits"]
    best = fits.filter("is_best")
    yield f"Fits: {best.height:,} of {fits.n_unique(['group', 'quantity']):,} sets of times have a best fit"
    for row in _lives(results).head(plain.MOST).iter_rows(named=True):
        shape = "" if row["shape"] is None else f", shape {plain.figure(row['shape'])}"
        mean, low, high = (plain.figure(row[f"mean_h{end}"]) for end in ("", "_low", "_high"))
        yield f"  {row['group']}: {row['distribution']}{shape}, mean life {mean} h ({low} to {high})"


def _trend_lines(results: Results) -> Iterator[str]:
    for row in (
        results["trends"].filter(trend="worsening").sort("p_value", "type").head(plain.MOST).iter_rows(named=True)
    ):
        now, mean = plain.figure(row["end_failures_per_year"]), plain.figure(row["failures_per_year"])
        yield f"  {row['type']} is getting worse: {now} failures a year at the window's end, {mean} over it"


def _maintenance_lines(results: Results) -> Iterator[str]:
    plans = results["maintenance"]
    paying = _paying(results)
    saving = f", and saves {plain.figure(float(paying['saving_per_year'].sum()))} a year" if paying.height else ""
    yield f"Maintenance: renewal pays for {paying.height:,} of {plans.height:,} assets{saving}"


FITS = Section(
    "life",
    "Life and repair times",
    [("fits", _fits), ("fit_points", _probability_plots), ("trends", _trends)],
    [("fits", _fit_headlines)],
    rank=12,
    lines=[("fits", _fit_lines), ("trends", _trend_lines)],
)
MAINTENANCE = Section(
    "maintenance",
    "Maintenance",
    [("maintenance", _maintenance), ("maintenance_curve", _cost_curves)],
    [("maintenance", _saving)],
    rank=5,
    lines=[("maintenance", _maintenance_lines)],
)
