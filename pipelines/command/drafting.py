"""The settings that `gridrel init` can infer from the logs in a folder."""

import fnmatch
import glob
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

import polars as pl

from pipelines.ingest.columns import ColumnMatch, is_data, seek
from pipelines.ingest.formats import read_sheets
from pipelines.ingest.guessing.fields import Choice, Guess, guess_field, together
from pipelines.ingest.guessing.pace import are_rows_a_minute_apart, main_window
from pipelines.ingest.guessing.profile import Profile, profiles_of
from pipelines.ingest.guessing.tables import guess_table
from pipelines.ingest.guessing.vocabulary import meaning, meanings, says_planned, words_for_no_end
from pipelines.ingest.parse import FILE_STEM, ParsedSheet
from pipelines.ingest.rows import drop_fillers
from pipelines.ingest.sheet import Sheet, Unreadable
from pipelines.ingest.sources.discovery import EXTENSION, data_files, find_files
from pipelines.ingest.sources.files import File
from schemas.fields import field as field_named
from schemas.inputs import INPUTS
from schemas.mends import toml_key, toml_value
from schemas.names import fold, fold_header
from schemas.problems import InputError
from schemas.settings import Settings, TableSettings
from schemas.tables import InputTable

_LOGS = ("outages", "interruptions", "sags")
_UNASKED = ("location_id", "event_id", "available_mw", "origin")  # offered at most: each changes how rows are counted
_OFFERED = 3  # guesses for a field that cannot be told


@dataclass
class Section:
    """A table's settings, and the comments that follow them: the choices that are left to the user."""

    table: str
    settings: dict[str, Any] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)

    def offer(self, question: str, *choices: dict[str, Any]) -> None:
        self.comments += [question, *(line for choice in choices for line in _lines(choice))]

    def lines(self) -> list[str]:
        if not (self.settings or self.comments):
            return []
        return ["", f"[tables.{self.table}]", *_lines(self.settings), *(f"# {line}" for line in self.comments)]


@dataclass
class Draft:
    sections: list[Section] = field(default_factory=list)
    window: tuple[date, date] | None = None
    merges_minutes: bool = False  # one outage goes on in rows that are a minute apart
    lacks_customers_served: bool = False


def _lines(settings: dict[str, Any], within: str = "") -> Iterator[str]:
    """A line an entry, so that a choice can be added by removing its #."""
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _lines(value, f"{within}{toml_key(key)}.")
        else:
            yield f"{within}{toml_key(key)} = {toml_value(value)}"


def _numbered(width: int) -> list[str]:
    """The header of a file that has none."""
    return [f"column {at + 1}" for at in range(width)]


def _sheet(folder: Path, file: str, table: str) -> Sheet | None:
    """None for a file that holds no table."""
    limits, options = Settings().limits, TableSettings()
    with suppress(Unreadable, OSError):
        data = File(folder, file).fetch(limits)
        sheet = read_sheets(data, seek(INPUTS[table], options), limits)[0]
        if is_data(sheet.header):
            options = TableSettings(header=_numbered(len(sheet.header)))
            sheet = read_sheets(data, seek(INPUTS[table], options), limits)[0]
        if any(sheet.header):
            list(drop_fillers(sheet, {}))
            return sheet
    return None


class _Log:
    """One table's files, and what their columns may hold. The first file stands for all."""

    def __init__(self, table: str, files: list[str], sheet: Sheet, register: Collection[str]) -> None:
        self.schema, self.files, self.sheet, self.section = INPUTS[table], files, sheet, Section(table)
        if sheet.header == _numbered(len(sheet.header)):
            self.section.settings["header"] = sheet.header
        match = ColumnMatch(self.schema, TableSettings(), sheet, files[0])
        self.columns = profiles_of(dict(enumerate(sheet.header)), sheet.cells)
        self.spare = [column for column in self.columns if column.at in match.unused]
        by_position = {column.at: column for column in self.columns}
        self.named = {name: by_position[sources[0].positions[0]] for name, sources in match.sources.items()}
        wanted = [name for name in self.schema.fields if name not in self.named]
        self.choices = guess_table(self.schema, wanted, self.spare, self.named.get("start"), register)

    def has(self, name: str) -> bool:
        return name in self.named or bool(self.choices.get(name, Choice()).guesses)

    def is_one(self) -> bool:
        """Whether the file has what a log of this kind must have. Hourly MW with no end is a series, not a log."""
        if self.schema.name != "outages":
            needed = ("customers",) if self.schema.name == "interruptions" else ("residual_pu", "duration_ms")
            return all(map(self.has, ("start", *needed)))
        is_series = not any(map(self.has, self.schema.one_of)) and any(
            c.says("load|demand|[kmg]w") for c in self.columns
        )
        return self.has("start") and (self.has("equipment_id") or len(self.files) > 1) and not is_series

    def column(self, name: str) -> Profile | None:
        guess = self.choices.get(name, Choice()).sure
        return guess.columns[-1] if guess else self.named.get(name)


def _path(stack: list[str], present: list[str]) -> list[str]:
    """A glob where one matches just these files, so that next month's is read too."""
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*stack, strict=False))
    prefix = re.sub(r"[0-9][0-9_ .-]*$", "", "".join(letters[0] for letters in shared))
    pattern = f"{glob.escape(prefix)}*{Path(stack[0]).suffix}"
    return [pattern] if prefix and len(stack) > 1 and fnmatch.filter(present, pattern) == stack else stack


def _find_logs(folder: Path, files: dict[str, list[str]], register: Collection[str]) -> dict[str, _Log]:
    """Those named like a log; and of the other files, the stack with one header and the most rows of each kind."""
    logs = {}
    for table in (table for table in (*_LOGS, "state_log") if table in files):
        if sheet := _sheet(folder, files[table][0], table):
            log = _Log(table, files[table], sheet, register)
            if table == "outages" and not log.column("equipment_id") and "interruptions" not in files:
                of_customers = _Log("interruptions", files[table], sheet, register)  # which are called outages too
                of_customers.section.settings["path"] = files[table]
                log = of_customers if of_customers.is_one() else log
            logs[log.schema.name] = log
    taken = {name for names in files.values() for name in names}
    stacks: dict[tuple[str, ...], list[str]] = defaultdict(list)
    sheets: dict[tuple[str, ...], Sheet] = {}
    for name in data_files(folder):
        if name not in taken and EXTENSION.search(name) and (sheet := _sheet(folder, name, "outages")):
            stacks[header := tuple(map(fold_header, sheet.header))].append(name)
            if header not in sheets or sheet.cells.height > sheets[header].cells.height:
                sheets[header] = sheet
    for header in sorted(stacks, key=lambda header: -sheets[header].cells.height):
        candidates = (_Log(table, stacks[header], sheets[header], register) for table in reversed(_LOGS))
        for log in islice(filter(_Log.is_one, candidates), 1):
            if log.schema.name not in files:
                log.section.settings["path"] = _path(log.files, data_files(folder))
                logs.setdefault(log.schema.name, log)
    return logs


def _in_units(guess: Guess) -> list[dict[str, Any]]:
    """A choice for each unit that a column with none may be in."""
    usual = [name for name in guess.field.spellings() if name.endswith(("_h", "_min", "_s", "_ms", "_mw", "_kw"))]
    return [{"columns": {name: guess.headers}} for name in usual or [guess.spelling]]


def _map_columns(log: _Log) -> None:
    section, schema, sure = log.section, log.schema, []
    has_span = "end" in log.named or (not log.column("end") and any(name in log.named for name in schema.one_of))
    for name, choice in log.choices.items():
        if not choice.guesses or (name in schema.one_of and has_span):
            continue
        if choice.sure and choice.sure.lacks_unit:
            section.offer(f"Choose the unit of {toml_value(choice.sure.headers)}:", *_in_units(choice.sure))
        elif choice.sure and name not in _UNASKED:
            sure.append(choice.sure)
            has_span = has_span or name in schema.one_of
        else:
            offers = [{"columns": {guess.spelling: guess.headers}} for guess in choice.guesses[:_OFFERED]]
            section.offer(f"{'Choose' if name in schema.required else 'If one is right, choose'} the {name}:", *offers)
    # Those that are read by their own names need no mapping, but may have words for "not over yet".
    spans = [log.named[name] for name in schema.one_of if name in log.named]
    open_words = [text for column in spans for text in words_for_no_end(column.distinct)]
    section.settings |= together(sure)
    if missing := list(dict.fromkeys([*section.settings.get("missing", ()), *open_words])):
        section.settings["missing"] = missing
    if "equipment_id" in schema.required and not log.column("equipment_id") and len(log.files) > 1:
        section.offer("If each file is named after its asset:", {"columns": {"equipment_id": FILE_STEM}})
    if lacking := [name for name in schema.required if not log.has(name)]:
        section.comments.append(f"No column looks like {' or '.join(lacking)}: name it in columns.")


def _map_kinds(log: _Log) -> None:
    """Every word of the whole column, as a rare one would refuse the run."""
    if "kind" not in log.schema.fields:
        return
    kind = log.schema.fields["kind"]
    column = log.column("kind")
    if column is None and not log.has("kind"):
        planned = (c for c in log.columns if any(map(says_planned, meanings(kind, c))))
        if column := next(planned, None):
            words = log.sheet.cells[str(column.at)].drop_nulls().unique().sort()
            values = {text: "planned" if says_planned(text) else "forced" for text in words}
            log.section.offer("To tell planned work by this column, take both:", {"columns": {"kind": column.header}})
            log.section.comments.append(f"values.kind = {toml_value(values)}")
    elif column:
        words = log.sheet.cells[str(column.at)].drop_nulls().unique().sort().head(100)
        told = {text: meaning(kind, text, column.header) for text in words if fold(text) not in kind.words}
        if known := {text: word for text, word in told.items() if word}:
            log.section.settings["values"] = {"kind": known}
        if unknown := {text: "forced" for text, word in told.items() if not word}:
            log.section.offer('Say of each word whether it is "forced" or "planned":', {"values": {"kind": unknown}})


def _register(log: _Log) -> Section | None:
    """`equipment` from the log itself, for the capacities without which a derate is not told from a full outage."""
    lost, asset = log.column("lost_mw"), log.choices.get("equipment_id", Choice()).sure
    if lost is None or lost.numbers is None or not log.column("equipment_id"):
        return None
    capacities = guess_field(field_named("capacity_mw"), "equipment", [c for c in log.spare if c is not lost]).guesses
    # No asset loses more than it has.
    holds = {guess: (lost.numbers <= guess.columns[0].numbers).sum() for guess in capacities}
    if not holds or max(holds.values()) < 0.95 * lost.numbers.count():
        return None
    capacity = max(holds, key=holds.__getitem__)
    columns = ({"equipment_id": asset.headers} if asset else {}) | {capacity.spelling: capacity.headers}
    files = {"path": log.files} | {
        key: value for key, value in log.section.settings.items() if key in ("path", "header")
    }
    return Section("equipment", {**files, "columns": columns, "distinct": True})


def _times(log: _Log, folder: Path) -> list[pl.DataFrame]:
    """Each file's assets, starts and ends, whatever else is left to choose; none where the dates cannot be read yet."""
    schema = InputTable(log.schema.name, "", required=("start",), optional=("equipment_id", "end"))
    columns = {
        name: headers for name, headers in log.section.settings.get("columns", {}).items() if name in schema.fields
    }
    options = TableSettings(columns=columns)
    try:
        sheets = [log.sheet] if len(log.files) == 1 else (_sheet(folder, name, schema.name) for name in log.files)
        return [ParsedSheet(schema, options, "UTC", sheet, log.files[0]).rows for sheet in sheets if sheet]
    except Unreadable:
        question = "The dates do not tell whether the day or the month is first. Choose:"
        log.section.offer(question, {"date_order": "dmy"}, {"date_order": "mdy"})
    except InputError:
        pass  # the start is still to be chosen
    return []


def draft_study(folder: Path) -> Draft:
    """Nothing here is refused: what cannot be read is left for `gridrel check` to explain."""
    files, _ = find_files(folder, Settings())
    register: list[str] = []
    if "equipment" in files and (sheet := _sheet(folder, files["equipment"][0], "equipment")):
        ids = _Log("equipment", files["equipment"], sheet, ()).column("equipment_id")
        register = sheet.cells[str(ids.at)].drop_nulls().to_list() if ids else []
    draft, starts = Draft(), []
    for table, log in _find_logs(folder, files, register).items():
        _map_columns(log)
        _map_kinds(log)
        draft.sections.append(log.section)
        if table == "outages" and log.column("lost_mw") and files.keys().isdisjoint(("equipment", "units")):
            if section := _register(log):
                draft.sections.append(section)
            else:
                log.section.comments.append("lost_mw needs each asset's capacity_mw: add equipment.csv.")
        draft.lacks_customers_served |= table == "interruptions" and files.keys().isdisjoint(("locations", "served"))
        if parsed := _times(log, folder):
            rows = pl.concat(parsed)
            starts.append(rows["start"].drop_nulls())
            draft.merges_minutes |= table == "outages" and are_rows_a_minute_apart(rows)
    windows = [main_window(times) for times in starts if times.len()]
    if windows and (first := max(start for start, _ in windows)) < (after := min(end for _, end in windows)):
        draft.window = first, after  # a time that any log does not cover would count as free of events
    return draft
