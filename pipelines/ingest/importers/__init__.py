"""Other programs' files as our input tables. To add an importer, write its module and give it a line here."""

from pipelines.ingest.importers import circuits, open_psa
from pipelines.ingest.importers.importer import Importer

# By the name of its section, [tables.NAME], which `schemas.inputs` declares.
IMPORTERS: dict[str, Importer] = {
    "fault_trees": Importer(open_psa.import_trees, ("fault_trees/*.xml", "fault_trees/*.xml.gz")),
    "circuits": Importer(circuits.import_circuit, ("circuits/*.json",), circuits.is_pandapower),
}
