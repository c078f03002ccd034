"""Every index against following each single customer minute by minute."""

import math
import random
import statistics
from collections import defaultdict, namedtuple
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.transforms.service.studies import DAMAGE, differences, serve
from transforms import together
from transforms.service.rows_kernel import sort_by

ZONE = ZoneInfo("America/Chicago")
STUDY = {"timezone": ZONE.key, "start": "2022-11-03", "end": "2023-04-01"}
FIRST, LAST = date(2022, 11, 3), date(2023, 3, 31)
SERVED = {2022: 40, 2023: 45}
CURVES = {"home": [(0, 0), (60, 1), (240, 7)], "mill": [(0, 0), (1, 2), (60, 10), (240, 28)]}
Spell = namedtuple("Spell", "place seat day start minutes event cause kind")


def stamp(minute):
    return datetime(2022, 11, 1, tzinfo=UTC) + timedelta(minutes=minute)


def make(seed):
    """Events start on even minutes, each its own, and end on odd ones; they bunch, so that many overlap."""
    rng = random.Random(seed)
    places = [
        {"location_id": f"L{k}", "feeder": f"F{k % 3}", "customers": rng.randint(1, 5), "kva": rng.randint(5, 90), "load_mw": rng.randint(1, 9) / 10, "sector": rng.choice(list(CURVES))}
        for k in range(7)
    ]  # fmt: skip
    storms = [rng.randrange(112_000) for _ in range(25)] + [1550, 44_100]  # the window's edge, and New Year
    rows = []
    for number, half in enumerate({rng.choice(storms) + rng.randrange(90) for _ in range(70)}):
        event = {
            "event_id": f"e{number}",
            "cause": rng.choice(["tree", "wind", None]),
            "kind": rng.choice(["forced", "planned"]),
        }
        longest = rng.choice([2, 4, 60, 60, 200])
        for place in rng.sample(places, rng.randint(1, 3)):
            left = place["customers"]
            while left and (left == place["customers"] or rng.random() < 0.7):
                left -= (out := rng.choice([left, rng.randint(1, left)]))
                rows.append(event | {"location_id": place["location_id"], "customers": out, "at": 2 * half, "duration_min": 2 * rng.randrange(longest) + 1, "note": len(rows)})  # fmt: skip
    return places, rows


def spells(places, rows):
    """Each customer's unbroken times without supply. Rows of different events are taken for the same customers."""
    for place in places:
        out, openers = defaultdict(lambda: defaultdict(int)), {}
        for row in rows:
            if row["location_id"] == place["location_id"]:
                openers[row["at"]] = row
                for minute in range(row["at"], row["at"] + row["duration_min"]):
                    out[minute][row["event_id"]] += row["customers"]
        for seat in range(place["customers"]):
            dark = sorted(minute for minute, events in out.items() if max(events.values()) > seat)
            for _, run in groupby(enumerate(dark), lambda pair: pair[1] - pair[0]):
                minutes = [minute for _, minute in run]
                row, day = openers[minutes[0]], stamp(minutes[0]).astimezone(ZONE).date()
                if FIRST <= day <= LAST:
                    yield Spell(
                        place,
                        seat,
                        day,
                        minutes[0],
                        len(minutes),
                        row["event_id"],
                        row["cause"] or "unknown",
                        row["kind"],
                    )


def damage(sector, minutes):
    points = CURVES[sector]
    at = next((k for k in range(1, len(points)) if minutes <= points[k][0]), len(points) - 1)
    (x0, y0), (x1, y1) = points[at - 1 : at + 1]
    return y0 + (y1 - y0) * (minutes - x0) / (x1 - x0)


def ratio(a, b):
    return a / b if b else None


def minutes_in(period):
    days = [
        FIRST + timedelta(k) for k in range((LAST - FIRST).days + 1) if str(FIRST + timedelta(k)).startswith(period)
    ]
    began, ended = (
        datetime(d.year, d.month, d.day, tzinfo=ZONE).timestamp() for d in (days[0], days[-1] + timedelta(1))
    )
    return (ended - began) / 60


def major_days(long):
    daily = defaultdict(float)
    for spell in long:
        daily[spell.day] += spell.minutes / SERVED[spell.day.year]
    logs = [math.log(saidi) for day, saidi in daily.items() if day.year == 2022]
    threshold = math.exp(statistics.mean(logs) + 2.5 * statistics.stdev(logs))
    return daily, threshold, {day for day, saidi in daily.items() if saidi > threshold}


def as_log(rows):
    return [{"start": stamp(row["at"]).isoformat()} | {k: v for k, v in row.items() if k != "at"} for row in rows]


def analyse(places, rows, standard):
    settings = {"standard": standard, "cemi_n": 2, "customers_served": SERVED, "partial_load": "share"}
    return serve(as_log(rows), STUDY, locations=places, damage=DAMAGE, **settings)


def with_a_storm(seed):
    places, rows = make(seed)
    storm = {"event_id": "storm", "cause": "wind", "kind": "forced", "at": 150_000, "duration_min": 9001, "note": -1}
    return places, rows + [storm | {"location_id": p["location_id"], "customers": p["customers"]} for p in places]


@pytest.mark.parametrize("seed", range(12))
def test_every_figure_matches_following_each_customer(seed):
    standard, least = ("prodist", 3) if seed % 2 else ("ieee1366", 6)
    places, rows = with_a_storm(seed)
    results, every = analyse(places, rows, standard), list(spells(places, rows))
    lasting = {(s.event, s.place["location_id"], s.seat) for s in every if s.minutes >= least}
    daily, threshold, major = major_days([spell for spell in every if spell.minutes >= least])
    for row in results["daily_saidi"].iter_rows(named=True):
        assert not differences(row, {"saidi_min": daily.get(row["date"], 0), "threshold_min": threshold, "is_major": row["date"] in major})  # fmt: skip

    def chosen(row):
        return [
            s for s in every
            if row["scope"] in ("system", s.place["feeder"]) and str(s.day).startswith(row["period"]) and (row["days"] == "all" or s.day not in major)
        ]  # fmt: skip

    def served(row):
        return SERVED[int(row["period"][:4])] if row["scope"] == "system" else sum(p["customers"] for p in places if p["feeder"] == row["scope"])  # fmt: skip

    assert results["service_indices"].height == 4 * 7 * 2
    for row in results["service_indices"].iter_rows(named=True):
        long, short = [s for s in chosen(row) if s.minutes >= least], [s for s in chosen(row) if s.minutes < least]
        blinks = [s for s in short if (s.event, s.place["location_id"], s.seat) not in lasting]
        often, both, events = defaultdict(int), defaultdict(int), defaultdict(list)
        for s in long:
            often[s.place["location_id"], s.seat] += 1
            events[s.event].append(s.minutes)
        for s in long + blinks:
            both[s.place["location_id"], s.seat] += 1
        n, minutes = served(row), sum(s.minutes for s in long)
        kva = sum(p["kva"] for p in places if row["scope"] in ("system", p["feeder"]))
        wanted = {
            "saifi": len(long) / n,
            "saidi_min": minutes / n,
            "caidi_min": ratio(minutes, len(long)),
            "ctaidi_min": ratio(minutes, len(often)),
            "caifi": ratio(len(long), len(often)),
            "asai": 1 - minutes / n / minutes_in(row["period"]),
            "asifi": sum(s.place["kva"] / s.place["customers"] for s in long) / kva,
            "asidi_min": sum(s.minutes * s.place["kva"] / s.place["customers"] for s in long) / kva,
            "cemi": sum(count > 2 for count in often.values()) / n,
            "cemsmi": sum(count > 2 for count in both.values()) / n,
            "maifi": len(short) / n,
            "maifi_e": len(blinks) / n,
            "dec_h": minutes / n / 60 if seed % 2 else None,
            "fec": len(long) / n if seed % 2 else None,
            "mean_event_min": ratio(sum(map(max, events.values())), len(events)),
        }
        assert not differences(row, wanted), row
        for by in ("cause", "kind") if row["scope"] == "system" or len(row["period"]) == 4 else ():
            parts = results[f"service_by_{by}"].filter(scope=row["scope"], period=row["period"], days=row["days"])
            assert set(parts[by]) == {getattr(s, by) for s in long}
            for part in parts.iter_rows(named=True):
                own = [s.minutes for s in long if getattr(s, by) == part[by]]
                assert not differences(part, {"saifi": len(own) / n, "saidi_min": sum(own) / n, "saidi_share": sum(own) / minutes})  # fmt: skip

    for row in results["interruption_costs"].iter_rows(named=True):
        own = [(s.minutes, 1000 * s.place["load_mw"] / s.place["customers"], s.seat) for s in every if s.place["sector"] == row["sector"] and str(s.day).startswith(row["period"])]  # fmt: skip
        cost, kwh = sum(kw * damage(row["sector"], m) for m, kw, _ in own), sum(kw * m / 60 for m, kw, _ in own)
        wanted = {
            "cost": cost,
            "energy_not_supplied_mwh": kwh / 1000,
            "cost_per_kwh": ratio(cost, kwh),
            "cost_per_kw": ratio(cost, sum(kw for _, kw, _ in own)),
            "cost_per_interruption": ratio(cost, sum(seat == 0 for *_, seat in own)),
        }
        assert not differences(row, wanted), row

    assert ("location_indices" in results) == (standard == "prodist")
    if standard == "prodist":
        found = results["location_indices"]
        keys = {(s.place["location_id"], str(s.day)[:7]) for s in every if s.minutes >= 3}
        assert set(found.select("location_id", "period").rows()) == keys | {(p["location_id"], str(y)) for p in places for y in SERVED}  # fmt: skip
        for row in found.iter_rows(named=True):
            seats = [[s.minutes for s in every if (s.place["location_id"], s.seat) == (row["location_id"], seat) and s.minutes >= 3 and str(s.day).startswith(row["period"])] for seat in range(5)]  # fmt: skip
            wanted = {"dic_h": max(map(sum, seats)) / 60, "fic": max(map(len, seats)), "dmic_h": max(max(s, default=0) for s in seats) / 60}  # fmt: skip
            assert not differences(row, wanted), row


def test_the_twins_studies_have_major_days_and_overlaps():
    found = [analyse(*with_a_storm(seed), "ieee1366") for seed in range(4)]
    assert any(results["daily_saidi"]["is_major"].any() for results in found)
    assert all(results["problems"]["message"].str.contains("It overlaps").any() for results in found)


@pytest.mark.parametrize("has_locations", [True, False])
def test_row_order_changes_no_digit(has_locations):
    places, rows = with_a_storm(3)
    rng = random.Random(0)
    rows = [row | {"kva": rng.random(), "at": row["at"] // 40_000 * 40_000 + 5000} for row in rows]  # long runs of ties
    found = []
    for _ in range(2):
        rng.shuffle(rows)
        rng.shuffle(places)
        log = pl.DataFrame(as_log(rows), infer_schema_length=None)
        found.append(
            analyse(places, rows, "prodist")
            if has_locations
            else serve(log.drop("location_id"), STUDY, customers_served=997)
        )
    for name in found[0].keys() - {"problems", "input_columns", "interruption_events"}:
        assert_frame_equal(found[0][name], found[1][name], check_exact=True)


def test_threads_are_as_set_and_change_no_digit(monkeypatch):
    places, rows = with_a_storm(3)
    found, sizes = [], []
    monkeypatch.setattr(together, "ThreadPoolExecutor", lambda size: sizes.append(size) or ThreadPoolExecutor(size))
    monkeypatch.setattr(together, "_LONG", 0)
    for threads in (1, 3):
        sizes.clear()
        found.append(serve(as_log(rows), STUDY | {"threads": threads}, locations=places))
        assert set(sizes) == {threads} - {1}
    for name in found[0]:
        assert_frame_equal(found[0][name], found[1][name], check_exact=True)


@pytest.mark.parametrize("size", [0, 1, 2, 3, 64, 65, 1000])
def test_the_merge_sort_is_numpys_stable_sort(size):
    keys = np.random.default_rng(size).choice([np.nan, *range(9)], size)
    rows, ordered = np.arange(size, dtype=np.int32), keys.copy()
    sort_by(rows, ordered)
    np.testing.assert_array_equal(rows, np.argsort(keys, kind="stable"))
    np.testing.assert_array_equal(ordered, np.sort(keys))
