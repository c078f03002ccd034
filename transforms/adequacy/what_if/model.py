"""Adequacy as a `Model`."""

from collections.abc import Sequence
from functools import cached_property

import polars as pl

from schemas.problems import warning
from schemas.settings import Settings
from transforms.adequacy.what_if.paired import NAME, PairedSystem
from transforms.adequacy.what_if.spread import adequacy_spread
from transforms.changes.model import Gains
from transforms.changes.spread import Spread
from transforms.rates.posterior import Posteriors
from transforms.workers import Workers


class AdequacyModel:
    """The loss of load in the whole system."""

    name = NAME
    replaces: Sequence[str] = ()
    cost_per_down_h = None

    def __init__(self, settings: Settings, tables: dict[str, pl.DataFrame]) -> None:
        self.settings, self.tables = settings, tables
        self.published = tables["adequacy"].row(0, named=True)

    @cached_property
    def paired(self) -> PairedSystem:
        return PairedSystem.of(self.settings, self.tables)

    @property
    def assets(self) -> list[str]:
        return self.paired.names

    def gains(self, workers: Workers) -> Gains:
        gains = self.paired.gains(workers)
        if gains.energy_mwh_se is not None and self.published["method"] in ("exact", "enumeration"):
            message = "With a copy of each asset the system is too large to be exact, so its priorities are sampled."
            gains.problems.append(warning(message, table="priorities", value=NAME))
        return gains

    def spread(self, posteriors: Posteriors, top: pl.DataFrame, workers: Workers) -> Spread:
        return adequacy_spread(self.settings, workers, self.paired, self.published, posteriors, top)


def adequacy_models(settings: Settings, tables: dict[str, pl.DataFrame]) -> list[AdequacyModel]:
    """The one model of the adequacy step, from the tables that the step read and made."""
    return [AdequacyModel(settings, tables)]
