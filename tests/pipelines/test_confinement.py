"""What `[serve] allow` lets a run use. test_flow.py sends a real trigger against it."""

from pathlib import Path

import pytest

from pipelines import InputError
from pipelines.command.starter import EXAMPLES, write_starter
from pipelines.ingest.confinement import OUTSIDE, Served
from pipelines.ingest.sources.snapshot import Snapshot
from pipelines.ingest.study import read_settings, read_study
from pipelines.running.runner import Request, execute
from pipelines.running.stages import Stages

EQUIPMENT = "equipment_id,failures_per_year,mttr_h\nA,2,10\n"
ALLOW = '[serve]\nallow = ["../exports", "tcp://127.0.0.1:8786"]\n'


@pytest.fixture
def served(study, tmp_path):
    for name, text in (("exports", EQUIPMENT), ("exports-private", "private first line\n1\n")):
        (tmp_path / name).mkdir()
        (tmp_path / name / "a.csv").write_text(text)
    folder = study(equipment=EQUIPMENT, toml=ALLOW)
    (tmp_path / "exports" / "link").symlink_to(tmp_path / "exports-private")
    return Served.starting(folder, tmp_path / "out", None, read_settings(Snapshot(folder)))


@pytest.mark.parametrize(
    "path",
    [
        "../exports-private/a.csv",
        "../exports-private/absent.csv",
        "{tmp}/exports-private/a.csv",
        "..\\exports-private\\a.csv",
        "../*/a.csv",
        "../exports/*/../../exports-private/a.csv",
        "../exports/link/a.csv",
        "../exports/l*/a.csv",
    ],
)
@pytest.mark.parametrize("table", ["equipment", "fault_trees"])
def test_a_path_outside_is_refused_with_nothing_of_the_file(study, served, tmp_path, table, path):
    overrides = {f"tables.{table}.path": path.format(tmp=tmp_path), "serve.allow": [str(tmp_path)]}
    with pytest.raises(InputError) as refused:
        read_study(study(), overrides, served)
    assert set(refused.value.problems.filter(severity="error")["message"]) == {OUTSIDE}
    assert "first line" not in refused.value.problems.write_json()


def test_it_is_fixed_at_the_start_and_holds_for_the_studys_own_paths(study, served, tmp_path):
    assert read_study(study(), {"tables.equipment.path": "../exports/*.csv"}, served).tables["equipment"].height == 1
    for path in ("../exports-private/a.csv", (tmp_path / "exports-private" / "a.csv").as_uri()):
        with pytest.raises(InputError, match="outside"):
            read_study(study(toml=f'[serve]\nallow = [".."]\n[tables.equipment]\npath = "{path}"'), None, served)


def test_the_settings_cannot_be_read_as_a_table(study, served):
    with pytest.raises(InputError, match="not a table"):
        read_study(study(), {"tables.equipment.path": "study.*"}, served)


def test_the_study_the_output_folder_and_the_cluster(study, served, tmp_path):
    served.check_parameters(study(), tmp_path / "out", None)
    served.check_parameters(tmp_path / "exports", tmp_path / "out" / "what-if", "tcp://127.0.0.1:8786")
    with pytest.raises(InputError) as refused:
        served.check_parameters(tmp_path / "exports" / "link", tmp_path / "out" / ".." / "other", "local")
    assert refused.value.problems["file"].to_list() == ["study", "out", "dask"]


def test_without_allow_nothing_is_confined(study, tmp_path):
    (tmp_path / "a.csv").write_text(EQUIPMENT)
    served = Served.starting(study(), tmp_path / "out", None, read_settings(Snapshot(study())))
    served.check_parameters(tmp_path, Path("elsewhere"), "local")
    assert read_study(study(), {"tables.equipment.path": "../*.csv"}, served).tables["equipment"].height == 1


def test_a_trigger_into_another_folder_does_not_reach_the_dashboards_copy(study, served, tmp_path):
    folder = study(toml='[publish]\ncopy_to = "../copy"')
    for out, is_copied in ((tmp_path / "out" / "what-if", False), (tmp_path / "out", True)):
        execute(Request(folder, out, {}, "rates", False, served), None, Stages())
        assert (tmp_path / "copy").exists() == is_copied


def test_init_and_the_examples_confine_serving(tmp_path):
    (tmp_path / "export.csv").write_text("Asset,Start,End\nA,2020-01-01 10:00,2020-01-01 11:00\n")
    write_starter(tmp_path, None)
    for folder in (tmp_path, *filter(Path.is_dir, EXAMPLES.iterdir())):
        assert read_settings(Snapshot(folder)).serve.allow == [], folder
