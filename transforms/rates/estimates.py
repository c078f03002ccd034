"""Each asset's rate and repair time: given, else from history, else from a handbook, else from a circuit's file."""

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.figures import MTTR, RATE, unavailability
from schemas.problems import FILE, gather, warning
from schemas.settings import Settings
from schemas.subjects.circuits import CIRCUIT_MTTR, CIRCUIT_RATE
from transforms.rates.credibility import shrink
from transforms.rates.given_doubts import length_problems, swapped_times
from transforms.rates.pooling import SPLIT, exposures, type_totals, with_estimates

col = pl.col
_RATE = ("failures_per_year", "failures_per_year_low", "failures_per_year_high")
_MTTR = ("mttr_h", "mttr_h_low", "mttr_h_high")


def estimate_rates(
    settings: Settings,
    equipment: pl.DataFrame,
    outage_statistics: pl.DataFrame | None = None,
    handbook: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """The failure rate λ (a year), mean repair time r (h) and unavailability of each asset, as the models use them.

    Each of λ and r is given in `equipment`, else estimated from the log, else the geometric mean of a handbook's
    sources, else a circuit's. The unavailability is that of a two-state asset in the long run: λr / (8,760 + λr).
    """
    rates = _given(equipment).sort("equipment_id")
    if outage_statistics is None:
        nothing = dict.fromkeys((*_RATE, *_MTTR, *SPLIT), pl.lit(None, pl.Float64)) | dict.fromkeys(
            ("basis", "mttr_basis"), pl.lit(None, pl.String)
        )
        rates = rates.with_columns(**nothing)
    else:
        evidence, estimator = exposures(outage_statistics, equipment), settings.rates.estimator
        history = _from_history(evidence, estimator)
        history = history.with_columns(**_split_rates(evidence, history["failures_per_year"], estimator))
        rates = rates.join(history, on="equipment_id", how="left", maintain_order="left")
    is_bare = col("given_unavailability").is_not_null()
    for names, given, basis, of_circuit in (
        (_RATE, "given_rate", "basis", col(CIRCUIT_RATE)),
        (_MTTR, "given_mttr_h", "mttr_basis", col(CIRCUIT_MTTR)),
    ):
        is_given, figure = col(given).is_not_null() | is_bare, col(names[0])
        published = _published(handbook, names[0]) if names == _MTTR else _published_rate(handbook)
        rates = rates.with_columns(
            pl.when(is_given).then(given).otherwise(pl.coalesce(figure, published, of_circuit)).alias(names[0]),
            *(pl.when(~is_given & figure.is_not_null()).then(bound) for bound in names[1:]),
            pl.when(is_given).then(pl.lit("given"))
            .when(figure.is_not_null()).then(basis)
            .when(published.is_not_null()).then(pl.lit("handbook"))
            .when(of_circuit.is_not_null()).then(pl.lit("circuit"))
            .alias(basis),
        )  # fmt: skip
    rates = rates.drop(CIRCUIT_RATE, CIRCUIT_MTTR).with_columns(
        unavailability=col("given_unavailability").fill_null(unavailability(col("failures_per_year"), col("mttr_h"))),
        mttr_basis=pl.when(col("mttr_h").is_not_null()).then("mttr_basis"),
        **{name: pl.when(col("basis").ne_missing("given")).then(name) for name in SPLIT},
    )
    problems = list(swapped_times(equipment, handbook))
    if outage_statistics is not None:
        if settings.rates.estimator != "own":
            problems += length_problems(equipment, rates)
        lacking = rates.filter(col("unavailability").is_null())["type"].unique().sort()
        message = (
            "This type has no failure or no finished repair in the log, so some figures are null. "
            "Give them in equipment or handbook."
        )
        place: dict = {"table": "equipment", "file": equipment[FILE][0], "column": "type"}
        problems += [warning(message, code="type-without-figures", value=name, **place) for name in lacking]
    return {"rates": rates, "problems": gather(problems)}


def _given(equipment: pl.DataFrame) -> pl.DataFrame:
    """Any two of rate, repair time and unavailability give the third."""
    rate, mttr, share = col("rate"), col("mttr"), col("unavailability")
    implied_rate, implied_mttr = (
        pl.when(figure.is_finite()).then(figure)
        for figure in (share / (1 - share) * HOURS_PER_YEAR / other for other in (mttr, rate))
    )
    return equipment.with_columns(rate=RATE, mttr=MTTR).select(
        "equipment_id",
        "type",
        "length_km",
        *(name if name in equipment else pl.lit(None, pl.Float64).alias(name) for name in (CIRCUIT_RATE, CIRCUIT_MTTR)),
        given_rate=rate.fill_null(implied_rate),
        given_mttr_h=mttr.fill_null(implied_mttr),
        given_unavailability=pl.when(rate.is_null() | mttr.is_null()).then(share),
    )


def _published(handbook: pl.DataFrame | None, name: str) -> pl.Expr:
    """The geometric mean of the type's sources."""
    if handbook is None:
        return pl.lit(None, pl.Float64)
    means = handbook.sort("type", "source").group_by("type").agg(col(name).log().mean().exp())
    return col("type").replace_strict(means["type"], means[name], default=None, return_dtype=pl.Float64)


def _published_rate(handbook: pl.DataFrame | None) -> pl.Expr:
    """A source with only a rate per km gives that times the asset's length, and nothing for an asset with none."""
    whole = _published(handbook, "failures_per_year")
    if handbook is None or "failures_per_km_year" not in handbook.columns:
        return whole
    rate, per_km = col("failures_per_year"), col("failures_per_km_year")
    sources = handbook.with_columns(either=rate.fill_null(per_km), is_per_km=rate.is_null()).drop_nulls("either")
    shares = sources.group_by("type").agg(col("is_per_km").mean())
    share = col("type").replace_strict(shares["type"], shares["is_per_km"], default=None, return_dtype=pl.Float64)
    return (_published(sources, "either") * col("length_km").pow(share)).fill_null(whole)


def _from_history(assets: pl.DataFrame, estimator: str) -> pl.DataFrame:
    """Null for a whole type that never failed: no failure is no evidence of a rate of 0."""
    types = with_estimates(type_totals(assets), col("exposure"))
    types = types.select("type", *_RATE, *_MTTR, has_failed=col("failures") > 0)
    pooled = assets.join(types, on="type", maintain_order="left").with_columns(col(_RATE) * col("size"))
    figures = {names: pooled.select(names).to_numpy(writable=True) for names in (_RATE, _MTTR)}
    bases = dict.fromkeys(figures, pl.lit(estimator))
    if estimator == "own":
        alone = with_estimates(assets, col("exposure") / col("size"))
        for names in figures:  # with no service, or no repair, of its own, an asset takes its type's figure
            has_own = alone[names[0]].is_not_null()
            figures[names][has_own.to_numpy()] = alone.filter(has_own).select(names).to_numpy()
            bases[names] = pl.when(has_own).then(pl.lit("own")).otherwise(pl.lit("type"))
    elif estimator == "credibility":
        _shrink_types(assets, figures[_RATE], figures[_MTTR])
    return pooled.select(
        "equipment_id",
        *(
            pl.when("has_failed").then(pl.Series(values[:, at], nan_to_null=True)).alias(name)
            for names, values in figures.items()
            for at, name in enumerate(names)
        ),
        basis=bases[_RATE],
        mttr_basis=bases[_MTTR],
    )


def _shrink_types(assets: pl.DataFrame, rates: np.ndarray, mttrs: np.ndarray) -> None:
    """Overwrites the pooled figures of the types whose assets differ by more than chance."""
    columns = assets.select("failures", "exposure", "size", col("repairs", "forced_h") / col("dispersion")).to_numpy()
    for members in assets.with_row_index().group_by("type").agg("index")["index"]:
        at = members.to_numpy()
        failures, exposure, size, repairs, forced_h = columns[at].T
        if (per_size := shrink(failures, exposure)) is not None:
            rates[at] = (per_size * size).T
        if (repair_h := shrink(repairs, forced_h, is_repair=True)) is not None:
            mttrs[at] = repair_h.T


def _rate_of(assets: pl.DataFrame, count: str, estimator: str) -> np.ndarray:
    """Each asset's yearly rate of the failures in the column `count`, by this estimator."""
    counts, exposure, size = assets.select(count, "exposure", "size").to_numpy().astype(float).T
    rates = np.full(assets.height, np.nan)
    for members in assets.with_row_index().group_by("type").agg("index")["index"]:
        at = members.to_numpy()
        if (total := exposure[at].sum()) > 0:
            shrunk = shrink(counts[at], exposure[at]) if estimator == "credibility" else None
            rates[at] = counts[at].sum() / total if shrunk is None else shrunk[0]
    if estimator == "own":
        np.divide(counts, exposure, out=rates, where=exposure > 0)
    return rates * size


def _split_rates(assets: pl.DataFrame, modelled: pl.Series, estimator: str) -> dict[str, pl.Expr]:
    """`sustained_per_year` and `momentary_per_year`; null for a type that never failed.

    Each is estimated like the whole rate. Where the models count both, the two are scaled to add up to it.
    """
    rate = pl.lit(modelled)
    if not assets["momentary_failures"].sum():
        is_known = pl.lit(assets["momentary_failures"].is_not_null()) & rate.is_not_null()
        return {"sustained_per_year": pl.when(is_known).then(rate), "momentary_per_year": pl.when(is_known).then(0.0)}
    momentary = pl.lit(pl.Series(_rate_of(assets, "momentary_failures", estimator), nan_to_null=True))
    if assets["failures"].equals(assets["sustained_failures"]):
        has_failed = pl.when(pl.lit(assets.select(col("logged_failures").sum().over("type") > 0).to_series()))
        return {
            "sustained_per_year": has_failed.then(rate.fill_null(0)),
            "momentary_per_year": has_failed.then(momentary),
        }
    sustained = pl.lit(pl.Series(_rate_of(assets, "sustained_failures", estimator), nan_to_null=True))
    share = (sustained / (sustained + momentary)).fill_nan(1)
    return {"sustained_per_year": rate * share, "momentary_per_year": rate * (1 - share)}
