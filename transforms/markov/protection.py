"""The result tables of the protection schemes (Siqueira's models, and tests at fixed intervals)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.optimize.elementwise import find_minimum

from schemas.fields import HOURS_PER_YEAR
from schemas.problems import gather, problems_at
from schemas.settings import Settings
from transforms.markov import schemes

col = pl.col
Array = np.ndarray

_GRID = np.linspace(0, 1, 32)
_SHORTEST, _LONGEST = 1e-7, 1e4  # of the search: in years, and in mean times between demands


@dataclass(frozen=True)
class _Model:
    """One model of many schemes. Times are in years; `at` picks schemes; `service` is an interval less its test."""

    abnormal: Callable[..., Array]
    hidden: Array
    demands: Array
    test: Array
    repair: Array
    test_cost: Array
    failure_cost: Array

    def figures(self, service: Array, at: Array) -> dict[str, Array]:
        """An infinite `service` is no test at all."""
        hidden, demands, test, repair = self.hidden[at], self.demands[at], self.test[at], self.repair[at]
        is_tested, tests = np.isfinite(service), 1 / (service + test)
        share = np.where(
            is_tested,
            self.abnormal(np.where(is_tested, service, 1), hidden, demands, test, repair),
            schemes.abnormal_at_random(service, hidden, demands, test, repair),
        )
        p_test = tests * test
        p_abnormal = (1 - p_test) * share
        failures = demands * p_abnormal
        lost = p_test + failures * repair + p_abnormal
        return {
            "lost": lost,
            "p_normal": np.maximum(1 - lost, 0),
            "p_test": p_test,
            "p_repair": failures * repair,
            "p_abnormal": p_abnormal,
            "failures_per_year": failures,
            "cost_per_year": tests * self.test_cost[at] + failures * self.failure_cost[at],
        }

    def best_service(self, figure: str) -> Array:
        """Where the figure is least: a grid brackets it, and SciPy closes in."""

        def value(log_service: Array, at: Array) -> Array:
            return self.figures(np.exp(log_service), at.astype(int))[figure]

        at = np.arange(len(self.hidden))
        grid = np.log(_SHORTEST) + np.outer(_GRID, np.log(_LONGEST / self.demands / _SHORTEST))
        values = np.array([value(points, at) for points in grid])
        least = values.argmin(axis=0)
        pays = (values[least, at] < value(np.full(len(at), np.inf), at)) & (least < len(grid) - 1)
        best, inner = np.where(pays, _SHORTEST, np.inf), at[pays & (least > 0)]
        bracket = tuple(grid[least[inner] + side, inner] for side in (-1, 0, 1))
        best[inner] = np.exp(find_minimum(value, bracket, args=(inner,), tolerances={"xatol": 1e-7, "xrtol": 0}).x)
        return best


def _assess(
    rows: pl.DataFrame, abnormal: Callable[..., Array], hidden: Callable[..., Array], intervals_h: list[float]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`hidden` infers the hidden rate from the failures observed at the present interval."""
    interval, test, repair = (
        rows[name].to_numpy() / HOURS_PER_YEAR for name in ("test_interval_h", "test_duration_h", "mttr_h")
    )
    demands, at = rows["demands_per_year"].to_numpy(), np.arange(rows.height)
    share = rows["failures"].to_numpy() / demands / (1 - test / interval)
    rate = hidden(share, interval - test, demands, test, repair)
    model = _Model(abnormal, rate, demands, test, repair, rows["test_cost"].to_numpy(), rows["failure_cost"].to_numpy())
    soundest, cheapest = model.best_service("lost"), model.best_service("cost_per_year")

    def interval_h(service: Array) -> pl.Series:
        hours = (np.where(service > _SHORTEST, service, 0) + test) * HOURS_PER_YEAR
        return pl.Series(np.where(np.isfinite(service), hours, np.nan), nan_to_null=True)

    present = rows.hstack(pl.DataFrame(model.figures(interval - test, at))).with_columns(
        hidden_failures_per_year=pl.Series(rate),
        best_interval_h=interval_h(soundest),
        best_p_normal=pl.Series(model.figures(soundest, at)["p_normal"]),
        best_cost_interval_h=interval_h(cheapest),
        best_cost_per_year=pl.Series(model.figures(cheapest, at)["cost_per_year"]),
    )
    hours = pl.concat_list("test_interval_h", "best_interval_h", "best_cost_interval_h", *map(pl.lit, intervals_h))
    points = (
        present.select("scheme", "test_duration_h", "refused", at=pl.Series(at), test_interval_h=hours.list.unique())
        .explode("test_interval_h")
        .filter(col("test_interval_h") > col("test_duration_h") * (1 + 1e-12))
    )
    service = (points["test_interval_h"] - points["test_duration_h"]).to_numpy() / HOURS_PER_YEAR
    return present, points.hstack(pl.DataFrame(model.figures(service, points["at"].to_numpy())))


def _three_models(at_random: pl.DataFrame, periodic: pl.DataFrame) -> pl.DataFrame:
    """Defect and refusal are left at the same rates, so `five_state` lumps into `four_state` exactly."""
    split = {"p_defect": col("p_abnormal") * (1 - col("refused")), "p_refusal": col("p_abnormal") * col("refused")}
    parts = [
        at_random.with_columns(model=pl.lit("four_state")),
        at_random.with_columns(model=pl.lit("five_state"), **split),
        periodic.with_columns(model=pl.lit("periodic"), **split),
    ]
    return pl.concat(parts, how="diagonal").sort("scheme", "model", "test_interval_h").fill_nan(None)


def assess_protection(settings: Settings, protection: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """How much of the time each scheme is sound, under test, in repair or has a hidden defect (Siqueira, 1999).

    With F failures, d demands and t tests a year, p_abnormal = F / d, and defects arise at F(d + t) / (d·p_normal) a
    year. That rate is held while t varies; the best interval, in hours, is the one with the greatest p_normal.
    """
    failures = col("false_trips_per_year") + col("refusals_per_year")
    rows = protection.sort("scheme").with_columns(
        failures=failures, refused=(col("refusals_per_year") / failures).fill_nan(0)
    )
    intervals_h = settings.protection.intervals_h
    at_random = _assess(rows, schemes.abnormal_at_random, schemes.hidden_at_random, intervals_h)
    hidden = schemes.hidden_if_periodic if settings.protection.fit_periodic else schemes.hidden_at_random
    periodic = _assess(rows, schemes.abnormal_if_periodic, hidden, intervals_h)
    present, curve = map(_three_models, at_random, periodic)
    is_endless = col("best_cost_interval_h") <= col("test_duration_h") * (1 + 1e-12)
    warnings = [
        (
            rows.filter(col("test_cost").is_null() != col("failure_cost").is_null()),
            "The best interval by cost needs both test_cost and failure_cost. Give the other.",
        ),
        (
            rows.filter(col("failures") == 0),
            "With no false trip or refusal, the hidden rate is 0 and no test pays. Pool more schemes or more years.",
        ),
        (
            present.filter(is_endless).unique("scheme", keep="first", maintain_order=True),
            "Tests are so cheap that the least cost is to be always under test, with no protection. Count the risk "
            "of that time in test_cost.",
        ),
    ]
    problems = gather(
        problems_at(found, "protection", "scheme", message, "protection-extreme") for found, message in warnings
    )
    return {"protection_reliability": present, "protection_curve": curve, "problems": problems}
