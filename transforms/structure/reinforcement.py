"""Which parallel copies to buy. c copies of an asset are all down with probability qᶜ. Source: Gehrke (1995)."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from schemas.fields import HOURS_PER_YEAR
from schemas.names import listing
from schemas.subjects.structure import ReinforcementSettings
from transforms.logic.diagram.circuit import Sets
from transforms.logic.diagram.circuit_kernel import set_slopes, set_sums
from transforms.logic.rows import Rows
from transforms.structure.search_kernel import BEST, CHEAPEST, LEAST_TOTAL, search
from transforms.structure.solved import Solved

_MOST_COPIES = 10_000
_SEARCH_WORK = 3e8  # visits to nodes: a few seconds
_NEXT_TO_NOTHING = 1e-3  # of a plan's gain
_STEADY = 0.01  # a target whose mean is this near its last value may be planned by either


@dataclass(frozen=True)
class _Plan:
    copies: np.ndarray
    spent: float
    unavailability: float
    last: int = -1  # the asset last bought, and the relative gain in availability that it brought
    increment: float = 0.0


class _Answer(NamedTuple):
    plan: _Plan
    is_proven: bool
    bound: float | None  # no plan within the budget has a lower unavailability


class Reinforcement:
    """The plans for one target. `assets` are its system's.

    `tables` gives the results, and leaves its warnings, with their codes, in `notes`.
    """

    def __init__(self, solved: Solved, cuts: Sets, options: ReinforcementSettings, assets: list[str]) -> None:
        diagram, system, q = solved.diagram, solved.system, solved.q
        self.circuit, self.is_coherent, self.events = diagram.circuit, diagram.is_coherent, diagram.events
        self.q, self.mission, self.options = q, solved.mission, options
        self.total_cost = system.total_cost
        self.assets, self.most_copies = assets, float(options.max_copies or np.inf)
        self.notes: list[tuple[str, str]] = []
        # There is no copy of a storm to buy, whatever it costs.
        is_sold, cost = self.circuit.relevant & ~np.isin(self.events, list(system.cause_ids)), solved.column("cost")
        self.cost = np.where(is_sold & (cost > 0) & (q > 0) & (q < 1), cost, np.inf)
        if unpriced := int((is_sold & ~np.isin(self.events, list(system.model.chances)) & ~(cost > 0)).sum()):
            self._limited(
                "No copy is bought of a standby or sharing block, or of an asset with no cost above 0 "
                f"({unpriced:,} here). Give an asset its cost in equipment."
            )
        # The derivative of the cut sum where every event is up counts the cuts of one member.
        self.is_single = set_slopes(cuts.nodes, cuts.first, cuts.root, set_sums(cuts.nodes, np.zeros(len(q)))) > 0
        self.by_name = np.argsort(self.events, kind="stable")

    def _limited(self, message: str) -> None:
        self.notes.append((message, "plan-limited"))

    def _best_buy(self, worth: np.ndarray, copies: np.ndarray) -> int | None:
        """The asset of the greatest worth above 0 that may have another copy; of equals, the first by name."""
        worth = np.where(copies < self.most_copies, worth, 0)[self.by_name]
        if not worth.max(initial=0) > 0:
            return None
        return int(self.by_name[(worth >= worth.max() * (1 - 1e-12)).argmax()])

    def _plan_of(self, copies: np.ndarray) -> _Plan:
        spent = float(np.where(copies > 1, self.cost, 0) @ (copies - 1))
        return _Plan(copies, spent, self.circuit.probability(self.q**copies))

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
            worth = np.where(spent + self.cost <= budget * (1 + 1e-12), gain / self.cost, 0)
            if (bought := self._best_buy(worth, copies)) is None:
                return
            last = bought
            copies[last] += 1
            spent, increment = spent + float(self.cost[last]), float(gain[last] / up)

    def _search(self, goal: int, figure: float, start: _Plan, score: float) -> _Answer:
        if not self.is_coherent:  # the bound needs a monotone system
            return _Answer(start, False, None)
        circuit = self.circuit
        steps = self.options.max_steps or int(max(100, _SEARCH_WORK / (len(circuit.nodes) + 20 * len(self.q) + 200)))
        copies, is_proven, bound = search(
            circuit.nodes, circuit.root, self.q, self.cost, self.is_single, goal, float(figure), start.copies, score,
            steps, self.most_copies,
        )  # fmt: skip
        return _Answer(self._plan_of(copies), is_proven, bound)

    def _for_budget(self, budget: float) -> tuple[dict[str, _Answer], list[_Plan]]:
        """The greedy and the optimal plan, and the greedy one's steps."""
        steps = list(islice(self._greedy(budget), _MOST_COPIES + 1))
        if len(steps) > _MOST_COPIES:
            self._limited(
                f"The greedy plan stops at {_MOST_COPIES:,} copies, with money left. Check the budget and the costs."
            )
        greedy = steps[-1]
        optimal = self._search(BEST, budget, greedy, greedy.unavailability)
        is_greedy_best = optimal.is_proven and greedy.unavailability <= optimal.plan.unavailability * (1 + 1e-11)
        self._warn_of_idle_copies(optimal.plan, steps[0].unavailability)
        return {"greedy": _Answer(greedy, is_greedy_best, optimal.bound), "optimal": optimal}, steps[1:]

    def _warn_of_idle_copies(self, plan: _Plan, installed: float) -> None:
        """Copies are taken back, the least useful for its cost first, while the plan keeps nearly all its gain."""
        copies, allowed = plan.copies.copy(), _NEXT_TO_NOTHING * (installed - plan.unavailability)
        for _ in range(_MOST_COPIES):
            down, _, birnbaum = self.circuit.gradient(self.q**copies)
            loss = birnbaum * self.q ** (copies - 1) * (1 - self.q)
            is_idle = (copies > 1) & (down + loss - plan.unavailability <= allowed)
            if not is_idle.any():
                break
            copies[self.by_name[np.where(is_idle, loss / self.cost, np.inf)[self.by_name].argmin()]] -= 1
        if idle := int((plan.copies - copies).sum()):
            enough = self._plan_of(copies).spent
            names = sorted(self.events[at] for at in np.flatnonzero(plan.copies > copies))
            message = (
                f"The last copies of the optimal plan gain next to nothing: {idle:,} of them, of {listing(names, 5)}, "
                f"cost {plan.spent - enough:,.10g} and bring under {_NEXT_TO_NOTHING:.1%} of its gain. Under "
                f"[reinforcement] lower budget to {enough:,.10g}, or limit max_copies."
            )
            self.notes.append((message, "plan-idle-copies"))

    def _cheapest(self, target: float) -> dict[str, _Answer]:
        floor = self.circuit.probability(np.where(np.isfinite(self.cost), self.q**self.most_copies, self.q))
        reach = target * (1 + 1e-12)
        is_within_reach = floor <= reach if self.options.max_copies else floor < target
        candidates = islice(self._greedy(np.inf), _MOST_COPIES if is_within_reach else 1)
        if enough := next((plan for plan in candidates if plan.unavailability <= reach), None):
            return {"cheapest": self._search(CHEAPEST, reach, enough, enough.spent)}
        if self.options.max_copies:
            reason = f"all the copies allowed give {floor:.3g}. Raise max_copies, or give more assets a cost."
        else:
            reason = f"the assets that have no cost alone give {floor:.3g}. Give them one."
        self._limited(f"No plan reaches target_unavailability: {reason}")
        return {}

    def _least_total(self, price: float) -> _Answer:
        """`price` is that of being down all the time. Hours down follow the mean, for which there is no search."""
        if self.mission:
            copies = np.ones(len(self.q), np.int64)
            for _ in range(_MOST_COPIES):
                return_on_cost = price * self.mission.copy_gains(copies) / self.cost - 1
                if (bought := self._best_buy(return_on_cost, copies)) is None:
                    break
                copies[bought] += 1
            return _Answer(self._plan_of(copies), not np.isfinite(self.cost).any(), None)
        candidates = islice(self._greedy(price * self.circuit.probability(self.q)), _MOST_COPIES)
        start = min(candidates, key=lambda plan: plan.spent + price * plan.unavailability)
        return self._search(LEAST_TOTAL, price, start, start.spent + price * start.unavailability)

    def tables(self) -> dict[str, list[Rows]]:
        """The least unavailability for a `budget`, the least spending for a `target_unavailability`, and the least
        spent + cost_per_down_h × years × 8,760 h × mean unavailability: whichever are asked for.
        """
        options, price = self.options, None
        plans, steps = ({}, []) if options.budget is None else self._for_budget(options.budget)
        if options.target_unavailability:
            plans |= self._cheapest(options.target_unavailability)
        at_end = self.circuit.probability(self.q)
        moves = self.mission and abs(self.mission.mean.value - at_end) > _STEADY * at_end
        if moves and any(answer.plan.spent for answer in plans.values()):
            self._limited(
                "For a budget or a target, its plans lower the probability at mission_h, and not the mean over the "
                "mission. Compare their mean_unavailability, and see priorities, which follow the mean."
            )
        if options.cost_per_down_h:
            price = options.cost_per_down_h * HOURS_PER_YEAR * options.years
            plans["least_total_cost"] = self._least_total(price)
        if unproven := [method for method, answer in plans.items() if not answer.is_proven and method != "greedy"]:
            if any(plans[method].bound is not None for method in unproven):
                mend = "Raise max_steps under [reinforcement]."
            else:
                mend = "With NOT gates, and for a mean over a mission, only the greedy plans are tried."
            self._limited(f"The plans {', '.join(unproven)} are the best found, but not proven best. {mend}")
        return self._published(plans, steps, price) if plans else {}

    def _published(self, plans: dict[str, _Answer], steps: list[_Plan], price: float | None) -> dict[str, list[Rows]]:
        """Each plan lists all the system's assets, which the diagram may not test, or only as one block."""
        summary = []
        for method, (plan, is_proven, bound) in plans.items():
            mean = plan.unavailability
            if self.mission:
                mean = self.mission.mean_of(self.mission.with_copies(plan.copies)).value
            summary.append(
                {
                    "method": method,
                    "spent": plan.spent,
                    "unavailability": plan.unavailability,
                    "mean_unavailability": mean,
                    "is_proven_optimal": bool(is_proven),
                    "unavailability_bound": bound if method in ("greedy", "optimal") else None,
                    "total_cost": price and plan.spent + price * mean,
                }
            )
        bought = [
            {
                "step": step,
                "equipment_id": self.events[plan.last],
                "selection_factor": plan.increment * self.total_cost / self.cost[plan.last],
                "spent": plan.spent,
                "unavailability": plan.unavailability,
            }
            for step, plan in enumerate(steps, 1)
        ]
        copies = []
        for method in sorted(plans):
            of_event = dict(zip(self.events, plans[method].plan.copies.tolist(), strict=True))
            counts = [of_event.get(name, 1) for name in self.assets]
            copies.append({"method": method, "equipment_id": self.assets, "copies": counts})
        return {"reinforcement": copies, "reinforcement_summary": summary, "reinforcement_steps": bought}
