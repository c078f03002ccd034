"""An `Outcome` as result tables. A sampled figure's standard error is the jackknife's, over batches."""

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

from transforms.adequacy.periods import Periods
from transforms.adequacy.system import (
    DAYS,
    ENERGY,
    EVENT_DAYS,
    EVENTS,
    HOURS,
    HOURS_OF_DAY,
    MONTHS,
    SHED,
    SYSTEM,
    Outcome,
    Tally,
)

col = pl.col
Columns = dict[str, np.ndarray]
_Z = 1.959963984540054
_ROUNDING = 1e-11


def _estimate(outcome: Outcome, figures: Callable[[Tally], Columns]) -> pl.DataFrame:
    """Each figure and its `_se`: √((n − 1) · the variance of the n replicates), or null if it is exact."""
    with np.errstate(divide="ignore", invalid="ignore"):
        values = figures(outcome.tally)
        replicates = [figures(tally) for tally in outcome.replicates]
        columns: Columns = {}
        for name, value in values.items():
            error = np.full(value.shape, np.nan)
            if replicates:
                error = np.sqrt((len(replicates) - 1) * np.var([other[name] for other in replicates], axis=0))
                # A figure that hangs on one batch has no error, and a null error would read as exact.
                value = np.where(np.isfinite(error), value, np.nan)
            columns |= {name: value.ravel() + 0.0, f"{name}_se": error.ravel()}
    return pl.DataFrame(columns).fill_nan(None)


def _indices(periods: Periods, totals: np.ndarray, period_h: np.ndarray | float, is_sequential: bool) -> Columns:
    system = periods.system
    hours, events, energy = (np.maximum(totals[..., at], 0) for at in (HOURS, EVENTS, ENERGY))
    hours = np.minimum(hours, period_h)
    is_rounding = events <= 1e-12 * hours * system.flux.sum()  # of a loss that never ends
    events = np.where(is_rounding, 0.0, events)
    if system.lacks_rates.any() or not (is_sequential or system.has_frequency):
        events = np.full(events.shape, np.nan)
    return {"lolp": hours / period_h, "epns_mw": energy / period_h, "lolf": events, "lole_h": hours, "eens_mwh": energy}


def _days(totals: np.ndarray, is_sequential: bool) -> Columns:
    event_days = totals[..., EVENT_DAYS]
    return {"lole_days": totals[..., DAYS], "event_days": event_days if is_sequential else event_days * np.nan}


def period_indices(periods: Periods, tally: Tally, is_sequential: bool = False) -> Columns:
    """The indices of the table `adequacy` but for `eens_ppm`, each for the areas and then the system."""
    totals = tally.totals
    figures = _indices(periods, totals, periods.period_h, is_sequential)
    return (
        figures
        | _days(totals, is_sequential)
        | {"lold_h": figures["lole_h"] / figures["lolf"], "shed_h": np.clip(totals[:, SHED], 0, figures["lole_h"])}
    )


def _widened(periods: Periods, outcome: Outcome, rows: pl.DataFrame) -> pl.DataFrame:
    """A figure that rests on a few light samples has an error as small as they are: allow for one heavy one."""
    hours, events, energy = map(float, outcome.heaviest)
    sizes = {"lole_h": pl.lit(hours), "shed_h": pl.lit(hours), "eens_mwh": pl.lit(energy), "lolf": pl.lit(events)}
    sizes |= {"lolp": hours / col("period_h"), "epns_mw": energy / col("period_h")}
    sizes |= {
        "lole_days": pl.lit(hours * max(1.0, periods.system.calendar.days_per_peak_h)),
        "event_days": pl.lit(events),
    }
    return rows.with_columns(
        pl.when((col(f"{name}_se") > col(name) / 4) | ((col(name) > 0) & (col(name) < 1e-6 * size)))  # or is rounding
        .then((col(f"{name}_se") ** 2 + size**2).sqrt())
        .otherwise(f"{name}_se")
        .alias(f"{name}_se")
        for name, size in sizes.items()
        if name in rows.columns
    )


def _unseen(periods: Periods, outcome: Outcome, rows: pl.DataFrame) -> pl.DataFrame:
    """Adds bounds. Where all the samples agree, two standard errors reach the bound: ± 0 would claim certainty."""
    highest = (year.system.loads_at(periods.levels[-1].factor).clip(0) for year in periods.years)
    peaks = np.max([np.append(loads.max(axis=0), loads.sum(axis=1).max()) for loads in highest], axis=0)
    peak = col("scope").replace_strict(dict(zip([*periods.system.areas, SYSTEM], peaks, strict=True)))
    bound = pl.lit(min(outcome.unseen, 1.0))
    if not outcome.replicates:
        is_cut = pl.when(bound > 0)
        return rows.with_columns(
            lolp_low=is_cut.then("lolp"),
            lolp_high=is_cut.then((col("lolp") + bound).clip(0, 1)),
            epns_mw_low=is_cut.then("epns_mw"),
            epns_mw_high=is_cut.then(col("epns_mw") + bound * peak),
        )
    sizes = {"lolp": pl.lit(1), "epns_mw": peak, "lole_h": col("period_h"), "eens_mwh": peak * col("period_h")}
    sizes |= dict.fromkeys(("lole_days", "event_days"), (col("period_h") / 24).ceil())
    sizes |= dict.fromkeys(("lolf", "shed_h"), col("period_h"))
    is_chancy = not periods.system.is_certain
    rows = rows.with_columns(
        pl.when((col(name) == 0) | is_chancy, col(f"{name}_se") <= _ROUNDING * col(name))
        .then(bound * size / _Z).otherwise(f"{name}_se").alias(f"{name}_se")
        for name, size in sizes.items()
        if name in rows.columns
    )  # fmt: skip
    return rows.with_columns(
        (col(name) + sign * _Z * col(f"{name}_se")).clip(0, most).alias(name + end)
        for name, most in (("lolp", 1), ("epns_mw", None))
        for sign, end in ((-1, "_low"), (1, "_high"))
    )


def _by_scope(
    periods: Periods,
    outcome: Outcome,
    figures: Callable[[Tally], Columns],
    labels: pl.DataFrame,
    load_mwh: np.ndarray | None = None,
) -> pl.DataFrame:
    """A row for each label and scope, the system first. With `load_mwh`, [label, area], it has `eens_ppm` too."""
    areas = periods.system.areas
    keys = labels.join(pl.DataFrame({"scope": [*areas, SYSTEM]}), how="cross", maintain_order="left_right")
    rows = _unseen(periods, outcome, _widened(periods, outcome, _estimate(outcome, figures).with_columns(keys)))
    if load_mwh is not None:
        by_scope = pl.lit(pl.Series(np.column_stack([load_mwh, load_mwh.sum(axis=1)]).ravel()))
        per_million = pl.when(by_scope > 0).then(1e6 / by_scope)
        rows = rows.with_columns(eens_ppm=col("eens_mwh") * per_million, eens_ppm_se=col("eens_mwh_se") * per_million)
    if areas == [SYSTEM]:
        rows = rows.gather_every(2, 1)
    return rows.filter(col("period_h") > 0).sort(col("scope") != SYSTEM, "scope", maintain_order=True)


def _whole(periods: Periods, outcome: Outcome, labels: dict, is_sequential: bool) -> pl.DataFrame:
    figures = partial(period_indices, periods, is_sequential=is_sequential)
    keys = pl.DataFrame([labels | {"period_h": periods.period_h}])
    return _by_scope(periods, outcome, figures, keys, periods.load_mwh.sum(axis=0, keepdims=True))


def _by_period(periods: Periods, outcome: Outcome, labels: pl.Series, bins: slice, is_sequential: bool) -> pl.DataFrame:
    hours = periods.bin_h[bins]

    def figures(tally: Tally) -> Columns:
        return _indices(periods, tally.periods[bins], hours[:, None], is_sequential)

    return _by_scope(periods, outcome, figures, labels.to_frame().with_columns(period_h=hours))


def _by_weather_year(periods: Periods, outcome: Outcome, is_sequential: bool) -> pl.DataFrame:
    rows = pl.concat(
        _whole(periods.only(at), of_year, {"year": year.name, "weight": year.weight}, is_sequential)
        for at, (year, of_year) in enumerate(zip(periods.years, outcome.years or [outcome], strict=True))
    )
    return rows.sort(col("scope") != SYSTEM, "scope", maintain_order=True)


def _by_calendar_year(periods: Periods, outcome: Outcome, is_sequential: bool) -> pl.DataFrame:
    years, first_months = np.unique([month[:-3] for month in periods.system.calendar.months], return_index=True)
    hours = np.add.reduceat(periods.bin_h[MONTHS], first_months)

    def figures(tally: Tally) -> Columns:
        totals = np.add.reduceat(tally.periods[MONTHS], first_months)
        return _indices(periods, totals, hours[:, None], is_sequential) | _days(totals, is_sequential)

    keys = pl.DataFrame({"year": years, "period_h": hours}).with_columns(weight=pl.lit(None, pl.Float64))
    return _by_scope(periods, outcome, figures, keys, np.add.reduceat(periods.load_mwh, first_months))


def _sensitivities(periods: Periods, groups: np.ndarray, tally: Tally) -> Columns:
    """Summed within groups. Through the failure rate μ stays, and through the repair time λ does: μu = λ(1 − u)."""
    whole = period_indices(periods, tally)
    lolf, lold_h, period_h = whole["lolf"][-1], whole["lold_h"][-1], periods.period_h
    hours, events, energy = tally.assets.T
    figures = {"dlolp_du": hours / period_h, "depns_du_mw": energy / period_h}
    for way, pace in (("failure", periods.system.repair_rate), ("repair", -periods.system.failure_rate)):
        dlolf = np.where(np.isnan(lolf), np.nan, events + pace * hours)
        figures |= {f"dlolf_du_{way}": dlolf, f"dlold_du_{way}_h": (hours - lold_h * dlolf) / lolf}
    return {name: np.bincount(groups, values) for name, values in figures.items()}


def _heavy_effects(periods: Periods, outcome: Outcome, groups: np.ndarray) -> Columns:
    """What one heavy sample, in which an asset of the group decides the loss, would add to each sensitivity."""
    hours, events, energy = outcome.heaviest
    period_h = periods.period_h
    hours = hours or outcome.unseen * period_h
    with np.errstate(divide="ignore", invalid="ignore"):
        whole = {name: values[-1] for name, values in period_indices(periods, outcome.tally).items()}
        sizes = {"dlolp_du": np.array(hours / period_h), "depns_du_mw": np.array(energy / period_h)}
        for way, pace in (("failure", periods.system.repair_rate), ("repair", periods.system.failure_rate)):
            dlolf = events + hours * np.bincount(groups, pace) / np.bincount(groups)
            sizes |= {f"dlolf_du_{way}": dlolf, f"dlold_du_{way}_h": (hours + whole["lold_h"] * dlolf) / whole["lolf"]}
    return sizes


def _widened_effects(rows: pl.DataFrame, sizes: Columns) -> pl.DataFrame:
    """An asset may decide a loss in a few samples, or in none: its error then allows for one heavy one."""
    errors = {}
    for name, size in sizes.items():
        value, error = rows[name].to_numpy(), rows[f"{name}_se"].to_numpy()
        errors[f"{name}_se"] = np.where(
            error >= np.abs(value) / 10, np.hypot(error, np.nan_to_num(size, posinf=0)), error
        )
    return rows.with_columns(pl.DataFrame(errors).fill_nan(None))


def _ranked(rows: pl.DataFrame, key: str) -> pl.DataFrame:
    rank = col("dlolp_du").round_sig_figs(9).rank("min", descending=True)
    return rows.with_columns(rank=rank).sort("rank", key)


def _sensitivity_tables(periods: Periods, outcome: Outcome) -> dict[str, pl.DataFrame]:
    types, groups, counts = np.unique(periods.system.types, return_inverse=True, return_counts=True)
    by_asset, by_type = (
        _widened_effects(_estimate(outcome, partial(_sensitivities, periods, of)), _heavy_effects(periods, outcome, of))
        for of in (np.arange(len(periods.system.ids)), groups)
    )
    ties = periods.system.ids[periods.system.ties]

    def per_mw(tally: Tally) -> Columns:
        hours = np.append(tally.totals[:-1, HOURS], tally.ties)
        return {"depns_dcapacity": -np.maximum(hours, 0) / periods.period_h}

    heavy_lolp = _heavy_effects(periods, outcome, groups)["dlolp_du"]
    by_capacity = _widened_effects(_estimate(outcome, per_mw), {"depns_dcapacity": heavy_lolp})
    return {
        "adequacy_sensitivity": _ranked(
            by_asset.with_columns(equipment_id=pl.Series(periods.system.ids), type=pl.Series(periods.system.types)),
            "equipment_id",
        ),
        "adequacy_group_sensitivity": _ranked(
            by_type.with_columns(type=pl.Series(types), assets=pl.Series(counts)), "type"
        ),
        "adequacy_capacity_sensitivity": by_capacity.with_columns(
            kind=pl.Series(["area"] * len(periods.system.areas) + ["tie"] * len(ties)),
            element=pl.Series(periods.system.areas + ties),
        ),
    }


def _modes(periods: Periods, outcome: Outcome) -> pl.DataFrame:
    names = ("probability", "epns_mw", "probability_se", "epns_mw_se")
    rows = [
        {"areas": " + ".join(area for at, area in enumerate(periods.system.areas) if mode >> at & 1)}
        | dict(zip(names, (totals / periods.period_h).tolist(), strict=False))
        for mode, totals in outcome.modes.items()
        if totals[0] > 0
    ]
    modes = pl.DataFrame(rows, schema={"areas": pl.String} | dict.fromkeys(names, pl.Float64))
    return modes.with_columns(col("probability").clip(0, 1)).sort(-col("probability"), "areas")


def result_tables(
    periods: Periods, outcome: Outcome, method: str, reason: str, has_sensitivities: bool
) -> dict[str, pl.DataFrame]:
    """`adequacy` and its modes; by year, month and hour where the loads have them; and what else the method gives."""
    months, is_sequential = periods.system.calendar.months, method == "sequential"
    about = {"method": method, "method_reason": reason, "samples": outcome.samples, "step_mw": outcome.step_mw}
    tables = {"adequacy": _whole(periods, outcome, about, is_sequential), "adequacy_modes": _modes(periods, outcome)}
    if periods.years[0].name is not None:
        tables["adequacy_by_year"] = _by_weather_year(periods, outcome, is_sequential)
    elif months:
        tables["adequacy_by_year"] = _by_calendar_year(periods, outcome, is_sequential)
    if months:
        hours = pl.Series("hour_of_day", range(24))
        tables["adequacy_by_month"] = _by_period(periods, outcome, pl.Series("month", months), MONTHS, is_sequential)
        tables["adequacy_by_hour"] = _by_period(periods, outcome, hours, HOURS_OF_DAY, is_sequential)
    if outcome.tail is not None:
        tables["adequacy_tail"] = outcome.tail
    if has_sensitivities:
        tables |= _sensitivity_tables(periods, outcome)
    if outcome.percentiles is not None:
        tables["adequacy_percentiles"] = pl.DataFrame(
            outcome.percentiles, ["figure", "percentile", "value", "value_se"], orient="row"
        )
    return tables
