"""The slow twin of the radial solver: a search for each fault and each state of the devices, on named parts."""

import math
import random
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import polars as pl

from pipelines.ingest.study import study_from_frames
from pipelines.running.runner import evaluate

DAMAGE = {"homes": ((1, 0.01), (60, 0.5), (240, 5)), "works": ((0, 0.4), (20, 3), (120, 9))}
DEVICE = {
    "equipment_id": None, "to_node": None, "is_open": False, "operate_h": 1.0, "operate_failure": 0.0,
    "trip_failure": 0.0, "capacity_mw": None, "is_fuse_saving": False, "is_candidate": False, "cost": None,
}  # fmt: skip


@dataclass
class Net:
    """`above` leads from each node, branch and closed device to the part that feeds it."""

    above: dict = field(default_factory=dict)
    devices: dict = field(default_factory=dict)
    tie_ends: dict = field(default_factory=dict)
    branches: list = field(default_factory=list)
    assets: dict = field(default_factory=dict)  # failures_per_year, mttr_h, temporary_per_year
    loads: dict = field(default_factory=dict)  # customers, load_mw, sector

    def path(self, part):
        """The parts above this one, the nearest first."""
        return [] if self.above[part] is None else [self.above[part], *self.path(self.above[part])]

    def tables(self, system="net"):
        sources = [(system, name, "source") for name, above in self.above.items() if above is None]
        rows = {
            "branches": ("system from_node to_node equipment_id", [(system, *row) for row in self.branches]),
            "terminals": ("system node role", sources + [(system, name, "load") for name in self.loads]),
            "locations": ("location_id customers load_mw sector", [(name, *row) for name, row in self.loads.items()]),
            "equipment": ("equipment_id failures_per_year mttr_h temporary_per_year", [(name, *row) for name, row in self.assets.items()]),
            "damage": ("sector duration_min cost_per_kw", [(name, *point) for name, points in DAMAGE.items() for point in points]),
        }  # fmt: skip
        tables = {name: frame(header, cells) for name, (header, cells) in rows.items()}
        devices = [{"system": system, "device": name} | row for name, row in self.devices.items()]
        return tables | {"devices": pl.DataFrame(devices, infer_schema_length=None)}


def frame(header, rows):
    return pl.DataFrame(
        [[None if cell is None else str(cell) for cell in row] for row in rows],
        dict.fromkeys(header.split(), pl.String),
        orient="row",
    )


def run(tables, settings=None, only=("feeders",)):
    return evaluate(study_from_frames(tables, settings or {}), only)[1]


def random_net(
    seed, nodes=8, ties=3, unsure=0.3, candidates=0, kinds=("switch", "switch", "fuse", "breaker", "recloser")
):
    rng, net = random.Random(seed), Net()

    def add_asset(name):
        net.assets[name] = (
            rng.choice([0, 0.1, 0.25, 0.7]),
            rng.choice([0.05, 0.5, 0.75, 2.0, 6.0]),
            rng.choice([0, 0.4]),
        )

    def add_device(kind, node, **cells):
        name = f"D{len(net.devices)}"
        net.devices[name] = DEVICE | {
            "kind": kind, "node": node, "operate_h": rng.choice([0.0, 0.05, 0.5, 1.0, 1.0]),
            "operate_failure": rng.choice([0.2, 0.5, 1.0]) if rng.random() < unsure else 0.0,
            "trip_failure": rng.choice([0.1, 0.4]) if rng.random() < unsure and kind != "switch" else 0.0,
            "is_fuse_saving": kind == "recloser" and rng.random() < 0.6,
        } | cells  # fmt: skip
        if rng.random() < 0.2:
            add_asset(name)
        return name

    names = ["grid", "other"]
    net.above |= dict.fromkeys(names)
    add_asset("grid")
    for at in range(nodes):
        upper = names[at] if at < 2 else rng.choice(names[-3:] if rng.random() < 0.7 else names)
        node, branch = f"n{at}", f"B{at}"
        if rng.random() < 0.15:
            chain = [add_device(rng.choice(kinds), upper, to_node=node)]
        else:
            near = [
                add_device(rng.choice(kinds), upper, equipment_id=branch)
                for _ in range(rng.choice([0, 1, 1, 1, 2]) if at else 1)
            ]
            far = [
                add_device(rng.choice(kinds), node, equipment_id=branch) for _ in range(rng.choice([0, 0, 0, 0, 1, 2]))
            ]
            chain = [*near, branch, *reversed(far)]
            net.branches.append((*rng.sample([upper, node], 2), branch))
            add_asset(branch)
        net.above |= dict(zip([*chain, node], [upper, *chain], strict=True))
        names.append(node)
        if rng.random() < 0.15:
            add_asset(node)
        if rng.random() < 0.7 or at == 0:
            net.loads[node] = rng.randint(1, 60), rng.choice([0.1, 0.2, 0.4]), rng.choice(list(DAMAGE))
    for _ in range(ties):
        one, other = rng.sample(names, 2)
        tie = add_device("switch", one, to_node=other, is_open=True, capacity_mw=rng.choice([None, 0.1, 0.3, 0.6, 1.0]))
        net.tie_ends[tie] = one, other
    optional = [name for name, device in net.devices.items() if device["is_open"] or not device["to_node"]]
    for name in rng.sample(optional, min(candidates, len(optional))):
        net.devices[name] |= {"is_candidate": True, "cost": rng.choice([1.0, 2.0, 2.5, 4.0])}
    return net


class _Undecided(Exception):
    """The outcome turns on a device whose state has not been drawn."""


def _outcome(net, devices, fault, is_permanent, works):
    """For each load that is interrupted: its hours, and whether it waits for the repair."""

    def is_below(part, device):
        return device in net.path(part)

    over = [name for name in net.path(fault) if name in devices]
    protective = [name for name in over if devices[name]["kind"] != "switch"]
    clearing = next((name for name in protective if works(name, "trip_failure")), None)
    top = clearing or [fault, *net.path(fault)][-1]

    def is_cut(part):
        return part == top or is_below(part, top)

    kind, saver = devices[clearing]["kind"] if clearing else "breaker", None
    if kind == "fuse":
        higher = [name for name in protective if is_below(clearing, name) and devices[name]["kind"] != "fuse"]
        saver = next((name for name in higher if works(name, "trip_failure")), None)
        saver = saver if saver and devices[saver]["is_fuse_saving"] else None
    outcome = {load: (0.0, False) for load in net.loads if saver and is_below(load, saver)}
    if not is_permanent:
        hours = 0.0 if kind == "recloser" else devices[clearing]["operate_h"] if clearing else 1.0
        return outcome if saver else {load: (hours, False) for load in net.loads if is_cut(load)}

    def upstream_h(part):
        apart = sorted((devices[name]["operate_h"], name) for name in over if not is_below(part, name))
        return next((hours for hours, name in apart if works(name, "operate_failure")), math.inf)

    for load in filter(is_cut, net.loads):
        back_h = min(upstream_h(load), net.assets[fault][1])
        for name in (name for name in net.path(load) if name in devices and name not in over and name != fault):
            load_mw = sum(mw for other, (_, mw, _) in net.loads.items() if is_below(other, name))
            for tie, ends in net.tie_ends.items():
                for near, far in (ends, ends[::-1]) if tie in devices else ():
                    if is_below(near, name) and load_mw <= (devices[tie]["capacity_mw"] or math.inf) + 1e-12:
                        hours = max(
                            devices[name]["operate_h"], devices[tie]["operate_h"], upstream_h(far) if is_cut(far) else 0
                        )
                        if hours < back_h and works(name, "operate_failure") and works(tie, "operate_failure"):
                            back_h = hours
        outcome[load] = back_h, back_h == net.assets[fault][1]
    return outcome


def events(net, built=()):
    """(asset, times a year, outcome), for every state of the devices that bears on the outcome."""
    devices = {name: device for name, device in net.devices.items() if not device["is_candidate"] or name in built}
    for asset, (permanent, _, temporary) in net.assets.items():
        if asset in net.tie_ends or (asset in net.devices and asset not in devices):
            continue
        waiting = [(rate, is_permanent, {}) for rate, is_permanent in ((permanent, True), (temporary, False)) if rate]
        while waiting:
            rate, is_permanent, drawn = waiting.pop()

            def works(name, failure, drawn=drawn):
                if devices[name][failure] in (0, 1):
                    return not devices[name][failure]
                if (name, failure) not in drawn:
                    raise _Undecided(name, failure)
                return drawn[name, failure]

            try:
                yield asset, rate, _outcome(net, devices, asset, is_permanent, works)
            except _Undecided as undecided:
                chance = devices[undecided.args[0]][undecided.args[1]]
                waiting += [
                    (rate * share, is_permanent, drawn | {undecided.args: state})
                    for state, share in ((True, 1 - chance), (False, chance))
                ]


def _cost_per_kw(sector, hours):
    points = sorted(({0: 0} | dict(DAMAGE[sector])).items())
    (start, low), (end, high) = next((pair for pair in pairwise(points) if 60 * hours <= pair[1][0]), points[-2:])
    return low + (high - low) * (60 * hours - start) / (end - start)


def searched(net, built=()):
    """By load, and by asset as parts of the system's indices: sustained, their hours, momentary, MWh and cost."""
    by_load, by_asset = defaultdict(lambda: np.zeros(5)), defaultdict(lambda: np.zeros(5))
    served = sum(customers for customers, _, _ in net.loads.values())
    for asset, rate, outcome in events(net, built):
        for load, (hours, _) in outcome.items():
            (customers, load_mw, sector), is_long = net.loads[load], hours > 5 / 60
            figures = rate * np.array(
                [is_long, hours * is_long, not is_long, hours * load_mw, 1000 * load_mw * _cost_per_kw(sector, hours)]
            )
            by_load[load] += figures
            by_asset[asset] += figures * [customers / served, 60 * customers / served, customers / served, 1, 1]
    return by_load, by_asset


def jumps(net, loads):
    """[event, (times a year, SAIFI, SAIDI of those switched back, mean SAIDI of those who wait)] for these loads."""
    served, rows = sum(net.loads[load][0] for load in loads), [(0, 0, 0, 0)]
    for _, rate, outcome in events(net):
        hit = [
            (net.loads[load][0] / served, *outcome[load])
            for load in loads
            if load in outcome and outcome[load][0] > 5 / 60
        ]
        minutes = [sum(60 * share * hours for share, hours, waits in hit if waits == side) for side in (False, True)]
        rows.append((rate, sum(share for share, _, _ in hit), *minutes))
    return np.array(rows, float)
