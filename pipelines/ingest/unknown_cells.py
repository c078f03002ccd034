"""What to tell the user of the cells of a column that cannot be read. Each different word is named."""

import polars as pl

from pipelines.ingest.guessing.vocabulary import NOT_OVER, NOTHING, meaning
from schemas.mends import mend
from schemas.names import listing
from schemas.settings import TableSettings
from schemas.tables import InputTable

_MOST_NAMED = 40


def _quoted(cells: pl.Series) -> str:
    return listing((f'"{cell[:80]}"' for cell in cells), _MOST_NAMED)


def unknown_words(table: InputTable, options: TableSettings, name: str, cells: pl.Series) -> str:
    """Of a column of words or booleans. The mend maps those whose meaning is plain."""
    field = table.fields[name]
    known = {cell: word for cell in cells.head(_MOST_NAMED) if (word := meaning(field, cell))}
    sentences = [mend(f"tables.{table.name}", options, values={name: known})] if known else []
    if (rest := cells.filter(~cells.is_in(list(known)))).len():
        sentences.append(f"Say in values.{name}, under [tables.{table.name}], what each of {_quoted(rest)} means.")
    return " ".join(sentences)


def unread_cells(table: InputTable, options: TableSettings, name: str, cells: pl.Series) -> str:
    """Of a column of numbers or times. `missing` is offered only for words that stand for nothing."""
    field, section = table.fields[name], f"tables.{table.name}"
    is_open = (name in ("end", "retired", table.duration)) & cells.str.contains(NOT_OVER)
    is_nothing = (cells.str.contains(NOTHING) | is_open) & (name not in table.required)
    sentences = []
    if (empty := cells.filter(is_nothing).head(_MOST_NAMED)).len():
        advice = mend(section, options, missing=[*options.missing, *empty])
        sentences.append(f"An empty cell may be meant by {_quoted(empty)}. {advice}")
    words = cells.filter(~is_nothing & cells.str.contains(r"[\p{L}<>≤≥]"))
    if words.len() and field.type != "time":
        sentences.append(f"To read {_quoted(words)}, give each its number in values.{name}, under [{section}].")
    if words.len() and name not in table.required:
        sentences.append("List in missing only a word that stands for an empty cell.")
    return " ".join(sentences)
