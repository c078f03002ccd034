"""An area's capacity table, with frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from transforms.adequacy.exact.capacity_kernel import outage_table
from transforms.adequacy.system import PowerSystem


def in_steps(mw: ArrayLike, step_mw: float) -> np.ndarray:
    """0.3 / 0.1 is 3, not just under it."""
    steps = np.asarray(mw, dtype=float) / step_mw
    return np.where(np.abs(steps - steps.round()) < 1e-7, steps.round(), steps)


def capacity_table(capacity_mw: ArrayLike, unavailability: ArrayLike, step_mw: float = 1.0) -> np.ndarray:
    """The probability that 0, 1, 2, … steps of capacity are out, for independent two-state units.

    Each unit, of C MW and unavailability u, turns P(x) into (1 − u)·P(x) + u·P(x − C) (Lício, 1995, chapter II).
    An outage between two steps is split between them so that its mean stays.
    """
    steps, share = np.broadcast_arrays(np.atleast_1d(in_steps(capacity_mw, step_mw)), unavailability)
    if not (step_mw > 0 and np.all(np.isfinite(steps) & (steps >= 0) & (share >= 0) & (share <= 1))):
        raise ValueError("Give a step above 0, capacities of 0 or more, and unavailabilities from 0 to 1.")
    return outage_table(np.column_stack([steps, share, np.zeros(len(steps))]), 0.0)[0]


def kernel_units(system: PowerSystem, units: np.ndarray, mw: np.ndarray, step_mw: float) -> np.ndarray:
    """[unit, (outage in steps, unavailability, failures in a row of the loads)]."""
    failures = system.flux[units] * system.calendar.step_h
    return np.column_stack([in_steps(mw, step_mw), system.unavailability[units], failures])


@dataclass(frozen=True)
class AreaTable:
    """The area's units that have no profile.

    `jets` runs over outage levels, with room for any one more unit to fail.
    """

    members: np.ndarray
    units: np.ndarray
    jets: np.ndarray


def area_table(system: PowerSystem, area: int, step_mw: float, negligible: float) -> AreaTable:
    members = np.flatnonzero((system.area == area) & (system.profile < 0))
    members = members[np.argsort(system.capacity[members], kind="stable")]  # small units first keep the table short
    units = kernel_units(system, members, system.capacity[members], step_mw)
    table = outage_table(units, negligible)
    whole = np.ceil(units[:, 0])
    jets = np.zeros((3, int(min(table.shape[1] + whole.max(initial=0), whole.sum() + 1))))
    jets[:2, : table.shape[1]] = table
    return AreaTable(members, units, jets)


def jet_product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of arrays whose first axis is the jet's."""
    return np.stack([a[0] * b[0], a[0] * b[1] + a[1] * b[0], a[0] * b[2] + a[2] * b[0]])


def two_states(system: PowerSystem, asset: int) -> np.ndarray:
    """[jet, (up, down)]."""
    u, flux = system.unavailability[asset], system.flux[asset] * system.calendar.step_h
    return np.array([[1 - u, u], [-flux, flux], [0, 0]])


@dataclass(frozen=True)
class Request:
    """What is asked of the method. Each figure left out saves time."""

    step_mw: float | None  # None: automatic
    wants_sensitivities: bool
    wants_areas: bool = True  # each area's figures, the modes and the ties' hours; else only the system's hold


@dataclass
class Integral:
    """What integrating over the tables gives for one series of margins. Jets are on the first axis."""

    hourly: np.ndarray  # [jet, hour, scope], with the entries that a step of the load causes in F
    shed: np.ndarray  # [hour, scope]: the probability that its own load is cut
    given: list[np.ndarray]  # for each area [jet, outage level], summed over the hours
    modes: np.ndarray  # [jet, set of areas]
    ties: np.ndarray  # [jet, tie]: down less up
    tie_hours: np.ndarray


def step_signs(rises: np.ndarray) -> np.ndarray:
    """Each hour's weight in Σ (LOLP(h) − LOLP(h − 1)) over the steps marked as rises."""
    return np.append(0.0, rises) - np.append(rises, 0.0)
