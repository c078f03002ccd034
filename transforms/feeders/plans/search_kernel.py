"""The objective of a plan, a bound for a plan that is partly chosen, and branch and bound on the two."""

from typing import NamedTuple

import numpy as np

from transforms.compiled import inner_kernel
from transforms.feeders.radial.outage_kernel import BLOCKS, OUT, STATES, STEPS, Tape, TieEnds, Tree, play, record
from transforms.feeders.radial.tree_kernel import ABSENT, EITHER, OF_BLINKS, OF_TEMPORARY, PRESENT, clearing_losses

SPENT, LOSS = range(2)


class Lasting(NamedTuple):
    """The permanent faults, on the zones that have a candidate or a tie at or below them."""

    starts_h: np.ndarray
    faults: np.ndarray  # [stage, place, measure]
    weights: np.ndarray  # [zone, measure]
    candidate: np.ndarray  # by zone and then by end of a tie; -1 where there is none
    failures: np.ndarray  # [zone and then end of a tie, (to trip, to operate)], with every candidate built
    values: np.ndarray  # for the work


class Clearing(NamedTuple):
    """The temporary faults and the blinks, on all zones; on none if they add nothing."""

    parent: np.ndarray
    role: np.ndarray
    trip_failure: np.ndarray
    stakes: np.ndarray
    candidate: np.ndarray
    rates: np.ndarray  # [place, (temporary, permanent)]
    presence: np.ndarray  # for the work
    losses: np.ndarray  # likewise


class Model(NamedTuple):
    tape: Tape
    tree: Tree
    ties: TieEnds
    lasting: Lasting
    clearing: Clearing


@inner_kernel
def _clearing_loss(clearing: Clearing, plan: np.ndarray) -> float:
    zones, losses, loss = len(clearing.parent), clearing.losses, 0.0
    for zone in range(zones):
        clearing.presence[zone] = plan[clearing.candidate[zone]]
    clearing_losses(clearing.parent, clearing.role, clearing.trip_failure, clearing.presence, clearing.stakes, losses)
    for zone in range(zones):
        loss += clearing.rates[zone, 0] * losses[zone, OF_TEMPORARY] + clearing.rates[zone, 1] * losses[zone, OF_BLINKS]
        above, own = clearing.parent[zone], zones + zone
        if above >= 0 and clearing.presence[zone] == PRESENT:
            loss += clearing.rates[own, 0] * losses[above, OF_TEMPORARY]
            loss += clearing.rates[own, 1] * losses[above, OF_BLINKS]
    return loss


@inner_kernel
def plan_loss(model: Model, plan: np.ndarray) -> float:
    """The objective, but for a constant; NaN if the tape is too short. `plan` is by candidate, and ends in `PRESENT`.

    Where a candidate is `EITHER` it is a lower bound: no device lengthens the interruption from another's permanent
    fault, so it counts as built but never failing; and each temporary fault meets it only if that does less harm.
    """
    tape, tree, ties, lasting, clearing = model
    zones, measures, values = len(tree.parent), lasting.weights.shape[1], lasting.values
    for at in range(len(lasting.candidate)):
        is_absent = plan[lasting.candidate[at]] == ABSENT
        if at < zones:
            tree.trip_failure[at] = 1.0 if is_absent else lasting.failures[at, 0]
            tree.operate_failure[at] = 1.0 if is_absent else lasting.failures[at, 1]
        else:
            ties.operate_failure[at - zones] = 1.0 if is_absent else lasting.failures[at, 1]
    loss = _clearing_loss(clearing, plan)
    for stage in range(len(lasting.starts_h)):
        record(tape, tree, ties, lasting.starts_h[stage])
        steps = tape.used[STEPS]
        if steps == len(tape.weight):
            return np.nan
        for cell in range(BLOCKS * zones + tape.used[STATES]):
            has_faults = cell < zones or (cell < 2 * zones and plan[lasting.candidate[cell - zones]] == PRESENT)
            for measure in range(measures):
                values[cell, measure] = lasting.faults[stage, cell, measure] if has_faults else 0.0
        play(tape.source[:steps], tape.target[:steps], tape.weight[:steps], False, values)
        for zone in range(zones):
            for measure in range(measures):
                loss += lasting.weights[zone, measure] * values[OUT * zones + zone, measure]
    return loss


class Search(NamedTuple):
    """Candidates are decided in `order`. `best` and `record_of_best` begin as the best plan known."""

    order: np.ndarray
    cost: np.ndarray
    budget: float
    equal_within: float
    has_bounds: bool
    best: np.ndarray
    record_of_best: np.ndarray  # its `SPENT` and `LOSS`
    plan: np.ndarray  # for the work, as are the rest, which are by level
    tried: np.ndarray
    spent: np.ndarray


@inner_kernel
def branch_and_bound(model: Model, search: Search, most_plans: int) -> int:
    """Depth first, building first. Gives 1 if it has finished, 0 if it was stopped, and -1 if the tape is too short."""
    order, cost, plan, best = search.order, search.cost, search.plan, search.record_of_best
    level, evaluated, is_new = 0, 0, True
    search.spent[0] = 0.0
    while level >= 0:
        spent = search.spent[level]
        if is_new:
            undecided, is_narrowed = 0, level == 0 or plan[order[level - 1]] == ABSENT
            for at in range(level, len(order)):
                is_affordable = spent + cost[order[at]] <= search.budget
                undecided += is_affordable
                is_narrowed |= not is_affordable and plan[order[at]] == EITHER
                plan[order[at]] = EITHER if is_affordable else ABSENT
            search.tried[level] = 0
            if undecided == 0 or (is_narrowed and search.has_bounds):
                if evaluated == most_plans:
                    return 0
                evaluated += 1
                loss = plan_loss(model, plan)
                if np.isnan(loss):
                    return -1
                margin = search.equal_within if spent < best[SPENT] * (1 - 1e-12) else -search.equal_within
                is_better = loss < best[LOSS] + margin
                if is_better and undecided == 0:
                    best[SPENT], best[LOSS] = spent, loss
                    for at in range(len(plan)):
                        search.best[at] = plan[at]
                if undecided == 0 or not is_better:
                    search.tried[level] = 2
        is_new = search.tried[level] < 2
        if is_new:
            builds = search.tried[level] == 0 and spent + cost[order[level]] <= search.budget
            search.tried[level] = 1 if builds else 2
            plan[order[level]] = PRESENT if builds else ABSENT
            search.spent[level + 1] = spent + cost[order[level]] if builds else spent
        level += 1 if is_new else -1
    return 1
