"""PRODIST's indices of a single location: DIC, FIC and DMIC."""

import numpy as np
import polars as pl

from transforms.service.calendar import Calendar
from transforms.service.customers_kernel import worst_customers
from transforms.service.log import Log
from transforms.service.rows_kernel import MINUTE
from transforms.service.territory import Territory


def location_indices(log: Log, territory: Territory, calendar: Calendar) -> pl.DataFrame:
    """DIC (total hours), FIC (count) and DMIC (longest, in hours) of each location's worst-served customer."""
    at = np.flatnonzero(log.is_sustained & (log.location >= 0))
    location, day, rest = (
        log.location[at],
        log.day[at],
        (log.base[at], np.nan_to_num(log.customers[at]), log.length[at]),
    )
    years = len(calendar.years)
    yearly = worst_customers(location, day, calendar.year_of_day, *rest)
    monthly = worst_customers(location, day, calendar.month_of_day + years, *rest)
    every = np.zeros((territory.locations.height * years, 5), np.int64)
    every[:, 0], every[:, 1] = np.divmod(np.arange(len(every)), years)
    every[yearly[:, 0] * years + yearly[:, 1]] = yearly
    worst = np.concatenate([every, monthly])
    worst = worst[np.argsort(worst[:, 0], kind="stable")]
    return pl.DataFrame({
        "location_id": territory.locations["location_id"].gather(worst[:, 0]),
        "period": calendar.periods.gather(worst[:, 1]),
        "dic_h": worst[:, 2] / (60 * MINUTE),
        "fic": worst[:, 3],
        "dmic_h": worst[:, 4] / (60 * MINUTE),
    })  # fmt: skip
