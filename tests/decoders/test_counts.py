"""Whole-numbered measurements give exact counts, or do not converge."""

import numpy as np
import pytest

import expandercs as xcs


def counts(kind, rng, k):
    if kind == "one heavy":
        return np.append(10 ** int(rng.integers(8, 15)), rng.integers(1, 4, k - 1))
    if kind == "two levels":
        return rng.integers(1, 4, k) * np.where(rng.random(k) < 0.5, 1, 10**13)
    spread = (10 ** rng.uniform(0, 14, k)).astype(np.int64)
    return spread * rng.choice([-1, 1], k) if kind == "signed" else spread


def sketched(m, n, k, kind, seed, **keywords):
    rng = np.random.default_rng(seed)
    keys, values = np.sort(rng.choice(n, k, replace=False)), counts(kind, rng, k)
    sketch = xcs.Sketch(m, n, seed=seed, **keywords)
    sketch.update(keys, values)
    return sketch, keys, values


def is_exact(result, keys, values):
    return result.indices.tolist() == keys.tolist() and result.values.tolist() == values.tolist()


KINDS = ["one heavy", "two levels", "spread", "signed"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("m", "n", "bit_tests"), [(400, 5000, False), (200, 2**40, True)])
def test_counts_of_all_sizes_side_by_side(m, n, bit_tests, kind, seed):
    sketch, keys, values = sketched(m, n, 70, kind, seed, bit_tests=bit_tests)
    result = sketch.recover()
    assert result.converged
    assert is_exact(result, keys, values)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("decoder", ["belief", "l1", "ssmp", "eiht", "cosamp", "iht", "l0"])
def test_converged_means_exact_for_every_decoder(decoder, kind):
    sketch, keys, values = sketched(300, 1000, 12, kind, 5)
    result = sketch.recover(decoder, model=xcs.Sparse(1000, 12))
    assert result.converged == is_exact(result, keys, values)
    assert result.converged or decoder not in ("belief", "l1", "l0")


@pytest.mark.parametrize("dtype", [np.int64, np.uint64, np.float64])
def test_recover_sees_counts_in_any_type(dtype):
    sketch, keys, values = sketched(400, 5000, 70, "one heavy", 7)
    assert is_exact(xcs.recover(sketch.A.tocsc(), sketch.y.astype(dtype), nonnegative=True), keys, values)


def test_sums_past_the_precision_of_float64():
    sketch, keys, values = (
        xcs.Sketch(60, 200),
        np.arange(0, 200, 25),
        np.array([2**52 + 1] * 3 + [2**53 - 1] * 3 + [1, 2]),
    )
    sketch.update(keys, values)
    assert sketch.y.max() > 2**53
    assert is_exact(sketch.recover(), keys, values)


def test_a_count_that_float64_cannot_hold_does_not_converge():
    sketch = xcs.Sketch(60, 200)
    sketch.update([1, 2], [2**60 + 1, 3])
    result = sketch.recover()
    assert (result.status, result.x[2]) == ("misfit", pytest.approx(3))


def test_whole_measurements_need_not_come_from_whole_entries():
    A, x = 2 * xcs.expander(60, 200), np.zeros(200)
    x[[4, 9]] = 0.5, 10**9 + 0.5
    result = xcs.recover(A, (A @ x).astype(int))
    assert result.converged
    np.testing.assert_allclose(result.x, x, rtol=0, atol=1e-3)
