"""A chart of y against x: lines, bands, points and columns."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pipelines.report.drawing.colours import BLUE, INK, WHITE, legend, swatch
from pipelines.report.drawing.scales import Axis, Scale, Values, floats
from pipelines.report.markup import Html, join, tag
from pipelines.report.parts import Panel
from pipelines.report.wording import counted, ems

_FONT, _TOP, _RIGHT, _BELOW = 12, 10, 22, 44
_MOST_POINTS = 5000
_SHAPES = {  # paths from the mark's centre
    "dot": "h.01",
    "diamond": "m0 -5l5 5l-5 5l-5 -5z",
    "triangle": "m0 -4l4 7h-8z",
    "ring": "m-5 0a5 5 0 1 0 10 0a5 5 0 1 0 -10 0",
}


def _path(x: np.ndarray, y: np.ndarray) -> str:
    """Broken where a value is unknown. Points on one pixel count once."""
    steps, last = [], None
    for point in zip(x.round(1).tolist(), y.round(1).tolist(), strict=True):
        if np.isnan(point[0] + point[1]):
            last = None
        elif last is None or abs(point[0] - last[0]) + abs(point[1] - last[1]) >= 0.3:
            steps.append(f"L{point[0]:g} {point[1]:g}" if last else f"M{point[0]:g} {point[1]:g}h.01")
            last = point
    return "".join(steps)


def _marks(x: np.ndarray, y: np.ndarray, shape: str, colour: str) -> Html:
    """Points that would hide each other are drawn once, so that a million cost no more than thousands."""
    known = np.flatnonzero(~np.isnan(x + y))
    for pixels in (1, 2, 4, 8, 16):
        known = known[np.unique(x[known] // pixels * 4096 + y[known] // pixels, return_index=True)[1]]
        if known.size <= _MOST_POINTS:
            break
    path = "".join(f"M{left:.1f} {top:.1f}{_SHAPES[shape]}" for left, top in zip(x[known], y[known], strict=True))
    if shape == "dot":
        return tag("path", d=path, stroke=colour, stroke_width=4.5, stroke_linecap="round", stroke_opacity=".75")
    if shape == "ring":
        return tag("path", d=path, stroke=colour, stroke_width=2, fill=WHITE)
    return tag("path", d=path, fill=colour)


class Plot:
    """Add layers, then take its `panel`; the axes fit what was added."""

    def __init__(self, x: Axis, y: Axis, is_wide: bool = False) -> None:
        self.x, self.y, self.is_wide = x, y, is_wide
        self._layers: list[tuple[list[np.ndarray], list[np.ndarray], Callable[..., Html]]] = []
        self._legend: dict[str, Html] = {}
        self._hidden = 0

    def _add(self, xs: Sequence[Values], ys: Sequence[Values], draw: Callable[..., Html]) -> bool:
        """`draw` gets the pixels of each of `xs`, then of each of `ys`. False if the layer has nothing to show."""
        across, up = [*map(floats, xs)], [*map(floats, ys)]
        is_known = ~(np.isnan(across[0]) | np.isnan(up[0]))
        if is_known.any():
            self._layers.append(([np.where(is_known, values, np.nan) for values in across], up, draw))
        return bool(is_known.any())

    def _count_hidden(self, x: Values, y: Values) -> None:
        is_off = np.zeros(len(x), dtype=bool)
        for axis, values in ((self.x, x), (self.y, y)):
            is_off |= (floats(values) <= 0) & (axis.kind != "linear")
        self._hidden += int(is_off.sum())

    def line(self, x: Values, y: Values, label: str = "", colour: str = BLUE, dash: str | None = None) -> None:
        def draw(path: str) -> Html:
            return tag("path", d=path, stroke=colour, stroke_dasharray=dash, class_="line")

        self._count_hidden(x, y)
        if self._add([x], [y], lambda left, top: draw(_path(left, top))) and label:
            self._legend[label] = draw("M1 6h22")

    def steps(self, x: Values, y: Values, label: str = "", colour: str = BLUE) -> None:
        """Each y holds until the next x."""
        self.line(floats(x).repeat(2)[1:], floats(y).repeat(2)[:-1], label, colour)

    def points(self, x: Values, y: Values, label: str = "", colour: str = BLUE, shape: str = "dot") -> None:
        self._count_hidden(x, y)
        if self._add([x], [y], lambda left, top: _marks(left, top, shape, colour)) and label:
            self._legend[label] = _marks(np.array([12.0]), np.array([6.0]), shape, colour)

    def band(self, x: Values, low: Values, high: Values, label: str = "", colour: str = BLUE) -> None:
        def draw(left: np.ndarray, under: np.ndarray, over: np.ndarray) -> Html:
            known = ~np.isnan(left + under + over)
            outline = _path(np.r_[left[known], left[known][::-1]], np.r_[under[known], over[known][::-1]])
            return tag("path", d=outline, fill=colour, fill_opacity=".18")

        if self._add([x], [low, high], draw) and label:
            self._legend[label] = swatch(colour, ".18")

    def whiskers(self, x: Values, low: Values, high: Values) -> None:
        def draw(*pixels: np.ndarray) -> Html:
            known = [ends for ends in zip(*pixels, strict=True) if not np.isnan(sum(ends))]
            path = "".join(f"M{at - 3:.1f} {under:.1f}h6m-3 0V{over:.1f}m-3 0h6" for at, under, over in known)
            return tag("path", d=path, stroke=INK, fill="none")

        self._add([x], [low, high], draw)

    def columns(self, x: Values, y: Values, label: str = "", colour: str = BLUE) -> None:
        """From 0, at whole-numbered x."""

        def draw(*pixels: np.ndarray) -> Html:
            known = [ends for ends in zip(*pixels, strict=True) if not np.isnan(sum(ends))]
            path = "".join(f"M{a:.1f} {foot:.1f}V{top:.1f}H{b:.1f}V{foot:.1f}z" for a, b, top, foot in known)
            return tag("path", d=path, fill=colour)

        if self._add([floats(x) - 0.38, floats(x) + 0.38], [y, np.zeros(len(x))], draw) and label:
            self._legend[label] = swatch(colour)

    def panel(self, caption: str = "") -> Panel:
        if not self._layers:
            return Panel(tag("p", "There are no figures to draw.", class_="empty"), caption, self.is_wide)
        pictures = (
            [self._picture(1000, 290), self._picture(400, 260, "on-phone")] if self.is_wide else [self._picture()]
        )
        key = legend([(mark, label) for label, mark in self._legend.items()]) if self._legend else None
        hidden = f"Not drawn: {counted(self._hidden, 'value')} of 0, for which this scale has no place."
        body = join(key, tag("div", pictures, class_="plot"), tag("p", hidden, class_="note") if self._hidden else None)
        return Panel(body, caption, self.is_wide)

    def _picture(self, width: int = 484, height: int = 260, where: str | None = None) -> Html:
        """A wide plot is drawn again for a phone, where its text would shrink to nothing."""
        is_wide = width > 500
        x = Scale(self.x, [values for xs, _, _ in self._layers for values in xs], 10 if is_wide else 6)
        y = Scale(self.y, [values for _, ys, _ in self._layers for values in ys], 8 if is_wide else 6)
        left = 30 + _FONT * max([2.0, *(ems(label) for _, label in y.ticks)])
        across, foot = width - _RIGHT - left, height - _BELOW
        layers = [
            draw(*(left + across * x.at(v) for v in xs), *(foot - (foot - _TOP) * y.at(v) for v in ys))
            for xs, ys, draw in self._layers
        ]
        title = f"{self.y.title} against {self.x.title}"
        frame = self._frame(x, y, left, across, foot)
        return tag("svg", frame, layers, viewBox=f"0 0 {width} {height}", role="img", aria_label=title, class_=where)

    def _frame(self, x: Scale, y: Scale, left: float, across: float, foot: float) -> Iterator[Html]:
        below = float("inf")
        for at, label in y.ticks:
            if below - (top := foot - (foot - _TOP) * at) >= _FONT + 1:
                yield tag("path", d=f"M{left:.1f} {top:.1f}h{across:.1f}", class_="grid")
                yield tag("text", label, x=left - 6, y=top + 4, text_anchor="end")
                below = top
        taken = 0.0
        for at, label in x.ticks:
            middle, half = left + across * at, ems(label) * _FONT / 2
            if middle - half >= taken:
                yield tag("path", d=f"M{middle:.1f} {foot}v4", class_="axis")
                yield tag("text", label, x=min(middle, left + across + _RIGHT - half), y=foot + 17, class_="middle")
                taken = middle + half + 6
        yield tag("path", d=f"M{left:.1f} {foot}h{across:.1f}", class_="axis")
        yield tag("text", axis_title(self.x), x=left + across / 2, y=foot + 37, class_="middle title")
        turn = f"translate(12 {(foot + _TOP) / 2:.0f}) rotate(-90)"
        yield tag("text", axis_title(self.y), transform=turn, class_="middle title")


def axis_title(axis: Axis) -> str:
    return axis.title + (", log scale" if axis.kind == "log" else "")
