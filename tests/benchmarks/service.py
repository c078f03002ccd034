"""A large interruption log to published indices and costs, against polars reading it and parsing its dates.

The runs have `events = false`, but for the one that says otherwise.
"""

from functools import partial

import numpy as np
import polars as pl

from tests.benchmarks.measure import by_turns, in_process, report
from tests.benchmarks.rates import without_and_with_events


def write_study(folder, rows, locations):
    """Five years; feeders of 500 locations; events of four rows on average, three in ten of them momentary."""
    rng = np.random.default_rng(0)
    folder.mkdir()
    ids = pl.Series([f"LOC-{k:06}" for k in range(locations)])
    customers = rng.integers(1, 40, locations)
    pl.DataFrame({
        "location_id": ids,
        "feeder": [f"F{k // 500:04}" for k in range(locations)],
        "customers": customers,
        "kva": customers * 5,
        "load_mw": customers / 500,
        "sector": pl.Series(["home", "shop", "mill"]).gather(rng.integers(0, 3, locations)),
    }).write_csv(folder / "locations.csv")  # fmt: skip
    events = rows // 4
    event = np.sort(rng.integers(0, events, rows))
    began = np.datetime64("2020-01-01T07:00", "ms") + np.sort(rng.integers(0, 1826 * 1440, events)) * 60_000
    minutes = np.where((rng.random(events) < 0.3)[event], 1, rng.lognormal(4, 1, rows).astype(np.int64))
    neighbour = np.arange(rows) - np.searchsorted(event, event)
    pl.DataFrame({
        "location_id": ids.gather((rng.integers(0, locations, events)[event] + neighbour) % locations),
        "start": began[event],
        "end": began[event] + minutes * 60_000,
        "event_id": "E" + pl.Series(event).cast(pl.String),
        "kind": pl.Series(["forced", "planned"]).gather((rng.random(events) < 0.2).astype(int)[event]),
        "cause": pl.Series(["lightning", "tree", "wind", "equipment failure"]).gather(rng.integers(0, 4, events)[event]),
    }).with_columns(
        pl.col("start", "end").dt.convert_time_zone("America/Chicago")
    ).write_csv(folder / "interruptions.csv", datetime_format="%Y-%m-%d %H:%M:%S")  # fmt: skip
    points = "".join(f"{name},{m},{m * price}\n" for name, price in (("home", 0.02), ("shop", 0.3), ("mill", 0.2)) for m in (1, 60, 240))  # fmt: skip
    (folder / "damage.csv").write_text("sector,duration_min,cost_per_kw\n" + points)
    (folder / "study.toml").write_text('[study]\ntimezone = "America/Chicago"\nstart = 2020-01-01\nend = 2025-01-01\n')
    return folder


def main(scratch):
    small, large = write_study(scratch / "small", 500_000, 50_000), write_study(scratch / "large", 5_000_000, 500_000)
    dates = "pl.col('start', 'end').str.to_datetime('%Y-%m-%d %H:%M:%S')"
    peer = partial(in_process, "import polars as pl", f"pl.read_csv('{large}/interruptions.csv').with_columns({dates})")
    ours = partial(without_and_with_events, out=scratch / "out")
    (peer_s, _), (small_s, _), (large_s, peak), (events_s, events_peak) = by_turns(
        peer, ours(small)[0], *ours(large), rounds=2
    )
    size = (large / "interruptions.csv").stat().st_size
    report(
        "5 million interruptions: time over polars reading them",
        large_s / peer_s,
        f"{large_s:.2f} s, {peer_s:.2f} s",
        at_most=5,
    )
    report(
        "5 million interruptions: peak memory over the file", peak / size, f"{peak / 1e6:.0f} MB, {size / 1e6:.0f} MB"
    )
    detail = f"{events_s:.2f} s, {large_s:.2f} s; {events_peak / 1e6:.0f} MB"
    report("with interruption_events: time over that without", events_s / large_s, detail, at_most=1.5)
    report("ten times the rows and locations: time", large_s / small_s, f"{large_s:.2f} s, {small_s:.2f} s", at_most=12)
