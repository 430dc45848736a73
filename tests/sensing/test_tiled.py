"""The cache-friendly copy of a large matrix, against SciPy."""

import numpy as np
import scipy.sparse

import expandercs as xcs
from expandercs import threads
from expandercs.sensing.convert import as_matrix
from expandercs.sensing.tiled import for_many_products


def test_products_are_scipys_on_any_number_of_threads(monkeypatch):
    rng, shape = np.random.default_rng(0), (2**17 + 5, 2**18 + 3)
    matrix = 0.5 * (scipy.sparse.random_array(shape, density=1e-5, rng=rng, format="csc") > 0)
    x, r, products = rng.standard_normal(shape[1]), rng.standard_normal(shape[0]), []
    monkeypatch.setattr(threads, "_WORK_PER_THREAD", 1)
    for count in (1, 3):
        monkeypatch.setattr(threads.numba.config, "NUMBA_NUM_THREADS", count)
        A = as_matrix(matrix)
        tiled = for_many_products(A)
        assert tiled is not A
        products.append(np.concatenate([tiled.forward(x), tiled.adjoint_product(r)]))
    np.testing.assert_array_equal(*products)
    np.testing.assert_allclose(products[0], np.concatenate([matrix @ x, matrix.T @ r]), atol=1e-12)


def test_a_small_matrix_is_left_as_it_is():
    A = xcs.expander(100, 1000)
    assert for_many_products(A) is A
