"""Headline figures as tiles: in the report, in a notebook and on the dashboard."""

from collections.abc import Iterable

from pipelines.report.markup import Html, tag
from pipelines.report.parts import Headline


def _tile(headline: Headline, anchor: str | None) -> Html:
    return tag(
        "a",
        tag("span", headline.label, class_="label"),
        tag("span", tag("b", headline.figure), " ", headline.unit, class_="value"),
        (tag("small", remark) for remark in headline.remarks if remark),
        href=anchor and f"#{anchor}",
    )


def tiles(headlines: Iterable[tuple[str, Headline]], is_linked: bool = True) -> Html:
    """From pairs of a section's anchor and a headline."""
    return tag(
        "div", (_tile(headline, anchor if is_linked else None) for anchor, headline in headlines), class_="tiles"
    )
