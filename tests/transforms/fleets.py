"""Synthetic fleets whose true rates and repair times are known."""

import numpy as np
import polars as pl

from pipelines.ingest.study import study_from_frames
from pipelines.running.runner import evaluate

START = np.datetime64("2015-01-01", "s")


def results(tables, only=None, **settings):
    frames = {name: pl.DataFrame(rows, strict=False) for name, rows in tables.items()}
    return evaluate(study_from_frames(frames, settings), only)[1]


def fleet(seed, types, each, spread, years=10, repair_sigma=None):
    """Failure and repair rates differ by gamma factors of this spread. Repairs are exponential, or else lognormal."""
    rng, count, most = np.random.default_rng(seed), types * each, 150
    factors = rng.gamma(1 / spread**2, spread**2, (2, count)) if spread else np.ones((2, count))
    truth = pl.DataFrame({
        "equipment_id": [f"A{k:06}" for k in range(count)],
        "type": np.arange(count) // each,
        "rate": rng.uniform(0.2, 1.2, types).repeat(each) * factors[0],
        "mttr": rng.uniform(5, 50, types).repeat(each) / factors[1],
    })  # fmt: skip
    unit = (
        rng.lognormal(-(repair_sigma**2) / 2, repair_sigma, (count, most))
        if repair_sigma
        else rng.exponential(size=(count, most))
    )
    down = unit * truth["mttr"].to_numpy()[:, None]
    end = (rng.exponential(8760 / truth["rate"].to_numpy()[:, None], (count, most)) + down).cumsum(axis=1)
    asset, _ = kept = np.nonzero(end - down < years * 8760)
    times = {
        name: (START + (hours[kept] * 3600).astype(int)).astype("datetime64[ms]")
        for name, hours in (("start", end - down), ("end", end))
    }
    tables = {
        "equipment": truth.select("equipment_id", "type"),
        "outages": {"equipment_id": truth["equipment_id"].gather(asset), **times},
    }
    return tables, {"start": str(START), "end": str(START + np.timedelta64(years * 8760, "h"))}, truth


def judge(tables, window, truth, estimator):
    """For rates and then repair times: the share of the bounds that cover the truth, and the RMS error."""
    rates = results(tables, study=window, rates={"estimator": estimator})["rates"].join(truth, on="equipment_id")
    return [
        rates.select(
            coverage=pl.col(true).is_between(f"{name}_low", f"{name}_high").mean(),
            error=((pl.col(name) - pl.col(true)) ** 2).mean().sqrt(),
        ).row(0)
        for name, true in (("failures_per_year", "rate"), ("mttr_h", "mttr"))
    ]
