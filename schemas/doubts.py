"""Which problems are doubts, and which of those the study has accepted."""

import json
from collections.abc import Sequence

import polars as pl

from schemas.codes import CODES, DOUBTS
from schemas.inputs import INPUTS
from schemas.names import suggest
from schemas.problems import describe
from schemas.results import RESULTS

col = pl.col
IS_OPEN = col("is_doubt") & ~col("is_accepted")


def accepted_code(entry: str) -> str:
    """An entry of `accept`, in its usual spelling. One that is misspelt would accept nothing, so it is refused."""
    code, colon, table = (part.strip().lower() for part in entry.partition(":"))
    if code not in CODES:
        raise ValueError(f"No problem has this code; the column code of problems has them.{suggest(code, CODES)}")
    if colon and table not in INPUTS and table not in RESULTS:
        raise ValueError(f"No such table after the colon.{suggest(table, INPUTS)}")
    return code + colon + table


def judged(problems: pl.DataFrame, accept: Sequence[str]) -> pl.DataFrame:
    """With `is_doubt` and `is_accepted`, and the open doubts first. `accept` holds `code` or `code:table`."""
    in_table = pl.concat_str("code", "table", separator=":")
    is_named = col("code").is_in(accept) | in_table.is_in(accept).fill_null(False)
    rows = problems.with_columns(
        is_doubt=col("code").is_in(DOUBTS), is_accepted=is_named & (col("severity") != "error")
    )
    return rows.sort(~IS_OPEN, maintain_order=True)


def with_kinds(problems: pl.DataFrame) -> pl.DataFrame:
    """The published table has no `kind`: a message without its figures and names stands in for it."""
    return problems.with_columns(kind=col("message").str.replace_all(r'"[^"]*"|[0-9]+', ""))


def doubt_lines(problems: pl.DataFrame) -> list[str]:
    """What a summary opens with: the open doubts of a published `problems`, and how to accept them."""
    doubts = problems.filter(IS_OPEN)
    if doubts.is_empty():
        return []
    entries = doubts.select(pl.concat_str("code", "table", separator=":", ignore_nulls=True)).to_series()
    accept = json.dumps(entries.unique(maintain_order=True).to_list())
    return [
        "These figures may be wrong:",
        *describe(doubts.with_columns(kind="code"), each=3),
        f"If the input is right as it is, add to accept under [study]: accept = {accept}",
    ]
