"""A target's figures and every event's importance, from one pass forward and one back."""

import numpy as np

from transforms.logic.diagram.circuit import Circuit, Sets


def _conditional(circuit: Circuit, q: np.ndarray, down: float, birnbaum: np.ndarray, state: int) -> np.ndarray:
    """Q with each event surely up (0) or down (1). Q is linear in each, but where that would cancel it is evaluated."""
    given = down + (state - q) * birnbaum
    for event in np.flatnonzero(given < 1e-6 * down):
        given[event] = circuit.probability(np.where(np.arange(len(q)) == event, state, q))
    return given


def measures(
    circuit: Circuit, cuts: Sets, is_coherent: bool, q: np.ndarray, rate: np.ndarray, cost_share: np.ndarray
) -> tuple[dict[str, float], dict[str, np.ndarray]]:
    """A target's figures, and the importance of each event, whose unavailability is q and whose `rate` is λ a year.

    Birnbaum B = Q(down) − Q(up); criticality = q·B/Q; increment = q(1 − q)·B/(1 − Q), and the selection factor is that
    over its share of the cost; Fussell-Vesely is the share of Σ Π q, over the minimal cuts, from those that hold it;
    raw = Q(down)/Q; rrw = Q/Q(up). The target fails Σ B(1 − q)λ times a year. What is unknown is NaN.
    Source: Gehrke (1995).
    """
    down, up, birnbaum = circuit.gradient(q)
    birnbaum = np.maximum(birnbaum, 0) if is_coherent else birnbaum
    cut_sum, in_cuts = cuts.shares(q)
    # With NOT gates a repair can fail the system too, which this sum does not count.
    entries = np.where(circuit.relevant & (q < 1), birnbaum * (1 - q) * rate, 0)
    frequency = entries.sum() if is_coherent else np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        increment = q * (1 - q) * birnbaum / up
        events = {
            "birnbaum": birnbaum,
            "increment": increment,
            "selection_factor": increment / cost_share,
            "criticality": q * birnbaum / down,
            "fussell_vesely": in_cuts / cut_sum,
            "raw": _conditional(circuit, q, down, birnbaum, 1) / down,
            "rrw": down / _conditional(circuit, q, down, birnbaum, 0),
            "frequency_share": entries / frequency,
        }
    return {"unavailability": min(down, 1.0), "unavailability_cut_sum": cut_sum, "failures_per_year": frequency}, events
