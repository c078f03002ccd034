"""Whether the largest of some values stand apart from the rest, by the spread of those just below them."""

import numpy as np

TAIL = 30  # how many values show the spread


def chance_of_lead(descending: np.ndarray, leaders: int, least_scale: float) -> float:
    """The chance that the first `leaders` values lead the next by so much, if all share one exponential tail.

    With x₁ ≥ x₂ ≥ …, the spacings Dᵢ = i·(xᵢ − xᵢ₊₁) of such a tail are independent exponentials of one scale (Rényi's
    representation). So against the sum S of the k spacings below it, Dⱼ is exceeded with chance (1 + Dⱼ/S)^−k. Only
    the tail is used, so the bulk may have any shape. `least_scale` stands in for the scale where values are tied.
    """
    below = min(TAIL, 3 * (len(descending) - leaders) // 4)
    if below < 1:
        return 1.0
    top = descending[: leaders + below + 1]
    spacings = np.arange(1, len(top)) * -np.diff(top)
    spread = max(spacings[leaders:].sum(), below * least_scale)
    return float((1 + spacings[leaders - 1] / spread) ** -below)
