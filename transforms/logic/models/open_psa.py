"""Open-PSA fault trees, from their elements to logic and probabilities."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import reduce

import polars as pl

from schemas.names import listing, suggest
from schemas.problems import FILE, ROW, problem, refuse_errors
from transforms.logic.diagram.logic import FALSE, TRUE, Cycle, Logic, children_first
from transforms.logic.models.expressions import EXPRESSIONS, common_cause_events
from transforms.logic.models.model import Model, Target

_CONTAINERS = ("opsa-mef", "define-fault-tree", "define-component", "model-data")
_EVENTS = ("gate", "basic-event", "house-event", "event")
_DEFINITIONS = ("define-gate", "define-basic-event", "define-house-event", "define-parameter")
_GATES = {
    "and": 1,
    "or": 1,
    "nand": 1,
    "nor": 1,
    "xor": 1,
    "iff": 2,
    "atleast": 1,
    "cardinality": 1,
    "not": 1,
    "imply": 2,
}
_GROUP_PARTS = ("members", "distribution", "factors", "factor")
_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d++)?")
_TRUTH = {"true": TRUE, "1": TRUE, "false": FALSE, "0": FALSE}


@dataclass(eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    parent: "Element | None"
    scope: tuple[str, ...] = ()  # the tree and the components around it
    is_private: bool = False
    children: list["Element"] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.attributes.get("name", "").strip()


def _elements(rows: pl.DataFrame) -> list[Element]:
    elements: list[Element] = []
    for line, parent_at, tag, keys, values in rows.select(ROW, "parent", "tag", "keys", "values").iter_rows():
        parent = None if parent_at is None else elements[parent_at]
        element = Element(tag, dict(zip(keys, values, strict=True)), line, parent)
        if parent:
            parent.children.append(element)
            element.scope = (*parent.scope, parent.name) if parent.tag in _CONTAINERS[1:3] else parent.scope
            element.is_private = element.attributes.get("role", "private" if parent.is_private else "") == "private"
        elements.append(element)
    return elements


class FaultTree:
    """One file. `assets` are the events that `equipment` has figures for; `fails` gives an event's logic by its
    name.
    """

    def __init__(
        self, rows: pl.DataFrame, mission_h: float, assets: set[str], logic: Logic, fails: Callable[[str], int]
    ) -> None:
        self.system, self.file = rows["system"][0], rows[FILE][0]
        self.mission_h, self.assets, self.logic, self.fails = mission_h, assets, logic, fails
        self.problems: list[pl.DataFrame] = []
        self.elements = _elements(rows)
        self._by_path: dict[tuple, Element] = {}
        self._by_name: dict[tuple, list[Element]] = defaultdict(list)
        self._labels: dict[Element, str] = {}
        self._refers: dict[Element, Element] = {}
        self._results: dict[Element, float] = {}
        self.chances: dict[str, float] = {}
        self.places: dict[str, int] = {}

    def _report(self, element: Element, message: str, value: str | None = None, severity: str = "error") -> None:
        place: dict = {"table": "fault_trees", "file": self.file, "row": element.line, "column": element.tag}
        kind = message.split('"')[0]
        self.problems.append(
            problem(message, severity=severity, kind=kind, value=value or element.name or None, **place)
        )

    def model(self) -> Model:
        for stage in (self._check_constructs, self._define, self._resolve, self._evaluate):
            stage()
            refuse_errors(self.problems)
        used = set(self._refers.values())
        tops = [element for element in self._labels if element.tag == "define-gate" and element not in used]
        if not tops:
            self._report(
                self.elements[0], "The file defines no gate. Each file is one system, with its own gates and events."
            )
        refuse_errors(self.problems)
        targets = [Target(self._labels[top], int(self._results[top])) for top in tops]
        places = {name: {"table": "fault_trees", "file": self.file, "row": line} for name, line in self.places.items()}
        return Model(
            self.system, {"table": "fault_trees", "file": self.file}, self.logic, targets, places, self.chances
        )

    def _is_member(self, element: Element) -> bool:
        return element.parent is not None and element.parent.tag == "members"

    def _check_constructs(self) -> None:
        formulas = (*_GATES, *_EVENTS, "constant")
        numbers = (*EXPRESSIONS, "float", "int", "bool", "parameter", "system-mission-time")
        allowed: dict[str | None, tuple[str, ...]] = {None: _CONTAINERS[:1]}
        allowed |= dict.fromkeys(_CONTAINERS, (*_CONTAINERS[1:], *_DEFINITIONS, "define-CCF-group"))
        allowed |= dict.fromkeys(("define-gate", *_GATES), formulas)
        allowed |= dict.fromkeys(
            ("define-basic-event", "define-parameter", "distribution", "factor", *EXPRESSIONS), numbers
        )
        allowed |= {
            "define-house-event": ("constant",),
            "define-CCF-group": _GROUP_PARTS,
            "members": ("basic-event",),
            "factors": ("factor",),
        }
        unread = set()
        for element in self.elements:
            known, count = allowed.get(element.parent.tag if element.parent else None, ()), len(element.children)
            if element.parent in unread or element.tag not in known:
                if element.parent not in unread:
                    self._report(
                        element,
                        "This construct is not read here. "
                        f"Use {listing(known, 14) or 'nothing inside its parent'}.{suggest(element.tag, known)}",
                        element.tag,
                    )
                unread.add(element)
            elif (element.tag.startswith("define-") or element.tag in (*_EVENTS, "parameter")) and not element.name:
                self._report(element, 'It has no name. Add name="…".')
            elif element.tag in ("define-gate", "define-parameter", "not", "distribution", "factor") and count != 1:
                self._report(element, f"It holds {count} elements. Give exactly one.")
            elif element.tag in _DEFINITIONS and count > 1:
                self._report(element, f"It holds {count} elements. Give at most one.")
            elif count < _GATES.get(element.tag, 0) or (element.tag == "imply" and count != 2):
                self._report(element, f"It holds {count} elements. Give it its inputs.")

    def _define(self) -> None:
        taken: dict[tuple, Element] = {}
        for element in self.elements:
            if element.tag in _DEFINITIONS or self._is_member(element):
                space, path = element.tag == "define-parameter", (*element.scope, element.name)
                label = ".".join(path[1:] or path)
                if (space, label) in taken and (element.is_private or taken[space, label].is_private):
                    label = ".".join(path)
                if (other := taken.setdefault((space, label), element)) is not element or (
                    space,
                    *path,
                ) in self._by_path:
                    other = self._by_path.get((space, *path), other)
                    self._report(
                        element,
                        f'This name is defined twice: "{label}" is also at line {other.line}. Rename or remove one.',
                    )
                self._by_path[space, *path], self._labels[element] = element, label
                self._by_name[space, label].append(element)
                if label != element.name and not element.is_private:
                    self._by_name[space, element.name].append(element)
            if element.attributes.get("unit") in ("years", "years-1", "fit"):
                message = "Units are not converted, and the mission time is in hours. Check the value."
                self._report(element, message, severity="warning")
            if element.tag == "lognormal-deviate" and len(element.children) == 2:
                message = (
                    "The first argument is read as the mean, where SCRAM reads two arguments as mu and sigma. "
                    "Give the mean, the error factor and its confidence level."
                )
                self._report(element, message, severity="warning")

    def _resolve(self) -> None:
        """A name is sought from the innermost component outwards, then anywhere in the file."""
        for element in self.elements:
            if element.tag not in (*_EVENTS, "parameter") or self._is_member(element):
                continue
            space, scope = element.tag == "parameter", element.scope
            paths = (
                (space, *scope[:depth], *name)
                for depth in range(len(scope), -1, -1)
                for name in ([element.name], element.name.split("."))
            )
            nearest = next(filter(None, map(self._by_path.get, paths)), None)
            found = [nearest] if nearest else self._by_name[space, element.name]
            kind = element.attributes.get("type", "event") if element.tag == "event" else element.tag
            if len(found) > 1:
                self._report(
                    element,
                    f'This name is unclear: it may be "{listing(map(self._labels.__getitem__, found))}". '
                    "Write it in full.",
                )
            elif found and kind not in ("event", found[0].tag.removeprefix("define-")):
                self._report(
                    element,
                    f'This name is another kind of thing: "{found[0].tag}" at line {found[0].line}. Correct either.',
                )
            elif found:
                self._refers[element] = found[0]
            elif kind not in ("event", "basic-event") or element.name not in self.assets:
                hint = suggest(element.name, self._labels.values()) if len(self.problems) < 20 else ""
                self._report(element, f"This name is not defined in the file. Define it, or correct it.{hint}")

    def _inputs(self, element: Element) -> list[Element]:
        if self._is_member(element):
            return [element.parent.parent]  # type: ignore[union-attr, list-item]
        if element.tag == "define-CCF-group":
            return list(self._parts(element, "distribution", "factor"))
        return [self._refers[element]] if element in self._refers else element.children

    def _parts(self, group: Element, *tags: str) -> Iterator[Element]:
        for child in group.children:
            yield from (part for part in (child, *child.children) if part.tag in tags)

    def _evaluate(self) -> None:
        try:
            for element in children_first(self._labels, self._inputs):
                try:
                    self._results[element] = self._value(
                        element, [self._results[other] for other in self._inputs(element)]
                    )
                except (ValueError, ArithmeticError) as fault:
                    self._report(element, f"This cannot be evaluated: {fault}. Correct it.")
                    self._results[element] = 0
                    if element.tag != "define-basic-event":  # what follows would only repeat it
                        return
        except Cycle as cycle:
            loop = [element for element in cycle.nodes if element in self._labels]
            self._report(
                loop[0],
                f"These refer to each other in a cycle: {listing(map(self._labels.__getitem__, loop), 20)}. Break it.",
            )

    def _value(self, element: Element, inputs: list) -> float:
        """A number for an expression, and a node of the logic for a formula."""
        tag, written = element.tag, element.attributes.get("value", "").strip()
        if tag in _GATES:
            return self._gate(element, inputs)
        if tag in EXPRESSIONS:
            counts, function = EXPRESSIONS[tag]
            if len(inputs) not in counts:
                raise ValueError(f"{tag} is read with {counts[0]} arguments, not {len(inputs)}")
            if not math.isfinite(number := float(function(*inputs))):
                raise ValueError("it is too large to hold")
            return number
        if tag in ("float", "int"):
            if not (_NUMBER.fullmatch(written) and math.isfinite(number := float(written))):
                raise ValueError(f'value="{written}" is not a finite number, written like 0.001 or 1e-3')
            return number
        if tag in ("constant", "bool"):
            if written.lower() not in _TRUTH:
                raise ValueError(f'"{written}" is not true or false')
            return _TRUTH[written.lower()]
        if tag == "system-mission-time":
            return self.mission_h
        if tag == "define-CCF-group":
            return self._group(element)
        if self._is_member(element):
            return self._results[element]
        if tag == "define-basic-event" or (tag in _EVENTS and not inputs):
            return self._event(self._labels.get(element, element.name), element, inputs[0] if inputs else None)
        return inputs[0] if inputs else FALSE

    def _event(self, name: str, element: Element, chance: float | None) -> int:
        if chance is not None and not 0 <= chance <= 1:
            raise ValueError(f"its probability, {chance:g}, is outside 0 to 1")
        if chance is not None and (name not in self.assets or element.tag == "define-CCF-group"):
            self.chances[name] = float(chance)
        self.places[name] = element.line
        return self.fails(name)

    def _gate(self, element: Element, inputs: list[int]) -> int:
        logic, tag = self.logic, element.tag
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
            return logic.all_of(
                [logic.at_least(int(least), inputs), logic.negation(logic.at_least(int(most) + 1, inputs))]
            )
        node = logic.all_of(inputs) if tag in ("and", "nand") else logic.any_of(inputs)
        return node if tag in ("and", "or") else logic.negation(node)

    def _group(self, group: Element) -> int:
        """Each member fails with any of the group's events that hold it."""
        members, totals = list(self._parts(group, "basic-event")), list(self._parts(group, "distribution"))
        if len(members) < 2 or len(totals) != 1:
            raise ValueError("a group needs two members or more, and one distribution")
        factors = [(part.attributes.get("level"), self._results[part]) for part in self._parts(group, "factor")]
        holders = defaultdict(list)
        for some, chance in common_cause_events(
            group.attributes.get("model", ""), members, self._results[totals[0]], factors
        ):
            names = [self._labels[member] for member in some]
            node = self._event(names[0] if len(names) == 1 else f"[{' '.join(names)}]", group, chance)
            for member in some:
                holders[member].append(node)
        for member in members:
            self._results[member] = self.logic.any_of(holders[member])
            if self._labels[member] in self.assets:
                self._report(
                    member,
                    "In a common-cause group the group's own probability is used, not that of equipment.",
                    severity="warning",
                )
        return FALSE
