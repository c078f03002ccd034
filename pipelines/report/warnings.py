"""What is doubtful in the data: a line for each kind of problem."""

from collections.abc import Iterator

import polars as pl

from pipelines.report.markup import Html, tag
from pipelines.report.parts import Panel, Part, Results, Row, Section, in_turns, left_out
from pipelines.report.wording import counted, name
from schemas.doubts import IS_OPEN

col = pl.col
_PLACE = ("severity", "table", "column")


def warning_count(results: Results) -> str:
    problems = results["problems"]
    errors = problems.select("table", "file", "row").filter(problems["severity"] == "error")
    doubts = problems.filter(IS_OPEN).height
    counts = (
        (errors.n_unique(), "row skipped", "rows skipped"),
        (doubts, "doubt", None),
        (problems.height - errors.height - doubts, "warning", None),
    )
    return ", ".join(counted(*count) for count in counts if count[0])


def _line(kind: Row) -> Html:
    within: list = [
        kind["row"] is not None and f"row {kind['row']}",
        kind["column"] is not None and name(kind["column"]),
        kind["value"] is not None and f"“{name(kind['value'])}”",
    ]
    where = tag("td", name(kind["file"] or kind["table"] or "the study"), tag("small", ", ".join(filter(None, within))))
    label = None
    if kind["severity"] == "error":
        label = "Skipped: "
    elif kind["is_doubt"]:
        label = f"{'Accepted doubt' if kind['is_accepted'] else 'Doubt'} {kind['code']}: "
    count = tag("td", f"{kind['count']:,}", class_="figure")
    return tag("tr", where, tag("td", label and tag("b", label), name(kind["message"], 600)), count)


def _kinds(problems: pl.DataFrame, most: int, how: str) -> Part:
    # Messages of one kind differ only in their figures and quoted names.
    pattern = col("message").str.replace_all(r'"[^"]*"|\d[\d.,e+-]*', "")
    first = col("file", "row", "value", "code", "is_doubt", "is_accepted").first()
    kinds = (
        problems.group_by(*_PLACE, "message", maintain_order=True)
        .agg(first, count=pl.len())
        .group_by(*_PLACE, pattern.alias("pattern"), maintain_order=True)
        .agg(col("message").first(), first, col("count").sum())
    )
    kinds = in_turns(kinds.sort("severity", maintain_order=True), *_PLACE)
    shown = kinds.head(most)
    head = tag(
        "tr",
        tag("th", "First seen in"),
        tag("th", "What is doubtful, and the mend"),
        tag("th", "Count", class_="figure"),
    )
    table = tag("table", tag("thead", head), tag("tbody", map(_line, shown.to_dicts())))
    return Part("", how, [Panel(table, is_wide=True)], left_out(shown.height, kinds.height, "kinds", "problems"))


def _doubts(results: Results) -> Iterator[Part]:
    if (doubts := results["problems"].filter(IS_OPEN)).height:
        how = "Mend the input or, if it is right as it is, name the doubt's code in accept under [study]."
        yield _kinds(doubts, results.max_rows, how)


def _warnings(results: Results) -> Iterator[Part]:
    if not results.has("problems"):
        yield Part("", "No check found anything doubtful in the input.")
    elif (others := results["problems"].filter(~IS_OPEN)).height:
        how = f"{warning_count(results)}. Each may bear on the figures; problems.parquet has every one, with its row."
        yield _kinds(others, results.max_rows, how)


DOUBTS = Section("doubts", "These figures may be wrong", [("problems", _doubts)])
SECTION = Section("warnings", "Warnings about the data", [("", _warnings)])
