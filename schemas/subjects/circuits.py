"""Circuits of other programs, which an importer turns into the tables of `feeders`."""

from schemas.tables import InputTable, ResultTable

# Columns of `equipment`.
CIRCUIT_RATE, CIRCUIT_MTTR = "circuit_failures_per_year", "circuit_mttr_h"

INPUTS: list[InputTable] = [
    InputTable(
        "circuits",
        "pandapower files, `circuits/*.json`; those or OpenDSS scripts by this table's `path`. Each is a system of "
        "`feeders`, named by its stem.",
        required=(),
        assets=(),
        is_xml=True,
    ),
]
RESULTS: list[ResultTable] = []
