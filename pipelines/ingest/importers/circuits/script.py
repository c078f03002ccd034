"""The lines of an OpenDSS script and of the files that it includes, as words. Nothing here runs a command."""

import posixpath
import re
from collections import Counter
from collections.abc import Iterator

from pipelines.ingest.formats.encoding import to_utf8
from pipelines.ingest.importers.circuits.rows import Place
from pipelines.ingest.importers.importer import ForeignFile
from pipelines.ingest.limits import check_rows, check_size
from pipelines.ingest.sheet import Unreadable
from schemas.problems import InputError, problem

Word = tuple[str, str]  # a property's name, or "" where the value stands alone; and the value, with its quotes

DEEPEST = 50  # files within files
MOST_READINGS = 1000  # of one file, so that a few small ones cannot multiply each other without end

_QUOTES = dict(zip("\"'([{", "\"')]}", strict=True))
_BARE = r"[^\s,=!/]+(?:/(?!/)[^\s,=!/]*)*|(?:/(?!/)[^\s,=!/]*)+"
_QUOTED = r""""[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?"""
_WORD = re.compile(rf"(?:!|//).*|({_QUOTED}|{_BARE})(?:\s*(=)\s*({_QUOTED}|{_BARE})?)?")


def unquoted(value: str) -> str:
    if value[:1] in _QUOTES:
        return value[1:].removesuffix(_QUOTES[value[0]]).strip()
    return value


def split_words(line: str) -> list[Word]:
    """As the engine splits them: at spaces and commas outside quotes and brackets, up to a comment."""
    return [(first, value) if equals else ("", first) for first, equals, value in _WORD.findall(line) if first]


def refusal(place: Place, value: str, message: str) -> InputError:
    return InputError(problem(message, table="circuits", file=place.file, row=place.row, value=value[:200]))


class Script:
    """Iterating gives each line that says something. `include` puts a file's lines before the rest."""

    def __init__(self, file: ForeignFile) -> None:
        self._file, self._limits = file, file.settings.limits
        self.folder = posixpath.dirname(file.name)  # of the paths in the commands, from the study's folder
        self._data = {posixpath.normpath(file.name): file.data}
        self._readings: Counter[str] = Counter()
        self._bytes = self._lines = 0
        # The files that are being read, each with the folder that holds once it ends.
        self._open: list[tuple[str, Iterator[tuple[Place, str]], str]] = []
        self._begin(posixpath.normpath(file.name), file.name, self.folder)

    def __iter__(self) -> Iterator[tuple[Place, str]]:
        while self._open:
            if line := next(self._open[-1][1], None):
                yield line
            else:
                self.folder = self._open.pop()[2]

    def _begin(self, path: str, name: str, folder_after: str) -> None:
        data = self._data[path]
        self._bytes, self._lines = self._bytes + len(data), self._lines + len(lines := data.splitlines())
        check_size(self._limits, self._bytes, "With what it includes, the script has")
        check_rows(self._limits, self._lines, "With what it includes, the script has")
        self._open.append((path, _said(name, lines), folder_after))

    def path(self, written: str) -> str:
        return posixpath.normpath(posixpath.join(self.folder, written.replace("\\", "/")))

    def include(self, place: Place, written: str, moves: bool) -> None:
        """`moves`: later paths start from this file's folder, as after `compile`."""
        try:
            path = self._file.locate(self.path(written)) or self._file.locate(self.path(written) + ".dss")
            if path is None:
                raise Unreadable(f"There is no file {self.path(written)}. Correct the path, or add the file.")
            if path in (being_read := [entry[0] for entry in self._open]):
                loop = " → ".join([*being_read[being_read.index(path) :], path])
                raise Unreadable(f"The files redirect to each other in a loop: {loop}. Remove one of the commands.")
            self._readings[path] += 1
            if len(self._open) >= DEEPEST or self._readings[path] > MOST_READINGS:
                raise Unreadable(
                    f"Files may include each other {DEEPEST} deep, and one file {MOST_READINGS:,} times. "
                    "Write the circuit with fewer redirects."
                )
            if path not in self._data:
                self._data[path] = to_utf8(self._file.fetch(path), self._file.options.encoding)
            self._begin(path, path, posixpath.dirname(path) if moves else self.folder)
        except Unreadable as fault:
            raise refusal(place, written, str(fault)) from None
        self.folder = posixpath.dirname(path)


def _said(file: str, lines: list[bytes]) -> Iterator[tuple[Place, str]]:
    """A block comment begins at the start of a line, and takes the whole of the line in which it ends."""
    is_in_comment = False
    for number, line in enumerate(lines, 1):
        line = line.strip(b" \t\x1a")
        if is_in_comment or line.startswith(b"/*"):
            is_in_comment = b"*/" not in line
        elif line and not line.startswith((b"!", b"//")):
            yield Place(file, number), line.decode(errors="replace")
