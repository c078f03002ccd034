"""What a fault tree says that its author probably did not mean, or that its figures do not use."""

from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from schemas.names import fold, listing
from schemas.problems import warning
from transforms.logic.models.model import Register, SystemLogic
from transforms.logic.trees.elements import GATES, Element
from transforms.logic.trees.tree import FaultTree

_VOTES = ("atleast", "cardinality", "xor", "iff")


def _repeated_inputs(tree: FaultTree) -> Iterator[pl.DataFrame]:
    for gate in tree.file.elements:
        if gate.tag not in GATES:
            continue
        inputs = [tree.refers.get(child) or child.name or child for child in gate.children]
        if len(set(inputs)) == len(inputs):
            continue
        repeated = Counter(inputs).most_common(1)[0][0]
        name = repeated if isinstance(repeated, str) else repeated.label
        if gate.tag in _VOTES:
            message = (
                f'This vote has an input more than once: "{name}" counts each time, so the top event\'s probability '
                "may be far off. Name each input once."
            )
            yield gate.problem(message, "vote-repeats-input", name)
        else:
            message = f'This gate has an input more than once: "{name}" counts once. Check that no other was meant.'
            yield gate.problem(message, "system-input-unused", name)


def _namesakes(tree: FaultTree, model: SystemLogic, register: Register) -> Iterator[pl.DataFrame]:
    for element in tree.file.definitions:
        if element.tag in ("define-gate", "define-house-event") and element.label in register.failing:
            message = (
                f'This has the name of an asset: the figures of "{element.label}" in equipment are not used here, so '
                "the top event's probability may be too low. Rename it, and add the asset as a basic event."
            )
            yield element.problem(message, "block-named-like-asset")
    for name in sorted(model.places.keys() - register.names) if register.rated else ():
        spellings = register.spelt.get(fold(name)) or register.spelt.get(fold(name.rpartition(".")[2]), [])
        if alike := sorted(register.rated.intersection(spellings)):
            message = f'This event keeps its own probability. If it is the asset "{alike[0]}", give both one name.'
            yield warning(message, code="system-spelling", value=name, kind="alike", **model.places[name])


def _unused(events: Collection[Element], why: str) -> Iterator[pl.DataFrame]:
    if events:
        message = why.format(f'"{listing((event.label for event in events), 5)}"')
        yield next(iter(events)).problem(message, "system-input-unused")


def _out_of_range(model: SystemLogic) -> Iterator[pl.DataFrame]:
    laws = model.laws
    if timed := laws.timed(laws.of_event):
        chances = laws.unclipped(timed, laws.mission_h * (np.arange(64) + 0.5) / 64, {})
        for at in np.flatnonzero(~(np.abs(chances - 0.5) <= 0.5 + 1e-12).all(axis=0)):
            message = (
                "Its probability leaves 0 to 1 during the mission, and is cut to that range, so mean_unavailability "
                "and down_h may be far off. Correct its formula."
            )
            yield warning(message, code="probability-out-of-range", value=timed[at], **model.places[timed[at]])


def tree_doubts(tree: FaultTree, model: SystemLogic, register: Register) -> Iterator[pl.DataFrame]:
    yield from _repeated_inputs(tree)
    yield from _namesakes(tree, model, register)
    yield from _out_of_range(model)
    yield from _unused(tree.overridden, "The figures in equipment take the place of the tree's own, for {}.")
    used = set(tree.refers.values())
    events = [element for element in tree.file.definitions if element.tag == "define-basic-event" or element.is_member]
    yield from _unused([event for event in events if event not in used], "No gate uses {}. Check the tree's inputs.")
