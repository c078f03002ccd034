"""What interruptions cost customers (Reis e Silva, equations 3.15 and 3.16)."""

import numpy as np
import polars as pl

from schemas.names import listing, suggest
from schemas.problems import problems_at, refuse_errors
from transforms.service.calendar import Calendar
from transforms.service.codes import distinct, positions
from transforms.service.log import Log
from transforms.service.rows_kernel import take
from transforms.service.tally_kernel import tally_costs
from transforms.service.territory import Territory

col = pl.col
_UNKNOWN = "unknown"


def damage_problems(damage: pl.DataFrame, locations: pl.DataFrame) -> pl.DataFrame:
    """Refuses an unknown sector even where bad rows are skipped: the location's customers would go with it."""
    known = distinct(damage["sector"])
    strangers = locations.filter(~col("sector").is_in(known.implode()))
    hints = {name: suggest(name, known) for name in strangers["sector"].unique(maintain_order=True).head(20)}
    unknown = pl.lit(f"Not in damage, which has {listing(known)}. Add its damage function, or correct the sector.")
    unknown += col("sector").replace_strict(hints, default="", return_dtype=pl.String)
    falling = damage.sort("sector", "duration_min").filter(col("cost_per_kw").diff().over("sector") < 0)
    message = "A shorter interruption costs more than this. Give the cost of the whole interruption, not that per hour."
    return refuse_errors([
        problems_at(strangers, "locations", "sector", unknown),
        problems_at(falling, "damage", "cost_per_kw", message, "damage-falls"),
    ])  # fmt: skip


def _lines(damage: pl.DataFrame, sectors: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each sector's first line, and the lines as (from minutes, cost there, slope)."""
    lines = []
    for sector in sectors:
        given = dict(damage.filter(sector=sector).select("duration_min", "cost_per_kw").rows())
        minutes, costs = np.array(sorted(({0.0: 0.0 if given else np.nan} | given).items())).T
        slopes = np.diff(costs) / np.diff(minutes)
        lines.append(np.column_stack([minutes, costs, np.append(slopes, slopes[-1] if len(slopes) else 0)]))
    return np.cumsum([0, *map(len, lines)]), np.concatenate(lines)


def interruption_costs(damage: pl.DataFrame, log: Log, territory: Territory, calendar: Calendar) -> pl.DataFrame:
    """Cost = Σ kW lost × the sector's damage per kW at that duration; energy not supplied = Σ kW × hours.

    Interruptions with no location or no sector are those of the sector `unknown`.
    """
    named = territory.locations["sector"].extend_constant(None, 1).fill_null(_UNKNOWN)
    sectors = distinct(named)
    places = positions(named, sectors), 1000 * territory.by_location("load_mw")
    rows = log.location, take(calendar.month_of_day, log.day), log.length, log.share, log.base
    sums = tally_costs(*rows, *places, *_lines(damage, sectors), calendar.months)
    sums = calendar.with_years(sums)
    sector, period = np.indices(sums.shape[:2]).reshape(2, -1)
    columns = dict(zip(("cost", "kw", "kwh", "interruptions"), sums.reshape(-1, 4).T, strict=True))
    return (
        pl.DataFrame(
            {"period": calendar.periods.gather(period), "sector": sectors.gather(sector)} | columns, nan_to_null=True
        )
        .filter((col("sector") != _UNKNOWN) | (col("interruptions") > 0))
        .with_columns(
            cost_per_interruption=col("cost") / col("interruptions"),
            cost_per_kw=col("cost") / col("kw"),
            cost_per_kwh=col("cost") / col("kwh"),
            energy_not_supplied_mwh=col("kwh") / 1000,
        )
        .sort("period", "sector")
    )
