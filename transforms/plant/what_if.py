"""A standby or sharing part under changes to its assets: it is solved again, in the way that it was solved before."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from schemas.distributions import Distribution
from schemas.fields import HOURS_PER_YEAR
from schemas.settings import Settings
from transforms.changes.actions import ACTIONS, as_change
from transforms.changes.change import Fate, fates
from transforms.logic.diagram.logic import Logic
from transforms.logic.parts import Unknown
from transforms.markov.steady import UnsolvedError
from transforms.plant.assets import RETIRED, Asset
from transforms.plant.steady import DependentPart, Simulated, events_a_round, simulated, solve_exactly

_EVENTS_A_STATE = 1300  # building and solving one state of a chain takes as long as so many events
_EVENTS_A_SECOND = 4e6  # about
_UNCHANGED = (Fate(), Fate(is_built=True))
_LEAST_FACTOR = 1e-9  # stands for a factor of 0, which no distribution can stretch by


class PartGains(NamedTuple):
    """[action, asset]: the hours a year that each action spares the part, and their standard errors.

    Where some are NaN, `mend` says why and what to do.
    """

    down_h: np.ndarray
    down_h_se: np.ndarray
    mend: str


def _stretched(law: Distribution | None, factor: float) -> Distribution | None:
    return law.scaled(factor) if law and factor != 1 else law


def _changed(logic: Logic, assets: dict[str, Asset], changes: Mapping[str, Fate]) -> tuple[Logic, dict[str, Asset]]:
    """A copy runs beside its original, in the same place of the block. A retired item keeps its place, always down."""
    assets = dict(assets)
    for name, fate in changes.items():
        asset = replace(
            assets[name],
            life=_stretched(assets[name].life, 1 / max(fate.failure_factor, _LEAST_FACTOR)),
            repair=_stretched(assets[name].repair, max(fate.repair_factor, _LEAST_FACTOR)),
        )
        assets[name] = RETIRED if fate.is_retired else asset
        for count in range(1, fate.copies + 1):
            copy = "\0" * count + name  # no asset's
            logic, assets[copy] = logic.with_copy(name, copy), asset
    return logic, assets


def _twins(logic: Logic, part: DependentPart) -> dict[str, str]:
    """For each asset, the first that is like it and stands in the same gates. Standby has an order, so no twins."""
    gates = defaultdict(list)
    for node in logic.reached([part.node]):
        if gate := logic.gates.get(node):
            for at, child in enumerate(gate.children):
                gates[logic.events.get(child)].append((node, at if gate.role == "standby" else None))
    first: dict[tuple, str] = {}
    return {name: first.setdefault((asset, *gates[name]), name) for name, asset in part.assets.items()}


class ChangedPart:
    """It remembers each answer, as a search for a plan asks the same of one part many times."""

    def __init__(self, logic: Logic, part: DependentPart, settings: Settings) -> None:
        self.logic, self.part, self.settings, self._twins = logic, part, settings, _twins(logic, part)
        self._actions = len(ACTIONS) * len(set(self._twins.values()))
        affordable = settings.structure.max_action_events // (self._actions * events_a_round())
        self._rounds = min(part.rounds, max(1, affordable))  # of each simulation of a change
        self._answers: dict[tuple, Simulated] = {}

    @property
    def seconds(self) -> float:
        """About what one answer takes, reckoned from the part's size."""
        if self.part.chain:
            return len(self.part.chain.is_lost) * _EVENTS_A_STATE / _EVENTS_A_SECOND
        return (self._rounds * events_a_round() or self.settings.structure.max_block_events) / _EVENTS_A_SECOND

    def under(self, changes: Mapping[str, Fate], may_simulate: bool = True) -> Simulated:
        """Its batches under these changes, NaN where they are out of reach; and the rounds simulated, 0 if exact."""
        changes = {name: changes[name] for name in self.part.assets if changes.get(name, Fate()) not in _UNCHANGED}
        if not changes:
            return Simulated(self.part.batches, self.part.rounds)
        if len(changes) == 1:
            changes = {self._twins[name]: fate for name, fate in changes.items()}
        if (key := (may_simulate or self.part.rounds > 0, *changes.items())) not in self._answers:
            try:
                self._answers[key] = self._solve(changes, may_simulate)
            except (Unknown, UnsolvedError):
                self._answers[key] = Simulated(np.full_like(self.part.batches, np.nan), 0)
        return self._answers[key]

    def _solve(self, changes: Mapping[str, Fate], may_simulate: bool) -> Simulated:
        part = self.part
        if part.chain and not any(fate.copies or fate.is_retired for fate in changes.values()):
            factors = [changes.get(name, Fate()) for name in part.assets]
            failure, repair = np.maximum(
                [(fate.failure_factor, fate.repair_factor) for fate in factors], _LEAST_FACTOR
            ).T
            figures = part.chain.solve(part.chain.rates * np.column_stack([failure, 1 / repair]))
            return Simulated(np.tile(figures, (len(part.batches), 1)), 0)
        logic, assets = _changed(self.logic, part.assets, changes)
        if part.rounds:  # the difference between two simulations with the same random numbers is added to the figure
            after = simulated(logic, part.node, assets, self.settings, self._rounds).batches
            return Simulated(part.batches + after - self._unchanged, self._rounds)
        if exact := solve_exactly(logic, part.node, assets, self.settings):
            return Simulated(exact.batches, 0)
        if not may_simulate:
            raise Unknown
        return simulated(logic, part.node, assets, self.settings)

    @cached_property
    def _unchanged(self) -> np.ndarray:
        if self._rounds == self.part.rounds:
            return self.part.batches
        return simulated(self.logic, self.part.node, self.part.assets, self.settings, self._rounds).batches

    @cached_property
    def gains(self) -> PartGains:
        """Every action on every asset; or none, at once, if that would pass `max_action_events`."""
        part = self.part
        down_h, errors_h = np.full((2, len(ACTIONS), len(part.assets)), np.nan)
        mend = "with one member changed, their block has too many states. Raise max_chain_states under [structure]."
        if not (part.chain or part.rounds):  # it was solved by counting its like members
            return PartGains(down_h, errors_h, mend)
        events = self._actions * (len(part.chain.is_lost) * _EVENTS_A_STATE if part.chain else events_a_round())
        if events > self.settings.structure.max_action_events:
            mend = f"their block is slow to solve. To wait, set max_action_events = {events:_} under [structure]."
            return PartGains(down_h, errors_h, mend)
        for row, action in enumerate(ACTIONS):
            for at, name in enumerate(part.assets):
                after = self.under(fates([as_change(action, name)]), may_simulate=False)
                avoided_h = HOURS_PER_YEAR * (part.batches - after.batches)[:, 0]
                down_h[row, at] = avoided_h.mean()
                if after.rounds:
                    errors_h[row, at] = avoided_h.std(ddof=1) / len(avoided_h) ** 0.5
        if part.rounds:
            mend = "with a member changed, their block cannot be simulated. Check each stress_exponent."
        return PartGains(down_h, errors_h, mend)
