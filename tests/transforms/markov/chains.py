"""Chains with known answers, and exact rational arithmetic."""

from fractions import Fraction
from functools import reduce

import numpy as np
import polars as pl
from scipy import sparse

from pipelines.ingest.study import study_from_frames
from pipelines.running.runner import evaluate


def line(size, up, down):
    """A birth-death chain and its steady state."""
    rates = sparse.diags_array([np.full(size - 1, float(up)), np.full(size - 1, float(down))], offsets=[1, -1])
    logs = np.arange(size) * np.log(up / down)
    weights = np.exp(logs - logs.max())
    return sparse.csr_array(rates), weights / weights.sum()


def ring(*rates):
    """A one-way cycle, which is not reversible."""
    size, stays = len(rates), 1 / np.array(rates)
    return sparse.csr_array((np.array(rates, float), (range(size), np.roll(range(size), -1)))), stays / stays.sum()


def product(parts):
    """Independent chains as one; the first varies fastest."""
    return reduce(lambda a, b: (sparse.csr_array(sparse.kronsum(a[0], b[0], "csr")), np.kron(b[1], a[1])), parts)


def components(count):
    return [line(2, 0.01 * 1.4**k, 2000 / 1.3**k) for k in range(count)]


def exact_solve(matrix, right):
    rows = [[*map(Fraction, row), Fraction(value)] for row, value in zip(matrix, right, strict=True)]
    for k in range(len(rows)):
        at = next(i for i in range(k, len(rows)) if rows[i][k])
        rows[k], rows[at] = rows[at], rows[k]
        rows[k] = [value / rows[k][k] for value in rows[k]]
        rows = [
            row if i == k else [a - row[k] * b for a, b in zip(row, rows[k], strict=True)] for i, row in enumerate(rows)
        ]
    return [row[-1] for row in rows]


def exact_generator(rates):
    rows = [list(map(Fraction, row)) for row in rates]
    return np.array([[value - (i == j) * sum(row) for j, value in enumerate(row)] for i, row in enumerate(rows)])


def exact_steady_state(rates):
    size = len(rates)
    return np.array(exact_solve([*exact_generator(rates).T[1:], [1] * size], [0] * (size - 1) + [1]), float)


def random_rates(seed, size, density=0.3, is_irreducible=True):
    """Rates that span twelve orders of magnitude."""
    random = np.random.default_rng(seed)
    is_edge = random.random((size, size)) < density
    if is_irreducible:
        cycle = random.permutation(size)
        is_edge[cycle, np.roll(cycle, 1)] = True
    np.fill_diagonal(is_edge, False)
    return is_edge * 10 ** random.uniform(-6, 6, (size, size))


def results(markov=None, settings=None, **texts):
    """The result tables of input tables given as CSV text."""
    frames = {name: pl.read_csv(text.encode(), infer_schema=False) for name, text in texts.items()}
    study = study_from_frames(frames, {"markov": markov or {}} | (settings or {}))
    return evaluate(study, None)[1]
