"""What a set of changes makes of an event that fails by itself."""

import numpy as np

from transforms.changes.change import Fate


def scaled_odds(q: np.ndarray, factor: float) -> np.ndarray:
    """The odds q / (1 − q) are λr, so a factor on the rate or on the repair time multiplies them."""
    return np.where(q < 1, factor * q / np.maximum(1 - q + factor * q, 1e-300), 1.0)


def items_left(fate: Fate) -> int:
    """The original, unless it is retired, and its copies. The event happens while all of them are down."""
    return fate.copies + (0 if fate.is_retired else 1)


def changed_event(q: float, failures_per_year: float, fate: Fate) -> tuple[float, float]:
    """The event's probability, and how often it begins in a year: qⁿ and n·qⁿ⁻¹·λ(1 − q) for n items in parallel."""
    if not (count := items_left(fate)):
        return 1.0, 0.0
    q = float(scaled_odds(np.float64(q), fate.failure_factor * fate.repair_factor))  # type: ignore[arg-type]
    return q**count, count * q ** (count - 1) * failures_per_year * fate.failure_factor * (1 - q) if q < 1 else 0.0
