"""`import gridrel`, a study as frames, and what a notebook shows."""

import inspect
import shutil
import subprocess
import sys
import warnings
from importlib.metadata import version
from xml.etree import ElementTree

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient
from typer.testing import CliRunner

import gridrel
import pipelines
from pipelines.cli import app
from pipelines.command.starter import EXAMPLES
from pipelines.report.tiles import tiles
from pipelines.subjects import headlines, results_of
from tests.pipelines.report.studies import every_analysis
from tests.test_manual import ROOT, run_blocks

SCRIPT = "<script>alert(1)</script>"
YEAR = "[study]\nstart = 2024-01-01\nend = 2025-01-01\n"
FIRST_RELEASE = ROOT / "tests" / "formats" / "1" / "run"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A study of every analysis whose names are markup, and its run."""
    folder = tmp_path_factory.mktemp("whole")
    study = every_analysis(folder / "study", SCRIPT)
    return study, gridrel.run_direct(study, folder / "out")


def test_it_has_the_names_of_pipelines_each_with_help():
    assert dir(gridrel) == sorted([*pipelines.__all__, "__version__"])
    for name in pipelines.__all__:
        thing = getattr(gridrel, name)
        assert thing is getattr(pipelines, name)
        if not inspect.isclass(thing):
            assert "Example:" in thing.__doc__
            assert all(f"{argument}:" in thing.__doc__ for argument in inspect.signature(thing).parameters)
    assert CliRunner().invoke(app, ["--version"]).output == f"gridrel {version('gridrel')}\n"
    assert gridrel.__version__ == version("gridrel")


@pytest.mark.parametrize("own", ["schemas.py", "pipelines/__init__.py", "transforms.py"])
def test_a_users_own_module_in_the_way_is_named_and_not_run(tmp_path, own, monkeypatch):
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("print('it ran')")
    done = subprocess.run([sys.executable, "-c", "import gridrel"], cwd=tmp_path, capture_output=True, text=True)
    assert f"{own.removesuffix('__init__.py')} is in the way of gridrel's own package" in done.stderr
    assert done.stdout == ""


def test_a_mere_folder_of_such_a_name_is_not_in_the_way(tmp_path):
    (tmp_path / "schemas").mkdir()
    subprocess.run([sys.executable, "-c", "import gridrel"], cwd=tmp_path, check=True)


def test_a_study_read_as_frames_gives_its_run_again(whole):
    study, run = whole
    same = gridrel.compare_runs(run, gridrel.analyse(*gridrel.read_study(study)))
    assert same.tables == {}
    assert same.figures.is_empty() and same.rows.is_empty() and same.labels.is_empty()


def test_an_edit_moves_the_figures_by_what_it_should(study, tmp_path):
    log = "Unit,start,duration_min\nA,2024-02-01,120\nA,2024-03-01,240\n"
    folder = study(outages=log, toml=YEAR + '[tables.outages]\ncolumns.equipment_id = "Unit"')
    tables, settings = gridrel.read_study(folder)
    assert list(tables) == ["outages"]
    before = gridrel.analyse(tables, settings)
    assert gridrel.compare_runs(gridrel.run_direct(folder, tmp_path / "out"), before).rows.is_empty()
    tables["outages"].loc[1, "equipment_id"] = "B"
    moved = gridrel.compare_runs(before, gridrel.analyse(tables, settings))
    assert moved.figures.filter(table="outage_statistics", figure="forced_h").select("key", "before", "after").rows() == [("A", 6, 2)]  # fmt: skip
    assert moved.figures.filter(table="runs").select("figure", "before", "after").rows() == [("assets", 1, 2)]
    assert moved.rows.filter(table="rates").rows() == [("rates", "B", "added")]


def test_carried_columns_stay_and_are_never_read_as_figures(study):
    register = "equipment_id,failures_per_year,Repair,MTTR (days),Region\nA,1,5,9,069\n"
    toml = '[tables.equipment]\ncolumns.mttr_h = "Repair"\ncarry = ["MTTR (days)", "Region"]'
    results = gridrel.analyse(*gridrel.read_study(study(equipment=register, toml=toml)), only=["rates"])
    assert (results["rates"]["mttr_h"].tolist(), results["assets"]["region"].tolist()) == ([5], ["069"])


def test_events_that_differ_only_in_an_unread_column_stay_two(study):
    log = "start,duration_min,customers,Ticket\n2024-02-01,60,10,T1\n2024-02-01,60,10,T2\n"
    frames = gridrel.read_study(study(interruptions=log, toml=YEAR + "[service]\ncustomers_served = 100"))
    indices = gridrel.analyse(*frames)["service_indices"]
    assert indices.query("period == '2024' and days == 'all'")["saidi_min"].tolist() == [12]


def test_a_log_with_no_ends_gains_none(study):
    frames = gridrel.read_study(study(outages="equipment_id,start\nA,2024-02-01\nA,2024-05-01\n", toml=YEAR))
    assert gridrel.analyse(*frames)["rates"]["mttr_h"].isna().all()


def test_doubts_are_warnings_in_python_and_printed_once_by_the_command(study, tmp_path):
    folder = study(equipment="equipment_id\nA\n", outages="equipment_id,start,end\n", toml=YEAR)
    calls = [
        lambda: gridrel.run_direct(folder, tmp_path / "out"),
        lambda: gridrel.open_run(tmp_path / "out"),
        lambda: gridrel.check_study(folder),
        lambda: gridrel.analyse(*gridrel.read_study(folder)),
    ]
    for call in calls:
        with pytest.warns(gridrel.DoubtWarning, match="The log has no rows") as caught:
            call()
        assert {warning.filename for warning in caught} == {__file__}
    with warnings.catch_warnings(action="error", category=gridrel.DoubtWarning):
        gridrel.check_study(folder, {"study.accept": ["empty-log"]})
        printed = CliRunner().invoke(app, ["run", str(folder), "--out", str(tmp_path / "out"), "--direct"])
    assert (printed.exit_code, printed.output.count("These figures may be wrong")) == (0, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gridrel.run_direct({"outages": pd.DataFrame()}, "out"), "study should be the path .* go to analyse"),
        (lambda: gridrel.run_direct("study", None), "out should be the path of a folder, but is None"),
        (lambda: gridrel.run_direct("study", "out", dask=True), 'dask should be "local"'),
        (lambda: gridrel.check_study("study", ["rates.estimator=type"]), "overrides should be a dict"),
        (lambda: gridrel.check_study("study", only=[1]), "Each of only should be the name of an analysis"),
        (lambda: gridrel.read_study(3), "study should be the path"),
        (lambda: gridrel.analyse(pd.DataFrame()), "tables should be a dict of frames .* type DataFrame"),
        (lambda: gridrel.analyse({"outages": "log.csv"}), r'tables\["outages"\] should be a pandas or polars'),
        (lambda: gridrel.analyse({}, "study.toml"), "settings should be a dict"),
        (lambda: gridrel.compare_runs(FIRST_RELEASE, pd.DataFrame()), "after should be a Run"),
        (lambda: gridrel.open_run(None), "path should be the path"),
        (lambda: gridrel.open_run(FIRST_RELEASE).pandas(["rates"]), "table should be the name"),
        (lambda: gridrel.promote(1), "held should be the path"),
    ],
)
def test_a_wrong_type_is_named(call, message):
    with pytest.raises(TypeError, match=message):
        call()


def test_a_run_shows_the_tiles_of_its_report(whole):
    _, run = whole
    assert tiles(headlines(results_of(run))) in (run.path / "report.html").read_text(encoding="utf-8")
    assert tiles(headlines(results_of(run)), is_linked=False) in run._repr_html_()
    assert "<script" not in run._repr_html_()
    assert "Loss of load (LOLE)" in gridrel.open_run(FIRST_RELEASE)._repr_html_()


def test_a_published_run_knows_a_fault_tree_from_a_network(whole):
    from pipelines.subjects.structure import _is_tree

    study, run = whole
    trees = {path.stem for path in study.glob("fault_trees/*.xml")}
    targets = run.polars("system_reliability").to_dicts()
    assert trees and {target["system"] for target in targets if _is_tree(results_of(run), target)} == trees


def test_every_chart_of_the_report_is_shown_and_saved_alone(whole, tmp_path):
    for run in (whole[1], gridrel.open_run(FIRST_RELEASE)):
        figures = (run.path / "report.html").read_text(encoding="utf-8").split("<figure>")[1:]
        assert len(run.charts) == sum("<svg" in figure.partition("</figure>")[0] for figure in figures) > 10
        for chart in run.charts.values():
            for shown in (chart._repr_html_(), chart.save(tmp_path / "chart.html").read_text(encoding="utf-8")):
                assert shown.count("<figure>") == 1 and "<script" not in shown
    days = whole[1].charts["service: Day by day"]
    assert "normal day" in ElementTree.parse(days.save(tmp_path / "days.svg")).getroot().itertext()
    with pytest.raises(ValueError, match=r"Save it as \.html"):
        whole[1].charts["rates: By type of asset"].save(tmp_path / "types.svg")
    with pytest.raises(ValueError, match=r"saved as \.html or \.svg"):
        days.save(tmp_path / "days.png")


@pytest.mark.long
def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "notebook.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output.get("data", {}).get("text/html", "") for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert any('class="tiles"' in html for html in shown) and any("<svg" in html for html in shown)
    assert "forced_h" in shown[-1] and (tmp_path / "types.html").exists()


def test_the_page_of_the_manual(tmp_path):
    shutil.copytree(EXAMPLES / "starter", tmp_path / "mystudy")
    assert "failures" in run_blocks(ROOT / "docs" / "python.md", tmp_path)
