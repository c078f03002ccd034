"""Small studies, written as the text of their files."""

import math

import polars as pl

from pipelines.ingest.study import study_from_frames
from pipelines.running.runner import evaluate

YEAR = {"start": "2023-01-01", "end": "2024-01-01"}
PLACES = "location_id,feeder,customers,kva,load_mw,sector\nA,F1,100,500,0.3,home\nB,F1,300,1000,0.6,home\nC,F2,600,2500,2,mill"
DAMAGE = "sector,duration_min,cost_per_kw\nhome,60,1\nhome,240,7\nmill,1,2\nmill,60,10\nmill,240,28"


def frame(rows):
    return (
        pl.read_csv(rows.encode(), infer_schema=False)
        if isinstance(rows, str)
        else pl.DataFrame(rows, infer_schema_length=None)
    )


def run(settings=None, study=YEAR, **tables):
    frames = {name: frame(rows) for name, rows in tables.items()}
    return evaluate(study_from_frames(frames, {"study": study} | (settings or {})), None)[1]


def serve(log, study=YEAR, **given):
    """Tables and the keys of [service], mixed."""
    tables = {name: given.pop(name) for name in ("locations", "served", "damage") if name in given}
    return run({"service": given}, study, interruptions=log, **tables)


def indices(results, scope="system", period="2023", days="all"):
    return results["service_indices"].filter(scope=scope, period=period, days=days).row(0, named=True)


def warned(results, words):
    """The rows that were warned of in these words."""
    return results["problems"].filter(pl.col("message").str.contains(words, literal=True))["row"].to_list()


def differences(found, wanted, tolerance=1e-9):
    def is_same(a, b):
        return a == b or (a is not None and b is not None and math.isclose(a, b, rel_tol=tolerance, abs_tol=1e-12))

    return {name: (found[name], value) for name, value in wanted.items() if not is_same(found[name], value)}
