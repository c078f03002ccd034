"""Major event days, by the 2.5 beta method of IEEE 1366."""

import numpy as np
import polars as pl

from schemas.names import listing
from schemas.problems import warning
from transforms.service.calendar import Calendar

_YEARS = 5


def daily_saidi(
    customer_min: np.ndarray, served: np.ndarray, calendar: Calendar
) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """Each day's SAIDI (min), from its customer-minutes and its year's customers, and whether it is a major event day.

    That is a day above exp(α + 2.5β), where α and β are the mean and standard deviation of ln SAIDI over the non-zero
    days of the five years before. With no customers served, the major days are still known.
    """
    year = calendar.year_of_day
    is_scaled = served > 0
    saidi = customer_min / np.where(is_scaled, served, 1)[year]
    thresholds, counts = np.full(len(calendar.years), np.nan), np.zeros(len(calendar.years), int)
    on_itself: list[str] = []
    without: list[str] = []
    for at, name in enumerate(calendar.years):
        logs = np.log(saidi[(saidi > 0) & (year < at) & (year >= at - _YEARS)])
        if len(logs) < 2:
            logs = np.log(saidi[(saidi > 0) & (year == at)])
            if len(logs):
                (on_itself if len(logs) > 1 else without).append(str(name))
        if len(logs) > 1:
            thresholds[at], counts[at] = np.exp(logs.mean() + 2.5 * logs.std(ddof=1)), len(logs)
    scale = np.where(is_scaled, 1, np.nan)[year]
    table = pl.DataFrame({
        "date": calendar.dates,
        "saidi_min": saidi * scale,
        "threshold_min": thresholds[year] * scale,
        "is_major": saidi > thresholds[year] * (1 + 1e-12),  # exp(log x) may fall just short of x
        "threshold_days": counts[year],
    }).with_columns(is_major=pl.when(pl.lit(pl.Series(~np.isnan(saidi)))).then("is_major"))  # fmt: skip
    mend = "Let the log and the window start up to five years earlier."
    messages = (
        (on_itself, "The major event threshold of {} comes from that year itself, as earlier days are lacking."),
        (without, "No day of {} is major, as a threshold needs two days with a sustained interruption."),
    )
    return table, [
        warning(f"{text.format(listing(years))} {mend}", code="short-threshold-history", table="interruptions")
        for years, text in messages
        if years
    ]
