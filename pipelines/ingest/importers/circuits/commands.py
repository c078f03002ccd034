"""A script's commands, written anew for the engine from their allowed parts. No line reaches it as written."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from pipelines.ingest.importers.circuits.allowed import ALTERING, AS_LINE_CODES, OTHER_CLASSES, PROPERTIES
from pipelines.ingest.importers.circuits.engine import language, reason
from pipelines.ingest.importers.circuits.rows import Circuit, Place
from pipelines.ingest.importers.circuits.script import Script, Word, refusal, split_words, unquoted
from schemas.names import suggest

_SIMPLE = re.compile(r"[\w./+-]+")  # a value that needs no quotes
# Most lines of a feeder say no more than this. The engine would only give it back, so it is spared them.
_PLAIN_LINE = re.compile(
    r"(?:(?:bus[12]|units|linecode)=[\w./+-]+ |(?:length|faultrate|pctperm|repair)=\d+(?:\.\d*)? )*"
)
_UNSAFE = re.compile(r"[=\x00-\x08\x0a-\x1f]|(?<!\w)@")  # `=` is how a list names a file, and `@` is a variable
_VARIABLE = re.compile(r"(?<!\w)@[^\s.^,\])}\"']+")
_WHOLE = re.compile(r"\d{1,3}(\.0*)?")
_MOST_CHARACTERS = 10_000  # of a value with variables in it
_COUNTS = {"phases": 100, "nphases": 100, "windings": 100, "shots": 100}  # the engine takes memory by these
_NEED_CARE = frozenset((*_COUNTS, "like", "monitoredobj", "switchedobj", *AS_LINE_CODES.values()))


@dataclass(slots=True)
class Definition:
    place: Place
    written: dict[str, str] = field(default_factory=dict)  # its allowed properties, with those that `like` brought
    opened_at: Place | None = None
    held: str | None = None  # the properties of a plain line, while the engine has not been given it


class Commands:
    """Follows a script, and has the engine define, edit, open and close what it says."""

    def __init__(self, engine: Any, script: Script, circuit: Circuit) -> None:
        self._engine, self._script, self._circuit = engine, script, circuit
        self._language = language()
        self.defined: dict[str, dict[str, Definition]] = defaultdict(dict)  # by class and name
        self._variables: dict[str, str] = {}
        self._kind, self._name = "", ""  # the active element
        self._place, self._line = Place(circuit.file, None), ""

    def follow(self) -> None:
        for place, line in self._script:
            self._place, self._line = place, line
            if words := split_words(self._line.lower()):
                self._do(words)

    def _refusal(self, value: str, message: str) -> Exception:
        return refusal(self._place, value, message)

    def _send(self, command: str) -> None:
        try:
            self._engine.Text.Command(command)
        except self._engine.DSSException as fault:
            raise self._refusal(self._line, f"OpenDSS cannot take this line: {reason(fault)}. Correct it.") from None

    def _do(self, words: list[Word]) -> None:
        (key, first), rest = words[0], words[1:]
        if key:  # class.name.property=value, or a property of the active element
            element, _, name = key.rpartition(".")
            if element:
                self._select(element)
            return self._edit([(name, first), *rest])
        if first.startswith("~") and first != "~":
            return self._edit(split_words(self._line.lower()[1:]))
        match command := self._language.commands.meant(first):
            case None:
                hint = suggest(first, self._language.commands.names)
                raise self._refusal(first, f"This is no command of OpenDSS. Correct it, or make it a comment.{hint}")
            case "more" | "m" | "~":
                self._edit(rest)
            case "new":
                self._new(self._subject(rest), rest[1:])
            case "edit" | "select":
                self._select(self._subject(rest))
                self._edit(rest[1:] if command == "edit" else [])
            case "batchedit":
                self._edit_all(self._subject(rest), rest[1:])
            case "enable" | "disable":
                self._enable(self._subject(rest), command == "enable")
            case "open" | "close":
                self._select(self._subject(rest))
                self._switch(command, [self._plain(value) for _, value in rest[1:3]])
            case "redirect" | "compile":
                self._script.include(self._place, self._subject(split_words(self._line)[1:]), command == "compile")
            case "cd":
                self._script.folder = self._script.path(self._subject(split_words(self._line)[1:]))
            case "clear" | "clearall":
                self._send("clear")
                self.defined.clear()
            case "var":
                self._variables |= {name.lower(): self._plain(value) for name, value in split_words(self._line) if name}
            case "set" | "solve":
                self._set(split_words(self._line)[1:])
            case "remove":
                raise self._refusal(self._line, "The command remove is not run. Disable those elements instead.")
            case _:
                self._pass_over(command)
        return None

    def _pass_over(self, command: str | None) -> None:
        if command in ALTERING:
            message = f"{command} is not applied. If it matters, save the circuit from OpenDSS after it, and give that."
            self._circuit.report(self._place, str(command), message, "circuit-part-unread")

    def _plain(self, value: str) -> str:
        """Without its quotes, and with its variables filled in."""
        if "@" in value:
            value = _VARIABLE.sub(lambda name: self._variables.get(name[0].lower(), name[0]), value[:_MOST_CHARACTERS])
            if len(value) >= _MOST_CHARACTERS:
                raise self._refusal(self._line, "With its variables filled in, this value is too long. Shorten it.")
        return unquoted(value)

    def _subject(self, words: list[Word]) -> str:
        if not words or not words[0][1]:
            raise self._refusal(self._line, "The command lacks its element or file. Name it.")
        return self._plain(words[0][1])

    def _set(self, words: list[Word]) -> None:
        for key, value in words:
            option = self._language.options.meant(key.lower())
            if option == "datapath":
                self._script.folder = self._script.path(self._plain(value))
            elif option in ("element", "object"):
                self._select(self._plain(value))
            elif option in ("type", "class"):
                self._kind = self._plain(value).lower()
            elif not (option == "loadmult" and re.fullmatch(r"1(\.0*)?", value)):
                self._pass_over(option)

    def _select(self, element: str) -> None:
        kind, dot, name = element.lower().partition(".")
        self._kind, self._name = (kind, name) if dot else (self._kind, kind)
        if self._kind == "circuit":
            self._kind, self._name = "vsource", "source"
        if self._kind not in self._language.classes and self._kind not in OTHER_CLASSES:
            hint = suggest(self._kind, sorted(self._language.classes))
            raise self._refusal(element, f"OpenDSS has no such class of element. Correct it.{hint}")

    def _active(self) -> str:
        """The active element, as the engine knows it."""
        if self._kind in AS_LINE_CODES:
            return self._quoted(f"linecode.{AS_LINE_CODES[self._kind]}:{self._name}")
        return self._quoted(f"{self._kind}.{self._name}")

    def _quoted(self, value: str) -> str:
        if _UNSAFE.search(value) or ('"' in value and "]" in value):
            message = "A value cannot name a file, or a variable that no var defines. Write the value itself."
            raise self._refusal(value, message)
        return f"[{value}]" if '"' in value else f'"{value}"'

    def _new(self, element: str, words: list[Word]) -> None:
        self._select(element)
        if element.lower().startswith("circuit."):
            if self.defined["vsource"]:
                raise self._refusal(element, "The script defines a second circuit. Give each a script of its own.")
            self._send("new circuit.imported")
            self.defined["vsource"]["source"] = Definition(self._place)
        elif self._kind in PROPERTIES:
            if (earlier := self.defined[self._kind].get(self._name)) is None:
                definition = self.defined[self._kind][self._name] = Definition(self._place)
                properties = self._properties(definition, words)
                if self._is_plain(definition, properties):
                    definition.held = properties
                else:
                    self._send(f"new {self._active()} {properties}")
                return
            message = (
                f"Line {earlier.place.row} of {earlier.place.file} defines this too; here it is edited. Rename one."
            )
            self._circuit.report(self._place, element, message, "circuit-simplified", kind="twice")
        self._edit(words)

    def _definition(self) -> Definition | None:
        """That of the active element; none for a class that the engine is not given."""
        if self._kind in PROPERTIES and self._name not in self.defined[self._kind]:
            message = "No such element is defined before this line, so the line does nothing. Correct the name."
            self._circuit.report(self._place, f"{self._kind}.{self._name}", message, "circuit-part-unread")
        return self.defined[self._kind].get(self._name)

    def _edit(self, words: list[Word]) -> None:
        if (definition := self._definition()) and (properties := self._properties(definition, words)):
            if definition.held is not None and self._is_plain(definition, properties):
                definition.held += f" {properties}"
            else:
                self._release(self._kind, self._name)
                self._send(f"edit {self._active()} {properties}")

    def _is_plain(self, definition: Definition, properties: str) -> bool:
        written = definition.written
        if self._kind != "line" or "bus1" not in written or "bus2" not in written:
            return False
        has_its_code = "linecode" not in written or written["linecode"] in self.defined["linecode"]
        return has_its_code and bool(_PLAIN_LINE.fullmatch(properties + " "))

    def _release(self, kind: str, name: str) -> None:
        """Gives the engine a line that was held back, now that a command needs it there."""
        if (definition := self.defined[kind].get(name)) and definition.held is not None:
            self._send(f"new {self._quoted(f'{kind}.{name}')} {definition.held}")
            definition.held = None

    def _edit_all(self, subject: str, words: list[Word]) -> None:
        self._select(subject)
        names = pl.Series(list(self.defined[self._kind]), dtype=pl.String)
        try:
            names = names.filter(names.str.contains(self._name))
        except pl.exceptions.ComputeError:
            raise self._refusal(subject, "This is no regular expression. Correct it.") from None
        for name in names:
            self._name = name
            self._edit(words)

    def _enable(self, element: str, is_enabled: bool) -> None:
        change = [("enabled", "yes" if is_enabled else "no")]
        if element.endswith(".*"):
            self._edit_all(element.removesuffix("*") + ".*", change)
        else:
            self._select(element)
            self._edit(change)

    def _switch(self, command: str, numbers: list[str]) -> None:
        """`numbers` are the terminal and the conductor."""
        if definition := self._definition():
            self._release(self._kind, self._name)
            self._engine.Circuit.SetActiveElement(f"{self._kind}.{self._name}")
            most = self._engine.CktElement.NumTerminals(), self._engine.CktElement.NumConductors()
            if not all(n.isdecimal() and len(n) < 4 and int(n) <= top for n, top in zip(numbers, most, strict=False)):
                raise self._refusal(self._line, "The element has no such terminal or conductor. Correct it.")
            terminal, conductor = [*map(int, numbers), 0, 0][:2]
            self._send(f"{command} {self._active()} {terminal or 1} {conductor}")
            definition.opened_at = self._place

    def _properties(self, definition: Definition, words: list[Word]) -> str:
        """The allowed ones, by their full names. A value with no name is of the property after the last one."""
        known, allowed, at, kept = self._language.properties[self._kind], PROPERTIES[self._kind], -1, []
        names, place_of, count = known.names, known.place_of, len(known.names)
        for key, value in words:
            at = place_of.get(key, count) if key else at + 1
            if at >= count:
                message = f"A {self._kind} has no such property. Correct it, or remove it.{suggest(key, known.names)}"
                raise self._refusal(key or value, message)
            if (name := names[at]) not in allowed:
                continue
            if name not in _NEED_CARE and _SIMPLE.fullmatch(value):
                kept.append(f"{name}={value}")
            elif value := self._plain(value).lower():
                kept.append(self._property(definition, name, value))
            if value:
                definition.written[name] = value
        return " ".join(kept)

    def _property(self, definition: Definition, name: str, value: str) -> str:
        if name in _COUNTS and not (_WHOLE.fullmatch(value) and 1 <= float(value) <= _COUNTS[name]):
            raise self._refusal(f"{name}={value}", f"Give a whole number from 1 to {_COUNTS[name]}.")
        if name == "like":
            if value not in self.defined[self._kind]:
                raise self._refusal(value, f"No {self._kind} of this name is defined before this line. Correct it.")
            self._release(self._kind, value)
            definition.written = dict(self.defined[self._kind][value].written)
            value = f"{AS_LINE_CODES[self._kind]}:{value}" if self._kind in AS_LINE_CODES else value
        elif name in ("monitoredobj", "switchedobj"):
            self._release("line", value.removeprefix("line."))
        elif name in AS_LINE_CODES.values():
            name, value = "linecode", f"{name}:{value}"
        return f"{name}={self._quoted(value)}"
