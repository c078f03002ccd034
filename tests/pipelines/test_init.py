"""From a raw export, `gridrel init` leads to the right result. The exports are synthetic."""

import re
import tomllib
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from pipelines.command.starter import write_starter
from pipelines.ingest.guessing.pace import main_window
from pipelines.ingest.study import read_study
from tests.pipelines.test_saved_forms import xlsx

STARTS = [datetime(2021, 1, 2, 6) + timedelta(hours=73 * k) for k in range(120)]
HOUR = timedelta(hours=1)


def drafted(folder):
    assert write_starter(folder, None) == ["study.toml"]
    return tomllib.loads((folder / "study.toml").read_text(encoding="utf-8"))


def chosen(folder, line):
    """Takes the # from a choice."""
    path = folder / "study.toml"
    text, count = re.subn(f"(?m)^# (?={re.escape(line)})", "", path.read_text(encoding="utf-8"))
    assert count == 1
    path.write_text(text, encoding="utf-8")
    return read_study(folder)


def test_a_log_of_lines_with_an_old_open_row(study):
    rows = ["0;N;02/01/1987 09:00;ongoing;Old spur;Sched;idle;900"] + [
        f"{k + 1};{'NSE'[k % 3]};{start:%d/%m/%Y %H:%M};{start + HOUR:%d/%m/%Y %H:%M};Ridge {k % 7};{['Sched', 'Automatic'][k % 2]};wind;{k // 2}"
        for k, start in enumerate(STARTS)
    ]
    folder = study(export="Report\n;Zone;Opened;Closed;Name;Class;Reason;Ticket no\n" + "\n".join(rows))
    settings = drafted(folder)
    assert (settings["study"]["start"], settings["study"]["end"]) == (date(2021, 1, 1), date(2022, 1, 1))
    assert settings["publish"]["on_doubt"] == "hold"
    read = read_study(folder)
    assert read.problems.is_empty()
    assert read.tables["outages"].select("equipment_id", "kind", "cause", pl.col("end") - pl.col("start")).head(3).rows() == [
        ("Old spur", "planned", "idle", None), ("Ridge 0", "planned", "wind", HOUR), ("Ridge 1", "forced", "wind", HOUR),
    ]  # fmt: skip


def test_derates_take_their_capacities_from_the_log_and_daily_rows_are_merged(study):
    rows = [["Outage no", "Generator name", "Generator ID", "From", "To", "Firm rating MW", "Reduction MW", "Max capacity MW"]]  # fmt: skip
    for k, start in enumerate(STARTS[:20]):
        for first in (start, start + 24 * HOUR):
            rows.append([k, f"Plant {k % 3}", f"P{k % 3}", first, first + timedelta(minutes=1439), 40, 50 - k, 50])
    folder = study(**{"derates.xlsx": xlsx(("a", rows))})
    assert drafted(folder)["rates"]["merge_gap_min"] == 1
    read = read_study(folder)
    assert read.tables["equipment"].select("equipment_id", "capacity_mw").rows() == [("P0", 50), ("P1", 50), ("P2", 50)]
    assert (read.tables["outages"]["lost_mw"].min(), read.problems.height) == (31, 0)


def test_a_log_of_customers_that_is_named_outages(study):
    rows = "".join(f"{k},{start + 3 * HOUR},{start + HOUR},{start},{k + 1}\n" for k, start in enumerate(STARTS))
    folder = study(outages=f"id,expectedOn,powerOn,powerOff,custsAffected\n{rows}")
    drafted(folder)
    read = chosen(folder, "customers_served")
    assert list(read.tables) == ["interruptions"]
    assert read.tables["interruptions"].select("customers", pl.col("end") - pl.col("start")).row(0) == (1, HOUR)


def test_what_cannot_be_told_is_left_as_a_choice(study):
    folder = study(
        log="Asset,Start,Duration,Type\nA,03/04/2021,30,Forced\nA,05/04/2021,30,Forced\nA,06/04/2021,9,Other\n"
    )
    table = drafted(folder)["tables"]["outages"]
    assert table["columns"] == {"equipment_id": "Asset", "kind": "Type"}
    text = (folder / "study.toml").read_text()
    for line in ('columns.duration_min = "Duration"', 'values.kind.Other = "forced"', 'date_order = "dmy"'):
        text = text.replace(f"# {line}", line)
    (folder / "study.toml").write_text(text)
    assert f"{read_study(folder).tables['outages']['end'][0]:%F %R}" == "2021-04-03 00:30"


def test_a_file_for_each_asset(study):
    folder = study(**{f"turbine-{k}": f"Stopped,Restarted\n{STARTS[k]},{STARTS[k] + HOUR}\n" for k in (1, 2)})
    assert drafted(folder)["tables"]["outages"]["path"] == "turbine-*.csv"
    assert chosen(folder, "columns.equipment_id").tables["outages"]["equipment_id"].to_list() == [
        "turbine-1",
        "turbine-2",
    ]


def test_the_register_tells_which_column_names_the_asset(study):
    rows = "".join(f"L{k % 4},K{k % 5},{start},{start + HOUR}\n" for k, start in enumerate(STARTS))
    folder = study(log=f"Line,Ref,start,end\n{rows}", equipment="equipment_id\nK0\nK1\nK2\nK3\nK4\n")
    assert drafted(folder)["tables"]["outages"]["columns"] == {"equipment_id": "Ref"}


def test_files_that_are_no_logs_get_no_section(study):
    series = "".join(f"{start},North,{k}\n" for k, start in enumerate(STARTS))
    folder = study(
        **{"demand": f"Time,Zone,MW\n{series}", "a.xlsx": b"PK\x03\x04", "b.json": "[]", "c.txt": "", "d.pdf": b"\0\1"}
    )
    assert "tables" not in drafted(folder)


@pytest.mark.parametrize("rows", [30, 300, 30_000])
def test_the_window_holds_an_even_log_and_leaves_out_its_strays(rows):
    for seed in range(20):
        hours = np.append(np.random.default_rng(seed).uniform(0, 3 * 8760, rows), [-90_000, -40_000, 200_000])
        start, end = main_window(pl.Series(np.datetime64("2021-01-01", "us") + hours.astype("timedelta64[h]")))
        assert max(abs(start - date(2021, 1, 1)), abs(end - date(2024, 1, 1))).days <= 8 * 1095 // rows


def test_a_file_with_no_header_gets_one(study):
    folder = study(log="".join(f"G{k % 3},{start + HOUR},{start},Forced\n" for k, start in enumerate(STARTS)))
    assert drafted(folder)["tables"]["outages"]["header"] == ["column 1", "column 2", "column 3", "column 4"]
    rows = read_study(folder).tables["outages"]
    assert (rows.height, rows.select("equipment_id", pl.col("end") - pl.col("start")).row(0)) == (120, ("G0", HOUR))


def test_files_in_a_folder_below_get_no_sample_rows_beside_them(tmp_path):
    (tmp_path / "fault_trees").mkdir()
    (tmp_path / "fault_trees" / "bay.xml").write_text("<opsa-mef/>")
    assert "tables" not in drafted(tmp_path)
