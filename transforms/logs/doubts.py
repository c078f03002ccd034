"""The doubts that any log can raise by its times alone."""

from collections.abc import Iterator, Sequence

import polars as pl

from schemas.problems import FILE, warning
from transforms.logs.dated import DatedLog
from transforms.logs.silences import find_silences, silence_doubts
from transforms.logs.strays import main_days, placeholder_doubts, stray_doubts


def time_doubts(log: DatedLog, parts: Sequence[DatedLog] = (), caution: int = 1) -> Iterator[pl.DataFrame]:
    """Placeholder dates, rows that stretch the window, and silences.

    `parts` are sets of its rows that may have a feed of their own. They are searched if the whole has no silence.
    A silence must be `caution` times less probable than is asked of other logs.
    """
    if log.rows.is_empty():
        return  # the reader has doubted that
    yield from placeholder_doubts(log)
    days, _ = log.busy_days
    if not ((days >= 0) & (days < log.window_days)).any():
        message = (
            f"The log's rows start from {log.date(log.start.min())} to {log.date(log.start.max())}, so the window, "
            f"{log.date(log.since)} to {log.date(log.until)}, has no row, and {log.figures} come out as if nothing "
            "had happened. Renew the export, or check start and end under [study]."
        )
        yield warning(message, code="log-gap", table=log.table, file=log.rows[FILE][0])
        return
    first, after = main_days(log)
    yield from stray_doubts(log, first, after)
    if silences := find_silences(log, first, after, trials=caution):
        yield from silence_doubts(log, silences)
        return
    for part in parts:
        yield from silence_doubts(part, find_silences(part, first, after, trials=2 * len(parts)))
