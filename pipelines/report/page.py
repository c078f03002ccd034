"""The sections, put together as one page. A fault in drawing is told in the page, and never loses the run."""

import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import polars as pl

from pipelines.ingest.reading import Study
from pipelines.report.about import about, period
from pipelines.report.markup import Content, Html, tag
from pipelines.report.parts import Panel, Part, Results, Section
from pipelines.report.style import style_sheet
from pipelines.report.tiles import tiles
from pipelines.report.warnings import DOUBTS, warning_count
from pipelines.report.wording import name
from pipelines.subjects import SECTIONS, headlines
from pipelines.subjects.decisions import no_intervals

T = TypeVar("T")
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
# Controls, marks that reverse the text after them, and halves of a character, which UTF-8 cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\ud800-\udfff]")


def _drawn(draw: Callable[[], Iterable[T]], what: str, faults: list[Html]) -> list[T]:
    """What was drawn before any fault."""
    found: list[T] = []
    try:
        found.extend(draw())
    except (Exception, pl.exceptions.PanicException) as fault:
        if os.environ.get("GRIDREL_DEBUG"):
            raise
        message = (
            f"Could not draw {what} ({type(fault).__name__}: {name(str(fault), 200)}). The Parquet tables are whole. "
            "Set GRIDREL_DEBUG=1 to see where."
        )
        logging.getLogger(__name__).warning("report.html: %s", message)
        faults.append(tag("p", message, class_="fault"))
    return found


def _each(results: Results, makers: Sequence[tuple[str, Callable[[Results], Iterable[T]]]], faults: list) -> list[T]:
    return [
        made
        for table, make in makers
        if not table or results.has(table)
        for made in _drawn(partial(make, results), f"from {table or 'the run'}", faults)
    ]


def _rows(items: Sequence[tuple[Html, bool]]) -> Iterator[Html]:
    """A wide item alone, and narrow ones in twos. They are rows, and no grid, so that a print breaks between them."""
    waiting: list[Html] = []
    for item, is_wide in items:
        if waiting and (is_wide or len(waiting) == 2):
            yield tag("div", waiting, class_="pair")
            waiting = []
        if is_wide:
            yield item
        else:
            waiting.append(item)
    if waiting:
        yield tag("div", waiting, class_="pair")


def _panel(panel: Panel) -> Html:
    return tag("figure", panel.caption and tag("figcaption", panel.caption), panel.body)


def _part(part: Part) -> Html:
    panels = _rows([(_panel(panel), panel.is_wide or not part.is_wide) for panel in part.panels])
    # The heading stays with its first picture in print.
    lead = tag("div", part.title and tag("h3", part.title), tag("p", part.how, class_="how"), next(panels, None),
               class_="lead")  # fmt: skip
    return tag("article", lead, panels, part.note and tag("p", part.note, class_="note"))


def _headlines(results: Results) -> Content:
    faults: list[Html] = []
    chosen = headlines(results, lambda section: _each(results, section.headlines, faults))
    if not (chosen or faults):
        return None
    caveat = tag("p", note, class_="note") if (note := no_intervals(results)) else None
    return tag("section", tag("h2", "Headline figures"), faults, tiles(chosen), caveat, id="headlines")


def _section(results: Results, section: Section) -> Html | None:
    faults: list[Html] = []
    parts = _each(results, section.parts, faults)
    if not (parts or faults):
        return None
    rows = _rows([(_part(part), part.is_wide) for part in parts])
    return tag("section", tag("h2", section.title), faults, rows, id=section.anchor)


def _body(results: Results, title: str, run_id: str) -> Iterator[Content]:
    """Any doubts come before the figures that they are about."""
    doubts = _section(results, DOUBTS)
    drawn = [(section, html) for section in SECTIONS if (html := _section(results, section))]
    links = [tag("a", section.title, href=f"#{section.anchor}") for section, _ in drawn]
    count = warning_count(results)
    flag = count and tag("a", count, href="#doubts" if doubts else "#warnings", class_="flag")
    yield tag("header", tag("h1", title), tag("p", period(results), " ", flag), tag("nav", links))
    yield tag("main", doubts, _headlines(results), [html for _, html in drawn])
    yield tag("footer", about(results, run_id))


def page(tables: dict[str, pl.DataFrame], study: Study, run_id: str) -> str:
    title = name(study.settings.study.name or "Reliability report", 200)
    faults: list[Html] = []
    results = Results(tables, study, study.settings.study.currency, study.inputs)
    body = _drawn(partial(_body, results, title, run_id), "the page", faults)
    return document(title, [faults, body])


def document(title: str, body: Content) -> str:
    """A whole page in the report's style, which may load nothing."""
    faults: list[Html] = []
    style = _drawn(lambda: [style_sheet()], "the style", faults)
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),  # or a browser asks the page's server for one
        tag("title", title),
        tag("style", style),
    )
    return _UNPRINTABLE.sub("\ufffd", f"<!doctype html>\n{tag('html', head, tag('body', faults, body), lang='en')}\n")
