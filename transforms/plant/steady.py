"""The long-run figures of parts with standby or sharing: from their Markov chain, or else by simulation."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from schemas.fields import HOURS_PER_YEAR
from schemas.names import listing
from schemas.settings import Settings
from transforms.logic.diagram.circuit import Diagram
from transforms.logic.diagram.logic import Logic
from transforms.logic.models.model import Target
from transforms.logic.models.system import EventFigures, System
from transforms.logic.parts import Unknown
from transforms.markov.steady import UnsolvedError
from transforms.plant.alike import solve_alike
from transforms.plant.assets import Asset, assets_of, sharing_notes
from transforms.plant.chain import PartChain, build_chain
from transforms.plant.engine import Engine, Runaway
from transforms.plant.runs_kernel import DOWN_H, FAILURES

_BATCHES = 32
_EVENTS_A_RUN = 50_000
_PRECISION, _LEAST_LOSSES = 0.01, 30


class Simulated(NamedTuple):
    batches: np.ndarray  # [batch, (unavailability, losses an hour)]
    rounds: int  # each is one run for every batch


def events_a_round() -> int:
    return _BATCHES * _EVENTS_A_RUN


@dataclass(frozen=True)
class DependentPart:
    """`batches` is [batch, (unavailability, losses an hour)]; all alike unless `rounds` were simulated.

    `chain` tells each asset apart, so it can be solved again with other rates.
    """

    node: int
    assets: dict[str, Asset]
    chain: PartChain | None
    batches: np.ndarray
    rounds: int = 0

    @property
    def name(self) -> str:
        return f"\0{self.node}"  # no asset's


def simulated(
    logic: Logic, node: int, assets: dict[str, Asset], settings: Settings, rounds: int | None = None
) -> Simulated:
    """Long runs, each after a tenth of its length to forget that it began new. With `rounds`, exactly so many."""
    resumes = settings.structure.repaired_member == "resumes"
    engine = Engine.of(logic, Target("", node), assets, settings.study.seed, resumes)
    span_h = (_EVENTS_A_RUN + 200 * len(assets)) / engine.events_per_h if engine.events_per_h else 1.0
    course, totals, done = engine.course(1.1 * span_h, start_h=0.1 * span_h), np.zeros((_BATCHES, 2)), 0
    most_rounds = rounds or settings.structure.max_block_events // events_a_round()
    while done < most_rounds:
        try:
            totals += engine.run(course, range(done * _BATCHES, (done + 1) * _BATCHES)).figures[:, [DOWN_H, FAILURES]]
        except Runaway as fault:
            raise Unknown(str(fault)) from None
        done += 1
        if rounds:
            continue
        losses = totals[:, 1].sum()
        is_precise = (totals.std(axis=0, ddof=1) <= _PRECISION * totals.mean(axis=0) * _BATCHES**0.5).all()
        is_hopeless = (losses + 3 * losses**0.5 + 4) * most_rounds / done < _LEAST_LOSSES
        if not engine.events_per_h or (is_precise and losses >= _LEAST_LOSSES) or is_hopeless:
            break
    if not rounds and engine.events_per_h and (losses := totals[:, 1].sum()) < _LEAST_LOSSES:
        years = done * _BATCHES * span_h / HOURS_PER_YEAR
        raise Unknown(
            f"The block of {listing(assets, 5)} was lost {losses:.0f} times in {years:.3g} simulated years, too few to "
            "measure. Raise max_block_events under [structure]. With exponential lives and repairs, no switch_h and "
            "enough max_chain_states it is solved exactly."
        )
    return Simulated(totals / (done * span_h), done)


def solve_exactly(logic: Logic, node: int, assets: dict[str, Asset], settings: Settings) -> DependentPart | None:
    """By the chain of its items, or else by the chain that only counts like ones; None where neither applies."""
    options = settings.structure
    chain = build_chain(logic, node, assets, options.repaired_member == "resumes", options.max_chain_states)
    with suppress(UnsolvedError):
        if figures := chain.solve() if chain else solve_alike(logic, node, assets, options.max_chain_states):
            return DependentPart(node, assets, chain, np.tile(figures, (_BATCHES, 1)))
    return None


@dataclass(frozen=True)
class Reduction:
    """`system` has an event for each part."""

    system: System
    parts: list[DependentPart]
    notes: list[str]
    simulations: dict[str, Simulated]  # by `_digest`

    @property
    def method(self) -> str:
        return "simulation" if any(part.rounds for part in self.parts) else "markov"

    def errors(self, diagram: Diagram) -> dict[str, float]:
        """The target's figures are linear in each part's, so every batch gives an unbiased estimate of them."""
        if self.method == "markov":
            return {}
        q, rate = (self.system.column(name, diagram.events) for name in ("unavailability", "failures_per_year"))
        flow, by_batch = np.where(q == 0, np.nan_to_num(rate), rate) * (1 - q), []
        at = [diagram.events.index(part.name) for part in self.parts]
        for batch in np.stack([part.batches for part in self.parts], axis=2):
            q[at], flow[at] = batch[0], batch[1] * HOURS_PER_YEAR
            down, _, birnbaum = diagram.circuit.gradient(q)
            by_batch.append((down, birnbaum[birnbaum > 0] @ flow[birnbaum > 0]))
        errors = np.std(by_batch, axis=0, ddof=1) / _BATCHES**0.5
        return {"unavailability_se": errors[0], "failures_per_year_se": errors[1]}


def _digest(logic: Logic, node: int, assets: dict[str, Asset]) -> str:
    """The same for the same gates and assets, however the rest of the system is numbered."""
    number = {below: at for at, below in enumerate(logic.reached([node]))}
    shape = [
        logic.events.get(below)
        or (gate := logic.gates[below])._replace(children=tuple(number[at] for at in gate.children))
        for below in number
    ]
    return hashlib.sha256(repr((shape, assets)).encode()).hexdigest()


def reduce_parts(
    system: System, parts: dict[int, list[str]], settings: Settings, known: Mapping[str, Simulated]
) -> Reduction:
    """Each part as one event, with its long-run unavailability q and the rate λ = losses a year / (1 − q).

    Those that are `known` are not simulated again. Raises `Unknown`.
    """
    logic, assets = system.model.logic, assets_of(system)
    if lacking := [name for names in parts.values() for name in names if name not in assets]:
        raise Unknown(
            f"Standby and sharing need rates, not an unavailability alone. In equipment give failures_per_year and "
            f"mttr_h for {listing(lacking, 5)}."
        )
    solved, simulations = [], {}
    for node, names in parts.items():
        members = {name: assets[name] for name in names}
        key = _digest(logic, node, members)
        part = None if key in known else solve_exactly(logic, node, members, settings)
        if part is None:
            simulations[key] = known.get(key) or simulated(logic, node, members, settings)
            part = DependentPart(node, members, None, *simulations[key])
        solved.append(part)
    q, frequency = np.array([part.batches.mean(axis=0) for part in solved]).T
    rates = HOURS_PER_YEAR * frequency / np.maximum(1 - q, 1e-300)
    events = {part.name: EventFigures(q[at], rates[at]) for at, part in enumerate(solved)}
    model = replace(system.model, logic=logic.with_events({part.node: part.name for part in solved}))
    reduced = replace(system, model=model, figures=system.figures | events)
    return Reduction(reduced, solved, sharing_notes(logic, list(parts), assets), simulations)
