"""A change to one asset, and what several changes come to."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Change:
    """`improve` only applies the factors, which multiply the failure rate and the repair time; distributions stretch.

    `duplicate` sets an independent copy in parallel, which shares the asset's factors. `retire` leaves the asset down
    for good. With `build`, the model was made from tables that hold the asset's rows again, so most models only apply
    its factors; one of the model's `candidates` starts to exist.
    """

    equipment_id: str
    kind: Literal["improve", "duplicate", "build", "retire"] = "improve"
    failure_factor: float = 1.0
    repair_factor: float = 1.0


@dataclass(frozen=True)
class Fate:
    """All that a set of changes does to one asset. `copies` does not count the original."""

    failure_factor: float = 1.0
    repair_factor: float = 1.0
    copies: int = 0
    is_retired: bool = False
    is_built: bool = False


def fates(changes: Iterable[Change]) -> dict[str, Fate]:
    """By asset. Factors multiply and copies add, so the order of the changes is of no account."""
    by_asset: dict[str, Fate] = {}
    for change in changes:
        fate = by_asset.get(change.equipment_id, Fate())
        by_asset[change.equipment_id] = replace(
            fate,
            failure_factor=fate.failure_factor * change.failure_factor,
            repair_factor=fate.repair_factor * change.repair_factor,
            copies=fate.copies + (change.kind == "duplicate"),
            is_retired=fate.is_retired or change.kind == "retire",
            is_built=fate.is_built or change.kind == "build",
        )
    return by_asset
