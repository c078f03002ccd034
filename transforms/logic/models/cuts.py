"""Systems written as a list of their cuts."""

from collections import defaultdict
from operator import itemgetter

from schemas.problems import FILE
from transforms.logic.diagram.logic import Logic
from transforms.logic.models.model import Fails, SystemLogic, Target, place_of


def cut_model(rows: list[dict], logic: Logic, fails: Fails) -> SystemLogic:
    cuts, places = defaultdict(list), {}
    for row in sorted(rows, key=itemgetter("equipment_id", "cut")):
        cuts[row["cut"]].append(fails(row["equipment_id"]))
        places[row["equipment_id"]] = place_of("cuts", row, "equipment_id")
    system, top = rows[0]["system"], logic.any_of(map(logic.all_of, cuts.values()))
    return SystemLogic(system, {"table": "cuts", "file": rows[0][FILE]}, logic, [Target(system, top)], places)
