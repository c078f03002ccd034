"""The probabilities of a tree's events as functions of time and of its deviates."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from transforms.changes.change import Fate
from transforms.logic.changed import scaled_odds
from transforms.logic.diagram.logic import children_first
from transforms.logic.trees.deviates import DEVIATES, Values
from transforms.logic.trees.expressions import EXPRESSIONS, TIME_LAWS, has_repair, rescaled
from transforms.logic.trees.groups import event_share

Shares = Mapping[int, Values]  # for a deviate's term, the share of its distribution that lies below its draw
_FORMULAS = {tag: expression.formula for tag, expression in EXPRESSIONS.items()} | {"event-share": event_share}
_KINKS = ("mod", "floor", "ceil", "min", "max", "abs")
_EVEN_PIECES = 256  # of the mission, for a law whose jumps and bends cannot be foreseen


class Varying(NamedTuple):
    """A number that changes with time or with the draw: a place in `Laws.terms`."""

    at: int


class Term(NamedTuple):
    tag: str
    arguments: tuple  # each a constant, or `Varying`
    value: float  # at the mission's end, with every deviate at its mean
    is_timed: bool
    is_random: bool
    deviate: str = ""  # the name of its own draw, if it has one


MISSION_TIME = Varying(0)


class Laws:
    """`terms` holds each after its arguments. A constant is no term, so a tree of plain probabilities costs nothing."""

    def __init__(self, mission_h: float = 0.0) -> None:
        self.mission_h = mission_h
        self.terms = [Term("system-mission-time", (), mission_h, True, False)]
        self.of_event: dict[str, int] = {}

    def value(self, number: Any) -> Any:
        return self.terms[number.at].value if isinstance(number, Varying) else number

    def add(self, tag: str, arguments: Sequence, deviate: str = "") -> float | Varying:
        """Raises `ValueError` or `ArithmeticError` where it has no value at the mission's end."""
        with np.errstate(all="raise", under="ignore"):
            value = float(_FORMULAS[tag](*map(self.value, arguments)))
        if not math.isfinite(value):
            raise ValueError("it is too large to hold")
        varying = [self.terms[argument.at] for argument in arguments if isinstance(argument, Varying)]
        if not varying and not deviate:
            return value
        is_random = bool(deviate) or any(term.is_random for term in varying)
        self.terms.append(
            Term(tag, tuple(arguments), value, any(term.is_timed for term in varying), is_random, deviate)
        )
        return Varying(len(self.terms) - 1)

    def timed(self, events: Iterable[str]) -> list[str]:
        return [name for name in events if name in self.of_event and self.terms[self.of_event[name]].is_timed]

    def random(self, events: Iterable[str]) -> list[str]:
        return [name for name in events if name in self.of_event and self.terms[self.of_event[name]].is_random]

    def rates_of(self, event: str) -> tuple[bool, bool]:
        """Whether its law has a failure rate, and a repair time, that a change can multiply."""
        term = self.terms[self.of_event[event]]
        return term.tag in TIME_LAWS, has_repair(term.tag, len(term.arguments))

    def _below(self, roots: Iterable[int]) -> Iterator[int]:
        return children_first(
            roots, lambda at: [argument.at for argument in self.terms[at].arguments if isinstance(argument, Varying)]
        )

    def deviates(self, events: Iterable[str]) -> dict[int, str]:
        """The terms to draw for these events, with their names."""
        below = self._below(self.of_event[name] for name in events)
        return {at: self.terms[at].deviate for at in below if self.terms[at].deviate}

    @staticmethod
    def _arguments(term: Term, values: dict[int, Values]) -> list[Values]:
        return [values[argument.at] if isinstance(argument, Varying) else argument for argument in term.arguments]

    def _values(self, roots: Iterable[int], time_h: Values, shares: Shares) -> dict[int, Values]:
        values = {MISSION_TIME.at: time_h}
        for at in self._below(roots):
            term = self.terms[at]
            if at in shares:
                values[at] = DEVIATES[term.tag].quantile(shares[at], *self._arguments(term, values))
            elif at != MISSION_TIME.at:
                is_moved = term.is_timed or shares
                values[at] = _FORMULAS[term.tag](*self._arguments(term, values)) if is_moved else term.value
        return values

    def unclipped(
        self, events: Sequence[str], time_h: Values, shares: Shares, fates: Mapping[str, Fate] | None = None
    ) -> np.ndarray:
        """[time or draw, event]. A fate's factors act on the rates of a law in time, and else on the odds."""
        shape = np.broadcast_shapes(np.shape(time_h), np.shape(next(iter(shares.values()), 0)), (1,))
        chances = np.empty((*shape, len(events)))
        with np.errstate(all="ignore"):
            values = self._values((self.of_event[name] for name in events), time_h, shares)
            for column, name in enumerate(events):
                term, chance = self.terms[self.of_event[name]], values[self.of_event[name]]
                if fates and (fate := fates.get(name)):
                    factors = fate.failure_factor, fate.repair_factor
                    if term.tag in TIME_LAWS:
                        chance = _FORMULAS[term.tag](*rescaled(term.tag, self._arguments(term, values), *factors))
                    else:
                        chance = scaled_odds(np.clip(chance, 0, 1), math.prod(factors))
                chances[:, column] = chance
        return chances

    def chances(
        self, events: Sequence[str], time_h: Values, shares: Shares, fates: Mapping[str, Fate] | None = None
    ) -> np.ndarray:
        """The same, cut to 0 to 1. Where a formula has no value, its published one stands in."""
        chances = self.unclipped(events, time_h, shares, fates)
        published = [self.terms[self.of_event[name]].value for name in events]
        return np.clip(np.where(np.isnan(chances), published, chances), 0, 1)

    def has_random_tests(self, events: Iterable[str]) -> bool:
        """Whether the times of the tests differ from draw to draw."""
        terms = (self.terms[at] for at in self._below(self.of_event[name] for name in events))
        times = (number for term in terms if term.tag == "periodic-test" for number in term.arguments[-3:])
        return any(isinstance(number, Varying) and self.terms[number.at].is_random for number in times)

    def breaks(self, events: Sequence[str], shares: Shares, most: int) -> tuple[np.ndarray, np.ndarray] | None:
        """The times at which a probability jumps, and those that cut its quick changes into smooth pieces.

        None where there are more than `most`.
        """
        roots, end_h = [self.of_event[name] for name in events], self.mission_h
        with np.errstate(all="ignore"):
            values = self._values(roots, np.array([0, end_h / math.pi, end_h]), shares)
        schedules, bends = set(), [np.array([0.0, end_h])]
        is_irregular = False
        for term in (self.terms[at] for at in values if self.terms[at].is_timed):
            if term.tag in TIME_LAWS and (schedule := _schedule(term.tag, self._arguments(term, values), end_h)):
                schedules.add(schedule)
            elif term.tag in TIME_LAWS or term.tag in _KINKS:
                is_irregular = True
        if is_irregular:
            bends.append(np.linspace(0, end_h, _EVEN_PIECES + 1))
        if sum((end_h - first_h) / interval_h for first_h, interval_h, _ in schedules) > 100 * most:
            return None
        jumps = [np.zeros(0)]
        for first_h, interval_h, settling_h in sorted(schedules):
            onsets = np.arange(first_h, end_h, interval_h) if interval_h < math.inf else np.array([first_h])
            if interval_h < math.inf:
                jumps.append(onsets)
            after_h = settling_h * np.array([0, 1, 4, 16, 64])
            bends += [onsets + hours for hours in after_h if hours < interval_h]
        edges = _distinct(np.concatenate(bends), end_h)
        return (_distinct(np.concatenate(jumps), end_h), edges) if len(edges) <= most else None


def _distinct(times_h: np.ndarray, end_h: float) -> np.ndarray:
    """Those within the mission, in order; two that differ only by rounding are one."""
    times_h = np.unique(times_h[(times_h >= 0) & (times_h <= end_h)])
    return times_h[np.diff(times_h, append=np.inf) > 1e-12 * times_h]


def _schedule(tag: str, arguments: list[Values], end_h: float) -> tuple[float, float, float] | None:
    """When a law first starts afresh, how often it does so again, and about how long it then takes to settle.

    The last is a power of 4, so that like laws share their pieces. None unless its clock runs evenly with the mission's
    and its other arguments are constant.
    """
    *constants, clock = arguments
    if np.ndim(clock) == 0 or any(np.ndim(constant) for constant in constants):
        return None
    start, middle, end = clock
    speed = (end - start) / end_h
    if not (speed > 0 and math.isclose(middle, start + speed * end_h / math.pi)):
        return None
    first, interval, pace = 0.0, math.inf, constants[0]
    if tag == "Weibull":
        first, pace = constants[2], 1 / max(constants[0], 1e-300)
    elif tag == "GLM":
        pace = constants[1] + constants[2]
    elif tag == "periodic-test":
        first, interval, pace = constants[-1], constants[-2], max(constants[:-2])
    first_h, interval_h = float(first - start) / speed, float(interval) / speed if interval > 0 else math.inf
    if first_h < 0 and interval_h < math.inf:
        first_h = first_h % interval_h - interval_h
    settling_h = 4.0 ** math.floor(-math.log(min(max(pace * speed, 1 / end_h), 1e300), 4))
    return min(first_h, end_h), interval_h, settling_h if pace * speed * min(interval_h, end_h) > 1 else 2 * end_h
