"""Sums over the counted log."""

import numpy as np

from transforms.compiled import inner_kernel, kernel
from transforms.service.rows_kernel import MINUTE

SUMS = ("customers_interrupted", "customer_min", "kva", "kva_min", "momentary", "momentary_events")
DAILY_SUMS = ("customer_interruptions", "customer_min", "momentary_interruptions")


@kernel
def tally(
    feeder: np.ndarray, cell: np.ndarray, length: np.ndarray, customers: np.ndarray, kva: np.ndarray,
    is_sustained: np.ndarray, is_event: np.ndarray, event_customers: np.ndarray, feeders: int, cells: int,
) -> np.ndarray:  # fmt: skip
    """`SUMS` by [feeder, cell]. A row that stands for a momentary event counts its `event_customers` for that."""
    sums = np.zeros((feeders, cells, len(SUMS)))
    for row in range(len(feeder)):
        into, minutes = sums[feeder[row], cell[row]], length[row] / MINUTE
        if is_sustained[row]:
            into[0] += customers[row]
            into[1] += customers[row] * minutes
            into[2] += kva[row]
            into[3] += kva[row] * minutes
        else:
            into[4] += customers[row]
            if is_event[row] or np.isnan(customers[row]):
                into[5] += event_customers[row]
    return sums


@kernel
def tally_parts(
    key: np.ndarray, keys: int, length: np.ndarray, customers: np.ndarray, is_sustained: np.ndarray
) -> np.ndarray:
    """Sustained rows, their customers and their customer-minutes, by key."""
    sums = np.zeros((keys, 3))
    for row in range(len(key)):
        if is_sustained[row]:
            sums[key[row], 0] += 1
            sums[key[row], 1] += customers[row]
            sums[key[row], 2] += customers[row] * (length[row] / MINUTE)
    return sums


@inner_kernel
def tally_days(
    order: np.ndarray, first: np.ndarray, day: np.ndarray, length: np.ndarray, customers: np.ndarray,
    is_sustained: np.ndarray, by_day: np.ndarray, cells: np.ndarray, sums: np.ndarray,
) -> int:  # fmt: skip
    """Writes a column of `cells` (feeder, day) and of `DAILY_SUMS` for each that has a row, and returns their count.

    Feeder f has the rows order[first[f]:first[f + 1]]. `by_day` is room for one feeder's rows and sums, all zeros.
    """
    count = 0
    for feeder in range(len(first) - 1):
        for at in range(first[feeder], first[feeder + 1]):
            row = order[at]
            by_day[day[row], 0] += 1
            if is_sustained[row]:
                by_day[day[row], 1] += customers[row]
                by_day[day[row], 2] += customers[row] * (length[row] / MINUTE)
            else:
                by_day[day[row], 3] += customers[row]
        for today in range(len(by_day)):
            if by_day[today, 0]:
                cells[0, count], cells[1, count], by_day[today, 0] = feeder, today, 0.0
                for column in range(len(DAILY_SUMS)):
                    sums[column, count], by_day[today, column + 1] = by_day[today, column + 1], 0.0
                count += 1
    return count


@kernel
def tally_costs(
    location: np.ndarray, month: np.ndarray, length: np.ndarray, share: np.ndarray, base: np.ndarray,
    sector: np.ndarray, load_kw: np.ndarray, first: np.ndarray, lines: np.ndarray, months: int,
) -> np.ndarray:  # fmt: skip
    """Cost, kW, kWh and interruptions by [sector, month].

    A sector's damage function is lines[first[sector]:first[sector + 1]], each (from minutes, cost there, slope).
    """
    sums = np.zeros((len(first) - 1, months, 4))
    for row, place in enumerate(location):
        line, minutes, kw = first[sector[place]], length[row] / MINUTE, load_kw[place] * share[row]
        while line + 1 < first[sector[place] + 1] and lines[line + 1, 0] <= minutes:
            line += 1
        price = lines[line, 1] + lines[line, 2] * (minutes - lines[line, 0])
        into = sums[sector[place], month[row]]
        into[0] += kw * (0.0 if price < 0 else price)
        into[1] += kw
        into[2] += kw * minutes / 60
        if base[row] == 0:
            into[3] += 1
    return sums
