"""The synthetic utility's six feeders, and their faults, which are those of its log of interruptions."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

from data.makers.service import FEEDERS, SECTIONS, interruptions
from data.makers.writing import generator, write

SYSTEM, SOURCE = "Distribution", "bus 13 kV"
MIDWAY = 5  # the section that begins with a second recloser


def _rewrite(path: Path, rows: Iterable[dict], order: tuple[str, ...] = ()) -> None:
    """Adds rows, and any new column, to a table that another maker has written."""
    with path.open(newline="", encoding="utf-8") as file:
        rows = [*csv.DictReader(file), *rows]
    header = list(dict.fromkeys(name for row in rows for name in row))
    rows.sort(key=lambda row: [row[name] for name in order])
    write(path, " ".join(header), ([row.get(name, "") for name in header] for row in rows))


def _faults(feeder: str) -> Iterator[dict]:
    """A fault that stopped one location was on its lateral, and one that stopped several on the first one's main."""
    events = defaultdict(list)
    for location, start, minutes, event, cause, kind in interruptions(feeder):
        if kind == "forced" and cause != "storm" and minutes > 1:
            events[event, cause].append((location, start, minutes))
    for (_, cause), rows in events.items():
        location, start, minutes = rows[0]
        end = f"{datetime.fromisoformat(start) + timedelta(minutes=minutes):%Y-%m-%d %H:%M}"
        asset = f"{location} {'main' if len(rows) > 1 else 'lateral'}"
        yield {"equipment_id": asset, "start": start, "end": end, "kind": "forced", "cause": cause}


def make(folder: Path) -> None:
    equipment, branches, devices, terminals = [], [], [], [(SOURCE, "source")]
    for feeder, pace in FEEDERS.items():
        rng, node = generator(f"lengths {feeder}"), SOURCE
        for section in range(1, SECTIONS + 1):
            load = f"{feeder}-{section}"
            main, lateral, pole = f"{load} main", f"{load} lateral", f"{load} pole"
            for name, kind, km, temporary in ((main, "main", 1.0, 0.1 * pace), (lateral, "lateral", 3.0, 0)):
                length_km = round(km * pace * rng.uniform(0.8, 1.2), 1)
                row = {"equipment_id": name, "type": f"feeder {kind}", "length_km": length_km}
                equipment.append(
                    row | {"Region": "Valley", "Voltage_kV": 13, "temporary_per_year": round(temporary, 2)}
                )
            if section in (1, MIDWAY):
                devices.append((f"{load} recloser", "recloser", node, main, "", "", 0.05))
            else:
                devices.append((f"{load} switch", "switch", node, main, "", "", 0.4))
            devices.append((f"{load} fuse", "fuse", pole, lateral, "", "", ""))
            branches += [(node, pole, main), (pole, load, lateral)]
            terminals.append((load, "load"))
            node = pole
    for one, other in zip(list(FEEDERS)[::2], list(FEEDERS)[1::2], strict=True):
        ends = [f"{feeder}-{SECTIONS} pole" for feeder in (one, other)]
        devices.append((f"{one}-{other} tie", "switch", ends[0], "", ends[1], "true", 0.4))
    _rewrite(folder / "equipment.csv", equipment)
    _rewrite(folder / "outages.csv", (row for name in FEEDERS for row in _faults(name)), ("start", "equipment_id"))
    for table, header, rows in (
        ("branches", ("system", "from_node", "to_node", "equipment_id"), branches),
        ("terminals", ("system", "node", "role"), terminals),
    ):
        _rewrite(folder / f"{table}.csv", (dict(zip(header, (SYSTEM, *row), strict=True)) for row in rows))
    header = "system device kind node equipment_id to_node is_open operate_h"
    write(folder / "devices.csv", header, ((SYSTEM, *row) for row in devices))
