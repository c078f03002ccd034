"""Common-cause groups: how a member's total probability is shared among the events that fail one, two or more."""

import math
from collections.abc import Sequence
from typing import TypeVar

from transforms.logic.trees.deviates import Values

Factor = TypeVar("Factor")
_MOST_MEMBERS = 12  # a group has an event for each subset of its members
_ROUNDED = 0.011  # how far from 1 rounded factors may add up


def in_order(model: str, count: int, factors: list[tuple[str | None, Factor]]) -> list[Factor]:
    """The factors by level, from (level as written, factor). One with no level follows the one before."""
    if model == "beta-factor":
        if len(factors) != 1:
            raise ValueError("beta-factor takes one factor")
        return [factors[0][1]]
    if model not in ("alpha-factor", "MGL", "phi-factor"):
        raise ValueError(f'the model "{model}" is not beta-factor, MGL, alpha-factor or phi-factor')
    by_level: dict[int, Factor] = {}
    level = lowest = 1 if model == "MGL" else 0
    for written, factor in factors:
        level = level + 1 if written is None else int(written)
        if level in by_level or not lowest < level <= count:
            raise ValueError(f"level {level} is given twice, or is not from {lowest + 1} to {count}")
        by_level[level] = factor
    if not by_level or len(by_level) != max(by_level) - lowest:
        raise ValueError(f"it needs a factor for each level from {lowest + 1} up")
    return [by_level[level] for level in sorted(by_level)]


def event_sizes(model: str, count: int, factors: int) -> Sequence[int]:
    """How many members an event of the group may fail."""
    if model == "beta-factor":
        return 1, count
    sizes = range(1, factors + (2 if model == "MGL" else 1))
    if sum(math.comb(count, size) for size in sizes) > 2**_MOST_MEMBERS:
        raise ValueError(f"a group of over {_MOST_MEMBERS} members has too many events, except as beta-factor")
    return sizes


def event_share(model: str, count: int, size: int, *factors: Values) -> Values:
    """The probability of one event that fails k = `size` of n = `count` members, over a member's total.

    beta: 1 − β alone, and β for all. phi: φₖ. alpha: k·αₖ / (C(n−1, k−1)·Σ i·αᵢ).
    MGL (multiple Greek letters): ρ₂…ρₖ·(1 − ρₖ₊₁) / C(n−1, k−1).
    """
    if model == "beta-factor":
        return 1 - factors[0] if size == 1 else factors[0]
    if model == "phi-factor":
        return factors[size - 1]
    if model == "MGL":
        share = math.prod(factors[: size - 1]) * (1 - (*factors, 0)[size - 1])
    else:
        share = size * factors[size - 1] / sum(level * alpha for level, alpha in enumerate(factors, 1))
    return share / math.comb(count - 1, size - 1)


def adds_up(model: str, count: int, factors: Sequence[float]) -> bool:
    """Alpha and phi factors are shares of 1. Phi factors may also be so over all the events that hold one member."""
    if model not in ("alpha-factor", "phi-factor") or abs(sum(factors) - 1) <= _ROUNDED:
        return True
    of_member = sum(math.comb(count - 1, others) * factor for others, factor in enumerate(factors))
    return model == "phi-factor" and abs(of_member - 1) <= _ROUNDED
