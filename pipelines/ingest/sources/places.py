"""From where a table is said to be, a file, a URL or a query, to its sources."""

from collections.abc import Iterable
from pathlib import Path

from pipelines.ingest.settings import FILE_NAME
from pipelines.ingest.sheet import Unreadable
from pipelines.ingest.sources import Source
from pipelines.ingest.sources.files import File
from pipelines.ingest.sources.remote import RemoteFile, remote_files
from schemas.passwords import is_url, without_passwords
from schemas.problems import InputError, problem
from schemas.settings import TableSettings


def _at_url(table: str, url: str) -> list[RemoteFile]:
    try:
        if files := remote_files(url):
            return files
        message = "No file matches this URL. Check its bucket or host, and its path."
    except Unreadable as fault:
        message = str(fault)
    setting = f"tables.{table}.path"
    raise InputError(problem(message, table=table, file=FILE_NAME, column=setting, value=without_passwords(url)))


def sources_at(folder: Path, table: str, options: TableSettings, places: Iterable[str]) -> list[Source]:
    """`places` are those of `find_files`. Each source comes once, in their order, and has a name of its own."""
    if options.query:
        from pipelines.ingest.sources.query import Query  # SQLAlchemy is slow to load

        return [Query(folder, name, options) for name in places]
    sources: dict[object, Source] = {}
    names: set[str] = set()
    for place in places:
        if not is_url(place):
            sources[place] = File(folder, place)
            continue
        for file in _at_url(table, place):
            if sources.setdefault(file.identity, file) is file:
                if file.name in names:  # two URLs that differ only in what is hidden
                    file.name += f" ({len(sources)})"
                names.add(file.name)
    return list(sources.values())
