"""A radial feeder as a one-line diagram: the main line runs down from the source, and laterals go to the right."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from pipelines.report.drawing.boxes import FONT, HALF_PAGE, box, box_width, wire
from pipelines.report.drawing.colours import INK, WHITE, legend, shade, shade_legend
from pipelines.report.markup import Html, join, tag
from pipelines.report.parts import Panel
from pipelines.report.wording import ems, fitted, name, rough_percent

_ROW, _GAP, _INSET, _MOST_IN_A_ROW, _WIDEST = 30, 18, 14, 4, 150
_SYMBOLS = {
    "breaker": "M-5 -5h10v10h-10z",
    "recloser": "M-6 0a6 6 0 1 0 12 0a6 6 0 1 0 -12 0",
    "fuse": "M-6 5L0 -6L6 5z",
    "switch": "M0 -6L6 0L0 6L-6 0z",
}


@dataclass(eq=False)
class Item:
    """`kind` is that of a device, or else a box's class in the style sheet. All of `below` hangs on its far end."""

    label: str
    kind: str
    share: float | None = None
    is_open: bool = False
    below: list["Item"] = field(default_factory=list)

    @property
    def width(self) -> float:
        if self.kind in _SYMBOLS:
            return _INSET + 9 + min(ems(self.label[:60]) * FONT, _WIDEST)
        return box_width(self.label, _WIDEST + 40 * (self.kind == "folded"))


def _size(item: Item) -> int:
    return 1 + sum(map(_size, item.below))


def _is_chain(item: Item, most: int) -> bool:
    return most > 0 and len(item.below) < 2 and all(_is_chain(other, most - 1) for other in item.below)


def _place(item: Item, row: int, column: int, cells: dict[Item, tuple[int, int]]) -> int:
    """Fills in the row and column of the item and of all below it; gives the first row that is still free."""
    cells[item], aside, free = (row, column), sorted(item.below, key=_size), row
    main = aside.pop() if aside and not _is_chain(item, _MOST_IN_A_ROW) else None
    for other in aside:
        free = _place(other, free, column + 1, cells)
    free = max(free, row + 1)
    return _place(main, free, column, cells) if main else free


def _symbol(kind: str, x: float, y: float, is_open: bool) -> Html:
    place = f"translate({x:.1f} {y:.1f})"
    return tag("path", d=_SYMBOLS[kind], transform=place, fill=WHITE if is_open else INK, stroke=INK, stroke_width=1.3)


def _device(item: Item, x: float, y: float) -> Html:
    """One that has faults of its own stands on a patch of their shade."""
    hint = f"{name(item.label, 200)}: {'open ' if item.is_open else ''}{item.kind}"
    patch = None
    if item.share is not None:
        patch = tag("circle", cx=x + _INSET, cy=y, r=10, fill=shade(item.share)[0], class_="swatch")
        hint += f", {rough_percent(item.share)}"
    text = tag("text", fitted(item.label, _WIDEST / FONT), x=x + _INSET + 10, y=y - 4)
    return tag("g", tag("title", hint), patch, _symbol(item.kind, x + _INSET, y, item.is_open), text)


def draw_feeder(sources: Sequence[Item], shade_title: str) -> Panel:
    """On a narrow screen the picture keeps a size that can be read, and scrolls sideways."""
    cells: dict[Item, tuple[int, int]] = {}
    rows = 0
    for source in sources:
        rows = _place(source, rows, 0, cells)
    widths: dict[int, float] = defaultdict(float)
    for item, (_, column) in cells.items():
        widths[column] = max(widths[column], item.width)
    lefts = [2 + sum(widths[before] + _GAP for before in range(column)) for column in range(len(widths) + 1)]
    at = {item: (lefts[column], (row + 0.6) * _ROW) for item, (row, column) in cells.items()}

    def shapes() -> Iterator[Html]:
        for item, (x, y) in at.items():
            for other in item.below:
                to_x, to_y = at[other]
                turn = x + _INSET if to_x == x else to_x - _GAP / 2
                yield wire(f"M{x + _INSET:.1f} {y:.1f}H{turn:.1f}V{to_y:.1f}H{to_x + _INSET:.1f}")
        for item, (x, y) in at.items():
            yield (
                _device(item, x, y)
                if item.kind in _SYMBOLS
                else box(x, y, item.width, item.label, item.share, item.kind)
            )

    width, height = lefts[-1], (rows + 0.2) * _ROW
    size = f"max-width:{width:.0f}px"
    view = f"0 0 {width:.0f} {height:.0f}"
    picture = tag("svg", shapes(), viewBox=view, style=size, role="img", aria_label="One-line diagram")
    kinds = sorted({(item.is_open, item.kind) for item in cells if item.kind in _SYMBOLS})
    key = [(_symbol(kind, 12, 6, is_open), f"open {kind}" if is_open else kind) for is_open, kind in kinds]
    body = join(shade_legend(shade_title, False), legend(key), tag("div", picture, class_="diagram"))
    return Panel(body, is_wide=width > HALF_PAGE)
