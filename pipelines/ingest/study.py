"""Reads a study, from a folder or from frames: its settings, and then each table's sources."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from pipelines.ingest.columns import seek
from pipelines.ingest.confinement import OUTSIDE, Served
from pipelines.ingest.formats import read_sheets
from pipelines.ingest.formats.frames import frame_sheet
from pipelines.ingest.importers import IMPORTERS
from pipelines.ingest.importers.importer import ForeignFile, Imported
from pipelines.ingest.reading import Reading, Study
from pipelines.ingest.settings import FILE_NAME, build_settings, note_dotted_keys, parse_toml, toml_text
from pipelines.ingest.sheet import Unreadable
from pipelines.ingest.sources import Source
from pipelines.ingest.sources.discovery import any_case, find_files, local_bytes, settings_file
from pipelines.ingest.sources.files import File
from pipelines.ingest.sources.guards import overridden_sources, written_passwords
from pipelines.ingest.sources.places import sources_at
from pipelines.ingest.sources.snapshot import InputChanged, Snapshot
from pipelines.ingest.system_tables import SYSTEM_IMPORTERS
from pipelines.running.stages import SETTINGS, VALIDATE, Stage, Stages, reading_of
from schemas.inputs import INPUTS
from schemas.names import listing, suggest
from schemas.problems import FILE, InputError, gather, problem, refuse_errors
from schemas.settings import Settings, TableSettings

Foresee = Callable[[Settings, Mapping[str, int]], object]


def study_folder(folder: Path) -> Path:
    if folder.is_file() and folder.suffix == ".toml":
        folder = folder.parent
    if not folder.is_dir():
        raise InputError(
            problem("This is not a folder. Give the study's folder; gridrel init makes one.", file=str(folder))
        )
    return folder


def read_settings(snapshot: Snapshot, overrides: Mapping[str, Any] | None = None) -> Settings:
    text = ""
    if path := settings_file(snapshot.folder):
        try:
            text = snapshot.read(None, File(snapshot.folder, path.name), toml_text)
        except Unreadable as fault:
            raise InputError(problem(str(fault), file=path.name)) from None
    settings = build_settings(written := parse_toml(text.encode()), overrides)
    refuse_errors(overridden_sources(settings, written))
    note_dotted_keys(settings, text)
    return settings


def read_study(
    folder: Path,
    overrides: Mapping[str, Any] | None = None,
    served: Served | None = None,
    stages: Stages | None = None,
    foresee: Foresee | None = None,
) -> Study:
    """Raises `InputChanged`, in place of a study or a refusal, if a file was written to meanwhile.

    `foresee` is told the settings, and the bytes of each table's local files, before any table is read.
    """
    snapshot = Snapshot(study_folder(folder), served)
    try:
        study = _read_study(snapshot, overrides, stages or Stages(), foresee)
    except InputError:
        snapshot.confirm()  # half of a file is not bad input
        raise
    snapshot.confirm()
    return study


def _allowed_settings(snapshot: Snapshot, overrides: Mapping[str, Any] | None) -> Settings:
    settings = read_settings(snapshot, overrides)
    snapshot.limits = settings.limits
    if snapshot.served:
        snapshot.served.check_paths(snapshot.folder, settings)
    return settings


def _import(snapshot: Snapshot, settings: Settings, importer: str, source: Source) -> Imported:
    def fetch(file: str) -> bytes:
        if snapshot.served and not snapshot.served.allows(snapshot.folder / file):
            raise Unreadable(OUTSIDE, value=file)
        return snapshot.read(importer, File(snapshot.folder, file), bytes)

    def locate(file: str) -> str | None:
        if snapshot.served and not snapshot.served.allows(snapshot.folder / file):
            raise Unreadable(OUTSIDE, value=file)
        return any_case(snapshot.folder, file)

    options, data = settings.tables.get(importer, TableSettings()), snapshot.read(importer, source, bytes)
    return IMPORTERS[importer].read(ForeignFile(source.name, data, options, settings, fetch, locate))


def _read_table(snapshot: Snapshot, reading: Reading, table: str, files: Mapping[str, list[str]]) -> None:
    settings, sources = reading.settings, []
    with reading.guard(table, FILE_NAME):
        sources = snapshot.find(partial(sources_at, snapshot.folder, table, reading.options(table), files[table]))
    if table in IMPORTERS:
        for source in sources:
            reading.add_foreign(table, source.name, partial(_import, snapshot, settings, table, source))
        return
    parse = partial(read_sheets, sought=seek(INPUTS[table], reading.options(table)), limits=settings.limits)
    reads = {source.name: partial(snapshot.read, table, source, parse) for source in sources}
    is_borrowed = table not in settings.tables and any(
        files[table][0] in files.get(other, ()) for other in settings.tables
    )
    reading.add(table, reads, is_borrowed)


def _read_study(
    snapshot: Snapshot, overrides: Mapping[str, Any] | None, stages: Stages, foresee: Foresee | None
) -> Study:
    settings = stages.run(Stage(SETTINGS), partial(_allowed_settings, snapshot, overrides))
    files, problems = find_files(snapshot.folder, settings)
    if foresee:
        foresee(settings, {table: local_bytes(snapshot.folder, names) for table, names in files.items()})
    reading = Reading(settings, files, [*problems, *written_passwords(settings)])

    def read(table: str) -> None:
        _read_table(snapshot, reading, table, files)
        names = [f"{entry['file']} ({entry['bytes']:,} bytes)" for entry in snapshot.inputs if entry["table"] == table]
        stages.log(f"Read {listing(names) if names else 'nothing'}.")

    def validate() -> Study:
        if find_files(snapshot.folder, settings)[0] != files:
            raise InputChanged("A file came or went while the study was read.")
        were_read = pl.col("file").is_in([entry["file"] for entry in snapshot.inputs])  # as another file includes them
        reading.problems = [gather(reading.problems).remove(were_read, code="file-not-read", kind="unmatched")]
        study = reading.finish(snapshot.inputs)
        stages.log_tables("Checked", study.tables)
        stages.log_problems(study.problems, settings.study.accept)
        return study

    for table in files:
        stages.run(Stage(reading_of(table), after=[SETTINGS]), partial(read, table))
    return stages.run(Stage(VALIDATE, after=[reading_of(table) for table in files]), validate)


def study_from_frames(frames: Mapping[str, Any], written: Mapping[str, Any]) -> Study:
    """Tables in memory, pandas or polars, meet the same checks as files."""
    refuse_errors(
        problem(f"No such table.{suggest(name, INPUTS)}", table=name) for name in frames if name not in INPUTS
    )
    # Only the elements that `gridrel.read_study` gives, which carry their file, can stand for another program's file.
    elements = {name for name in frames if INPUTS[name].is_xml and FILE in frames[name].columns}
    elements -= set(SYSTEM_IMPORTERS)
    refuse_errors(
        problem("This table is read from files. Use run_direct.", table=name)
        for name in frames
        if name in IMPORTERS and name not in elements
    )
    reading = Reading(build_settings(written), frames)
    for name in filter(frames.__contains__, INPUTS):
        frame = frames[name]
        if name in elements:
            rows = frame if isinstance(frame, pl.DataFrame) else pl.from_pandas(frame)
            reading.elements[name].append(rows.cast({"parent": pl.Int64}))  # pandas has no null among integers
            continue
        if not isinstance(frame, pl.DataFrame):
            mixed = {column: "string" for column, dtype in frame.dtypes.items() if dtype == "object"}
            frame = pl.from_pandas(frame.astype(mixed), include_index=frame.index.name is not None)
        reading.add(name, {name: partial(list, [frame_sheet(frame)])})
    return reading.finish([])
