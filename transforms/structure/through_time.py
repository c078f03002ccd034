"""A fault tree through its mission: the top event's probability Q(t), and its mean (1/T)·∫Q(t) dt, or PFDavg.

The mean is of Q itself, and not Q of the events' means: two channels that are tested together are down together a
third more often than their means suggest (IEC 61508-6, annex B: (λτ)²/3, not (λτ/2)²).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from transforms.changes.actions import ACTIONS, DUPLICATE, as_change, reductions
from transforms.changes.change import Fate, fates
from transforms.logic.changed import items_left
from transforms.logic.diagram.circuit import Diagram
from transforms.logic.trees.expressions import ROUNDING
from transforms.logic.trees.laws import Laws, Shares
from transforms.structure.through_time_kernel import at_each_time

_POINTS = 8  # of Gauss and Legendre's rule, on each piece
_TOLERANCE, _ROUGH = 1e-10, 1e-5  # relative: what is aimed at, and what is warned of
_WORK = 2e9  # visits to nodes for one mean: a few seconds
_FEWEST_TIMES, _MOST_TIMES = 1000, 500_000
_CELLS = 1_000_000  # times × events held at once
_CURVE_STEPS, _MOST_DRAWN_TESTS = 100, 1000


@dataclass(frozen=True)
class Case:
    """`q` has each event's probability; those that move with time follow their laws instead, under these draws of
    the deviates and these changes.
    """

    q: np.ndarray
    shares: Shares = field(default_factory=dict)
    fates: Mapping[str, Fate] = field(default_factory=dict)


class Grid(NamedTuple):
    """The mean of a function over the mission is the sum of its values at `times_h`, times `weights`."""

    times_h: np.ndarray
    weights: np.ndarray


class Mean(NamedTuple):
    value: float
    error: float  # about
    grid: Grid

    @property
    def is_rough(self) -> bool:
        return self.error > _ROUGH * self.value


class Stretch(NamedTuple):
    """Some of a grid's times. `chances` and `birnbaum` are [time, event]."""

    times_h: np.ndarray
    weights: np.ndarray
    chances: np.ndarray
    down: np.ndarray
    birnbaum: np.ndarray


class Mission:
    """One target's diagram, where the events `timed` move with time. `q` is each event's probability at the end."""

    def __init__(self, diagram: Diagram, laws: Laws, timed: list[str], q: np.ndarray) -> None:
        self.circuit, self.laws, self.timed, self.published = diagram.circuit, laws, timed, Case(q)
        position = {name: at for at, name in enumerate(diagram.events)}
        self.places = np.array([position[name] for name in timed])
        self.work_a_time = len(self.circuit.nodes) + 30 * len(timed)
        self._most_times = int(np.clip(_WORK / self.work_a_time, _FEWEST_TIMES, _MOST_TIMES))

    @classmethod
    def of(cls, diagram: Diagram, laws: Laws, q: np.ndarray) -> "Mission | None":
        """None where nothing that the target depends on moves with time."""
        if not laws.of_event or not laws.mission_h:
            return None
        timed = laws.timed(
            name for name, matters in zip(diagram.events, diagram.circuit.relevant, strict=True) if matters
        )
        return cls(diagram, laws, timed, q) if timed else None

    def chances(self, case: Case, times_h: np.ndarray) -> np.ndarray:
        """[time, event]. An event with copies happens while all of them are down."""
        chances = np.tile(case.q, (len(times_h), 1))
        moving = self.laws.chances(self.timed, times_h, case.shares, case.fates)
        if case.fates:
            moving **= [items_left(case.fates.get(name, Fate())) for name in self.timed]
        chances[:, self.places] = moving
        return chances

    def stretches(self, case: Case, grid: Grid, has_birnbaum: bool = True) -> Iterator[Stretch]:
        nodes, size = self.circuit.nodes, max(1, _CELLS // len(case.q))
        values, slope = np.empty((len(nodes), 2)), np.empty(len(nodes))
        for start in range(0, len(grid.times_h), size):
            times_h = grid.times_h[start : start + size]
            chances, down = self.chances(case, times_h), np.empty(len(times_h))
            birnbaum = np.empty((len(times_h) if has_birnbaum else 0, len(case.q)))
            at_each_time(nodes, self.circuit.root, chances, values, slope, down, birnbaum)
            yield Stretch(times_h, grid.weights[start : start + size], chances, down, birnbaum)

    def _down(self, case: Case, grid: Grid) -> np.ndarray:
        return np.concatenate([stretch.down for stretch in self.stretches(case, grid, has_birnbaum=False)])

    def _gauss(self, low_h: np.ndarray, high_h: np.ndarray) -> Grid:
        points, weights = _rule()
        width_h = (high_h - low_h)[:, None]
        return Grid((low_h[:, None] + width_h * points).ravel(), (width_h / self.laws.mission_h * weights).ravel())

    def _piece_means(self, case: Case, low_h: np.ndarray, high_h: np.ndarray) -> np.ndarray:
        grid = self._gauss(low_h, high_h)
        return (self._down(case, grid) * grid.weights).reshape(-1, _POINTS).sum(axis=1)

    def _integrated(self, case: Case, edges_h: np.ndarray) -> Mean:
        """Each piece is halved until its halves agree with it, or the work is spent."""
        low_h, high_h = edges_h[:-1], edges_h[1:]
        whole, spent = self._piece_means(case, low_h, high_h), len(low_h) * _POINTS
        mean, error, kept = 0.0, 0.0, []
        while len(low_h):
            middle_h = (low_h + high_h) / 2
            halves = self._piece_means(case, np.r_[low_h, middle_h], np.r_[middle_h, high_h]).reshape(2, -1)
            finer, spent = halves.sum(axis=0), spent + halves.size * _POINTS
            share = np.maximum((high_h - low_h) / self.laws.mission_h, 1 / (100 + len(edges_h)))
            is_open = np.abs(finer - whole) > _TOLERANCE * (mean + finer.sum()) * share
            if spent + 4 * _POINTS * is_open.sum() > self._most_times:
                is_open[:] = False
            mean, error = mean + finer[~is_open].sum(), error + np.abs(finer - whole)[~is_open].sum()
            kept.append((low_h[~is_open], high_h[~is_open]))
            low_h, high_h = np.r_[low_h[is_open], middle_h[is_open]], np.r_[middle_h[is_open], high_h[is_open]]
            whole = halves[:, is_open].ravel()
        return Mean(min(float(mean), 1.0), float(error), self._gauss(*np.concatenate(kept, axis=1)))

    def _sampled(self, case: Case) -> Mean:
        """One time at random in each of many equal steps, for tests that are too many to take one by one."""
        count = self._most_times
        steps = np.arange(count) + np.random.default_rng(0).random(count)
        grid = Grid(steps * self.laws.mission_h / count, np.full(count, 1 / count))
        down = self._down(case, grid)
        return Mean(min(float(down.mean()), 1.0), float(np.diff(down).std() / np.sqrt(2 * count)), grid)

    def _breaks(self, shares: Shares) -> tuple[np.ndarray, np.ndarray] | None:
        return self.laws.breaks(self.timed, shares, self._most_times // (3 * _POINTS))

    @cached_property
    def _published_breaks(self) -> tuple[np.ndarray, np.ndarray] | None:
        return self._breaks({})

    def mean_of(self, case: Case) -> Mean:
        breaks = self._breaks(case.shares) if case.shares else self._published_breaks
        return self._sampled(case) if breaks is None else self._integrated(case, breaks[1])

    @cached_property
    def mean(self) -> Mean:
        return self.mean_of(self.published)

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Times in hours, and Q at each: in even steps, and just before and after each test."""
        end_h = self.laws.mission_h
        times_h = np.linspace(0, end_h, _CURVE_STEPS + 1)
        if self._published_breaks and len(self._published_breaks[0]) <= _MOST_DRAWN_TESTS:
            tests_h, edges_h = self._published_breaks
            after_h = tests_h * (1 + 2 * ROUNDING)
            more_h = edges_h if len(edges_h) <= _MOST_DRAWN_TESTS else tests_h
            times_h = np.r_[times_h, more_h, after_h[after_h < end_h]]
        times_h = np.unique(times_h)
        times_h = times_h[np.diff(times_h, append=np.inf) > 1e-12 * times_h]
        return times_h, np.minimum(self._down(self.published, Grid(times_h, times_h)), 1)

    def gains(self, case: Case, grid: Grid, has_rates: np.ndarray) -> np.ndarray:
        """[action, event]: how far each action lowers the mean, (1/T)·∫ birnbaum(t)·(q(t) − q′(t)) dt.

        `has_rates` marks the constant events that can be halved. It is NaN where an action has nothing to act on.
        """
        mean_birnbaum, of_timed = np.zeros(len(case.q)), np.zeros((len(ACTIONS), len(self.timed)))
        for stretch in self.stretches(case, grid):
            mean_birnbaum += stretch.weights @ stretch.birnbaum
            before, birnbaum = stretch.chances[:, self.places], stretch.birnbaum[:, self.places]
            for action, changes in enumerate(self._halvings):
                after = self.laws.chances(self.timed, stretch.times_h, case.shares, changes)
                of_timed[action] += stretch.weights @ (birnbaum * (before - after))
            of_timed[DUPLICATE] += stretch.weights @ (birnbaum * before * (1 - before))
        of_timed[:DUPLICATE][~np.array([self.laws.rates_of(name) for name in self.timed]).T] = np.nan
        gains = mean_birnbaum * reductions(case.q, has_rates)
        gains[:, self.places] = of_timed
        return gains

    @cached_property
    def _halvings(self) -> list[dict[str, Fate]]:
        return [fates(as_change(action, name) for name in self.timed) for action in ACTIONS[:DUPLICATE]]

    def with_copies(self, copies: np.ndarray) -> Case:
        """`copies` counts each event's original too."""
        more = zip(self.timed, copies[self.places] - 1, strict=True)
        return Case(self.published.q**copies, fates={name: Fate(copies=int(count)) for name, count in more if count})

    def copy_gains(self, copies: np.ndarray) -> np.ndarray:
        """How far one more copy of each event lowers the mean."""
        return sum(
            stretch.weights @ (stretch.birnbaum * stretch.chances * (1 - self.chances(self.published, stretch.times_h)))
            for stretch in self.stretches(self.with_copies(copies), self.mean.grid)
        )  # type: ignore[return-value]


@cache
def _rule() -> tuple[np.ndarray, np.ndarray]:
    """The points and weights on 0 to 1."""
    points, weights = np.polynomial.legendre.leggauss(_POINTS)
    return (points + 1) / 2, weights / 2
