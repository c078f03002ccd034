"""The simulation step: availability with repair, from any life and repair distribution."""

from collections import defaultdict
from functools import reduce

import numpy as np
import polars as pl
from scipy.special import betaincinv

from schemas.names import listing
from schemas.problems import refuse_errors
from schemas.results import RESULTS
from schemas.settings import Settings
from schemas.subjects.plant import SimulationSettings
from transforms.logic.models.build import build_systems
from transforms.logic.models.model import Target
from transforms.logic.models.system import System
from transforms.plant.assets import Asset, timed_targets
from transforms.plant.engine import NO_END_H, Engine, Runaway
from transforms.plant.runs_kernel import FIRST_LOSS_H, Course
from transforms.plant.tally import Chunks, Tally, curve_figures, share_figures
from transforms.workers import Workers

_TABLES = ("simulation", "simulation_criticality", "simulation_curve")
_PILOT_RUNS, _LEAST_PILOT_LOSSES, _PILOT_START = 32, 10, 2**62
_LEAST_CHUNKS, _EVENTS_A_CHUNK = 32, 1e6
_Z = 1.959963984540054


class Simulation:
    """One target's runs."""

    def __init__(self, settings: Settings, system: System, target: Target, assets: dict[str, Asset]) -> None:
        assert settings.simulation
        self.options: SimulationSettings = settings.simulation
        self.model, self.target, self.assets = system.model, target, assets
        resumes = settings.structure.repaired_member == "resumes"
        self.engine = Engine.of(system.model.logic, target, assets, settings.study.seed, resumes)
        self.events_a_run = self.engine.events_per_h * self.options.horizon_h + len(assets) + 1
        self.problems: list[pl.DataFrame] = []
        if (events := self.events_a_run * self.options.runs) > self.options.max_events:
            self._note(
                f"Its runs would take about {events:.2g} events, more than max_events. Under [simulation] lower runs "
                "or horizon_h, or raise max_events; and check the unit of the shortest life.",
                "bad-input",
            )
        unpriced = [name for name, asset in assets.items() if asset.repair_cost is None and asset.can_fail]
        self.has_costs = any(asset.repair_cost is not None for asset in assets.values())
        if unpriced and self.has_costs:
            self._note(f"repair_cost leaves out {listing(unpriced, 5)}. Give their repair_cost in equipment.")

    def _note(self, message: str, code: str = "simulation-rough") -> None:
        self.problems.append(self.model.note(self.target, message, code))

    def _plan(self) -> tuple[Course, float, float | None]:
        """The course, the events of a followed run, and a lower bound on `mttff_h`.

        Separate pilot runs decide how many runs are followed to their first loss: stopping when the effort is spent
        would favour the short ones.
        """
        options, engine = self.options, self.engine
        if not engine.events_per_h:
            return engine.course(options.horizon_h), 0.0, None
        reach_h = min(options.mttff_events / (2 * _PILOT_RUNS * engine.events_per_h), NO_END_H / 1e3)
        pilot = engine.run(
            engine.course(0, _PILOT_START * 2 - 1, reach_h), range(_PILOT_START, _PILOT_START + _PILOT_RUNS)
        )
        lives = pilot.figures[:, FIRST_LOSS_H]
        if (losses := int((lives < np.inf).sum())) < _LEAST_PILOT_LOSSES:
            # For any distribution the mean is at least t·P(T > t), and Clopper and Pearson bound that share.
            return engine.course(options.horizon_h), 0.0, reach_h * betaincinv(_PILOT_RUNS - losses, losses + 1, 0.025)
        events = pilot.events / losses + len(self.assets)
        followed = int(np.clip(options.mttff_events / events, min(16, options.runs), options.runs))
        return engine.course(options.horizon_h, followed, 1000 * reach_h), events, None

    def _chunks(self, course: Course, followed_events: float) -> Chunks:
        runs = self.options.runs
        followed_size, size = (
            int(max(1, min(_EVENTS_A_CHUNK / events, runs / _LEAST_CHUNKS, 16_384)))
            for events in (self.events_a_run + followed_events, self.events_a_run)
        )
        followed = range(0, course.followed, followed_size)
        return Chunks(self.engine, course, followed, range(len(followed) * followed_size, runs, size))

    def run(self, workers: Workers) -> dict[str, pl.DataFrame]:
        """Raises `Runaway`."""
        course, followed_events, bound = self._plan()

        def watched(tally: Tally, more: Tally) -> Tally:
            done = tally.figures[0].count
            workers.progress(done / self.options.runs, f"{self.model.system}/{self.target.name}: {done:,} runs")
            return tally + more

        chunks = self._chunks(course, followed_events)
        tally = reduce(watched, workers.sums(chunks, chunks.ranges()))
        summary, curve = self._figures(tally)
        names = pl.Series(list(self.assets), dtype=pl.String)
        shares = pl.DataFrame({"equipment_id": names, **share_figures(tally)})
        tables = {
            "simulation": pl.DataFrame([summary | self._first_loss(tally, bound)]),
            "simulation_criticality": shares.sort(-pl.col("failure_share"), "equipment_id"),
            "simulation_curve": pl.DataFrame(curve),
        }
        keys = {"system": pl.lit(self.model.system), "target": pl.lit(self.target.name)}
        return {name: RESULTS[name].typed(rows.with_columns(**keys)) for name, rows in tables.items()}

    def _figures(self, tally: Tally) -> tuple[dict, dict]:
        options, (failures, down, cost, _) = self.options, tally.figures
        repairs_h = [asset.repair.mean_h for asset in self.assets.values() if asset.repair]
        loss_h = float(
            down.mean / failures.mean if failures.mean else min(max(repairs_h, default=0), options.horizon_h)
        )
        curve, down_se = curve_figures(tally, options.horizon_h, loss_h), down.error(loss_h)
        if (losses := round(failures.mean * options.runs)) < 10:
            self._note(f"Only {losses} losses were seen, so its figures are rough. Raise runs under [simulation].")
        dearest = max((asset.repair_cost or 0 for asset in self.assets.values()), default=0)
        price = np.nan if options.lost_profit_per_h is None else options.lost_profit_per_h
        at_horizon = {name: values[-1] for name, values in curve.items()}
        return at_horizon | {
            "runs": options.runs,
            "horizon_h": options.horizon_h,
            "mean_availability": max(0.0, 1 - down.mean / options.horizon_h),
            "mean_availability_se": down_se / options.horizon_h,
            "failures": failures.mean,
            "failures_se": failures.error(1),
            "failures_sd": np.sqrt(failures.squares / (options.runs - 1)),
            "down_h": down.mean,
            "down_h_se": down_se,
            "repair_cost": cost.mean if self.has_costs else None,
            "repair_cost_se": cost.error(0 if cost.mean else dearest) if self.has_costs else None,
            "lost_profit": down.mean * price,
            "lost_profit_se": down_se * price,
        }, curve

    def _first_loss(self, tally: Tally, bound: float | None) -> dict:
        lives = tally.figures[FIRST_LOSS_H]
        if lives.count > 1:
            bound = max(0.0, lives.mean - _Z * lives.error())  # runs that never ended could only raise it
            if not tally.censored:
                return {"mttff_h": lives.mean, "mttff_h_se": lives.error(), "mttff_h_low": bound}
        if bound is not None:
            self._note(
                f"A first loss is too rare to reach, so mttff_h is null; it is at least {bound:.3g} h. "
                "Raise mttff_events under [simulation]."
            )
        return {"mttff_h": None, "mttff_h_se": None, "mttff_h_low": bound}


def _simulations(settings: Settings, tables: dict[str, pl.DataFrame]) -> tuple[list[Simulation], list[pl.DataFrame]]:
    systems, warnings = build_systems(settings, tables)
    problems = [warnings]
    simulations = [Simulation(settings, *job) for job in timed_targets(systems, "simulation", True, problems)]
    refuse_errors(problems + [problem for simulation in simulations for problem in simulation.problems])
    return simulations, problems


def check_simulation(settings: Settings, **tables: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The problems that `assess_simulation` would find before its first run."""
    simulations, problems = _simulations(settings, tables)
    return {
        "problems": refuse_errors(problems + [problem for simulation in simulations for problem in simulation.problems])
    }


def assess_simulation(settings: Settings, workers: Workers, **tables: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Each target's availability with repair, by simulating its assets' failures and repairs event by event.

    Every run starts with all assets new and lasts `horizon_h`. mean_availability = 1 − down_h / horizon_h; `failures`
    and `down_h` are means for one run; `reliability` is the share of runs with no loss; `mttff_h` is the mean time to
    the first loss, followed past the horizon. Source: Reis e Silva (2008), chapters 5 and 6. `tables` are those of
    `build_systems`.
    """
    simulations, problems = _simulations(settings, tables)
    parts = defaultdict(list)
    for simulation in simulations:
        try:
            for name, rows in simulation.run(workers).items():
                parts[name].append(rows)
        except Runaway as fault:
            problems.append(simulation.model.note(simulation.target, str(fault), "bad-input"))
        problems += simulation.problems
    made = {name: pl.concat([RESULTS[name].typed(None), *parts[name]]) for name in _TABLES}
    return made | {"problems": refuse_errors(problems)}
