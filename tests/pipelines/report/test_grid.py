"""The composite section, and its picture of the grid."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipelines import run_direct
from pipelines.ingest.study import read_study
from pipelines.report import render
from pipelines.report.drawing.colours import BLUE, GREEN, GREY, SHADES
from pipelines.report.drawing.graph_layout import crossings, lay_out
from pipelines.report.parts import Results
from pipelines.running.runner import evaluate
from pipelines.subjects import headlines, summary
from tests.pipelines.report.browser import needs_chromium, opened
from tests.pipelines.report.studies import with_large_grid
from tests.pipelines.report.test_in_browser import UNTIDY, browser  # noqa: F401
from tests.pipelines.report.test_page import text

# Two thirds of what A sends to C take the line AC, so C gets only 75 of its 90 MW, until AC fails. Nothing else does.
TRIANGLE = {
    "buses": "bus,load_mw\nA,0\nB,0\nC,90\n",
    "units": "equipment_id,bus,capacity_mw\nG,A,200\n",
    "lines": "equipment_id,from_bus,to_bus,reactance_pu,rating_mw\nAB,A,B,0.1,\nBC,B,C,0.1,\nAC,A,C,0.1,50\n",
    "equipment": "equipment_id,unavailability\nG,0\nAB,0\nBC,0\nAC,0.2\n",
}
# A town of 10 MW hangs on one line from one unit.
RADIAL = {
    "buses": "bus,load_mw\nDam,0\nTown,1\n",
    "units": "equipment_id,bus,capacity_mw\nG,dam,20\n",
    "lines": "equipment_id,from_bus,to_bus,reactance_pu\nL,Dam,Town,0.1\n",
    "equipment": "equipment_id,unavailability\nG,0.01\nL,0.1\n",
    "loads": "load_mw\n10\n",
}


def solved(folder):
    study = read_study(folder, None)
    return evaluate(study, ["adequacy", "composite"] if "loads" in study.tables else ["composite"])[1], study


def marks(page):
    """The markup of each bus and line of the picture, by its hint."""
    picture = re.search('aria-label="Diagram of the grid">(.*?)</svg>', page)[1]
    return dict(re.findall("<g><title>(.*?)</title>(.*?)</g>", picture))


def tiles(tables):
    return {tile.label: tile for _, tile in headlines(Results(tables))}


def test_the_picture_and_the_lists_of_a_grid_in_which_losing_a_line_helps(study):
    page = render(*solved(study(**TRIANGLE)), "run")
    drawn, shown = marks(page), text(page, "composite")
    # A point of unavailability is 87.6 h. Without AC 15 MW less is shed; without AB, 0.8 × 40 + 0.2 × 90 − 12 more.
    assert set(drawn) == {
        "A: no load", "B: no load", "C: 100%", "AC, A to C: −1,310", "AB, A to B: 3,330", "BC, B to C: 3,330",
    }  # fmt: skip
    assert GREEN in drawn["AC, A to C: −1,310"] and "stroke-dasharray" in drawn["AC, A to C: −1,310"]
    assert BLUE in drawn["AB, A to B: 3,330"] and SHADES[-1] in drawn["C: 100%"]
    assert drawn["A: no load"].startswith("<rect") and drawn["B: no load"].startswith("<circle")
    assert "Lines at their rating | | 100% | 105,000 | 7,010 |" in shown
    assert re.search(r"Where a failure helps .* AC \| \| −1,310 \| −87.6 \|", shown)
    assert re.search(r"MW of rating is worth .* AC \| \| 10,500 \|", shown)  # 1.5 MW for 7,008 h
    assert "Nothing | | 7,010 | 105,000 |" in shown
    assert "15 MW is shed with nothing failed; 3 of 4 single failures shed more" in shown


def test_without_sensitivities_the_lines_show_their_contingencies(study):
    drawn = marks(render(*solved(study(**TRIANGLE, toml="[composite]\nsensitivity = false\n")), "run"))
    assert {"AC, A to C: −15", "AB, A to B: 25"} <= set(drawn)
    toml = "[composite]\nsensitivity = false\ncontingency_order = 0\nmax_states = 0\n"
    assert GREY in marks(render(*solved(study(toml=toml)), "run"))["AC, A to C"]


def test_beside_adequacy_each_tile_names_its_model_and_the_history_keeps_both(study, tmp_path):
    run = run_direct(study(**RADIAL), tmp_path / "out")
    page = (run.path / "report.html").read_text(encoding="utf-8")
    shown = text(page, "headlines")
    assert "(LOLE), with the grid 955 h a year" in shown and "(LOLE), without the grid 87.6 h a year" in shown
    assert "(EENS), with the grid 9,550 MWh a year 91% of it is the network's" in shown
    assert marks(page)["Dam: no load"].startswith("<rect")
    assert "  MWh by cause: generation 876, islands 8,672, overloads 0" in summary(run)
    history = run.polars("runs").select("lolp", "composite_lolp", "composite_eens_mwh", "composite_lolp_se")
    assert history.row(0) == pytest.approx((0.01, 0.109, 9548.4, None))


def test_a_tile_says_why_the_grid_seems_better_or_worse_than_it_is(study):
    tables, _ = solved(study(**RADIAL, toml="[adequacy]\nload_sd = 0.1\n"))
    assert "leaves out load sd" in tiles(tables)["Loss of load (LOLE), with the grid"].remarks
    tables, _ = solved(study(toml=""))
    for error_h, is_said in ((1.0, True), (0.01, False)):
        sampled = {**tables, "composite": tables["composite"].with_columns(lole_h=87.0, lole_h_se=error_h)}
        remarks = tiles(sampled)["Loss of load (LOLE), with the grid"].remarks
        assert ("below adequacy's only by sampling" in remarks) == is_said


@pytest.mark.parametrize("method", ["enumeration", "monte_carlo"])
def test_one_bus_with_no_line_that_never_loses_load(study, method):
    case = "mpc.version = '2';\nmpc.baseMVA = 100;\nmpc.bus = [1 3 5 0 0 0 1 1 0 230 1 1.1 0.9];\n"
    case += "mpc.gen = [1 0 0 0 0 1 100 1 20 0];\nmpc.branch = [];\n"
    files = {"grid.m": case, "equipment": "equipment_id,unavailability\nG1,0\n"}
    page = render(*solved(study(**files, toml=f'[composite]\nmethod = "{method}"\nmax_samples = 100\n')), "run")
    assert list(marks(page)) == ["1: 0%"]
    assert not re.search(r"\b(nan|inf|None)\b", page)


def test_a_mesh_a_ring_and_a_tree_are_drawn_with_no_crossing():
    mesh = [(at, at + step) for at in range(36) for step in (1, 6) if at + step < 36 and (step == 6 or at % 6 < 5)]
    for count, pairs in ((36, mesh), (20, [(at, (at + 1) % 20) for at in range(20)]), (15, [(at, (at - 1) // 2) for at in range(1, 15)])):  # fmt: skip
        assert crossings(lay_out(count, pairs, 1000)[0] @ np.array([1, 1j]), np.array(pairs)) == 0
    assert crossings(np.array([0, 1, 1 + 1j, 1j]), np.array(list(combinations(range(4), 2)))) == 1


@settings(max_examples=30)
@given(st.integers(2, 24).flatmap(lambda n: st.tuples(st.just(n), st.lists(st.sampled_from(list(combinations(range(n), 2))), max_size=2 * n))))  # fmt: skip
def test_any_small_graph_has_its_nodes_apart_and_on_the_page(graph):
    places, size = lay_out(*graph, 1000)
    assert (places > 13).all() and (places < size - 13).all() and size[0] <= 1000
    assert min(np.hypot(*(one - other)) for one, other in combinations(places, 2)) > 20


def test_of_ten_thousand_buses_the_part_that_matters_is_drawn_whatever_the_order_of_the_rows(study):
    tables, read = with_large_grid(*solved(study(**TRIANGLE)), 10_000)
    page = render(tables, read, "run")
    drawn = {re.match("[^:,]*", hint)[0] for hint in marks(page)}
    buses, lines = tables["composite_buses"], tables["composite_sensitivity"]
    assert drawn >= set(buses.top_k(16, by="eens_mwh")["bus"])
    assert drawn >= set(lines.top_k(16, by=pl.col("depns_du_mw").abs())["equipment_id"])
    assert drawn >= set(lines.bottom_k(16, by="depns_drating")["equipment_id"])
    said = re.search(r"Showing (\d+) of 10,000 buses and (\d+) of [\d,]+ lines.*? lose (\d+)%", text(page, "composite"))
    share = buses.filter(pl.col("bus").is_in(drawn))["eens_mwh"].sum() / buses["eens_mwh"].sum()
    assert (int(said[1]) + int(said[2]), int(said[3])) == (len(drawn), round(100 * share))
    assert len(page) < 200_000
    turned = replace(read, tables={name: rows.reverse() for name, rows in read.tables.items()})
    reordered = {name: rows if name == "problems" else rows.reverse() for name, rows in tables.items()}
    assert render(reordered, turned, "run") == page


@needs_chromium
@pytest.mark.parametrize(("buses", "prefix"), [(24, "<img src=x.png> WWW substation "), (118, ""), (1354, "")])
def test_no_name_lies_on_another_and_each_stays_text(browser, study, tmp_path, buses, prefix):  # noqa: F811
    tables, read = with_large_grid(*solved(study(**TRIANGLE)), buses, prefix)
    (path := tmp_path / "report.html").write_text(render(tables, read, "run"), encoding="utf-8")
    page, events = opened(browser, path)
    picture = page.locator("#composite .diagram")
    worst = tables["composite_buses"].top_k(1, by="eens_mwh")["bus"].item()
    assert any(hint.startswith(f"{worst}: ") for hint in picture.locator("title").all_text_contents())
    assert picture.locator("text").count() >= 0.9 * min(buses, 100)
    heaviest = tables["composite_sensitivity"].top_k(1, by=pl.col("depns_du_mw").abs())["equipment_id"].item()
    assert prefix or {worst, heaviest} <= set(picture.locator("text").all_text_contents())
    paths = picture.locator("g > path:first-of-type").evaluate_all("found => found.map(path => path.getAttribute('d'))")
    assert len(set(paths)) == len(paths) and (buses > 150 or len(paths) == read.tables["lines"].height)
    for width in (390, 1080):
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate(UNTIDY) == []
    assert page.locator("img, .fault").count() == 0
    assert events == []
