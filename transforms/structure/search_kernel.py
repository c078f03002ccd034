"""Branch and bound over the numbers of parallel copies, for a monotone system.

A node of the search has bought some copies and barred more of some assets. Its bound works in H = −ln(1 − Q). An asset
that is a cut on its own adds its own term to H. For the rest, take the corner where each asset has all the copies that
it could afford alone: leaving it raises Q by at least each asset's Birnbaum importance there, shrunk by the chance that
the others stay up. That makes the bound a sum over assets, and the money is shared among them as a fractional knapsack.
"""

import numpy as np

from transforms.compiled import kernel
from transforms.logic.diagram.circuit_kernel import probabilities, slopes

BEST, CHEAPEST, LEAST_TOTAL = range(3)
_SLACK = 1e-11
_NOTHING = 1e-300


@kernel
def _gradient(
    circuit: np.ndarray, root: int, q: np.ndarray, values: np.ndarray, slope: np.ndarray
) -> tuple[float, float]:
    for i in range(len(q)):
        values[2 + i, 0], values[2 + i, 1] = q[i], 1 - q[i]
    probabilities(circuit, 2 + len(q), values)
    slopes(circuit, 2 + len(q), root, values, slope)
    return values[root, 0], values[root, 1]


@kernel
def _bound(
    circuit: np.ndarray,
    root: int,
    q: np.ndarray,
    now: np.ndarray,
    cost: np.ndarray,
    room: np.ndarray,
    is_single: np.ndarray,
    money: float,
    price: float,
    values: np.ndarray,
    slope: np.ndarray,
) -> tuple[float, float]:
    """Lower bounds, over what `money` can still buy, on Q and on the spending plus `price` times Q.

    `room` is how many more copies of each asset may be bought.
    """
    left = np.minimum(room, np.floor(money / cost))
    corner, stay_up = np.where(is_single, 0.0, now), 1.0
    for i in np.flatnonzero((room > 0) & ~is_single):
        corner[i] = now[i] * q[i] ** left[i]
        stay_up *= (1 - now[i]) / (1 - corner[i])
    rest, rest_up = _gradient(circuit, root, corner, values, slope)
    if rest_up <= 0:
        return 1.0, price
    weight = np.maximum(slope[2 : 2 + len(q)], 0) * stay_up / rest_up
    level, spent, least_total = now.copy(), 0.0, np.inf
    while True:
        hazard, pick, best, gain = -np.log1p(-min(rest, 1.0)), -1, 0.0, 0.0
        for i in range(len(q)):
            hazard += -np.log1p(-level[i]) if is_single[i] else weight[i] * max(level[i] - corner[i], 0)
            if left[i] > 0:
                step = level[i] * (1 - q[i])
                step = np.log1p(step / (1 - level[i])) if is_single[i] else weight[i] * step
                if step / cost[i] > best:
                    pick, best, gain = i, step / cost[i], step
        least_total = min(least_total, spent - price * np.expm1(-hazard))
        if pick < 0:
            return -np.expm1(-hazard), least_total
        if spent + cost[pick] > money:
            least = -np.expm1(-max(hazard - gain * (money - spent) / cost[pick], 0))
            return least, min(least_total, money + price * least)
        level[pick] *= q[pick]
        left[pick] -= 1
        spent += cost[pick]


@kernel
def search(
    circuit: np.ndarray, root: int, q: np.ndarray, cost: np.ndarray, is_single: np.ndarray, goal: int, figure: float,
    start: np.ndarray, start_score: float, most_steps: int, most_copies: float,
) -> tuple[np.ndarray, bool, float]:  # fmt: skip
    """The best copies found, whether they are proven best, and a bound on the score. `cost` is infinite where none is
    sold.

    BEST: the least Q for the budget `figure`. CHEAPEST: the least spending for a Q of `figure`. LEAST_TOTAL: the least
    spending + `figure`·Q. `start` is a plan to beat.
    """
    values, slope = np.zeros((len(circuit), 2)), np.zeros(len(circuit))
    values[0, 1] = values[1, 0] = 1.0
    copies, is_open = np.ones(len(q), np.int64), np.isfinite(cost)
    best, score, first_bound = start.copy(), start_score, 0.0
    trail = [(0, False)][:0]  # each choice so far: the asset, and whether it is now barred rather than bought
    for step in range(most_steps):
        now, spent = q**copies, np.sum(np.where(copies > 1, cost, 0.0) * (copies - 1))
        down, _ = _gradient(circuit, root, now, values, slope)
        if goal == BEST:
            plan_score = down
        elif goal == LEAST_TOTAL:
            plan_score = spent + figure * down
        else:
            plan_score = spent if down <= figure else np.inf
        if plan_score < score * (1 - _SLACK):
            best, score = copies.copy(), plan_score
        money = (figure * (1 + 1e-12) if goal == BEST else score * (1 - _SLACK)) - spent
        can_buy = is_open & (cost <= money) & (now > _NOTHING) & (copies < most_copies)
        pick = -1
        if can_buy.any():
            pick = np.argmax(np.where(can_buy, slope[2 : 2 + len(q)] * now * (1 - q) / cost, -np.inf))
            room, price = np.where(can_buy, most_copies - copies, 0.0), figure if goal == LEAST_TOTAL else 0.0
            least, least_total = _bound(circuit, root, q, now, cost, room, is_single, money, price, values, slope)
            bound = least if goal == BEST else spent + least_total
            first_bound = first_bound if step else bound
            if least > figure * (1 + _SLACK) if goal == CHEAPEST else bound >= score * (1 - _SLACK):
                pick = -1
        if pick >= 0:
            copies[pick] += 1
            trail.append((pick, False))
            continue
        while trail and trail[-1][1]:
            is_open[trail.pop()[0]] = True
        if not trail:
            return best, True, score
        pick = trail.pop()[0]
        copies[pick] -= 1
        is_open[pick] = False
        trail.append((pick, True))
    return best, False, min(first_bound, score)
