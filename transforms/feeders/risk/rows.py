"""The rows of `feeder_risk`. A fault adds one *jump* to a year's index, for all its loads at once."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import polars as pl

from schemas.results import RESULTS
from schemas.subjects.feeders import FeedersSettings
from transforms.feeders.counting import DOWN_H, ROUNDING, SUSTAINED
from transforms.feeders.radial.feeder import Feeder
from transforms.feeders.risk.faults import FaultLaws
from transforms.feeders.risk.repairs import FIXED, MOST_STRATA, Shape, strata
from transforms.feeders.risk.year import Year

_POINTS, _FEWEST_STRATA = 2**18, 64  # that stand for all the repair times of a scope, and for those of one jump
_MOST_JUMPS, _CELL = 4096, 0.01  # past so many, jumps whose parts are within this share of each other are merged


class Jumps:
    """The faults of one system. Assets of one place, repair time and shape of its distribution are one *source*."""

    def __init__(self, feeder: Feeder) -> None:
        self._zones, assets, starts_h = feeder.zones, feeder.system.assets, feeder.starts_h
        self._laws = FaultLaws(self._zones, starts_h)
        shape_of = {text: Shape.of(text) for text in assets.repair.unique()}
        self._shapes = sorted({FIXED, *shape_of.values()})
        number_of = {text: self._shapes.index(shape) for text, shape in shape_of.items()}
        keys = np.column_stack([self._zones.place, assets.mttr_h, [number_of[text] for text in assets.repair]])
        counts = (assets.failures_per_year > 0) & (assets.mttr_h > feeder.rules.sustained_above_h)
        sources, source = np.unique(keys[counts], axis=0, return_inverse=True)
        self._per_year = np.bincount(source.ravel(), assets.failures_per_year[counts], len(sources))
        self._place, self._mttr_h, self._shape = sources[:, 0].astype(int), sources[:, 1], sources[:, 2].astype(int)
        self._mean_square = np.array([shape.mean_square for shape in self._shapes])[self._shape]

        # [last stage before the repair, stage]: the weights of the customers out in each stage.
        back = -np.diff(np.eye(len(starts_h)), axis=0, prepend=0) * (starts_h > feeder.rules.sustained_above_h)[:, None]
        last = np.searchsorted(starts_h, self._mttr_h * (1 - ROUNDING)) - 1  # of equal times, the repair is first
        self._waiting = np.eye(len(starts_h))[last]
        self._counted = np.cumsum(back, axis=0)[last] + self._waiting
        self._switched_h = np.cumsum(back * starts_h[:, None], axis=0)[last]
        is_sustained = self._zones.tree.operate_h > feeder.rules.sustained_above_h
        self._temporary = np.where(is_sustained, feeder.cleared_temporary()[0], 0.0)

    def years(self, customers: np.ndarray) -> tuple[Year, Year]:
        """A year's interruptions of these customers, by load, and its customer hours. Var = Σ λ·E[jump²]."""
        below = self._zones.up(self._zones.of_loads(customers[:, None])).ravel()
        cut = np.flatnonzero(self._temporary * below)
        hours, fixed = self._zones.tree.operate_h[cut] * below[cut], np.full(len(cut), self._shapes.index(FIXED))
        parts = defaultdict(list, rate=[self._temporary[cut]], counted=[below[cut]], switched=[hours], shape=[fixed])
        parts["waited"].append(np.zeros(len(cut)))
        hidden = np.zeros(2)
        for place, law in self._laws.of_places(below):
            at = slice(*np.searchsorted(self._place, [place, place + 1]))
            counted, switched, waited = (
                self._counted[at],
                self._switched_h[at],
                self._waiting[at] * self._mttr_h[at, None],
            )
            parts["rate"].append(np.outer(self._per_year[at], law.chance).ravel())
            parts["shape"].append(self._shape[at].repeat(len(law.chance)))
            for name, weights in (("counted", counted), ("switched", switched), ("waited", waited)):
                parts[name].append(np.einsum("sk,ok->so", weights, law.customers).ravel())
            if law.hidden.any():
                lost = [np.einsum("si,ij,sj->s", w, law.hidden, w) for w in (counted, switched + waited, waited)]
                hidden += (self._per_year[at] * [lost[0], lost[1] + (self._mean_square[at] - 1) * lost[2]]).sum(axis=1)
        rate, counted, switched, waited, shape = (
            np.maximum(np.concatenate(parts[name]), 0) for name in ("rate", "counted", "switched", "waited", "shape")
        )
        excess = np.array([kind.mean_square - 1 for kind in self._shapes])[shape]
        squares = np.array([counted**2, (switched + waited) ** 2 + excess * waited**2])
        sd = np.sqrt((rate * squares).sum(axis=1) + hidden)
        drawn = np.concatenate([np.zeros((2, 0)), *self._drawn(np.array([rate, switched, waited]), shape)], axis=1)
        return Year(counted, rate, sd[0], is_whole=True), Year(drawn[0], drawn[1], sd[1], is_whole=False)

    def _drawn(self, jumps: np.ndarray, shapes: np.ndarray) -> Iterator[np.ndarray]:
        """[(size, rate), point]: each jump at the strata of its repair time, the more the commoner it is."""
        total, is_certain = jumps[0].sum(), (jumps[2] == 0) | (shapes == self._shapes.index(FIXED))
        yield np.array([jumps[1] + jumps[2], jumps[0]])[:, is_certain]
        is_drawn = ~is_certain & (jumps[0] > 0)
        for number in np.unique(shapes[is_drawn]):
            rate, switched, waited = _fewer(jumps[:, is_drawn & (shapes == number)])
            counts = 2 ** np.ceil(np.log2(np.clip(_POINTS * rate / total, _FEWEST_STRATA, MOST_STRATA))).astype(int)
            for count in np.unique(counts).tolist():
                (chance, factor), at = strata(self._shapes[number], count), counts == count
                size = switched[at, None] + waited[at, None] * factor
                yield np.array([size.ravel(), np.outer(rate[at], chance).ravel()])


def _fewer(jumps: np.ndarray) -> np.ndarray:
    """[(rate, hours of those switched, mean hours of those who wait), jump]."""
    if jumps.shape[1] <= _MOST_JUMPS:
        return jumps
    size = jumps[1] + jumps[2]
    cells = np.round(np.log(size) / _CELL) + np.round(jumps[1] / size / _CELL) * _CELL / 2
    cell = np.unique(cells, return_inverse=True)[1]
    rate = np.bincount(cell, jumps[0])
    return np.array([rate, *(np.bincount(cell, jumps[0] * hours) / rate for hours in jumps[1:])])


def _figures(year: Year, unit: float, limit: float | None) -> dict[str, float | None]:
    """`unit` is the index of a total of 1."""
    p95, p50, p05 = (unit * value for value in year.percentiles([0.95, 0.5, 0.05]))
    exceedance = None if limit is None else year.exceedance(limit / unit)
    return {"sd": unit * year.sd, "p05": p05, "p50": p50, "p95": p95, "exceedance": exceedance}


def feeder_risk(feeder: Feeder, names: pl.Series, figures: np.ndarray, options: FeedersSettings) -> pl.DataFrame:
    """For the system and each feeder in `names`, by load. `figures` are the loads' own."""
    jumps, customers = Jumps(feeder), feeder.system.loads.customers
    rows: list[dict] = []
    members = names.to_frame().with_row_index().group_by("feeder").agg("index").sort("feeder")
    scopes = {"system": np.arange(len(names))} | {name: np.array(loads) for name, loads in members.rows()}
    for scope, loads in scopes.items():
        if scope != "system" and len(loads) == len(names):
            rows += [row | {"scope": scope} for row in rows]
            continue
        of_scope: list[dict] = [
            {"system": feeder.system.name, "scope": scope, "figure": figure, "limit": limit}
            for figure, limit in (("saifi", options.saifi_limit), ("saidi_min", options.saidi_limit_min))
        ]
        if (total := customers[loads].sum()) > 0:
            years = jumps.years(np.bincount(loads, customers[loads], len(customers)))
            for row, year, figure, unit in zip(of_scope, years, (SUSTAINED, DOWN_H), (1, 60), strict=True):
                value = unit * (customers[loads] * figures[loads, figure]).sum() / total
                row |= _figures(year, unit / total, row["limit"]) | {"value": value}
        rows += of_scope
    return pl.DataFrame(rows, RESULTS["feeder_risk"].typed(None).schema)
