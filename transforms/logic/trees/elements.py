"""The elements of an Open-PSA file, and which of them may stand where."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import polars as pl

from schemas.names import listing, suggest
from schemas.problems import FILE, ROW, problem
from transforms.logic.trees.expressions import EXPRESSIONS

EVENTS = ("gate", "basic-event", "house-event", "event")
REFERENCES = (*EVENTS, "parameter")
DEFINITIONS = ("define-gate", "define-basic-event", "define-house-event", "define-parameter")
GATES = dict.fromkeys(("and", "or", "nand", "nor", "xor", "atleast", "cardinality", "not"), 1) | {"iff": 2, "imply": 2}
_SCOPES = ("define-fault-tree", "define-component")
_CONTAINERS = ("opsa-mef", *_SCOPES, "model-data")
_NUMBERS = (*EXPRESSIONS, "float", "int", "bool", "parameter", "system-mission-time")
_HOLD_ONE = ("define-gate", "define-parameter", "not", "distribution", "factor")
_MAY_HOLD: dict[str | None, tuple[str, ...]] = {
    None: ("opsa-mef",),
    **dict.fromkeys(_CONTAINERS, (*_CONTAINERS[1:], *DEFINITIONS, "define-CCF-group")),
    **dict.fromkeys(("define-gate", *GATES), (*GATES, *EVENTS, "constant")),
    **dict.fromkeys(
        ("define-basic-event", "define-parameter", "distribution", "factor", "bin", *EXPRESSIONS), _NUMBERS
    ),
    "histogram": ("bin", *_NUMBERS),
    "define-house-event": ("constant",),
    "define-CCF-group": ("members", "distribution", "factors", "factor"),
    "members": ("basic-event",),
    "factors": ("factor",),
}


@dataclass(eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    file: str
    line: int
    parent: "Element | None"
    scope: tuple[str, ...] = ()  # the tree and the components around it
    is_private: bool = False
    label: str = ""  # of a definition: its name in the results
    children: list["Element"] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.attributes.get("name", "").strip()

    @property
    def is_member(self) -> bool:
        """Of a common-cause group, which defines it."""
        return self.parent is not None and self.parent.tag == "members"

    @property
    def is_parameter(self) -> bool:
        """Parameters have names of their own, apart from those of events and gates."""
        return self.tag in ("parameter", "define-parameter")

    @property
    def place(self) -> dict:
        return {"table": "fault_trees", "file": self.file, "row": self.line}

    def parts(self, *tags: str) -> Iterator["Element"]:
        """Its children and grandchildren with these tags."""
        for child in self.children:
            yield from (part for part in (child, *child.children) if part.tag in tags)

    def problem(self, message: str, code: str = "bad-input", value: str | None = None) -> pl.DataFrame:
        kind, value = message.split('"')[0], value or self.name or None
        return problem(message, code=code, kind=kind, column=self.tag, value=value, **self.place)


def elements_of(rows: pl.DataFrame) -> list[Element]:
    """From one file's rows of `fault_trees`, in document order."""
    elements: list[Element] = []
    file = rows[FILE][0]
    for line, parent_at, tag, keys, values in rows.select(ROW, "parent", "tag", "keys", "values").iter_rows():
        parent = None if parent_at is None else elements[parent_at]
        element = Element(tag, dict(zip(keys, values, strict=True)), file, line, parent)
        if parent:
            parent.children.append(element)
            element.scope = (*parent.scope, parent.name) if parent.tag in _SCOPES else parent.scope
            element.is_private = element.attributes.get("role", "private" if parent.is_private else "") == "private"
        elements.append(element)
    return elements


def _shape_fault(element: Element) -> str | None:
    tag, count = element.tag, len(element.children)
    if (tag in REFERENCES or tag.startswith("define-")) and not element.name:
        return 'It has no name. Add name="…".'
    if tag in _HOLD_ONE and count != 1:
        return f"It holds {count} elements. Give exactly one."
    if tag in DEFINITIONS and count > 1:
        return f"It holds {count} elements. Give at most one."
    if count < GATES.get(tag, 0) or (tag == "imply" and count != 2):
        return f"It holds {count} elements. Give it its inputs."
    if tag == "histogram":
        bins = [child for child in element.children if child.tag == "bin" and len(child.children) == 2]
        if not bins or bins != element.children[1:]:
            return "Give a histogram its lower bound, and then bins that each hold an upper bound and a weight."
    return None


def construct_problems(elements: list[Element]) -> Iterator[pl.DataFrame]:
    """An error for each construct that is not read, or is ill-formed; a doubt for each unit that is not converted."""
    unread = set()
    for element in elements:
        known = _MAY_HOLD.get(element.parent.tag if element.parent else None, ())
        if element.parent in unread:
            unread.add(element)
        elif element.tag not in known:
            unread.add(element)
            mend = f"Use {listing(known, 14) or 'nothing inside its parent'}.{suggest(element.tag, known)}"
            yield element.problem(f"This construct is not read here. {mend}", value=element.tag)
        elif fault := _shape_fault(element):
            yield element.problem(fault)
        elif (unit := element.attributes.get("unit")) in ("years", "years-1", "fit"):
            message = (
                f'Units are not converted: this value in "{unit}" is used as it stands, beside a mission time in '
                "hours, so the probabilities that use it may be far off. Write it in hours, or per hour."
            )
            yield element.problem(message, "tree-unit")
