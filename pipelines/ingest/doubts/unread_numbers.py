"""Columns of numbers that are not read: MW, counts, a block's k, and an asset's figures."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from pipelines.ingest.guessing.fields import Guess, guess_field
from pipelines.ingest.guessing.profile import Profile, sample_rows
from pipelines.ingest.guessing.units import header_unit
from pipelines.ingest.guessing.vocabulary import hint
from pipelines.ingest.parse import ParsedSheet
from pipelines.ingest.table import Table
from schemas import figures
from schemas.fields import HOURS_PER_YEAR, field
from schemas.problems import ROW

col = pl.col
_ROUNDING = 0.05  # figures nearer than this share agree
_IN_USE = {
    "failures_per_year": figures.RATE,
    "mttf_h": HOURS_PER_YEAR / figures.RATE,
    "mttr_h": figures.MTTR,
    "unavailability": pl.coalesce(figures.unavailability(figures.RATE, figures.MTTR), "unavailability"),
}


def _values(guess: Guess) -> pl.Series:
    """In the field's own unit."""
    numbers = guess.columns[0].numbers
    assert numbers is not None
    return numbers * guess.field.spellings()[guess.spelling]


def _of_assets(sheet: ParsedSheet, table: Table | None, figure: pl.Expr) -> pl.Series:
    """A register's figure for the asset of each sampled row."""
    ids = sheet.rows["equipment_id"].gather(sample_rows(sheet.rows.height))
    if table is None:
        return pl.Series(dtype=pl.Float64).clear(ids.len())
    register = table.rows.filter(col("equipment_id").is_in(ids.implode())).unique("equipment_id", keep="first")
    register = register.select("equipment_id", figure=figure)
    return ids.to_frame().join(register, on="equipment_id", how="left", maintain_order="left")["figure"]


def derate_doubts(sheet: ParsedSheet, spare: Sequence[Profile], tables: Mapping[str, Table]) -> Iterator[pl.DataFrame]:
    """With no MW read, every row is a full outage."""
    if "lost_mw" not in sheet.table.fields or sheet.match.sources.keys() & {"lost_mw", "available_mw"}:
        return
    powers = [column for column in spare if header_unit(field("lost_mw"), column.words).named]
    choices = (guess_field(field(name), sheet.table.name, powers) for name in ("lost_mw", "available_mw"))
    if (guess := next((choice.guesses[0] for choice in choices if choice.guesses), None)) is None:
        return
    capacity = _of_assets(sheet, tables.get("equipment"), col("capacity_mw"))
    capacity = capacity.fill_null(_of_assets(sheet, tables.get("units"), col("capacity_mw")))
    advice = sheet.mend(**guess.changes())
    if guess.field.name == "available_mw":
        is_derate = _values(guess) > 0
    elif capacity.count():
        is_derate = _values(guess) < capacity * (1 - _ROUNDING)
    else:  # an asset can lose at least the most that it ever lost
        lost = pl.DataFrame(
            {"asset": sheet.rows["equipment_id"].gather(sample_rows(sheet.rows.height)), "mw": _values(guess)}
        )
        is_derate = lost.select(
            col("mw").is_between(0, col("mw").max().over("asset") * (1 - _ROUNDING), "none")
        ).to_series()
        advice = f"Give each asset its capacity_mw in equipment. {advice}"
    if share := is_derate.sum() / len(is_derate):
        message = (
            f"This column is not read, so every row counts as a full outage. By it, {share:.1%} of the rows "
            f"are derates, and the failure rates and forced hours are too high. {advice}"
        )
        yield sheet.warning(message, "unread-mw", guess.headers[0])


def count_doubts(sheet: ParsedSheet, spare: Sequence[Profile]) -> Iterator[pl.DataFrame]:
    """A row that stands for several items, or for only some of its location's customers."""
    table, sources = sheet.table, sheet.match.sources
    if table.name == "interruptions" and "customers" not in sources and "location_id" in sources:
        if guess := guess_field(table.fields["customers"], table.name, spare).sure:
            message = "This column is not read, so each row counts all the customers of its location in every index. "
            yield sheet.warning(message + sheet.mend(**guess.changes()), "unread-count", guess.headers[0])
    elif table.name in ("lifetimes", "units", "ties", "equipment", "outages", "sags") and "count" not in sources:
        if "count" not in table.fields:  # elsewhere, these are as likely to be hertz or a row's number
            spare = [column for column in spare if not column.says(r"freq|n$|failure")]
        for guess in guess_field(field("count", "lifetimes"), table.name, spare).guesses:
            counts = _values(guess)
            is_row_number = counts.len() > 2 and (counts.diff().drop_nulls() == 1).all()
            if (counts != 1).any() and not is_row_number:
                advice = sheet.mend(**guess.changes()) if "count" in table.fields else "Give each a row of its own."
                message = (
                    f"This column is not read, so each row counts as one, though it says up to {counts.max():,.0f}."  # type: ignore[str-bytes-safe]
                )
                yield sheet.warning(f"{message} {advice}", "unread-count", guess.headers[0])
                return


def needed_doubts(sheet: ParsedSheet, spare: Sequence[Profile]) -> Iterator[pl.DataFrame]:
    """The k of a block that needs k of its n members. In a matrix it would even be read as a member."""
    table = sheet.table
    if "needed" not in table.fields or "needed" in sheet.match.sources or not sheet.rows.height:
        return
    for guess in guess_field(table.fields["needed"], table.name, spare).guesses[:1]:
        if table.is_matrix or (_values(guess) > 1).any():
            message = "This column is not read as needed, so one redundant member is enough for each block. "
            yield sheet.warning(message + sheet.mend(**guess.changes()), "unread-needed", guess.headers[0])


def _differs(name: str, column: Profile, in_use: pl.Series, factor: float) -> pl.Series:
    """Where the column has a figure, and the study none or another. A share may be written in percent."""
    assert column.numbers is not None
    scales = (1.0, 0.01) if name == "unavailability" else (factor,)
    readings = [column.numbers * scale for scale in scales]
    if name == "unavailability" and column.says("availab"):
        readings = [1 - reading for reading in readings]
    agreements = [(reading - in_use).abs() <= _ROUNDING * reading.abs() for reading in readings]
    return column.numbers.is_not_null() & ~pl.select(pl.any_horizontal(agreements)).to_series().fill_null(False)


def figure_doubts(sheet: ParsedSheet, spare: Sequence[Profile], tables: Mapping[str, Table]) -> Iterator[pl.DataFrame]:
    """An outage rate or a mean time, in any table that has a row for an asset, which is not the one in use."""
    table = sheet.table
    if table.is_log or "equipment_id" not in table.fields or sheet.options.distinct:
        return
    for name, figure in _IN_USE.items():
        likely, never = hint(name, "equipment")
        likely += r"|^availability(?: %| pct| pu)?$" if name == "unavailability" else ""
        for column in spare:
            if not column.says(likely) or column.says(never) or column.numbers is None:
                continue
            spelling = header_unit(field(name), column.words).spelling
            in_use = _of_assets(sheet, tables.get("equipment"), figure)
            if spelling is None and in_use.count() and name != "unavailability":
                continue  # in a unit that cannot be compared, beside a figure that was given
            differs = _differs(name, column, in_use, field(name).spellings().get(spelling or "", 1))
            if differs.any():
                yield _figure_doubt(sheet, name, column, differs.arg_true()[0], in_use)


def _figure_doubt(sheet: ParsedSheet, name: str, column: Profile, at: int, in_use: pl.Series) -> pl.DataFrame:
    guess = guess_field(field(name), "equipment", [column]).sure
    used = "does not rest on it" if in_use[at] is None else f"is {in_use[at]:.4g} here"
    if in_use[at] is not None:
        advice = "Correct whichever is wrong, or remove the column."
    elif sheet.table.name != "equipment":
        advice = "An asset's figures go in equipment, which may be this same file: set its path."
    elif guess and name not in sheet.match.sources:
        advice = (f"It is taken to be in {guess.field.unit}. " if guess.lacks_unit else "") + sheet.mend(
            **guess.changes()
        )
    else:
        advice = f"Give its figures as {name}."
    message = f"This column is not read, and the {name} in use {used}. {advice}"
    row = sheet.rows[ROW][sample_rows(sheet.rows.height)[at]]
    return sheet.warning(message, "unread-figure", column.header, row, column.cells[at])
