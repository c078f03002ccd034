"""Exact sensitivities, importance sampling, sequential simulation against riskmodels, and growth with size."""

from functools import partial

import numpy as np
import polars as pl

from pipelines.command.starter import EXAMPLES
from tests.benchmarks.measure import best, by_turns, in_process, peer_python, report, timed_run
from tests.transforms.adequacy.systems import run

RTS = EXAMPLES / "rts79"


def asset_rows(names, mttf_h, mttr_h):
    return [{"equipment_id": name, "mttf_h": mttf_h, "mttr_h": mttr_h} for name in names]


def ties_between(*links):
    return [
        {"equipment_id": f"T{k}", "from_area": str(a), "to_area": str(b), "capacity_mw": mw}
        for k, (a, b, mw) in enumerate(links)
    ]


def five_areas():
    """Synthetic, in the shape of Lício's system: 255 units, and five ties that make a triangle with two areas hanging on it."""
    plants = {
        1: [(633, 6)],
        2: [(55, 24), (160, 12)],
        3: [(121, 5)],
        4: [(47, 70), (171, 40), (401, 10)],
        5: [(38, 60), (205, 20), (626, 8)],
    }
    units = [
        {"equipment_id": f"{a}-{mw}-{k}", "area": str(a), "capacity_mw": mw}
        for a, kinds in plants.items()
        for mw, count in kinds
        for k in range(count)
    ]
    ties = ties_between((2, 3, 1400), (2, 4, 500), (2, 5, 1350), (4, 5, 5000), (5, 1, 2800))
    equipment = asset_rows([unit["equipment_id"] for unit in units], 1200, 75) + asset_rows(
        [tie["equipment_id"] for tie in ties], 8760, 10
    )
    loads = [{"area": str(a), "load_mw": mw} for a, mw in enumerate((0, 2900, 1600, 13000, 11400), 1)]
    return {"equipment": equipment, "units": units, "ties": ties, "loads": loads}


def rts_copies(names, copies, ties, hours=8736, scale=1.0):
    """Areas of `copies` RTS-79 systems each."""
    rts = {name: pl.read_csv(RTS / f"{name}.csv") for name in ("equipment", "units", "loads")}
    assets = pl.concat(
        rts["equipment"]
        .join(rts["units"], on="equipment_id")
        .with_columns(pl.col("equipment_id") + f"-{name}-{k}", area=pl.lit(name))
        for name in names
        for k in range(copies)
    )
    series = np.resize(rts["loads"]["load_mw"], hours) * copies * scale
    loads = pl.concat(pl.DataFrame({"hour": np.arange(hours) + 1, "load_mw": series, "area": name}) for name in names)
    equipment = assets.select("equipment_id", "mttf_h", "mttr_h").to_dicts() + asset_rows(
        [tie["equipment_id"] for tie in ties], 18_000, 11
    )
    return {"equipment": equipment, "units": assets.drop("type", "mttf_h", "mttr_h"), "ties": ties, "loads": loads}


def exact():
    tables = five_areas()
    (alone_s, _), (all_s, found) = by_turns(
        *(partial(best, partial(run, tables, method="exact", sensitivity=wanted), 1) for wanted in (False, True))
    )
    detail = f"{all_s:.2f} s, {alone_s:.2f} s; {found['adequacy_sensitivity'].height} assets, lolp {found['adequacy']['lolp'][0]:.2g}"
    report("five areas, exact: all sensitivities over indices alone", all_s / alone_s, detail, at_most=3)


def importance():
    tables = rts_copies(
        "ABC", 1, ties_between(("A", "B", 175), ("A", "B", 500), ("A", "B", 500), ("C", "A", 500), ("C", "B", 500))
    )
    seconds, found = best(lambda: run(tables, method="monte_carlo"))
    lolp, error, samples = found["adequacy"].select("lolp", "lolp_se", "samples").row(0)
    report(
        "RTS-96: millions of samples to 1%",
        samples / 1e6,
        f"{seconds:.2f} s, lolp {lolp:.3g} ± {error / lolp:.2%}",
        at_most=3,
    )
    report(
        "RTS-96: plain samples needed over ours",
        lolp * (1 - lolp) / error**2 / samples,
        "from lolp(1 − lolp) / se²",
        at_least=200,
    )


def sequential(scratch):
    setup = f"""
import warnings
warnings.simplefilter("ignore")
import pandas as pd
from riskmodels.adequacy.acg_models import Sequential
units = pd.read_csv('{RTS}/equipment.csv').merge(pd.read_csv('{RTS}/units.csv'))
units = pd.DataFrame(dict(capacity=units.capacity_mw, availability=units.mttf_h / (units.mttf_h + units.mttr_h), mttr=units.mttr_h))
model = Sequential.from_generator_df(units)"""
    work = "model.simulate_seasons(size=2000, season_length=8736, seed=1)"
    peer = partial(in_process, setup, work, python=peer_python("riskmodels==2.3.0"))

    def ours(years, threads):
        overrides = {"adequacy.method": "sequential", "adequacy.years": years, "study.threads": threads}
        return timed_run(RTS, scratch, overrides, ["adequacy"])

    (peer_s, _), (one_s, peak), (two_s, _) = by_turns(peer, lambda: ours(500_000, 1), lambda: ours(500_000, 2))
    one, two, short_peak = 500_000 / one_s, 500_000 / two_s, ours(100_000, 1)[1]
    report(
        "sequential RTS-79: years a second over riskmodels 2.3",
        one / (2000 / peer_s),
        f"{one:,.0f}, {2000 / peer_s:,.0f}",
        at_least=10,
    )
    report("sequential RTS-79: two threads over one", two / one, f"{two:,.0f}, {one:,.0f}", at_least=1.7)
    report(
        "sequential RTS-79: memory at five times the years",
        peak / short_peak,
        f"{peak / 1e6:.0f} MB, {short_peak / 1e6:.0f} MB",
    )


def growth():
    """Rings with a chord from every third area, 96 units an area and 8,760 hours."""
    for count in (1, 2, 3, 10, 20, 32):
        links = [(a, (a + 1) % count, 400) for a in range(count - (count < 3))] + [
            (a, (a + 5) % count, 300) for a in range(0, count, 3) if count > 5
        ]
        tables = rts_copies(list(map(str, range(count))), 3, ties_between(*links), 8760, 1.12)
        auto_s, found = best(lambda tables=tables: run(tables), 1)
        years_s, _ = best(lambda tables=tables: run(tables, method="sequential", years=1000), 1)
        method, lolp, samples = found["adequacy"].select("method", "lolp", "samples").row(0)
        print(
            f"{count:>2} areas, {96 * count:>5,} units: auto {auto_s:5.1f} s ({method}, lolp {lolp:.1e}, {samples or 0:,} samples); 1,000 years {years_s:5.1f} s",
            flush=True,
        )


def main(scratch):
    exact()
    importance()
    sequential(scratch)
    growth()
