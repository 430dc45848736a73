"""Pooling designs, checked by their Gram matrices."""

from itertools import combinations

import numpy as np
import pytest

import expandercs as xcs


def checked_overlap(A, m, n, d):
    ones = A.toarray()
    assert ones.shape == (m, n)
    assert set(np.unique(ones)) <= {0, 1}
    assert (ones.sum(axis=0) == d).all()
    assert np.ptp(ones.sum(axis=1)) <= 1
    overlap = np.triu(ones.T @ ones, 1).max()
    assert A.least_overlap <= A.overlap == overlap
    return overlap


@pytest.mark.parametrize(
    ("m", "n", "d", "least"),
    [(36, 81, 4, 1), (90, 1140, 3, 1), (48, 384, 6, 2), (50, 384, 6, 2), (13, 13, 4, 1), (15, 35, 3, 1), (6, 3, 2, 0)],
)
def test_reaches_the_least_overlap(m, n, d, least):
    A = xcs.design(m, n, d)
    assert checked_overlap(A, m, n, d) == A.least_overlap == least


@pytest.mark.parametrize("seed", range(12))
def test_any_size_has_even_pools_and_distinct_columns(seed):
    rng = np.random.default_rng(seed)
    m, d = int(rng.integers(14, 60)), int(rng.integers(2, 6))
    n = int(rng.integers(1, 90))
    assert checked_overlap(xcs.design(m, n, d, seed), m, n, d) < d


@pytest.mark.parametrize(("m", "n", "d"), [(5, 3, 3), (6, 4, 3), (6, 5, 3), (6, 3, 4), (5, 4, 2)])
def test_no_choice_of_columns_does_better(m, n, d):
    columns = [set(rows) for rows in combinations(range(m), d)]
    best = min(max(len(a & b) for a, b in combinations(chosen, 2)) for chosen in combinations(columns, n))
    assert checked_overlap(xcs.design(m, n, d), m, n, d) == best


def test_a_seed_selects_the_design():
    one, again, other = (xcs.design(30, 100, 3, seed).neighbors for seed in (1, 1, 2))
    assert np.array_equal(one, again)
    assert not np.array_equal(one, other)


@pytest.mark.parametrize(("size", "message"), [((5, 11, 2), "only 10 ways"), ((3, 2, 4), "larger than m")])
def test_impossible_sizes_are_refused(size, message):
    with pytest.raises(ValueError, match=message):
        xcs.design(*size)
