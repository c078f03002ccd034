"""One model of the study under any projects, also those that build."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import astuple, fields
from functools import cached_property, lru_cache

import numpy as np

from schemas.problems import InputError
from schemas.settings import Settings
from transforms.changes.change import Change
from transforms.changes.model import Figures, Loss, Model
from transforms.decisions.prices import Price, price_of
from transforms.rates.posterior import Posteriors
from transforms.workers import Workers

MakeModels = Callable[[Collection[str]], Sequence[Model]]  # a subject's, from its tables without these assets' rows
MEASURES = [field.name for field in fields(Loss)]
_KEPT = 64  # of a subject's variants
_BUILDING_S, _BUILDING_A_MODEL_S = 0.015, 0.003
_ROUNDING = 1e-13


class Subject:
    """A subject's models for each set of assets that are left out."""

    def __init__(self, make: MakeModels) -> None:
        self.whole = {model.name: model for model in make(())}
        self._variant = lru_cache(_KEPT)(lambda absent: {model.name: model for model in make(absent)})

    def model(self, name: str, absent: frozenset[str]) -> Model:
        return self._variant(absent)[name] if absent else self.whole[name]


class ChangedModel:
    """`whole` is the model with every unbuilt asset in it. It is built anew without one only where it must be."""

    def __init__(self, subject: Subject, name: str, unbuilt: frozenset[str], settings: Settings, workers: Workers):
        self.subject, self.name, self.settings, self.workers = subject, name, settings, workers
        self.whole = subject.whole[name]
        self.assets = frozenset(self.whole.assets)
        self.unbuilt = (unbuilt & self.assets).difference(self.whole.candidates)

    @cached_property
    def _to_retire(self) -> frozenset[str]:
        return frozenset(filter(self.whole.is_absent_when_retired, self.unbuilt))

    def _applied(self, changes: Sequence[Change]) -> tuple[Model, list[Change]]:
        """The model that holds what these changes build, and what remains to be done to it."""
        absent = self.unbuilt.difference(change.equipment_id for change in changes if change.kind == "build")
        held = [
            change for change in changes if change.equipment_id in self.assets and change.equipment_id not in absent
        ]
        held += [Change(asset, "retire") for asset in sorted(absent & self._to_retire)]
        return self.subject.model(self.name, absent - self._to_retire), held

    def stays_without(self) -> frozenset[str]:
        """The unbuilt assets that it holds even without their rows, as a fault tree holds its events."""
        if left_out := self.unbuilt - self._to_retire:
            return left_out.intersection(self.subject.model(self.name, left_out).assets)
        return frozenset()

    @property
    def seconds(self) -> float:
        if self.unbuilt == self._to_retire:
            return self.whole.seconds
        return self.whole.seconds + _BUILDING_S + _BUILDING_A_MODEL_S * len(self.subject.whole)

    def figures(self, changes: Sequence[Change]) -> Figures:
        """NaN where it cannot be solved, or where building only some of its assets leaves no valid model."""
        try:
            model, held = self._applied(changes)
            return model.figures(held, self.workers)
        except InputError:
            return Figures(Loss(np.nan), {})

    def drawn_losses(self, changes: Sequence[Change], posteriors: Posteriors) -> np.ndarray | None:
        model, held = self._applied(changes)
        return model.drawn_losses(held, posteriors, self.workers)

    @cached_property
    def before(self) -> Figures:
        return self.figures([])

    @cached_property
    def price(self) -> Price | None:
        return price_of(self.whole, self.before.loss, self.settings)

    def priced(self, loss: Loss) -> float:
        """Money a year; NaN with no price."""
        return getattr(loss, self.price.measure) * self.price.per_unit if self.price else np.nan

    def avoided(self, after: Figures) -> tuple[Loss, Loss]:
        """The loss avoided, priced, and its standard error by the jackknife; that is NaN where the model is exact."""

        def difference(without: Loss, with_it: Loss) -> np.ndarray:
            first, second = (np.array([loss.down_h, loss.energy_mwh, self.priced(loss)]) for loss in (without, with_it))
            return np.where(np.abs(first - second) <= _ROUNDING * np.abs(first), 0.0, first - second)

        errors = Loss(np.nan)
        if count := max(len(self.before.replicates), len(after.replicates)):
            # An exact figure is the same in every replicate.
            sides = (figures.replicates or [figures.loss] * count for figures in (self.before, after))
            before_each, after_each = sides
            if len(before_each) == len(after_each):
                differences = [difference(*pair) for pair in zip(before_each, after_each, strict=True)]
                errors = Loss(*np.sqrt((count - 1) * np.var(differences, axis=0)))
            else:
                variances = [self._variance(replicates) for replicates in (before_each, after_each)]
                errors = Loss(*np.sqrt(sum(variances)))
        return Loss(*difference(self.before.loss, after.loss)), errors

    def _variance(self, replicates: Sequence[Loss]) -> np.ndarray:
        """For two samples that cannot be paired."""
        values = [(*astuple(loss)[:2], self.priced(loss)) for loss in replicates]
        return (len(values) - 1) * np.var(values, axis=0)


class StudyModels:
    """All the models. One that a more detailed model `replaces` counts in no sum."""

    def __init__(self, makers: Sequence[MakeModels], unbuilt: frozenset[str], settings: Settings, workers: Workers):
        self._subjects = [Subject(make) for make in makers]
        self._unbuilt, self._settings, self._workers = unbuilt, settings, workers
        self.whole = [model for subject in self._subjects for model in subject.whole.values()]
        self.replaced = {name for model in self.whole for name in model.replaces}

    @cached_property
    def by_asset(self) -> dict[str, list[ChangedModel]]:
        holders = defaultdict(list)
        for subject in self._subjects:
            for name in subject.whole:
                model = ChangedModel(subject, name, self._unbuilt, self._settings, self._workers)
                for asset in model.assets:
                    holders[asset].append(model)
        return dict(holders)

    def touched(self, changes: Sequence[Change]) -> list[ChangedModel]:
        """By name."""
        models = {model for change in changes for model in self.by_asset.get(change.equipment_id, ())}
        return sorted(models, key=lambda model: model.name)

    def counted(self, changes: Sequence[Change]) -> Iterator[ChangedModel]:
        return (model for model in self.touched(changes) if model.name not in self.replaced)
