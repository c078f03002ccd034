"""The joint law of the numbers of customers that one fault has out in each stage."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_MERGED_PAST, _MOST_OUTCOMES = 16, 256


@dataclass(frozen=True)
class Law:
    """Outcomes with their chances, which may add up to less than 1 where the law is one case of several.

    Where outcomes grow too many, near ones are merged into their mean. The covariance that this loses is kept in
    `hidden`, weighted by chance, so the first two moments stay exact.
    """

    chance: np.ndarray
    customers: np.ndarray  # [outcome, stage]
    hidden: np.ndarray  # [stage, stage]

    @classmethod
    def certain(cls, customers: float, stages: int) -> "Law":
        return cls(np.ones(1), np.full((1, stages), customers), np.zeros((stages, stages)))

    def plus(self, customers: float) -> "Law":
        """With these customers out throughout."""
        return Law(self.chance, self.customers + customers, self.hidden)

    def ended(self, stage: int, chance: float) -> "Law":
        """The case, of this chance, that all are back from this stage on."""
        is_out = np.arange(len(self.hidden)) < stage
        return Law(chance * self.chance, self.customers * is_out, chance * self.hidden * np.outer(is_out, is_out))

    def beside(self, other: "Law") -> "Law":
        """The sum with an independent one."""
        customers = (self.customers[:, None] + other.customers).reshape(-1, len(self.hidden))
        hidden = self.hidden * other.chance.sum() + other.hidden * self.chance.sum()
        return Law(np.outer(self.chance, other.chance).ravel(), customers, hidden)._merged()

    def _merged(self) -> "Law":
        if len(self.chance) <= _MERGED_PAST:
            return self
        law = Law(self.chance[self.chance > 0], self.customers[self.chance > 0], self.hidden)
        law = law._grouped(law.customers)
        cell = law.customers.max(initial=0) / 1024
        while len(law.chance) > _MOST_OUTCOMES:  # the likeliest half stays as it is
            cells = np.floor(law.customers / cell)
            likeliest = np.argsort(-law.chance, kind="stable")[: _MOST_OUTCOMES // 2]
            cells[likeliest, 0] = -1 - likeliest
            law, cell = law._grouped(cells), 2 * cell
        return law

    def _grouped(self, keys: np.ndarray) -> "Law":
        order = np.lexsort(keys.T)
        keys, chance, customers = keys[order], self.chance[order], self.customers[order]
        is_first = np.append(True, (keys[1:] != keys[:-1]).any(axis=1))[: len(order)]
        firsts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        apart = customers - customers[firsts][group]  # so that equal outcomes stay whole numbers
        total = np.add.reduceat(chance, firsts)
        shift = np.add.reduceat(chance[:, None] * apart, firsts) / total[:, None]
        apart -= shift[group]
        return Law(total, customers[firsts] + shift, self.hidden + np.einsum("o,oi,oj->ij", chance, apart, apart))


def mixed(cases: Sequence[Law]) -> Law:
    """Of cases that exclude each other."""
    if len(cases) == 1:
        return cases[0]
    chance, customers = np.concatenate([law.chance for law in cases]), np.concatenate([law.customers for law in cases])
    return Law(chance, customers, np.sum([law.hidden for law in cases], axis=0))._merged()
