"""`l1` and `l21` on a batch with one dense matrix, against other solvers."""

from itertools import count

import numpy as np
import pytest
from scipy.optimize import linprog

import expandercs as xcs
from expandercs.decoders import batch
from expandercs.decoders.convex import messages, relaxation, stages
from expandercs.decoders.convex.program import Stopped
from expandercs.decoders.problem import Problem
from expandercs.sensing.dense import ChosenColumns, DenseMatrix

M, N = 60, 160


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(batch, "_LEAST_LOCKSTEP_ENTRIES", 1)
    monkeypatch.setattr(stages, "_interior_point_cost", lambda program: np.inf)


def matrix(kind="float32", m=M, n=N):
    A = np.random.default_rng(0).standard_normal((m, n)) / np.sqrt(m)
    if kind == "row of ones":
        A[0] = 1.0
    if kind == "repeated rows":
        A[-10:] = A[:10]
    if kind == "repeated columns":
        A[:, 4:8] = A[:, :4]
    if kind == "twins":
        A[:, 1] = A[:, 0]
    if kind == "zero column":
        A[:, 1] = 0.0
    if kind == "zero rows":
        A[:32] = 0.0
    if kind == "faint rows":
        A[:100, 1] *= 1e-42
    return A if kind == "float64" else (A * {"huge": 1e25, "small": 1e-8}.get(kind, 1.0)).astype(np.float32)


def signals(nonzeros, n=N):
    return np.random.default_rng(1).standard_normal((n, len(nonzeros))) * (np.arange(n)[:, None] < nonzeros)


def lengths(x, size):
    return np.linalg.norm(x.reshape(-1, size, x.shape[1]), axis=1)


@pytest.mark.parametrize(
    "kind",
    ["float32", "float64", "row of ones", "repeated rows", "repeated columns", "twins", "zero column", "huge", "small"],
)
def test_l1_reaches_the_optimum_of_highs(kind):
    A = matrix(kind).astype(np.float64)
    y = A @ signals([0, 2, 5, 10, 40])
    result = xcs.recover(matrix(kind), y, "l1", tolerance=1e-3)
    unit = np.abs(A).mean()
    optima = [linprog(np.ones(2 * N), A_eq=np.hstack([A, -A]) / unit, b_eq=column / unit).fun for column in y.T]
    assert result.converged
    np.testing.assert_allclose(np.abs(result.x).sum(axis=0), optima, rtol=2e-3)
    np.testing.assert_allclose(np.sum(y * result.dual, axis=0), optima, rtol=2e-3)
    assert np.abs(A.T @ result.dual).max() <= 1 + 1e-9


@pytest.mark.parametrize(("nonnegative", "noise"), [(False, 0.0), (True, 0.0), (False, 0.05)])
def test_weighted_l21_reaches_the_optimum_of_clarabel(nonnegative, noise):
    cp = pytest.importorskip("cvxpy")
    A, weights = matrix(), np.linspace(0.7, 1.4, N // 4)
    y = A @ np.abs(signals([4, 12, 20, 60]))
    options = {"weights": weights, "nonnegative": nonnegative, "noise": noise}
    result = xcs.recover(A, y, "l21", model=xcs.Blocks(N, 4), **options)
    assert result.converged
    for column, ours in zip(y.T, weights @ lengths(result.x, 4), strict=True):
        x = cp.Variable(N, nonneg=nonnegative)
        objective = weights @ cp.norm(cp.reshape(x, (N // 4, 4), order="C"), axis=1)
        fit = cp.norm(A @ x - column) <= noise if noise else A @ x == column
        assert ours == pytest.approx(cp.Problem(cp.Minimize(objective), [fit]).solve(cp.CLARABEL), rel=1e-5)


@pytest.mark.parametrize("entries_per_call", [0, 2**27])
def test_sparse_signals_come_back_exactly_from_products_in_float32(entries_per_call, monkeypatch):
    monkeypatch.setattr(relaxation, "_ENTRIES_PER_CALL", entries_per_call)
    kinds, products = set(), DenseMatrix.products
    monkeypatch.setattr(
        DenseMatrix, "products", lambda A, v, back: kinds.add((v.itemsize, back)) or products(A, v, back)
    )
    A, x = matrix(m=300, n=1000), signals([8, 20, 40, 60, 80], 1000)
    result = xcs.recover(A, A @ x, "l21", model=xcs.Blocks(1000, 4))
    assert result.converged
    assert (8, True) not in kinds
    np.testing.assert_array_equal(result.x != 0, x != 0)
    np.testing.assert_allclose(result.x, x, atol=1e-11)
    assert lengths(A.T @ result.dual, 4).max() <= 1 + 1e-12


def test_measurements_that_no_x_fits_are_found_out():
    A = matrix("repeated rows")
    y = A @ signals([3, 3, 3])
    y[-1, 1] += 1.0
    assert [column.status for column in xcs.recover(A, y, "l1").columns] == ["converged", "infeasible", "converged"]


def test_the_time_limit_leaves_a_good_iterate_and_a_valid_bound(monkeypatch):
    A, x = matrix(m=300, n=1000), signals([400, 500, 600], 1000)
    y, model = A @ x, xcs.Blocks(1000, 4)
    least = lengths(xcs.recover(A, y, "l21", model=model, tolerance=1e-4).x, 4).sum(axis=0)
    checks = count()
    monkeypatch.setattr(Problem, "out_of_time", lambda problem: next(checks) > 3 * messages._MOST_ITERATIONS // 2)
    result = xcs.recover(A, y, "l21", model=model)
    assert {column.status for column in result.columns} == {"time_limit"}
    assert result.residual < 0.1
    assert lengths(A.T @ result.dual, 4).max() <= 1
    np.testing.assert_allclose(lengths(result.x, 4).sum(axis=0), least, rtol=0.1)
    np.testing.assert_allclose(np.sum(y * result.dual, axis=0), least, rtol=0.05)


def test_a_limit_during_the_proof_keeps_the_exact_fit(monkeypatch):
    def stop(*_):
        raise Stopped("time_limit")

    monkeypatch.setattr(relaxation.Relaxation, "correlation", stop)
    A, x = matrix(m=300, n=1000), signals([40, 60, 80], 1000)
    result = xcs.recover(A, A @ x, "l21", model=xcs.Blocks(1000, 4))
    assert result.status == "time_limit"
    np.testing.assert_allclose(result.x, x, atol=1e-11)


@pytest.mark.parametrize(
    "kind", ["float32", "float64", "repeated columns", "twins", "zero column", "zero rows", "faint rows", "small"]
)
@pytest.mark.parametrize("chosen", [1, 2, 9, 40, 131])
def test_relaxation_agrees_with_least_squares(kind, chosen):
    A, rng = matrix(kind, 300, 400), np.random.default_rng(3)
    part = A[:, :chosen].astype(np.float64)
    columns = relaxation._Relaxed(DenseMatrix(A), np.arange(chosen), lambda: None, lambda: False)
    y, off = part @ rng.standard_normal(chosen), rng.standard_normal(300)
    values, residual = columns.fit(y, np.zeros(chosen), np.linalg.norm)
    assert np.linalg.norm(y - part @ values) <= 2e-13 * np.linalg.norm(y)
    values, residual = columns.fit(off, np.zeros(chosen), np.linalg.norm)
    np.testing.assert_allclose(residual, off - part @ values, atol=1e-11)
    assert np.linalg.norm(residual) <= 1.03 * np.linalg.norm(off - part @ np.linalg.lstsq(part, off)[0])
    targets = off @ part
    u = columns.lift(targets, 1e-9 * np.linalg.norm(targets))
    assert np.linalg.norm(u @ part - targets) <= 1e-8 * np.linalg.norm(targets)
    np.testing.assert_allclose(u, np.linalg.lstsq(part.T, targets)[0], atol=1e-5)


def test_a_very_sparse_batch_needs_only_a_few_joint_products(monkeypatch):
    widths, products = [], DenseMatrix.products
    monkeypatch.setattr(DenseMatrix, "products", lambda A, v, back: widths.append(len(v)) or products(A, v, back))
    A, x = matrix(m=300, n=1000), signals([8, 12, 16, 20], 1000)
    np.testing.assert_allclose(xcs.recover(A, A @ x, "l21", model=xcs.Blocks(1000, 4)).x, x, atol=1e-11)
    assert len(widths) <= 6


@pytest.mark.parametrize("kind", ["float32", "float64"])
@pytest.mark.parametrize("chosen", [0, 1, 4, 7])
def test_chosen_columns_multiply_like_a_copy(kind, chosen):
    A, rng = matrix(kind), np.random.default_rng(2)
    entries, x, r = rng.permutation(N)[:chosen], rng.standard_normal(chosen), rng.standard_normal(M)
    part = ChosenColumns(DenseMatrix(A), entries)
    np.testing.assert_allclose(part.forward(x), A[:, entries] @ x, atol=1e-13)
    np.testing.assert_allclose(part.adjoint_product(r), r @ A[:, entries], atol=1e-13)
