"""A run's headlines and charts in a notebook. A chart is cut from the run's own report, so the two never differ."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from pipelines.notebook.arguments import wrong_type
from pipelines.publish.run import REPORT, Run
from pipelines.report.markup import Html, join, tag
from pipelines.report.page import document
from pipelines.report.style import embedded, style_sheet
from pipelines.report.tiles import tiles
from pipelines.report.wording import ems, name
from pipelines.subjects import headlines, results_of
from schemas.doubts import doubt_lines

_LEGEND_LINE_PX, _MARK_PX, _FONT_PX = 18, 28, 12


def run_html(run: Run) -> Html:
    results = results_of(run)
    doubts = doubt_lines(results["problems"])
    title = name(run.manifest["settings"]["study"].get("name") or "Run", 200)
    state = "Held back by its doubts. " if run.is_held else ""
    return embedded(
        tag("h3", title),
        tag("div", (tag("p", line) for line in doubts), class_="fault") if doubts else None,
        tiles(headlines(results), is_linked=False),
        tag("p", f"{state}Run {run.run_id}. Its tables: {', '.join(run.tables)}.", class_="note"),
    )


def _markup(element: Element) -> Html:
    inner = [(_markup(child), child.tail) for child in element]
    return tag(element.tag, element.text, inner, **element.attrib)


@dataclass(frozen=True, repr=False)
class Chart:
    """One chart of a run's report. A notebook shows it, and `save` writes it to a file.

    Example:
        chart = run.charts["service: Day by day"]
        chart.save("days.svg")
    """

    name: str
    _figure: Element

    def __repr__(self) -> str:
        return f"<Chart {self.name}>"

    def _body(self) -> Html:
        return join(tag("h3", self.name.partition(": ")[2] or self.name), _markup(self._figure))

    def _repr_html_(self) -> str:
        return str(embedded(self._body()))

    def save(self, path: str | PathLike) -> Path:
        """Write it as a page (`.html`) or, unless it is a list with bars, as a picture (`.svg`)."""
        if not isinstance(path, str | PathLike):
            raise wrong_type("path", path, 'the name of a file, such as "chart.svg"')
        file = Path(path)
        if file.suffix.lower() not in (".html", ".svg"):
            raise ValueError(f"A chart is saved as .html or .svg, and {file.name} is neither.")
        text = document(self.name, self._body()) if file.suffix.lower() == ".html" else self._picture()
        file.write_text(text, encoding="utf-8")
        return file

    def _picture(self) -> str:
        """The report's legends are HTML, so here they are drawn under the picture."""
        picture = self._figure.find(".//svg[@role='img']")
        if picture is None:
            raise ValueError(f'"{self.name}" is a list with bars, and no single picture. Save it as .html.')
        width, height = map(float, picture.attrib["viewBox"].split()[2:])
        width = max(width, 200)
        legend, left, top = [], 0.0, height
        for entry in self._figure.iterfind(".//div[@class='legend']/span"):
            text, marks = "".join(entry.itertext()), entry.findall("svg/*")
            length = _MARK_PX + ems(text) * _FONT_PX + 12
            if left and left + length > width:
                left, top = 0.0, top + _LEGEND_LINE_PX
            label = tag("text", text, x=_MARK_PX if marks else 0, y=10)
            legend.append(tag("g", map(_markup, marks), label, transform=f"translate({left:.0f} {top + 4:.0f})"))
            left += length
        height = top + (_LEGEND_LINE_PX if legend else 0)
        return tag(
            "svg",
            tag("title", self.name),
            tag("style", str(style_sheet())),
            tag("rect", width=width, height=height, fill="#fff"),
            tag("g", map(_markup, picture), legend, class_="diagram" if "style" in picture.attrib else None),
            xmlns="http://www.w3.org/2000/svg",
            viewBox=f"0 0 {width:g} {height:g}",
            width=width,
            height=height,
            font_family="Arial, sans-serif",
        )


def _figures(main: Element) -> Iterator[tuple[str, Element]]:
    """Each figure that draws something, named by its section, its part and, where the part has several, itself."""
    for section in main.iter("section"):
        for part in section.iter("article"):
            drawn = [figure for figure in part.iter("figure") if figure.find(".//svg") is not None]
            for figure in drawn:
                titles = [part.findtext(".//h3")]
                if len(drawn) > 1:
                    picture = figure.find(".//svg[@role='img']")
                    axis = figure.find(".//div[@class='ruler']/svg")
                    shown = picture.get("aria-label") if picture is not None else axis is not None and axis.tail
                    titles.append(figure.findtext("figcaption") or shown or None)
                yield f"{section.get('id')}: {', '.join(filter(None, titles)) or section.findtext('h2')}", figure


def charts_of(run: Run) -> dict[str, Chart]:
    if not (run.path / REPORT).exists():
        raise FileNotFoundError(f"This run has no {REPORT}. Run the study with is_enabled = true under [report].")
    main = re.search("<main>.*</main>", (run.path / REPORT).read_text(encoding="utf-8"), re.DOTALL)
    charts: dict[str, Chart] = {}
    text = re.sub("[\ufffe\uffff]", "\ufffd", main[0]) if main else "<main/>"  # XML holds neither
    for title, figure in _figures(ElementTree.fromstring(text)):
        key, count = title, 1
        while key in charts:
            count += 1
            key = f"{title} ({count})"
        charts[key] = Chart(key, figure)
    return charts
