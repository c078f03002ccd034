"""The tables of all systems as one numbered graph. Every row keeps its `_file` and `_row`, to take the blame."""

from dataclasses import dataclass

import polars as pl

from schemas.problems import FILE, ROW, problems_at, refuse_errors
from transforms.feeders.names import Tables, node_counts, settle_nodes
from transforms.feeders.system import NONE

col = pl.col


@dataclass(frozen=True)
class Layout:
    """Each frame is sorted by `system`. `vertex`, `asset` and `number` count from 0 within a system."""

    vertices: pl.DataFrame
    edges: pl.DataFrame
    assets: pl.DataFrame  # with the `table` and `column` that place each
    devices: pl.DataFrame
    terminals: pl.DataFrame
    problems: pl.DataFrame


def _numbered(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """Rows that are sorted by system, numbered from 0 within each."""
    at = pl.int_range(pl.len(), dtype=pl.Int64)
    begins = col("system").ne_missing(col("system").shift())
    return rows.with_columns((at - pl.when(begins).then(at).forward_fill()).alias(name))


def _looked_up(rows: pl.DataFrame, column: str, known: pl.DataFrame, number: str, name: str) -> pl.DataFrame:
    """With a column `name`: the `number` that `known` has for the row's system and the name in its `column`."""
    numbers = known.select("system", col("name").alias(column), col(number).alias(name))
    return rows.join(numbers, on=["system", column], how="left", maintain_order="left")


def _placed_assets(tables: Tables, nodes: pl.DataFrame) -> pl.DataFrame:
    """A row for each place of an asset: a branch, a closed device or a node."""
    register = tables["equipment"].select(name="equipment_id")

    def places(table: str, column: str, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.select("system", FILE, ROW, name=column, table=pl.lit(table), column=pl.lit(column)).drop_nulls()

    branches, devices = tables["branches"], tables["devices"]
    failing = nodes.join(register, on="name", how="semi")
    at_nodes = pl.concat([
        places("branches", "from_node", branches), places("branches", "to_node", branches),
        places("devices", "node", devices), places("devices", "to_node", devices),
    ]).join(failing, on=["system", "name"], how="semi", maintain_order="left")  # fmt: skip
    return pl.concat([
        places("branches", "equipment_id", branches),
        places("devices", "device", devices.filter(~col("is_open"))).join(register, on="name", how="semi"),
        at_nodes.unique(["system", "name"], keep="first"),
    ]).sort("system", "name", maintain_order=True)  # fmt: skip


def blame_assets(assets: pl.DataFrame, message: str | pl.Expr, code: str = "bad-input") -> list[pl.DataFrame]:
    """A problem for each of these rows of `Layout.assets`, at the cell that gives it its place."""
    by_cell = assets.partition_by("table", "column", as_dict=True)
    return [
        problems_at(rows.with_columns(col("name").alias(column)), table, column, message, code)
        for (table, column), rows in by_cell.items()
    ]


def _placed_twice(assets: pl.DataFrame) -> list[pl.DataFrame]:
    is_again = (col("name") == col("name").shift()) & (col("system") == col("system").shift())
    again = assets.with_columns(col(FILE, ROW, "column").shift().name.prefix("other")).filter(is_again)
    message = pl.format(
        "This asset has another place in the system, as the {} of row {} of {}. Give each place an asset of its own.",
        "othercolumn", f"other{ROW}", col(f"other{FILE}").cast(pl.String),
    )  # fmt: skip
    return blame_assets(again, message)


def _on_branches(devices: pl.DataFrame, branches: pl.DataFrame) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """The devices that sit on a branch, in row order; and the problems of those that are at no end of theirs."""
    ends = branches.select("system", "equipment_id", one_end="from_node", other_end="to_node")
    seated = devices.drop_nulls("equipment_id").join(
        ends, on=["system", "equipment_id"], how="left", maintain_order="left"
    )
    astray = seated.filter(col("node") != col("one_end"), col("node") != col("other_end"))
    message = pl.format(
        "{} is not at an end of its branch {}, which runs from {} to {}. Give one of those nodes.",
        "device", "equipment_id", "one_end", "other_end",
    )  # fmt: skip
    lacking = pl.format(
        "{} sits on this asset, which is no branch of its system. Correct it, or add the branch.", "device"
    )
    return seated, [
        problems_at(astray, "devices", "node", message),
        problems_at(seated.filter(col("one_end").is_null()), "devices", "equipment_id", lacking),
    ]


def _edges(branches: pl.DataFrame, links: pl.DataFrame, seated: pl.DataFrame, nodes: pl.DataFrame) -> pl.DataFrame:
    """A device on a branch runs from its node, or from the point of the device before it, to a `point` of its own."""
    seat = ["system", "equipment_id", "node"]
    last_points = seated.group_by(seat).agg(col("point").last())
    for column, end in (("from_node", "tail"), ("to_node", "head")):
        branches = _looked_up(branches, column, nodes, "vertex", end)
        branches = branches.join(last_points.rename({"node": column}), on=[*seat[:2], column], how="left")
        branches = branches.with_columns(pl.coalesce("point", end).alias(end)).drop("point")
    seated = _looked_up(seated, "node", nodes, "vertex", "tail")
    seated = seated.with_columns(tail=col("point").shift().over(seat).fill_null(col("tail")), head="point")
    links = _looked_up(_looked_up(links, "node", nodes, "vertex", "tail"), "to_node", nodes, "vertex", "head")
    shared = ("system", FILE, ROW, "tail", "head")
    return pl.concat([
        branches.select(*shared, name="equipment_id", device=pl.lit(NONE, pl.Int64)),
        *(rows.select(*shared, name="device", device="number") for rows in (seated, links)),
    ])  # fmt: skip


def lay_out(tables: Tables) -> Layout:
    """Raises `InputError` where the rows make no graph."""
    tables, nodes = dict(tables), node_counts(tables)
    terminals = tables["terminals"]
    problems = list(settle_nodes(tables, nodes, tables["branches"]["equipment_id"]))
    if tables["terminals"] is not terminals:
        nodes = node_counts(tables)
    assets = _placed_assets(tables, nodes)
    devices = _numbered(tables["devices"].with_row_index("written").sort("system", "device"), "number")
    seated, of_seats = _on_branches(devices, tables["branches"])
    warnings = refuse_errors([*problems, *_placed_twice(assets), *of_seats])
    assets = _numbered(assets, "asset")
    points = seated.select("system", "number", name=pl.lit(None, pl.String), ends=pl.lit(2, pl.UInt32))
    vertices = pl.concat([nodes, points], how="diagonal").sort("system", "name", "number", nulls_last=True)
    vertices = _numbered(vertices, "vertex")
    seated = seated.join(vertices.select("system", "number", point="vertex"), on=["system", "number"]).sort("written")
    nodes = vertices.drop_nulls("name")
    edges = _edges(tables["branches"], devices.drop_nulls("to_node"), seated, nodes)
    is_node = col("column").is_in(["from_node", "to_node", "node"])
    edges = _looked_up(edges, "name", assets.filter(~is_node), "asset", "asset")
    opened = devices.select("system", "is_open", device="number")
    edges = edges.join(opened, on=["system", "device"], how="left").with_columns(
        asset=pl.when(col("is_open").ne_missing(True)).then("asset").fill_null(NONE)
    )
    terminals = _looked_up(tables["terminals"], "node", nodes, "vertex", "vertex").sort("system", "node", "role")
    sources = terminals.filter(role="source").select("system", "vertex", is_source=True)
    vertices = _looked_up(vertices, "name", assets.filter(is_node), "asset", "asset")
    vertices = vertices.join(sources, on=["system", "vertex"], how="left", maintain_order="left")
    vertices = vertices.with_columns(col("asset").fill_null(NONE), col("is_source").fill_null(False))
    return Layout(
        vertices, edges.sort("system", "tail", "head", "asset", "device"), assets, devices, terminals, warnings
    )
