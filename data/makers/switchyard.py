"""Three arrangements of two lines and two transformers that feed a town. All figures are synthetic."""

from pathlib import Path

from data.makers.writing import write

# By type: failures a year, repair, active share, isolation, planned outages a year and their length, adverse share.
_FIGURES = {
    "line": (0.8, 9, 1, 0.5, 2, 8, 0.5),
    "transformer": (0.03, 150, 1, 1, 0.5, 40, None),
    "busbar": (0.02, 6, 1, 2, None, None, None),
    "breaker": (0.04, 30, 0.5, 1, 0.5, 16, None),
}
# The nodes of the two lines and the two transformers; and each arrangement's busbars, and its breakers by their ends.
_BAYS = ("in-1", "in-2", "out-1", "out-2")
_YARDS = {
    "single-bus": (["bus"], [(bay, "bus") for bay in _BAYS]),
    "split-bus": (["bus-1", "bus-2"], [(bay, f"bus-{bay[-1]}") for bay in _BAYS]),
    "ring-bus": ([], [("in-1", "out-1"), ("out-1", "in-2"), ("in-2", "out-2"), ("out-2", "in-1")]),
}


def make(folder: Path) -> None:
    assets, branches, devices, terminals = [], [], [], []
    for system, (busbars, breakers) in _YARDS.items():
        tag = system.removesuffix("-bus")
        node = {name: f"{tag}-{name}" for name in (*_BAYS, *busbars)}
        assets += [(node[busbar], "busbar") for busbar in busbars]
        for number, (one, other) in enumerate(breakers, 1):
            assets.append((breaker := f"{tag}-CB{number}", "breaker"))
            devices.append((system, breaker, "breaker", node[one], None, node[other], None, None, None, 0.02))
        for side in "12":
            line, transformer = f"{tag}-L{side}", f"{tag}-T{side}"
            assets += [(line, "line"), (transformer, "transformer")]
            branches += [
                (system, f"grid-{side}", node[f"in-{side}"], line),
                (system, node[f"out-{side}"], "town", transformer),
            ]
            # With a split bus the town hangs on one half, and is moved to the other by remote control.
            is_spare = system == "split-bus" and side == "2"
            switching = (True, 0.05, 0.03, None) if is_spare else (None, None, None, 0.02)
            devices.append((system, f"{tag}-LV{side}", "breaker", "town", transformer, None, *switching))
            terminals.append((system, f"grid-{side}", "source", None, None))
        terminals.append((system, "town", "load", 9000, 18))
    figures = "failures_per_year mttr_h active_share isolate_h planned_per_year planned_duration_h adverse_share"
    write(folder / "equipment.csv", f"equipment_id type {figures}", [(*asset, *_FIGURES[asset[1]]) for asset in assets])
    write(folder / "branches.csv", "system from_node to_node equipment_id", branches)
    columns = "system device kind node equipment_id to_node is_open operate_h operate_failure trip_failure"
    write(folder / "devices.csv", columns, devices)
    write(folder / "terminals.csv", "system node role customers load_mw", terminals)
