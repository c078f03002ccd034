"""The short cuts that a long log takes give what a short one gets."""

from pathlib import Path

import polars as pl
import pyarrow.parquet as pq
import pytest
from pandera.errors import SchemaError

from pipelines import run_direct
from pipelines.command.starter import EXAMPLES
from pipelines.ingest import provenance
from pipelines.ingest.cells import zones
from pipelines.ingest.study import read_study
from pipelines.publish import parquet
from schemas.results import RESULTS
from schemas.validation import conform

WINDOW = "[study]\nstart = 2023-01-01\nend = 2024-01-01\n"
FILES = {
    "equipment": "equipment_id\nA\nB\n",
    "outages": "equipment_id,start,duration_h\nA,2023-03-12 02:30,2\nB,2023-11-05 01:30,3\n",
    "locations": "location_id,customers\nP,20\n",
    "interruptions": "location_id,start,duration_min\nP,2023-03-01 10:00,20\n",
    "toml": WINDOW,
}


@pytest.mark.parametrize(
    ("edit", "table", "outcome"),
    [
        ({"equipment": "equipment_id,type\nA,line\nB,line\n"}, "outages", "same"),
        ({"outages": FILES["outages"].replace(",3", ",4")}, "outages", "other"),
        ({"toml": WINDOW + 'timezone = "Asia/Tokyo"'}, "outages", "other"),
        ({"toml": WINDOW + '[tables.outages]\nvalues.equipment_id = { A = "B" }'}, "outages", "other"),
        ({"equipment": "equipment_id\na\nB\n"}, "outages", "hashed"),
        ({"equipment": "equipment_id\nA\n", "toml": WINDOW + 'bad_rows = "skip"'}, "outages", "hashed"),
        ({"interruptions": "location_id,start,customer_min\nP,2023-03-01 10:00,20\n"}, "interruptions", "hashed"),
    ],
)
def test_a_files_digest_stands_for_its_rows_only_where_nothing_else_shapes_them(
    study, monkeypatch, edit, table, outcome
):
    monkeypatch.setattr(provenance, "LONG_LOG", 0)
    before = read_study(study(**FILES)).digests[table]
    after = read_study(study(**edit)).digests.get(table)
    assert {before: "same", None: "hashed"}.get(after, "other") == outcome


def test_a_dense_log_has_the_same_instants(study, monkeypatch):
    folder = study(**FILES | {"toml": WINDOW + 'timezone = "America/Chicago"'})
    sparse = read_study(folder)
    monkeypatch.setattr(zones, "_ROWS_A_DAY", 1e-6)
    dense = read_study(folder)
    assert dense.tables["outages"].equals(sparse.tables["outages"]) and dense.problems.equals(sparse.problems)


def test_a_long_table_is_written_with_the_same_types_and_descriptions(tmp_path, monkeypatch):
    short = run_direct(EXAMPLES / "utility", tmp_path, only=["rates", "service"])
    monkeypatch.setattr(parquet, "_SHORT_ROWS", -1)
    for name in short.tables:
        with (tmp_path / "long.parquet").open("wb") as file:
            parquet.write_table(file, RESULTS[name], short.polars(name), short.run_id)
        one, other = pq.ParquetFile(short.path / f"{name}.parquet"), pq.ParquetFile(tmp_path / "long.parquet")
        assert one.read().equals(other.read(), check_metadata=True), name
        assert [str(c.logical_type) for c in one.schema] == [str(c.logical_type) for c in other.schema]
    if Path("/dev/full").exists():
        with Path("/dev/full").open("wb") as full, pytest.raises(OSError, match="No space"):
            parquet.write_table(full, RESULTS["outage_events"], short.polars("outage_events"), short.run_id)


@pytest.mark.parametrize("cell", [{"failures": -1}, {"forced_outage_rate": 1.5}, {"equipment_id": None}])
def test_the_one_pass_over_a_result_lets_no_fault_through(cell):
    table = RESULTS["outage_statistics"]
    rows = table.typed(None).clear(2).with_columns(equipment_id=pl.Series(["A", "B"]))
    assert conform(table, rows).equals(rows)
    rows[1, next(iter(cell))] = next(iter(cell.values()))
    with pytest.raises(SchemaError):
        conform(table, rows)
