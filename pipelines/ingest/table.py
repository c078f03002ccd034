"""One input table: its sheets parsed, stacked and validated."""

import weakref
from functools import partial

import polars as pl

from pipelines.ingest import matrix
from pipelines.ingest.log_forms import with_implied_ends
from pipelines.ingest.origin import Origin
from pipelines.ingest.parse import FINGERPRINT, ParsedSheet
from pipelines.ingest.sheet import recode
from schemas.mends import mend
from schemas.names import fold, fold_header
from schemas.problems import FILE, ROW, errors, gather, problem, problems_at
from schemas.settings import TableSettings
from schemas.tables import InputTable
from schemas.validation import input_problems, repeated_hashes
from transforms.together import Together

_MICROSECONDS = {"h": 3.6e9, "min": 6e7}


class Table:
    """`rows` still holds the bad rows, so that one fault is not reported again by every check that follows."""

    def __init__(self, schema: InputTable, options: TableSettings, sheets: list[ParsedSheet]) -> None:
        self.schema, self.name, self.options = schema, schema.name, options
        self.overruled: pl.DataFrame | None = (
            None  # the rows that `distinct` left out, and in `kept` the one that stayed
        )
        self.origins = {
            sheet.file: Origin(
                sheet.rows[ROW],
                {name: found[0].header for name, found in sheet.match.sources.items()},
                sheet.written,
                frozenset(name for name, found in sheet.match.sources.items() if found[0].factor != 1),
            )
            for sheet in sheets
        }
        headers = {fold_header(header) for sheet in sheets for header in sheet.match.unused.values()}
        self._unread_keys = [f.name for f in schema.unread if f.name in schema.key and fold_header(f.name) in headers]
        self.problems = [found for sheet in sheets for found in sheet.problems]
        parts = [matrix.spread(sheet) if schema.is_matrix else (sheet.rows, []) for sheet in sheets]
        self.rows = pl.concat([rows for rows, _ in parts], how="diagonal")
        if schema.unread:
            self.rows = self.rows.with_columns(pl.lit(None, field.dtype).alias(field.name) for field in schema.unread)
        self.rows = self.rows.with_columns(schema.readings)
        self.problems += [found for _, problems in parts for found in problems]
        if self.rows.is_empty():
            is_filtered = any(sheet.sheet.cells.height for sheet in sheets)
            message = (
                "No row is left after keep. Check its values."
                if is_filtered
                else "The table has no rows. Export it again, or remove it."
            )
            code = "bad-input"
            if schema.is_log and not is_filtered:
                message = "The log has no rows, so its figures come out as if nothing had happened. Export it again."
                code = "empty-log"
            if is_filtered or not schema.may_be_empty:
                self.problems.append(problem(message, code=code, table=self.name, file=sheets[0].file))
        self._key = [name for name in schema.key if self.rows[name].count()]
        if options.distinct and not schema.is_log:
            self._keep_first()
        self.size = self.rows.height
        of_cells, repeated = Together.over(self.size, sheets[0].threads)(
            partial(list, input_problems(schema, self.rows)),
            lambda: repeated_hashes(self.rows[FINGERPRINT]) if schema.is_log else None,
        )
        self.problems += of_cells
        if schema.duration:
            endless = [sheet.file for sheet in sheets if sheet.match.sources.keys().isdisjoint(schema.one_of)]
            self.rows = with_implied_ends(self.rows, schema, options, sheets[0].timezone, endless)
            self._complete_ends(schema.duration)
        if schema.is_log:
            self._drop_repeats(repeated)
        self._parsed = weakref.ref(self.rows)

    @property
    def is_as_parsed(self) -> bool:
        """False once a name has been respelt, or a bad row dropped."""
        return self._parsed() is self.rows

    def report(self, where: pl.Expr, column: str | None, message: str | pl.Expr, code: str = "bad-input") -> None:
        self.problems.append(problems_at(self.rows.filter(where), self.name, column, message, code))

    def _keep_first(self) -> None:
        """Spellings that differ only by case, spaces or accents are one key: a log has them, where a register would
        not.
        """
        keys = self.rows.select(self._key or list(self.schema.fields))
        keys = pl.DataFrame([recode(key, fold, pl.String) if key.dtype == pl.String else key for key in keys])
        kept_at = keys.with_row_index("_at").select(pl.col("_at").first().over(keys.columns)).to_series()
        is_first = kept_at == pl.int_range(len(kept_at), eager=True)
        first = self.rows.filter(is_first)
        self.overruled = self.rows.with_columns(kept=self.rows[kept_at].to_struct()).filter(~is_first)
        dropped = self.overruled.select(file=pl.col(FILE).cast(pl.String), row=pl.col(ROW).cast(pl.Int64))
        self.problems = [gather(self.problems).join(dropped, on=["file", "row"], how="anti", maintain_order="left")]
        self.rows = first

    def _complete_ends(self, duration: str) -> None:
        unit = self.schema.fields[duration]
        start, end = pl.col("start"), pl.col("end")
        self.report(end < start, "end", "It ends before it starts. Correct the start or the end.")
        if self.rows[duration].count():
            length = pl.when(pl.col(duration).is_between(0, unit.at_most)).then(
                pl.col(duration) * _MICROSECONDS[str(unit.unit)]
            )
            elapsed = (end - start).dt.total_microseconds()
            differs = (elapsed >= 0) & (
                (elapsed - length).abs() > 0.02 * length + 0.06 * _MICROSECONDS[str(unit.unit)] + 6e7
            )
            self.report(
                differs,
                duration,
                "This is not the time from start to end; the end is used. Correct either.",
                "duration-disagrees",
            )
            self.rows = self.rows.with_columns(
                end.fill_null(start + length.round().cast(pl.Int64).cast(pl.Duration("us")))
            )
        self.rows = self.rows.drop(duration)

    def _drop_repeats(self, repeated: pl.Series) -> None:
        """Rows identical in every column of the file, among those whose fingerprints are `repeated`."""
        if repeated.len():
            rows = self.rows.with_row_index()
            same = pl.struct(pl.exclude("index", FILE, ROW))
            again = (
                rows.filter(pl.col(FINGERPRINT).is_in(repeated.implode()))
                .with_columns(first=pl.col("index").first().over(same))
                .filter(pl.col("index") != pl.col("first"))
            )
            original = self.rows[again["first"]]
            message = pl.format(
                "The same as row {} of {}; it counts once.", original[ROW], original[FILE].cast(pl.String)
            )
            self.problems.append(problems_at(again, self.name, None, message, "row-repeated"))
            self.rows = rows.filter(~pl.col("index").is_in(again["index"].implode())).drop("index")
        self.rows = self.rows.drop(FINGERPRINT)

    def check(self) -> None:
        """The checks that must wait until spellings are settled."""
        for rule in self.schema.rules:
            self.report(rule.is_broken, rule.column, rule.message)
        self._check_key()

    def _check_key(self) -> None:
        """Every row of a clash is bad, unless they agree: nothing says which is right."""
        if not self._key or repeated_hashes(self.rows.select(self._key).hash_rows()).is_empty():
            return
        key, whole = pl.struct(self._key), pl.struct(pl.exclude(FILE, ROW))
        rows = self.rows.filter(key.is_duplicated() & pl.any_horizontal(pl.col(self._key).is_not_null()))
        rows = rows.with_columns(is_bad=~key.is_first_distinct() | (whole.n_unique().over(key) > 1)).with_columns(
            rows=pl.col(ROW).head(6).cast(pl.String).str.join(", ").over(key)
        )
        advice = f"Keep one; or, to keep the first: {mend(f'tables.{self.name}', self.options, distinct=True)}"
        if "time" in self._key:
            advice = (
                f"Keep one. If the series ignores daylight saving, give [tables.{self.name}] a fixed timezone "
                'such as "Etc/GMT+5".'
            )
        if self._unread_keys:
            advice = f"{self.schema.why_unread(self._unread_keys[0])} Add that table."
        message = pl.format(f"Rows {{}} have the same {' and '.join(self._key)}. {advice}", "rows")
        self.problems.append(problems_at(rows.filter("is_bad"), self.name, self._key[-1], message))

    def drop_bad_rows(self) -> None:
        bad = errors(gather(self.problems)).select(
            pl.col("file").cast(pl.Categorical).alias(FILE), pl.col("row").cast(pl.UInt32).alias(ROW)
        )
        if bad.height:
            self.rows = self.rows.join(bad, on=[FILE, ROW], how="anti", maintain_order="left")

    def as_written(self) -> pl.DataFrame:
        """The problems, under the file's own headers and with its own text; one error for a cell."""
        problems = gather(self.problems)
        if self.schema.is_matrix:
            problems = matrix.as_cells(problems, self.rows)
        problems = problems.filter(
            (pl.col("severity") != "error")
            | pl.col("row").is_null()
            | pl.struct("file", "row", "column", "severity").is_first_distinct()
        )
        parts = []
        for (file, column), part in problems.partition_by("file", "column", as_dict=True).items():
            origin = self.origins.get(file)
            # A problem of the header, or of the whole file, has the file's own name for the column already.
            if origin and column in origin.texts and origin.holds(part["row"]):
                part = part.with_columns(column=pl.lit(origin.headers[column]), value=origin.text(column, part["row"]))
            parts.append(part)
        return gather(parts).sort("file", "row", maintain_order=True)
