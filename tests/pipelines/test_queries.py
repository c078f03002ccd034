"""Tables from SQLite and from a real PostgreSQL server. The reference is the same rows in a file."""

import json
import sqlite3
import traceback
from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipelines import InputError, check_study, open_run, run_direct
from pipelines.ingest.sources.result_columns import ResultColumn
from pipelines.ingest.study import read_study
from pipelines.running.progress import Listener, listening
from tests.pipelines.processes import dead_port
from tests.pipelines.servers import PASSWORD, assert_no_password, postgresql, run_sql

pytestmark = pytest.mark.xdist_group("databases")
WINDOW = '[study]\ntimezone = "America/Chicago"\nstart = 2023-01-01\nend = 2024-01-01\n'
LOG = [
    ("007", "2023-03-01 10:00:00", 1.5, "Auto", "50% load: trip"),
    ("A", "2023-06-01 10:00:00", 2, "Plan", None),
    ("A", "2023-07-01 10:00:00", 0.125, "Auto", "Ünwetter"),
]
MAP = (
    'columns = { equipment_id = "Asset", duration_h = "Hours" }\nvalues.kind = { Auto = "forced", Plan = "planned" }\n'
)


def table(name, query, connection="env:OMS_URL"):
    return f'[tables.{name}]\nconnection = "{connection}"\nquery = {json.dumps(query)}\n'


def rows_of(folder, name, *columns):
    return read_study(folder).tables[name].select(columns).rows()


def refusal(folder, overrides=None):
    with pytest.raises(InputError) as refused:
        check_study(folder, overrides)
    assert_no_password("".join(traceback.format_exception(refused.value)), refused.value.problems.write_json())
    return str(refused.value)


@pytest.fixture
def sqlite(study, monkeypatch):
    monkeypatch.setenv("OMS_URL", "sqlite:///data/oms 1.db")
    (study() / "data").mkdir()
    with closing(sqlite3.connect(study() / "data" / "oms 1.db", isolation_level=None)) as database:
        database.execute("create table log (Asset, start, Hours, kind, cause)")
        database.executemany("insert into log values (?, ?, ?, ?, ?)", LOG)
        yield database


@pytest.fixture(scope="module")
def server():
    with postgresql() as url:
        yield url


@pytest.fixture
def postgres(server, monkeypatch):
    monkeypatch.setenv("OMS_URL", server)
    monkeypatch.setattr("pipelines.running.runner.READ_AGAIN_AFTER_S", (0, 0))
    run_sql(server, "drop schema public cascade; create schema public")
    return server


def test_a_query_gives_the_results_of_a_file_and_the_cache_follows_its_rows(study, sqlite, tmp_path):
    query = "select * from log where coalesce(cause, '') not like '%:x%'; -- all"
    folder, out = study(toml=WINDOW + table("outages", query) + MAP), tmp_path / "out"
    first, same = (run_direct(folder, out, only="rates") for _ in range(2))
    sqlite.execute("update log set Hours = 3 where Asset = '007'")
    changed = run_direct(folder, out, only="rates")
    assert ["history" in run.manifest["cached_steps"] for run in (first, same, changed)] == [False, True, False]
    digests = [run.manifest["inputs"][1]["sha256"] for run in (first, same, changed)]
    assert digests[0] == digests[1] != digests[2]
    assert changed.polars("outage_statistics").select("equipment_id", "forced_h").rows() == [("007", 3), ("A", 0.125)]
    text = pl.DataFrame(LOG, ["Asset", "start", "Hours", "kind", "cause"], orient="row").write_csv()
    from_file = run_direct(
        study(toml=f"{WINDOW}[tables.outages]\n{MAP}", outages=text), tmp_path / "file", only="rates"
    )
    assert first.polars("rates").drop("run_id").equals(from_file.polars("rates").drop("run_id"))


def test_a_bad_cell_is_blamed_by_its_place_in_the_result(study, sqlite, monkeypatch):
    monkeypatch.setattr("pipelines.ingest.sources.query.PAGE_ROWS", 2)
    sqlite.execute("update log set Hours = 'long' where Asset = '007'")
    folder = study(toml=WINDOW + table("outages", "select * from log order by start desc") + MAP)
    assert 'tables.outages.query, row 3, column "Hours", value "long"' in refusal(folder)


def test_a_name_that_a_join_repeats_matters_only_if_it_is_needed(study, sqlite):
    assert len(rows_of(study(toml=table("outages", "select *, 1 id, 2 id from log") + MAP), "outages", "start")) == 3
    assert '"start"' in refusal(study(toml=table("outages", "select *, '2020-01-01' start from log") + MAP))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (table("outages", "select * from lgo"), "no such table: lgo"),
        (table("outages", "delete from log returning *"), "readonly"),
        (table("outages", "pragma query_only = off"), "gives no rows"),
        (table("outages", "select 1", "env:NOT_SET_HERE"), "NOT_SET_HERE is not set"),
        (table("outages", "select 1", "sqlite:///other.db"), "no database other.db"),
        (table("outages", "select 1", f"host=db password={PASSWORD}"), "not an SQLAlchemy URL"),
        (table("outages", "select 1", f"env:postgresql://ops:{PASSWORD}@127.0.0.1/oms"), "name of a variable"),
        (table("outages", "select 1", f"postgresql://ops:p@{PASSWORD}@127.0.0.1/oms"), "%40"),
        (table("outages", "select 1", f"postgresql://ops:{PASSWORD}/oms"), "not an SQLAlchemy URL"),
        (table("outages", "select 1", f"nosuch://ops:{PASSWORD}@127.0.0.1/oms"), 'no database "nosuch"'),
        (table("outages", "select * from log") + MAP + "[limits]\nmax_rows = 2", "max_rows"),
        (table("outages", "select 1") + 'path = "log.csv"', "path or query"),
        (table("fault_trees", "select 1"), "from files"),
        ('[tables.outages]\nquery = "select 1"', "go together"),
        (f'[tables.outages]\nconnection = "postgresql://ops:{PASSWORD}@127.0.0.1/oms"', "go together"),
        (f'[tables.outages]\nconection = "postgresql://ops:{PASSWORD}@127.0.0.1/oms"', 'mean "connection"'),
        (f'[tables.outages]\npassword = "{PASSWORD}"', "Unknown setting"),
        (f"[tables.outages]\nconnection = postgresql://ops:{PASSWORD}@127.0.0.1/oms", "Not valid TOML"),
    ],
    ids=range(18),
)
def test_what_is_refused_and_that_it_changes_nothing_and_tells_no_password(study, sqlite, settings, words):
    assert words in refusal(study(toml=settings))
    assert sqlite.execute("select count(*) from log").fetchone() == (3,) and not (study() / "other.db").exists()


@pytest.mark.parametrize(
    "overrides",
    [
        {"tables.outages.query": "select * from sqlite_master"},
        {"tables.outages.connection": f"postgresql://ops:{PASSWORD}@127.0.0.1/oms"},
        {"tables": {"outages": {"connection": "env:OMS_URL", "query": "select 2"}}},
        {"tables.loads": {"connection": "env:OMS_URL", "query": "select * from log"}},
        {"tables.equipment.path": ["equipment.csv", "memory://register.csv"]},
        {"tables.equipment.path": "simplecache::file://register.csv"},
        {"publish": {"copy_to": "elsewhere"}},
        {"publish.web_url": "http://127.0.0.1/results"},
    ],
)
def test_only_the_study_may_name_a_connection_a_query_a_url_or_a_copy(study, sqlite, overrides):
    folder = study(toml=table("outages", "select * from log") + MAP)
    assert "An override cannot set" in refusal(folder, overrides)


CELLS = st.none() | st.integers(-(2**70), 2**70) | st.floats(allow_nan=False) | st.text(max_size=2) | st.decimals(places=3, allow_nan=False, allow_infinity=False)  # fmt: skip


@given(st.lists(CELLS, max_size=8), st.integers(1, 4))
def test_a_column_does_not_depend_on_where_the_pages_end(values, size):
    paged, at_once = ResultColumn("."), ResultColumn(".")
    at_once.add(values)
    for start in range(0, len(values), size):
        paged.add(values[start : start + size])
    assert paged.whole().equals(at_once.whole(), check_dtypes=True)
    for value, cell in zip(values, paged.whole(), strict=True):
        is_number = isinstance(value, int | float | Decimal)
        assert float(cell) == float(value) if is_number else cell == value


def test_postgresql_times_with_a_zone_keep_it_and_those_without_are_the_studys(study, postgres):
    # Chicago's clocks showed 01:30 twice on this day. The server's own zone is Kolkata's.
    query = """select * from (values
        ('A', timestamptz '2023-11-05 01:30:00.25-05', timestamp '2023-11-05 03:00'),
        ('B', timestamptz '2023-11-05 01:30-06', timestamp '2023-11-05 03:00'),
        ('C', timestamptz '2023-07-01 12:00 Europe/Lisbon', null)) log (equipment_id, start, "end")"""
    assert rows_of(study(toml=WINDOW + table("outages", query)), "outages", "start", "end") == [
        (datetime(2023, 11, 5, 6, 30, 0, 250_000, UTC), datetime(2023, 11, 5, 9, tzinfo=UTC)),
        (datetime(2023, 11, 5, 7, 30, tzinfo=UTC), datetime(2023, 11, 5, 9, tzinfo=UTC)),
        (datetime(2023, 7, 1, 11, tzinfo=UTC), None),
    ]


@pytest.mark.parametrize("zone", ["UTC", "America/St_Johns"])
@pytest.mark.parametrize("end", ["null", "'infinity'"])
def test_postgresql_times_do_not_depend_on_how_the_session_writes_them(study, postgres, monkeypatch, zone, end):
    monkeypatch.setenv("PGTZ", zone)
    monkeypatch.setenv("PGDATESTYLE", "SQL, DMY")
    query = f"""select *, array[start] unused from (values ('A', timestamptz '01/02/2023 10:00Z', timestamptz '01/02/2023 11:00Z'),
        ('B', '01/03/2023 10:00Z', {end})) log (equipment_id, start, "end")"""
    assert rows_of(study(toml=WINDOW + table("outages", query)), "outages", "start", "end") == [
        (datetime(2023, 2, 1, 10, tzinfo=UTC), datetime(2023, 2, 1, 11, tzinfo=UTC)),
        (datetime(2023, 3, 1, 10, tzinfo=UTC), None),
    ]


def test_a_drivers_own_datetimes_keep_their_instants():
    column, zone = ResultColumn("."), ZoneInfo("America/Chicago")
    column.add([datetime(2023, 11, 5, 1, 30, tzinfo=zone, fold=fold) for fold in (0, 1)] + [None])
    assert column.whole().to_list() == [*(datetime(2023, 11, 5, hour, 30, tzinfo=UTC) for hour in (6, 7)), None]


def test_times_in_utc_may_stand_among_local_ones(study, sqlite):
    starts = ["2023-07-01 12:00:00Z", "2023-07-02 12:00:00", "2023-07-03T12:00:00Z", "2023-07-04 12:00:00+02:00"]
    query = " union all ".join(f"select 'A' equipment_id, '{start}' start, 1 duration_h" for start in starts)
    found = rows_of(study(toml=WINDOW + table("outages", query)), "outages", "start")
    assert found == [(datetime(2023, 7, day, hour, tzinfo=UTC),) for day, hour in enumerate((12, 17, 12, 10), 1)]


def test_postgresql_dates_clocks_intervals_and_types_that_are_not_needed(study, postgres):
    query = """select 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid equipment_id, date '2023-02-01' d, time '13:45' t,
        interval '1 day 02:30' duration_h, '{"a": 1}'::jsonb j, array[1, 2] a, '\\xff00'::bytea b, true ok"""
    settings = table("outages", query) + 'columns.start = ["d", "t"]\nkeep.ok = true'
    ((name, start, end),) = rows_of(study(toml=WINDOW + settings), "outages", "equipment_id", "start", "end")
    assert (name, start) == ("a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11", datetime(2023, 2, 1, 19, 45, tzinfo=UTC))
    assert (end - start).total_seconds() == 26.5 * 3600


def test_postgresql_decimals_and_nulls(study, postgres):
    query = """select * from (values
        (12345678901234567891::numeric(20), 1.250::numeric(9, 3), 0.1::real), (7, null, 1e-5), (8, 1000, null)
    ) register (equipment_id, length_km, capacity_mw)"""
    folder = study(toml=table("equipment", query) + 'decimal = ","')  # which must not turn 1.250 into 1250
    assert rows_of(folder, "equipment", "equipment_id", "length_km", "capacity_mw") == [
        ("12345678901234567891", 1.25, 0.1),
        ("7", None, 1e-5),
        ("8", 1000, None),
    ]


def test_postgresql_pages_keep_every_row_in_order_though_a_column_starts_with_nulls(study, postgres):
    query = """select 'A' || n equipment_id, case when n > 20000 then n / 8.0 end length_km
        from generate_series(25001, 1, -1) m, lateral (select 25002 - m) place (n)"""
    expected = [(f"A{n}", n / 8 if n > 20000 else None, n) for n in range(1, 25002)]
    assert rows_of(study(toml=table("equipment", query)), "equipment", "equipment_id", "length_km", "_row") == expected
    endless = table("equipment", "select generate_series(1, 1000000000000) equipment_id") + "[limits]\nmax_rows = 15000"
    assert "max_rows" in refusal(study(toml=endless))


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("select nextval('counter') equipment_id", "read-only transaction"),
        ("select 1 equipment_id; commit; delete from register", "multiple commands"),
        ("delete from register returning *", "syntax error"),
        ("select * from regsiter", '"regsiter" does not exist'),
    ],
)
def test_postgresql_changes_nothing_and_a_bad_query_is_refused_in_its_words(study, postgres, query, words):
    run_sql(postgres, "create sequence counter; create table register as select 'A' equipment_id")
    assert words in refusal(study(toml=table("equipment", query)))
    assert run_sql(postgres, "select equipment_id, is_called from register, counter") == [("A", False)]


def test_a_connection_lost_halfway_publishes_nothing_and_is_retried(study, postgres, tmp_path, capfd):
    run_sql(postgres, "create table link as select true is_bad")
    query = """select 'A' || n equipment_id, 1 failures_per_year, 1 mttr_h from generate_series(1, 25000) n, link
        where case when is_bad and n = 15000 then pg_terminate_backend(pg_backend_pid()) else true end"""
    folder, out = study(toml=table("equipment", query) + "[report]\nis_enabled = false"), tmp_path / "out"
    with pytest.raises(ConnectionError, match="no whole answer"):
        run_direct(folder, out, only="rates")
    assert not out.exists() and "Traceback" not in capfd.readouterr().err

    class Mending(Listener):
        def retrying(self, step, fault):
            run_sql(postgres, "update link set is_bad = false")

    with listening(Mending()):
        assert run_direct(folder, out, only="rates").polars("rates").height == 25000


def test_a_password_in_the_study_gets_a_warning_and_goes_no_further(study, postgres, tmp_path):
    query, out = "select 'A' equipment_id, 1 failures_per_year, 1 mttr_h", tmp_path / "out"
    run = run_direct(study(toml=table("equipment", query, postgres)), out, {"tables.equipment.connection": postgres})
    assert run.polars("problems").select("code", "column").rows() == [("password-in-settings", "tables.equipment.connection")]  # fmt: skip
    assert "ops:***@127.0.0.1" in run.manifest["settings"]["tables"]["equipment"]["connection"]
    with dead_port() as port:
        for url in (postgres.replace("ops:", "other:"), f"postgresql://ops:{PASSWORD}@127.0.0.1:{port}/oms"):
            with pytest.raises(ConnectionError, match=r"authentication failed|refused") as failure:
                run_direct(study(toml=table("equipment", query, url)), out)
            assert_no_password("".join(traceback.format_exception(failure.value)))
    assert open_run(out).run_id == run.run_id
    assert_no_password(out)
