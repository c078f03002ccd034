import re
import subprocess
import sys
from dataclasses import replace
from html import unescape

import polars as pl
import polars.selectors as cs
import pytest

from pipelines import run_direct
from pipelines.report import render
from pipelines.report.drawing.plot import Plot
from pipelines.subjects.sags import ITIC
from schemas.results import RESULTS
from tests.pipelines.report.studies import every_analysis, results_of
from transforms.service.curves import IS_BELOW

WINDOW = "[study]\nstart = 2024-01-01\nend = 2025-01-01\n"
PAIR = {
    "equipment": "equipment_id,failures_per_year,mttr_h\nA,2,50\nB,4,20\n",
    "units": "equipment_id,capacity_mw\nA,100\nB,100\n",
}


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    return results_of(every_analysis(tmp_path_factory.mktemp("report") / "study", "x"))


def text(page, section):
    """With a | after each cell."""
    own = re.search(f'<section id="{section}">(.*?)</section>', page, re.DOTALL)[1]
    return " ".join(unescape(re.sub("<[^>]+>", " ", own.replace("</td>", " |"))).split())


def page_of(folder):
    return render(*results_of(folder), "run")


def test_a_setting_turns_it_off(study, tmp_path):
    run = run_direct(study(**PAIR, loads="load_mw\n150\n"), tmp_path / "out", {"report.is_enabled": False})
    assert "adequacy" in run.tables
    assert not (run.path / "report.html").exists()


def test_a_fault_in_one_part_is_told_and_the_run_published(study, tmp_path, monkeypatch, caplog):
    folder = study(**PAIR, sags="site,start,residual_pu,duration_ms\nS,2024-03-01 10:00,0.5,100\n", toml=WINDOW)
    monkeypatch.setattr(Plot, "panel", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run_direct(folder, tmp_path / "out")
    monkeypatch.delenv("GRIDREL_DEBUG")
    run = run_direct(folder, tmp_path / "out")
    shown = text((run.path / "report.html").read_text(encoding="utf-8"), "sags")
    assert "Could not draw from sag_events (ZeroDivisionError" in shown
    assert "How often each site sags" in shown
    assert "ZeroDivisionError" in caplog.text
    assert run.polars("sag_events").height == 1


def test_a_null_is_a_dash_and_a_zero_is_zero(study):
    page = page_of(study(equipment="equipment_id,failures_per_year,mttr_h,unavailability\nA,,,0.02\nB,0,5,\n"))
    assert "A | untyped | | – | – | 2% | given | B | untyped | | 0 | 5 | 0% | given |" in text(page, "rates")


def test_a_sampled_figure_shows_its_error(study):
    tables, read = results_of(study(**PAIR, loads="load_mw\n150\n", toml='[adequacy]\nmethod = "monte_carlo"\n'))
    shown = re.search(r"(\S+) h a year ± (\S+) from sampling", text(render(tables, read, "run"), "headlines"))
    system = tables["adequacy"].row(0, named=True)
    assert float(shown[1]) == pytest.approx(system["lole_h"], abs=system["lole_h_se"] / 2)
    assert float(shown[2]) == pytest.approx(system["lole_h_se"], rel=0.17)


def test_no_loss_in_the_samples_is_not_shown_as_none_at_all(study):
    toml = '[adequacy]\nmethod = "sequential"\nyears = 2\n'
    equipment = "equipment_id,failures_per_year,mttr_h\nA,0.01,1\nB,0.01,1\n"
    page = page_of(study(equipment=equipment, units=PAIR["units"], loads="load_mw\n50\n", toml=toml))
    assert re.search(r"\(LOLE\) < \S+ h a year no loss was seen", text(page, "headlines"))


def test_causes_count_the_forced_rows_in_the_window(study):
    rows = ["2024-02-01,forced,Tree", "2024-03-01,forced,tree", "2024-04-01,forced,tree", "2024-05-01,forced,", "2024-06-01,planned,paint", "2023-06-01,forced,wind"]  # fmt: skip
    outages = "start,kind,cause,equipment_id,duration_h\n" + "".join(f"{row},A,1\n" for row in rows)
    shown = text(page_of(study(outages=outages, toml=WINDOW)), "rates")
    assert "Share tree | | 3 | 75% | (no cause given) | | 1 | 25% | | 0%" in shown


def test_a_part_of_a_year_says_so(study):
    toml = "[study]\nstart = 2024-01-01\nend = 2024-02-01\n[service]\ncustomers_served = 100\n"
    page = page_of(study(interruptions="start,duration_min,customers\n2024-01-05 10:00,60,50\n", toml=toml))
    assert "SAIDI in 2024 (31 days) 30 min" in text(page, "headlines")


@pytest.mark.parametrize(
    "files",
    [
        {"outages": "equipment_id,start,end\n", "equipment": "equipment_id\nA\n"},
        {"interruptions": "start,duration_min,customers\n"},
        {"interruptions": "start,duration_min,customers\n2024-01-05 10:00,60,50\n"},
        {"sags": "site,start,residual_pu,duration_ms\nS,2024-03-01 10:00,0,0\n"},
        {"lifetimes": "time_h,is_failed\n0,true\n5,false\n"},
        {"transitions": "model,from_state,to_state,rate_per_year\nm,a,b,0\n"},
        {"cuts": "system,cut,equipment_id\ns,1,A\n"},
        {**PAIR, "loads": "time,load_mw\n2024-01-01 00:00,0\n"},
    ],
)
def test_the_smallest_studies(study, files):
    page = page_of(study(**files, toml=WINDOW))
    assert page.count("<section") >= 2
    assert not re.search(r"\b(nan|inf|None)\b(?!:)", page)


def test_a_scenario_is_shown_at_its_worst(everything):
    shown = text(render(*everything, "run"), "plant")
    assert "x wear at 50 h x all | available | very degraded level 50% | unavailable |" in shown


def test_row_order_changes_nothing(everything):
    tables, study = everything
    ordered = ("problems", "adequacy", "service_gaps")
    shuffled = {name: rows if name in ordered else rows.reverse() for name, rows in tables.items()}
    inputs = {name: rows if name == "fault_trees" else rows.reverse() for name, rows in study.tables.items()}
    assert render(shuffled, replace(study, tables=inputs), "run") == render(tables, study, "run")


@pytest.mark.parametrize("value", [None, 0.0, 1.0, 1e-300])
def test_every_figure_may_be_null_or_zero(everything, value):
    tables, study = everything
    given = ("period_h", "level", "test_interval_h", "duration_ms", "spent")
    flat = {
        name: rows.with_columns(pl.lit(value, pl.Float64).alias(column) for column in rows.select(cs.float()).columns if column not in (*given, *RESULTS[name].key))
        for name, rows in tables.items()
    }  # fmt: skip
    page = render(flat, study, "run")
    assert not re.search(r"\b(nan|inf|None)\b", page)
    if value is None:
        assert not re.search(r"\| 0 \|", text(page, "adequacy") + text(page, "structure") + text(page, "markov"))


def test_the_drawn_itic_curve_is_the_one_that_classes_the_events():
    for ms, pu in ITIC[1::2]:
        events = pl.DataFrame(
            {"duration_ms": [ms + 1, ms - 1, ms + 1], "residual_pu": [pu - 0.01, pu - 0.01, pu + 0.01]}
        )
        assert events.select(IS_BELOW["itic"]).to_series().to_list() == [True, False, False]


def test_it_loads_nothing_heavy_that_a_run_has_not():
    code = "import sys, pipelines.running.runner; before = set(sys.modules); import pipelines.report.page; print(*set(sys.modules) - before)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "pipelines.report.page" in loaded
    assert {name.partition(".")[0] for name in loaded} <= {"pipelines", "numpy", *sys.stdlib_module_names}
