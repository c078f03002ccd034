"""Chunks of runs, summed in order into the figures of a simulation. Memory does not grow with the runs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from transforms.plant.engine import CURVE_STEPS, Engine
from transforms.plant.runs_kernel import COST, DOWN_H, FAILURES, FIRST_LOSS_H, Course

_LEAST_RANGES, _LONGEST_RANGE = 4096, 16  # the ranges of a long simulation, and the chunks in one


@dataclass(frozen=True)
class Moments:
    """A count, a mean and a sum of squared deviations, merged as Chan, Golub and LeVeque do."""

    count: int = 0
    mean: np.ndarray | float = 0.0
    squares: np.ndarray | float = 0.0

    @classmethod
    def of(cls, values: np.ndarray) -> "Moments":
        if not len(values):
            return cls()
        mean = values.mean()
        return cls(len(values), mean, ((values - mean) ** 2).sum())

    def __add__(self, other: "Moments") -> "Moments":
        count, gap = self.count + other.count, other.mean - self.mean
        share = other.count / max(count, 1)
        return Moments(count, self.mean + gap * share, self.squares + other.squares + gap**2 * self.count * share)

    def error(self, unseen: float = 0.0) -> float:
        """It allows for two more values of size `unseen`, so that a figure that no run moved is not 0 ± 0."""
        return float(np.sqrt((self.squares + 2 * unseen**2) / (self.count * (self.count - 1))))


@dataclass(frozen=True)
class Tally:
    figures: tuple[Moments, ...]  # by the kernel's columns; the first loss is of followed runs only
    censored: int  # followed runs that never met a loss
    blame: np.ndarray  # [(x, x², x·total), item, (FAILURES, DOWN_H)], where x is a chunk's sum
    totals: np.ndarray  # [(total, total²), (FAILURES, DOWN_H)]
    counts: np.ndarray  # [(down at, first lost by), step]
    step_down_h: Moments  # by step; its squares are those between chunks
    chunks: int

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            tuple(own + theirs for own, theirs in zip(self.figures, other.figures, strict=True)),
            self.censored + other.censored,
            self.blame + other.blame,
            self.totals + other.totals,
            self.counts + other.counts,
            self.step_down_h + other.step_down_h,
            self.chunks + other.chunks,
        )


def step_times(horizon_h: float) -> np.ndarray:
    return np.linspace(0, horizon_h, CURVE_STEPS + 1)[1:]


def chunk(engine: Engine, course: Course, runs: range) -> Tally:
    figures, blame, curve, _ = engine.run(course, runs)
    times, first = step_times(course.horizon_h), figures[:, FIRST_LOSS_H]
    followed = first[: max(0, course.followed - runs.start)]
    down, since = curve[: CURVE_STEPS + 1].cumsum(axis=0)[1:].T
    early = first[first <= course.horizon_h]
    lost = np.bincount(
        np.minimum(np.ceil(early * (CURVE_STEPS / course.horizon_h)), CURVE_STEPS).astype(np.int64),
        minlength=CURVE_STEPS + 1,
    )
    total = blame.sum(axis=0)
    return Tally(
        (*(Moments.of(figures[:, at]) for at in (FAILURES, DOWN_H, COST)), Moments.of(followed[followed < np.inf])),
        int(np.isinf(followed).sum()),
        np.array([blame, blame**2, blame * total]),
        np.array([total, total**2]),
        np.array([down, lost.cumsum()[1:]]),
        Moments(len(runs), np.diff(times * down - since, prepend=0) / len(runs)),
        1,
    )


@dataclass(frozen=True)
class Chunks:
    """A simulation's chunks by number: first those with runs that are followed to their first loss, then the rest."""

    engine: Engine
    course: Course
    followed: range  # each chunk's first run
    others: range  # the same; it stops at the count of all runs

    def __call__(self, number: int) -> Tally:
        starts = self.followed
        if number >= len(starts):
            starts, number = self.others, number - len(starts)
        runs = range(starts[number], min(starts[number] + starts.step, self.others.stop))
        return chunk(self.engine, self.course, runs)

    def ranges(self) -> Iterator[range]:
        """The chunks that are added up together."""
        count = len(self.followed) + len(self.others)
        length = min(max(count // _LEAST_RANGES, 1), _LONGEST_RANGE)
        return (range(start, min(start + length, count)) for start in range(0, count, length))


def _proportion(count: np.ndarray, runs: int) -> tuple[np.ndarray, np.ndarray]:
    """The share without, and Agresti and Coull's error, which stays honest for a count near 0."""
    share = (count + 2) / (runs + 4)
    return 1 - count / runs, np.sqrt(share * (1 - share) / runs)


def curve_figures(tally: Tally, horizon_h: float, loss_h: float) -> dict[str, np.ndarray]:
    runs, step_h, hours = tally.figures[0].count, horizon_h / CURVE_STEPS, tally.step_down_h
    variance = hours.squares / (tally.chunks - 1) / runs + 2 * (min(loss_h, step_h) / runs) ** 2
    columns = {
        "time_h": step_times(horizon_h),
        "mean_availability": np.clip(1 - hours.mean / step_h, 0, 1),
        "mean_availability_se": np.sqrt(variance) / step_h,
    }
    for name, count in zip(("point_availability", "reliability"), tally.counts, strict=True):
        columns[name], columns[f"{name}_se"] = _proportion(count, runs)
    return columns


def share_figures(tally: Tally) -> dict[str, np.ndarray]:
    """Ratios, with errors from the scatter between chunks; null where there is no loss to share."""
    (own, squares, by_total), (total, total_squares), chunks = tally.blame, tally.totals, tally.chunks
    with np.errstate(divide="ignore", invalid="ignore"):
        share = own / total
        scatter = np.maximum(squares - 2 * share * by_total + share**2 * total_squares, 0) * chunks / (chunks - 1)
        error = np.sqrt(scatter / total**2 + 2 / total[FAILURES] ** 2)
    share = np.minimum(share, 1)
    return {
        name + suffix: values[:, at]
        for name, at in (("failure_share", FAILURES), ("down_share", DOWN_H))
        for suffix, values in (("", share), ("_se", error))
    }
