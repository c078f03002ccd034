"""Doubts about what `equipment` and `handbook` say of the assets."""

from collections.abc import Iterator

import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.figures import MTTR, RATE
from schemas.names import listing
from schemas.problems import problems_at

col = pl.col
_MOSTLY_DOWN = 0.8


def swapped_times(equipment: pl.DataFrame, handbook: pl.DataFrame | None) -> Iterator[pl.DataFrame]:
    """Assets that are down for longer than they are up: hardly any that is kept in service is."""
    up_h, down_h = col("up_h"), col("down_h")
    message = pl.format(
        "The mean time to repair (mttr, {} h) is above the mean time to failure (mttf, {} h), so it is down {}% of "
        "the time in every model. If the two are swapped, or one is in another unit, correct them.",
        down_h.round_sig_figs(4),
        up_h.round_sig_figs(4),
        (100 * down_h / (down_h + up_h)).round(1),
    )
    given = equipment.with_columns(up_h=HOURS_PER_YEAR / RATE, down_h=MTTR)
    swapped = given.filter(down_h > 1.001 * up_h)
    has_distribution = col("repair").is_not_null()
    yield problems_at(swapped.filter(~has_distribution), "equipment", "mttr_h", message, "mean-times-swapped")
    yield problems_at(swapped.filter(has_distribution), "equipment", "repair", message, "mean-times-swapped")
    if handbook is not None:
        published = handbook.with_columns(up_h=HOURS_PER_YEAR / col("failures_per_year"), down_h="mttr_h")
        yield problems_at(published.filter(down_h > 1.001 * up_h), "handbook", "mttr_h", message, "mean-times-swapped")
    is_mostly_down = col("unavailability").is_between(_MOSTLY_DOWN, 1, closed="left") & (up_h + down_h).is_null()
    advice = "The asset is down nearly all the time in every model. If this is its availability, give 1 minus it."
    yield problems_at(given.filter(is_mostly_down), "equipment", "unavailability", advice, "mean-times-swapped")


def length_problems(equipment: pl.DataFrame, rates: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Types whose rate is pooled by asset, and not by km, because only some of them have a length."""
    has_length = col("length_km").fill_null(0) > 0
    pooled = rates.filter(col("basis").is_in(["type", "credibility"]))["type"].unique()
    mixed = equipment.filter(col("type").is_in(pooled.implode()), (has_length.n_unique() > 1).over("type"))
    for (name,), assets in sorted(mixed.partition_by("type", as_dict=True).items()):
        lacking, lengths = assets.filter(~has_length), assets.filter(has_length)["length_km"].to_numpy()
        message = (
            f'The type "{name}" has no rate per km, as there is no length for {listing(lacking["equipment_id"], 6)}. '
            f"So its assets, of {lengths.min():g} to {lengths.max():g} km, are pooled as if all were equally long, and "
            "the rates of long ones may be too low. Give each its length_km, or a type of its own."
        )
        is_far_off = name != "untyped" and lacking.height <= len(lengths) and lengths.max() >= 1.5 * lengths.min()
        code = "length-missing" if is_far_off else "lengths-unused"
        yield problems_at(lacking.head(1), "equipment", "equipment_id", message, code)
