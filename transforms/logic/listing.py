"""The likeliest of a family of minimal sets, as rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from schemas.subjects.structure import StructureSettings
from transforms.logic.diagram.circuit import Sets
from transforms.logic.rows import Rows, table_of

col = pl.col


class Listed(NamedTuple):
    events: list[str]
    chances: np.ndarray  # of each event
    members: np.ndarray  # places in `events`, set after set
    sizes: np.ndarray  # of each set


def list_sets(
    table: str, sets: Sets, events: list[str], chances: np.ndarray, options: StructureSettings
) -> tuple[Listed, list[str]]:
    """The likeliest sets, and a warning if the list is cut short.

    With no figures, every event counts alike, so the shortest sets come first.
    """
    members, sizes = sets.likeliest(np.where(np.isnan(chances), 0.5, chances), options.max_order, options.max_cut_sets)
    listed = Listed(events, chances, members, sizes)
    if len(sizes) and not sizes[0]:  # the target is lost with nothing down, or is never lost
        listed = Listed([""], np.ones(1), np.zeros(1, members.dtype), sizes[:1])
    if len(sizes) == (count := sets.count()):
        return listed, []
    setting = "max_cut_sets" if len(sizes) == options.max_cut_sets else "max_order"
    return listed, [
        f"{table} lists {len(sizes):,} of {count:,}; the figures count them all. "
        f"Raise {setting} under [structure] to list more."
    ]


def sets_table(lists: Sequence[tuple[Rows, Listed]]) -> pl.DataFrame:
    """Each list in turn, the likeliest set first: its keys, which are text, and `members`, `order` and `probability`.

    There must be a list.
    """
    keys, listed = zip(*lists, strict=True)
    starts = np.cumsum([0, *(len(of_one.events) for of_one in listed)])
    members = np.concatenate([of_one.members + start for of_one, start in zip(listed, starts, strict=False)])
    sizes = np.concatenate([of_one.sizes for of_one in listed])
    names = pl.Series([name for of_one in listed for name in of_one.events], dtype=pl.String)
    chances = np.concatenate([of_one.chances for of_one in listed])
    of_set = np.arange(len(sizes)).repeat(np.maximum(sizes, 1))
    rows = (
        pl.DataFrame({"set": of_set, "name": names.gather(members), "chance": chances[members]})
        .sort("set", "name")
        .group_by("set", maintain_order=True)
        .agg(members=col("name").str.join(" + "), probability=col("chance").product())
        .with_columns(order=sizes, list=np.arange(len(listed)).repeat([len(of_one.sizes) for of_one in listed]))
        .sort("list", -col("probability").round_sig_figs(12), "order", "members")
    )
    return table_of(keys, dict.fromkeys(keys[0], pl.String))[rows["list"]].hstack(rows.drop("set", "list"))
