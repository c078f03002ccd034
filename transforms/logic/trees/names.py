"""What one Open-PSA file defines, and which definition a name means."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

import polars as pl

from schemas.problems import refuse_errors
from transforms.logic.trees.elements import DEFINITIONS, Element, construct_problems, elements_of


class TreeFile:
    """Raises `InputError`; `problems` has its warnings. `named` are the ids that the study's other tables use.

    A definition inside a component is labelled `component.name`. But a public basic event keeps its bare name, as
    Open-PSA has it, unless the file defines that name twice or the study's tables use the longer one.
    """

    def __init__(self, rows: pl.DataFrame, named: Collection[str] = ()) -> None:
        self.system: str = rows["system"][0]
        self.elements = elements_of(rows)
        self.file = self.elements[0].file
        warnings = refuse_errors(construct_problems(self.elements))
        self.definitions = [element for element in self.elements if element.tag in DEFINITIONS or element.is_member]
        self._by_path: dict[tuple, Element] = {}
        self._by_name: dict[tuple, list[Element]] = defaultdict(list)
        self.problems = refuse_errors([warnings, *self._define()])
        self._shorten_labels(named)

    @property
    def is_data(self) -> bool:
        """Whether it holds only model data, for the trees beside it."""
        return bool(self.definitions) and all(element.tag != "define-gate" for element in self.definitions)

    def _define(self) -> Iterator[pl.DataFrame]:
        by_label: dict[tuple, Element] = {}
        public: dict[tuple, Element] = {}
        for element in self.definitions:
            space, name = element.is_parameter, element.name
            path = (*element.scope, name)
            label = ".".join(path[1:] or path)
            if (space, label) in by_label and (element.is_private or by_label[space, label].is_private):
                label = ".".join(path)
            element.label = label
            first = self._by_path.get((space, *path)) or by_label.setdefault((space, label), element)
            if first is not element:
                message = f'This name is defined twice: "{label}" is also at line {first.line}. Rename or remove one.'
                yield element.problem(message)
            elif not element.is_private and (first := public.setdefault((space, name), element)) is not element:
                message = (
                    f'This public name is defined twice: "{first.label}" at line {first.line}, and "{label}". They are '
                    "read as two things; if they are one, the top event's probability may be far off. Define it once, "
                    'or give the components role="private".'
                )
                yield element.problem(message, "name-defined-twice")
            self._by_path[space, *path] = element
            self._by_name[space, label].append(element)
            if label != name and not element.is_private:
                self._by_name[space, name].append(element)

    def _shorten_labels(self, named: Collection[str]) -> None:
        uses = Counter(element.label for element in self.definitions if not element.is_parameter)
        for element in self.definitions:
            is_event = element.tag == "define-basic-event" or element.is_member
            is_unique = not uses[element.name] and len(self._by_name[False, element.name]) == 1
            if is_event and is_unique and not element.is_private and element.label not in named:
                element.label = element.name

    def meanings(self, reference: Element) -> list[Element]:
        """The definitions that it may mean: the nearest from its own component outwards, or else any in the file."""
        space, scope, name = reference.is_parameter, reference.scope, reference.name
        if reference.file == self.file:
            for depth in range(len(scope), -1, -1):
                for parts in ([name], name.split(".")):
                    if nearest := self._by_path.get((space, *scope[:depth], *parts)):
                        return [nearest]
        return self._by_name.get((space, name), [])
