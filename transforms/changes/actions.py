"""The three things that can be done to an asset. Arrays over actions are [action, asset], with NaN where data lacks."""

import numpy as np

from schemas.fields import HOURS_PER_YEAR
from transforms.changes.change import Change

ACTIONS = ("halve_failures", "halve_repair", "duplicate")
DUPLICATE = 2


def unavailability(failures_per_year: np.ndarray, mttr_h: np.ndarray) -> np.ndarray:
    odds = failures_per_year * mttr_h / HOURS_PER_YEAR
    return odds / (1 + odds)


def reductions(q: np.ndarray, has_rates: np.ndarray) -> np.ndarray:
    """How far each action lowers an unavailability. Either halving halves the odds q / (1 − q); a copy squares q."""
    halved = np.where(has_rates, q * (1 - q) / (2 - q), np.nan)
    return np.array([halved, halved, q * (1 - q)])


def avoided_failures(q: np.ndarray, failures_per_year: np.ndarray) -> np.ndarray:
    """The asset's own, in a year."""
    before, up_after = failures_per_year * (1 - q), 2 * (1 - q) / (2 - q)
    return np.array([before - failures_per_year / 2 * up_after, before - failures_per_year * up_after, -before])


def as_change(action: str, equipment_id: str) -> Change:
    if action == "duplicate":
        return Change(equipment_id, "duplicate")
    if action == "halve_failures":
        return Change(equipment_id, failure_factor=0.5)
    return Change(equipment_id, repair_factor=0.5)
