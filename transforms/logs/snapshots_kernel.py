"""From the count of customers out at each moment to who went out when, and for how long."""

import numpy as np

from transforms.compiled import kernel


@kernel
def stack_levels(level: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pieces: the step at which each goes out, that at which it is back, and its size. The level starts and ends at 0.

    A rise takes out that many, and a fall brings back the latest first.
    """
    room = 2 * len(level)
    went, came, size, n = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room), 0
    rises, floors, depth, top = np.empty(len(level), np.int64), np.empty(len(level)), 0, 0.0
    for step in range(len(level)):
        if level[step] > top:
            rises[depth], floors[depth] = step, top
            depth, top = depth + 1, level[step]
        while top > level[step]:
            floor = max(floors[depth - 1], level[step])
            went[n], came[n], size[n] = rises[depth - 1], step, top - floor
            n, top = n + 1, floor
            if floor == floors[depth - 1]:
                depth -= 1
    return went[:n], came[:n], size[:n]
