"""`carry`: the columns of a user's file that are published as they are, for a dashboard to filter by."""

import re
import unicodedata
from collections.abc import Iterator, Mapping

import polars as pl

from schemas.names import listing
from schemas.problems import problem
from schemas.results import RESULTS
from schemas.settings import TableSettings
from schemas.tables import CARRIED

_RESULT_OF = {result.carries: result for result in RESULTS.values() if result.carries}


def carried_name(header: str) -> str:
    """`Voltage (kV)` is `voltage_kv`, and `Região` is `regiao`. Letters of other scripts stay."""
    plain = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", header)))
    spaced = "".join(sign if unicodedata.category(sign)[0] in "LMN" else " " for sign in plain.lower())
    return "_".join(spaced.split())


def carry_problems(table: str, options: TableSettings) -> Iterator[pl.DataFrame]:
    place: dict = {"table": table, "file": "study.toml", "column": f"tables.{table}.carry"}
    if table not in _RESULT_OF:
        if options.carry:
            yield problem(f"Only {listing(sorted(_RESULT_OF))} take carry. Remove it.", **place)
        return
    result, headers = _RESULT_OF[table], dict[str, str]()
    for header in options.carry:
        name = carried_name(header)
        if not name:
            message = "With no letter or digit, this gives no name to publish it under. Rename it in the file."
        elif name in result.fields or name == "run_id":
            message = f"{result.name} has a column {name} already. Take it out of carry, or rename it in the file."
        elif name in headers:
            message = f'This would be published as {name}, and so would "{headers[name]}". Carry one, or rename one.'
        else:
            headers[name] = header
            continue
        yield problem(message, value=header, **place)


def split_carried(tables: Mapping[str, pl.DataFrame]) -> tuple[dict[str, pl.DataFrame], dict[str, pl.DataFrame]]:
    """The tables as the analyses see them and, row for row, the carried columns of those that have any."""
    is_carried = pl.selectors.starts_with(CARRIED)
    carried = {name: rows.select(is_carried) for name, rows in tables.items()}
    carried = {name: rows.rename(lambda c: c.removeprefix(CARRIED)) for name, rows in carried.items() if rows.width}
    return {name: rows.drop(is_carried) if name in carried else rows for name, rows in tables.items()}, carried
