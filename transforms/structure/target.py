"""One target's rows of every result table."""

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.settings import Settings
from transforms.logic.diagram.bounds import bounding_diagrams
from transforms.logic.diagram.circuit import Diagram, Sets
from transforms.logic.diagram.frontier import Connectivity, network_diagrams
from transforms.logic.diagram.nodes import TooLarge
from transforms.logic.listing import Listed, list_sets
from transforms.logic.models.model import Target
from transforms.logic.models.system import System
from transforms.logic.parts import Unknown, dependent_parts
from transforms.logic.rows import Rows
from transforms.structure.importance import measures
from transforms.structure.reinforcement import Reinforcement
from transforms.structure.solved import Solved

SIMULATED_PARTS = pl.Schema(  # a row for each batch, so that the steps that decide need not simulate them again
    {"part": pl.String, "rounds": pl.Int64, "unavailability": pl.Float64, "losses_per_h": pl.Float64}
    | dict.fromkeys(("system", "target"), pl.String)
)


class Evaluation:
    """`tables` holds the rows and `lists` the minimal sets, both by table; `problems` has any warning or refusal."""

    def __init__(self, settings: Settings, system: System, target: Target) -> None:
        self.settings, self.options, self.system, self.target = settings, settings.structure, system, target
        self.tables: dict[str, list[Rows]] = {}
        self.lists: dict[str, Listed] = {}
        self.problems: list[pl.DataFrame] = []
        self._figures: Rows = {"method": "exact", "is_every_path_listed": False}
        try:
            self._exact()
        except TooLarge:
            self.tables, self.lists = {}, {}
            self._past_limit()
        self.tables["system_reliability"] = [self._figures | self._in_a_year()]

    def _in_a_year(self) -> Rows:
        given = (self._figures.get("mean_unavailability"), self._figures.get("failures_per_year"))
        unavailability, frequency, load_mw, customers = np.array(
            [*given, self.target.load_mw, self.target.customers], float
        )
        down_h = HOURS_PER_YEAR * unavailability
        return {
            "load_mw": load_mw,
            "mean_down_h": down_h / frequency if frequency else None,
            "down_h": down_h,
            "energy_not_supplied_mwh": down_h * load_mw,
            "customer_interruptions_per_year": frequency * customers,
            "customer_down_h": down_h * customers,
        }

    def _note(self, message: str, code: str) -> None:
        self.problems.append(self.system.model.note(self.target, message, code))

    def _exact(self) -> None:
        system, limit = self.system, self.options.max_nodes
        diagram = self.target.diagram(system.model.logic, limit)
        cuts, parts = diagram.minimal(limit), dependent_parts(system.model.logic, self.target)
        dependent = [name for names in parts.values() for name in names]
        q = system.column("unavailability", diagram.events)
        if dependent:
            q[np.isin(diagram.events, dependent)] = np.nan
        if isinstance(count := cuts.count(), int):
            self._figures["cut_sets"] = count
        else:
            message = f"There are about {count:.3g} minimal cuts, more than the column cut_sets holds, so it is null."
            self._note(message, "sets-cut-short")
        self._list("cut_sets", cuts, diagram.events, q)
        self._paths(diagram, q)
        if system.has_figures and parts:
            self._with_dependent_parts(dependent)
        elif system.has_figures:
            self._measure(Solved(self.settings, system, self.target, diagram), cuts)

    def _with_dependent_parts(self, dependent: list[str]) -> None:
        """`dependent` are the assets within standby and sharing parts, which have no importance of their own."""
        try:
            solved = Solved(self.settings, self.system, self.target)
        except Unknown as reason:
            self._figures["method"] = None
            self._note(f"Its long-run figures are null. {reason}", "system-figures-null")
            return
        reduced = solved.reduction
        assert reduced
        for note in reduced.notes:
            self._note(note, "plant-assumption")
        self._measure(solved, solved.diagram.minimal(self.options.max_nodes))
        self._figures |= {"method": reduced.method, "unavailability_cut_sum": None} | reduced.errors(solved.diagram)
        self.tables["_parts"] = [
            {"part": key, "rounds": rounds, "unavailability": batches[:, 0], "losses_per_h": batches[:, 1]}
            for key, (batches, rounds) in reduced.simulations.items()
        ]
        (importance,) = self.tables["importance"]
        is_dependent = np.isin(importance["equipment_id"], dependent)
        for name in importance.keys() - {"equipment_id"}:
            importance[name][is_dependent] = np.nan
        importance["fussell_vesely"][:] = np.nan

    def _measure(self, solved: Solved, cuts: Sets) -> None:
        diagram, cost_share = solved.diagram, solved.column("cost") / self.system.total_cost
        figures, by_event = measures(
            diagram.circuit, cuts, diagram.is_coherent, solved.q, solved.failures_per_year, cost_share
        )
        self._figures |= figures
        self._through_time(solved)
        self.tables["importance"] = [self._importance(diagram.events, by_event)]
        if self.settings.reinforcement.is_asked:
            plans = Reinforcement(solved, cuts, self.settings.reinforcement, list(self.system.figures))
            self.tables |= plans.tables()
            for message, code in plans.notes:
                self._note(message, code)

    def _importance(self, events: list[str], by_event: dict[str, np.ndarray]) -> Rows:
        """Every asset of the system, the greatest Birnbaum importance first.

        One that the target does not depend on has the measures of a Birnbaum importance of 0.
        """
        apart = {"birnbaum": 0.0, "increment": 0.0}
        if self._figures["failures_per_year"] > 0:
            apart["frequency_share"] = 0.0
        if self._figures["unavailability"] > 0:
            apart |= {"criticality": 0.0, "fussell_vesely": 0.0, "raw": 1.0, "rrw": 1.0}
        if self.system.total_cost > 0:
            apart["selection_factor"] = 0.0
        values = np.empty((len(by_event), len(events) + 1))  # the last column is of those apart
        values[:, :-1], values[:, -1] = list(by_event.values()), [apart.get(name, np.nan) for name in by_event]
        names, place = list(self.system.figures), {name: at for at, name in enumerate(events)}
        values = values[:, [place.get(name, -1) for name in names]]
        order = np.argsort(-values[list(by_event).index("birnbaum")], kind="stable")
        return {"equipment_id": [names[at] for at in order.tolist()]} | dict(
            zip(by_event, values[:, order], strict=True)
        )

    def _through_time(self, solved: Solved) -> None:
        """The mean over the mission and, for a fault tree, its curve."""
        at_end = self._figures["mean_unavailability"] = self._figures["unavailability"]
        if solved.mission:
            mean, (times_h, curve) = solved.mission.mean, solved.mission.curve()
            self._figures["mean_unavailability"] = mean.value
            if mean.is_rough:
                self._note(
                    f"It changes too often to follow in full, so mean_unavailability and down_h are good only to about "
                    f"{mean.error / max(mean.value, 1e-300):.1g} of themselves. Check that the intervals of its tests "
                    "are in hours, or lower mission_h under [structure].",
                    "mean-is-rough",
                )
        elif solved.system.model.place["table"] == "fault_trees":
            times_h = np.unique([0.0, self.options.mission_h])
            curve = np.full(len(times_h), at_end)
        else:
            return
        self.tables["unavailability_curve"] = [{"time_h": times_h, "unavailability": curve}]

    def _list(self, table: str, sets: Sets, events: list[str], chances: np.ndarray) -> bool:
        """Whether the list is whole."""
        self.lists[table], notes = list_sets(table, sets, events, chances, self.options)
        for note in notes:
            self._note(note, "sets-cut-short")
        return not notes

    def _paths(self, diagram: Diagram, q: np.ndarray) -> None:
        """With NOT gates, no set of working assets is enough by itself. Most plants have no short path: no warning."""
        if not diagram.is_coherent or diagram.circuit.root == 1 or diagram.shortest_path() > self.options.max_order:
            return
        try:
            paths = diagram.minimal(self.options.max_nodes, is_dual=True)
            self._figures["is_every_path_listed"] = self._list("path_sets", paths, diagram.events, 1 - q)
        except TooLarge:
            message = "path_sets lists none, as the paths pass the node limit. Raise max_nodes under [structure]."
            self._note(message, "past-max-nodes")

    def _past_limit(self) -> None:
        logic, failure, limit = self.system.model.logic, self.target.failure, self.options.max_nodes
        stopped = f"Its decision diagram passes max_nodes, {limit:,}."
        has_bounds = self.system.has_figures and not dependent_parts(logic, self.target)
        if self.options.past_limit != "bounds" or not has_bounds:
            offer = ', or set past_limit = "bounds" there for bounds on its unavailability' if has_bounds else ""
            self._note(
                f"{stopped} Raise max_nodes under [structure] (a million take up to 110 MB){offer}.", "bad-input"
            )
            return
        q = {name: event.unavailability or 0.0 for name, event in self.system.figures.items()}
        try:
            diagrams = (
                network_diagrams(logic, failure, limit, q)
                if isinstance(failure, Connectivity)
                else bounding_diagrams(logic, failure, q, limit)
            )
        except TooLarge:
            self._note(
                f"{stopped} So do its bounds. Raise max_nodes under [structure], or simplify the system.", "bad-input"
            )
            return
        low, high = (
            min(1.0, diagram.circuit.probability(np.array([q[name] for name in diagram.events])))
            for diagram in diagrams
        )
        self._figures |= {"method": "bounds", "unavailability_low": low, "unavailability_high": high, "cut_sets": None}
        self._note(f"{stopped} Only bounds on its unavailability are given: {low:.4g} to {high:.4g}.", "past-max-nodes")
