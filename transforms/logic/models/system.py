"""A model with the figures of its events."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from schemas.names import listing
from schemas.problems import problem, warning
from transforms.logic.models.model import SystemLogic

col = pl.col
_TRAITS = ("cost", "repair_cost", "dormancy", "start_failure", "switch_h", "stress_exponent")
_FIGURES = dict.fromkeys(("equipment_id", "life", "repair", "basis", "mttr_basis"), pl.String) | dict.fromkeys(
    ("unavailability", "failures_per_year", "mttr_h", *_TRAITS), pl.Float64
)


@dataclass(frozen=True)
class System:
    """`figures` has a row for each event: what `rates`, `distributions` and `equipment` say of it."""

    model: SystemLogic
    figures: pl.DataFrame
    causes: dict[str, list[str]]  # for an asset with common causes: those, and last itself

    def column(self, name: str, events: list[str]) -> np.ndarray:
        """NaN where it is unknown."""
        rows = pl.DataFrame({"equipment_id": events}, {"equipment_id": pl.String})
        return np.array(rows.join(self.figures, on="equipment_id", how="left", maintain_order="left")[name].to_numpy())

    @property
    def cause_ids(self) -> set[str]:
        return {cause for causes in self.causes.values() for cause in causes[:-1]}

    @property
    def shared_events(self) -> list[str]:
        """The events of a tree's common-cause groups that fail several members, such as `[a b]`."""
        return [name for name in self.model.chances if name.startswith("[") and name.endswith("]")]

    @property
    def has_figures(self) -> bool:
        return not self.figures["unavailability"].has_nulls()


def asset_figures(tables: dict[str, pl.DataFrame]) -> pl.DataFrame:
    if "rates" not in tables:
        return pl.DataFrame(schema=_FIGURES)
    return (
        tables["rates"]
        .join(tables["equipment"].select("equipment_id", *_TRAITS), on="equipment_id")
        .join(tables["distributions"].select("equipment_id", "life", "repair"), on="equipment_id")
        .select(list(_FIGURES))
    )


def with_figures(model: SystemLogic, assets: pl.DataFrame, causes: dict[str, list[str]]) -> System:
    """An event that carries its own probability takes nothing of the rates of an asset of its name."""
    chance = pl.lit(None)
    if model.chances:
        chance = col("equipment_id").replace_strict(model.chances, default=None, return_dtype=pl.Float64)
    events = pl.DataFrame({"equipment_id": sorted(model.logic.events.values())}, {"equipment_id": pl.String})
    figures = events.join(assets, on="equipment_id", how="left", maintain_order="left").with_columns(
        pl.when(chance.is_null()).then(col("failures_per_year", "mttr_h", "life", "repair", "basis", "mttr_basis")),
        unavailability=pl.coalesce(chance, "unavailability"),
    )
    return System(model, figures, {name: causes[name] for name in figures["equipment_id"] if name in causes})


def lacking_figures(system: System, has_mission: bool) -> Iterator[pl.DataFrame]:
    """An error for each asset with no unavailability; but only a warning where the study has a use without them.

    It has where no figure is stated at all (a log may have only open outages), or where a mission needs only lives.
    """
    model, figures = system.model, system.figures
    lacking = figures.filter(col("unavailability").is_null())
    if lacking.is_empty():
        return
    is_stated = pl.any_horizontal(col("basis", "mttr_basis").is_in(["given", "handbook", "circuit"])).any()
    has_some = (figures["unavailability"] > 0).any() or lacking.select(is_stated).item()
    if has_some and not (has_mission and not lacking["life"].has_nulls()):
        message = (
            f"The figures of {model.system} need to know how likely this asset is to be down. "
            "In equipment give failures_per_year and mttr_h, or unavailability (0 if it never fails)."
        )
        for name in lacking["equipment_id"]:
            yield problem(message, value=name, kind="figures", **model.places.get(name, model.place))
    else:
        message = (
            f"The long-run probabilities of {model.system} are null. In equipment give a rate and a repair time, "
            f"or an unavailability, for {listing(lacking['equipment_id'], 5)}."
        )
        yield warning(message, code="system-figures-null", **model.place)
