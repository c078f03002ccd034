"""The rows of circuits' files, joined with the study's own tables."""

from collections.abc import Iterator

import polars as pl

from pipelines.ingest.importers.circuits.rows import IN_BANKS
from pipelines.ingest.importers.importer import Imported
from pipelines.ingest.references import implied_equipment
from pipelines.ingest.table import Table
from schemas.inputs import INPUTS
from schemas.names import fold
from schemas.problems import FILE, ROW, gather, problems_at
from schemas.settings import Settings, TableSettings
from schemas.subjects.circuits import CIRCUIT_MTTR, CIRCUIT_RATE
from schemas.tables import InputTable
from schemas.validation import input_problems

col = pl.col
Tables = dict[str, pl.DataFrame]
_FIGURES = ("type", "length_km", "temporary_per_year", CIRCUIT_RATE, CIRCUIT_MTTR)


class _ImportedTable(Table):
    """Rows that come typed, and meet the same checks as those of a file."""

    def __init__(self, schema: InputTable, rows: pl.DataFrame) -> None:
        self.schema, self.name, self.options = schema, schema.name, TableSettings()
        self.overruled, self.origins, self._key = None, {}, list(schema.key)
        self.problems, columns = [], []
        for name, field in schema.fields.items():
            cells = rows[name] if name in rows.columns else pl.repeat(None, rows.height, eager=True)
            if field.type == "count" and name in rows.columns:
                self.problems.append(problems_at(rows.filter(cells % 1 != 0), self.name, name, "Give a whole number."))
            cells = cells.cast(field.dtype, strict=False).alias(name)
            columns.append(cells.fill_null(schema.defaults[name]) if name in schema.defaults else cells)
        self.rows, self.size = rows.drop(*schema.fields, strict=False).hstack(columns), rows.height
        self.problems += input_problems(schema, self.rows)


def _apart(circuits: list[Imported]) -> tuple[list[dict[str, pl.DataFrame]], pl.DataFrame]:
    """Each file's tables, and the first row of each asset that has one name in several files, but other figures.

    Such an asset is named SYSTEM/NAME in each. Where the figures agree too, it is one asset of several systems.
    """
    assets = pl.concat([circuit.tables["equipment"] for circuit in circuits])
    if len(circuits) == 1:
        return [circuits[0].tables], assets.clear()
    clashes = assets.filter(pl.struct(_FIGURES).n_unique().over("equipment_id") > 1)
    name, parted = col("equipment_id"), []
    for circuit in circuits:
        qualified = pl.when(name.is_in(clashes["equipment_id"].implode())).then(pl.lit(f"{circuit.system}/") + name)
        parted.append({
            table: rows if table == "terminals" else rows.with_columns(equipment_id=qualified.otherwise(name))
            for table, rows in circuit.tables.items()
        })  # fmt: skip
    return parted, clashes.unique("equipment_id", keep="first", maintain_order=True)


def _keys(table: Table) -> list[tuple]:
    return [tuple(fold(cell or "") for cell in key) for key in table.rows.select(table.schema.key).iter_rows()]


def _lay_over(own: Table, imported: Table) -> None:
    """An own row of `devices` replaces the file's of that name; one of another table only the cells that it fills."""
    beneath, rows = imported.rows, own.rows
    if own.name != "branches":
        place_of = {key: at for at, key in enumerate(_keys(imported))}
        places = pl.Series([place_of.get(key) for key in _keys(own)], dtype=pl.UInt32)
        same, key = beneath.select(pl.all().gather(places)), own.schema.key
        beneath = beneath.filter(~pl.int_range(pl.len(), dtype=pl.UInt32).is_in(places.drop_nulls().implode()))
        rows = rows.with_columns(same[name].fill_null(rows[name]) for name in key)
        for cells in same.drop(FILE, ROW, *key) if own.name != "devices" else ():
            written = rows[cells.name]
            is_filled = written.is_not_null() & written.ne_missing(own.schema.defaults.get(cells.name))
            rows = rows.with_columns(written.zip_with(is_filled | cells.is_null(), cells))
    own.rows = pl.concat([beneath, rows], how="diagonal")
    own.problems += imported.problems
    own.size = own.rows.height


def add_circuits(tables: dict[str, Table], circuits: list[Imported]) -> Iterator[pl.DataFrame]:
    """Adds the files' rows to `tables`."""
    parted, clashes = _apart(circuits)
    message = (
        f"Several circuits have assets of one name but other figures ({clashes.height:,} names). Each of those is "
        f"named with its system, like {circuits[0].system}/NAME. Write it so in the study's tables."
    )
    yield problems_at(clashes.head(1), "circuits", "equipment_id", message, "circuit-names-shared")
    shared = clashes["equipment_id"].implode()
    for table in tables.values() if clashes.height else ():
        for column in ("equipment_id",) if table.name == "equipment" else table.schema.assets:
            message = "Several circuits have an asset of this name. Write its system before it, as SYSTEM/NAME."
            table.report(col(column).str.to_lowercase().is_in(shared), column, message)
    for name in parted[0]:
        rows = pl.concat([of_circuit[name] for of_circuit in parted])
        if name == "equipment":
            rows = rows.unique("equipment_id", keep="first", maintain_order=True)
        if rows.height:
            imported = _ImportedTable(INPUTS[name], rows)
            if tables.setdefault(name, imported) is not imported:
                _lay_over(tables[name], imported)


def _join_banks(branches: pl.DataFrame, devices: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Closed elements between the same two buses are put in series, so that they fail as one place.

    The devices of each element move to the bank's ends. Gives both tables, and the first element of each bank.
    """
    ties = devices.filter("is_open", ~col("is_candidate")).select("system", "equipment_id")
    ends = {"low": pl.min_horizontal("from_node", "to_node"), "high": pl.max_horizontal("from_node", "to_node")}
    bank, name = ("system", "low", "high"), col("equipment_id")
    closed = branches.filter(IN_BANKS).join(ties, on=["system", "equipment_id"], how="anti", maintain_order="left")
    members = closed.with_columns(**ends).filter(pl.struct(bank).is_duplicated())
    members = members.with_columns(first=name.first().over(bank), last=name.last().over(bank)).with_columns(
        start=(name.shift().over(bank) + " end").fill_null(col("low")),
        end=pl.when(name == col("last")).then("high").otherwise(name + " end"),
    )
    seats = members.select("system", "equipment_id", "low", "high", "first", "last", "start", "end")
    chained, seated = (
        rows.join(seats, on=["system", "equipment_id"], how="left", maintain_order="left")
        for rows in (branches, devices)
    )
    chained = chained.with_columns(from_node=pl.coalesce("start", "from_node"), to_node=pl.coalesce("end", "to_node"))
    seat = (
        pl.when(col("node") == col("low")).then("first").when(col("node") == col("high")).then("last").otherwise(name)
    )
    return (
        chained.select(branches.columns).drop(IN_BANKS),
        seated.with_columns(equipment_id=seat).select(devices.columns),
        members.filter(name == col("first")),
    )


def _logged_strangers(tables: Tables, assets: pl.DataFrame) -> pl.DataFrame:
    """With no `equipment` to refuse it, an id that the log spells otherwise would take its failures from a circuit."""
    if "outages" not in tables:
        return gather([])
    modelled = implied_equipment({name: rows for name, rows in tables.items() if not INPUTS[name].is_log})
    assert modelled is not None  # the circuits' branches name assets
    strangers = tables["outages"].join(modelled, on="equipment_id", how="anti", maintain_order="left")
    message = (
        "No circuit has this asset in service, so its outages add nothing to the circuits' rates. "
        f"If it is one of theirs, write its name as they do, like {assets['equipment_id'][0]}."
    )
    firsts = strangers.unique("equipment_id", keep="first", maintain_order=True)
    return problems_at(firsts, "outages", "equipment_id", message, "circuit-log-unmatched")


def settle_circuits(tables: Tables, assets: pl.DataFrame | None, settings: Settings) -> tuple[Tables, pl.DataFrame]:
    """The checked tables with the banks joined, and warnings.

    `assets` are those of the files, where the study has no `equipment` of its own and the other tables imply it.
    """
    tables, problems = dict(tables), []
    if assets is not None:
        implied = tables["equipment"].join(assets, on="equipment_id", how="anti", maintain_order="left")
        tables["equipment"] = pl.concat([assets, implied], how="diagonal")
        problems.append(_logged_strangers(tables, assets))
    if IN_BANKS not in tables.get("branches", ()):
        return tables, gather(problems)
    tables["branches"], devices, banks = _join_banks(
        tables["branches"], tables.get("devices", INPUTS["devices"].empty())
    )
    if "devices" in tables:
        tables["devices"] = devices
    meshed = [system for system in banks["system"].unique() if fold(system) in map(fold, settings.feeders.meshed)]
    message = (
        "This element and others between the same buses fail as one place, and do not back each other up. "
        "If they are separate circuits, give one of them a bus of its own, behind a switch."
    )
    banks = banks.filter(col("system").is_in(meshed))
    return tables, gather([*problems, problems_at(banks, "circuits", "equipment_id", message, "circuit-simplified")])
