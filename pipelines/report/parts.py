"""What a section is given, and what it is made of."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from pipelines.ingest.reading import Study
from pipelines.report.markup import Html, join, tag
from schemas.results import RESULTS

Row = dict[str, Any]


@dataclass(frozen=True)
class Results:
    """`results["rates"]` is a result table: an empty one where the run lacks it.

    A published run comes with no study, so only the parts of the report may read that: no headline may.
    """

    tables: Mapping[str, pl.DataFrame]
    _study: Study | None = None
    currency: str | None = None
    inputs: Sequence[Row] = ()  # each file that was read, as the manifest lists them

    @property
    def study(self) -> Study:
        assert self._study, "only the report has the study"
        return self._study

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self.tables[table] if table in self.tables else RESULTS[table].typed(None)

    def has(self, table: str) -> bool:
        return table in self.tables and not self.tables[table].is_empty()

    @property
    def max_rows(self) -> int:
        return self.study.settings.report.max_rows

    @property
    def max_charts(self) -> int:
        return self.study.settings.report.max_charts


@dataclass(frozen=True)
class Headline:
    label: str
    figure: str
    unit: str
    remarks: Sequence[str] = ()  # its interval first


@dataclass(frozen=True)
class Panel:
    """A chart or a list, as wide as the page or half of it."""

    body: Html
    caption: str = ""
    is_wide: bool = False


@dataclass(frozen=True)
class Part:
    title: str
    how: str  # to read it
    panels: Sequence[Panel] = ()
    note: str = ""
    is_alone: bool = False  # takes the page's width, however narrow its panel

    @property
    def is_wide(self) -> bool:
        return self.is_alone or len(self.panels) != 1 or self.panels[0].is_wide


@dataclass(frozen=True)
class Section:
    """All that people are shown of an analysis. Each function stands beside its table, and runs where that has rows.

    `headlines` are the report's tiles, in order of `rank`; `lines` are the summary and Prefect's artifact; `history`
    gives the columns of `runs`. One function of the subject chooses the rows that all three then format.
    """

    anchor: str
    title: str
    parts: Sequence[tuple[str, Callable[[Results], Iterable[Part]]]]
    headlines: Sequence[tuple[str, Callable[[Results], Iterable[Headline]]]] = ()
    rank: float = math.inf  # what customers feel comes before what causes it
    lines: Sequence[tuple[str, Callable[[Results], Iterable[str]]]] = ()
    history: Sequence[tuple[str, Callable[[Results], Row]]] = ()


def stacked(first: Panel, *others: Panel) -> Panel:
    """Narrow panels as one, so that they stand beside a tall one."""
    below = [(tag("p", panel.caption, class_="caption"), panel.body) for panel in others]
    return Panel(join(first.body, below), first.caption)


def noted(panel: Panel, *notes: str) -> Panel:
    return replace(panel, body=join(panel.body, (tag("p", note, class_="note") for note in notes if note)))


def largest(rows: pl.DataFrame, by: str | pl.Expr, *names: str) -> pl.DataFrame:
    """The largest first and nulls last. Figures that differ only by rounding go by name."""
    size = (pl.col(by) if isinstance(by, str) else by).cast(pl.Float64).round_sig_figs(9)
    return rows.sort(-size, *names, nulls_last=True)


def in_turns(rows: pl.DataFrame, *groups: str) -> pl.DataFrame:
    """The first row of each group, then the second of each, so that no one group fills a short list."""
    return rows.sort(pl.int_range(pl.len()).over(groups), maintain_order=True)


def left_out(shown: int, count: int, things: str, table: str) -> str:
    return f"Showing {shown:,} of {count:,} {things}; all are in {table}.parquet." if count > shown else ""
