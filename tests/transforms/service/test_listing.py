"""The service tables that a dashboard adds up, against following each customer."""

from collections import Counter, defaultdict
from datetime import date

import polars as pl
import pytest

from tests.transforms.service.studies import PLACES, YEAR, indices, run, serve
from tests.transforms.service.test_twin import analyse, major_days, spells, with_a_storm

col = pl.col
SUMS = ("customer_interruptions", "customer_min", "momentary_interruptions")


def event_sums(results):
    return results["interruption_events"].with_columns(
        customer_interruptions=pl.when("is_sustained").then("customers").otherwise(0)
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_history_and_the_events_hold_each_customers_interruptions_once(seed):
    standard, least = ("prodist", 3) if seed % 2 else ("ieee1366", 6)
    places, rows = with_a_storm(seed)
    results, every = analyse(places, rows, standard), list(spells(places, rows))
    _, _, major = major_days([spell for spell in every if spell.minutes >= least])
    wanted = defaultdict(Counter)
    for spell in every:
        sums = {SUMS[0]: 1, SUMS[1]: spell.minutes} if spell.minutes >= least else {SUMS[2]: 1}
        wanted[spell.place["feeder"], spell.day, spell.day in major].update(sums)
    wanted = sorted((*key, *(sums[name] for name in SUMS)) for key, sums in wanted.items())
    keys = ["feeder", "date", "is_major_day"]
    assert results["service_history"].select(*keys, *SUMS).rows() == wanted
    assert event_sums(results).group_by(keys).agg(pl.sum(*SUMS)).sort(keys).rows() == wanted


def test_an_event_is_a_row_of_the_export_that_counts():
    log = (
        "location_id,start,duration_min,customers,Crew\n"
        "A,2022-12-31 23:00,90,,before the window\nA,2023-02-01 10:00,60,,whole\nA,2023-02-01 10:10,20,,inside it\n"
        "B,2023-03-01 10:00,,,open\nB,2023-04-01 10:00,30,999,too many\nC,2023-05-01 10:00,2,50,brief\n"
    )
    settings = {"tables": {"interruptions": {"carry": ["Crew"]}}}
    results = run(settings, YEAR | {"bad_rows": "skip"}, interruptions=log, locations=PLACES)
    columns = ("crew", "feeder", "customers", "duration_min", "customer_min", "is_sustained")
    assert results["interruption_events"].select(columns).rows() == [
        ("whole", "F1", 100, 60, 6000, True),
        ("brief", "F2", 50, 2, 0, False),
    ]
    assert indices(results)["customer_min"] == 6000


def test_a_snapshot_whose_customers_came_back_in_steps_is_one_event():
    log = "start,customers\n2023-02-01 10:00,100\n2023-02-01 10:05,70\n2023-02-01 10:10,70\n2023-02-01 10:15,20\n"
    settings = {"tables": {"interruptions": {"interval_min": 5}}, "service": {"customers_served": 1000}}
    results = run(settings, interruptions=log)
    wanted = [(70, 50 * 15 + 20 * 20, 30)]
    assert event_sums(results).select(SUMS).rows() == results["service_history"].select(SUMS).rows() == wanted
    assert results["interruption_events"].select("duration_min", "feeder").rows() == [(20, None)]


def test_a_log_of_kva_alone_has_events_with_no_customers():
    results = serve("start,duration_min,kva\n2023-02-01 10:00,30,500\n")
    for table in (event_sums(results), results["service_history"]):
        assert table.select(*SUMS[:2], "is_major_day").rows() == [(None, None, None)]


def test_the_levels_of_the_indices_tell_which_rows_add_up():
    log = "location_id,start,duration_min\nA,2023-02-20 10:00,60\nC,2024-01-05 10:00,10\n"
    table = serve(log, {"start": "2023-02-15", "end": "2025-01-01"}, locations=PLACES)["service_indices"]
    totals = table.filter(days="all").group_by("scope_level", "period_level").agg(pl.sum("customer_min"))
    assert totals["customer_min"].to_list() == [12_000] * 4
    partial = table.filter("is_partial", scope="system", days="all").select("period", "period_level", "period_start")
    assert partial.rows() == [("2023", "year", date(2023, 1, 1)), ("2023-02", "month", date(2023, 2, 1))]
