"""The kernels that stand in for NumPy's sorting and counting, beside NumPy."""

import itertools

import numpy as np
import pytest

from tracker.inference.comparison import moves_between, visits_to
from tracker.inference.robust import usual_move
from tracker.inference.sample import make_sample
from tracker.model.coordinates import Clock

RANDOM = np.random.default_rng(0)
MOVES = {
    "scattered": RANDOM.integers(0, 10**6, 601),
    "tied": RANDOM.integers(0, 3, 601),
    "rising": np.arange(601),
    "falling": np.arange(601)[::-1],
    "constant": np.ones(601),
}


@pytest.mark.parametrize("kind", MOVES)
def test_a_quantile_is_that_of_the_sorted_values(kind):
    for count, level in itertools.product((1, 2, 3, 5, 24, 601), (0.0, 0.05, 0.5, 0.9, 1.0)):
        moves, scratch = MOVES[kind][:count].astype(float), np.empty(count)
        found = usual_move(np.append(0.0, moves.cumsum()), 1 - level, scratch)
        assert found == np.sort(moves)[int(level * (count - 1) + 0.5)]
        assert sorted(scratch) == sorted(moves)  # callers go on to use them


def test_a_quantile_of_no_numbers_ends():
    assert np.isnan(usual_move(np.full(9, np.nan), 0.5, np.empty(9)))


@pytest.mark.parametrize("runs", [1, 2, 200])
def test_moves_and_visits_are_counted(runs):
    random = np.random.default_rng(runs)
    labels = np.repeat(random.integers(0, 4, runs), random.integers(1, 8, runs))
    moves = np.zeros((4, 4))
    np.add.at(moves, (labels[:-1], labels[1:]), 1)
    assert np.array_equal(moves_between(labels, 4), moves)
    for shortest in (1, 5):
        lasting = [label for label, run in itertools.groupby(labels) if len(list(run)) >= shortest]
        assert visits_to(labels, 4, shortest) == [lasting.count(label) for label in range(4)]


@pytest.mark.parametrize(("per_octave", "error"), [(4, 0.1), (None, 1e-9)])
def test_each_step_is_given_the_kind_of_its_length(per_octave, error):
    gaps = np.random.default_rng(0).uniform(0.1, 5, 300)
    sample = make_sample(np.zeros(301), gaps, Clock(1.0), per_octave)
    np.testing.assert_allclose(sample.lengths[sample.kinds], gaps, rtol=error)
    assert set(sample.kinds) == set(range(len(sample.lengths)))
