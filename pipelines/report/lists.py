"""The first rows of a table as a list, with units and meanings from the field dictionary."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from pipelines.report.drawing.bars import Bars, draw_bars
from pipelines.report.drawing.scales import Axis
from pipelines.report.markup import Html, join, tag
from pipelines.report.parts import Panel, Row, largest, left_out
from pipelines.report.wording import Form, between, counted, name, number, rough_percent, sampled
from schemas.results import RESULTS

col = pl.col
_MOST_ABREAST = 3  # columns on a phone; a wider list shows each row as a card there
_LONGEST_ABREAST = 32  # letters; on such a card, a longer text has a line to itself


@dataclass(frozen=True)
class Column:
    """A figure shows its `_se`, or else its `_low` and `_high`, wherever the rows have them."""

    name: str
    label: str
    form: Form | None = None  # default: a name or a number, by its type
    unit: str | None = None  # default: the dictionary's
    aside: Form | None = None  # the same value in other words, where it has no error to show


def _unit(column: Column, table: str) -> str | None:
    field = RESULTS[table].fields.get(column.name) if table in RESULTS else None
    unit = field.unit if field and column.unit is None else column.unit
    return unit and unit.replace("1/year", "a year")


def _heading(column: Column, table: str, is_text: bool) -> Html:
    field = RESULTS[table].fields.get(column.name) if table in RESULTS else None
    meaning = f"{field.name}: {field.description.replace('`', '')}" if field else None
    below = (unit := _unit(column, table)) and tag("small", unit)
    return tag("th", column.label, below, title=meaning, scope="col", class_=None if is_text else "figure")


def _without_dust(rows: pl.DataFrame, columns: Sequence[Column | Bars]) -> pl.DataFrame:
    """A figure under 10⁻¹², and under a billionth of its column's largest, is what rounding or sampling left of a 0.

    A p-value, and a figure that is drawn on a log scale, may well be that small.
    """
    kept = {"p_value"} | {bars.column for bars in columns if isinstance(bars, Bars) and bars.axis.kind == "log"}
    figures = {column.name for column in columns if isinstance(column, Column)} - kept
    cleared = {}
    for figure in figures & set(rows.select(col(pl.Float64)).columns):
        least = (col(figure).abs().max() * 1e-9).clip(upper_bound=1e-12)
        for each in {figure + end for end in ("", "_se", "_low", "_high")} & set(rows.columns):
            cleared[each] = pl.when(col(each).abs() < least).then(0.0).otherwise(each)
    return rows.with_columns(**cleared)


def _cell(column: Column, row: Row, is_text: bool, label: str) -> Html:
    value, error = row[column.name], row.get(f"{column.name}_se")
    if is_text:
        text = (column.form or name)(value)
        is_brief = all(len(word) <= 16 for word in text.split())  # only a longer word may be broken to fit
        style = "overflow-wrap:normal" if is_brief else None
        return tag("td", text, style=style, data_label=label, data_long="" if len(text) > _LONGEST_ABREAST else None)
    form = column.form or number
    bounds = between(row.get(f"{column.name}_low"), row.get(f"{column.name}_high"), form)
    # Where no sample saw anything, an upper bound says more than "0 ± …".
    figure, _, spread = sampled(value, None if bounds and not value else error, form).partition(" ± ")
    below = f"± {spread}" if spread else bounds or (column.aside(value) if column.aside else "")
    return tag("td", figure, below and tag("small", below), class_="figure", data_label=label)


def listing(
    table: str,
    rows: pl.DataFrame,
    most: int,
    columns: Sequence[Column | Bars],
    caption: str = "",
    is_wide: bool = True,
    things: str = "rows",
) -> Panel:
    """A column with no value in any row shown is left out."""
    shown = _without_dust(rows.head(most), columns)
    if shown.is_empty():
        return Panel(tag("p", "There is nothing to list.", class_="empty"), caption, is_wide)

    def has_values(stem: str) -> bool:
        return any(shown[stem + end].count() for end in ("", "_low", "_high") if stem + end in shown.columns)

    headings, cells, feet, records = [], [], [], shown.to_dicts()
    for column in columns:
        if isinstance(column, Bars) and has_values(column.column):
            share = max(20, (74 if is_wide else 72) - (7 if is_wide else 8) * len(columns))
            pictures, ruler = draw_bars(column, shown, max(170, share * (9.7 if is_wide else 4.7)) - 36)
            headings.append(tag("td", class_="bars", style=f"width:{share}%"))
            cells.append([tag("td", picture, class_="bars") for picture in pictures])
            feet.append(ruler)
        elif isinstance(column, Column) and has_values(column.name):
            is_text = not shown[column.name].dtype.is_numeric()
            headings.append(_heading(column, table, is_text))
            label = ", ".join(filter(None, (column.label, _unit(column, table))))
            cells.append([_cell(column, row, is_text, label) for row in records])
            feet.append(Html())
    body = [tag("tr", row) for row in zip(*cells, strict=True)]
    foot = tag("tr", (tag("td", ruler) for ruler in feet), class_="foot") if any(feet) else None
    note = left_out(shown.height, rows.height, things, table)
    form = "cards" if len(headings) > _MOST_ABREAST or any(feet) else None
    grid = tag("table", tag("thead", tag("tr", headings)), tag("tbody", body, foot), class_=form)
    return Panel(join(grid, note and tag("p", note, class_="note")), caption, is_wide)


def pareto(causes: pl.DataFrame, amount: Column, most: int, of_what: str, is_wide: bool = True) -> Panel:
    """From a row for each `cause`. Those past the first `most` make one last bar, so that the line ends at 100%."""
    rows = largest(causes.select("cause", amount.name), amount.name, "cause")
    if (rest := rows.slice(most)).height > 1:
        others = rest.select(pl.lit(counted(rest.height, "other cause")).alias("cause"), col(amount.name).sum())
        rows = pl.concat([rows.head(most), others], how="vertical_relaxed")
    size = col(amount.name)
    rows = rows.with_columns(share=size / size.sum(), total=size.cum_sum() / size.cum_sum().last())
    columns: list[Column | Bars] = [
        Column("cause", "Cause"),
        Bars("share", Axis(f"Share of {of_what}", is_share=True, holds=(0, 1)), running="total"),
        amount,
        Column("share", "Share", rough_percent),
    ]
    return listing("", rows, rows.height, columns, is_wide=is_wide)
