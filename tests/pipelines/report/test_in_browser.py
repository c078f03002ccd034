import re

import polars as pl
import pytest

from pipelines import run_direct
from pipelines.report import render
from pipelines.subjects import SECTIONS
from tests.pipelines.report.browser import chromium, needs_chromium, opened
from tests.pipelines.report.studies import every_analysis, large, many_warnings, results_of

pytestmark = needs_chromium

SCRIPT = "<script>alert(1)</script>"
ALL_SECTIONS = ["headlines", *(section.anchor for section in SECTIONS)]
# What sticks out of its figure, and the labels of one picture that lie on each other.
UNTIDY = """() => {
    const found = [], area = element => element.getBoundingClientRect();
    if (document.documentElement.scrollWidth > innerWidth) found.push("the page is too wide");
    for (const figure of document.querySelectorAll("figure")) {
        for (const part of figure.querySelectorAll("table, td, text"))
            if (area(part).width && (area(part).right > area(figure).right + 3 || area(part).left < area(figure).left - 3)) found.push(`outside: ${part.textContent.slice(0, 60)}`);
        for (const picture of figure.querySelectorAll("svg")) {
            const labels = [...picture.querySelectorAll("text")].map(text => [area(text), text.textContent]);
            labels.forEach(([a, one], at) => labels.slice(0, at).forEach(([b, other]) => {
                if (Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3) found.push(`${one} on ${other}`);
            }));
        }
    }
    return found;
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def sections(page):
    return page.locator("section").evaluate_all("found => found.map(section => section.id)")


def test_the_example_opens_offline_with_its_figures_and_prints(browser, utility_run, tmp_path):
    run = utility_run
    page, events = opened(browser, run.path / "report.html")
    assert sections(page)[:4] == ["headlines", "investments", "priorities", "warnings"]
    assert set(sections(page)) >= set(ALL_SECTIONS) - {"mission", "simulation", "feeders", "composite"}
    assert page.evaluate(UNTIDY) == []
    assert page.locator(".fault, .empty, script, [src]").count() == 0
    links = page.locator("a").evaluate_all("found => found.map(link => link.getAttribute('href'))")
    assert {link.removeprefix("#") for link in links} <= set(sections(page))

    lole = run.polars("uncertainty").filter(model="adequacy", figure="lole_h").row(0, named=True)
    shown = re.search(r"(\S+) h a year\s+90% interval (\S+) to (\S+)", page.locator(".tiles a").nth(1).inner_text())
    value, *interval = map(float, shown.groups())
    assert value == pytest.approx(lole["value"], abs=run.polars("adequacy")["lole_h_se"][0] / 2)
    assert interval == pytest.approx([lole["p05"], lole["p95"]], rel=0.005)
    assert "Wind and battery" in page.locator("#adequacy").inner_text()
    assert page.locator(".tiles a").first.inner_text().startswith("Best plan")
    projects = run.polars("investments").sort("rank")
    assert 0 < (projects["net_per_year"] > 0).sum() < projects.height
    listed = page.locator("#investments table").last.locator("tbody tr:not(.foot) td:first-child")
    assert listed.all_inner_texts() == projects["project"].to_list()
    first = run.polars("asset_priorities").sort("rank")["equipment_id"].head(6).to_list()
    assert page.locator("#priorities tbody tr:not(.foot) td:nth-child(2)").all_inner_texts()[:6] == first

    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate(UNTIDY) == []
    for figure in page.locator("#priorities, #investments").locator("tbody tr:first-child td.figure").all():
        box = figure.bounding_box()
        assert 0 < box["x"] < box["x"] + box["width"] < 390

    # A4 less its margins is 703 px wide.
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 703, "height": 1000})
    assert page.evaluate(UNTIDY) == []
    assert 5 < len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) < 30
    assert events == []


@pytest.mark.parametrize("prefix", [SCRIPT, '"><img src=x.png></title></svg>&amp;{{7*7}}', "محطة 変電所 " + "Ŵ" * 300])
def test_names_stay_text(browser, tmp_path, prefix):
    run = run_direct(every_analysis(tmp_path / "study", prefix), tmp_path / "out")
    page, events = opened(browser, run.path / "report.html")
    assert sections(page) == ALL_SECTIONS
    assert page.locator("script, img, .fault").count() == 0
    for width in (390, 1080):
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate(UNTIDY) == []
    for section in ALL_SECTIONS:
        assert prefix[:12] in page.locator(f"#{section}").inner_text(), section
    if prefix == SCRIPT:
        cells = page.locator("td").all_inner_texts()
        assert {SCRIPT, *(f"{SCRIPT} {word}" for word in ("cause 0", "net", "feeder 1", "reason 2"))} <= set(cells)
        assert page.title() == f"{SCRIPT} study"
        assert SCRIPT in page.locator(".diagram text").all_text_contents()
    assert events == []


@pytest.mark.long
def test_a_large_study_stays_small_and_names_its_tables(browser, tmp_path):
    tables, study = results_of(large(tmp_path / "study", systems=20, items=1000))
    tables["problems"] = pl.concat([many_warnings(1_000_000), tables["problems"]])
    (path := tmp_path / "report.html").write_text(render(tables, study, "run"), encoding="utf-8")
    assert path.stat().st_size < 1_000_000
    page, events = opened(browser, path)
    text = page.locator("body").inner_text()
    for note in (" of 50,000 assets; all are in rates.parquet", "12 of 21 targets", "12 of 300 feeders", "49,988 other causes", "1,000,000"):  # fmt: skip
        assert note in text
    assert page.evaluate("document.documentElement.scrollHeight") < 20_000
    assert page.evaluate(UNTIDY) == []
    assert events == []
