"""A large log from PostgreSQL: what it adds to the run from a file, against a plain fetch of the same rows."""

import os
from functools import partial

import psycopg

from tests.benchmarks.measure import by_turns, in_process, report, timed_run
from tests.benchmarks.rates import write_log
from tests.pipelines.servers import postgresql

QUERY = "select * from log"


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
            plain = partial(in_process, "import psycopg", f"psycopg.connect('{url}').execute('{QUERY}').fetchall()", 2)
            ours = partial(timed_run, out=scratch / "out", only=["rates"])
            (plain_s, plain_peak), (file_s, _), (query_s, peak) = by_turns(
                plain, partial(ours, from_file), partial(ours, from_query), rounds=2
            )
            detail = (
                f"{query_s:.2f} s less {file_s:.2f} s, {plain_s:.2f} s; {peak / 1e6:.0f} MB, {plain_peak / 1e6:.0f} MB"
            )
            report(
                f"a million rows of {kind}: added time over a fetch", (query_s - file_s) / plain_s, detail, at_most=2
            )
