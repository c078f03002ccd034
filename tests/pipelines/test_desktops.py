"""What file managers and virus scanners do to an output folder."""

from pathlib import Path

import pytest

from pipelines import open_run, run_direct

EQUIPMENT = "equipment_id,failures_per_year,mttr_h\nA,2,10\n"


@pytest.fixture
def no_links(monkeypatch):
    def forbidden(*_, **__):
        raise OSError("A required privilege is not held by the client")

    monkeypatch.setattr(Path, "symlink_to", forbidden)


@pytest.mark.parametrize("name", [".DS_Store", "desktop.ini", "Thumbs.db", "._report.html"])
def test_a_file_managers_litter_keeps_no_folder(study, tmp_path, no_links, name):
    folder, out = study(equipment=EQUIPMENT, toml="[publish]\nkeep_runs = 1"), tmp_path / "out"
    for place in (run_direct(folder, out, only="rates").path, out / "latest", out / "runs"):
        (place / name).write_text("")
    run = run_direct(folder, out, only="rates")
    assert {path.name for path in out.iterdir()} == {".gridrel", "latest", "runs"}
    assert {path.name for path in (out / "runs").iterdir()} == {name, run.run_id}


def test_a_rename_waits_for_a_scanner_but_not_for_ever(study, tmp_path, no_links, monkeypatch):
    folder, out = study(equipment=EQUIPMENT, toml="[publish]\nkeep_runs = 1"), tmp_path / "out"
    run_direct(folder, out, only="rates")
    rename, tries = Path.rename, []

    def held_twice(path, to):
        tries.append(path)
        if tries.count(path) <= 2:
            raise PermissionError(13, "The process cannot access the file")
        return rename(path, to)

    monkeypatch.setattr(Path, "rename", held_twice)
    monkeypatch.setattr("pipelines.publish.switch.RENAME_AGAIN_AFTER_S", (0, 0))
    run = run_direct(folder, out, only="rates")
    assert list((out / "runs").iterdir()) == [open_run(out).path] == [run.path] and len(set(tries)) == 4
    monkeypatch.setattr("pipelines.publish.switch.RENAME_AGAIN_AFTER_S", (0,))
    with pytest.raises(PermissionError):
        run_direct(folder, out, only="rates")
    assert open_run(out).run_id == run.run_id
