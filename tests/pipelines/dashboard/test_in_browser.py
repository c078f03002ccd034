"""One server and one browser, through a folder's life."""

import shutil

import psutil
import pytest
from playwright.sync_api import expect

from pipelines import run_direct
from tests.pipelines.dashboard.conftest import MARKUP
from tests.pipelines.dashboard.driving import PAGES, PATIENCE_MS, choose, dashboard, follow, opened, settle, visit
from tests.pipelines.report.browser import chromium, needs_chromium
from tests.test_manual import ROOT

pytestmark = [
    needs_chromium,
    pytest.mark.xdist_group("dashboard"),
]
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def shown(sliced, tmp_path_factory):
    out = tmp_path_factory.mktemp("followed")
    follow(out, sliced[1].path)
    with dashboard(out) as (server, address), chromium() as browser:
        page, events = opened(browser, address)
        yield page, out, server, events


@pytest.fixture
def page(shown, sliced):
    """On the small study's run; and afterwards, nothing has left the machine."""
    page, out, server, events = shown
    follow(out, sliced[1].path)
    visit(page, "Overview")
    expect(page.get_by_text(f"run {sliced[1].run_id}")).to_be_visible()
    yield page
    assert events == []
    links = psutil.Process(server.pid).net_connections()
    assert {end.ip for link in links for end in (link.laddr, link.raddr) if end} == {"127.0.0.1"}


def figure(page, label):
    return page.locator(".tiles a").filter(has=page.get_by_text(label, exact=True)).locator("b")


def test_a_filter_changes_a_figure_to_the_right_value(page):
    expect(figure(page, "SAIDI in 2024")).to_have_text("18")
    visit(page, "Failures")
    expect(figure(page, "Failures")).to_have_text("4")
    choose(page, "Region", "South")
    expect(figure(page, "Failures")).to_have_text("2")
    expect(figure(page, "Forced outage")).to_have_text("26")
    choose(page, "Crew", "Blue")
    expect(figure(page, "Failures")).to_have_text("1")
    expect(page.get_by_role("gridcell", name="2024-03-05 10:00", include_hidden=True)).to_be_attached()
    visit(page, "Customers")
    choose(page, "Feeder", "F1")
    expect(figure(page, "SAIDI in 2024")).to_have_text("30")


def test_users_text_stays_text(page):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    for title in PAGES:
        visit(page, title)
        expect(page.get_by_text(f"{MARKUP}: run")).to_be_visible()
        if label := {"Failures": "Type", "Customers": "Feeder"}.get(title):
            choose(page, label, MARKUP)
            expect(page.get_by_role("gridcell", name=MARKUP, include_hidden=True).first).to_be_attached()
            settle(page)
        assert page.locator("img[src$='x.png'], img[src$='y.png'], strong").count() == 0
    assert not [url for url in requests if url.endswith(("x.png", "y.png"))]


def test_it_follows_latest_and_tells_of_a_held_run(page, shown, sliced, tmp_path):
    study = shutil.copytree(sliced[0], tmp_path / "study")
    run_direct(study, tmp_path / "out")
    with (study / "interruptions.csv").open("a") as log:
        log.write("L1,2024-08-01 10:00,10,tree\n")
    follow(shown[1], run_direct(study, tmp_path / "out").path)
    expect(figure(page, "SAIDI in 2024")).to_have_text("19")
    expect(page.get_by_text("SAIDI (min a customer)")).to_be_visible()  # the trend over two runs
    (study / "outages.csv").write_text("equipment_id,start,duration_h,Crew\n")
    held = run_direct(study, tmp_path / "out")
    expect(page.get_by_text("1 newer run is held back")).to_be_visible()
    visit(page, "Doubts")
    expect(page.get_by_text(f"gridrel promote {held.path}")).to_be_visible()


def test_it_opens_the_first_release_and_a_run_with_no_log(page, shown, study, tmp_path):
    given = run_direct(study(equipment="equipment_id,failures_per_year,mttr_h\nA,1,5\n"), tmp_path / "out")
    for run, said in ((ROOT / "tests/formats/1/run", "no history by year"), (given.path, "has no outage log")):
        follow(shown[1], run)
        for title in PAGES:
            visit(page, title)
        visit(page, "Failures")
        expect(page.get_by_text(said)).to_be_visible()


def test_adequacy_has_a_page_with_its_credits(page, shown, study, tmp_path):
    """Two units that are each down a tenth of the time, and must both run: the second is worth 90 MW more load."""
    folder = study(
        equipment="equipment_id,unavailability\nG1,0.1\nG2,0.1\n",
        units="equipment_id,capacity_mw\nG1,100\nG2,100\n",
        loads="load_mw\n150\n",
        portfolios=f"portfolio,equipment_id\n{MARKUP},G2\n",
    )
    follow(shown[1], run_direct(folder, tmp_path / "out").path)
    visit(page, "Adequacy")
    expect(figure(page, "Loss of load (LOLE)")).to_have_text("1,660")  # 0.19 × 8,760, to three digits
    for cell in (MARKUP, "90"):
        expect(page.get_by_role("gridcell", name=cell, exact=True, include_hidden=True).first).to_be_attached()
    assert page.locator("img[src$='x.png'], img[src$='y.png'], strong").count() == 0


def test_the_grid_has_a_page_of_its_own(page, shown, study, tmp_path):
    folder = study(
        buses=f"bus,load_mw\nDam,0\n{MARKUP},10\n",
        units="equipment_id,bus,capacity_mw\nG,Dam,20\n",
        lines=f"equipment_id,from_bus,to_bus,reactance_pu\nL,Dam,{MARKUP},0.1\n",
        equipment="equipment_id,unavailability\nG,0\nL,0.000123\n",
    )
    follow(shown[1], run_direct(folder, tmp_path / "out").path)
    expect(figure(page, "Energy not supplied (EENS), with the grid")).to_have_text("10.8")
    visit(page, "Grid")
    for cell in (MARKUP, "0.000123", "islands"):
        expect(page.get_by_role("gridcell", name=cell, exact=True, include_hidden=True).first).to_be_attached()
    assert page.locator("img[src$='x.png'], img[src$='y.png'], strong").count() == 0
