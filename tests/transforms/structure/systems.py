"""Structure figures by trying every state of the assets."""

from itertools import product

import numpy as np
import pytest

from pipelines.ingest.study import read_study
from pipelines.running.runner import evaluate


def results_of(folder, **overrides):
    return evaluate(read_study(folder, {key.replace("__", "."): value for key, value in overrides.items()}), None)[1]


def equipment_for(names, seed=0):
    rng = np.random.default_rng(seed)
    return [
        {
            "equipment_id": name,
            "failures_per_year": rng.uniform(1, 90),
            "mttr_h": rng.uniform(1, 90),
            "cost": int(rng.integers(1, 6)),
        }
        for name in names
    ]


def chances_of(equipment):
    return {
        row["equipment_id"]: (odds := row["failures_per_year"] * row["mttr_h"] / 8760) / (1 + odds) for row in equipment
    }


class TruthTable:
    def __init__(self, names, is_lost):
        self.names = sorted(names)
        self.down = np.array(list(product((False, True), repeat=len(names))))
        self.sets = [
            frozenset(name for name, is_down in zip(self.names, state, strict=True) if is_down) for state in self.down
        ]
        self.lost = np.array([bool(is_lost(down)) for down in self.sets])

    def probability(self, q, is_lost=True):
        q = np.array([q[name] for name in self.names])
        return np.where(self.down, q, 1 - q).prod(axis=1) @ (self.lost == is_lost)

    def minimal(self, is_dual=False):
        family = [
            frozenset(self.names) - down if is_dual else down
            for down, lost in zip(self.sets, self.lost, strict=True)
            if lost != is_dual
        ]
        found = []
        for members in sorted(family, key=len):
            if not any(other <= members for other in found):
                found.append(members)
        return found

    def assert_published(self, results, target, q, rates=None, has_paths=True):
        rows = {name: table.filter(target=target) for name, table in results.items() if "target" in table.columns}
        cuts = {cut: np.prod([q[name] for name in cut]) for cut in self.minimal()}
        down, figures = self.probability(q), rows["system_reliability"].row(0, named=True)
        assert (figures["unavailability"], figures["cut_sets"], figures["unavailability_cut_sum"]) == pytest.approx(
            (down, len(cuts), sum(cuts.values()))
        )
        assert dict(rows["cut_sets"].select("members", "probability").rows()) == pytest.approx(
            {" + ".join(sorted(cut)): p for cut, p in cuts.items()}
        )
        assert (np.diff(rows["cut_sets"]["probability"]) < 1e-12).all()
        if has_paths:
            assert set(rows["path_sets"]["members"]) == {
                " + ".join(sorted(path)) for path in self.minimal(is_dual=True)
            }
        frequency = 0
        for row in rows["importance"].iter_rows(named=True) if 0 < down < 1 - 1e-12 else ():
            name = row["equipment_id"]
            up, out = (self.probability(q | {name: state}) for state in (0, 1))
            wanted = {
                "birnbaum": out - up,
                "increment": self.probability(q | {name: q[name] ** 2}, False) / self.probability(q, False) - 1,
                "criticality": 1 - up / down,
                "fussell_vesely": sum(p for cut, p in cuts.items() if name in cut) / sum(cuts.values()),
                "raw": out / down,
            }
            assert row["rrw"] == (pytest.approx(down / up, rel=1e-9) if up else None)
            assert {column: row[column] for column in wanted} == pytest.approx(wanted, rel=1e-9, abs=1e-11)
            frequency += (out - up) * (1 - q[name]) * (rates or {}).get(name, 0)
        if rates:
            assert figures["failures_per_year"] == pytest.approx(frequency)
