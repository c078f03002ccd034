"""Systems written as a list of their cuts."""

from collections import defaultdict

import polars as pl

from schemas.problems import FILE
from transforms.logic.diagram.logic import Logic
from transforms.logic.models.model import Fails, SystemLogic, Target, place_of


def cut_model(rows: pl.DataFrame, logic: Logic, fails: Fails) -> SystemLogic:
    cuts, places = defaultdict(list), {}
    for row in rows.sort("equipment_id", "cut").iter_rows(named=True):
        cuts[row["cut"]].append(fails(row["equipment_id"]))
        places[row["equipment_id"]] = place_of("cuts", row, "equipment_id")
    system, top = rows["system"][0], logic.any_of(map(logic.all_of, cuts.values()))
    return SystemLogic(system, {"table": "cuts", "file": rows[FILE][0]}, logic, [Target(system, top)], places)
