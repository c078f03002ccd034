"""The numbers of Open-PSA: arithmetic, laws of failure in time, and deviates. Rates are per hour, and times in hours.

Each formula takes numbers or arrays alike. Source: the Open-PSA Model Exchange Format 2.0, "Stochastic layer".
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from transforms.logic.trees.deviates import DEVIATES

Values = Any  # a number, or an array of them
ROUNDING = 1e-9  # a time this little past a test, as a share of itself, is the instant of the test
_ANY = range(1, 10**9)


def _exponential(rate: Values, time_h: Values) -> Values:
    """1 − exp(−λt): it is never repaired."""
    return -np.expm1(-np.maximum(rate, 0) * time_h)


def _weibull(scale_h: Values, shape: Values, shift_h: Values, time_h: Values) -> Values:
    """1 − exp(−((t − shift) / scale)^shape)."""
    return -np.expm1(-np.power(np.divide(np.maximum(time_h - shift_h, 0), scale_h), shape))


def _repairable(on_demand: Values, rate: Values, repair_rate: Values, time_h: Values) -> Values:
    """GLM: from `on_demand` at time 0 towards λ / (λ + μ), at the pace λ + μ."""
    rate = np.maximum(rate, 0)
    pace = rate + np.maximum(repair_rate, 0)
    settled = _exponential(pace, time_h)
    return on_demand * (1 - settled) + settled * rate / np.where(pace > 0, pace, 1)


def _tests(interval_h: Values, first_h: Values, time_h: Values) -> tuple[Values, Values]:
    """The tests made before this time, and the hours since the last. One that falls on it has not yet been made."""
    before_h = time_h - np.minimum(ROUNDING * time_h, 1e-6 * interval_h)
    is_tested = before_h > first_h
    intervals = np.divide(before_h - first_h, np.where(is_tested, interval_h, 1))
    count = np.where(is_tested, np.ceil(intervals), 0)
    return count, np.where(is_tested, time_h - first_h - (count - 1) * interval_h, time_h)


def _up_again(rate: Values, repair_rate: Values, hours: Values) -> Values:
    """That an item is up so long after its repair began: μ/(μ − λ)·(exp(−λs) − exp(−μs)), also where μ = λ."""
    gap = np.maximum(np.abs(repair_rate - rate) * hours, 1e-300)
    return repair_rate * hours * np.exp(-np.minimum(rate, repair_rate) * hours) * -np.expm1(-gap) / gap


def _periodic_test(rate: Values, *others: Values) -> Values:
    """A failure stays hidden until a test: (λ, interval, first test, t), or (λ, μ, interval, first test, t).

    With four arguments the test mends it at once. With five a repair of rate μ begins: s hours after a test that found
    it down with probability p, it is down with 1 − exp(−λs) + p·c(s), where c(s) = exp(−λs) − `_up_again`(s). So p
    moves from test to test in a geometric series.
    """
    interval_h, first_h, time_h = others[-3:]
    count, since_h = _tests(interval_h, first_h, time_h)
    if len(others) == 3:
        return _exponential(rate, since_h)
    rate, repair_rate = np.maximum(rate, 0), np.maximum(others[0], 0)
    fails = _exponential(rate, interval_h)
    forgotten = fails + _up_again(rate, repair_rate, interval_h)  # 1 − c(interval)
    settled = fails / np.where(forgotten > 0, forgotten, 1)
    at_test = settled + np.power(1 - forgotten, np.maximum(count - 1, 0)) * (_exponential(rate, first_h) - settled)
    carried = np.exp(-rate * since_h) - _up_again(rate, repair_rate, since_h)
    return _exponential(rate, since_h) + np.where(count > 0, at_test * carried, 0)


class Expression(NamedTuple):
    counts: Sequence[int]  # of its arguments
    formula: Callable[..., Values]


def _folded(operation: Callable) -> Expression:
    return Expression(_ANY, lambda *terms: reduce(operation, terms))


TIME_LAWS = {
    "exponential": Expression((2,), _exponential),
    "Weibull": Expression((4,), _weibull),
    "GLM": Expression((4,), _repairable),
    "periodic-test": Expression((4, 5), _periodic_test),
}
EXPRESSIONS: dict[str, Expression] = {
    "neg": Expression((1,), np.negative),
    "add": _folded(np.add),
    "sub": _folded(np.subtract),
    "mul": _folded(np.multiply),
    "div": _folded(np.divide),
    "pi": Expression((0,), lambda: math.pi),
    **{name: Expression((1,), getattr(np, name)) for name in ("abs", "exp", "log", "log10", "sqrt", "ceil", "floor")},
    "pow": Expression((2,), np.power),
    "mod": Expression((2,), np.fmod),
    "min": _folded(np.minimum),
    "max": _folded(np.maximum),
    "mean": Expression(_ANY, lambda *terms: sum(terms) / len(terms)),
    **TIME_LAWS,
    **{tag: Expression(deviate.counts, deviate.mean) for tag, deviate in DEVIATES.items()},
}


def check_arguments(tag: str, arguments: Sequence[float]) -> None:
    """Raises `ValueError`, with words for the user."""
    if len(arguments) not in (counts := EXPRESSIONS[tag].counts):
        raise ValueError(f"{tag} is read with {' or '.join(map(str, counts[:2]))} arguments, not {len(arguments)}")
    if tag in TIME_LAWS:
        unsigned = [*arguments[:2], arguments[3]] if tag == "Weibull" else arguments
        if min(unsigned) < 0:
            raise ValueError(f"an argument is negative, {min(unsigned):g}")
    if tag == "GLM" and arguments[0] > 1:
        raise ValueError(f"its first argument is the probability of failing on demand, and cannot be {arguments[0]:g}")
    if tag == "lognormal-deviate" and len(arguments) == 3 and arguments[0] < 0:
        raise ValueError(f"the first of three arguments is the mean, not mu, and cannot be {arguments[0]:g}")
    if tag == "histogram" and not DEVIATES[tag].can_be_drawn(*arguments):
        raise ValueError("its bounds must rise, and its weights must be 0 or more, and not all 0")


def has_repair(tag: str, count: int) -> bool:
    """Whether a law in time, with so many arguments, has a repair that takes time."""
    return tag == "GLM" or (tag == "periodic-test" and count == 5)


def rescaled(tag: str, arguments: Sequence[Values], failure_factor: float, repair_factor: float) -> list[Values]:
    """The arguments of a law in time, with its failure rate and its repair time multiplied. Its tests stay."""
    changed = list(arguments)
    failure_at = {"Weibull": 3, "GLM": 1}.get(tag, 0)  # a Weibull life stretches: its clock runs faster or slower
    changed[failure_at] = changed[failure_at] * failure_factor
    if has_repair(tag, len(arguments)):
        changed[failure_at + 1] = changed[failure_at + 1] / max(repair_factor, 1e-30)
    return changed
