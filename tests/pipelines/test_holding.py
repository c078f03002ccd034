"""Doubts against the last run, holding a run back, and promoting it."""

import shutil
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from pipelines import InputError, open_run, promote, run_direct
from pipelines.command.console import show_text
from tests.pipelines.processes import assert_whole, gridrel

WINDOW = "[study]\nstart = 2022-01-01\nend = 2024-01-01\n"
HOLD = '[publish]\non_doubt = "hold"\n'
FLEET = "equipment_id,type\n" + "".join(f"L{at},line\n" for at in range(10))


def outages(keep=lambda at, start: True, hours=1.0, first=datetime(2022, 1, 1), days=730):
    random = np.random.default_rng(1)
    starts = [first + timedelta(days=day) for day in np.sort(random.uniform(0, days, days // 2))]
    rows = [
        f"L{at % 10},{start:%Y-%m-%d %H:%M},{hours * random.uniform(1, 5):.2f}\n" for at, start in enumerate(starts)
    ]
    return "equipment_id,start,duration_h\n" + "".join(row for at, row in enumerate(rows) if keep(at, starts[at]))


def interruptions(days, minutes=lambda day: 60):
    dates = [date(2022, 1, 1) + timedelta(day) for day in range(days)]
    return "start,duration_min,customers\n" + "".join(f"{day} 10:00,{minutes(day)},{10 + day.day}\n" for day in dates)


def doubts(run):
    return set(run.polars("problems").filter("is_doubt", ~pl.col("is_accepted"))["code"])


def first_run(study, out, toml=WINDOW + HOLD):
    run = run_direct(study(outages=outages(), equipment=FLEET, toml=toml), out, only=["rates"])
    assert not run.is_held and doubts(run) == set()
    return run


EXPORTS = {
    "emptied": (outages(lambda at, start: False), "table-shrank"),
    "halved": (outages(lambda at, start: at % 20 < 10), "table-shrank"),
    "stale": (outages(lambda at, start: start < datetime(2023, 10, 1)), "log-gap"),
    "without three assets": (outages(lambda at, start: True).replace("L1,", "L0,").replace("L2,", "L0,").replace("L3,", "L0,"), "table-shrank"),
    "in minutes": (outages(hours=3.0), "figure-moved"),
}  # fmt: skip


@pytest.mark.parametrize("export", EXPORTS)
def test_a_bad_export_is_held_and_then_promoted(study, tmp_path, export):
    out, (text, code) = tmp_path / "out", EXPORTS[export]
    good = first_run(study, out)
    held = run_direct(study(outages=text), out, only=["rates"])
    assert held.is_held and code in doubts(held) and held.path == (out / "held" / held.run_id).resolve()
    assert assert_whole(out).run_id == good.run_id and [path.name for path in (out / "runs").iterdir()] == [good.run_id]
    assert open_run(out).polars("runs")["run_id"].to_list() == [good.run_id]
    page, rates, count = (
        (held.path / "report.html").read_text(),
        held.polars("rates"),
        len(held.polars("problems").filter("is_doubt")),
    )
    assert code in page and page.index('id="doubts"') < page.index('id="rates"')

    promoted = promote(held.path)
    assert assert_whole(out).run_id == promoted.run_id == held.run_id and not promoted.is_held
    assert promoted.polars("rates").equals(rates) and list((out / "held").iterdir()) == []
    assert promoted.polars("runs").select("run_id", "doubts").rows() == [(good.run_id, 0), (held.run_id, count)]


def test_a_study_that_does_not_ask_is_published_with_its_doubts(study, tmp_path):
    first_run(study, tmp_path / "out", WINDOW)
    run = run_direct(study(outages=EXPORTS["halved"][0]), tmp_path / "out", only=["rates"])
    assert not run.is_held and "table-shrank" in doubts(run) and open_run(tmp_path / "out").run_id == run.run_id


def test_a_first_run_is_published_with_its_doubts(study, tmp_path):
    run = run_direct(study(outages=EXPORTS["stale"][0], toml=WINDOW + HOLD), tmp_path / "out", only=["rates"])
    assert not run.is_held and doubts(run) == {"log-gap"}


@pytest.mark.parametrize(
    ("accept", "is_held"), [("log-gap", False), ("Log-Gap:outages", False), ("log-gap:sags", True)]
)
def test_an_accepted_doubt_stays_in_problems_and_holds_nothing(study, tmp_path, accept, is_held):
    first_run(study, tmp_path / "out")
    run = run_direct(study(outages=EXPORTS["stale"][0]), tmp_path / "out", {"study.accept": [accept]}, ["rates"])
    assert run.is_held == is_held
    assert set(run.polars("problems").filter(code="log-gap")["is_accepted"]) == {not is_held}


@pytest.mark.parametrize(("accept", "mend"), [("log-gaps", '"log-gap"'), ("log-gap:outage", '"outages"')])
def test_a_misspelt_code_is_refused_with_the_right_one(study, tmp_path, accept, mend):
    with pytest.raises(InputError, match=mend):
        run_direct(study(outages=outages()), tmp_path / "out", {"study.accept": [accept]})


def test_a_table_that_has_vanished_is_doubted(study, tmp_path):
    first_run(study, tmp_path / "out")
    (study() / "equipment.csv").unlink()
    assert doubts(run_direct(study(), tmp_path / "out", only=["rates"])) == {"table-vanished"}


def test_other_settings_or_other_tables_may_move_any_figure(study, tmp_path):
    out = tmp_path / "out"
    first_run(study, out)
    longer = study(outages=outages(hours=3.0), equipment=FLEET + "L10,line\n")
    assert doubts(run_direct(longer, out, only=["rates"])) == set()
    last_year = study(outages=outages(lambda at, start: start.year == 2023))
    assert doubts(run_direct(last_year, out, {"study.start": "2023-01-01"}, ["rates"])) == set()


def test_a_rolling_window_is_compared_over_the_days_that_both_runs_have(study, tmp_path):
    out, toml = tmp_path / "out", '[study]\nwindow = "1 year"\nend = {}\n[service]\ncustomers_served = 1000\n' + HOLD
    run_direct(study(interruptions=interruptions(375), toml=toml.format("2023-01-11")), out)
    grown = run_direct(study(interruptions=interruptions(455), toml=toml.format("2023-04-01")), out)
    assert doubts(grown) == set()  # though the SAIDI of 2023 has grown ninefold
    rewritten = interruptions(485, lambda day: 200 if day.year == 2022 else 60)
    held = run_direct(study(interruptions=rewritten, toml=toml.format("2023-05-01")), out)
    assert held.is_held and held.polars("problems").filter("is_doubt")["value"].to_list() == ["saidi_min of 2022"]
    assert not run_direct(study(), out, {"publish.max_move": 4}).is_held


def test_keep_runs_bounds_the_held_and_a_late_promotion_lists_the_runs_since(study, tmp_path):
    out = tmp_path / "out"
    good = first_run(study, out, WINDOW + HOLD + "keep_runs = 2\n")
    held = [run_direct(study(outages=EXPORTS["halved"][0]), out, only=["rates"]) for _ in range(3)]
    assert [run.path.exists() for run in (good, *held)] == [True, False, True, True]
    mended = run_direct(study(outages=outages()), out, only=["rates"])
    rows = promote(held[1].path).polars("runs").select("run_id", "is_kept").rows()
    assert rows == [(good.run_id, False), (held[1].run_id, True), (mended.run_id, True)]
    assert run_direct(study(), out, only=["rates"]).polars("runs").height == 4


@pytest.mark.parametrize("has_switched", [False, True])
def test_a_promotion_that_was_killed_is_done_again(study, tmp_path, has_switched):
    out = tmp_path / "out"
    first_run(study, out)
    held = run_direct(study(outages=EXPORTS["halved"][0]), out, only=["rates"])
    shutil.copytree(held.path, tmp_path / "kept")
    if has_switched:
        promote(held.path)
    shutil.copytree(tmp_path / "kept", held.path if has_switched else out / "runs" / held.run_id)
    promote(held.path)
    assert assert_whole(out).run_id == held.run_id and not open_run(out).is_held and not held.path.exists()


def test_the_commands_exit_with_3_and_promote(study, tmp_path):
    good = first_run(study, tmp_path / "out")
    done = gridrel(
        "run", study(outages=EXPORTS["halved"][0]), "--out", "out", "--direct", "--only", "rates", cwd=tmp_path
    )
    assert done.returncode == 3 and done.stdout.index("doubt [table-shrank]") < done.stdout.index("Rates:")
    assert gridrel("promote", good.path).returncode == 2
    held = done.stdout.split("gridrel promote ")[1].strip()
    assert gridrel("promote", held).returncode == 0 and open_run(tmp_path / "out").run_id == held.rpartition("/")[2]


def test_marks_that_reverse_text_do_not_reach_the_terminal(capsys):
    show_text("L1\u202e12.5\u2066\u200f\x1b[2J")
    assert capsys.readouterr().out == r"L1\u202e12.5\u2066\u200f\x1b[2J" + "\n"
