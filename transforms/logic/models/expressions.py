"""The numbers of Open-PSA: arithmetic, time laws, deviates (as their means) and common-cause models."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import combinations
from typing import TypeVar

Member = TypeVar("Member")
_ANY = range(1, 10**9)
_MOST_MEMBERS = 12  # a group has an event for each subset of its members


def _not_negative(*arguments: float) -> None:
    if min(arguments) < 0:
        raise ValueError(f"an argument is negative, {min(arguments):g}")


def _lognormal(mean: float, *_: float) -> float:
    if mean < 0:
        raise ValueError(f"its first argument is the mean, not mu, and cannot be {mean:g}")
    return mean


def _exponential(rate: float, time: float) -> float:
    _not_negative(rate, time)
    return -math.expm1(-rate * time)


def _weibull(scale: float, shape: float, shift: float, time: float) -> float:
    _not_negative(scale, shape, time)
    return -math.expm1(-((max(time - shift, 0) / scale) ** shape))


def _repairable(on_demand: float, failure: float, repair: float, time: float) -> float:
    _not_negative(on_demand, failure, repair, time)
    if on_demand > 1:
        raise ValueError(f"its first argument is the probability of failing on demand, and cannot be {on_demand:g}")
    settled = _exponential(failure + repair, time)
    return on_demand * (1 - settled) + (settled * failure / (failure + repair) if settled else 0)


def _periodic_test(rate: float, interval: float, first: float, time: float) -> float:
    """At the instant of a test, the value is that just before it."""
    _not_negative(interval, first)
    return _exponential(rate, time if time <= first else (time - first) % interval or interval)


EXPRESSIONS: dict[str, tuple[Sequence[int], Callable[..., float]]] = {
    "neg": ((1,), operator.neg),
    "add": (_ANY, lambda *terms: sum(terms)),
    "sub": (_ANY, lambda *terms: reduce(operator.sub, terms)),
    "mul": (_ANY, lambda *terms: math.prod(terms)),
    "div": (_ANY, lambda *terms: reduce(operator.truediv, terms)),
    "pi": ((0,), lambda: math.pi),
    "abs": ((1,), abs),
    **{name: ((1,), getattr(math, name)) for name in ("exp", "log", "log10", "sqrt", "ceil", "floor")},
    "pow": ((2,), math.pow),
    "mod": ((2,), math.fmod),
    "min": (_ANY, lambda *terms: min(terms)),
    "max": (_ANY, lambda *terms: max(terms)),
    "mean": (_ANY, lambda *terms: sum(terms) / len(terms)),
    "exponential": ((2,), _exponential),
    "Weibull": ((4,), _weibull),
    "GLM": ((4,), _repairable),
    "periodic-test": ((4,), _periodic_test),
    "uniform-deviate": ((2,), lambda low, high: (low + high) / 2),
    "normal-deviate": ((2,), lambda mean, _: mean),
    "lognormal-deviate": ((3, 2), _lognormal),
    "gamma-deviate": ((2,), operator.mul),
    "beta-deviate": ((2,), lambda alpha, beta: alpha / (alpha + beta)),
}


def _shares(model: str, count: int, factors: list[tuple[str | None, float]]) -> dict[int, float]:
    """For each size of event, its probability over the member's total."""
    if model == "beta-factor":
        if len(factors) != 1:
            raise ValueError("beta-factor takes one factor")
        return {1: 1 - factors[0][1], count: factors[0][1]}
    if model not in ("alpha-factor", "MGL", "phi-factor"):
        raise ValueError(f'the model "{model}" is not beta-factor, MGL, alpha-factor or phi-factor')
    by_level: dict[int, float] = {}
    level = lowest = int(model == "MGL")
    for written, value in factors:
        level = level + 1 if written is None else int(written)
        if level in by_level or not lowest < level <= count:
            raise ValueError(f"level {level} is given twice, or is not from {lowest + 1} to {count}")
        by_level[level] = value
    if not by_level or len(by_level) != max(by_level) - lowest:
        raise ValueError(f"it needs a factor for each level from {lowest + 1} up")
    if model == "phi-factor":
        return by_level
    if model == "MGL":
        shares = {
            k: math.prod(by_level[i] for i in range(2, k + 1)) * (1 - by_level.get(k + 1, 0)) for k in (1, *by_level)
        }
    else:
        shares = {k: k * alpha / sum(i * other for i, other in by_level.items()) for k, alpha in by_level.items()}
    return {k: share / math.comb(count - 1, k - 1) for k, share in shares.items()}


def common_cause_events(
    model: str, members: list[Member], total: float, factors: list[tuple[str | None, float]]
) -> Iterator[tuple[tuple[Member, ...], float]]:
    """Each set of members that can fail together, with its probability. `factors` is (level as written, value)."""
    if wrong := [value for value in (total, *(value for _, value in factors)) if not 0 <= value <= 1]:
        raise ValueError(f"a probability or factor, {wrong[0]:g}, is outside 0 to 1")
    shares = _shares(model, len(members), factors)
    if sum(math.comb(len(members), size) for size in shares) > 2**_MOST_MEMBERS:
        raise ValueError(f"a group of over {_MOST_MEMBERS} members has too many events, except as beta-factor")
    for size, share in sorted(shares.items()):
        yield from ((some, total * share) for some in combinations(members, size))
