"""The circuit that an OpenDSS script defines, read back from the engine."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pipelines.ingest.importers.circuits.allowed import OTHER_JOINTS
from pipelines.ingest.importers.circuits.commands import Commands, Definition
from pipelines.ingest.importers.circuits.engine import empty_engine, language
from pipelines.ingest.importers.circuits.rows import Branch, Circuit, Device, Place, Terminal
from pipelines.ingest.importers.circuits.script import Script
from pipelines.ingest.importers.importer import ForeignFile
from pipelines.ingest.sheet import Unreadable

# By a unit's first two letters, as OpenDSS tells them.
_KM = {
    "mi": 1.609344,
    "kf": 0.3048,
    "km": 1,
    "m": 1e-3,
    "me": 1e-3,
    "ft": 3.048e-4,
    "in": 2.54e-5,
    "cm": 1e-5,
    "mm": 1e-6,
}
_LINE_DEFAULTS = {"faultrate": 0.1, "pctperm": 20, "repair": 3, "length": 1}
_DEFAULT_RATES = {
    "line": "0.1 faults a year for each unit of length, a fifth of them permanent",
    "transformer": "0.007 faults a year, all of them temporary",
    "reactor": "0.0005 faults a year",
}


def _distinct_buses(terminals: list[str]) -> list[str]:
    """Without their phases. A terminal whose conductors are all at node 0 is the ground."""
    buses = []
    for terminal in terminals:
        bus, _, nodes = terminal.partition(".")
        if bus not in buses and (not nodes or nodes.strip("0.")):
            buses.append(bus)
    return buses


class _Reader:
    def __init__(self, engine: Any, defined: dict[str, dict[str, Definition]], circuit: Circuit) -> None:
        self.engine, self.element, self.defined, self.circuit = engine, engine.CktElement, defined, circuit
        self.buses: dict[str, list[str]] = {}  # of each branch, by terminal
        self.opened: dict[str, dict[int, Place]] = defaultdict(dict)  # by element and terminal

    def each(self, kind: str) -> Iterator[tuple[str, Definition]]:
        """Makes each element of the class the engine's active one in turn, if the engine has it."""
        # The engine's interfaces to lines and loads each have an active element of their own.
        by_name = {"line": self.engine.Lines.Name, "load": self.engine.Loads.Name}.get(kind)
        for name, definition in self.defined[kind].items():
            if not by_name:
                self.engine.Circuit.SetActiveElement(f"{kind}.{name}")
            elif definition.held is None:
                by_name(name)
            yield f"{kind}.{name}", definition

    def switched(self) -> tuple[str, int]:
        """The element and the terminal that the active device or control opens."""
        value = self.engine.Properties.Value
        return value("switchedobj").lower(), int(value("switchedterm"))

    def find_opened(self) -> None:
        """Only a command, a device or a control can have opened a terminal."""
        touched = {
            f"{kind}.{name}": definition.opened_at
            for kind, definitions in self.defined.items()
            for name, definition in definitions.items()
            if definition.opened_at
        }
        for kind in ("fuse", "recloser", "relay", "swtcontrol"):
            for _, definition in self.each(kind):
                element, terminal = self.switched()
                if kind != "swtcontrol":
                    touched.setdefault(element, definition.place)
                elif self.element.Enabled() and self.engine.Properties.Value("state").lower() == "open":
                    self.opened[element][terminal] = definition.place  # as it does once the circuit is solved
        for element, place in touched.items():
            if element and self.engine.Circuit.SetActiveElement(element) >= 0:
                for terminal in range(1, self.element.NumTerminals() + 1):
                    are_open = [self.element.IsOpen(terminal, at + 1) for at in range(self.element.NumPhases())]
                    if any(are_open):
                        self.opened[element][terminal] = place
                    if any(are_open) and not all(are_open):
                        message = "Only some phases of a terminal are open; all count as open. Open or close them all."
                        self.circuit.report(place, element, message, "circuit-simplified")

    def add_tie(self, place: Place, tie: Device) -> None:
        """At the active element."""
        if self.element.NumPhases() < 3:
            message = (
                "This tie has under three phases, so its operate_failure is 1 and no load is transferred over it. "
                "If it can take the load, give it a row in devices."
            )
            self.circuit.report(place, tie.device, message, "circuit-simplified")
            tie = tie._replace(operate_failure=1.0)
        self.circuit.devices.append((place, tie._replace(is_open=True)))

    def length_km(self, length: float, definition: Definition, is_switch: bool) -> float | None:
        """In the line's own unit, or else its code's. A switch has no unit, and next to no length in any."""
        code = self.defined["linecode"].get(definition.written.get("linecode", ""))
        km = _KM.get(definition.written.get("units", "")[:2]) or (code and _KM.get(code.written.get("units", "")[:2]))
        return length * (km or is_switch) or None

    def add_switches(self, name: str, place: Place, is_switch: bool) -> None:
        switch = f"switch.{name.removeprefix('line.')}"
        for at, (terminal, opened_at) in enumerate(sorted(self.opened.get(name, {}).items())):
            device = f"{switch}.{terminal}" if at else switch
            self.add_tie(opened_at, Device(device, "switch", self.buses[name][terminal - 1], name))
        if is_switch and not self.opened.get(name):
            self.circuit.devices.append((place, Device(switch, "switch", self.buses[name][0], name)))

    def figures(self, kind: str, definition: Definition) -> list[float]:
        """The active element's faultrate, pctperm and repair, and its length: 1 if it is no line."""
        if definition.held is not None:
            return [float(definition.written.get(name, default)) for name, default in _LINE_DEFAULTS.items()]
        rates, length = self.engine.PDElements, self.engine.Lines.Length() if kind == "line" else 1
        return [rates.FaultRate(), rates.PctPermanent(), rates.RepairTime(), length]

    def read_branches(self, kind: str) -> None:
        by_default, partly_by_default, unmeasured = [], [], []
        for name, definition in self.each(kind):
            place, written = definition.place, definition.written
            terminals = self.element.BusNames() if definition.held is None else [written["bus1"], written["bus2"]]
            ends, is_switch = _distinct_buses(terminals), written.get("switch", "n")[0] in "yt"
            if "enabled" in written and not self.element.Enabled():
                if is_switch and len(ends) == 2:
                    self.add_tie(
                        place, Device(f"switch.{name.removeprefix('line.')}", "switch", ends[0], None, ends[1])
                    )
                continue
            if len(ends) != 2:
                if len(ends) > 2:
                    self.circuit.refuse_joint(place, name)
                continue
            faultrate, pctperm, repair_h, length = self.figures(kind, definition)
            per_year, permanent, length_km = faultrate * length, pctperm / 100, None
            if kind == "line" and (length_km := self.length_km(length, definition, is_switch)) is None and length:
                unmeasured.append((place, name))
            if not (0 <= permanent <= 1 and 0 <= per_year < 1e100 and 0 <= repair_h < 1e100):
                message = "Give a faultrate, a length and a repair of 0 or more, and a pctperm from 0 to 100."
                self.circuit.report(place, name, message)
            figures = per_year * permanent, per_year * (1 - permanent), repair_h or None
            self.circuit.branches.append((place, Branch(name, kind, ends[0], ends[1], length_km, *figures)))
            self.buses[name] = [terminal.partition(".")[0] for terminal in terminals]
            if is_switch or name in self.opened:
                self.add_switches(name, place, is_switch)
            if per_year and not ("faultrate" in written and ("pctperm" in written or kind != "transformer")):
                by_default.append((place, name))
            elif per_year and ("pctperm" not in written or (permanent and "repair" not in written)):
                partly_by_default.append((place, name, f"{pctperm:g}% of its faults permanent, for {repair_h:g} h"))
        if by_default:
            message = (
                f"The rates of {len(by_default):,} of the {kind}s are OpenDSS's defaults: {_DEFAULT_RATES[kind]}. "
                "Give faultrate, pctperm and repair, or figures in equipment, handbook or a log."
            )
            self.circuit.report(*by_default[0], message, "circuit-default-rates")
        if partly_by_default:
            place, name, taken = partly_by_default[0]
            message = (
                f"{len(partly_by_default):,} of the {kind}s have a faultrate, and OpenDSS's default for pctperm or "
                f"repair: this one has {taken}. Give both, or figures in equipment, handbook or a log."
            )
            self.circuit.report(place, name, message, "circuit-default-rates")
        if unmeasured:
            message = (
                f"The lengths of {len(unmeasured):,} of the lines have no unit, so no rate per km applies to them. "
                "Give units, or length_km in equipment."
            )
            self.circuit.report(*unmeasured[0], message, "circuit-simplified")

    def read_devices(self, kind: str) -> None:
        value = self.engine.Properties.Value
        for name, definition in self.each(kind):
            element, terminal = self.switched()
            if not self.element.Enabled():
                continue
            if element not in self.buses:
                if element.partition(".")[0] in ("", "vsource"):
                    message = "This device is on no line, transformer or reactor, so it is left out. Move it to one."
                    self.circuit.report(definition.place, name, message, "circuit-part-unread")
                continue
            if not 1 <= terminal <= len(self.buses[element]):
                self.circuit.report(definition.place, name, f"{element} has no terminal {terminal}. Correct it.")
                continue
            device = Device(name, kind, self.buses[element][terminal - 1], element)
            if kind == "recloser":
                device = device._replace(is_fuse_saving=int(value("numfast")) > 0)
            elif kind == "relay":
                device = device._replace(kind="breaker" if int(value("shots")) == 1 else "recloser")
            self.circuit.devices.append((definition.place, device))

    def in_service(self, kind: str) -> Iterator[tuple[str, Place, list[str]]]:
        for name, definition in self.each(kind):
            if self.element.Enabled() and (name not in self.opened or kind not in ("load", "vsource")):
                yield name, definition.place, _distinct_buses(self.element.BusNames())

    def read_terminals(self) -> None:
        loads = self.engine.Loads
        for kind in OTHER_JOINTS:
            for name, place, buses in self.in_service(kind):
                if len(buses) > 1:
                    self.circuit.refuse_joint(place, name)
                elif kind == "vsource":
                    self.circuit.terminals += [(place, Terminal(bus, "source")) for bus in buses]
        for name, place, buses in self.in_service("load"):
            for bus in buses:
                self.circuit.add_load(place, name, bus, loads.kW() / 1000, loads.NumCust())


def read_opendss(file: ForeignFile, circuit: Circuit) -> None:
    language()  # learnt first, as it needs the engine to itself
    circuit.has_banks = True
    with empty_engine() as engine:
        commands = Commands(engine, Script(file), circuit)
        commands.follow()
        if not commands.defined["vsource"]:
            raise Unreadable(
                "The script defines no circuit. Give the file that has New Circuit, or one that compiles it."
            )
        reader = _Reader(engine, commands.defined, circuit)
        reader.find_opened()
        for kind in _DEFAULT_RATES:
            reader.read_branches(kind)
        for kind in ("relay", "recloser", "fuse"):
            reader.read_devices(kind)
        reader.read_terminals()
