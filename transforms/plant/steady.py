"""The long-run figures of parts with standby or sharing: from their Markov chain, or else by simulation."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.names import listing
from schemas.settings import Settings
from transforms.logic.diagram.circuit import Diagram
from transforms.logic.diagram.logic import Logic
from transforms.logic.models.model import Target
from transforms.logic.models.system import System
from transforms.markov.steady import UnsolvedError
from transforms.plant.alike import solve_alike
from transforms.plant.assets import Asset, assets_of, sharing_notes
from transforms.plant.chain import Chain, build_chain
from transforms.plant.engine import Engine, Runaway
from transforms.plant.runs_kernel import DOWN_H, FAILURES

_BATCHES = 32
_EVENTS_A_RUN = 50_000
_MOST_ROUNDS, _PRECISION, _LEAST_LOSSES = 20, 0.01, 30


class Unknown(Exception):
    """Neither way gives a figure. The message ends with the mend."""


@dataclass(frozen=True)
class Part:
    """`batches` is [batch, (unavailability, losses an hour)]; all alike unless `rounds` were simulated.

    `chain` tells each asset apart, so it can be solved again with other rates.
    """

    node: int
    assets: dict[str, Asset]
    chain: Chain | None
    batches: np.ndarray
    rounds: int = 0

    @property
    def name(self) -> str:
        return f"\0{self.node}"  # no asset's


def simulated(
    logic: Logic, node: int, assets: dict[str, Asset], settings: Settings, rounds: int | None = None
) -> tuple[np.ndarray, int]:
    """Long runs, each after a tenth of its length to forget that it began new. With `rounds`, exactly so many."""
    resumes = settings.structure.repaired_member == "resumes"
    engine = Engine.of(logic, Target("", node), assets, settings.study.seed, resumes)
    span_h = (_EVENTS_A_RUN + 200 * len(assets)) / engine.events_per_h if engine.events_per_h else 1.0
    course, totals, done = engine.course(1.1 * span_h, start_h=0.1 * span_h), np.zeros((_BATCHES, 2)), 0
    while done < (rounds or _MOST_ROUNDS):
        try:
            totals += engine.run(course, range(done * _BATCHES, (done + 1) * _BATCHES)).figures[:, [DOWN_H, FAILURES]]
        except Runaway as fault:
            raise Unknown(str(fault)) from None
        done += 1
        is_precise = (totals.std(axis=0, ddof=1) <= _PRECISION * totals.mean(axis=0) * _BATCHES**0.5).all()
        if not rounds and (not engine.events_per_h or (is_precise and totals[:, 1].sum() >= _LEAST_LOSSES)):
            break
    if not rounds and engine.events_per_h and (losses := totals[:, 1].sum()) < _LEAST_LOSSES:
        years = done * _BATCHES * span_h / HOURS_PER_YEAR
        raise Unknown(
            f"The block of {listing(assets, 5)} was lost {losses:.0f} times in {years:.3g} simulated years, too few to "
            "measure. With exponential lives and repairs, no switch_h and enough max_chain_states it is solved exactly."
        )
    return totals / (done * span_h), done


def solve_part(logic: Logic, node: int, assets: dict[str, Asset], settings: Settings) -> Part:
    options = settings.structure
    chain = build_chain(logic, node, assets, options.repaired_member == "resumes", options.max_chain_states)
    with suppress(UnsolvedError):
        if figures := chain.solve() if chain else solve_alike(logic, node, assets, options.max_chain_states):
            return Part(node, assets, chain, np.tile(figures, (_BATCHES, 1)))
    return Part(node, assets, None, *simulated(logic, node, assets, settings))


@dataclass(frozen=True)
class Reduction:
    """`system` has an event for each part."""

    system: System
    parts: list[Part]
    notes: list[str]

    @property
    def method(self) -> str:
        return "simulation" if any(part.rounds for part in self.parts) else "markov"

    def errors(self, diagram: Diagram) -> dict[str, float]:
        """The target's figures are linear in each part's, so every batch gives an unbiased estimate of them."""
        if self.method == "markov":
            return {}
        q, rate = (self.system.column(name, diagram.events) for name in ("unavailability", "failures_per_year"))
        flow, found = np.where(q == 0, np.nan_to_num(rate), rate) * (1 - q), []
        at = [diagram.events.index(part.name) for part in self.parts]
        for batch in np.stack([part.batches for part in self.parts], axis=2):
            q[at], flow[at] = batch[0], batch[1] * HOURS_PER_YEAR
            down, _, birnbaum = diagram.circuit.gradient(q)
            found.append((down, birnbaum[birnbaum > 0] @ flow[birnbaum > 0]))
        errors = np.std(found, axis=0, ddof=1) / _BATCHES**0.5
        return {"unavailability_se": errors[0], "failures_per_year_se": errors[1]}


def reduce_parts(system: System, parts: dict[int, list[str]], settings: Settings) -> Reduction:
    """Raises `Unknown`."""
    logic, assets = system.model.logic, assets_of(system)
    if lacking := [name for names in parts.values() for name in names if name not in assets]:
        raise Unknown(
            f"Standby and sharing need rates, not an unavailability alone. In equipment give failures_per_year and "
            f"mttr_h for {listing(lacking, 5)}."
        )
    solved = [
        solve_part(logic, node, {name: assets[name] for name in names}, settings) for node, names in parts.items()
    ]
    q, frequency = np.array([part.batches.mean(axis=0) for part in solved]).T
    events = pl.DataFrame(
        {
            "equipment_id": [part.name for part in solved],
            "unavailability": q,
            "failures_per_year": HOURS_PER_YEAR * frequency / np.maximum(1 - q, 1e-300),
        }
    )
    model = replace(system.model, logic=logic.with_events({part.node: part.name for part in solved}))
    reduced = replace(system, model=model, figures=pl.concat([system.figures, events], how="diagonal"))
    return Reduction(reduced, solved, sharing_notes(logic, list(parts), assets))
