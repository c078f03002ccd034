"""Drawing the report, its imports included, against the 3 s that it may take; and its size against 5 MB."""

import pickle

import polars as pl

from pipelines.command.starter import EXAMPLES
from tests.benchmarks.measure import in_process, report
from tests.pipelines.report.studies import large, many_warnings, results_of


def main(scratch):
    huge = large(scratch / "large")
    for what, folder in (("the starter", EXAMPLES / "starter"), ("the example", EXAMPLES / "utility"), ("50,000 assets, a million warnings", huge)):  # fmt: skip
        tables, study = results_of(folder)
        if folder == huge:
            tables["problems"] = pl.concat([many_warnings(1_000_000), tables["problems"]])
        (scratch / "results").write_bytes(pickle.dumps((tables, study)))
        # A run has loaded the runner by then; the report's own modules load inside `render`.
        setup = f"import pickle, pipelines.running.runner\nfrom pipelines.report import render\nrun = pickle.load(open('{scratch}/results', 'rb'))"
        work = f"open('{scratch}/page', 'wb').write(render(*run, 'run').encode())"
        seconds = min(in_process(setup, work, repeats=1)[0] for _ in range(3))
        report(f"{what}: seconds to draw", seconds, "imports included", at_most=None if folder == huge else 3)
        report(f"{what}: MB", (scratch / "page").stat().st_size / 1e6, "report.html", at_most=5)
