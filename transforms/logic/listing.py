"""The likeliest of a family of minimal sets, as rows."""

import numpy as np
import polars as pl

from schemas.subjects.structure import StructureSettings
from transforms.logic.diagram.circuit import Sets

col = pl.col


def list_sets(
    table: str, sets: Sets, events: list[str], chances: np.ndarray, options: StructureSettings
) -> tuple[pl.DataFrame, list[str]]:
    """`members`, `order` and `probability`, and a warning if the list is cut short.

    With no figures, every event counts alike, so the shortest sets come first.
    """
    members, sizes = sets.likeliest(np.nan_to_num(chances, nan=0.5), options.max_order, options.max_cut_sets)
    names = pl.Series(events, dtype=pl.String)
    rows = (
        pl.DataFrame(
            {"set": np.arange(len(sizes)).repeat(sizes), "name": names.gather(members), "chance": chances[members]}
        )
        .sort("set", "name")
        .group_by("set")
        .agg(members=col("name").str.join(" + "), order=pl.len(), probability=col("chance").product())
    )
    if len(sizes) and not sizes[0]:  # the target is lost with nothing down, or is never lost
        rows = pl.DataFrame({"members": [""], "order": [0], "probability": [1.0]})
    rows = rows.sort(-col("probability").round_sig_figs(12), "order", "members")
    if len(sizes) == (count := sets.count()):
        return rows, []
    setting = "max_cut_sets" if len(sizes) == options.max_cut_sets else "max_order"
    return rows, [
        f"{table} lists {len(sizes):,} of {count:,}; the figures count them all. "
        f"Raise {setting} under [structure] to list more."
    ]
