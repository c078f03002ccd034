"""An Open-PSA fault tree, from its elements to logic and probabilities."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from difflib import SequenceMatcher
from functools import reduce
from itertools import combinations
from typing import Any

import polars as pl

from schemas.names import listing, suggest
from schemas.problems import refuse_errors
from transforms.logic.diagram.logic import FALSE, TRUE, Cycle, Logic, children_first
from transforms.logic.models.model import Fails, SystemLogic, Target
from transforms.logic.trees import groups
from transforms.logic.trees.deviates import DEVIATES, is_mu_and_sigma
from transforms.logic.trees.elements import EVENTS, GATES, REFERENCES, Element
from transforms.logic.trees.expressions import EXPRESSIONS, check_arguments
from transforms.logic.trees.laws import MISSION_TIME, Laws, Varying
from transforms.logic.trees.names import TreeFile

_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d++)?")
_TRUTH = {"true": TRUE, "1": TRUE, "false": FALSE, "0": FALSE}


class FaultTree:
    """One file's tree. `data` are the files with only model data; `assets` have figures in `equipment`."""

    def __init__(self, file: TreeFile, data: Sequence[TreeFile], mission_h: float, assets: Collection[str]) -> None:
        self.file, self.assets, self.laws = file, assets, Laws(mission_h)
        self.data = sorted(data, key=lambda other: (-SequenceMatcher(a=other.file, b=file.file).ratio(), other.file))
        self.problems: list[pl.DataFrame] = []
        self.refers: dict[Element, Element] = {}  # each name's definition
        self.results: dict[Element, Any] = {}  # a node of the logic for a formula, and a number for an expression
        self.overridden: list[Element] = []  # events whose own probability gives way to that of equipment
        self._chances: dict[str, float] = {}
        self._places: dict[str, dict] = {}

    def build(self, logic: Logic, fails: Fails) -> SystemLogic:
        """Its targets are the gates that no gate uses. Raises `InputError`."""
        self._logic, self._fails = logic, fails
        for stage in (self._resolve, self._evaluate):
            try:
                stage()
            except Cycle as cycle:
                self.problems.append(_cycle_problem(cycle))
            refuse_errors(self.problems)
        used = set(self.refers.values())
        tops = [element for element in self.file.definitions if element.tag == "define-gate" and element not in used]
        if not tops:
            message = "The file defines no gate. Each file is one system, or else model data for the trees beside it."
            refuse_errors([self.file.elements[0].problem(message)])
        targets = [Target(top.label, int(self.results[top])) for top in tops]
        place = {"table": "fault_trees", "file": self.file.file}
        return SystemLogic(self.file.system, place, logic, targets, self._places, self._chances, laws=self.laws)

    def _resolve(self) -> None:
        """Finds the definition of every name in the file, and of those that the model data so reached use in turn."""
        files = {other.file: other for other in (self.file, *self.data)}
        waiting = [element for element in self.file.elements if element.tag in REFERENCES and not element.is_member]
        borrowed = [
            shared for element in self.file.definitions if self.data and (shared := self._also_in_data(element))
        ]
        seen: set[Element] = set()
        while waiting or borrowed:
            for reference in waiting:
                definition = self._definition(reference, files[reference.file])
                if definition and definition.file != self.file.file:
                    borrowed.append(definition)
            below = children_first(borrowed, lambda element: () if element in seen else self._inputs(element))
            fresh = [element for element in below if element not in seen]
            seen.update(fresh)
            waiting = [
                element
                for element in fresh
                if element.tag in REFERENCES and not element.is_member and element not in self.refers
            ]
            borrowed = []

    def _also_in_data(self, definition: Element) -> Element | None:
        """An event that the tree only declares takes its probability from the model data; else its own stands."""
        shared = next((meaning for other in self.data for meaning in other.meanings(definition)), None)
        if shared is None or definition.is_private:
            return None
        if not definition.children and definition.tag.endswith(shared.tag):
            self.refers[definition] = shared
            return shared
        self._defined_twice(definition, shared)
        return None

    def _defined_twice(self, used: Element, ignored: Element) -> None:
        message = (
            f'This name is defined twice: "{used.label}" in {used.file}, line {used.line}, is used for '
            f"{self.file.system}, and this one is not, so its top event's probability may be far off. Keep one."
        )
        self.problems.append(ignored.problem(message, "name-defined-twice"))

    def _definition(self, reference: Element, home: TreeFile) -> Element | None:
        """In its own file; else in the tree's; else in the model data, the file nearest in name first."""
        meanings = home.meanings(reference) or self.file.meanings(reference)
        if not meanings:
            meanings, *others = [found for other in self.data if (found := other.meanings(reference))] or [[]]
            for other in others:
                self._defined_twice(meanings[0], other[0])
        kind = reference.attributes.get("type", "event") if reference.tag == "event" else reference.tag
        if len(meanings) > 1:
            fault = f'This name is unclear: it may be "{listing(other.label for other in meanings)}". Write it in full.'
        elif meanings and kind not in ("event", meanings[0].tag.removeprefix("define-")):
            fault = (
                f'This name is another kind of thing: "{meanings[0].tag}" at line {meanings[0].line}. Correct either.'
            )
        elif meanings:
            self.refers[reference] = meanings[0]
            return meanings[0]
        elif kind in ("event", "basic-event") and reference.name in self.assets:
            return None
        else:
            labels = (element.label for other in (self.file, *self.data) for element in other.definitions)
            hint = suggest(reference.name, list(labels)) if len(self.problems) < 20 else ""
            fault = f"This name is not defined in the file. Define it, or correct it.{hint}"
        self.problems.append(reference.problem(fault))
        return None

    def _inputs(self, element: Element) -> list[Element]:
        if element in self.refers:
            return [self.refers[element]]
        if element.is_member:
            return [element.parent.parent]  # type: ignore[union-attr, list-item]
        if element.tag == "define-CCF-group":
            return list(element.parts("distribution", "factor"))
        if element.tag == "histogram":
            return [element.children[0], *(number for part in element.children[1:] for number in part.children)]
        return element.children

    def _evaluate(self) -> None:
        for element in children_first(self.file.definitions, self._inputs):
            try:
                self.results[element] = self._value(element, [self.results[other] for other in self._inputs(element)])
            except (ValueError, ArithmeticError) as fault:
                self.problems.append(element.problem(f"This cannot be evaluated: {fault}. Correct it."))
                self.results[element] = 0
                if element.tag != "define-basic-event":  # what follows would only repeat it
                    return

    def _value(self, element: Element, inputs: list) -> Any:
        if element in self.refers:
            return inputs[0]
        tag, written = element.tag, element.attributes.get("value", "").strip()
        if tag in GATES:
            return _gate(self._logic, element, inputs)
        if tag in EXPRESSIONS:
            return self._expression(element, inputs)
        if tag in ("float", "int"):
            if not (_NUMBER.fullmatch(written) and math.isfinite(number := float(written))):
                raise ValueError(f'value="{written}" is not a finite number, written like 0.001 or 1e-3')
            return number
        if tag in ("constant", "bool"):
            if written.lower() not in _TRUTH:
                raise ValueError(f'"{written}" is not true or false')
            return _TRUTH[written.lower()] if tag == "constant" else float(_TRUTH[written.lower()])
        if tag == "system-mission-time":
            return MISSION_TIME
        if tag == "define-CCF-group":
            return self._group(element)
        if element.is_member:
            return self.results[element]
        if tag == "define-basic-event" or tag in EVENTS:
            return self._event(element.label or element.name, element, inputs[0] if inputs else None)
        return inputs[0] if inputs else FALSE

    def _expression(self, element: Element, inputs: list) -> float | Varying:
        tag, arguments = element.tag, [self.laws.value(number) for number in inputs]
        check_arguments(tag, arguments)
        if tag not in DEVIATES:
            return self.laws.add(tag, inputs)
        if tag == "lognormal-deviate" and len(arguments) == 2 and not is_mu_and_sigma(*arguments):
            message = (
                "Two arguments are mu and sigma, but these look like a mean and an error factor, and are read so. "
                "Give three, to be sure: the mean, the error factor and its level, such as 0.95."
            )
            self.problems.append(element.problem(message, "tree-number" if arguments[0] < 1 else "lognormal-unclear"))
        if not DEVIATES[tag].can_be_drawn(*arguments):
            message = (
                "These arguments make no distribution, so only its mean is used and it is never drawn. Check them."
            )
            self.problems.append(element.problem(message, "tree-number"))
            return self.laws.add(tag, inputs)
        return self.laws.add(tag, inputs, _deviate_name(element))

    def _event(self, name: str, element: Element, number: float | Varying | None) -> int:
        if number is not None:
            if not 0 <= (chance := self.laws.value(number)) <= 1:
                raise ValueError(f"its probability, {chance:g}, is outside 0 to 1")
            if name in self.assets and element.tag != "define-CCF-group":
                self.overridden.append(element)
            else:
                self._chances[name] = chance
                if isinstance(number, Varying):
                    self.laws.of_event[name] = number.at
        self._places[name] = element.place
        return self._fails(name)

    def _group(self, group: Element) -> int:
        """Each member fails with any of the group's events that hold it."""
        members, totals = list(group.parts("basic-event")), list(group.parts("distribution"))
        if len(members) < 2 or len(totals) != 1:
            raise ValueError("a group needs two members or more, and one distribution")
        model, count, total = group.attributes.get("model", ""), len(members), self.results[totals[0]]
        written = [(part.attributes.get("level"), self.results[part]) for part in group.parts("factor")]
        factors = groups.in_order(model, count, written)
        values = [self.laws.value(number) for number in (total, *factors)]
        if wrong := [value for value in values if not 0 <= value <= 1]:
            raise ValueError(f"a probability or factor, {wrong[0]:g}, is outside 0 to 1")
        if not groups.adds_up(model, count, values[1:]):
            message = (
                f'The factors of the group "{group.name}" add up to {sum(values[1:]):.4g}, not to 1, so the '
                "probabilities of its members may be far off. Correct them."
            )
            self.problems.append(group.problem(message, "factors-do-not-add-up"))
        holders = defaultdict(list)
        for size in groups.event_sizes(model, count, len(factors)):
            chance = self.laws.add("mul", [total, self.laws.add("event-share", [model, count, size, *factors])])
            for failing in combinations(members, size):
                names = [member.label for member in failing]
                node = self._event(names[0] if size == 1 else f"[{' '.join(names)}]", group, chance)
                for member in failing:
                    holders[member].append(node)
        for member in members:
            self.results[member] = self._logic.any_of(holders[member])
            if member.label in self.assets:
                message = "In a common-cause group the group's own probability is used, not that of equipment."
                self.problems.append(member.problem(message, "system-input-unused"))
        return FALSE


def _cycle_problem(cycle: Cycle) -> pl.DataFrame:
    loop = [element for element in cycle.nodes if element.label]
    labels = listing((element.label for element in loop), 20)
    return loop[0].problem(f"These refer to each other in a cycle: {labels}. Break it.")


def _deviate_name(deviate: Element) -> str:
    """It names the draw, so it is the same in every tree that uses this file's definition, and in no other."""
    owner = deviate
    while owner.parent and not owner.tag.startswith("define-"):
        owner = owner.parent
    deviates = [part for part in children_first([owner], lambda part: part.children) if part.tag in DEVIATES]
    what = "deviate" if len(deviates) == 1 else f"deviate {deviates.index(deviate) + 1}"
    kind = "the parameter " if owner.is_parameter else ""
    return f"{what} of {kind}{owner.label or '.'.join([*owner.scope[1:], owner.name])} in {owner.file}"


def _gate(logic: Logic, element: Element, inputs: list[int]) -> int:
    tag = element.tag
    if tag in ("xor", "iff"):
        odd = reduce(logic.differ, inputs)
        return logic.negation(odd) if tag == "iff" and len(inputs) % 2 == 0 else odd
    if tag == "imply":
        return logic.any_of([logic.negation(inputs[0]), inputs[1]])
    if tag in ("atleast", "cardinality"):
        least, lowest = element.attributes.get("min", "").strip(), int(tag == "atleast")
        most = element.attributes.get("max", "").strip() if tag == "cardinality" else str(len(inputs))
        if not (least.isdecimal() and lowest <= int(least) <= len(inputs)):
            raise ValueError(f'min="{least}" must be a whole number from {lowest} to its {len(inputs)} inputs')
        if not (most.isdecimal() and int(most) >= int(least)):
            raise ValueError(f'max="{most}" must be a whole number, and at least min')
        return logic.all_of([logic.at_least(int(least), inputs), logic.negation(logic.at_least(int(most) + 1, inputs))])
    node = logic.all_of(inputs) if tag in ("and", "nand") else logic.any_of(inputs)
    return node if tag in ("and", "or") else logic.negation(node)
