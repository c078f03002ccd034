"""The step that finds the best age at which to renew each asset."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from schemas.distributions import parse_distribution
from schemas.fields import HOURS_PER_YEAR
from schemas.problems import gather, problems_at, warning
from schemas.settings import Settings
from transforms.life.renewal import Lives, normal_uptime
from transforms.rates.in_service import is_retired

col = pl.col
_POINTS = 50  # of a curve
_LAW = {"family": pl.String, "first": pl.Float64, "last": pl.Float64, "mttf_h": pl.Float64}
_DOUBTS = {
    "no_life": "Nothing says how this asset fails, so it gets no interval. Give its life.",
    "no_repair_cost": "With no cost of a failure, this asset gets no interval. Give its repair_cost.",
    "free_renewal": "Free renewal is best done all the time, so this asset gets no interval. Give its cost.",
}


def plan_maintenance(
    settings: Settings, equipment: pl.DataFrame, distributions: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    """The age T, in hours, at which renewing each asset costs least (Siqueira, 1999, section 3.4).

    Cost rate = (maintenance_cost·R(T) + repair_cost·(1 − R(T))) / ∫R, and MTTF = ∫R / (1 − R(T)), with the integrals
    from 0 to T.
    """
    costed = equipment.drop_nulls("maintenance_cost").drop("life", "repair", "mttf_h").sort("equipment_id")
    if costed.is_empty():
        return {}
    assets = costed.join(distributions, on="equipment_id", maintain_order="left")
    laws = pl.DataFrame(map(_law, assets["life"].drop_nulls().unique()), {"life": pl.String} | _LAW, orient="row")
    assets = assets.join(laws, on="life", how="left", maintain_order="left")
    with np.errstate(all="ignore"):
        parts = [_best(part) for part in assets.partition_by("family")]
        plans = _verdicts(pl.concat(parts).sort("equipment_id"), settings.maintenance.min_saving)
        curved = plans.filter(col("family") != "fixed", col("repair_cost").is_not_null())
        most = settings.maintenance.max_curves
        chosen = curved.sort(-col("saving_per_year"), "equipment_id", nulls_last=True).head(most)
        curves = [_curve(part) for part in chosen.partition_by("family")]
    problems = list(_doubts(plans, settings.life.use_fits))
    message = "This asset is retired, yet the saving from renewing it is counted. Leave its maintenance_cost empty."
    retired = plans.filter(is_retired(settings.study), status="ok")
    problems.append(problems_at(retired, "equipment", "maintenance_cost", message, "retired-counted"))
    if curved.height > most > 0:
        message = f"Only the {most:,} assets that save most have a curve, of {curved.height:,}. Raise it for more."
        problems.append(
            warning(message, code="maintenance-curves-cut", file="study.toml", column="maintenance.max_curves")
        )
    made = {"maintenance": plans, "problems": gather(problems)}
    return made | ({"maintenance_curve": pl.concat(curves).sort("equipment_id", "interval_h")} if curves else {})


def _law(text: str) -> tuple[str, str, float, float, float]:
    law = parse_distribution(text)
    first, last = law.parameters[0], law.parameters[-1]
    if law.family == "exponential":
        return text, "weibull", 1.0, first, first
    if law.family == "normal" and last > 0:
        return text, "normal", first, last, normal_uptime(first, last)
    return text, law.family if last > 0 else "fixed", first, last, law.mean_h


def _columns(assets: pl.DataFrame, *names: str) -> Iterator[np.ndarray]:
    return (assets[name].to_numpy()[:, None] for name in names)


def _lives(assets: pl.DataFrame) -> Lives:
    return Lives(assets["family"][0], *_columns(assets, "first", "last"))


def _renewed_at(assets: pl.DataFrame, age: np.ndarray) -> dict[str, np.ndarray]:
    """A fixed life is renewed the moment before it ends."""
    renewal, failure = _columns(assets, "maintenance_cost", "repair_cost")
    is_fixed = assets["family"][0] in ("fixed", None)
    failed, _, uptime = (0 * age, None, age) if is_fixed else _lives(assets).at(age)
    cost = HOURS_PER_YEAR * (renewal * (1 - failed) + failure * failed) / uptime
    return {"interval_h": age.ravel(), "mttf_maintained_h": (uptime / failed).ravel(), "cost_per_year": cost.ravel()}


def _best(assets: pl.DataFrame) -> pl.DataFrame:
    renewal, failure, age = _columns(assets, "maintenance_cost", "repair_cost", "mttf_h")
    if assets["family"][0] not in ("fixed", None):
        age = _lives(assets).best_age(renewal / failure)
    return assets.hstack(pl.DataFrame(_renewed_at(assets, age), nan_to_null=True))


def _verdicts(plans: pl.DataFrame, min_saving: float) -> pl.DataFrame:
    """Where there is no interval, the asset runs to failure."""
    never_fails = col("life").is_null() & (col("life_basis") == "rate")
    unmaintained = col("repair_cost") * pl.when(never_fails).then(0.0).otherwise(HOURS_PER_YEAR / col("mttf_h"))
    reasons = {
        "no_life": col("life_basis").is_null() | (col("life").is_null() & ~never_fails),
        "no_repair_cost": col("repair_cost").is_null(),
        "no_wear": never_fails | (col("family").is_in(["weibull", "gamma"]) & (col("first") <= 1)),
        "free_renewal": (col("maintenance_cost") == 0) & (col("repair_cost") > 0),
        "ok": col("cost_per_year") < unmaintained * (1 - min_saving),
    }
    status = pl.coalesce(*(pl.when(holds).then(pl.lit(word)) for word, holds in reasons.items()), pl.lit("no_saving"))
    is_ok, is_known = col("status") == "ok", pl.when(col("status") != "free_renewal")
    return (
        plans.with_columns(status=status, cost_per_year_unmaintained=unmaintained)
        .with_columns(
            pl.when(is_ok).then("interval_h"),
            pl.when(is_ok).then("mttf_maintained_h").otherwise(is_known.then("mttf_h")),
            pl.when(is_ok).then("cost_per_year").otherwise(is_known.then(unmaintained)),
        )
        .with_columns(saving_per_year=unmaintained - col("cost_per_year"))
    )


def _curve(assets: pl.DataFrame) -> pl.DataFrame:
    """From a quarter of the best interval or less, to three mean lives or more; the best interval is a point."""
    best, mean = _columns(assets, "interval_h", "mttf_h")
    shortest, longest = np.fmin(best / 4, mean / 10), np.fmax(best * 1.5, mean * 3)
    ages = shortest * (longest / shortest) ** np.linspace(0, 1, _POINTS)
    is_best = np.zeros(ages.shape, bool)
    is_best[np.arange(len(ages)), abs(ages - np.nan_to_num(best)).argmin(axis=1)] = np.isfinite(best[:, 0])
    ids = assets["equipment_id"].gather(np.arange(ages.size) // _POINTS)
    figures = _renewed_at(assets, np.where(is_best, best, ages))
    return pl.DataFrame({"equipment_id": ids, "is_best": is_best.ravel(), **figures})


def _doubts(plans: pl.DataFrame, use_fits: bool) -> Iterator[pl.DataFrame]:
    for status, message in _DOUBTS.items():
        yield problems_at(
            plans.filter(status=status), "equipment", "maintenance_cost", message, "maintenance-unplanned"
        )
    assumed = plans.filter(status="no_wear", life_basis="rate").drop_nulls("life")
    message = "A rate alone means no wear, so this asset gets no interval. Give its life"
    message += "." if use_fits else ", or set use_fits = true under [life]."
    yield problems_at(assumed, "equipment", "maintenance_cost", message, "maintenance-unplanned")
