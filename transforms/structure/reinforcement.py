"""Which parallel copies to buy. c copies of an asset are all down with probability qᶜ."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.subjects.structure import ReinforcementSettings
from transforms.logic.diagram.circuit import Diagram, Sets
from transforms.logic.diagram.circuit_kernel import set_slopes, set_sums
from transforms.structure.search_kernel import BEST, CHEAPEST, LEAST_TOTAL, search

_MOST_COPIES = 10_000
_SEARCH_WORK = 3e8  # visits to nodes: a few seconds


@dataclass(frozen=True)
class _Plan:
    copies: np.ndarray
    spent: float
    unavailability: float
    last: int = -1  # the asset last bought, and the relative gain in availability that it brought
    increment: float = 0.0


class Reinforcement:
    """`cost` is NaN for an event of which no copy can be bought. `tables` are the results, and `notes` the warnings."""

    def __init__(self, diagram: Diagram, cuts: Sets, q: np.ndarray, cost: np.ndarray, total_cost: float) -> None:
        self.circuit, self.is_coherent, self.events = diagram.circuit, diagram.is_coherent, diagram.events
        self.q, self.total_cost = q, total_cost
        self.cost = np.where(self.circuit.relevant & (cost > 0) & (q > 0) & (q < 1), cost, np.inf)
        # The derivative of the cut sum where every event is up counts the cuts of one member.
        self.is_single = set_slopes(cuts.nodes, cuts.first, cuts.root, set_sums(cuts.nodes, np.zeros(len(q)))) > 0
        self.by_name = np.argsort(self.events, kind="stable")
        self.notes: list[str] = []

    def _greedy(self, budget: float) -> Iterator[_Plan]:
        """What is installed, and then the plan after each copy: always the affordable one with the best gain for
        its cost.
        """
        copies, spent, last, increment = np.ones(len(self.q), np.int64), 0.0, -1, 0.0
        while True:
            now = self.q**copies
            down, up, birnbaum = self.circuit.gradient(now)
            yield _Plan(copies.copy(), spent, float(down), last, increment)
            gain = birnbaum * now * (1 - self.q)
            worth = np.where(spent + self.cost <= budget * (1 + 1e-12), gain / self.cost, 0)[self.by_name]
            if not worth.max(initial=0) > 0:
                return
            last = int(self.by_name[(worth >= worth.max() * (1 - 1e-12)).argmax()])
            copies[last] += 1
            spent, increment = spent + float(self.cost[last]), float(gain[last] / up)

    def _search(
        self, goal: int, figure: float, start: _Plan, score: float, steps: int | None
    ) -> tuple[_Plan, bool, float | None]:
        if not self.is_coherent:  # the bound needs a monotone system
            return start, False, None
        circuit = self.circuit
        steps = steps or int(max(100, _SEARCH_WORK / (len(circuit.nodes) + 20 * len(self.q) + 200)))
        copies, is_proven, bound = search(
            circuit.nodes,
            circuit.root,
            self.q,
            self.cost,
            self.is_single,
            goal,
            float(figure),
            start.copies,
            score,
            steps,
        )
        spent = float(np.where(copies > 1, self.cost, 0) @ (copies - 1))
        return _Plan(copies, spent, circuit.probability(self.q**copies)), is_proven, bound

    def tables(self, options: ReinforcementSettings, assets: pl.Series) -> dict[str, pl.DataFrame]:
        """Each plan lists `assets`, which the diagram may not all test, or only as one standby or sharing block."""
        plans: dict[str, tuple[_Plan, bool, float | None]] = {}
        steps: list[_Plan] = []
        price = options.cost_per_down_h and options.cost_per_down_h * HOURS_PER_YEAR * options.years
        if options.budget is not None:
            steps = list(islice(self._greedy(options.budget), _MOST_COPIES + 1))
            if len(steps) > _MOST_COPIES:
                self.notes.append(
                    f"The greedy plan stops at {_MOST_COPIES:,} copies, with money left. "
                    "Check the budget against the costs."
                )
            optimal, is_proven, bound = self._search(
                BEST, options.budget, steps[-1], steps[-1].unavailability, options.max_steps
            )
            is_greedy_best = is_proven and steps[-1].unavailability <= optimal.unavailability * (1 + 1e-11)
            plans |= {"greedy": (steps[-1], is_greedy_best, bound), "optimal": (optimal, is_proven, bound)}
        if target := options.target_unavailability:
            floor = self.circuit.probability(np.where(np.isfinite(self.cost), 0, self.q))
            candidates = islice(self._greedy(np.inf), _MOST_COPIES if floor < target else 1)
            if enough := next((plan for plan in candidates if plan.unavailability <= target * (1 + 1e-12)), None):
                plans["cheapest"] = self._search(
                    CHEAPEST, target * (1 + 1e-12), enough, enough.spent, options.max_steps
                )
            else:
                self.notes.append(
                    f"No plan reaches target_unavailability: the assets that have no cost alone give {floor:.3g}. "
                    "Give them one."
                )
        if price:
            most = price * self.circuit.probability(self.q)
            candidates = islice(self._greedy(most), _MOST_COPIES)
            start = min(candidates, key=lambda plan: plan.spent + price * plan.unavailability)
            plans["least_total_cost"] = self._search(
                LEAST_TOTAL, price, start, start.spent + price * start.unavailability, options.max_steps
            )
        if unproven := [method for method, (_, is_proven, _) in plans.items() if not is_proven and method != "greedy"]:
            mend = (
                "Raise max_steps under [reinforcement]."
                if self.is_coherent
                else "With NOT gates, only the greedy plans are tried."
            )
            self.notes.append(f"The plans {', '.join(unproven)} are the best found, but not proven best. {mend}")
        return self._published(plans, steps[1:], price or None, assets) if plans else {}

    def _published(
        self,
        plans: dict[str, tuple[_Plan, bool, float | None]],
        steps: list[_Plan],
        price: float | None,
        assets: pl.Series,
    ) -> dict[str, pl.DataFrame]:
        summary = [
            {
                "method": method,
                "spent": plan.spent,
                "unavailability": plan.unavailability,
                "is_proven_optimal": is_proven,
                "unavailability_bound": bound if method in ("greedy", "optimal") else None,
                "total_cost": price and plan.spent + price * plan.unavailability,
            }
            for method, (plan, is_proven, bound) in plans.items()
        ]
        bought = [
            (
                step,
                self.events[plan.last],
                plan.increment * self.total_cost / self.cost[plan.last],
                plan.spent,
                plan.unavailability,
            )
            for step, plan in enumerate(steps, 1)
        ]
        events = pl.Series(self.events, dtype=pl.String)
        copies = [
            pl.DataFrame(
                {
                    "method": method,
                    "equipment_id": assets,
                    "copies": assets.replace_strict(events, plan.copies, default=1),
                }
            )
            for method, (plan, _, _) in plans.items()
        ]
        return {
            "reinforcement": pl.concat(copies).sort("method", "equipment_id"),
            "reinforcement_summary": pl.DataFrame(summary),
            "reinforcement_steps": pl.DataFrame(
                bought, ["step", "equipment_id", "selection_factor", "spent", "unavailability"], orient="row"
            ),
        }
