"""When each asset was out: the log's full outages, merged as `outage_statistics` merges them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from schemas.settings import Settings
from transforms.checks.replay_kernel import merged_spells
from transforms.rates.history import counting_of, sorted_log
from transforms.rates.timeline_kernel import FORCED, PLANNED, UNTIMED
from transforms.window import Window, microseconds


class Spells(NamedTuple):
    """Asset a was out from start[i] to end[i], in microseconds, for each i from first[a] up to first[a + 1]."""

    first: np.ndarray
    start: np.ndarray
    end: np.ndarray


class Switches(NamedTuple):
    """By time. `step` is 1 where the event's outage starts and −1 where it ends.

    At one time come first the ends of earlier outages, then the starts, then the ends of outages of no length.
    `is_last` marks the end of the starts and of those last ends, where the target is looked at. So outages that only
    touch do not overlap, and yet they make one loss where either alone would.
    """

    time: np.ndarray
    event: np.ndarray
    step: np.ndarray
    is_last: np.ndarray


class Outages:
    """Derates are no outages. With `momentary = "apart"`, neither are the failures that the models then leave out."""

    def __init__(
        self, settings: Settings, log: pl.DataFrame, window: Window, equipment: pl.DataFrame, units: pl.DataFrame | None
    ) -> None:
        assets, _, first, arrays = sorted_log(log, equipment, units, window)
        self.position = {name: at for at, name in enumerate(assets["equipment_id"])}
        self.has_ends = not (arrays.kind == UNTIMED).any()
        logged = assets.filter(pl.Series(np.diff(first) > 0))
        self.unlogged = dict(assets.join(logged, on="type", how="anti").select("equipment_id", "type").iter_rows())
        since, until = (assets[name].to_physical().to_numpy(writable=True) for name in ("since", "until"))
        since[since == microseconds(window.start)] -= 1  # an outage that began earlier must not seem to begin inside
        counting = counting_of(settings)
        self.forced = Spells(*merged_spells(arrays, first, since, until, FORCED, counting.gap, counting.shortest))
        self.planned = Spells(*merged_spells(arrays, first, since, until, PLANNED, counting.gap, 0))

    def switches(self, events: Sequence[str], kinds: Sequence[Spells]) -> Switches:
        """Of these assets, each numbered by its place among them."""
        assets = np.array([self.position[name] for name in events], np.int64)
        starts, ends, owners = [], [], []
        for spells in kinds:
            counts = spells.first[assets + 1] - spells.first[assets]
            rows = np.arange(counts.sum()) + np.repeat(spells.first[assets] - (counts.cumsum() - counts), counts)
            starts.append(spells.start[rows])
            ends.append(spells.end[rows])
            owners.append(np.repeat(np.arange(len(assets)), counts))
        start, end, event = map(np.concatenate, (starts, ends, owners))
        keys = np.concatenate([4 * start + 1, 4 * end + np.where(end > start, 0, 2)])
        order = np.argsort(keys)
        keys = keys[order]
        moments = keys // 2
        is_last = np.append(moments[1:] != moments[:-1], True)[: len(keys)]
        return Switches(keys // 4, np.tile(event, 2)[order], np.where(order < len(start), 1, -1), is_last)
