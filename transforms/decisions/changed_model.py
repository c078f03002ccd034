"""One model of the study under any projects, also those that build."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import fields
from functools import cached_property, lru_cache
from itertools import compress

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

    def figures_of_each(self, change_sets: Sequence[Sequence[Change]]) -> Iterator[Figures]:
        """`figures` under each set. Those that concern no unbuilt asset go to the model together."""
        model, common = self._applied([])
        are_plain = [self.unbuilt.isdisjoint(change.equipment_id for change in changes) for changes in change_sets]
        together = iter(model.figures_of_each(common, list(compress(change_sets, are_plain)), self.workers))
        for changes, is_plain in zip(change_sets, are_plain, strict=True):
            yield next(together) if is_plain else self.figures(changes)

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
        """The loss avoided, priced, and its standard error by the jackknife; that is NaN where the model is exact.

        Replicates of the same batches are paired. Others count as independent.
        """
        without, with_it = self._measures(self.before.loss), self._measures(after.loss)
        gain = np.where(np.abs(without - with_it) <= _ROUNDING * without, 0.0, without - with_it)
        samples = [
            np.array([*map(self._measures, side.replicates)]) for side in (self.before, after) if side.replicates
        ]
        if not samples:
            return Loss(*gain), Loss(np.nan)
        if len(self.before.replicates) == len(after.replicates):
            samples = [samples[0] - samples[1]]
        return Loss(*gain), Loss(*np.sqrt(sum((len(sample) - 1) * sample.var(axis=0) for sample in samples)))

    def _measures(self, loss: Loss) -> np.ndarray:
        return np.array([loss.down_h, loss.energy_mwh, self.priced(loss)])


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
