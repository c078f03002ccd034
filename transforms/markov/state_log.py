"""Rates from a log of states: the moves counted, over the time in the state that they leave."""

import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.problems import FILE, ROW, problem, problems_at
from schemas.settings import StudySettings
from schemas.zones import wall_clock
from transforms.rates.bounds import poisson_bounds

col = pl.col

_IS_SAME_ASSET = (col("model") == col("model").shift()) & (col("equipment_id") == col("equipment_id").shift())


def _overlaps(stays: pl.DataFrame, timezone: str) -> pl.DataFrame:
    """Each stay that starts before the furthest end so far; a stay with no end reaches past all."""
    end = col("end").dt.epoch().fill_null(2**62)
    asset = ("model", "equipment_id")
    stays = stays.with_columns(reach=end.cum_max().over(asset))
    other = pl.when(end == col("reach")).then(pl.format("row {} of {}", ROW, col(FILE).cast(pl.String)))
    stays = stays.with_columns(other=other.forward_fill().shift())
    message = pl.format(
        "This overlaps {}: {} cannot be in two states at once. Correct this start, or the end there.",
        "other",
        "equipment_id",
    )
    inside = stays.filter(_IS_SAME_ASSET & (col("start").dt.epoch() < col("reach").shift()))
    return _at_start(inside, timezone, message)


def _at_start(stays: pl.DataFrame, timezone: str, message: str | pl.Expr, code: str = "bad-input") -> pl.DataFrame:
    local = wall_clock(col("start"), timezone).dt.strftime("%Y-%m-%d %H:%M:%S")
    return problems_at(stays.with_columns(local), "state_log", "start", message, code)


def estimate_rates(log: pl.DataFrame, study: StudySettings) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """Rows of `markov_rates`. A move is a stay that starts, in another state, just as the one before it ends."""
    stays = log.sort("model", "equipment_id", "start", "end", "state", nulls_last=True)
    gaps = stays.filter(_IS_SAME_ASSET & (col("start") > col("end").shift()))
    message = "The asset's row before ends earlier, so the gap counts as unobserved and no move is counted. Close it."
    problems = [_overlaps(stays, study.timezone), _at_start(gaps, study.timezone, message, "state-log-gap")]

    first, last = (study.instant(time) if time else None for time in (study.start, study.end))
    latest = pl.max_horizontal("start", "end").max().over("model")
    stays = stays.with_columns(col("end").fill_null(pl.max_horizontal("start", pl.lit(last)) if last else latest))
    is_inside = (col("start") > first if first else pl.lit(True)) & (col("start") < last if last else pl.lit(True))
    length = col("end").clip(first, last) - col("start").clip(first, last)
    # Whole microseconds add up alike in any order.
    stays = stays.with_columns(us=length.dt.total_microseconds().cast(pl.Int128), is_inside=is_inside)
    stays = stays.with_columns(observed_h=col("us").sum().over("model", "state").cast(pl.Float64) / 3.6e9)

    unseen = stays.filter(col("observed_h").max().over("model") == 0).unique("model", keep="first", maintain_order=True)
    for model, file in unseen.select("model", FILE).iter_rows():
        message = "The log has no time of this model in the window. Check its times, and start and end under [study]."
        problems.append(problem(message, table="state_log", file=file, column="model", value=model))
    is_instant = (col("observed_h") == 0) & col("is_inside")
    instants = stays.filter(is_instant).unique(["model", "state"], keep="first", maintain_order=True)
    message = "No time is spent in this state, so no rate can be estimated and it is passed over. Give its true times."
    problems.append(problems_at(instants, "state_log", "state", message, "state-without-time"))

    moves = (
        stays.filter(col("observed_h") > 0)
        .with_columns(from_state=col("state").shift(), observed_h=col("observed_h").shift())
        .filter(_IS_SAME_ASSET, col("start") == col("end").shift(), col("state") != col("from_state"), "is_inside")
        .group_by("model", "from_state", "observed_h", to_state="state")
        .agg(transitions=pl.len().cast(pl.Int64))
    )
    years = moves["observed_h"] / HOURS_PER_YEAR
    low, high = poisson_bounds(moves["transitions"].to_numpy(), years.to_numpy())
    rates = moves.with_columns(
        rate_per_year=col("transitions") / years, rate_per_year_low=pl.Series(low), rate_per_year_high=pl.Series(high)
    )
    return rates, problems
