"""Stages and strands against the plain way: one chunk after another, with a check after every eighth."""

from functools import cache, partial

import numpy as np
import pytest

from pipelines.running.threads import thread_map
from transforms.adequacy.sampling.batches import BATCHES, Budget, Chunk, sample
from transforms.adequacy.system import HOURS, MEASURES, MONTHS, Tally
from transforms.workers import Workers

MOST, SIZE = 50_003, 4  # the last chunk is short


@cache
def losses():
    return np.random.default_rng(5).exponential(size=MOST) ** 0.5


def chunk(samples):
    values = losses()[samples.start : samples.stop]
    periods, total = np.zeros((MONTHS.start + 1, 1, MEASURES)), values.sum()
    periods[MONTHS.start, 0, HOURS] = total
    modes = {1 + samples.start % 3: np.array([total, 2 * total])}
    return Chunk(len(samples), Tally(periods, np.zeros((0, 3)), np.zeros(0)), modes, np.full(3, values.max()))


def sampled(precision, workers):
    batches, outcome = sample(chunk, Budget(MOST, precision, SIZE, "samples", "max_samples"), workers)
    modes = [outcome.modes[mode][0] for mode in (1, 2, 3)]
    return outcome.samples, outcome.tally.totals[-1, HOURS], batches.relative_error(), *modes


def plainly(precision):
    hours, sizes, modes = np.zeros(BATCHES), np.zeros(BATCHES), np.zeros(3)

    def error():
        without = ((hours.sum() - hours) / (sizes.sum() - sizes))[sizes > 0]
        return np.sqrt((len(without) - 1) * without.var()) * sizes.sum() / hours.sum()

    for number, start in enumerate(range(0, MOST, SIZE)):
        values = losses()[start : start + SIZE]
        hours[number % BATCHES] += values.sum()
        sizes[number % BATCHES] += len(values)
        modes[start % 3] += values.sum()
        if precision and number >= 127 and number % 8 == 7 and error() <= precision:
            break
    return sizes.sum(), hours.sum() / sizes.sum(), error(), *modes / sizes.sum()


@pytest.mark.parametrize("precision", [0.5, 0.02, 0.006, 0.0027, 0.0025, 1e-9, None])
def test_a_run_stops_at_the_same_sample_with_the_same_figures(precision):
    assert sampled(precision, Workers()) == pytest.approx(plainly(precision), rel=1e-10)


def test_threads_change_no_digit_of_a_run_that_stops_inside_a_long_stage():
    alone = sampled(0.0025, Workers())
    assert alone[0] > 32 * BATCHES * SIZE and alone[0] % (BATCHES * SIZE) and alone[0] < MOST
    assert sampled(0.0025, Workers(partial(thread_map, threads=3))) == alone
