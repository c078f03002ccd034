"""The life and repair distribution that each asset takes into the models."""

import math
from collections.abc import Iterator

import polars as pl

from schemas.distributions import Distribution, parse_distribution
from schemas.fields import HOURS_PER_YEAR
from schemas.names import fold, suggest
from schemas.problems import gather, warning
from schemas.settings import Settings

col = pl.col
Laws = dict[str, Distribution]  # by type
_FEWEST = 3  # failures
_DISAGREEMENT = 2  # a ratio of means


def assign_distributions(
    settings: Settings,
    equipment: pl.DataFrame,
    rates: pl.DataFrame,
    fits: pl.DataFrame | None = None,
    trends: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """Each asset's life and repair distributions, in hours, for the models that simulate and for maintenance.

    One that `equipment` gives comes first; then, with `use_fits`, its type's best fit; else an exponential with the
    mean in `rates`.
    """
    given = equipment.select("equipment_id", "life", "repair", "maintenance_cost")
    assets = rates.join(given, on="equipment_id", maintain_order="left")
    assets = assets.with_columns(life_mean=HOURS_PER_YEAR / col("failures_per_year"), repair_mean="mttr_h")
    problems: list[pl.DataFrame] = []
    if settings.life.use_fits:
        assets, problems = _with_fits(assets, fits, trends)
        if "mle" not in settings.life.methods:
            message = 'Only a fit by mle feeds the models, so none does. Add "mle" to methods under [life].'
            place: dict = {"file": "study.toml", "column": "life.use_fits", "value": "true"}
            problems.append(warning(message, code="fit-setting-unused", kind="methods", **place))
    else:
        assets = assets.with_columns(life_fit=pl.lit(None, pl.String), repair_fit=pl.lit(None, pl.String))
    for name in ("life", "repair"):
        spelt = {text: str(parse_distribution(text)) for text in assets[name].drop_nulls().unique()}
        mean, fit = col(f"{name}_mean"), col(f"{name}_fit")
        plain = (
            pl.when(mean == 0).then(pl.lit("fixed(value=0.0)"))
            .when(mean.is_finite()).then(pl.format("exponential(mean={})", mean))
        )  # fmt: skip
        assets = assets.with_columns(
            pl.coalesce(col(name).replace(spelt), fit, plain),
            pl.when(col(name).is_not_null()).then(pl.lit("given"))
            .when(fit.is_not_null()).then(pl.lit("fit"))
            .when(mean.is_not_null()).then(pl.lit("rate"))
            .alias(f"{name}_basis"),
        )  # fmt: skip
    return {"distributions": assets, "problems": gather(problems)}


def _law(fit: dict) -> Distribution:
    family = fit["distribution"].partition("_")[0]
    names = {"exponential": ("scale_h",), "lognormal": ("mu", "sigma"), "normal": ("mu", "sigma")}
    return Distribution(family, tuple(fit[name] for name in names.get(family, ("shape", "scale_h"))))


def _stretched(law: Distribution, mean_h: float) -> Distribution:
    """The same shape with another mean."""
    factor, (first, *rest) = mean_h / law.mean_h, law.parameters
    if law.family == "lognormal":
        return Distribution(law.family, (first + math.log(factor), *rest))
    if law.family in ("weibull", "gamma"):
        return Distribution(law.family, (first, rest[0] * factor))
    return Distribution(law.family, tuple(value * factor for value in law.parameters))


def _best(fits: pl.DataFrame) -> Iterator[dict]:
    """`is_best`, or the next best where that has a location, which a model cannot take."""
    usable = fits.filter(col("method") == "mle", col("mean_h").is_not_null(), col("location_h").is_null())
    usable = usable.filter(col("is_best") | col("aicc").is_not_null())
    ranked = usable.sort("group", "quantity", ~col("is_best"), "aicc", maintain_order=True)
    return ranked.unique(["group", "quantity"], keep="first", maintain_order=True).iter_rows(named=True)


def _warn(group: str, message: str, kind: str | None = None) -> pl.DataFrame:
    return warning(message, code="fit-not-used", kind=kind, table="distributions", column="group", value=group)


def _usable(fits: pl.DataFrame, trends: pl.DataFrame | None, assets: pl.DataFrame) -> tuple[dict[str, Laws], list]:
    """The fits that may feed the models, by quantity; and a warning for each that would but for a doubt."""
    types = {fold(name): name for name in assets["type"].unique().sort()}
    trending = set() if trends is None else set(trends.filter(col("trend").is_in(["worsening", "improving"]))["type"])
    wanted = {
        quantity: set(assets.filter(col(basis).ne_missing("given"))["type"])
        for quantity, basis in (("life", "basis"), ("interval", "basis"), ("repair", "mttr_basis"))
    }
    maintained = set(assets.drop_nulls("maintenance_cost")["type"])
    laws: dict[str, Laws] = {quantity: {} for quantity in wanted}
    problems = []
    for fit in sorted(_best(fits), key=lambda fit: fit["quantity"] != "life"):
        group, quantity = fit["group"], fit["quantity"]
        if (name := types.get(fold(group))) is None:
            message = "No type in equipment has this name, so its fit feeds nothing. Name the group after a type."
            problems.append(_warn(group, message + suggest(group, types.values()), message))
        elif name not in wanted[quantity] or (quantity == "interval" and name in laws["life"]):
            continue
        elif quantity == "interval" and name in trending:
            message = "Its failures show a trend, so its fit is not used and its lives stay exponential. Give a life."
            problems.append(_warn(group, message))
        elif quantity == "life" and fit["zeros_left_out"]:
            message = (
                "Its best fit leaves out lives of zero and would overstate the mean, so it is not used. Give a life."
            )
            problems.append(_warn(group, message))
        elif fit["failures"] < _FEWEST and fit["distribution"] not in ("exponential", "weibull_given_shape"):
            message = f"Its {quantity} fit rests on under {_FEWEST} times, too few for a shape, so it is not used."
            problems.append(_warn(group, message))
        else:
            laws[quantity][name] = _law(fit)
            if quantity != "repair" and name in maintained and (fit["shape_low"] or 1) < 1 < fit["shape"]:
                message = "The bounds of its shape include 1, which is no wear. Take its renewal intervals as a guess."
                problems.append(_warn(group, message))
            if fit["zeros_left_out"]:
                message = (
                    f"Its {quantity} fit leaves out times of zero. The models take its shape, with the mean of all "
                    "the times, so they understate the spread."
                )
                problems.append(_warn(group, message))
    return laws, problems


def _with_fits(
    assets: pl.DataFrame, fits: pl.DataFrame | None, trends: pl.DataFrame | None
) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """A fit of the log gives only its shape: the mean stays the asset's own, which allows for its length and history.

    A fit of `lifetimes` is used as it is.
    """
    laws: dict[str, Laws]
    if fits is None:
        message = "There is nothing to fit. Add lifetimes or outages."
        laws, problems = (
            {},
            [warning(message, code="fit-setting-unused", file="study.toml", column="life.use_fits", value="true")],
        )
    else:
        laws, problems = _usable(fits, trends, assets)

    def from_log(quantity: str, name: str, basis: str | None, mean: float | None) -> str | None:
        law = laws.get(quantity, {}).get(name)
        is_fitted = law and basis not in ("given", "handbook", "circuit") and mean and math.isfinite(mean)
        return str(_stretched(law, mean)) if is_fitted else None  # type: ignore[arg-type]

    lives = {name: str(law) for name, law in laws.get("life", {}).items()}
    life = [
        lives[name] if name in lives and basis != "given" else from_log("interval", name, basis, mean)
        for name, basis, mean in assets.select("type", "basis", "life_mean").iter_rows()
    ]
    repair = [from_log("repair", *row) for row in assets.select("type", "mttr_basis", "repair_mean").iter_rows()]
    estimated = assets.filter(col("basis") != "given", col("failures_per_year") > 0)
    for name, rate in estimated.group_by("type").agg(col("failures_per_year").median()).sort("type").iter_rows():
        if (
            name in lives
            and not 1 / _DISAGREEMENT < (mean := laws["life"][name].mean_h) * rate / HOURS_PER_YEAR < _DISAGREEMENT
        ):
            message = (
                f"Its fit of lifetimes has a mean of {mean:,.0f} h, and rates has {HOURS_PER_YEAR / rate:,.0f} h. "
                "Simulation and maintenance use the first, the other models the second. Check that both count the "
                "same failures."
            )
            problems.append(_warn(name, message, "means differ"))
    return assets.with_columns(
        life_fit=pl.Series(life, dtype=pl.String), repair_fit=pl.Series(repair, dtype=pl.String)
    ), problems
