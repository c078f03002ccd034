"""A target's figures and every event's importance, from one pass forward and one back."""

import numpy as np

from transforms.logic.diagram.circuit import Circuit, Sets


def _conditional(circuit: Circuit, q: np.ndarray, down: float, birnbaum: np.ndarray, state: int) -> np.ndarray:
    """Q with each event surely up (0) or down (1). Q is linear in each, but where that would cancel it is evaluated."""
    found = down + (state - q) * birnbaum
    for event in np.flatnonzero(found < 1e-6 * down):
        found[event] = circuit.probability(np.where(np.arange(len(q)) == event, state, q))
    return found


def measures(
    circuit: Circuit, cuts: Sets, is_coherent: bool, q: np.ndarray, rate: np.ndarray, cost_share: np.ndarray
) -> tuple[dict[str, float], dict[str, np.ndarray]]:
    """The target's figures, and the events'. What is unknown, in `rate` or `cost_share` or here, is NaN."""
    down, up, birnbaum = circuit.gradient(q)
    birnbaum = np.maximum(birnbaum, 0) if is_coherent else birnbaum
    cut_sum, in_cuts = cuts.shares(q)
    # With NOT gates a repair can fail the system too, which this sum does not count.
    entries = np.where(circuit.relevant & (q < 1), birnbaum * (1 - q) * np.where(np.isnan(rate) & (q == 0), 0, rate), 0)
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
