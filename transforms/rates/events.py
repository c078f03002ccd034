"""What a dashboard drills down to: the merged outages, with their rows in the export."""

from functools import partial

import numpy as np
import polars as pl

from schemas.problems import FILE, ROW
from schemas.results import RESULTS
from schemas.settings import Settings
from transforms.compiled import as_array
from transforms.rates.history import CHUNK, counting_of, sorted_log
from transforms.rates.log import whole_log
from transforms.rates.timeline_kernel import HOUR, OPEN, LogArrays, MergedOutages, list_outages
from transforms.window import observation_window
from transforms.workers import Workers

col = pl.col
_KINDS = pl.Series("kind", ["forced", "planned"])  # as the kernel numbers them


def list_outage_events(
    settings: Settings,
    workers: Workers,
    equipment: pl.DataFrame,
    outages: pl.DataFrame | None = None,
    sag_outages: pl.DataFrame | None = None,
    units: pl.DataFrame | None = None,
    _carried_outages: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """Each merged full outage that starts or has hours while its asset is observed, uncut, by asset, kind and start."""
    log = whole_log(outages, sag_outages)
    window, _ = observation_window(settings.study, log, "outages")
    assets, _, first, arrays = sorted_log(log, equipment, units, window)
    since, until = (as_array(assets[name].to_physical()) for name in ("since", "until"))
    list_from = partial(_list_chunk, arrays, first, (since, until), counting_of(settings).gap)
    merged = pl.concat(workers.map(list_from, range(0, assets.height, CHUNK)))

    # The trips come after the logged rows, and are no row of any file.
    row = merged["row"]
    if sag_outages is not None:
        row = merged.select(pl.when(col("row") < log.height - sag_outages.height).then("row")).to_series()
    end = pl.when(col("end") != OPEN).then("end")
    events = (
        merged.lazy()
        .select(
            col("start").cast(log.schema["start"]),
            end.cast(log.schema["end"]),
            "log_rows",
            duration_h=(end - col("start")) / HOUR,
            equipment_id=pl.lit(assets["equipment_id"]).gather(col("asset")),
            kind=pl.lit(_KINDS).gather(col("kind")),
            cause=pl.lit(log["cause"]).gather(row),
            file=pl.lit(log[FILE]).gather(row),
            row=pl.lit(log[ROW]).gather(row),
        )
        .collect(engine="in-memory")
    )
    carried = None if _carried_outages is None else _carried_outages.select(pl.all().gather(row))
    return {"outage_events": RESULTS["outage_events"].with_carried(events, carried)}


def _list_chunk(
    log: LogArrays, first: np.ndarray, observed: tuple[np.ndarray, np.ndarray], gap: int, start: int
) -> pl.DataFrame:
    since, until = (times[start : start + CHUNK] for times in observed)
    room = first[start + len(since)] - first[start]
    dtypes = (np.uint32, np.int8, np.int64, np.int64, np.uint32, np.int64)
    merged = MergedOutages(*(np.empty(room, dtype) for dtype in dtypes))
    count = list_outages(log, first[start:], since, until, gap, merged)
    return pl.DataFrame(merged._asdict()).head(count).with_columns(col("asset") + start)
