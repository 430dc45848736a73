"""Rival explanations that take different readings for wrong."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import expandercs as xcs
from expandercs.noise import Noise


@pytest.mark.parametrize("seed", range(8))
def test_rivals_that_mirror_each_other_are_equally_probable(seed):
    # Columns 0 and 1 share two rows. Each has one more, and both of those read nothing.
    A = block_diag([[1, 1], [1, 1], [1, 0], [0, 1]], xcs.design(12, 20, 3).toarray())
    y = Noise(sd=0.02).draw(np.append([1.0, 1.0], np.zeros(14)), rng=0)
    y[3] = y[2]
    result = xcs.recover(A, y, "sampler", noise=Noise(sd=0.02, outliers=0.05), nonnegative=True, seed=seed)
    assert not result.converged
    assert result.probability[0] == pytest.approx(result.probability[1], abs=0.25)
    assert result.probability[:2].sum() > 0.7


def test_many_wrong_readings_get_a_longer_search_than_masked_ones():
    A, x = xcs.design(36, 81, 4), np.zeros(81)
    x[[6, 29]] = 3.0, 5.0
    y = Noise(sd=0.1).draw(A @ x, rng=0)
    wrong = np.flatnonzero(A @ x == 0)[:4]
    y[wrong] = 10 * 3.0 ** np.arange(len(wrong))
    settings = {"noise": Noise(sd=0.1, outliers=0.03), "nonnegative": True}
    result = xcs.recover(A, y, "sampler", **settings)
    masked = xcs.recover(A, np.ma.masked_array(y, np.isin(np.arange(36), wrong)), "sampler", **settings)
    assert result.indices.tolist() == [6, 29] and result.unexplained.tolist() == wrong.tolist()
    assert result.iterations > 4 * masked.iterations
