"""What a parallel copy of each asset would do, from one evaluation.

A copy that is always down changes no index, and its sensitivity is the index without it less the index with it up.
"""

from dataclasses import replace

import numpy as np

from transforms.adequacy.system import System


def with_copies(system: System) -> tuple[System, np.ndarray, np.ndarray]:
    """The larger system, and in it the place of each asset and of its copy. Assets that are alike share a copy."""
    units = system.units
    kinds = np.column_stack([system.area, system.capacity, system.profile]), np.hstack([system.ends, system.limits])
    (_, unit, of_unit), (_, tie, of_tie) = (
        np.unique(rows, axis=0, return_index=True, return_inverse=True) for rows in kinds
    )
    unit_like, tie_like = np.append(np.arange(units), unit), np.append(np.arange(len(system.ends)), tie)
    like = np.append(unit_like, units + tie_like)
    places = np.append(np.arange(units), len(unit_like) + np.arange(len(system.ends)))
    is_copy = np.ones(len(like), bool)
    is_copy[places] = False
    larger = replace(
        system,
        ids=["\0" * int(copy) + system.ids[at] for at, copy in zip(like, is_copy, strict=True)],
        types=[system.types[at] for at in like],
        area=system.area[unit_like],
        capacity=system.capacity[unit_like],
        profile=system.profile[unit_like],
        ends=system.ends[tie_like],
        limits=system.limits[tie_like],
        unavailability=np.where(is_copy, 1.0, system.unavailability[like]),
        failure_rate=np.where(is_copy, 0.0, system.failure_rate[like]),
        repair_rate=np.where(is_copy, 0.0, system.repair_rate[like]),
        laws=[system.laws[at] for at in like],
    )
    return larger, places, np.append(units + of_unit, len(unit_like) + len(system.ends) + of_tie)
