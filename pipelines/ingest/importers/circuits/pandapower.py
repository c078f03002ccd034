"""A network saved by `pandapower.to_json`. The JSON is parsed here, so no module that it names is imported."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

from pipelines.ingest.importers.circuits.rows import Branch, Circuit, Device, Place, Terminal
from pipelines.ingest.importers.importer import ForeignFile
from pipelines.ingest.limits import check_shape
from pipelines.ingest.sheet import Unreadable
from schemas.subjects.limits import LimitsSettings

_SAVE_AGAIN = "Save the network again with pandapower.to_json, without encryption."
_BUS_COLUMN = re.compile(r"(\w+_)?bus(_dc\w*)?")
_BRANCHES = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus")}
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w", "b": "bus"}
_OTHER_LOADS = ("asymmetric_load", "motor", "ward", "xward")


def _parsed(content: Any, table: str | None = None) -> Any:
    """pandapower writes a table, and in some versions the whole network, as JSON within a JSON string."""
    try:
        return json.loads(content) if isinstance(content, str | bytes) else content
    except json.JSONDecodeError as fault:
        line = fault.lineno if isinstance(content, bytes) else None
        raise Unreadable(f"Not valid JSON: {fault.msg}. {_SAVE_AGAIN}", line, table) from None
    except (RecursionError, ValueError):
        raise Unreadable(f"The JSON nests too deep, or has an endless number. {_SAVE_AGAIN}", column=table) from None


class _Element:
    """A row of one of the network's tables."""

    def __init__(self, table: str, index: Any, place: Place, cells: dict[str, Any]) -> None:
        self.name, self.place, self.cells = f"{table}.{index}", place, cells

    def fault(self, column: str, message: str) -> Unreadable:
        return Unreadable(f"{self.name}: {message}", self.place.row, column, json.dumps(self.cells.get(column)))

    def number(self, column: str, default: float | None = None) -> float:
        value = default if self.cells.get(column) is None else self.cells[column]
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
            raise self.fault(column, "this is not a number. Give one.")
        return float(value)

    def is_true(self, column: str) -> bool:
        """As pandapower's defaults are, where the table lacks the column."""
        if (value := self.cells.get(column, True)) not in (True, False):
            raise self.fault(column, "this is neither true nor false. Give one of them.")
        return bool(value)


class _Network:
    def __init__(self, file: ForeignFile) -> None:
        saved = _parsed(file.data)
        is_network = isinstance(saved, dict) and saved.get("_class") == "pandapowerNet"
        entries = _parsed(saved.get("_object")) if is_network else None
        if not isinstance(entries, dict) or "bus" not in entries:
            raise Unreadable(f"This is no pandapower network of version 2 or later. {_SAVE_AGAIN}")
        self.tables = {
            table: list(self._elements(table, entry, file.name, file.settings.limits))
            for table, entry in entries.items()
            if isinstance(entry, dict) and entry.get("_class") in ("DataFrame", "GeoDataFrame")
            if not table.startswith(("res_", "_")) and not table.endswith("geodata")
        }
        self._by_name = {element.name: element for elements in self.tables.values() for element in elements}

    @staticmethod
    def _elements(table: str, entry: dict, file: str, limits: LimitsSettings) -> Iterator[_Element]:
        frame, seen = _parsed(entry.get("_object"), table), set()
        try:
            if entry.get("orient") == "columns":
                indices = list(next(iter(frame.values()), {}))
                data = [[cells[index] for cells in frame.values()] for index in indices]
                frame = {"columns": list(frame), "index": indices, "data": data}
            check_shape(limits, len(frame["data"]), len(frame["columns"]))
            for row, (index, cells) in enumerate(zip(frame["index"], frame["data"], strict=True), 1):
                place = Place(f"{file} [{table}]", row)
                element = _Element(table, index, place, dict(zip(frame["columns"], cells, strict=True)))
                if element.name in seen and table in (*_BRANCHES, "bus", "switch"):
                    raise Unreadable("Two rows have this index. Number them anew.", row, table, element.name)
                seen.add(element.name)
                yield element
        except (AttributeError, KeyError, TypeError, ValueError):
            raise Unreadable(f"This table is damaged. {_SAVE_AGAIN}", column=table) from None

    def named(self, element: _Element, column: str, table: str) -> _Element:
        """The row of `table` whose index is in this cell."""
        index = element.number(column)
        if index != math.floor(index) or (name := f"{table}.{int(index)}") not in self._by_name:
            raise element.fault(column, f"no {table} has this index. Correct it.")
        return self._by_name[name]

    def buses(self, element: _Element, *columns: str) -> list[str]:
        """Their names; none if the element or one of its buses is out of service."""
        if not element.is_true("in_service"):
            return []
        buses = [self.named(element, column, "bus") for column in columns]
        return [bus.name for bus in buses] if all(bus.is_true("in_service") for bus in buses) else []


def _read_branches(network: _Network, circuit: Circuit) -> None:
    for table, columns in _BRANCHES.items():
        for element in network.tables.get(table, ()):
            if not (ends := network.buses(element, *columns)):
                continue
            branch = Branch(element.name, "transformer", ends[0], ends[1])
            if table == "line":
                kind = str(element.cells.get("type") or "").strip() or None
                branch = branch._replace(type=kind, length_km=element.number("length_km") or None)
            circuit.branches.append((element.place, branch))
            if element.number("parallel", 1) > 1:
                message = (
                    "Its parallel is above 1, but it stays one asset, with one rate and no redundancy. "
                    "Write each of its circuits as an element of its own."
                )
                circuit.report(element.place, element.name, message, "circuit-simplified")


def _read_switches(network: _Network, circuit: Circuit) -> None:
    in_service = {branch.equipment_id for _, branch in circuit.branches}
    for element in network.tables.get("switch", ()):
        if (table := _SWITCHED.get(str(element.cells.get("et")))) is None:
            raise element.fault("et", f"this is not one of {', '.join(_SWITCHED)}. Correct it.")
        if not (ends := network.buses(element, *(("bus", "element") if table == "bus" else ("bus",)))):
            continue
        kind = "breaker" if str(element.cells.get("type")).strip().upper() == "CB" else "switch"
        device = Device(element.name, kind, ends[0], is_open=not element.is_true("closed"))
        if table == "bus":
            circuit.devices.append((element.place, device._replace(to_node=ends[1])))
        elif (branch := network.named(element, "element", table).name) in in_service:
            circuit.devices.append((element.place, device._replace(equipment_id=branch)))


def _read_others(network: _Network, circuit: Circuit) -> None:
    for table, elements in network.tables.items():
        if table in _BRANCHES or not elements:
            continue
        columns = [column for column in elements[0].cells if _BUS_COLUMN.fullmatch(str(column))]
        columns = [column for column in columns if column != "ref_bus"]
        if len(columns) > 1:
            for element in elements:
                buses = network.buses(element, *(column for column in columns if "_dc" not in column))
                if buses or (table == "line_dc" and element.is_true("in_service")):
                    circuit.refuse_joint(element.place, element.name)
        elif table in _OTHER_LOADS and (first := next((e for e in elements if network.buses(e, "bus")), None)):
            message = f"The table {table} is not read. If it has customers, add them to load, or to terminals."
            circuit.report(first.place, first.name, message, "circuit-part-unread")


def read_pandapower(file: ForeignFile, circuit: Circuit) -> None:
    network = _Network(file)
    _read_branches(network, circuit)
    _read_switches(network, circuit)
    _read_others(network, circuit)
    for element in network.tables.get("ext_grid", ()):
        for bus in network.buses(element, "bus"):
            circuit.terminals.append((element.place, Terminal(bus, "source")))
    for element in network.tables.get("load", ()):
        for bus in network.buses(element, "bus"):
            load_mw = element.number("p_mw") * element.number("scaling", 1)
            circuit.add_load(element.place, element.name, bus, load_mw, element.number("customers", 1))
