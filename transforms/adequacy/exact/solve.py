"""The `exact` method, from its plan to its outcome."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from schemas.problems import warning
from transforms.adequacy.exact.capacity import Integral, jet_product, two_states
from transforms.adequacy.exact.capacity_kernel import unit_effects
from transforms.adequacy.exact.one_area import OneArea
from transforms.adequacy.exact.plan import NEGLIGIBLE, Plan, plan_exact, state_count
from transforms.adequacy.system import ENERGY, HOURS, Outcome, Tally
from transforms.workers import Workers

_CERTAIN = np.array([1.0, 0, 0])


@dataclass
class _Losses:
    """An `Integral` with the effect of every asset in place of its tables. Jets are on the first axis."""

    hourly: np.ndarray
    shed: np.ndarray
    modes: np.ndarray
    effects: np.ndarray  # [jet, asset]: down less up
    tie_hours: np.ndarray


def solve_exact(plan: Plan, workers: Workers) -> Outcome:
    """Each index from the areas' capacity tables, with no sampling (Lício, 1995, chapters II to IV).

    A table holds the probability and the incremental frequency of each amount of capacity out, in steps of `step_mw`.
    For one area, LOLP = P(outage > margin) in each hour. Several areas' tables are summed over jointly. With common
    causes an index is Σ P(state of the causes) · (the index of the independent assets that this state leaves).
    """
    outcome = _solve(plan, workers)
    lolp = outcome.tally.totals[-1, HOURS] / plan.system.calendar.period_h
    if lolp < 1e10 * NEGLIGIBLE:  # so rare that the end of the tables may matter
        request = replace(plan.request, step_mw=plan.step_mw)
        if longer := plan_exact(plan.system, request, negligible=1e-250):
            return _solve(longer, workers)
    return outcome


def _solve(plan: Plan, workers: Workers) -> Outcome:
    calendar = plan.system.calendar
    losses = _over_cause_states(plan, workers) if plan.system.members else _independent(plan, workers)
    step_h = calendar.step_h
    to_totals = np.array([step_h, 1, step_h])  # a jet's frequency is for a whole row of the loads already
    hourly = np.dstack([losses.hourly.transpose(1, 2, 0) * to_totals, losses.shed * step_h])
    tally = Tally.from_hours(calendar, hourly, losses.effects.T * to_totals, losses.tie_hours * step_h)
    modes = {int(mode): step_h * losses.modes[[HOURS, ENERGY], mode] for mode in np.flatnonzero(losses.modes[HOURS])}
    problems = [warning(message, code="adequacy-approximate", table="adequacy") for message in _approximations(plan)]
    return Outcome(tally, modes, step_mw=plan.step_mw, problems=problems)


def _approximations(plan: Plan) -> Iterator[str]:
    system = plan.system
    if not plan.lists_profiles and system.can_fail[plan.profiled].any() and not system.lacks_rates.any():
        yield (
            "With so many failing units that have profiles, lolf counts a change of hour by its net effect, "
            'and may be slightly low. method = "monte_carlo" counts every entry.'
        )
    if plan.is_rounded:
        yield (
            f"Capacities are not multiples of the step of {plan.step_mw:g} MW, so each outage is split "
            "between two steps. Set a smaller step_mw to see whether it matters."
        )


def _part_of(workers: Workers, done: int, count: float) -> Workers:
    """For one of `count` equal parts of the work."""
    return replace(workers, progress=lambda share, note: workers.progress((done + share) / count, note))


def _over_cause_states(plan: Plan, workers: Workers) -> _Losses:
    causes = list(plan.system.members)
    total: tuple[np.ndarray, ...] = ()
    for done, state in enumerate(plan.cause_states):
        given = _independent(plan.given(state), _part_of(workers, done, len(plan.cause_states)))
        effects = jet_product(state.weight, given.effects)
        effects[:, state.stopped] = 0.0
        effects[:, causes] = jet_product(state.slopes, given.hourly[:, :, -1].sum(axis=1))
        hourly, modes = jet_product(state.weight, given.hourly), jet_product(state.weight, given.modes)
        parts = (hourly, state.weight[0] * given.shed, modes, effects, state.weight[0] * given.tie_hours)
        total = tuple(map(np.add, total, parts)) if total else parts
        workers.progress((done + 1) / len(plan.cause_states), f"{done + 1:,} states of the common causes")
    return _Losses(*total)


def _independent(plan: Plan, workers: Workers) -> _Losses:
    """Of a system with no common cause."""
    system = plan.system
    effects = np.zeros((len(system.ids), 3))
    if plan.lists_profiles:
        integral, effects[plan.profiled] = _over_profile_states(plan, workers)
    else:
        assert isinstance(plan.engine, OneArea)
        margins = system.margins(np.arange(system.unit_count))
        integral, effects[plan.profiled] = plan.engine.integrate_profiles(margins, plan.profiled, workers)
    if plan.request.wants_sensitivities:
        effects[system.ties] = integral.ties.T
        for table, given in zip(plan.tables, integral.given, strict=True):
            effects[table.members] = unit_effects(np.ascontiguousarray(given), table.units)
    return _Losses(integral.hourly, integral.shed, integral.modes, effects.T, integral.tie_hours)


def _profile_states(plan: Plan) -> Iterator[tuple[int, ...]]:
    """Which units with profiles are down: see `plan.state_count`."""
    is_out = plan.system.unavailability[plan.profiled] == 1
    varies = plan.system.can_fail[plan.profiled] & ~is_out
    for state in product(*((0, 1) if both else (int(out),) for both, out in zip(varies, is_out, strict=True))):
        yield state
        if plan.request.wants_sensitivities:
            yield from ((*state[:at], 1 - state[at], *state[at + 1 :]) for at in np.flatnonzero(~varies))


def _over_profile_states(plan: Plan, workers: Workers) -> tuple[Integral, np.ndarray]:
    """A profile is no fixed capacity, so each state of these units is a series of margins of its own."""
    system, profiled = plan.system, plan.profiled
    states = [two_states(system, unit) for unit in profiled]
    effects, total, count = np.zeros((len(profiled), 3)), None, state_count(system, profiled)
    for done, state in enumerate(_profile_states(plan)):
        up = np.setdiff1d(np.arange(system.unit_count), profiled[np.flatnonzero(state)])
        integral = plan.engine.integrate(system.margins(up), _part_of(workers, done, count))
        jets = [both[:, is_down] for both, is_down in zip(states, state, strict=True)]
        before, after = [_CERTAIN], [integral.hourly[:, :, -1].sum(axis=1)]
        for first, last in zip(jets, reversed(jets), strict=True):
            before.append(jet_product(before[-1], first))
            after.append(jet_product(after[-1], last))
        for at, is_down in enumerate(state):
            effects[at] += (1 if is_down else -1) * jet_product(before[at], after[-2 - at])
        total = _weighted_sum(total, integral, before[-1])
    assert total is not None
    return total, effects


def _weighted_sum(total: Integral | None, part: Integral, weight: np.ndarray) -> Integral:
    """total + weight · part, where the weight is a jet."""
    hourly, modes, ties, *given = (
        jet_product(weight, table) for table in (part.hourly, part.modes, part.ties, *part.given)
    )
    shed, tie_hours = weight[0] * part.shed, weight[0] * part.tie_hours
    if total is None:
        return Integral(hourly, shed, given, modes, ties, tie_hours)
    return Integral(
        total.hourly + hourly,
        total.shed + shed,
        list(map(np.add, total.given, given)),
        total.modes + modes,
        total.ties + ties,
        total.tie_hours + tie_hours,
    )
