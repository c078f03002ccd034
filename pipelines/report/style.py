"""The report's style sheet, for a page of its own and for a piece of one inside another program's page."""

import re
from pathlib import Path

from pipelines.report.markup import Content, Html, tag


def style_sheet() -> Html:
    """With each colour written out, as programs that edit SVG know no variables."""
    text = Path(__file__).with_name("style.css").read_text("utf-8")
    colours = dict(re.findall(r"(--\w+): (#\w+)", text))
    return Html(re.sub(r"var\((--\w+)\)", lambda use: colours[use[1]], text))


def embedded(*content: Content) -> Html:
    """The rules are nested in one class, so that they leave the rest of a notebook or a dashboard as it is."""
    on_screen = style_sheet().partition("@page")[0]
    rules = re.sub(r"(?m)^( *)(:root|body) \{", r"\1& {", on_screen)
    sheet = Html(f".gridrel {{ {rules} & {{ max-width: none; padding: 0; }} }}")
    return tag("div", tag("style", sheet), content, class_="gridrel")
