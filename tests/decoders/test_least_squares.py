import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import expandercs as xcs
from expandercs.decoders.fitting.least_squares import least_squares
from expandercs.sensing.convert import as_matrix

MATRICES = {
    "expander": lambda m, n: xcs.expander(m, n, 6) / 6,
    "dense": lambda m, n: xcs.gaussian(m, n),
    "operator": lambda m, n: as_matrix(aslinearoperator(xcs.expander(m, n, 6).tocsc())),
}


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize(("m", "k"), [(50, 0), (50, 12), (30, 45), (700, 100), (700, 350)])
def test_it_matches_lapack(kind, m, k):
    rng = np.random.default_rng(k)
    A, y = MATRICES[kind](m, 800), rng.standard_normal(m)
    indices = rng.choice(800, k, replace=False)
    expected = np.zeros(800)
    expected[indices] = np.linalg.lstsq(A.columns(indices) @ np.eye(k), y)[0]
    np.testing.assert_allclose(least_squares(A, y, indices), expected, atol=1e-9)


def test_equal_columns_share_their_value():
    A = as_matrix(np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 1]]))
    np.testing.assert_allclose(least_squares(A, np.array([2.0, 2, 3]), np.ones(3, dtype=bool)), [1, 1, 3])


def test_without_time_it_returns_the_start():
    A, start = xcs.expander(900, 400, 6), np.ones(400)
    x = least_squares(A, np.ones(900), np.arange(400), start=start, out_of_time=lambda: True)
    assert np.array_equal(x, start)
