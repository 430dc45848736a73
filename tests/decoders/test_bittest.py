import numpy as np
import pytest
import scipy.sparse

import expandercs as xcs
from expandercs.decoders.peeling.bittest import LONGEST_DENSE_ANSWER
from expandercs.sensing.bit_tests import BitTests
from expandercs.signals.synthetic import VALUES, noise_at, sparse_signal


def measured(A, indices, values):
    return A.columns(indices) @ np.asarray(values, dtype=float)


@pytest.mark.parametrize("n", [5000, LONGEST_DENSE_ANSWER, LONGEST_DENSE_ANSWER + 1, 2**40, 2**62])
@pytest.mark.parametrize("kind", ["gaussian", "ones", "signs"])
def test_recovers_sparse_signals_at_any_length(n, kind):
    rng = np.random.default_rng(0)
    indices = np.unique([0, n - 1, *rng.integers(n, size=200)])
    values, A = VALUES[kind](rng, len(indices)), BitTests(400, n)
    result = xcs.recover(A, measured(A, indices, values), "bittest")
    assert result.converged
    assert np.array_equal(result.indices, indices)
    assert np.allclose(result.values, values, rtol=0, atol=1e-13)
    assert result.x.shape == (n,)
    assert isinstance(result.x, np.ndarray if n <= LONGEST_DENSE_ANSWER else scipy.sparse.coo_array)


def test_consecutive_indices_and_counts_up_to_2_to_the_50_are_exact():
    A, indices = BitTests(600, 2**40), np.arange(300)
    values = np.floor(2 ** np.random.default_rng(0).uniform(0, 50, 300))
    assert np.array_equal(xcs.recover(A, measured(A, indices, values), "bittest").values, values)


def test_one_huge_count_does_not_hide_a_failure_on_the_rest():
    A = BitTests(100, 2**30)
    result = xcs.recover(A, measured(A, np.arange(500) * 999_983, [1e12] + [1] * 499), "bittest")
    assert result.status == "stalled"
    assert result.values.max() == pytest.approx(1e12)


def test_converged_is_never_wrong_on_tiny_sketches():
    rng, statuses = np.random.default_rng(0), set()
    for seed in range(400):
        A = BitTests(int(rng.integers(4, 14)), 100, int(rng.integers(1, 5)), seed)
        x = sparse_signal(100, int(rng.integers(1, 10)), rng, "ones")
        result = xcs.recover(A, A @ x, "bittest")
        statuses.add(result.status)
        assert not result.converged or np.array_equal(result.x, x)
    assert {"converged", "stalled", "unverified"} <= statuses


@pytest.mark.parametrize("signed", [True, False])
def test_compressible_signals_meet_the_bound_of_theorem_4(signed):
    rng, n, k, epsilon = np.random.default_rng(0), 2**40, 20, 0.5
    indices, values = np.sort(rng.choice(n, 5000, replace=False)), rng.permutation(np.arange(1.0, 5001) ** -2)
    values *= rng.choice([-1, 1], 5000) if signed else 1
    A, p = BitTests(int(8 * k / epsilon), n), 1 + 1 / np.log(n)
    result = xcs.recover(A, measured(A, indices, values), "bittest", model=xcs.Sparse(n, int(4 * k / epsilon)))
    assert result.status == "stalled"
    assert len(result.indices) <= 4 * k / epsilon
    assert np.isin(result.indices, indices).all()
    bound = epsilon * k ** (1 / p - 1) * np.sort(np.abs(values))[:-k].sum()
    values[np.searchsorted(indices, result.indices)] -= result.values
    assert np.linalg.norm(values, p) <= bound


def test_noise_and_single_precision():
    rng, A = np.random.default_rng(0), BitTests(300, 2**16)
    x = sparse_signal(2**16, 100, rng, "signs")
    y = A @ x
    error = noise_at(30, y, rng)
    result = xcs.recover(A, y + error, "bittest", noise=np.linalg.norm(error))
    assert result.converged
    assert np.array_equal(result.indices, np.flatnonzero(x))
    assert np.linalg.norm(result.x - x) < 0.02 * np.linalg.norm(x)
    x *= 1 + rng.random(len(x))
    assert xcs.recover(A, (A @ x).astype(np.float32), "bittest").converged


def test_scale_zero_limits_and_sign():
    A, indices, values = BitTests(50, 2**40), np.array([3, 2**39]), np.array([0.7, -1.1])
    y = measured(A, indices, values)
    for scale in (1e-200, 1e-9, 1e9, 1e200):
        result = xcs.recover(A, y * scale, "bittest")
        assert result.converged
        assert np.allclose(result.values / scale, values)
    empty = xcs.recover(A, 0 * y, "bittest")
    assert empty.converged
    assert len(empty.indices) == 0
    assert xcs.recover(A, y, "bittest", time_limit=0).status == "time_limit"
    positive = xcs.recover(A, y, "bittest", nonnegative=True)
    assert (positive.converged, positive.indices.tolist()) == (False, [3])
    assert xcs.recover(A, np.stack([y, 0 * y], axis=1), "bittest").x.shape == (2**40, 2)


def test_refuses_a_matrix_without_bit_tests():
    with pytest.raises(ValueError, match="bit tests"):
        xcs.recover(xcs.expander(20, 100), np.ones(20), "bittest")
