"""The feeders' section: its figures beside the log, and its diagrams."""

import re

import pytest

from pipelines import run_direct
from pipelines.report.parts import Results
from pipelines.subjects import feeders, summary
from tests.pipelines.report.browser import chromium, needs_chromium, opened
from tests.pipelines.report.studies import results_of
from tests.pipelines.report.test_in_browser import UNTIDY


def comb(teeth):
    """A main line of so many sections, each with a fused lateral to a load of 10 customers. The last fails the most."""
    ends = [(at, f"n{at}", f"n{at + 1}") for at in range(teeth)]
    return {
        "equipment": "equipment_id,failures_per_year,mttr_h\n" + "".join(f"M{at},0.01,4\nS{at},{teeth if at == teeth - 1 else 0.01},2\n" for at in range(teeth)),
        "branches": "system,from_node,to_node,equipment_id\n" + "".join(f"comb,{a},{b},M{at}\ncomb,{b},p{at},S{at}\n" for at, a, b in ends),
        "devices": f"system,device,kind,node,equipment_id,to_node,is_open\ncomb,CB,breaker,n0,M0,,\ncomb,tie,switch,n{teeth},,n0,true\n" + "".join(f"comb,F{at},fuse,{b},S{at},,\n" for at, _, b in ends),
        "terminals": "system,node,role,customers\ncomb,n0,source,\n" + "".join(f"comb,p{at},load,10\n" for at in range(teeth)),
    }  # fmt: skip


def diagram_of(folder):
    tables, study = results_of(folder)
    (part,) = feeders._diagrams(Results(tables, study))
    return part.panels[0].body


def test_a_small_feeder_is_drawn_whole_and_shaded_by_its_share_of_saidi(study):
    titles = re.findall(r"<title>(.*?)</title>", diagram_of(study(**comb(2))))
    # Customer-hours: 0.8 for each section, 0.2 for the first lateral and 40 for the second.
    assert sorted(titles) == [
        "CB: breaker", "F0: fuse", "F1: fuse", "M0: 1.9%", "M1: 1.9%", "S0: 0.48%", "S1: 96%", "load: p0", "load: p1",
        "source: n0", "tie: open switch", "tie: open switch",
    ]  # fmt: skip


def test_a_large_feeder_is_folded_with_nothing_lost(study):
    drawn = diagram_of(study(**comb(300)))
    boxes = re.findall(r"<title>(\d+) assets?, (\d+) loads?: ", drawn)
    assert [sum(int(box[at]) for box in boxes) for at in (0, 1)] == [600, 300]
    assert "F299: fuse" in drawn and "24 of 302 devices are drawn" in drawn


def test_predicted_indices_stand_beside_the_normal_days_of_the_log(study):
    days = [f"{year}-{month:02}-10 08:00" for year in (2022, 2023) for month in range(1, 13)]
    log = "location_id,start,duration_min\n" + "".join(
        f"p0,{day},{30 + 10 * (at % 2)}\n" for at, day in enumerate(days)
    )
    folder = study(
        **comb(2),
        toml="[study]\nstart = 2022-01-01\nend = 2024-01-01",
        locations="location_id,customers,feeder\np0,10,North\np1,10,North\nelse,20,South",
        interruptions=log + "p1,2023-12-20 08:00,5000",  # a major event day
    )
    rows = feeders.beside_the_log(Results(results_of(folder)[0]))
    shown = rows.select("feeder", "saifi", "logged_saifi", "logged_saidi_min", "customers", "logged_customers").rows()
    assert shown == [pytest.approx((None, 1.025, 3, 105, 20, 40)), pytest.approx(("North", 1.025, 6, 210, 20, 20))]


@needs_chromium
def test_the_section_is_tidy_and_can_be_read_on_a_phone(study, tmp_path):
    run = run_direct(study(**comb(60)), tmp_path / "out")
    assert any(line.startswith("  comb: SAIFI 1.61, SAIDI ") for line in summary(run))
    with chromium() as browser:
        page, events = opened(browser, run.path / "report.html")
        assert page.evaluate(UNTIDY) == [] and events == []
        assert "Predicted SAIDI" in page.locator(".tiles").inner_text()
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert page.locator("#feeders .diagram text").first.bounding_box()["height"] >= 10
