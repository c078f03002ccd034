"""Who is served: the locations, the feeders, and their customers and kVA in each year."""

import numpy as np
import polars as pl

from schemas.inputs import INPUTS
from schemas.problems import problems_at, refuse_errors
from schemas.subjects.service import ServiceSettings
from transforms.service.codes import distinct, figures, positions

col = pl.col


class Territory:
    """Scope 0 is the system, and the rest are feeders; so feeder 0 is no feeder.

    Arrays by location end in one more entry, which location −1, a row with none, reads.
    """

    def __init__(
        self,
        settings: ServiceSettings,
        years: list[int],
        interruptions: pl.DataFrame,
        locations: pl.DataFrame | None,
        served: pl.DataFrame | None,
    ) -> None:
        self.has_locations = locations is not None
        if locations is None:  # their ids still show which rows overlap
            ids = distinct(interruptions["location_id"])
            locations = INPUTS["locations"].empty().clear(ids.len()).with_columns(ids)
        served = INPUTS["served"].empty() if served is None else served
        self.locations = locations.sort("location_id")
        self.feeders = distinct(*(table["feeder"] for table in (interruptions, locations, served)))
        self.scopes = pl.concat([pl.Series(["system"]), self.feeders])
        self.feeder = np.append(self.feeder_of(self.locations), np.int32(0))
        self.customers, self.kva = self.by_location("customers"), self.by_location("kva")
        whole = served.filter(col("feeder").is_null(), col("year").is_null())
        message = "Several rows give the whole system's figure for every year. Keep one, or fill in feeder or year."
        refuse_errors([problems_at(whole.slice(1), "served", "customers", message)])
        self.customers_served = self._served(self.customers, served, "customers", years)
        self.kva_served = self._served(self.kva, served, "kva", years)
        if isinstance(given := settings.customers_served, dict):
            self.customers_served[0] = [given.get(year, np.nan) for year in years]
        elif given:
            self.customers_served[0] = given

    def by_location(self, column: str) -> np.ndarray:
        return np.append(figures(self.locations[column]), np.nan)

    def feeder_of(self, rows: pl.DataFrame) -> np.ndarray:
        return positions(rows["feeder"], self.feeders) + 1

    def _served(self, by_location: np.ndarray, served: pl.DataFrame, column: str, years: list[int]) -> np.ndarray:
        """[scope, year]; NaN where it is unknown."""
        feeder, scopes = self.feeder[:-1], self.scopes.len()
        counts = np.bincount(feeder, minlength=scopes)
        sums = np.where(counts > 0, np.bincount(feeder, by_location[:-1], scopes), np.nan)
        stated = np.full((scopes, len(years)), np.nan)
        served = served.drop_nulls(column)
        always, dated = served.filter(col("year").is_null()), served.filter(col("year").is_in(years))
        stated[self.feeder_of(always)] = figures(always[column])[:, None]
        stated[self.feeder_of(dated), dated["year"].to_numpy() - years[0]] = figures(dated[column])
        by_scope = np.where(np.isnan(stated), sums[:, None], stated)
        if served["feeder"].count() and not (self.has_locations and counts[0]):
            whole = by_scope[1:].sum(axis=0)
        else:
            whole = by_location[:-1].sum() if self.has_locations else np.nan
        by_scope[0] = np.where(np.isnan(stated[0]), whole, stated[0])
        return by_scope
