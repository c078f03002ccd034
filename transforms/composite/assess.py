"""The composite step: build the grid, choose a method, solve, and write the result tables."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from schemas.problems import InputError, gather, problem, refuse_errors, warning
from schemas.settings import Settings
from schemas.subjects.composite import CompositeSettings
from transforms.composite.build import build_grid
from transforms.composite.caveats import ignored_inputs, input_doubts, with_everything_up
from transforms.composite.contingencies import Contingency, contingency_table, screen_contingencies, too_many_pairs
from transforms.composite.enumeration import enumerate_states
from transforms.composite.flow.cases_kernel import BUS_SHARES, SLOPES
from transforms.composite.flow.highs import reference_dispatch
from transforms.composite.flow.solver import Solver
from transforms.composite.grid import Grid
from transforms.composite.handover import HANDOVER, handover_table
from transforms.composite.inputs import GridTables
from transforms.composite.listing import Listing, complete_cases, list_states, listed_work
from transforms.composite.results import result_tables, states_table
from transforms.composite.sampling.fitting import fit_mixture
from transforms.composite.sampling.loss_states import affordable_states, loss_states
from transforms.composite.sampling.mixture import Mixture
from transforms.composite.sampling.monte_carlo import Budget, Plan, sample_states
from transforms.composite.tally import Outcome
from transforms.workers import Workers

_QUICK_CASES, _QUICK_WORK = 1 << 21, 2e8  # states × hours, and those × the grid's size, that `auto` enumerates


class _Method(NamedTuple):
    name: str
    reason: str
    listing: Listing | None = None


def assess_composite(
    settings: Settings,
    workers: Workers,
    equipment: pl.DataFrame,
    rates: pl.DataFrame,
    buses: pl.DataFrame,
    lines: pl.DataFrame,
    units: pl.DataFrame,
    loads: pl.DataFrame | None = None,
    profiles: pl.DataFrame | None = None,
    common_causes: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """Loss of load by bus, from two-state units, lines and common causes, under DC power flow.

    The curtailment C, in MW, is the least load shed such that every bus balances and each line carries
    100·(θ_from − θ_to − shift) / reactance within its rating. With u an asset's unavailability, μ its rate of repair
    and π the probability that switching it changes whether C > 0, either way:

        lolp = mean P(C > 0)        lole_h = Σ P(C > 0)       lold_h = lole_h / lolf
        epns_mw = mean E[C]         eens_mwh = Σ E[C]         lolf = period_h · Σ μuπ + the entries that loads cause

    A sensitivity is the index with the asset down less with it up (Lício, 1995), and may be negative.
    """
    options = settings.composite
    tables = GridTables(equipment, rates, buses, lines, units, loads, profiles, common_causes)
    solver, method, problems = _prepare(settings, tables)
    grid, detail, mixture = solver.grid, SLOPES if options.sensitivity else BUS_SHARES, None
    if method.listing:
        screened = screen_contingencies(solver, options.contingency_order, workers)
        outcome = enumerate_states(solver, method.listing, detail, options.max_states, workers)
    else:
        screened = screen_contingencies(solver, max(options.contingency_order, 1), workers)
        outcome, mixture = _sample(solver, screened, settings, detail, workers)
    return result_tables(grid, outcome, method.name, method.reason) | {
        "composite_states": states_table(grid, outcome.states, options.max_states),
        "contingencies": contingency_table(grid, screened, options.contingency_order),
        HANDOVER: handover_table(grid, solver.reference, mixture),
        "problems": gather([problems, *outcome.problems]),
    }


def check_composite(settings: Settings, **tables: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The problems that `assess_composite` finds in the same tables before it visits any state of failure."""
    return {"problems": _prepare(settings, GridTables(**tables))[2]}


def _prepare(settings: Settings, tables: GridTables) -> tuple[Solver, _Method, pl.DataFrame]:
    built = build_grid(settings, tables)
    grid, options = built.grid, settings.composite
    refuse_errors(too_many_pairs(grid, options))
    method = _choose_method(grid, options)
    refuse_errors(_too_much_work(grid, options, method))
    solver = Solver(grid, reference_dispatch(grid))
    problems = [
        built.warnings,
        *input_doubts(built, tables, settings),
        *with_everything_up(solver, tables),
        *ignored_inputs(grid, tables),
        *_ignored_settings(options, method),
    ]
    return solver, method, gather(problems)


def _choose_method(grid: Grid, options: CompositeSettings) -> _Method:
    """The choice rests on counts alone, so it is the same on every machine."""
    if options.method == "monte_carlo":
        return _Method("monte_carlo", "as set")
    if options.method == "auto":
        steady = np.count_nonzero(np.isin(grid.down_chance, (0, 1))) if options.sensitivity else 0
        most_cases = min(_QUICK_CASES, _QUICK_WORK / grid.size, options.max_work / grid.work)
        if complete_cases(grid) > most_cases / (1 + steady):
            return _Method("monte_carlo", "listing every state would take too long")
    if listing := list_states(grid, options.sensitivity):
        return _Method("enumeration", "every state can be listed" if options.method == "auto" else "as set", listing)
    message = (
        f"With {len(grid.ids):,} assets and {len(grid.distinct_hours.first):,} distinct hours, there are too many "
        'states to list. Use method = "monte_carlo".'
    )
    raise InputError(problem(message, file="study.toml", column="composite.method", value=options.method))


def _too_much_work(grid: Grid, options: CompositeSettings, method: _Method) -> Iterator[pl.DataFrame]:
    if method.listing:
        work, setting, mend = listed_work(grid, method.listing), "method", 'Use method = "monte_carlo"'
    else:
        work, setting, mend = (options.samples or 0) * grid.work, "samples", "Ask for fewer samples"
    if work > options.max_work:
        message = (
            f"{work // grid.work:,} states of this grid take a work of {work:,}, and max_work is {options.max_work:,}. "
            f"{mend}, or raise max_work under [composite]."
        )
        yield problem(message, file="study.toml", column=f"composite.{setting}", value=str(getattr(options, setting)))


def _ignored_settings(options: CompositeSettings, method: _Method) -> Iterator[pl.DataFrame]:
    if method.listing:
        idle = ["samples", "precision", "max_samples"]
        message = 'The method enumeration draws no samples. Remove this, or set method = "monte_carlo".'
    elif options.samples:
        idle = ["precision", "max_samples"]
        message = f"Exactly {options.samples:,} states are sampled, as samples is set. Remove this, or samples."
    else:
        return
    for setting in idle:
        if (value := getattr(options, setting)) != getattr(CompositeSettings(), setting):
            place = {"file": "study.toml", "column": f"composite.{setting}", "value": str(value)}
            yield warning(message, code="composite-ignores", **place)


def _sample(
    solver: Solver, screened: list[Contingency], settings: Settings, detail: int, workers: Workers
) -> tuple[Outcome, Mixture]:
    grid, options, seed = solver.grid, settings.composite, settings.study.seed
    mixture = fit_mixture(solver, screened[: 1 + len(grid.ids)], seed, workers)
    plan = Plan(mixture, Budget.of(options, grid), seed)
    most_states = min(options.max_states, affordable_states(grid, options.max_work))
    outcome, met = sample_states(solver, plan, detail, most_states, workers)
    losing = sorted((failed for failed, curtailment_mw, _ in screened if curtailment_mw), key=grid.chance_of)
    outcome.states = loss_states(solver, {*met, *losing[::-1][:most_states]}, mixture, seed, workers)
    if most_states < options.max_states and max(len(met), len(losing)) > most_states:
        message = f"composite_states is sought only among the {most_states:,} likeliest states. Raise max_work."
        place = {"file": "study.toml", "column": "composite.max_states", "value": str(options.max_states)}
        outcome.problems.append(warning(message, code="composite-imprecise", **place))
    return outcome, mixture
