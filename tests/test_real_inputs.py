"""Matrices and readings as other libraries hand them over."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.linalg import LinearOperator

import expandercs as xcs

A = xcs.expander(80, 200, seed=1)
X = np.zeros(200)
X[[3, 77, 150]] = 1.5, -2, 0.25
Y = A @ X
GAUSSIAN = np.random.default_rng(0).standard_normal((80, 200))


def assert_recovered(result, x=X):
    assert result.converged
    np.testing.assert_allclose(result.x, x, atol=1e-5)


@pytest.mark.parametrize(
    "wrong",
    [
        lambda r: 2 * GAUSSIAN.T @ r,
        lambda r: np.linalg.pinv(GAUSSIAN) @ r,
        lambda r: np.roll(GAUSSIAN.T @ r, 1),
        lambda r: (GAUSSIAN.T @ r) * (np.arange(200) > 0),
        lambda r: np.full(200, np.nan),
    ],
)
def test_a_wrong_adjoint_is_named(wrong):
    with pytest.raises(ValueError, match="not the transpose"):
        xcs.recover(LinearOperator((80, 200), GAUSSIAN.dot, wrong, dtype=float), GAUSSIAN @ X)


def test_an_operator_in_float32_passes_the_dot_test():
    single = GAUSSIAN.astype(np.float32)
    operator = LinearOperator(
        (80, 200), lambda x: single @ np.float32(x), lambda r: np.float32(r) @ single, dtype=float
    )
    np.testing.assert_allclose(xcs.recover(operator, GAUSSIAN @ X, "cosamp", k=3).x, X, atol=1e-4)


@pytest.mark.parametrize("decoder", ["auto", "l1", "iht", "cosamp"])
def test_an_operator_may_reuse_its_output_and_spoil_its_input(decoder):
    def product(matrix):
        buffer = np.empty(len(matrix))

        def apply(vector):
            np.dot(matrix, vector.ravel(), out=buffer)
            vector[:] = 0
            return buffer

        return apply

    operator = LinearOperator((80, 200), product(GAUSSIAN), product(GAUSSIAN.T), dtype=float)
    result = xcs.recover(operator, GAUSSIAN @ np.column_stack([X, -X]), decoder, model=xcs.Sparse(200, 3))
    assert_recovered(result, np.column_stack([X, -X]))


def test_an_expander_composes_with_pylops():
    pylops = pytest.importorskip("pylops")
    right, left = pylops.signalprocessing.DCT(200).H, pylops.Diagonal(np.linspace(1, 2, 80))
    for composed in (A @ right, A * right, A.dot(right), (A / 8) @ right, left @ A, A + pylops.Zero(80, 200)):
        assert_recovered(xcs.recover(composed, composed @ X, "l1"))
    np.testing.assert_allclose((A @ right) @ X, A @ (right @ X))


@pytest.mark.parametrize("dtype", [bool, "boolean", "Int64", "Float32", "uint8", object, "category", "Sparse[float]"])
def test_numeric_data_frames_of_any_type(dtype):
    frame = pd.DataFrame(A.toarray()).astype(dtype).astype({0: float})
    assert_recovered(xcs.recover(frame, pd.Series(Y).astype("Float64")))


@pytest.mark.parametrize(("cell", "named"), [(pd.NA, "<NA> at index 2, 1"), ("x", "'x' at index 2, 1")])
def test_a_cell_that_is_no_number_is_named(cell, named):
    frame = pd.DataFrame(A.toarray()).astype(object)
    frame.iloc[2, 1] = cell
    with pytest.raises(ValueError, match=named):
        xcs.recover(frame, Y)


def test_names_pair_the_readings_and_come_back():
    pools, samples = [f"P{row}" for row in range(80)], [f"S{column}" for column in range(199)] + ["matvec"]
    result = xcs.recover(pd.DataFrame(A.toarray(), pools, samples), pd.Series(Y, pools).sort_index())
    assert_recovered(result)
    assert result.names == tuple(samples)


@pytest.mark.parametrize("matrix", [A.toarray(), GAUSSIAN, np.asfortranarray(GAUSSIAN, np.float32)])
def test_read_only_arrays(matrix):
    matrix, y = matrix.view(), matrix @ X
    matrix.flags.writeable = y.flags.writeable = False
    assert_recovered(xcs.recover(matrix, y))


def test_a_sketch_from_read_only_memory_can_be_updated():
    sketch, buffers = xcs.Sketch(200, 10**4), []
    sketch.update(5, 3)
    data = pickle.dumps(sketch, 5, buffer_callback=buffers.append)
    sketch = pickle.loads(data, buffers=[bytes(buffer) for buffer in buffers])
    sketch.update(6, 1)
    assert sketch.recover().values.tolist() == [3, 1]


@pytest.mark.parametrize("matrix", [A, GAUSSIAN, LinearOperator((80, 200), GAUSSIAN.dot, GAUSSIAN.T.dot)])
def test_masked_readings_are_missing(matrix):
    y = np.column_stack([matrix @ X] * 2)
    y[[0, 5, 70], 0], y[[1, 2], 1] = np.nan, np.inf
    result = xcs.recover(matrix, np.ma.masked_invalid(y), "l1")
    assert_recovered(result, np.column_stack([X, X]))
    assert not result.dual[~np.isfinite(y)].any()
    assert np.abs(matrix.T @ result.dual[:, 0]).max() <= 1 + 1e-6


def test_a_decoder_that_cannot_use_a_noise_model_says_so():
    with pytest.raises(ValueError, match="cannot use a Noise"):
        xcs.recover(A, Y, "smp", k=3, noise=xcs.Noise(sd=0.1))
    assert_recovered(xcs.recover(A, Y, "l1", noise=xcs.Noise()))
