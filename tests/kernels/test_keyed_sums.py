import math

import numpy as np
import pytest

from cellmoments.kernels.keyed_sums import KeyedSums

KEYS = 40


def summed(keys, terms):
    sums = KeyedSums(terms.shape[1])
    for some in np.array_split(np.arange(len(keys)), 5):
        sums.add(keys[some], terms[some])
    return sums


@pytest.mark.parametrize("decades", [0, 10, 60, 250])
def test_sums_are_accurate_and_the_same_in_any_order_and_groups(decades):
    rng = np.random.default_rng(decades)
    terms = rng.normal(size=(600, 19)) * 10 ** rng.uniform(-decades, decades, (600, 19))
    keys = rng.integers(KEYS, size=600)
    terms, keys = np.r_[terms, -terms[:300]], np.r_[keys, keys[:300]]  # the largest often cancel
    table = summed(keys, terms).table(KEYS)
    for key in range(KEYS):
        own = terms[keys == key]
        exact = np.array([math.fsum(column) for column in own.T])
        assert (abs(table[key] - exact) <= 2**-52 * abs(exact) + 2**-58 * abs(own).max(axis=0)).all()
    sparse = np.zeros((len(terms), 190))
    sparse[:, ::10] = terms
    assert np.array_equal(summed(keys, sparse).table(KEYS)[:, ::10], table)
    for groups in 1, 2, 7:
        total = KeyedSums(19)
        for some in np.array_split(rng.permutation(len(keys)), groups):
            group = summed(keys[some], terms[some])
            for number in range(3):
                total.absorb(group.piece(number, 3))
        found, sums = total.listed()
        assert found.tolist() == list(range(KEYS))
        assert sums.tobytes() == table.tobytes()


def test_one_term_and_whole_numbers_are_exact_and_what_is_not_finite_shows():
    rng = np.random.default_rng(0)
    alone = rng.normal(size=(1, 5000)) * 10 ** rng.uniform(-290, 290, 5000)
    assert np.array_equal(summed(np.array([0]), alone).table(1), alone)
    whole = rng.integers(-(2**42), 2**42, (1000, 3))
    assert np.array_equal(summed(np.zeros(1000, int), whole.astype(float)).table(1)[0], whole.sum(axis=0))
    odd = summed(np.zeros(2, int), np.array([[np.inf, np.nan, 1], [1, 1, 1]])).table(1)
    np.testing.assert_equal(odd, [[np.nan, np.nan, 2]])
