"""Doubts about logs: each fault is found in every log that can have it, its mend works, and clean logs have none."""

import re
import shutil
import tomllib
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from scipy.stats import kstest

from pipelines import check_study
from pipelines.command.starter import EXAMPLES
from schemas.codes import DOUBTS
from schemas.problems import InputError
from tests.transforms.clean_logs import MAKERS, clean_study, doubts
from tests.transforms.fleets import results
from transforms.logs.tails import chance_of_lead

col = pl.col
YEAR = {"start": "2023-01-01", "end": "2024-01-01"}
LOGS = ("outages", "interruptions", "sags", "state_log")
EVERY_THIRD_DAY = [datetime(2023, 1, 1, 8) + timedelta(days=3 * k) for k in range(122)]


def study_of(table, starts=EVERY_THIRD_DAY):
    """Rows of one to four hours, on five assets in turn. A state log's stays follow each other, and its last is open."""
    rows = pl.DataFrame({"start": sorted(starts)}).with_row_index("k")
    rows = rows.with_columns(end=col("start") + pl.duration(hours=1 + col("k") % 4), equipment_id=col("k") % 5)
    if table == "outages":
        return {table: rows.drop("k")}
    if table == "interruptions":
        return {table: rows.select("start", "end", customers=10 + col("k")), "served": pl.DataFrame({"customers": [9000]})}  # fmt: skip
    if table == "sags":
        return {table: rows.select("start", site=pl.lit("S"), residual_pu=0.5, duration_ms=100)}
    state = pl.when(col("k") % 2 == 0).then(pl.lit("up")).otherwise(pl.lit("down"))
    return {table: rows.select("start", end=col("start").shift(-1), model=pl.lit("m"), equipment_id=1, state=state)}


def with_cell(tables, table, row, column, value):
    changed = pl.when(pl.int_range(pl.len()) == row).then(pl.lit(value, pl.Datetime("us"))).otherwise(column)
    return tables | {table: tables[table].with_columns(changed.alias(column))}


def pasted(message):
    return tomllib.loads("\n".join(re.findall(r"`(.+?)`", message)))


def only(found, code):
    assert found["code"].to_list() == [code], found["message"].to_list()
    return found.row(0, named=True)


def test_the_chance_of_a_lead_is_uniform_for_an_exponential_tail():
    samples = -np.sort(-np.random.default_rng(0).exponential(7, (4000, 60)))
    for leaders in (1, 3):
        chances = np.array([chance_of_lead(sample, leaders, 0) for sample in samples])
        assert kstest(chances, "uniform").pvalue > 0.01


@pytest.mark.parametrize("table", LOGS)
def test_a_whole_log_has_no_doubt_and_an_empty_one_has(table):
    tables = study_of(table)
    assert doubts(tables, YEAR).is_empty()
    assert doubts(tables, {}).is_empty()
    tables |= {table: tables[table].clear(), "equipment": pl.DataFrame({"equipment_id": range(5)})}
    assert only(doubts(tables, YEAR), "empty-log")["table"] == table


@pytest.mark.parametrize("table", LOGS)
def test_six_missing_months_are_named_by_the_days_around_them(table):
    found = doubts(study_of(table, [t for t in EVERY_THIRD_DAY if not 4 <= t.month <= 9]), YEAR).filter(code="log-gap")
    assert "between 2023-03-29 and 2023-10-01" in only(found, "log-gap")["message"]


@pytest.mark.parametrize("table", LOGS)
def test_a_feed_that_stopped_is_doubted_and_the_mend_works(table):
    tables = study_of(table, [t for t in EVERY_THIRD_DAY if t.month <= 9])
    message = only(doubts(tables, YEAR).filter(code="log-gap"), "log-gap")["message"]
    assert "2023-09-28" in message
    assert doubts(tables, YEAR | pasted(message)).is_empty()


@pytest.mark.parametrize("table", LOGS[:3])
def test_a_log_that_starts_late_or_lies_outside_the_window_is_doubted(table):
    tables = study_of(table, [t for t in EVERY_THIRD_DAY if t.month >= 5])
    assert pasted(only(doubts(tables, YEAR), "log-gap")["message"]) == {"start": datetime(2023, 5, 1).date()}
    assert "2023-12-30" in only(doubts(tables, {"start": "2024-02-01", "end": "2025-01-01"}), "log-gap")["message"]


def test_rows_before_the_window_show_the_pace_of_a_feed_that_stopped_early_in_it():
    tables = study_of("outages", [*EVERY_THIRD_DAY, datetime(2024, 1, 2)])
    assert "2024-01-02" in only(doubts(tables, {"start": "2024-01-01", "end": "2025-01-01"}), "log-gap")["message"]


def test_several_missing_exports_do_not_hide_each_other():
    days = [datetime(2023, 1, 1) + timedelta(days=k) for k in range(365)]
    found = doubts(study_of("outages", [day for day in days if day.month not in (3, 6, 7, 10)]), YEAR)
    assert found["message"].str.extract(r"between (\S+)").to_list() == ["2023-02-28", "2023-05-31", "2023-09-30"]


def test_one_monitor_or_the_forced_rows_may_stop_alone():
    sags = study_of("sags")["sags"]
    stopped = sags.filter(col("start").dt.month() <= 6).with_columns(site=pl.lit("T"))
    assert 'site "T"' in only(doubts({"sags": pl.concat([sags, stopped])}, YEAR), "log-gap")["message"]
    kind = pl.when(col("start").dt.month() <= 8).then(pl.lit("forced")).otherwise(pl.lit("planned"))
    outages = study_of("outages")["outages"].with_columns(kind=kind)
    assert "of a forced outage" in only(doubts({"outages": outages}, YEAR), "log-gap")["message"]


def test_a_silence_with_a_reason_is_no_doubt():
    summers = [t.replace(year=year) for year in (2021, 2022, 2023) for t in EVERY_THIRD_DAY if 5 <= t.month <= 9]
    assert doubts(study_of("sags", summers), {"start": "2021-01-01", "end": "2024-01-01"}).is_empty()
    late = study_of("outages", [t for t in EVERY_THIRD_DAY if t.month >= 7])
    equipment = pl.DataFrame({"equipment_id": range(5), "installed": "2023-07-01"})
    assert doubts(late | {"equipment": equipment}, YEAR).is_empty()
    unit = study_of("outages", [t for t in EVERY_THIRD_DAY if not 4 <= t.month <= 7])["outages"]
    overhaul = {"start": [datetime(2023, 4, 1)], "end": [datetime(2023, 7, 31)], "kind": "planned"}
    outages = pl.concat([unit, pl.DataFrame(overhaul)], how="diagonal").with_columns(equipment_id=1)
    assert doubts({"outages": outages}, YEAR).is_empty()


@pytest.mark.parametrize("table", LOGS)
@pytest.mark.parametrize("stray", [datetime(2011, 5, 2), datetime(2032, 5, 2)])
def test_a_stray_row_is_named_with_the_window_that_holds_the_rest(table, stray):
    tables = study_of(table, [*EVERY_THIRD_DAY, stray])
    doubt = doubts(tables, {}).filter(code="stray-row").row(0, named=True)
    assert f"{stray:%Y-%m-%d}" in doubt["message"]
    assert {name: str(day) for name, day in pasted(doubt["message"]).items()} == {"start": "2023-01-01", "end": "2023-12-31"}  # fmt: skip
    assert not {"stray-row", "log-gap"} & set(doubts(tables, pasted(doubt["message"]))["code"])


@pytest.mark.parametrize("table", LOGS[:2])
@pytest.mark.parametrize(("column", "date"), [("start", datetime(1900, 1, 1)), ("start", datetime(1970, 1, 1)), ("end", datetime(2099, 12, 31)), ("end", datetime(2199, 1, 1))])  # fmt: skip
def test_a_placeholder_date_is_doubted(table, column, date):
    found = doubts(with_cell(study_of(table), table, 7, column, date), YEAR | {"timezone": "Asia/Tokyo"})
    assert only(found.filter(code="placeholder-date"), "placeholder-date")["column"] == column


def test_a_placeholder_is_true_in_a_log_of_its_time_and_harmless_as_an_early_installation():
    starts = [t - (datetime(2023, 7, 3) - datetime(1970, 1, 1)) for t in EVERY_THIRD_DAY]
    assert doubts(study_of("outages", starts), {}).is_empty()
    equipment = pl.DataFrame({"equipment_id": range(5), "installed": "1900-01-01", "retired": ["1900-01-01", *[None] * 4]})  # fmt: skip
    assert only(doubts(study_of("outages") | {"equipment": equipment}, YEAR), "placeholder-date")["column"] == "retired"


@pytest.mark.parametrize("end", [datetime(2032, 1, 1, 9), None])
def test_an_outage_that_swallows_later_failures_is_doubted(end):
    doubt = only(doubts(with_cell(study_of("outages"), "outages", 0, "end", end), YEAR), "swallowed-rows")
    assert "(24 in all)" in doubt["message"]


def test_an_interruption_that_swallows_others_at_its_location_is_doubted():
    log = study_of("outages")["outages"].rename({"equipment_id": "location_id"})
    tables = {"interruptions": log, "locations": pl.DataFrame({"location_id": range(5), "customers": 50})}
    found = doubts(with_cell(tables, "interruptions", 0, "end", datetime(2023, 3, 5)), YEAR)
    assert "(4 in all)" in only(found, "swallowed-rows")["message"]


@pytest.mark.parametrize("table", ["outages", "interruptions", "state_log"])
def test_a_row_that_outlasts_its_peers_is_doubted(table):
    tables = with_cell(study_of(table), table, 121, "end", datetime(2024, 12, 30, 10))
    assert "2024-12-30" in only(doubts(tables, YEAR), "long-row")["message"]


def test_a_storm_of_ten_days_and_a_long_row_of_no_weight_are_no_doubt():
    tables = study_of("interruptions")
    storm = pl.DataFrame({"start": datetime(2023, 6, 1), "end": [datetime(2023, 6, day) for day in (9, 10, 11)], "customers": 900})  # fmt: skip
    log = pl.concat([tables["interruptions"], storm], how="vertical_relaxed")
    log = pl.concat([log, log.head(1).with_columns(end=datetime(2023, 4, 1), customers=1)], how="vertical_relaxed")
    assert doubts(tables | {"interruptions": log}, YEAR).is_empty()


def test_failures_inside_a_planned_outage_are_a_doubt_only_if_it_is_long():
    outages = study_of("outages")["outages"].with_columns(kind=pl.lit("forced"))
    outages = pl.concat([outages.head(1).with_columns(kind=pl.lit("planned")), outages.slice(1)])
    never_closed = with_cell({"outages": outages}, "outages", 0, "end", None)
    assert "(24 in all)" in only(doubts(never_closed, YEAR), "failures-while-planned-out")["message"]
    brief = results(with_cell({"outages": outages}, "outages", 0, "end", datetime(2023, 1, 20)), ["rates"], study=YEAR)
    assert brief["problems"]["code"].to_list() == ["nested-outages"]


@pytest.mark.parametrize(
    ("table", "given"),
    [
        ("equipment", {"mttf_h": 50, "mttr_h": 2190}),
        ("equipment", {"life": "exponential(mean=50)", "repair": "fixed(value=2190)"}),
        ("equipment", {"unavailability": 0.98}),
        ("handbook", {"type": "untyped", "source": "s", "failures_per_year": 2190, "mttr_h": 50}),
    ],
)
def test_mean_times_that_look_swapped_are_doubted(table, given):
    tables = {"equipment": {"equipment_id": ["G"]}}
    tables[table] = tables.get(table, {}) | {name: [value] for name, value in given.items()}
    assert only(results(tables, ["rates"])["problems"], "mean-times-swapped")["table"] == table


def test_a_few_missing_lengths_are_a_doubt_and_a_few_given_ones_are_not():
    def found(lengths, **settings):
        equipment = pl.DataFrame({"equipment_id": range(5), "type": "line", "length_km": lengths})
        return doubts(study_of("outages") | {"equipment": equipment}, YEAR, **settings)

    assert only(found([10, 20, 40, None, 5]), "length-missing")["value"] == "3"
    assert found([10, 20, 40, None, 5], rates={"estimator": "own"}).is_empty()
    assert found([10, 20, None, None, None]).is_empty()


@pytest.mark.parametrize(
    ("study", "stray", "named"),
    [
        ({"start": "1823-01-01", "end": "2024-01-01"}, None, "study.start"),
        ({}, ("start", datetime(1823, 1, 1)), "start"),
        ({}, ("end", datetime(2123, 1, 1)), "end"),
    ],
)
def test_a_vast_window_is_refused_by_its_setting_or_its_row(study, stray, named):
    tables = study_of("interruptions") | {"served": pl.DataFrame({"feeder": range(1000), "customers": 500})}
    if stray:
        tables = with_cell(tables, "interruptions", 3, *stray)
    with pytest.raises(InputError) as refusal:
        doubts(tables, study)
    error = refusal.value.problems.filter(severity="error").row(0, named=True)
    assert (error["column"], error["row"] is not None) == (named, bool(stray))
    if stray:
        assert "service_indices" in results(tables, study=pasted(error["message"]))


def test_check_finds_the_examples_feeds_stopping_in_april_and_an_end_in_the_wrong_year(tmp_path):
    def doubted():
        problems = check_study(tmp_path, only=["rates", "service", "sags", "markov"]).problems
        return sorted(problems.filter(col("code").is_in(DOUBTS)).select("table", "code").rows())

    shutil.copytree(EXAMPLES / "utility", tmp_path, dirs_exist_ok=True)
    assert doubted() == []
    for table in LOGS[:3]:
        rows = pl.read_csv(tmp_path / f"{table}.csv", infer_schema=False).filter(col("start") < "2024-04-15")
        if table == "outages":
            is_mistyped = (col("end").str.starts_with("2023") & col("equipment_id").str.starts_with("GT")).cum_sum()
            is_first = (is_mistyped == 1) & (is_mistyped.shift() == 0)
            rows = rows.with_columns(end=pl.when(is_first).then(col("end").str.replace("2023", "2032")).otherwise("end"))  # fmt: skip
        rows.write_csv(tmp_path / f"{table}.csv")
    assert doubted() == [("interruptions", "log-gap"), ("outages", "log-gap"), ("outages", "swallowed-rows"), ("sags", "log-gap")]  # fmt: skip


def test_clean_studies_have_no_doubt():
    """The first few of those that the benchmark counts false alarms on."""
    assert [(table, seed) for table in MAKERS for seed in range(12) if doubts(*clean_study(table, seed)).height] == []
