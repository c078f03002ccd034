"""The sets of lost items that give each state, and each state's long-run probability, from decision diagrams."""

from typing import NamedTuple

import numpy as np

from schemas.subjects.structure import StructureSettings
from transforms.logic.diagram.build import build_diagram
from transforms.logic.diagram.circuit import Diagram
from transforms.logic.diagram.nodes import TooLarge
from transforms.logic.listing import Listed, list_sets
from transforms.logic.models.model import Block, SystemLogic, Target
from transforms.logic.models.system import System
from transforms.logic.parts import dependent_parts


def very_degraded_at(block: Block) -> int:
    """So many lost members of the group are more than half of its spares."""
    return (len(block.group) - block.needed) // 2 + 1


def state_nodes(model: SystemLogic) -> dict[str, dict[str, int]]:
    """For each state, the node at which each block is in it or in a worse one."""
    logic, lost = model.logic, model.lost
    degraded, very = dict(lost), dict(lost)
    for name, block in model.blocks.items():
        degraded[name] = logic.any_of(degraded[member] for member in block.series + block.group)
        worse, least = [very[member] for member in block.series], very_degraded_at(block)
        if least == 1 or not block.group:
            worse += [very[member] for member in block.group]
        else:  # a member that is lost no longer passes its state on
            worse.append(logic.at_least(least, [lost[member] for member in block.group]))
            worse += [
                logic.all_of([very[member], logic.negation(lost[member])])
                for member in block.group
                if very[member] != lost[member]
            ]
        very[name] = logic.any_of(worse)
    return {"unavailable": lost, "very_degraded": very, "degraded": degraded}


class TargetStates(NamedTuple):
    configurations: dict[str, Listed]  # by state
    probabilities: dict[str, float]  # by state, the best first; none where the system has no figures
    notes: list[tuple[str, str]]  # warnings, with their codes
    lost: Diagram | None


def target_states(
    system: System, target: Target, nodes: dict[str, dict[str, int]], options: StructureSettings
) -> TargetStates:
    logic, lists, notes, diagrams, at_least = system.model.logic, {}, [], {}, []
    is_independent = not dependent_parts(logic, target)
    for state, node in nodes.items():
        try:
            diagram = diagrams[state] = build_diagram(logic, node[target.name], options.max_nodes)
            q = system.column("unavailability", diagram.events)
            table = f"critical_configurations, for {state},"
            lists[state], cut_short = list_sets(table, diagram.minimal(options.max_nodes), diagram.events, q, options)
        except TooLarge:
            message = f"The diagram of the state {state} passes max_nodes, so it is left out. Raise that."
            notes.append((message, "past-max-nodes"))
            at_least.append(np.nan)
            continue
        notes += [(message, "sets-cut-short") for message in cut_short]
        at_least.append(diagram.circuit.probability(q) if is_independent else np.nan)
    probabilities = {}
    if system.has_figures:
        shares = np.subtract([*at_least, 1.0], [0.0, *at_least]).clip(0, 1).tolist()
        probabilities = dict(zip(["available", *reversed(nodes)], reversed(shares), strict=True))
    return TargetStates(lists, probabilities, notes, diagrams.get("unavailable"))
