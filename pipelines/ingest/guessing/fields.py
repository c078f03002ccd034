"""Which of a sheet's spare columns may hold each field that it lacks."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

from pipelines.ingest.guessing.profile import Profile, words_of
from pipelines.ingest.guessing.units import header_unit, names_unit, without_units
from pipelines.ingest.guessing.vocabulary import NAME_WORDS, hint, meanings, words_for_no_end
from schemas.fields import Field
from schemas.names import fold

_FILLER = re.compile(rf"\b(?:{NAME_WORDS}|of|the|is|date|mean|average|avg|total|rate)\b")
_OF_DERATES = ("lost_mw", "available_mw")


@dataclass(frozen=True)
class Guess:
    """Columns that may hold a field. `spelling` is the field's name with the unit that the header names."""

    field: Field
    spelling: str
    columns: tuple[Profile, ...]
    score: float = 0

    @property
    def headers(self) -> list[str]:
        return [column.header for column in self.columns]

    @property
    def lacks_unit(self) -> bool:
        """Whether the field has a unit, and neither the header nor the cells name one."""
        column = self.columns[0]
        if self.field.type != "number" or self.field.unit in (None, "pu") or column.distinct.str.contains(":").any():
            return False
        return header_unit(self.field, column.words).named is None and not column.says("cmi|cml")

    def changes(self) -> dict[str, Any]:
        """The settings of its table that read it."""
        changes: dict[str, Any] = {"columns": {self.spelling: self.headers}}
        if self.field.type in ("word", "boolean"):
            words = meanings(self.field, self.columns[0])
            if values := {text: word for text, word in words.items() if word and fold(text) != word}:
                changes["values"] = {self.field.name: values}
        elif self.field.name.startswith(("end", "duration")) and (none := words_for_no_end(self.columns[0].distinct)):
            changes["missing"] = none
        return changes


@dataclass(frozen=True)
class Choice:
    """The guesses for one field, the best first."""

    guesses: Sequence[Guess] = ()
    is_sure: bool = False  # of the first

    @property
    def sure(self) -> Guess | None:
        return self.guesses[0] if self.is_sure else None


def ranked(guesses: Collection[Guess], lead: float = 0.5) -> Choice:
    """Sure where the best has a score, and leads the next by so much."""
    order = sorted(guesses, key=lambda guess: -guess.score)
    is_sure = bool(order) and order[0].score > 0 and (len(order) == 1 or order[0].score - order[1].score >= lead)
    return Choice(order, is_sure)


def together(guesses: Collection[Guess], missing: Sequence[str] = ()) -> dict[str, Any]:
    """The settings that read all of them. `missing` is the table's present list, which theirs replaces."""
    changes: dict[str, Any] = {"columns": {}, "values": {}, "missing": list(missing)}
    for own in (guess.changes() for guess in guesses):
        changes["columns"] |= own["columns"]
        changes["values"] |= own.get("values", {})
        changes["missing"] += [
            word for word in own.get("missing", ()) if fold(word) not in map(fold, changes["missing"])
        ]
    return {key: value for key, value in changes.items() if value and value != list(missing)}


def resembles(field: Field, column: Profile) -> bool:
    """Whether the header is the field's name, but for its unit, a word such as `code`, or a slip of the hand."""
    ours, theirs = (
        "".join(_FILLER.sub("", without_units(words)).split()) for words in (words_of(field.name), column.words)
    )
    if (field.unit or "").startswith("1/") and not column.says("rate|per"):  # "Failures" is a count
        return False
    return bool(theirs) and SequenceMatcher(None, ours, theirs).ratio() >= 0.88


def _holds_numbers(field: Field, column: Profile) -> bool:
    if column.numbers is None or (field.type == "count" and not column.is_whole):
        return False
    highest = 2 if field.unit == "pu" else field.at_most
    return highest is None or (column.numbers > highest).sum() <= column.numbers.count() / 10


def fits(field: Field, column: Profile) -> bool:
    """Whether the cells are of the field's type. In a table with no rows, only the header can tell."""
    if column.cells.is_empty():
        return True
    if field.type in ("number", "count"):
        return _holds_numbers(field, column)
    if field.type == "time":
        return column.is_time or (field.name in ("installed", "retired") and column.is_whole)
    if field.type in ("word", "boolean"):
        known = [text for text, word in meanings(field, column).items() if word or text.lower() in ("true", "false")]
        return column.cells.is_in(known).sum() >= max(column.cells.count() / 2, 1)
    if field.type == "distribution":
        return column.distinct.str.contains("(", literal=True).any()
    return column.fill > 0 and not column.is_time


def _spelling(field: Field, column: Profile) -> str | None:
    """None where the header names a unit that the field cannot take."""
    unit = header_unit(field, column.words)
    if unit.named == "percent" and field.unit != "MW" and column.distinct.str.ends_with("%").all():
        return field.name
    is_foreign = (
        unit.named is None and field.type == "number" and names_unit(column.words) and not column.says("pu|per unit")
    )
    return None if is_foreign else unit.spelling


def guess_field(field: Field, table: str, spare: Sequence[Profile]) -> Choice:
    """The columns whose header speaks of the field and whose cells fit it. The fuller of two alike comes first."""
    likely, never = hint(field.name, table)
    guesses = []
    for column in spare:
        score = 2 if resembles(field, column) else 1 if column.says(likely) else 0
        if not score and field.name == "kind" and set(meanings(field, column).values()) == set(field.words):
            score = 1
        if field.type in ("number", "count") and column.says(r"(?:m?r|uu|gu)?id$|code$"):
            continue
        if field.name in _OF_DERATES and table == "outages" and score < 2 and not names_unit(column.words):
            continue  # "out" and "lost" are said of much else
        if score and not column.says(never) and (spelling := _spelling(field, column)) and fits(field, column):
            guesses.append(Guess(field, spelling, (column,), score + 0.9 * column.fill))
    return ranked(guesses)
