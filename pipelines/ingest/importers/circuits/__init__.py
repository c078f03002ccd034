"""Circuits of pandapower and OpenDSS, as `equipment`, `branches`, `terminals` and `devices`."""

import re
from dataclasses import replace
from pathlib import PurePath

from pipelines.ingest.formats.encoding import to_utf8
from pipelines.ingest.formats.packing import unpack
from pipelines.ingest.importers.circuits.opendss import read_opendss
from pipelines.ingest.importers.circuits.pandapower import read_pandapower
from pipelines.ingest.importers.circuits.rows import Circuit
from pipelines.ingest.importers.importer import ForeignFile, Imported


def is_pandapower(head: bytes) -> bool:
    """Whether a file that begins so is a network, and not some other JSON."""
    return b"pandapowerNet" in head.replace(b"\0", b"")


def import_circuit(file: ForeignFile) -> Imported:
    """JSON is pandapower's, and any other text an OpenDSS script."""
    data = to_utf8(unpack(file.data, file.settings.limits), file.options.encoding)
    name = re.sub(r"\.gz$", "", PurePath(file.name).name, flags=re.IGNORECASE)
    circuit = Circuit(PurePath(name).stem, file.name)
    is_json = name.lower().endswith(".json") or data.lstrip().startswith(b"{")
    (read_pandapower if is_json else read_opendss)(replace(file, data=data), circuit)
    return circuit.imported()
