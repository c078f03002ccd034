"""The dashboard's figures, against sums made by hand and the published indices."""

import polars as pl
import pytest
from typer.testing import CliRunner

from pipelines import analyse, read_study
from pipelines.cli import app
from pipelines.dashboard import failures, supply
from pipelines.dashboard.failures import FailureSlice
from pipelines.dashboard.published import Published
from pipelines.dashboard.supply import SupplySlice
from tests.pipelines.dashboard.conftest import MARKUP
from tests.test_manual import ROOT

SOUTH, TREES = (("region", ("South",)),), (("cause", ("tree",)),)


@pytest.fixture
def published(sliced):
    return Published.at(sliced[1].path)


@pytest.mark.parametrize(
    ("chosen", "months"),
    [
        (FailureSlice(), {"2023-12": 1, "2024-03": 2, "2024-07": 1}),
        (FailureSlice((("type", ("line",)),)), {"2023-12": 1, "2024-03": 2}),
        (FailureSlice(SOUTH), {"2024-03": 1, "2024-07": 1}),
        # Neither the outage from before the window nor that from before its asset was installed is a failure.
        (FailureSlice(events=TREES), {"2023-12": 1, "2024-03": 1}),
        (FailureSlice(SOUTH, (("crew", ("Blue",)),)), {"2024-03": 1}),
        (FailureSlice(SOUTH, (("cause", ("wind",)),)), {}),
    ],
)
def test_failures_by_month_year_and_asset(published, chosen, months):
    by_month = failures.over_time(published, chosen, "month")
    assert by_month.height == 24 and dict(by_month.filter(pl.col("failures") > 0).rows()) == months
    years = {year: sum(count for month, count in months.items() if month[:4] == year) for year in ("2023", "2024")}
    assert dict(failures.over_time(published, chosen, "year").rows()) == years
    assert failures.totals(failures.by_asset(published, chosen))["failures"] == sum(months.values())


@pytest.mark.parametrize(
    ("chosen", "saidi_min", "saifi"),
    [
        (SupplySlice(), 18_000 / 1000, 1),
        (SupplySlice(("F1",)), 12_000 / 400, 1),
        (SupplySlice(locations=(("district", ("Vale",)),)), 12_000 / 900, 1),
        (SupplySlice(("F1",), (("district", ("Vale",)),)), 6000 / 300, 1),
        (SupplySlice(events=TREES), 12_000 / 1000, 0.7),
        (SupplySlice(("F1",), events=(("cause", ("wind",)),)), 6000 / 400, 0.75),
    ],
)
def test_saidi_is_over_the_customers_of_the_chosen_places(published, chosen, saidi_min, saifi):
    year = supply.over_time(published, chosen, "year").row(-1, named=True)
    assert (year["period"], year["saidi_min"], year["saifi"]) == pytest.approx(("2024", saidi_min, saifi))
    assert supply.over_time(published, chosen, "month").tail(12)["saidi_min"].sum() == pytest.approx(saidi_min)
    assert supply.by_feeder(published, chosen, "2024")["customer_min"].sum() == year["customer_min"]


@pytest.mark.parametrize("days", ["all", "normal"])
def test_unfiltered_they_are_the_published_indices_in_either_release(published, days):
    for each in (published, Published.at(ROOT / "tests" / "formats" / "1" / "run")):
        indices = each.run.polars("service_indices").filter(scope="system", days=days).sort("period")
        chosen = SupplySlice(has_major_days=days == "all")
        ours = pl.concat(supply.over_time(each, chosen, grain) for grain in ("year", "month")).sort("period")
        for figure in ("saidi_min", "saifi"):
            assert ours[figure].to_list() == pytest.approx(indices[figure].to_list())


def test_the_worst_lead_down_to_rows_of_the_export(published):
    assert supply.by_feeder(published, SupplySlice(), "2024").select("feeder", "saidi_min").rows() == [("F1", 30), (MARKUP, 10)]  # fmt: skip
    assert supply.events_of(published, SupplySlice(), "2024", "F1")["row"].to_list() == [5, 4, 3]
    outages = failures.events_of(published, FailureSlice(), "B").select("file", "row", "start")
    assert outages.rows() == [("outages.csv", 6, "2024-04-05 10:00"), ("outages.csv", 5, "2024-03-05 10:00")]


def test_carried_columns_pass_through_frames(sliced):
    assert sorted(analyse(*read_study(sliced[0]))["assets"]["region"]) == ["North", "South", "South"]


def test_a_folder_with_no_run_is_refused(tmp_path):
    refused = CliRunner().invoke(app, ["dashboard", str(tmp_path)])
    assert refused.exit_code == 2 and "no published run" in refused.output
