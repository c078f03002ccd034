"""One spelling for each node, as in the networks of `structure`, at the size of a whole utility."""

from collections.abc import Iterator

import polars as pl

from schemas.problems import problems_at

col = pl.col
Tables = dict[str, pl.DataFrame]

LINK_ENDS = (("branches", "from_node"), ("branches", "to_node"), ("devices", "node"), ("devices", "to_node"))
NODE_COLUMNS = (*LINK_ENDS, ("terminals", "node"))


def folded(name: str) -> pl.Expr:
    """As `schemas.names.fold`: the name without its case, spaces and accents."""
    plain = col(name).str.normalize("NFKD").str.replace_all(r"[\s\u0300-\u036f]", "").str.to_lowercase()
    return plain.str.replace(r"^([0-9]+)\.0$", "${1}")


def node_counts(tables: Tables) -> pl.DataFrame:
    """Each system's nodes, with the number of branches and devices that name them."""
    ends = [
        tables[table].select("system", name=column, ends=pl.lit(table != "terminals", pl.UInt32))
        for table, column in NODE_COLUMNS
    ]
    return pl.concat(ends).drop_nulls().group_by("system", "name").agg(col("ends").sum())


def _spellings(nodes: pl.DataFrame, assets: pl.DataFrame, unplaced: pl.DataFrame) -> pl.DataFrame:
    """The nodes to be renamed. Spellings become an asset's, or else the commonest; an asset's own stays."""
    nodes = nodes.with_columns(fold=folded("name")).join(unplaced, on="fold", how="left")
    nodes = nodes.filter(pl.struct("system", "fold").hash().is_duplicated() | col("asset").is_not_null())
    nodes = nodes.join(assets.select(name="equipment_id", is_asset=True), on="name", how="left")
    nodes = nodes.sort("is_asset", "ends", "name", descending=[True, True, False], nulls_last=True)
    first = col("name", "is_asset").first().over("system", "fold").name.prefix("first_")
    chosen = pl.when("first_is_asset").then("first_name").otherwise(pl.coalesce("asset", "first_name"))
    nodes = nodes.with_columns(first).with_columns(chosen=chosen)
    return nodes.filter(col("is_asset").is_null(), col("chosen") != col("name")).select("system", "name", "chosen")


def settle_nodes(tables: Tables, nodes: pl.DataFrame, placed: pl.Series) -> Iterator[pl.DataFrame]:
    """Respells the nodes in `tables`, and says so. `placed` are the assets that are branches."""
    assets = tables["equipment"].select("equipment_id")
    unplaced = assets.join(placed.to_frame("equipment_id"), on="equipment_id", how="anti")
    unplaced = unplaced.select(asset="equipment_id", fold=folded("equipment_id")).filter(col("fold").is_unique())
    alike = tables["devices"].join(unplaced, left_on=folded("device"), right_on="fold", maintain_order="left")
    alike = alike.filter(~col("is_open")).join(assets, left_on="device", right_on="equipment_id", how="anti")
    message = pl.format('This device has no faults of its own. If it is the asset "{}", spell it so.', "asset")
    yield problems_at(alike, "devices", "device", message, "system-spelling")
    spellings = _spellings(nodes, assets, unplaced)
    if spellings.is_empty():
        return
    message = pl.format('Read as "{}", as it is spelt elsewhere. Spell it so to be sure.', "chosen")
    for table, column in NODE_COLUMNS:
        rows = tables[table].join(
            spellings, left_on=["system", column], right_on=["system", "name"], how="left", maintain_order="left"
        )
        yield problems_at(rows.drop_nulls("chosen"), table, column, message, "system-spelling")
        tables[table] = rows.with_columns(pl.coalesce("chosen", column).alias(column)).drop("chosen")
    for table, column in (("branches", "from_node"), ("devices", "node")):
        loops = tables[table].filter(col(column) == col("to_node"))
        yield problems_at(loops, table, "to_node", "Its ends differ only by case, spaces or accents. Rename one.")
    twice = tables["terminals"].filter(~pl.struct("system", "role", "node").is_first_distinct())
    yield problems_at(twice, "terminals", "node", "An earlier row has this terminal, spelt otherwise. Keep one.")
