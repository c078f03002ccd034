"""What adequacy and composite both show: the system's loss of load, in words that tell the two apart."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import polars as pl

from pipelines.report import plain
from pipelines.report.parts import Headline, Results, Row
from pipelines.report.wording import between, names, number, sampled, words

col = pl.col
Headlines = Callable[[Results], Iterable[Headline]]
_TOTALS = {"lole_h": ("Loss of load (LOLE)", "h"), "eens_mwh": ("Energy not supplied (EENS)", "MWh")}


def with_total_bounds(rows: pl.DataFrame) -> pl.DataFrame:
    """The totals take their bounds from those of the means."""
    return rows.with_columns(
        (col(mean + end) * col("period_h")).alias(total + end)
        for mean, total in (("lolp", "lole_h"), ("epns_mw", "eens_mwh"))
        for end in ("_low", "_high")
    )


def headline(system: Row, figure: str, per: str, *remarks: str) -> Headline:
    """Of `lole_h` or `eens_mwh`, with these remarks and then how sure it is."""
    value, _, error = sampled(system[figure], system[f"{figure}_se"]).partition(" ± ")
    low, high = system[f"{figure}_low"], system[f"{figure}_high"]
    if system[figure] == 0 and system["method"] in ("monte_carlo", "sequential"):
        value, how = f"< {number(high)}" if high else "none seen", "no loss was seen in the samples"
    elif error:
        how = f"± {error} from sampling"
    elif number(low) != number(high):
        how = f"surely {between(low, high)}"
    else:
        how = "expected, for the whole system"
    label, unit = _TOTALS[figure]
    return Headline(label, value, f"{unit} {per}", [*remarks, how])


def summary(row: Row) -> str:
    """A scope's indices, for a terminal."""
    if row["lolp"] == 0 and row["lolp_high"]:
        return f"no loss seen; LOLE is below {plain.figure(row['lolp_high'] * row['period_h'])} h"
    lole, eens, lolf = (plain.sampled(row, figure) for figure in ("lole_h", "eens_mwh", "lolf"))
    return f"LOLE {lole} h, EENS {eens} MWh, LOLF {lolf}"


def ignored_by_grid(results: Results) -> str:
    """The tables and settings that adequacy counts and composite does not, as the run's warnings name them."""
    warned = results["problems"].filter(code="composite-ignores")
    tables = warned.filter(col("column").is_null(), col("table") != "uncertainty")["table"]
    settings = warned.filter(col("column").str.starts_with("adequacy."))["column"].str.strip_prefix("adequacy.")
    told_apart = {"portfolios", "ties"}  # the first change no index, and the lines stand for the second
    return names([words(ignored) for ignored in sorted({*tables, *settings} - told_apart)], 4)


def without_grid(choose: Headlines) -> Headlines:
    """Beside composite, each of adequacy's headlines says what it has in place of the grid."""

    def labelled(results: Results) -> Iterator[Headline]:
        model = "by areas and ties" if results["adequacy"].height > 2 else "without the grid"
        for tile in choose(results):
            yield replace(tile, label=f"{tile.label}, {model}") if results.has("composite") else tile

    return labelled
