"""One circuit at many times."""

import numpy as np

from transforms.compiled import inner_kernel
from transforms.logic.diagram.circuit_kernel import probabilities, slopes


@inner_kernel
def at_each_time(
    circuit: np.ndarray, root: int, chances: np.ndarray, values: np.ndarray, slope: np.ndarray, down: np.ndarray,
    birnbaum: np.ndarray,
) -> None:  # fmt: skip
    """From `chances` [time, event], fills `down` [time] and, unless it has no rows, `birnbaum` [time, event].

    `values` and `slope` are room to work in.
    """
    events = chances.shape[1]
    values[0, 0], values[0, 1], values[1, 0], values[1, 1] = 0.0, 1.0, 1.0, 0.0
    for time in range(len(chances)):
        for event in range(events):
            values[2 + event, 0], values[2 + event, 1] = chances[time, event], 1 - chances[time, event]
        probabilities(circuit, 2 + events, values)
        down[time] = values[root, 0]
        if len(birnbaum):
            slopes(circuit, 2 + events, root, values, slope)
            for event in range(events):
                birnbaum[time, event] = slope[2 + event]
