"""Whether the log bears out the rates and the models."""

from collections.abc import Iterator

import polars as pl

from pipelines.report import plain
from pipelines.report.lists import Column, listing
from pipelines.report.parts import Part, Results, Section
from pipelines.report.wording import counted, name, names, number
from schemas.subjects.decisions import REPLAY_DISAGREES

col = pl.col
_KEY = ["system", "target"]


def _unusual(results: Results) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The bad actors, and the assets whose given rate the log contradicts; the surest first."""
    rows = results["rate_checks"].filter("is_unusual").sort("p_value", "equipment_id")
    is_of_type = col("expected_from") == "type"
    return rows.filter(is_of_type, col("failures") > col("expected_failures")), rows.filter(~is_of_type)


def _replayed(results: Results) -> pl.DataFrame:
    """Those that disagree most come first."""
    return (
        results["replay"]
        .sort("p_value", *_KEY, nulls_last=True)
        .with_columns(disagrees=col("p_value") < REPLAY_DISAGREES)
    )


def _rates(results: Results) -> Iterator[Part]:
    bad_actors, contradicted = _unusual(results)
    if not (tested := results["rate_checks"]["p_value"].count()):
        return
    columns = [
        Column("equipment_id", "Asset"),
        Column("type", "Type"),
        Column("failures", "Failures"),
        Column("expected_failures", "Expected"),
        Column("p_value", "p"),
    ]
    panels = [
        listing("rate_checks", rows, results.max_rows, columns, caption, is_wide=False, things="assets")
        for rows, caption in ((bad_actors, "Bad actors"), (contradicted, "Given rates that the log contradicts"))
        if rows.height
    ]
    verdict = "These are beyond chance" if panels else "None fails more often than chance explains"
    yield Part(
        "Failures against the rates",
        f"The failures of {counted(tested, 'asset')}, each against its given rate, or else against its type's. "
        f"{verdict}, allowing for how many were tested.",
        panels,
        is_alone=True,
    )


def _commonest_cuts(results: Results) -> pl.DataFrame:
    counts = results["replay_events"].group_by(*_KEY, "members").len().sort("len", "members", descending=[True, False])
    first = counts.unique(_KEY, keep="first").to_dicts()
    rows = [(row["system"], row["target"], f"{name(row['members'], 50)} ({row['len']:,})") for row in first]
    return pl.DataFrame(rows, dict.fromkeys([*_KEY, "cut"], pl.String), orient="row")


def _replay(results: Results) -> Iterator[Part]:
    verdict = pl.when("disagrees").then(pl.lit("Disagree")).when(~col("disagrees")).then(pl.lit("Agree"))
    rows = _replayed(results).join(_commonest_cuts(results), on=_KEY, how="left", maintain_order="left")
    columns = [
        Column("system", "System"),
        Column("target", "Target"),
        Column("logged_losses", "Losses", unit="log"),
        Column("expected_losses", "Losses", unit="model"),
        Column("verdict", "The counts"),
        Column("logged_down_h", "Down", unit="h, log"),
        Column("expected_down_h", "Down", unit="h, model"),
        Column("logged_down_with_planned_h", "With planned", unit="h, log"),
        Column("cut", "Most often, by", lambda text: text or "–"),
    ]
    yield Part(
        "The log played through each system",
        "What the logged outages would have done to each target, beside what its model expects. These are totals over "
        f"the whole window, not a year. Counts disagree where p is below {number(REPLAY_DISAGREES)}. Planned outages "
        "are in no model, and a standby member counts here as plainly redundant.",
        [listing("replay", rows.with_columns(verdict=verdict), results.max_rows, columns, things="targets")],
    )


def _rate_lines(results: Results) -> Iterator[str]:
    labels = ("Bad actors, which fail more than their type", "Given rates that the log contradicts")
    for label, rows in zip(labels, _unusual(results), strict=True):
        if rows.height:
            yield f"{label}: {names(rows['equipment_id'].to_list(), 5)}"


def _replay_lines(results: Results) -> Iterator[str]:
    rows = _replayed(results).drop_nulls("p_value")
    if rows.height:
        agreeing = f"{(~rows['disagrees']).sum():,} of {counted(rows.height, 'target')}"
        yield f"The log's losses agree with the model for {agreeing}."
    for row in rows.filter("disagrees").head(plain.MOST).to_dicts():
        counts = f"{row['logged_losses']:,} by the log, {plain.figure(row['expected_losses'])} by the model"
        yield f"  {row['system']}/{row['target']}: {counts}"


SECTION = Section(
    "checks",
    "Does the log agree?",
    [("replay", _replay), ("rate_checks", _rates)],
    lines=[("rate_checks", _rate_lines), ("replay", _replay_lines)],
)
