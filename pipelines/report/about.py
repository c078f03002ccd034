"""The line under the title, and the foot of the page."""

from datetime import datetime, time, timedelta

from pipelines.report.markup import Content, tag
from pipelines.report.parts import Results
from pipelines.report.wording import UNKNOWN, counted, name


def _day(moment: datetime) -> str:
    return f"{moment.day} {moment:%b %Y}" + ("" if moment.time() == time() else f" {moment:%H:%M}")


def period(results: Results) -> str:
    study, parts = results.study.settings.study, []
    if study.start and study.end:
        last = study.end - timedelta(days=study.end.time() == time())  # the end is itself outside the window
        parts.append(f"Observed from {_day(study.start)} to {_day(last)} ({study.timezone})")
    if results.has("rates"):
        parts.append(counted(results["rates"].height, "asset"))
    if results.currency:
        parts.append(f"Money in {name(results.currency)}")
    return " · ".join(parts)


def about(results: Results, run_id: str) -> Content:
    inputs = ", ".join(f"{table} ({rows.height:,})" for table, rows in results.study.tables.items())
    return [
        tag(
            "p",
            f"Figures are rounded. {UNKNOWN} is a figure that the data cannot give, which is not 0. ± is one standard "
            "error of sampling; whiskers and bands reach two, or the 95% bounds. A year is 8,760 h, and money is in "
            "the currency of the input. Every figure is in full in the Parquet tables beside this page.",
        ),
        tag("p", f"Input tables (rows): {inputs}."),
        tag("p", f"gridrel run {run_id}, seed {results.study.settings.study.seed}. Its settings are in manifest.json."),
    ]
