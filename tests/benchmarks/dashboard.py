"""Each click of the dashboard at 5 million events a table, against polars merely loading that table.

The events are those of the example, repeated under other names of assets and other rows; no study is run on them.
"""

import time
from functools import partial

import polars as pl

from pipelines import run_direct
from pipelines.command.starter import EXAMPLES
from pipelines.dashboard import failures, supply
from pipelines.dashboard.published import Published, choices
from pipelines.publish.parquet import write_table
from schemas.results import RESULTS
from tests.benchmarks.measure import report

EVENTS = 5_000_000


def enlarge(run):
    """Copies of the whole fleet, and of the interruptions on as many copies of the feeders."""
    for events, others, name in (
        ("outage_events", ("assets", "outage_statistics", "asset_history"), "equipment_id"),
        ("interruption_events", ("service_history",), "feeder"),
    ):
        copies = pl.select(copy=pl.int_range(-(-EVENTS // run.polars(events).height)))
        for table in (events, *others):
            rows = copies.join(run.polars(table).drop("run_id"), how="cross")
            rows = rows.with_columns(pl.format("{}/{}", name, "copy").alias(name)).drop("copy")
            with (run.path / f"{table}.parquet").open("wb") as file:
                write_table(file, RESULTS[table], rows, run.run_id)


def processor_s(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def main(scratch):
    run = run_direct(EXAMPLES / "utility", scratch, only=["rates", "service"])
    enlarge(run)
    published = Published.at(scratch)
    region = (("region", tuple(choices(published, "assets", "region")[:1])),)
    trees, everything = (("cause", ("tree",)),), failures.FailureSlice()
    clicks = {
        "outage_events": {
            "the choices of cause": (choices, "outage_events", "cause"),
            "a region's failures by year": (failures.over_time, failures.FailureSlice(region), "year"),
            "a region's failures by month": (failures.over_time, failures.FailureSlice(region), "month"),
            "the worst assets by one cause": (failures.by_asset, failures.FailureSlice(events=trees)),
            "one asset's outages": (failures.events_of, everything, "L69-077/7"),
        },
        "interruption_events": {
            "SAIDI by month": (supply.over_time, supply.SupplySlice(), "month"),
            "SAIDI by month, of one cause": (supply.over_time, supply.SupplySlice(events=trees), "month"),
            "the worst feeders": (supply.by_feeder, supply.SupplySlice(), "2024"),
            "one feeder's interruptions": (supply.events_of, supply.SupplySlice(), "2024", "Dockside/7"),
        },
    }
    for table, questions in clicks.items():
        loading_s = min(processor_s(partial(run.polars, table)) for _ in range(2))
        for what, (ask, *arguments) in questions.items():
            uncached = partial(ask.__wrapped__, published, *arguments)
            assert len(uncached())
            seconds = processor_s(uncached)
            report(what, seconds / loading_s, f"{seconds:.2f} s of processor time, against {loading_s:.2f}", at_most=2)
