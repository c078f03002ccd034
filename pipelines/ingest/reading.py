"""The sheets of a study, gathered into validated tables, or into a refusal that lists every problem."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from pipelines.ingest import references
from pipelines.ingest.carrying import split_carried
from pipelines.ingest.circuit_tables import add_circuits, settle_circuits
from pipelines.ingest.column_uses import input_columns
from pipelines.ingest.columns import ColumnMatch
from pipelines.ingest.doubts import doubt_sheets
from pipelines.ingest.doubts.identity import doubt_names
from pipelines.ingest.formats.frames import frame_sheet
from pipelines.ingest.imported import logged_strangers, with_implied
from pipelines.ingest.importers.importer import Imported
from pipelines.ingest.limits import check_rows
from pipelines.ingest.log_forms import settled_interruptions
from pipelines.ingest.origin import Origin, as_written
from pipelines.ingest.parse import ParsedSheet
from pipelines.ingest.provenance import log_digests
from pipelines.ingest.settings import zone_problems
from pipelines.ingest.sheet import Sheet, Unreadable
from pipelines.ingest.switched import switched_systems, tables_to_read, unknown_meshed
from pipelines.ingest.system_tables import SYSTEM_IMPORTERS, add_systems, private_tables
from pipelines.ingest.table import Table
from pipelines.ingest.unbuilt import partial_projects, split_unbuilt
from pipelines.running.threads import thread_count
from schemas.inputs import INPUTS
from schemas.mends import mend
from schemas.problems import FILE, ROW, InputError, errors, gather, problem, refuse_errors, warning
from schemas.settings import Settings, TableSettings
from schemas.tables import InputTable


@dataclass
class Study:
    settings: Settings
    tables: dict[str, pl.DataFrame]
    problems: pl.DataFrame  # warnings, and the errors of skipped rows
    inputs: list[dict[str, Any]]  # for the manifest: each file as it was read
    origins: dict[tuple[str, str], Origin] = field(default_factory=dict)  # by table and file
    columns: pl.DataFrame = field(default_factory=input_columns)  # what was made of each column of each file
    whole: dict[str, pl.DataFrame] = field(default_factory=dict)  # as written, where `tables` lacks unbuilt assets
    carried: dict[str, pl.DataFrame] = field(default_factory=dict)  # the columns of `carry`, row for row
    switched: list[str] = field(default_factory=list)  # the networks that `feeders` takes from the other analyses
    digests: dict[str, str] = field(default_factory=dict)  # of the tables whose files' digests stand for their rows
    private: dict[str, pl.DataFrame] = field(default_factory=dict)  # what an importer gives beyond the input tables


class Reading:
    """Collects the problems of all files, so that one refusal lists them all."""

    def __init__(self, settings: Settings, present: Collection[str], problems: Iterable[pl.DataFrame] = ()) -> None:
        self.schemas = tables_to_read(present, settings)
        self.settings, self.problems = settings, [*problems, *zone_problems(settings)]
        self.sheets: dict[str, list[ParsedSheet]] = defaultdict(list)  # by table
        self.elements: dict[str, list[pl.DataFrame]] = defaultdict(list)  # of tables that have no fields to check
        self.system_files: dict[tuple[str, str], str] = {}  # by importer and system
        self.circuits: list[Imported] = []  # the study's own rows are laid over theirs
        self.systems: dict[str, Imported] = {}  # by importer: a MATPOWER case, a PRAS file
        self.failed: set[str] = set()

    @contextmanager
    def guard(self, table: str, file: str) -> Iterator[None]:
        try:
            yield
            return
        except Unreadable as fault:
            place = {"row": fault.row, "column": fault.column, "value": fault.value}
            self.problems.append(problem(str(fault), table=table, file=file, **place))  # type: ignore[arg-type]
        except InputError as refusal:
            self.problems.append(refusal.problems)
        self.failed.add(table)

    def options(self, table: str) -> TableSettings:
        return self.settings.tables.get(table, TableSettings())

    def add(self, name: str, files: Mapping[str, Callable[[], list[Sheet]]], is_borrowed: bool = False) -> None:
        """`is_borrowed`: the file is only named like this table, and is another's unless it has this one's columns."""
        options, parsed = self.options(name), self.sheets[name]
        rows = 0
        for file, read in files.items():
            if rows > self.settings.limits.max_rows:
                break
            with self.guard(name, file):
                for sheet in read():
                    if is_borrowed and ColumnMatch(INPUTS[name], options, sheet, file).lacks_columns:
                        continue
                    rows += sheet.cells.height
                    check_rows(self.settings.limits, rows, "With this file the table has")
                    label = f"{file} [{sheet.name}]" if sheet.name else file
                    with self.guard(name, label):
                        parsed.append(self._parse(self.schemas[name], options, sheet, label))

    def add_foreign(self, importer: str, file: str, read: Callable[[], Imported]) -> None:
        """The tables of another program's file join the study's own."""
        with self.guard(importer, file):
            imported = read()
            if imported.system and (other := self.system_files.setdefault((importer, imported.system), file)) != file:
                raise Unreadable(f"{other} has the same stem, which names the system. Rename one.")
            self.problems += imported.problems
            if importer == "circuits":
                self.circuits.append(imported)
                return
            if importer in SYSTEM_IMPORTERS:
                if self.systems.setdefault(importer, imported) is not imported:
                    raise Unreadable(
                        f"A study has one such file. Give it alone as the path, under [tables.{importer}]."
                    )
                return
            for name, rows in imported.tables.items():
                if INPUTS[name].is_xml:
                    self.elements[name].append(rows)
                    continue
                for part in rows.sort(ROW, maintain_order=True).partition_by(FILE):
                    sheet = frame_sheet(part.drop(FILE, ROW))
                    sheet.cells = sheet.cells.with_columns(part[ROW].cast(pl.UInt32))
                    self.sheets[name].append(self._parse(INPUTS[name], TableSettings(), sheet, part[FILE][0]))

    def _parse(self, schema: InputTable, options: TableSettings, sheet: Sheet, file: str) -> ParsedSheet:
        study = self.settings.study
        return ParsedSheet(schema, options, study.timezone, sheet, file, thread_count(study.threads))

    def _stack(self) -> tuple[dict[str, Table], pl.DataFrame]:
        """The tables, and `input_columns`. The sheets' text, which is most of the memory, is then let go."""
        sheets = {name: self.sheets.pop(name) for name in INPUTS if self.sheets[name]}
        tables = {name: Table(self.schemas[name], self.options(name), stack) for name, stack in sheets.items()}
        doubt_sheets(tables, sheets)
        return tables, input_columns(sheet for stack in sheets.values() for sheet in stack)

    def _offer_skipping(self, tables: Mapping[str, Table]) -> Iterator[pl.DataFrame]:
        """Where all that is wrong is a few rows of a long log."""
        bad = errors(gather(self.problems)).select("table", "file", "row").unique()
        logs = {name: table.size for name, table in tables.items() if table.schema.is_log}
        are_rows_of_logs = bad["table"].is_in(list(logs)).all() and not any(column.has_nulls() for column in bad)
        if are_rows_of_logs and not self.failed and bad.height <= sum(logs.values()) / 100:
            message = f"The bad rows are {bad.height:,} of {sum(logs.values()):,}, and the rest can be published. "
            yield warning(message + mend("study", self.settings.study, bad_rows="skip"), code="rows-may-be-skipped")

    def finish(self, inputs: list[dict[str, Any]]) -> Study:
        tables, columns = self._stack()
        skips = self.settings.study.bad_rows == "skip"
        has_register = "equipment" in tables
        tables, clashes = add_systems(tables, self.systems, self.schemas["equipment"])
        self.problems += clashes
        if self.circuits:
            self.problems += add_circuits(tables, self.circuits)
        references.unify_labels(tables)
        if "equipment" in tables:
            tables["equipment"].check()
            if skips:
                tables["equipment"].drop_bad_rows()
        # The assets of other programs' files make no register: with none, the other tables may name any asset.
        imported = None if has_register else tables.pop("equipment", None)
        if imported:
            self.problems.append(imported.as_written())
        if self.failed.isdisjoint(("equipment", "circuits", *SYSTEM_IMPORTERS)):
            references.settle_assets(tables, imported if self.systems else None)
            references.check_derates(tables)
        doubt_names(tables)
        row_problems = []
        for table in tables.values():
            if table.name != "equipment":
                table.check()
            found = table.as_written()
            bad = errors(found).select("file", "row").unique()
            if bad.height and skips and not bad["row"].has_nulls() and bad.height <= table.size / 2:
                table.drop_bad_rows()
                row_problems.append(found)
                continue
            self.problems.append(found)
            if skips and bad.height > table.size / 2 > 0:
                message = (
                    f'{bad.height:,} of {table.size:,} rows are bad, and bad_rows = "skip" stops at half. Mend them.'
                )
                self.problems.append(problem(message, table=table.name, file=bad["file"].sort()[0]))
        problems = gather(self.problems + row_problems)
        if errors(gather(self.problems)).height:
            raise InputError(gather([problems, *self._offer_skipping(tables)]))
        is_skipped = pl.col("severity") == "error"
        problems = problems.with_columns(
            pl.col("message") + pl.when(is_skipped).then(pl.lit(" The row was skipped.")).otherwise(pl.lit(""))
        )
        rows = {name: table.rows for name, table in tables.items()}
        if (log := rows.get("interruptions")) is not None:
            rows["interruptions"] = settled_interruptions(log, rows.get("locations"), self.options("interruptions"))
        if "equipment" not in rows and (implied := references.implied_equipment(rows)) is not None:
            rows["equipment"] = implied
        if imported:
            rows["equipment"] = with_implied(imported.rows, rows.get("equipment"))
            problems = gather([problems, logged_strangers(rows, imported.rows, bool(self.circuits))])
        if self.circuits:
            rows, of_banks = settle_circuits(rows, self.settings)
            problems = gather([problems, of_banks])
        rows |= {name: pl.concat(parts) for name, parts in self.elements.items()}
        origins = {(name, file): o.lasting() for name, table in tables.items() for file, o in table.origins.items()}
        refuse_errors(unknown_meshed(rows, self.settings))
        circuits = [system for importer, system in self.system_files if importer == "circuits"]
        switched = switched_systems(rows, circuits, self.settings)
        today, whole, of_unbuilt = split_unbuilt(rows)
        problems = gather([problems, partial_projects(problems), as_written(of_unbuilt, origins, rows)])
        if errors(of_unbuilt).height:
            raise InputError(problems)
        intact = [table for name, table in tables.items() if today.get(name) is rows[name]]
        digests = log_digests(intact, inputs, self.settings.study.timezone)
        (today, carried), (whole, _) = split_carried(today), split_carried(whole)
        private = private_tables(self.systems)
        return Study(
            self.settings, today, problems, inputs, origins, columns, whole, carried, switched, digests, private
        )
