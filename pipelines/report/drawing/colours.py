"""Colours that stay apart under every common colour blindness. None carries a meaning alone."""

from bisect import bisect_right

from pipelines.report.markup import Content, Html, tag

# Okabe and Ito's palette.
BLUE, VERMILION, GREEN, PURPLE, ORANGE = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"
INK, GREY, WHITE = "#1c2733", "#7b8794", "#ffffff"
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, INK)
DASHES = (None, "7 3", "2 3", "9 3 2 3", "4 4", "12 4")

# One hue from light to dark, so that the order also survives a grey print.
SHADES = ("#fff3e2", "#fdd5a5", "#fba55c", "#c9500a", "#7f2704")
_FROM_SHARE = (0.01, 0.05, 0.2, 0.5)


def shade(share: float | None) -> tuple[str, str]:
    """The fill for a share, and the colour of text on it."""
    if share is None:
        return WHITE, INK
    step = bisect_right(_FROM_SHARE, share)
    return SHADES[step], WHITE if step >= 3 else INK


def swatch(colour: str, opacity: str | None = None) -> Html:
    return tag("rect", x=4, y=1, width=16, height=10, fill=colour, fill_opacity=opacity, class_="swatch")


def legend(entries: list[tuple[Html, str]], title: Content = None) -> Html:
    """Each entry is a mark of 24 by 12, and its meaning. It is HTML, so that long names wrap."""
    items = [tag("span", tag("svg", mark, width=24, height=12, aria_hidden="true"), text) for mark, text in entries]
    return tag("div", title and tag("span", title), items, class_="legend")


def shade_legend(title: str, has_unknown: bool) -> Html:
    labels = ("under 1%", "1–5%", "5–20%", "20–50%", "50% up", *["no figure"] * has_unknown)
    return legend(list(zip(map(swatch, (*SHADES, WHITE)), labels, strict=False)), title)
