"""The sums behind SAIFI, SAIDI and MAIFI, by feeder and day, for a dashboard to add up."""

import numpy as np
import polars as pl

from transforms.service.log import Log
from transforms.service.rows_kernel import group_rows
from transforms.service.tally_kernel import DAILY_SUMS, tally_days
from transforms.service.territory import Territory


def service_history(log: Log, territory: Territory, daily: pl.DataFrame) -> pl.DataFrame:
    """A row for each feeder and day with an interruption. Those on no feeder have a null one."""
    order, first = group_rows(log.feeder, territory.scopes.len())
    room = np.minimum(np.diff(first), daily.height).sum()
    cells, sums = np.empty((2, room), np.int32), np.empty((len(DAILY_SUMS), room))
    by_day = np.zeros((daily.height, 1 + len(DAILY_SUMS)))
    count = tally_days(order, first, log.day, log.length, log.customers, log.is_sustained, by_day, cells, sums)
    feeder, day = cells[:, :count]
    feeders = pl.concat([territory.feeders.clear(1), territory.feeders])
    return pl.DataFrame(
        {
            "feeder": feeders.gather(feeder),
            "date": daily["date"].gather(day),
            "is_major_day": daily["is_major"].gather(day),
            **dict(zip(DAILY_SUMS, sums[:, :count], strict=True)),
        },
        nan_to_null=True,
    )
