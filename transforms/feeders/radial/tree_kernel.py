"""Passes over a forest whose members are numbered so that each comes after its parent; a root's parent is -1."""

import numpy as np

from transforms.compiled import inner_kernel

ABSENT, PRESENT, EITHER = range(3)  # whether a zone's device exists
# The columns of `clearing_losses`.
OF_TEMPORARY, OF_BLINKS, UNSAVED, SAVER_LOSS = range(4)
FUSE, BREAKER, RECLOSER, SAVER = range(1, 5)  # as in `system.KINDS`, and a recloser that saves fuses


@inner_kernel
def number_zones(order: np.ndarray, above: np.ndarray, is_top: np.ndarray, size: np.ndarray, zone: np.ndarray) -> None:
    """Gives each vertex its `zone`, numbered depth first, and the `size` in zones of all that is below it.

    A zone begins at each vertex that `is_top`. `size` is [vertex, 2] and zero; its second column is for the work.
    """
    for at in range(len(order) - 1, -1, -1):
        vertex = order[at]
        size[vertex, 0] += is_top[vertex]
        if above[vertex] >= 0:
            size[above[vertex], 0] += size[vertex, 0]
    free = 0
    for vertex in order:
        parent = above[vertex]
        if parent < 0:
            first = free
            free += size[vertex, 0]
        else:
            first = size[parent, 1]
            size[parent, 1] += size[vertex, 0]
        size[vertex, 1] = first + is_top[vertex]
        zone[vertex] = first if is_top[vertex] else zone[parent]


@inner_kernel
def common_zones(parent: np.ndarray, end: np.ndarray, one: np.ndarray, other: np.ndarray, common: np.ndarray) -> None:
    """The lowest zone that has both `one` and `other` at or below it; -1 if they have different sources."""
    for at in range(len(one)):
        zone = one[at]
        while zone >= 0 and not zone <= other[at] < end[zone]:
            zone = parent[zone]
        common[at] = zone


@inner_kernel
def sweep_up(parent: np.ndarray, passes: np.ndarray, values: np.ndarray) -> None:
    """Adds to each zone's row the share of each child's that `passes` the child's device."""
    for zone in range(len(parent) - 1, -1, -1):
        if parent[zone] >= 0:
            for column in range(values.shape[1]):
                values[parent[zone], column] += passes[zone] * values[zone, column]


@inner_kernel
def sweep_down(parent: np.ndarray, passes: np.ndarray, values: np.ndarray) -> None:
    """Adds to each zone's row the share of its parent's that `passes` its device."""
    for zone in range(len(parent)):
        if parent[zone] >= 0:
            for column in range(values.shape[1]):
                values[zone, column] += passes[zone] * values[parent[zone], column]


@inner_kernel
def clearing_losses(
    parent: np.ndarray,
    role: np.ndarray,
    trip_failure: np.ndarray,
    presence: np.ndarray,
    stakes: np.ndarray,
    losses: np.ndarray,
) -> None:
    """For a fault in each zone: the mean loss if it is temporary, and that from blinks if it is permanent.

    `stakes` is [zone, 2]: the loss when all below the zone's device is out for its `operate_h`, and when it blinks.
    `losses` also carries the chance that no recloser would save a fuse in the zone, and the mean loss from that
    recloser's blink. Each grows with those of the zone above, so the lesser of each is a bound where a device may be
    `EITHER` there or not.
    """
    for zone in range(len(parent)):
        above = parent[zone]
        temporary, blinks, unsaved, saver_loss = 0.0, 0.0, 1.0, 0.0
        if above >= 0:
            temporary, blinks = losses[above, OF_TEMPORARY], losses[above, OF_BLINKS]
            unsaved, saver_loss = losses[above, UNSAVED], losses[above, SAVER_LOSS]
        without = (temporary, blinks, unsaved, saver_loss)
        lasting, blink = stakes[zone, 0], stakes[zone, 1]
        if role[zone] == FUSE:
            cleared = (saver_loss + unsaved * lasting, saver_loss - (1 - unsaved) * blink, unsaved, saver_loss)
        elif role[zone] == SAVER:
            cleared = (blink, 0.0, 0.0, blink)
        else:
            cleared = (blink if role[zone] == RECLOSER else lasting, 0.0, 1.0, 0.0)
        passes = 1.0 if presence[zone] == ABSENT else trip_failure[zone]
        for column in range(4):
            loss = passes * without[column] + (1 - passes) * cleared[column]
            losses[zone, column] = min(loss, without[column]) if presence[zone] == EITHER else loss
