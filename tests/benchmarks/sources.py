"""A large log from PostgreSQL: what it adds to the run from a file, against a plain fetch of the same rows.

In the processor time of the client alone: the server's is the same for both, and would flatter the ratio.
"""

import os
from functools import partial

import psycopg

from tests.benchmarks.measure import by_turns, in_process, report
from tests.benchmarks.rates import write_log
from tests.pipelines.servers import postgresql

QUERY = "select * from log"


def processor_time(setup, work):
    return in_process(f"{setup}; time.perf_counter = time.process_time", work, repeats=2)


def read(study):
    """The rest of the run is the same for a file and a query."""
    setup = "from pathlib import Path; from pipelines.ingest.study import read_study"
    return processor_time(setup, f"read_study(Path('{study}'))")


def main(scratch):
    from_file, from_query = (write_log(scratch / name, 1_000_000, 50_000) for name in ("file", "query"))
    with (from_query / "study.toml").open("a") as settings:
        settings.write(f'[tables.outages]\nconnection = "env:OMS_URL"\nquery = "{QUERY}"\n')
    (from_query / "outages.csv").unlink()
    with postgresql() as url:
        os.environ["OMS_URL"] = url
        for kind in ("timestamp", "timestamptz"):
            with psycopg.connect(url) as database:
                database.execute("set timezone = 'America/Chicago'; drop table if exists log")
                database.execute(f'create table log (equipment_id text, start {kind}, "end" {kind}, kind text, cause text)')  # fmt: skip
                with database.cursor().copy("copy log from stdin (format csv, header)") as copy:
                    copy.write((from_file / "outages.csv").read_bytes())
                database.execute('delete from log where "end" < start')  # PostgreSQL reads a repeated hour as the later
            plain = partial(processor_time, "import psycopg", f"psycopg.connect('{url}').execute('{QUERY}').fetchall()")
            (plain_s, plain_peak), (file_s, _), (query_s, peak) = by_turns(
                plain, partial(read, from_file), partial(read, from_query), rounds=2
            )
            detail = (
                f"{query_s:.2f} s less {file_s:.2f} s, {plain_s:.2f} s; {peak / 1e6:.0f} MB, {plain_peak / 1e6:.0f} MB"
            )
            report(
                f"a million rows of {kind}: added time over a fetch", (query_s - file_s) / plain_s, detail, at_most=2
            )
