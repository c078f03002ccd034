"""The mission step: reliability and mean life without repair."""

from functools import partial
from itertools import pairwise

import numpy as np
import polars as pl
from scipy import integrate, special

from schemas.problems import refuse_errors
from schemas.results import RESULTS
from schemas.settings import Settings
from transforms.logic.diagram.circuit import Diagram
from transforms.logic.diagram.nodes import TooLarge
from transforms.logic.models.build import build_systems
from transforms.logic.models.model import Target
from transforms.logic.models.system import System
from transforms.logic.parts import dependent_parts
from transforms.plant.assets import Asset, switches, timed_targets
from transforms.plant.engine import NO_END_H, Engine, chunks
from transforms.plant.runs_kernel import FIRST_LOSS_H
from transforms.random_kernel import EXPONENTIAL, FIXED, GAMMA, LOGNORMAL, NORMAL, WEIBULL, encode
from transforms.workers import Workers

Job = tuple[System, Target, dict[str, Asset]]
Columns = tuple[dict, dict]  # the columns of `mission` and of `mission_summary`
_ERROR, _LEAST_RUNS, _MOST_RUNS = 0.0005, 100_000, 1_000_000


class _Exact:
    """The diagram, with each asset's chance of having failed by a time."""

    def __init__(self, diagram: Diagram, assets: dict[str, Asset]) -> None:
        lives = [assets[name].life for name in diagram.events]
        laws = np.array([encode(life) if life else (FIXED, np.inf, np.inf) for life in lives]).reshape(-1, 3)
        for family, value in ((NORMAL, laws[:, 1].copy()), (LOGNORMAL, np.exp(np.minimum(laws[:, 1], 700)))):
            is_fixed = (laws[:, 0] == family) & (laws[:, 2] == 0)
            laws[is_fixed, 0], laws[is_fixed, 1] = FIXED, value[is_fixed]
        self.circuit, self.laws = diagram.circuit, laws
        self.families = {int(family): np.flatnonzero(laws[:, 0] == family) for family in np.unique(laws[:, 0])}
        self.means_h = np.array([life.mean_h for life in lives if life])

    @staticmethod
    def _failed_and_not(family: int, a: np.ndarray, b: np.ndarray, time: float) -> tuple[np.ndarray, np.ndarray]:
        if family in (EXPONENTIAL, WEIBULL):
            hazard = time / a if family == EXPONENTIAL else (time / b) ** a
            return -np.expm1(-hazard), np.exp(-hazard)
        if family == LOGNORMAL:
            return special.ndtr((np.log(time) - a) / b), special.ndtr((a - np.log(time)) / b)
        if family == GAMMA:
            return special.gammainc(a, time / b), special.gammaincc(a, time / b)
        if family == NORMAL:  # cut at 0, as in simulation
            kept = special.ndtr(a / b)
            return (special.ndtr((time - a) / b) - special.ndtr(-a / b)) / kept, special.ndtr((a - time) / b) / kept
        return 1.0 * (time >= a), 1.0 * (time < a)

    def reliability(self, time: float) -> float:
        chances = np.empty((2, len(self.laws)))
        with np.errstate(divide="ignore", over="ignore"):
            for family, at in self.families.items():
                chances[:, at] = self._failed_and_not(family, self.laws[at, 1], self.laws[at, 2], time)
        return min(1.0, float(self.circuit.values(*chances)[self.circuit.root, 1]))

    def mttf_h(self) -> float | None:
        """∫R dt, over the logarithm of time, in pieces that end wherever a life may be fixed."""
        if self.reliability(NO_END_H) > 0:
            return None
        if not self.reliability(0):
            return 0.0

        def density(log: float) -> float:
            return np.exp(log) * self.reliability(np.exp(log))

        edges = [np.log(self.means_h.min())]
        peak = density(edges[0])
        while edges[0] > -690 and np.exp(edges[0]) * (1 - self.reliability(np.exp(edges[0]))) > 1e-11 * peak:
            edges.insert(0, edges[0] - 1)
            peak = max(peak, density(edges[0]))
        while edges[-1] < 690 and (edges[-1] < np.log(self.means_h.max()) or density(edges[-1]) > 1e-13 * peak):
            edges.append(edges[-1] + 1)
            peak = max(peak, density(edges[-1]))
        steps = np.log(self.laws[self.families.get(FIXED, []), 1])
        cuts = np.unique([*edges, *steps[(edges[0] < steps) & (steps < edges[-1])]])
        pieces = (
            integrate.quad(density, low, high, epsabs=1e-11 * peak, epsrel=1e-10, limit=200, full_output=True)[0]
            for low, high in pairwise(cuts)
        )
        return float(np.exp(edges[0]) + sum(pieces))


def _first_losses(engine: Engine, times: np.ndarray, runs: range) -> tuple[np.ndarray, np.ndarray]:
    """The runs that outlast each time; and their count, and the sums of their lives and of the squares."""
    course = engine.course(0, runs.stop, NO_END_H, is_repaired=False)
    lives = engine.run(course, runs).figures[:, FIRST_LOSS_H]
    survivors = len(lives) - np.cumsum(np.bincount(np.searchsorted(times, lives), minlength=len(times) + 1))[:-1]
    return survivors, np.array([len(lives), lives.sum(), lives @ lives])


def _simulated(settings: Settings, job: Job, times: np.ndarray, workers: Workers) -> Columns:
    system, target, assets = job
    engine = Engine.of(system.model.logic, target, assets, settings.study.seed, False)
    survivors, sums = np.zeros(len(times)), np.zeros(3)
    parts = chunks(_MOST_RUNS, min(50_000, 2e6 / max(len(assets), 1)))
    for more_survivors, more_sums in workers.map(partial(_first_losses, engine, times), parts):
        survivors, sums = survivors + more_survivors, sums + more_sums
        count, share = sums[0], (survivors + 2) / (sums[0] + 4)
        errors = np.sqrt(share * (1 - share) / count)
        workers.progress(count / _MOST_RUNS, f"{system.model.system}/{target.name}: {count:,.0f} runs")
        if count >= _LEAST_RUNS and errors.max(initial=0) <= _ERROR:
            break
    with np.errstate(invalid="ignore"):
        mean = sums[1] / count
        error = np.sqrt(np.maximum(sums[2] / count - mean**2, 0) / (count - 1))
    return {"reliability": survivors / count, "reliability_se": errors}, {"mttf_h": mean, "mttf_h_se": error}


def _exact(max_nodes: int, times: np.ndarray, job: Job) -> Columns | None:
    system, target, assets = job
    if dependent_parts(system.model.logic, target):
        return None
    try:
        model = _Exact(target.diagram(system.model.logic, max_nodes), assets)
    except TooLarge:
        return None
    curve = np.array([*map(model.reliability, times)])
    return {"reliability": curve, "reliability_se": None}, {"mttf_h": model.mttf_h(), "mttf_h_se": None}


def _jobs(settings: Settings, tables: dict[str, pl.DataFrame]) -> tuple[list[Job], pl.DataFrame]:
    systems, warnings = build_systems(settings, tables)
    problems = [warnings]
    jobs = list(timed_targets(systems, "mission", False, problems))
    note = "The wait for a spare, switch_h, is a loss, and so ends a mission. Leave it out if the wait does no harm."
    problems += [
        system.model.note(target, note, "plant-assumption")
        for system, target, assets in jobs
        if isinstance(target.failure, int) and switches(system.model.logic, target.failure, assets)
    ]
    return jobs, refuse_errors(problems)


def check_missions(settings: Settings, **tables: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The problems that `assess_missions` would find, without its figures."""
    return {"problems": _jobs(settings, tables)[1]}


def assess_missions(settings: Settings, workers: Workers, **tables: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Each target's reliability R(t) with no repair, at `times_h`, and its mean life, ∫R(t) dt in hours.

    R(t) is exact, from the decision diagram with each asset's chance of having failed by t. With standby or sharing it
    is the share of simulated runs that outlast t. Source: Reis e Silva (2008), chapter 5. `tables` are those of
    `build_systems`.
    """
    assert settings.mission
    (jobs, problems), times = _jobs(settings, tables), np.unique(np.array(settings.mission.times_h, float))
    parts = {name: [RESULTS[name].typed(None)] for name in ("mission", "mission_summary")}
    for job, exact in zip(
        jobs, list(workers.map(partial(_exact, settings.structure.max_nodes, times), jobs)), strict=True
    ):
        keys = {"system": job[0].model.system, "target": job[1].name, "method": "exact" if exact else "simulation"}
        curve, summary = exact or _simulated(settings, job, times, workers)
        parts["mission"].append(RESULTS["mission"].typed(pl.DataFrame(keys | curve | {"time_h": times})))
        parts["mission_summary"].append(RESULTS["mission_summary"].typed(pl.DataFrame([keys | summary])))
    return {name: pl.concat(rows) for name, rows in parts.items()} | {"problems": problems}
