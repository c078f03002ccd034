"""What is doubtful in the data: a line for each kind of problem."""

from collections.abc import Iterator

import polars as pl

from pipelines.report.markup import Html, tag
from pipelines.report.parts import Panel, Part, Results, Row, Section, in_turns, left_out
from pipelines.report.wording import counted, name

col = pl.col
_PLACE = ("severity", "table", "column")


def warning_count(results: Results) -> str:
    problems = results["problems"]
    errors = problems.select("table", "file", "row").filter(problems["severity"] == "error")
    counts = ((errors.n_unique(), "row skipped", "rows skipped"), (problems.height - errors.height, "warning", None))
    return ", ".join(counted(*count) for count in counts if count[0])


def _line(kind: Row) -> Html:
    within: list = [
        kind["row"] is not None and f"row {kind['row']}",
        kind["column"] is not None and name(kind["column"]),
        kind["value"] is not None and f"“{name(kind['value'])}”",
    ]
    where = tag("td", name(kind["file"] or kind["table"] or "the study"), tag("small", ", ".join(filter(None, within))))
    skipped = tag("b", "Skipped: ") if kind["severity"] == "error" else None
    count = tag("td", f"{kind['count']:,}", class_="figure")
    return tag("tr", where, tag("td", skipped, name(kind["message"], 600)), count)


def _warnings(results: Results) -> Iterator[Part]:
    if not results.has("problems"):
        yield Part("", "No check found anything doubtful in the input.")
        return
    # Messages of one kind differ only in their figures and quoted names.
    pattern = col("message").str.replace_all(r'"[^"]*"|\d[\d.,e+-]*', "")
    kinds = (
        results["problems"]
        .group_by(*_PLACE, "message", maintain_order=True)
        .agg(col("file", "row", "value").first(), count=pl.len())
        .group_by(*_PLACE, pattern.alias("pattern"), maintain_order=True)
        .agg(col("message", "file", "row", "value").first(), col("count").sum())
    )
    kinds = in_turns(kinds.sort("severity", maintain_order=True), *_PLACE)
    shown = kinds.head(results.max_rows)
    head = tag(
        "tr",
        tag("th", "First seen in"),
        tag("th", "What is doubtful, and the mend"),
        tag("th", "Count", class_="figure"),
    )
    yield Part(
        "",
        f"{warning_count(results)}. Each may bear on the figures; problems.parquet has every one, with its row.",
        [Panel(tag("table", tag("thead", head), tag("tbody", map(_line, shown.to_dicts()))), is_wide=True)],
        left_out(shown.height, kinds.height, "kinds", "problems"),
    )


SECTION = Section("warnings", "Warnings about the data", [("", _warnings)])
