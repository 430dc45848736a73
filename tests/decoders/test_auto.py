import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.sparse.linalg import aslinearoperator

import expandercs as xcs
from expandercs.decoders import auto
from expandercs.decoders.fitting.codes import support_cost
from expandercs.decoders.fitting.evidence import confirmed
from expandercs.decoders.problem import Problem
from expandercs.sensing.bit_tests import BitTests
from expandercs.sensing.convert import as_matrix
from expandercs.sensing.sparse import SparseMatrix
from expandercs.signals.synthetic import noise_at, sparse_signal

DENSE = np.random.default_rng(0).standard_normal((100, 300))


@pytest.mark.parametrize(
    ("A", "k", "decoder"),
    [
        (xcs.expander(100, 300), 4, "l0"),
        (xcs.expander(100, 300), 35, "belief"),
        (BitTests(40, 300), 5, "bittest"),
        (DENSE, 10, "l1"),
        (DENSE, 42, "belief"),
        (aslinearoperator(DENSE), 10, "l1"),
    ],
)
def test_names_the_first_decoder_that_is_right(A, k, decoder):
    x = sparse_signal(300, k, np.random.default_rng(1))
    result = xcs.recover(A, A @ x)
    assert (result.decoder, result.status) == (decoder, "converged")
    np.testing.assert_allclose(result.x, x, atol=1e-9)


def test_an_l1_minimiser_is_not_taken_for_the_signal():
    A, x = xcs.expander(40, 120), sparse_signal(120, 50, np.random.default_rng(2))
    assert xcs.recover(A, A @ x, "l1").converged
    result = xcs.recover(A, A @ x)
    assert result.status == "unverified" and result.residual < 1e-6


def test_falls_back_on_a_users_model():
    class Window:
        def project(self, x, p=1):
            start = np.convolve(np.abs(x) ** p, np.ones(30), "valid").argmax()
            return (start <= np.arange(len(x))) & (np.arange(len(x)) < start + 30)

    x = np.zeros(400)
    x[100:130] = np.random.default_rng(3).choice([-1.0, 1.0], 30)
    A = xcs.expander(60, 400)
    result = xcs.recover(A, A @ x, model=Window())
    assert result.converged and result.decoder != "belief"
    np.testing.assert_allclose(result.x, x, atol=1e-9)


@pytest.mark.parametrize(("most_copied", "decoder"), [(10**6, "belief"), (0, "l1")])
@pytest.mark.parametrize("norm", [1, 2])
def test_confirms_noisy_answers_on_a_dense_matrix(most_copied, decoder, norm, monkeypatch):
    monkeypatch.setattr(auto, "MOST_COPIED_ENTRIES", most_copied)
    rng = np.random.default_rng(4)
    x = sparse_signal(300, 8, rng, "ones")
    e = noise_at(30, DENSE @ x, rng)
    result = xcs.recover(DENSE, DENSE @ x + e, noise=np.linalg.norm(e, norm), noise_norm=norm, nonnegative=True)
    assert (result.decoder, result.status) == ("auto" if (decoder, norm) == ("l1", 2) else decoder, "converged")
    assert np.linalg.norm(result.x - x) < 0.03 * np.linalg.norm(x)


def test_undeclared_noise_gives_a_sparse_answer_and_its_level():
    rng, A = np.random.default_rng(5), xcs.expander(150, 400)
    x = sparse_signal(400, 10, rng, "signs")
    e = noise_at(30, A @ x, rng)
    result = xcs.recover(A, A @ x + e)
    assert (result.decoder, result.status) == ("belief", "misfit")
    assert np.array_equal(result.indices, np.flatnonzero(x))
    assert xcs.recover(A, A @ x + e, noise=1.2 * result.learned_noise).converged


def test_later_stages_are_not_imported_for_an_easy_problem():
    script = """
import sys, numpy as np, expandercs as xcs
A, x = xcs.expander(100, 300), np.zeros(300)
x[[3, 70]] = 1.5, -0.7
assert xcs.recover(A, A @ x).converged
heavy = {"expandercs.decoders.bayesian.belief", "expandercs.decoders.convex.basis_pursuit", "scipy.optimize"}
assert not heavy & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def is_confirmed(A, x, y=None):
    return confirmed(Problem(as_matrix(A), A @ x if y is None else y), x)


def test_any_m_columns_are_not_evidence():
    rng = np.random.default_rng(6)
    assert is_confirmed(DENSE, sparse_signal(300, 80, rng))
    assert not is_confirmed(DENSE, sparse_signal(300, 99, rng))
    assert not is_confirmed(DENSE, sparse_signal(300, 100, rng))
    assert is_confirmed(DENSE[:, :100], rng.standard_normal(100))


def test_a_column_in_the_span_spoils_the_evidence():
    A, x = DENSE.copy(), np.zeros(300)
    x[:3] = 1.0, 2.0, -0.4
    A[:, 200] = A[:, 0] - 2 * A[:, 1]
    assert is_confirmed(DENSE, x) and not is_confirmed(A, x)
    x[200] = 0.3
    assert not is_confirmed(A, x)


def test_equal_values_that_can_trade_rows_are_not_confirmed():
    square = SparseMatrix.from_neighbors(6, np.array([[0, 1], [2, 3], [0, 2], [1, 3], [4, 5]]))
    x, other = np.array([1.0, 1, 0, 0, 0]), np.array([0.0, 0, 1, 1, 0])
    assert np.array_equal(square @ x, square @ other)
    assert not is_confirmed(square, x)
    assert is_confirmed(square, np.array([1.0, 1.7, 0, 0, 0]))


@pytest.mark.parametrize("model", [None, xcs.Blocks(12, 3), xcs.Tree(12), xcs.Clusters((3, 4))], ids=repr)
def test_support_costs_obey_krafts_inequality(model):
    supports = (np.arange(2**12)[:, None] >> np.arange(12) & 1).astype(bool)
    of_size_three = supports[supports.sum(axis=1) == 3]
    assert sum(np.exp(-support_cost(model, support)) for support in of_size_three) <= 1 + 1e-9


def test_a_proof_by_bounds_comes_first_for_a_nonnegative_signal():
    A, x = xcs.expander(100, 300), sparse_signal(300, 5, np.random.default_rng(1), "uniform")
    result = xcs.recover(A, A @ x, nonnegative=True)
    assert (result.decoder, result.status) == ("minmax", "converged")
    np.testing.assert_allclose(result.x, x, atol=1e-12)


@pytest.mark.parametrize("snr_db", [None, 40])
@pytest.mark.parametrize(
    "scaled",
    [
        lambda units: DENSE * units,
        lambda units: aslinearoperator(DENSE * units),
        lambda units: xcs.expander(100, 300).tocsc() * units,
    ],
    ids=["dense", "operator", "expander"],
)
def test_rescaling_the_columns_rescales_x(scaled, snr_db):
    rng = np.random.default_rng(7)
    x, units = sparse_signal(300, 12, rng, "signs") * rng.uniform(1, 2, 300), 10 ** rng.uniform(-6, 6, 300)
    y = scaled(np.ones(300)) @ x
    e = noise_at(snr_db, y, rng) if snr_db else np.zeros(100)
    plain, other = (xcs.recover(scaled(u), y + e, noise=1.1 * np.linalg.norm(e)) for u in (np.ones(300), units))
    assert plain.converged and other.converged
    np.testing.assert_allclose(other.x * units, plain.x, atol=1e-3 if snr_db else 1e-9)


def test_a_large_operator_loses_its_units_too():
    rng = np.random.default_rng(8)
    x, units = sparse_signal(6000, 10, rng), 10 ** rng.uniform(-6, 6, 6000)
    A = aslinearoperator(xcs.expander(400, 6000).tocsc() * units)
    result = xcs.recover(A, A @ (x / units))
    assert result.converged
    np.testing.assert_allclose(result.x * units, x, atol=1e-8)


def test_a_polynomial_library_in_mixed_units_is_solved():
    variables = np.random.default_rng(9).uniform(1, 3, (300, 3)) * [1e-2, 1, 1e2]
    powers = [p for p in np.ndindex(5, 5, 5) if sum(p) <= 4]
    A, x = np.column_stack([np.prod(variables**p, axis=1) for p in powers]), np.zeros(len(powers))
    x[[powers.index(p) for p in ((1, 0, 0), (0, 1, 0), (1, 0, 1))]] = 2800, -1, -1
    result = xcs.recover(A, A @ x)
    assert result.converged
    np.testing.assert_allclose(result.x, x, rtol=1e-6)


@pytest.mark.parametrize(("m", "n"), [(30, 12), (120, 60), (900, 300)])
@pytest.mark.parametrize("nonnegative", [False, True])
def test_an_infeasible_problem_gets_the_nearest_fit(m, n, nonnegative):
    rng = np.random.default_rng(m)
    A, y = xcs.expander(m, n, 5).toarray(), rng.standard_normal(m)
    least = nnls(A, y)[1] if nonnegative else np.linalg.norm(y - A @ np.linalg.lstsq(A, y)[0])
    result = xcs.recover(A, y, nonnegative=nonnegative, noise=0.1)
    assert result.status == "infeasible" and "nearest" in result.message
    assert result.residual * np.linalg.norm(y) == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("kind", ["pools", "gaussian", "twins"])
def test_tiny_infeasible_problems_get_the_fit_of_scipys_active_set(kind):
    rng = np.random.default_rng(5)
    A = xcs.design(9, 15, 3).toarray() if kind == "pools" else rng.standard_normal((20, 8))
    A = np.repeat(A, 2, axis=1) if kind == "twins" else A
    y = rng.standard_normal((len(A), 100)) + 1
    y[0] = -1
    for column, result in zip(y.T, xcs.recover(A, y, nonnegative=True, noise=0.1).columns, strict=True):
        assert result.status == "infeasible" and result.x.min() >= 0
        assert result.residual * np.linalg.norm(column) == pytest.approx(nnls(A, column)[1], rel=1e-9)


@pytest.mark.parametrize("n", [200, 1000])
@pytest.mark.parametrize("factor", [0.5, 40])
def test_a_wrong_bound_gives_neither_a_dense_answer_nor_zero(n, factor):
    rng, A = np.random.default_rng(10), xcs.expander(120, n)
    x = sparse_signal(n, 5, rng, "signs")
    e = noise_at(30, A @ x, rng)
    result = xcs.recover(A, A @ x + e, noise=factor * np.linalg.norm(e))
    assert len(result.indices) < 30 and np.linalg.norm(result.x - x) < 0.05 * np.linalg.norm(x)


def test_noise_alone_gives_zero():
    e = np.random.default_rng(11).standard_normal(100)
    result = xcs.recover(xcs.expander(100, 200), e, noise=1.2 * np.linalg.norm(e))
    assert result.converged and not result.x.any()


@pytest.mark.parametrize(("m", "n", "decoder"), [(40, 100, "sampler"), (1000, 4000, "belief")])
def test_a_noise_model_goes_to_the_decoder_for_its_size(m, n, decoder):
    rng, A, noise = np.random.default_rng(12), xcs.expander(m, n), xcs.Noise(sd=0.02)
    x = sparse_signal(n, n // 50, rng, "ones")
    result = xcs.recover(A, noise.draw(A @ x, rng), nonnegative=True, noise=noise)
    assert result.decoder == decoder and np.linalg.norm(result.x - x) < 0.05 * np.linalg.norm(x)


def test_a_compressible_signal_goes_to_pnp_with_the_callers_denoiser():
    A, x, calls = xcs.expander(40, 64), np.sin(np.arange(64) / 9), []

    def denoiser(signal, sd):
        calls.append(sd)
        return np.convolve(signal, np.ones(3) / 3, "same")

    assert xcs.recover(A, A @ x, model=xcs.Compressible(64), denoiser=denoiser).decoder == "pnp" and calls
    with pytest.raises(ValueError, match="needs a Compressible"):
        xcs.recover(A, A @ x, denoiser=denoiser)
