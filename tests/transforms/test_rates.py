from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipelines import InputError
from tests.transforms.fleets import fleet, judge, results
from transforms.rates import poisson_bounds

YEAR = {"start": "2023-01-01", "end": "2024-01-01"}


def at(hour):
    return None if hour is None else str(datetime(2023, 1, 1) + timedelta(hours=hour))


def merged(rows, gap):
    """Join any two that touch, until none do."""
    spans = [(start, np.inf if end is None else end) for start, end in rows]
    while pair := next(
        (
            (i, j)
            for i, a in enumerate(spans)
            for j, b in enumerate(spans[:i])
            if a[0] <= b[1] + gap and b[0] <= a[1] + gap
        ),
        None,
    ):
        a, b = spans.pop(pair[0]), spans.pop(pair[1])
        spans.append((min(a[0], b[0]), max(a[1], b[1])))
    return spans


@given(
    rows=st.lists(
        st.tuples(st.integers(-6, 44), st.none() | st.integers(0, 9) | st.integers(0, 3), st.sampled_from(["forced", "planned"]), st.sampled_from([None, None, 100, 25, 60])),
        min_size=1, max_size=10,
    ),
    gap=st.integers(0, 2),
    installed=st.integers(-3, 12),
    retired=st.integers(25, 45),
)  # fmt: skip
def test_counts_and_hours_match_walking_the_window_hour_by_hour(rows, gap, installed, retired):
    rows = [(start, None if length is None else start + length, kind, lost) for start, length, kind, lost in rows]
    since, until = max(installed, 0), min(retired, 40)
    forced, planned = (
        merged([row[:2] for row in rows if row[2] == kind and row[3] in (None, 100)], gap)
        for kind in ("forced", "planned")
    )
    hours = dict.fromkeys(("forced_h", "planned_h", "service_h", "derated_equivalent_h"), 0.0)
    for hour in range(since, until):
        is_forced, is_planned = (any(a <= hour < b for a, b in spans) for spans in (forced, planned))
        hours["forced_h" if is_forced else "planned_h" if is_planned else "service_h"] += 1
        derates = [
            lost
            for a, b, kind, lost in rows
            if kind == "forced" and lost in (25, 60) and a <= hour and (b is None or hour < b)
        ]
        hours["derated_equivalent_h"] += 0 if is_forced or is_planned else max(derates, default=0) / 100
    wanted = hours | {
        "failures": sum(since <= a < until for a, _ in forced),
        "momentary_failures": sum(since <= a < until and a == b for a, b in forced),
        "repairs": sum((since <= a < until or a < since < b) and b <= until for a, b in forced),
    }
    tables = {
        "equipment": [{"equipment_id": "G", "capacity_mw": 100, "installed": at(installed), "retired": at(retired)}],
        "outages": [
            {"equipment_id": "G", "start": at(a), "end": at(b), "kind": kind, "lost_mw": lost}
            for a, b, kind, lost in rows
        ],
    }
    found = results(tables, study={"start": at(0), "end": at(40)}, rates={"merge_gap_min": 60 * gap})[
        "outage_statistics"
    ].row(0, named=True)
    assert {name: found[name] for name in wanted} == pytest.approx(wanted)


def test_poisson_bounds_are_garwoods():
    low, high = poisson_bounds([0, 1, 10], 1)
    assert [*low, *high] == pytest.approx([0, 0.0253, 4.7954, 3.6889, 5.5716, 18.3904], abs=1e-4)


@pytest.mark.parametrize(
    ("estimator", "each", "spread", "most"),
    [("own", 20, 0.5, 0.98), ("type", 8, 0, 0.97), ("credibility", 60, 0.5, 0.97)],
)
def test_bounds_cover_the_truth_about_95_percent_of_the_time(estimator, each, spread, most):
    """Exact Poisson bounds err on the safe side when counts are small, as an asset's own are."""
    (rates, _), (repairs, _) = judge(*fleet(1, 6000 // each, each, spread), estimator)
    assert 0.93 < rates < most
    assert 0.92 < repairs < 0.98


@pytest.mark.parametrize("repair_sigma", [None, 1.2])
def test_credibility_beats_both_own_and_type(repair_sigma):
    made = fleet(2, 40, 50, 0.5, repair_sigma=repair_sigma)
    own, pooled, credible = (np.array(judge(*made, estimator))[:, 1] for estimator in ("own", "type", "credibility"))
    assert (credible < own).all() and (credible < pooled).all()


def log(counts, hours=2):
    return [
        {"equipment_id": name, "start": at(24 * day), "duration_h": hours}
        for name, count in counts.items()
        for day in range(0, 3 * count, 3)
    ]


def test_credibility_equals_type_without_spread_and_lies_between_with_it():
    def figures(counts, estimator):
        tables = {"equipment": [{"equipment_id": name} for name in counts], "outages": log(counts)}
        return results(tables, study=YEAR, rates={"estimator": estimator})["rates"].drop(
            "basis", "mttr_basis", "mttr_h_low", "mttr_h_high"
        )

    even, uneven = {"A": 4, "B": 5, "C": 3}, {"A": 0, "B": 30, "C": 3, "D": 5}
    assert figures(even, "credibility").equals(figures(even, "type"))
    own, pooled, credible = (
        figures(uneven, name)["failures_per_year"].to_numpy() for name in ("own", "type", "credibility")
    )
    assert ((credible - own) * (credible - pooled) < 0).all() and credible[0] > own[0] == 0


def test_lines_pool_by_the_km_only_if_all_have_a_length():
    equipment = [{"equipment_id": "A", "length_km": 10}, {"equipment_id": "B", "length_km": 30}]
    tables = {"equipment": equipment, "outages": log({"A": 1, "B": 3}, hours=0)}
    found = results(tables, study=YEAR)
    assert (found["type_rates"]["failures_per_km_year"][0], *found["rates"]["failures_per_year"]) == pytest.approx(
        (0.1, 1, 3)
    )
    found = results(tables | {"equipment": [equipment[0], {"equipment_id": "B", "length_km": None}]}, study=YEAR)
    assert (found["type_rates"]["failures_per_km_year"][0], *found["rates"]["failures_per_year"]) == (None, 2, 2)


def test_precedence_is_given_then_history_then_handbook_for_each_figure():
    tables = {
        "equipment": [
            {"equipment_id": "rate", "type": "seen", "failures_per_hour": 0.001},
            {"equipment_id": "repair", "type": "unseen", "repair": "gamma(shape=2, scale=5)"},
            {"equipment_id": "life", "type": "unknown", "life": "weibull(shape=1, scale=4380)"},
            {"equipment_id": "bare", "type": "seen", "unavailability": 0.2},
            {"equipment_id": "two", "type": "unknown", "unavailability": 0.5, "mttr_days": 365},
            {"equipment_id": "none", "type": "unknown"},
        ],
        "outages": log({"rate": 2}),
        "handbook": [
            {"type": name, "source": source, "failures_per_year": rate}
            for name in ("seen", "unseen")
            for source, rate in (("a", 1), ("b", 9))
        ],
    }
    found = results(tables, study=YEAR)["rates"].select(
        "equipment_id", "failures_per_year", "mttr_h", "basis", "mttr_basis"
    )
    assert found.rows() == [
        ("bare", None, None, "given", None),
        ("life", 2, None, "given", None),
        ("none", None, None, None, None),
        ("rate", pytest.approx(8.76), 2, "given", "credibility"),
        ("repair", pytest.approx(3), 10, "handbook", "given"),
        ("two", 1, 8760, "given", "given"),
    ]


@pytest.mark.parametrize(
    "figures",
    [
        {"failures_per_year": 1, "mttf_h": 100},
        {"repair": "fixed(value=3)", "mttr_h": 9},
        {"mttf_h": 90, "mttr_h": 10, "unavailability": 0.5},
    ],
)
def test_figures_that_contradict_each_other_are_refused(figures):
    with pytest.raises(InputError, match="contradicts"):
        results({"equipment": [{"equipment_id": "A", **figures}]})


def test_a_derate_needs_a_capacity():
    row = {"equipment_id": "G", "start": at(0), "duration_h": 10}
    with pytest.raises(InputError, match="capacity_mw"):
        results({"outages": [row | {"lost_mw": 5}]}, study=YEAR)
    found = results({"outages": [row | {"available_mw": 5}]}, study=YEAR)["outage_statistics"]
    assert found.select("failures", "derated_equivalent_h", "equivalent_forced_outage_rate").row(0) == (0, None, None)
    found = results(
        {"outages": [row | {"available_mw": 5}], "units": [{"equipment_id": "G", "capacity_mw": 20}]}, study=YEAR
    )
    assert found["outage_statistics"]["derated_equivalent_h"][0] == 7.5


def test_the_default_window_is_the_span_and_holds_the_last_failure():
    found = results({"outages": log({"A": 3}, hours=0)})
    assert found["outage_statistics"].select("failures", "service_h").row(0) == (3, pytest.approx(6 * 24))
    assert "taken from the log" in found["problems"]["message"][0]


def test_a_window_that_the_log_does_not_cover_is_warned_of():
    assert "count as free of events" in results({"outages": log({"A": 40})}, study=YEAR)["problems"]["message"][0]
    assert results({"outages": log({"A": 120})}, study=YEAR)["problems"].filter(table="outages").is_empty()
