"""A large log to published rates, against polars reading it and parsing its dates.

The runs have `events = false`, but for the one that says otherwise.
"""

from functools import partial

import numpy as np
import polars as pl

from tests.benchmarks.measure import by_turns, in_process, report, timed_run


def write_log(folder, rows, assets):
    rng = np.random.default_rng(0)
    folder.mkdir()
    ids = pl.Series([f"ASSET-{k:06}" for k in range(assets)])
    weights = rng.gamma(4, size=assets)
    start = np.datetime64("2015-01-01T00:00", "ms") + np.sort(rng.integers(0, 3650 * 1440, rows)) * 60_000
    pl.DataFrame({
        "equipment_id": ids.gather(rng.choice(assets, rows, p=weights / weights.sum())),
        "start": start,
        "end": start + rng.lognormal(4, 1, rows).astype(np.int64) * 60_000,
        "kind": pl.Series(["forced", "planned"]).gather((rng.random(rows) < 0.2).astype(int)),
        "cause": pl.Series(["lightning", "tree", "wind", "equipment failure"]).gather(rng.integers(0, 4, rows)),
    }).with_columns(
        pl.col("start", "end").dt.convert_time_zone("America/Chicago")
    ).write_csv(folder / "outages.csv", datetime_format="%Y-%m-%d %H:%M:%S")  # fmt: skip
    pl.DataFrame({"equipment_id": ids, "type": [f"type {k % 20}" for k in range(assets)]}).write_csv(
        folder / "equipment.csv"
    )
    (folder / "study.toml").write_text('[study]\ntimezone = "America/Chicago"\nstart = 2015-01-01\nend = 2025-01-01\n')
    return folder


def without_and_with_events(study, out, only=None):
    return [
        partial(timed_run, study, out, {"publish.events": events, "publish.keep_runs": 1}, only)
        for events in (False, True)
    ]


def main(scratch):
    small, large = write_log(scratch / "small", 500_000, 50_000), write_log(scratch / "large", 5_000_000, 50_000)
    dates = "pl.col('start', 'end').str.to_datetime('%Y-%m-%d %H:%M:%S')"
    peer = partial(in_process, "import polars as pl", f"pl.read_csv('{large}/outages.csv').with_columns({dates})")
    ours = partial(without_and_with_events, out=scratch / "out")
    (peer_s, _), (small_s, _), (large_s, peak), (events_s, events_peak), (all_s, _) = by_turns(
        peer, ours(small, only=["rates"])[0], *ours(large, only=["rates"]), ours(large)[0], rounds=2
    )
    size = (large / "outages.csv").stat().st_size
    report(
        "5 million rows: time over polars reading them", large_s / peer_s, f"{large_s:.2f} s, {peer_s:.2f} s", at_most=4
    )
    report(
        "5 million rows: peak memory over the file", peak / size, f"{peak / 1e6:.0f} MB, {size / 1e6:.0f} MB", at_most=6
    )
    report("the same with the fits too", all_s / peer_s, f"{all_s:.2f} s, {peer_s:.2f} s")
    detail = f"{events_s:.2f} s, {large_s:.2f} s; {events_peak / 1e6:.0f} MB"
    report("with outage_events: time over that without", events_s / large_s, detail, at_most=1.5)
    report("ten times the rows: time", large_s / small_s, f"{large_s:.2f} s, {small_s:.2f} s", at_most=12)
