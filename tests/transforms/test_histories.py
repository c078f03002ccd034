"""The histories and the events of the outage log, against walking it hour by hour."""

from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from tests.transforms.fleets import fleet, results
from tests.transforms.service.studies import YEAR, run
from tests.transforms.test_rates import merged
from transforms.rates import events, history, months

ZONE = ZoneInfo("America/Chicago")
STEP_H = 126  # 16 steps from the first reach New Year's midnight, and 29 pass the change to summer time
FIRST = datetime(2023, 1, 1, 6, tzinfo=UTC) - timedelta(hours=16 * STEP_H)
SUMS = ("failures", "momentary_failures", "service_h", "forced_h", "planned_h", "derated_equivalent_h")


def at(step):
    return None if step is None else FIRST + timedelta(hours=step * STEP_H)


def text(step):
    return None if step is None else at(step).isoformat()


def walked(rows, gap, since, until):
    """One asset's sums by local month, and its events."""
    spans = {kind: merged([row[:2] for row in rows if row[2:4] == (kind, None)], gap) for kind in ("forced", "planned")}
    by_month = defaultdict(Counter)
    for hour in range(since * STEP_H, until * STEP_H):
        step, sums = hour / STEP_H, by_month[f"{(FIRST + timedelta(hours=hour)).astimezone(ZONE):%Y-%m}"]
        state = next((kind for kind in spans if any(a <= step < b for a, b in spans[kind])), "service")
        sums[f"{state}_h"] += 1
        sums["failures"] += sum(a == step for a, _ in spans["forced"])
        sums["momentary_failures"] += sum(a == b == step for a, b in spans["forced"])
        if state == "service":
            lost = [
                mw for a, b, kind, mw, _ in rows if mw and kind == "forced" and a <= step and (b is None or step < b)
            ]
            sums["derated_equivalent_h"] += max(lost, default=0) / 100
    listed = []
    for kind, of_kind in spans.items():
        for a, b in sorted(of_kind):
            if since <= a < until or a < since < b:
                own = sorted((row[0], row[4]) for row in rows if row[2:4] == (kind, None) and a <= row[0] <= b)
                end, hours = (None, None) if b == float("inf") else (at(b), (b - a) * STEP_H)
                listed.append((kind, at(a), end, hours, f"cause {own[0][1]}", len(own)))
    return by_month, listed


@settings(max_examples=20)
@given(
    rows=st.lists(
        st.tuples(st.sampled_from("AB"), st.integers(-3, 34), st.none() | st.integers(0, 9) | st.integers(0, 1), st.sampled_from(["forced", "planned"]), st.sampled_from([None, None, None, 25, 60])),
        min_size=4, max_size=12,
    ),
    gap=st.integers(0, 1),
    installed=st.integers(-3, 18),
    retired=st.integers(19, 36),
)  # fmt: skip
def test_histories_and_events_match_walking_the_window(rows, gap, installed, retired):
    rows = [(name, a, None if n is None else a + n, kind, mw, k) for k, (name, a, n, kind, mw) in enumerate(rows)]
    tables = {
        "equipment": [
            {"equipment_id": "A", "capacity_mw": 100, "installed": text(installed), "retired": text(retired)},
            {"equipment_id": "B", "capacity_mw": 100, "installed": None, "retired": None},
        ],
        "outages": [
            {"equipment_id": name, "start": text(a), "end": text(b), "kind": kind, "lost_mw": mw, "cause": f"cause {k}"}
            for name, a, b, kind, mw, k in rows
        ],
    }
    study = {"timezone": ZONE.key, "start": text(0), "end": text(32)}
    found = results(tables, ["history", "outage_events"], study=study, rates={"merge_gap_min": 60 * STEP_H * gap})
    by_year, by_month = defaultdict(Counter), defaultdict(Counter)
    for name, observed in (("A", (max(installed, 0), min(retired, 32))), ("B", (0, 32))):
        sums, listed = walked([row[1:] for row in rows if row[0] == name], gap, *observed)
        own = found["outage_events"].filter(equipment_id=name)
        assert own.select("kind", "start", "end", "duration_h", "cause", "log_rows").rows() == listed
        for month, of_month in sums.items():
            by_year[name, int(month[:4])].update(of_month)
            by_month["untyped", month].update(of_month)
    for table, keys, wanted in (
        ("asset_history", ("equipment_id", "year"), by_year),
        ("type_history", ("type", "month"), by_month),
    ):
        assert found[table].select(keys).rows() == sorted(wanted)
        for row in found[table].iter_rows(named=True):
            sums = wanted[row[keys[0]], row[keys[1]]]
            assert [row[name] for name in SUMS] == pytest.approx([sums[name] for name in SUMS])


def test_the_histories_add_up_to_the_statistics_across_chunks(monkeypatch):
    for module in (history, events):
        monkeypatch.setattr(module, "CHUNK", 7)
    tables, window, _ = fleet(3, 4, 10, 0.5)
    found = results(tables, ["rates"], study=window)
    for table, key in (("asset_history", "equipment_id"), ("type_history", "type")):
        sums = (found[name].group_by(key).agg(pl.sum(*SUMS)).sort(key) for name in (table, "outage_statistics"))
        assert_frame_equal(*sums, rel_tol=1e-12)
    counts = found["outage_events"].group_by("equipment_id").len()
    assert dict(counts.rows()) == dict(found["outage_statistics"].filter(pl.col("failures") > 0)[:, [0, 2]].rows())


def test_a_trip_on_a_sag_is_no_row_of_the_export():
    tables = {
        "outages": [{"equipment_id": "P", "start": "2023-05-01 11:00", "duration_h": 3, "cause": "seal", "Crew": "7"}],
        "sags": [{"site": "S", "start": "2023-05-01 10:00", "residual_pu": 0.2, "duration_ms": 900}],
        "tolerances": [{"equipment_id": "P", "site": "S", "restart_h": 2, "curve": "itic"}],
    }
    listed = run({"tables": {"outages": {"carry": "Crew"}}}, **tables)["outage_events"]
    assert listed.select("duration_h", "log_rows", "cause", "file", "row", "crew").rows() == [(4, 2, *[None] * 4)]
    del tables["outages"]
    assert results(tables, ["rates"], study=YEAR)["outage_events"].select("duration_h", "row").rows() == [(2, None)]


def test_a_log_with_no_ends_has_no_durations():
    found = results({"outages": [{"equipment_id": "A", "start": "2023-05-01 10:00"}]}, ["rates"], study=YEAR)
    assert found["outage_events"].select("end", "duration_h").rows() == [(None, None)]
    assert found["asset_history"].select("failures", "momentary_failures", "forced_h").rows() == [(1, None, None)]


def test_a_vast_history_is_left_out_and_the_rest_stays(monkeypatch):
    tables, window, _ = fleet(3, 2, 5, 0.5)
    whole = results(tables, ["rates"], study=window)
    monkeypatch.setattr(months, "MOST_ROWS", 200)
    found = results(tables, ["rates"], study=window)
    assert "type_history" not in found and found["rates"].equals(whole["rates"])
    assert "type_history would have up to 240 rows" in found["problems"].filter(code="history-too-long")["message"][0]
