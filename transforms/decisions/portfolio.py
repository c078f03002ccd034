"""A study's projects beside its models, and what any set of them comes to."""

from collections.abc import Sequence
from functools import cached_property
from math import fsum, isnan

import numpy as np
import polars as pl

from schemas.settings import Settings
from schemas.subjects.decisions import InvestmentSettings
from transforms.changes.model import Loss
from transforms.decisions.changed_model import MakeModels, StudyModels
from transforms.decisions.prices import Repairs, price_of_an_hour
from transforms.decisions.projects import Project, changes_of, implied_projects, stated_projects
from transforms.workers import Workers

_AVOIDED = ("avoided_down_h", "avoided_mwh", "avoided_cost")  # in the order of the fields of `Loss`


def _sums(losses: Sequence[Loss]) -> list[float]:
    """Of each figure, over the models that have it; NaN where none has."""
    columns = zip(*((loss.down_h, loss.energy_mwh, loss.cost) for loss in losses), strict=True)
    known = ([value for value in column if not isnan(value)] for column in columns)
    return [fsum(values) if values else np.nan for values in known]


class Portfolio:
    """Of `tables` it reads `_projects`, `equipment`, `rates` and `common_causes`, where the study has them."""

    def __init__(
        self, settings: Settings, workers: Workers, makers: Sequence[MakeModels], tables: dict[str, pl.DataFrame]
    ) -> None:
        self.settings, self.options = settings, settings.investment or InvestmentSettings()
        self.rows, equipment = tables.get("_projects"), tables.get("equipment")
        self.unbuilt = frozenset(() if self.rows is None else self.rows.filter(change="build")["equipment_id"])
        self.models = StudyModels(makers, self.unbuilt, settings, workers)
        self.projects: list[Project] = []
        if self.rows is not None:
            self.projects = stated_projects(self.rows, self.options)
        elif settings.priorities.is_enabled and equipment is not None:
            costs = dict(equipment.filter(pl.col("cost") > 0).select("equipment_id", "cost").iter_rows())
            causes = set(tables["common_causes"]["cause_id"]) if "common_causes" in tables else set()
            counted = [model for model in self.models.whole if model.name not in self.models.replaced]
            self.projects = implied_projects(counted, costs, causes, self.options)
        candidates = (model.candidates for model in self.models.whole)
        self.repairs = Repairs(equipment, tables.get("rates"), self.unbuilt.union(*candidates))

    @cached_property
    def _nothing(self) -> Loss:
        """What is avoided where no model is touched: 0 of each figure that the study has."""
        models = list(self.models.counted(changes_of(self.projects)))
        has_energy = any(not isnan(model.before.loss.energy_mwh) for model in models)
        has_price = any(model.price for model in models)
        if not models:
            has_price = self.settings.priorities.cost_per_mwh is not None or any(
                price_of_an_hour(model, self.settings) is not None for model in self.models.whole
            )
        return Loss(0.0, 0.0 if has_energy else np.nan, 0.0 if has_price else np.nan)

    @property
    def has_price(self) -> bool:
        return not isnan(self._nothing.cost)

    def totals(self, projects: Sequence[Project], avoided: Sequence[tuple[Loss, Loss]]) -> dict[str, float]:
        """The money of these projects done together, from what they avoid in each model that counts, with its error.

        Errors add, as models that are sampled from one seed need not be independent. If one model cannot be solved,
        no sum is known.
        """
        gains, errors = zip(*avoided, strict=True) if avoided else ([self._nothing], [Loss(np.nan)])
        if any(isnan(gain.down_h) for gain in gains):
            gains = errors = [Loss(np.nan)]
        row = dict(zip(_AVOIDED, _sums(gains), strict=True))
        row |= {f"{name}_se": error for name, error in zip(_AVOIDED, _sums(errors), strict=True)}
        row["cost"] = fsum(project.cost for project in projects)
        row["annual_cost"] = fsum(project.annual_cost for project in projects)
        row["avoided_repair_cost"] = self.repairs.avoided(changes_of(projects))
        row["net_per_year"] = row["avoided_cost"] + row["avoided_repair_cost"] - row["annual_cost"]
        row["net_per_year_se"] = row["avoided_cost_se"]
        return row

    def together(self, projects: Sequence[Project]) -> dict[str, float]:
        changes = changes_of(projects)
        return self.totals(projects, [model.avoided(model.figures(changes)) for model in self.models.counted(changes)])
