"""Whether a count is more or less than chance explains."""

import numpy as np
from scipy.special import pdtr, pdtrc


def poisson_p_values(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """min(1, 2·min(P(N ≤ n), P(N ≥ n))) for a Poisson N; NaN where nothing is expected that is known."""
    at_least = np.where(counts > 0, pdtrc(np.maximum(counts - 1, 0), expected), 1.0)
    return np.minimum(2 * np.minimum(pdtr(counts, expected), at_least), 1.0)


def discoveries(p_values: np.ndarray, false_share: float) -> np.ndarray:
    """Of m tests, the k with the least p-values, for the largest k with p(k) ≤ false_share·k / m. NaN is no test.

    On average at most `false_share` of them are chance (Benjamini and Hochberg, 1995).
    """
    tested = np.sort(p_values[~np.isnan(p_values)])
    passing = tested[tested * len(tested) <= false_share * np.arange(1, len(tested) + 1)]
    return p_values <= passing.max(initial=-1.0)
