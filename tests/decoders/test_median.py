from itertools import product

import numpy as np
import pytest

import expandercs as xcs
from expandercs import threads
from expandercs.decoders.median.operator import MEDIANS, Median
from expandercs.sensing.sparse import SparseMatrix


def plain_medians(dense, r, median):
    medians = np.zeros(dense.shape[1])
    for index, column in enumerate(dense.T):
        if len(values := np.sort(r[column != 0] / column[column != 0])):
            lower, upper = values[(len(values) - 1) // 2], values[len(values) // 2]
            choices = {"mean": np.median(values), "smallest": np.clip(0, lower, upper), "lower": lower, "upper": upper}
            medians[index] = choices[median]
    return medians


@pytest.mark.parametrize("median", MEDIANS)
@pytest.mark.parametrize("d", [1, 2, 7, 8, 54, 70])
@pytest.mark.parametrize("scale", [1, -0.3])
def test_expanders(median, d, scale):
    A, r = scale * xcs.expander(90, 150, d), np.random.default_rng(d).standard_normal(90).round(1)
    np.testing.assert_allclose(Median(A, median)(r), plain_medians(A.toarray(), r, median), atol=1e-14)


@pytest.mark.parametrize("median", MEDIANS)
def test_every_degree_with_unequal_entries(median):
    rng = np.random.default_rng(0)
    dense = rng.permuted(np.arange(80)[:, None] < np.arange(400) % 80, axis=0) * rng.standard_normal((80, 400))
    r = rng.standard_normal(80)
    np.testing.assert_allclose(Median(SparseMatrix.from_scipy(dense), median)(r), plain_medians(dense, r, median))


@pytest.mark.parametrize("d", range(1, 13))
def test_networks_on_all_inputs_of_zeros_and_ones(d):
    """A network that selects correctly on these does so on all inputs."""
    bits = np.array(list(product([0.0, 1.0], repeat=d)))
    A = SparseMatrix.from_neighbors(bits.size, np.arange(bits.size).reshape(bits.shape))
    assert np.array_equal(Median(A)(bits.reshape(-1)), np.median(bits, axis=1))


def test_threads_agree(monkeypatch):
    A, r = xcs.expander(500, 50_001, 7), np.random.default_rng(0).standard_normal(500)
    monkeypatch.setattr(threads, "thread_count", lambda: 3)
    assert np.array_equal(Median(A)(r), np.median(r[A.neighbors], axis=1))


def test_unknown_median():
    with pytest.raises(ValueError, match="did you mean 'mean'"):
        Median(xcs.expander(9, 9, 2), "meen")
