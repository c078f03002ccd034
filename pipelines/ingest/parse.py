"""One sheet's text as typed rows, with a problem for each cell that cannot be read."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import PurePath
from typing import Any

import polars as pl

from pipelines.ingest.cells.conventions import DATE_ORDER, DECIMAL, Convention, Readable, decide
from pipelines.ingest.cells.numbers import NumberText
from pipelines.ingest.cells.times import TimeText
from pipelines.ingest.cells.zones import Instants, to_instants
from pipelines.ingest.columns import ColumnMatch, Source
from pipelines.ingest.guessing.profile import Profile, profiles_of
from pipelines.ingest.rows import drop_fillers, kept_cells, value_key
from pipelines.ingest.sheet import OVERFLOW, SHEET_ERROR, SHEET_ERROR_MEND, Sheet, recode
from pipelines.ingest.unknown_cells import unknown_words, unread_cells
from schemas.distributions import parse_distribution
from schemas.fields import DTYPES
from schemas.mends import mend
from schemas.names import fold
from schemas.problems import FILE, ROW, problems_at, refuse_errors, warning
from schemas.settings import TableSettings
from schemas.tables import CARRIED, InputTable
from transforms.together import Together

FINGERPRINT = "_fingerprint"
FILE_STEM = "$file"  # in `columns`, as if each row had a cell with the name of its file

# Excel saves a boolean in its own language. `t` and `f` are left out: in life data, F is a failure.
_TRUE = "true yes y 1 1,0 1.00 1,00 verdadeiro verdadero vrai wahr sim si oui ja"
_FALSE = "false no n 0 0,0 0.00 0,00 falso faux falsch nao non nein"
_BOOLEANS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_MIDNIGHT_BEFORE_CLOCK = r"[ T]00:00(?::00(?:\.0+)?)? ([0-9])"  # a date cell joined to its time
_NEVER = r"(?i)^(?:9999-12-3|(?:31.12|12.31).9999|2262-04-11|\+?infinity$)"  # how databases write "no end"


class ParsedSheet:
    """`rows` has every field of the table; `written` has the text of those in the file, for messages."""

    def __init__(
        self, table: InputTable, options: TableSettings, timezone: str, sheet: Sheet, file: str, threads: int = 1
    ) -> None:
        self.table, self.options, self.sheet, self.file, self.threads = table, options, sheet, file, threads
        self.timezone = options.timezone or timezone
        place = {"table": table.name, "file": file}
        self.problems = list(drop_fillers(sheet, place)) if any(sheet.header) else []
        if any(FILE_STEM in headers for headers in options.columns.values()) and FILE_STEM not in sheet.header:
            stem = PurePath(re.sub(r"(?i)\.gz$", "", file.removesuffix(f" [{sheet.name}]"))).stem
            sheet.cells = sheet.cells.with_columns(pl.lit(stem).alias(str(len(sheet.header))))
            sheet.header, sheet.has_plain_spaces = [*sheet.header, FILE_STEM], sheet.has_plain_spaces and stem.isascii()
        self.match = ColumnMatch(table, options, sheet, file)
        self.problems.append(refuse_errors(self.match.problems))
        self.member_columns: list[int] = []  # of a matrix, once it is spread
        self._texts = [str(at) for at in range(len(sheet.header))]
        self.cells, unseen = kept_cells(sheet, self.match.keep, place)
        self.problems += unseen
        files = pl.Series(FILE, [file], pl.Categorical).new_from_index(0, self.cells.height)
        self.rows = pl.DataFrame([files, self.cells[ROW].rechunk()])
        self.written = {name: self._joined(sources[0]) for name, sources in self.match.sources.items()}
        if OVERFLOW in self.cells.columns:
            message = (
                f"The row has more cells than the header's {len(sheet.header)}. "
                "Put quotes around a cell that holds the delimiter."
            )
            self._report(self.cells[OVERFLOW].is_not_null(), None, message, self.cells[OVERFLOW])
        self.rows = self.rows.with_columns(**self._fields())
        if self.match.carried:
            carried = {CARRIED + name: self._present(str(at), False) for name, at in self.match.carried.items()}
            self.rows = self.rows.hstack(self.cells.select(**carried))
        if table.is_log:
            by_header = sorted(self._texts, key=lambda at: fold(sheet.header[int(at)]))
            self.rows = self.rows.with_columns(self.cells.select(by_header).hash_rows().alias(FINGERPRINT))

    @cached_property
    def spare(self) -> list[Profile]:
        """The columns that are not read."""
        return profiles_of(self.match.unused, self.cells)

    def profile(self, at: int) -> Profile:
        return profiles_of({at: self.sheet.header[at]}, self.cells)[0]

    def mend(self, **changes: Any) -> str:
        """How to change these settings of the table."""
        return mend(f"tables.{self.table.name}", self.options, **changes)

    def warning(
        self, message: str, code: str, header: str, row: int | None = None, value: str | None = None
    ) -> pl.DataFrame:
        """Of one of the file's columns."""
        return warning(message, code=code, table=self.table.name, file=self.file, column=header, row=row, value=value)

    def _report(
        self, where: pl.Series, name: str | None, message: str | pl.Series, text: pl.Series, code: str = "bad-input"
    ) -> None:
        """`where` is a mask or positions."""
        at = where.arg_true() if where.dtype == pl.Boolean else where
        if at.len():
            note = message if isinstance(message, str) else pl.lit(message.gather(at))
            found = problems_at(self.rows[at], self.table.name, name, note, code)
            self.problems.append(found.with_columns(value=text.gather(at)))

    def _joined(self, source: Source) -> pl.Series:
        if len(source.positions) == 1:
            return self.cells[str(source.positions[0])]
        joined = pl.concat_str(map(str, source.positions), separator=" ", ignore_nulls=True)
        return self.cells.select(pl.when(joined != "").then(joined)).to_series()

    def _present(self, column: str, is_number: bool) -> pl.Expr:
        """Null where `missing` says so."""
        text, words = pl.col(column), self.options.missing
        if not words:
            return text
        is_missing = (
            text.str.to_lowercase()
            .str.replace_all("\u00a0", " ", literal=True)
            .is_in([word.strip().lower() for word in words])
        )
        if numbers := [key for key in map(value_key, words) if is_number and isinstance(key, float)]:
            is_missing |= (
                text.str.replace(r",(0+)$", ".$1").cast(pl.Float64, strict=False).is_in(numbers).fill_null(False)
            )
        return pl.when(~is_missing).then(text)

    def _text(self, source: Source) -> pl.Series:
        """After `missing` and `values`."""
        text, field = self._joined(source), source.field
        if self.options.missing or len(source.positions) > 1:
            parts = [self._present(at, field.type in ("number", "count")) for at in map(str, source.positions)]
            if field.type == "time" and len(parts) == 2:
                day, clock = parts
                message = (
                    "It has a day but no time of day, and is read as midnight. Give its time, or leave both empty."
                )
                self._report(
                    self.cells.select(day.is_not_null() & clock.is_null()).to_series(),
                    field.name,
                    message,
                    text,
                    "day-without-clock",
                )
                is_whole = clock.str.contains(r"^\S+[-/.]\S+[-/.]\S+[ T][0-9]")  # the day is there again
                parts = [
                    pl.when(~is_whole.fill_null(False)).then(day),
                    clock.str.replace(r"^([0-9]{1,2})([0-9]{2})$", "$1:$2"),
                ]
            joined = pl.concat_str(parts, separator=" ", ignore_nulls=True)
            text = self.cells.select(pl.when(joined != "").then(joined)).to_series()
        exact = {old: new for name in field.spellings() for old, new in self.options.values.get(name, {}).items()}
        if exact:
            folded = {fold(old): new for old, new in exact.items()}
            text = recode(text.fill_null(""), lambda v: exact.get(v, folded.get(fold(v), v)) or None, pl.String)
        if field.may_be_boolean:
            text = recode(text, lambda v: str(int(_BOOLEANS[fold(v)])) if fold(v) in _BOOLEANS else v, pl.String)
        if field.type == "time" and len(source.positions) > 1:
            text = text.str.replace(_MIDNIGHT_BEFORE_CLOCK, " $1")
        return text

    def _readable(self, source: Source) -> Readable:
        text, field = self._text(source), source.field
        if field.type == "time":
            return TimeText(text, takes_year=field.name in ("installed", "retired"))
        stored = self.cells.get_column(f"{source.positions[0]}#", default=None) if len(source.positions) == 1 else None
        if stored is not None:
            stored = pl.select(pl.when(text == self._joined(source)).then(stored)).to_series()
        mapped = {new for name in field.spellings() for new in self.options.values.get(name, {}).values()}
        if mapped:  # the settings have a decimal point, whatever the file has
            is_mapped = text.is_in(list(mapped)) & text.ne_missing(self._joined(source))
            stored = pl.select(
                pl.when(is_mapped).then(text.cast(pl.Float64, strict=False)).otherwise(stored)
            ).to_series()
        return NumberText(text, field, source.factor, stored)

    def _decide(self, convention: Convention, columns: dict[Source, Readable]) -> str:
        positions = [*self.match.unused, *(at for source in columns for at in source.positions)]
        cells = self.sheet.cells

        def others() -> Iterator[pl.Series]:
            for at in map(str, positions):
                yield cells[at].filter(cells[f"{at}#"].is_null()) if f"{at}#" in cells.columns else cells[at]

        used = [(source.header, column) for source, column in columns.items()]
        return decide(convention, used, self.rows[ROW], others(), self.table.name)

    def _fields(self) -> dict[str, pl.Series | pl.Expr]:
        sources = [source for found in self.match.sources.values() for source in found]
        numbers = {s: self._readable(s) for s in sources if s.field.type in ("number", "count")}
        times = {s: self._readable(s) for s in sources if s.field.type == "time"}
        mark = self.options.decimal or ("." if self.sheet.has_decimal_point else self._decide(DECIMAL, numbers))
        order = self.options.date_order or self._decide(DATE_ORDER, times)
        values: dict[str, pl.Series] = {}
        for source, column in numbers.items():
            self._number(source, column, mark, values)
        values |= self._instants({s.field.name: t for s, t in times.items() if isinstance(t, TimeText)}, order)
        values |= {s.field.name: self._word(s) for s in sources if s not in numbers and s not in times}
        fields: dict[str, pl.Series | pl.Expr] = {}
        for name, field in self.table.fields.items():
            default = pl.lit(self.table.defaults.get(name), field.dtype)
            fields[name] = default if name not in values else values[name].fill_null(default)
        return fields

    def _unread(self, name: str, text: pl.Series, value: pl.Series, message: str) -> None:
        """Reports the cells that have text but no value."""
        if value.null_count() > text.null_count():
            at = (value.is_null() & text.is_not_null()).arg_true()
            if name in ("end", "retired"):
                at = at.filter(~text.gather(at).str.contains(_NEVER))
            if at.len():
                explain = unknown_words if self.table.fields[name].type in ("word", "boolean") else unread_cells
                advice = explain(self.table, self.options, name, text.gather(at).unique(maintain_order=True))
                self._report(at, name, f"{message} {advice}".strip(), text)

    def _number(self, source: Source, column: Readable, mark: str, values: dict[str, pl.Series]) -> None:
        name, number = source.field.name, column.under(mark)
        kind = "whole number" if source.field.type == "count" else "number"
        self._unread(
            name, column.text, number, f'Not a {kind} (decimal = "{mark}" here). Write digits alone, with no unit.'
        )
        if name in values:  # the same quantity in two units
            message = f'This disagrees with the column "{source.header}". Correct one, or choose one with columns.'
            self._report((values[name] - number).abs() > 0.02 * number.abs(), name, message, self.written[name])
            number = values[name].fill_null(number)
        values[name] = number

    def _word(self, source: Source) -> pl.Series:
        text, field = self._text(source), source.field
        if field.type == "word":
            words = {fold(word.replace("_", "")): word for word in field.words}
            value = recode(text, lambda v: words.get(fold(v.replace("_", "").replace("-", ""))), pl.String)
            self._unread(field.name, text, value, f"Not one of {', '.join(field.words)}.")
            return value
        if field.type == "boolean":
            value = recode(text, lambda v: _BOOLEANS.get(fold(v)), pl.Boolean)
            self._unread(field.name, text, value, "Not true or false; nor 1, 0, yes or no.")
            return value
        if field.type == "distribution":
            parsed, faults = {}, {}
            for written in text.drop_nulls().unique():
                try:
                    parsed[written] = str(parse_distribution(written))
                except ValueError as fault:
                    faults[written] = str(fault)
            messages = recode(text, faults.get, pl.String)
            self._report(messages.is_not_null(), field.name, messages, text)
            return recode(text, parsed.get, pl.String)
        if field.type == "id" and text.str.starts_with("#").any():
            self._report(text.str.contains(SHEET_ERROR), field.name, SHEET_ERROR_MEND, text)
        if field.type != "text" and not self.sheet.has_plain_spaces:  # names that look the same are the same
            return recode(text, lambda name: re.sub(r"\s", " ", unicodedata.normalize("NFC", name)), pl.String)
        return text

    def _instants(self, times: dict[str, TimeText], order: str) -> dict[str, pl.Series]:
        found: dict[str, pl.Series] = {}
        passes = (partial(to_instants, column.under(order), column.offsets, self.timezone) for column in times.values())
        in_zone = Together.over(self.cells.height, self.threads)(*passes)
        for (name, column), instants in zip(times.items(), in_zone, strict=True):
            local = column.under(order)
            self._unread(name, column.text, local, "Not a real date and time. Write it like 2024-03-31 14:30.")
            self._report(
                column.serial_rows.head(1),
                name,
                "Numbers in this column are read as Excel's days since 1900. Format them as dates to be sure.",
                column.text,
                "date-as-number",
            )
            found[name] = self._settle_clock_changes(name, instants, found.get("start"), column.text)
        return {name: value.cast(DTYPES["time"]) for name, value in found.items()}

    def _settle_clock_changes(
        self, name: str, instants: Instants, start: pl.Series | None, text: pl.Series
    ) -> pl.Series:
        at, first = instants.unclear, instants.first
        if at.is_empty():
            return first
        is_repeated = instants.shift > 0
        is_second = pl.repeat(False, len(at), eager=True)
        if name == "end" and start is not None:
            is_second = (first.gather(at) < start.gather(at)).fill_null(False)
        elif name in self.table.key:  # an hourly series lists the repeated hour twice
            others = [
                self.written[key].gather(at).alias(key) for key in self.table.key if key != name and key in self.written
            ]
            is_second = (
                ~pl.DataFrame([first.gather(at).alias(name), *others])
                .select(pl.struct(pl.all()).is_first_distinct())
                .to_series()
            )
        is_second &= is_repeated
        change = f"as clocks change in {self.timezone}"
        for where, message in (
            (~is_repeated, f"This time never happened, {change}; it is read with the offset from before the change."),
            (is_repeated & ~is_second, f"This time happened twice, {change}; it is read as the first."),
            (is_second, f"This time happened twice, {change}; it is read as the second."),
        ):
            self._report(at.filter(where), name, message + " Write an offset to be exact.", text, "clock-change")
        later = at.filter(is_second)
        return first.scatter(later, first.gather(later) + instants.shift.filter(is_second))
