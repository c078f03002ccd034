"""Random small systems, and their figures by brute force straight from the definitions."""

from itertools import permutations, product
from math import factorial

import numpy as np
import polars as pl

from pipelines.ingest.study import study_from_frames
from pipelines.running.runner import evaluate


def run(tables, study=None, analyses=("adequacy",), sections=None, **adequacy):
    frames = {name: pl.DataFrame(rows, strict=False) for name, rows in tables.items() if len(rows)}
    settings = {"adequacy": adequacy, "study": study or {}} | (sections or {})
    return evaluate(study_from_frames(frames, settings), list(analyses))[1]


def by(rows, key):
    return {row[key]: row for row in rows.iter_rows(named=True)}


def random_system(seed, areas=None, hours=None, profiles=None, most_assets=11):
    """Whole and fractional loads, so that capacity often equals load; trees, meshes, parallel and one-way ties."""
    rng = np.random.default_rng(seed)
    areas = areas or int(rng.integers(1, 6))
    hours = hours or int(rng.choice([1, 1, 4]))
    names = list("ABCDEFGH"[:areas])
    pairs = [(int(rng.integers(a)), a) for a in range(1, areas) if rng.random() < 0.95]
    pairs += [rng.choice(areas, 2, replace=False) for _ in range(rng.integers(3) if areas > 1 else 0)]
    ties = [
        {"equipment_id": f"T{t}", "from_area": names[a], "to_area": names[b], "capacity_mw": float(rng.choice([2, 5, 7.5, 12])),
         "reverse_capacity_mw": float(rng.choice([0, 4, 5, 12]))}
        for t, (a, b) in enumerate(pairs)
    ]  # fmt: skip
    count = max(areas, min(areas + 4, most_assets - len(ties)))
    units = [
        {"equipment_id": f"G{k}", "area": names[k % areas], "capacity_mw": float(rng.integers(3, 16))}
        for k in range(count)
    ]
    equipment = [
        {"equipment_id": asset["equipment_id"], "type": str(rng.choice(["x", "y"])),
         "failures_per_year": float(rng.uniform(5, 60)) * (rng.random() > 0.12), "mttr_h": float(rng.uniform(5, 40))}
        for asset in units + ties
    ]  # fmt: skip
    grain = rng.choice([1, 0.37])
    loads = [
        {
            "area": name,
            "load_mw": grain
            * round(rng.uniform(0.3, 0.95) * sum(u["capacity_mw"] for u in units if u["area"] == name) / grain),
        }
        | ({"hour": hour + 1} if hours > 1 else {})
        for name in names
        for hour in range(hours)
    ]
    profiled = units[: int(rng.integers(3)) if profiles is None else profiles] if hours > 1 else []
    available = [
        {
            "equipment_id": unit["equipment_id"],
            "hour": hour + 1,
            "available_mw": round(rng.uniform(0, unit["capacity_mw"]), 1),
        }
        for unit in profiled
        for hour in range(hours)
    ]
    return {"equipment": equipment, "units": units, "ties": ties, "loads": loads, "profiles": available}


def with_causes(tables, seed, count=3):
    """Causes whose members overlap. One may be a member of another, and a unit or a tie may be a cause too."""
    rng = np.random.default_rng(seed)
    assets = [row["equipment_id"] for row in tables["units"] + tables["ties"]]
    causes = [f"C{k}" for k in range(count)]
    pairs = {(cause, str(member)) for cause in causes for member in rng.choice(assets, rng.integers(1, 4))}
    if rng.random() < 0.4:
        pairs.add((causes[0], causes[-1]))
    if rng.random() < 0.5:
        pairs.add(tuple(map(str, rng.choice(assets, 2, replace=False))))
    equipment = [
        {"equipment_id": cause, "type": "cause", "failures_per_year": float(rng.choice([0, 2, 9, 20])), "mttr_h": 30.0}
        for cause in causes
    ]
    rows = [{"cause_id": cause, "equipment_id": member} for cause, member in sorted(pairs)]
    return tables | {"equipment": tables["equipment"] + equipment, "common_causes": rows}


def wild_system(seed):
    """Rates and repair times that span orders of magnitude, so that each figure rests on other rare states."""
    rng = np.random.default_rng(seed)
    tables = random_system(seed, areas=int(rng.integers(1, 4)), hours=int(rng.choice([1, 2, 3])), most_assets=8)
    if seed % 3 == 0:
        tables = with_causes(tables, seed, 2)
    for row in tables["equipment"]:
        row |= {"failures_per_year": float(rng.choice([0.01, 5])), "mttr_h": float(rng.choice([1, 50, 500]))}
    for row in tables["loads"]:
        row["load_mw"] *= float(rng.choice([0.2, 0.6, 1.3], p=[0.5, 0.4, 0.1]))
    for row in tables["profiles"]:
        row["available_mw"] *= int(rng.integers(2))
    return tables


class BruteForce:
    def __init__(self, tables):
        self.units, self.ties = tables["units"], tables["ties"]
        self.ids = [asset["equipment_id"] for asset in self.units + self.ties]
        causes = [(row["cause_id"], row["equipment_id"]) for row in tables.get("common_causes", ())]
        self.ids += sorted({cause for cause, _ in causes} - set(self.ids))
        figures = {row["equipment_id"]: row for row in tables["equipment"]}
        self.failure = np.array([figures[name]["failures_per_year"] / 8760 for name in self.ids])
        self.repair = np.array([1 / figures[name]["mttr_h"] for name in self.ids])
        self.areas = sorted({row["area"] for row in tables["loads"]})
        self.loads = np.array(
            [[row["load_mw"] for row in tables["loads"] if row["area"] == area] for area in self.areas]
        ).T
        self.weight = 1 if "hour" in tables["loads"][0] else 8760
        self.period_h = self.weight * len(self.loads)
        self.down = np.array(list(product((0, 1), repeat=len(self.ids))))
        self.stopped = self.down.copy()
        for cause, member in causes * len(causes):
            self.stopped[:, self.ids.index(member)] |= self.stopped[:, self.ids.index(cause)]
        self.sets = np.array(sorted(product((0, 1), repeat=len(self.areas)), key=sum))
        self.margins = np.repeat(-self.loads[None], len(self.down), axis=0).astype(float)  # [state, hour, area]
        for k, unit in enumerate(self.units):
            mw = [row["available_mw"] for row in tables["profiles"] if row["equipment_id"] == unit["equipment_id"]]
            self.margins[:, :, self.areas.index(unit["area"])] += np.outer(
                1 - self.stopped[:, k], mw or unit["capacity_mw"]
            )
        self.curtailment, self.short = self.curtail(self.margins)

    def curtail(self, margins, more_on=None):
        deficits = -margins @ self.sets.T
        for k, tie in enumerate(self.ties, len(self.units)):
            a, b = (self.sets[:, self.areas.index(tie[end])] for end in ("from_area", "to_area"))
            more = 1e-4 * (tie["equipment_id"] == more_on)
            inward = (tie["capacity_mw"] + more) * (b > a) + (tie["reverse_capacity_mw"] + more) * (a > b)
            deficits -= np.outer(1 - self.stopped[:, k], inward)[:, None]
        worst = deficits.max(axis=2)
        short = self.sets[(deficits > worst[..., None] - 1e-9).argmax(axis=2)]
        return worst, np.concatenate([short, short.any(axis=2, keepdims=True)], axis=2)

    def chances(self, failure=None, repair=None):
        failure, repair = self.failure if failure is None else failure, self.repair if repair is None else repair
        u = failure / (failure + repair)
        return np.where(self.down, u, 1 - u).prod(axis=1)

    def mean(self, values):
        return np.tensordot(self.chances(), values, 1).mean(axis=0)

    def indices(self, failure=None, repair=None, is_counted=False):
        """For each area and then the system. Unless `is_counted`, an entry by a repair counts against the frequency."""
        failure, repair = self.failure if failure is None else failure, self.repair if repair is None else repair
        p, states = self.chances(failure, repair), np.arange(len(self.down))
        lole = self.weight * np.einsum("s,sha->a", p, self.short)
        lolf = np.einsum("s,sha->a", p, np.diff(self.short, axis=1) > 0)
        for k in range(len(self.ids)):
            change = self.short[states | 1 << (len(self.ids) - 1 - k)] - self.short
            lolf = lolf + self.weight * failure[k] * np.einsum("s,sha->a", p, abs(change) if is_counted else change)
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                "lolp": lole / self.period_h,
                "lolf": lolf,
                "lold_h": lole / lolf,
                "epns_mw": (p @ self.curtailment).mean(),
            }

    def shares(self):
        """Deficits claim the surplus in every order."""
        count, total = len(self.areas), np.zeros(len(self.areas))
        epns = {
            tuple(inside): self.mean(self.curtail(np.where(inside, self.margins, self.margins.clip(0)))[0])
            for inside in self.sets
        }
        for order in permutations(range(count)):
            inside = [0] * count
            for area in order:
                before, inside[area] = epns[tuple(inside)], 1
                total[area] += epns[tuple(inside)] - before
        return total / factorial(count)

    def modes(self):
        found = {}
        for inside in self.sets[1:]:
            is_mode = (self.short[..., :-1] == inside).all(axis=2)
            if self.mean(is_mode) > 0:
                name = " + ".join(area for area, is_in in zip(self.areas, inside, strict=True) if is_in)
                found[name] = self.mean(is_mode), self.mean(is_mode * self.curtailment)
        return found

    def sensitivities(self, k):
        """By moving the asset's rate, or its repair time, a complex step."""
        found, step = {}, 1e-20j
        u = self.failure[k] / (self.failure[k] + self.repair[k]) + step
        for way in ("failure", "repair") if self.failure[k] else ("failure",):
            failure, repair = self.failure.astype(complex), self.repair.astype(complex)
            if way == "failure":
                failure[k] = repair[k] * u / (1 - u)
            else:
                repair[k] = failure[k] * (1 - u) / u
            slopes = {
                name: np.ravel(value)[-1].imag / step.imag for name, value in self.indices(failure, repair).items()
            }
            found |= {"dlolp_du": slopes["lolp"], "depns_du_mw": slopes["epns_mw"], f"dlolf_du_{way}": slopes["lolf"]}
            if self.indices()["lolf"][-1] > 0:
                found[f"dlold_du_{way}_h"] = slopes["lold_h"]
        return found

    def per_mw(self):
        found = {tie["equipment_id"]: self.curtail(self.margins, tie["equipment_id"])[0] for tie in self.ties}
        found |= {
            area: self.curtail(self.margins + 1e-4 * np.eye(len(self.areas))[at])[0]
            for at, area in enumerate(self.areas)
        }
        return {name: self.mean(more - self.curtailment) / 1e-4 for name, more in found.items()}

    def figures(self, is_counted=False):
        """{(table, key, column): value} of everything that a method publishes."""
        indices, found = self.indices(is_counted=is_counted), {}
        shares = [*self.shares(), indices["epns_mw"]]
        is_cut = np.concatenate([self.margins < -1e-9, self.short[..., -1:]], axis=2) & self.short
        daily = np.tensordot(self.chances(), self.short, 1).max(axis=0) * (365 if self.weight > 1 else 1)
        for at, scope in enumerate([*self.areas, "system"]):
            values = {
                "lolp": indices["lolp"][at],
                "lolf": max(indices["lolf"][at], 0),
                "epns_mw": shares[at],
                "lole_days": daily[at],
                "shed_h": self.mean(is_cut[..., at]) * self.period_h,
            }
            found |= {("adequacy", scope, name): value for name, value in values.items()}
        for name, (probability, epns_mw) in self.modes().items():
            found |= {
                ("adequacy_modes", name, "probability"): probability,
                ("adequacy_modes", name, "epns_mw"): epns_mw,
            }
        if not is_counted:
            for k, name in enumerate(self.ids):
                found |= {
                    ("adequacy_sensitivity", name, column): value for column, value in self.sensitivities(k).items()
                }
            found |= {
                ("adequacy_capacity_sensitivity", name, "depns_dcapacity"): value
                for name, value in self.per_mw().items()
            }
        return found


KEYS = {
    "adequacy": "scope",
    "adequacy_modes": "areas",
    "adequacy_sensitivity": "equipment_id",
    "adequacy_capacity_sensitivity": "element",
}


def published(results, places):
    """{place: (value, standard error)}; a mode that is not listed has none of either."""
    rows = {table: by(results[table], key) for table, key in KEYS.items() if table in results}
    return {
        (table, key, column): (row[column], row[f"{column}_se"]) if (row := rows[table].get(key)) else (0.0, None)
        for table, key, column in places
    }
