"""`l1` and `l21` against HiGHS and Clarabel, with each stage of the solver made to do the work."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import linprog, nnls
from scipy.sparse.linalg import aslinearoperator

import expandercs as xcs
from expandercs.decoders.convex import first_order, stages
from expandercs.sensing.dense import SeededMatrix
from expandercs.signals.synthetic import block_signal, noise_at, sparse_signal

M, N = 40, 96

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@pytest.fixture(params=["interior point", "first order"])
def stage(request, monkeypatch):
    """Small problems go to the interior-point method unless it seems too costly."""
    monkeypatch.setattr(stages, "descent", lambda *arguments: None)
    monkeypatch.setattr(stages, "only_fit", lambda program: None)
    if request.param == "first order":
        monkeypatch.setattr(stages, "_interior_point_cost", lambda program: np.inf)
    else:
        monkeypatch.setattr(stages, "first_order", lambda *arguments: None)


def scattered_groups(n, rng):
    return np.split(rng.permutation(n), np.sort(rng.choice(np.arange(1, n), n // 4, replace=False)))


def check(A, y, groups=None, weights=None, nonnegative=False, noise=0.0, noise_norm=2):
    """Solve, then verify the certificate from its definition and the optimum with Clarabel."""
    dense = A @ np.eye(A.shape[1])
    n = dense.shape[1]
    decoder, model = ("l1", None) if groups is None else ("l21", xcs.Groups(n, groups))
    result = xcs.recover(
        A, y, decoder, model=model, weights=weights, nonnegative=nonnegative, noise=noise, noise_norm=noise_norm
    )
    assert result.status == "converged"
    groups = np.arange(n)[:, None] if groups is None else groups
    weights = np.ones(len(groups)) if weights is None else weights

    objective = weights @ [np.linalg.norm(result.x[group]) for group in groups]
    correlation = np.maximum(result.dual @ dense, 0 if nonnegative else -np.inf)
    bound = y @ result.dual - noise * np.linalg.norm(result.dual, 2 if noise_norm == 2 else np.inf)
    assert np.all([np.linalg.norm(correlation[group]) for group in groups] <= weights * (1 + 1e-9))
    assert result.gap <= 1e-6
    assert result.gap == pytest.approx(abs(objective - bound) / objective, abs=1e-9)

    x = cp.Variable(n, nonneg=nonnegative)
    cost = weights @ (cp.abs(x) if decoder == "l1" else cp.hstack([cp.norm(x[group]) for group in groups]))
    fit = cp.norm(dense @ x - y, noise_norm) <= noise if noise else dense @ x == y
    assert objective == pytest.approx(cp.Problem(cp.Minimize(cost), [fit]).solve("CLARABEL"), rel=2e-5)
    return result


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("k", [4, 30])
@pytest.mark.parametrize("noise_norm", [None, 1, 2])
@pytest.mark.parametrize("grouped", [False, True])
def test_every_constraint_on_both_sides_of_the_transition(stage, grouped, noise_norm, k, nonnegative):
    rng = np.random.default_rng([k, nonnegative])
    A = xcs.expander(M, N, 5, seed=k)
    y = A @ sparse_signal(N, k, rng, "uniform" if nonnegative else "gaussian")
    e = noise_at(25, y, rng) if noise_norm else np.zeros(M)
    groups = scattered_groups(N, rng) if grouped else None
    weights = rng.uniform(0.5, 2, len(groups) if grouped else N)
    check(A, y + e, groups, weights, nonnegative, np.linalg.norm(e, noise_norm), noise_norm or 2)


def with_gaps(rng):
    array = xcs.expander(M, N, 5).toarray()
    array[::7], array[:, ::9] = 0, 0
    return scipy.sparse.csr_array(array)


MATRICES = {
    "scaled expander": lambda rng: xcs.expander(M, N, 5) / 5,
    "weighted sparse": lambda rng: scipy.sparse.random_array((M, N), density=0.2, rng=rng),
    "empty rows and columns": with_gaps,
    "dense": lambda rng: rng.standard_normal((M, N)),
    "float32": lambda rng: xcs.gaussian(M, N),
    "seeded": lambda rng: SeededMatrix("rademacher", M, N, 0),
    "operator": lambda rng: aslinearoperator(rng.standard_normal((M, N))),
    "tall operator": lambda rng: aslinearoperator(rng.standard_normal((N, M))),
    "rank-deficient": lambda rng: rng.standard_normal((M, 25)) @ rng.standard_normal((25, N)),
    "repeated columns": lambda rng: xcs.expander(M, N // 2, 5).tocsc()[:, np.arange(N) // 2],
    "tall": lambda rng: xcs.expander(N, M, 5),
    "one row": lambda rng: rng.standard_normal((1, N)),
}


@pytest.mark.parametrize("k", [3, 30])
@pytest.mark.parametrize("kind", MATRICES)
def test_every_kind_of_matrix(stage, kind, k):
    rng = np.random.default_rng(k)
    A = MATRICES[kind](rng)
    n = A.shape[1]
    y = A @ sparse_signal(n, k, rng)
    check(A, y, scattered_groups(n, rng))
    if kind != "seeded" or k == 3:
        check(A, y)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_l1_has_the_optimum_of_highs(nonnegative):
    rng = np.random.default_rng(0)
    for m, share in itertools.product([5, 30, 100, 200], [0.1, 0.4, 0.9]):
        A = xcs.expander(m, 200, min(m, 8), seed=m).tocsc()
        y = A @ sparse_signal(200, max(1, int(share * m)), rng, "ones" if nonnegative else "signs")
        columns = A if nonnegative else scipy.sparse.hstack([A, -A])
        result = xcs.recover(A, y, "l1", nonnegative=nonnegative)
        assert result.converged
        assert np.abs(result.x).sum() == pytest.approx(linprog(np.ones(columns.shape[1]), A_eq=columns, b_eq=y).fun)


def test_past_the_transition_l1_returns_the_vertex_and_not_the_signal():
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((M, N)), sparse_signal(N, 30, rng)
    split = linprog(np.ones(2 * N), A_eq=np.hstack([A, -A]), b_eq=A @ x).x
    result = xcs.recover(A, A @ x, "l1")
    assert len(result.indices) == M
    assert np.allclose(result.x, split[:N] - split[N:], atol=1e-8)
    assert not np.allclose(result.x, x, atol=0.01)


def test_a_sparse_fit_that_is_not_the_minimiser_is_not_returned(stage):
    A, x = xcs.expander(M, N, 5), sparse_signal(N, 2, np.random.default_rng(0))
    result = check(A, A @ x, weights=np.where(x != 0, 100.0, 1.0))
    assert not np.allclose(result.x, x, atol=0.01)


@pytest.mark.parametrize("decoder", ["l1", "l21"])
@pytest.mark.parametrize("case", ["tall", "empty row", "zero matrix", "sign", "noise 1", "noise 2"])
def test_infeasible_programs_come_with_a_proof(stage, case, decoder):
    rng = np.random.default_rng(0)
    A, y, keywords = xcs.expander(N, M, 5).toarray(), rng.standard_normal(N), {}
    if case in ("empty row", "sign"):
        A = with_gaps(rng).toarray() if case == "empty row" else xcs.expander(M, N, 5).toarray()
        y = A @ rng.random(N)
        y[0], keywords = -1.0, {"nonnegative": case == "sign"}
    elif case == "zero matrix":
        A = 0 * A
    elif case != "tall":
        keywords = {"noise": 0.5, "noise_norm": int(case[-1])}
    result = xcs.recover(A, y, decoder, model=xcs.Blocks(A.shape[1], 4), **keywords)
    assert (result.status, result.gap) == ("infeasible", np.inf)
    leak = result.dual @ A
    assert (leak if case == "sign" else np.abs(leak)).max() < 1e-6
    assert y @ result.dual > keywords.get("noise", 0) + 0.01
    nearest = nnls(A, y)[0] if case == "sign" else np.linalg.lstsq(A, y)[0]
    assert np.linalg.norm(y - A @ result.x) == pytest.approx(np.linalg.norm(y - A @ nearest))


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("shape", [(M, N), (N, M)])
def test_rounding_to_float32_is_not_infeasibility(stage, shape, nonnegative):
    A, x = xcs.expander(*shape, 5), sparse_signal(shape[1], 5, np.random.default_rng(0), "uniform")
    result = xcs.recover(A, (A @ x).astype(np.float32), "l1", nonnegative=nonnegative)
    assert result.converged
    assert np.allclose(result.x, x, atol=1e-5)


@pytest.mark.parametrize(("a", "b"), [(1e-9, 1.0), (1e9, 1e-9), (1.0, 1e9)])
def test_the_scales_of_the_matrix_and_the_weights_do_not_matter(stage, a, b):
    A, x = xcs.expander(M, N, 5), block_signal(N, 4, 8, np.random.default_rng(0))
    plain = xcs.recover(A, A @ x, "l21", model=xcs.Blocks(N, 4))
    scaled = xcs.recover(A * a, A @ x, "l21", model=xcs.Blocks(N, 4), weights=np.full(N // 4, b))
    assert scaled.converged
    assert np.allclose(scaled.x * a, plain.x, atol=1e-3)


@pytest.mark.parametrize(
    "A", [xcs.expander(1200, 3000, 12), xcs.gaussian(600, 3000), xcs.gaussian(600, 3000, memory_mb=0)]
)
def test_a_very_sparse_signal_takes_a_few_rounds(A):
    x = block_signal(3000, 10, 5, np.random.default_rng(0))
    result = xcs.recover(A, A @ x, "l21", model=xcs.Blocks(3000, 10))
    assert result.converged
    assert result.iterations <= 6
    assert np.array_equal(result.indices, np.flatnonzero(x))
    assert np.linalg.norm(result.x - x) < 1e-10


@pytest.mark.parametrize(("k", "recoverable"), [(165, True), (300, False)])
def test_a_loose_tolerance_keeps_the_answer(k, recoverable):
    A, model = xcs.expander(1800, 6000, 8), xcs.Blocks(6000, 4)
    x = block_signal(6000, 4, k, np.random.default_rng(0))
    strict, loose = (xcs.recover(A, A @ x, "l21", model=model, tolerance=tolerance) for tolerance in (1e-6, 1e-3))
    assert strict.converged
    assert loose.converged
    assert loose.iterations <= strict.iterations
    assert (np.linalg.norm(loose.x - x) < 1e-8) == recoverable
    assert np.linalg.norm(loose.x - x) == pytest.approx(np.linalg.norm(strict.x - x), rel=0.02, abs=1e-8)


def test_a_tolerance_of_zero_stops_at_rounding(monkeypatch):
    monkeypatch.setattr(stages, "_interior_point_cost", lambda program: np.inf)
    A, x = xcs.expander(300, 1000, 8), sparse_signal(1000, 250, np.random.default_rng(0), "uniform")
    result = xcs.recover(A, A @ x, "l1", tolerance=0)
    assert result.status in ("converged", "stalled")
    assert max(result.gap, result.residual) < 1e-9


def test_a_limit_returns_the_best_iterate_so_far(monkeypatch):
    A, x = xcs.expander(1800, 6000, 8), sparse_signal(6000, 900, np.random.default_rng(0))
    early, late = (xcs.recover(A, A @ x, "l1", max_iterations=count) for count in (30, 200))
    assert (early.status, early.iterations) == ("max_iterations", 30)
    assert late.residual < early.residual < 0.2

    looks = itertools.count()
    monkeypatch.setattr(xcs.Problem, "out_of_time", lambda self: next(looks) > 500)
    timed = xcs.recover(A, A @ x, "l1", time_limit=1)
    assert timed.status == "time_limit"
    assert timed.residual < early.residual


def test_a_noise_bound_that_covers_y_gives_zero():
    result = xcs.recover(xcs.expander(M, N, 5), np.ones(M), "l1", noise=M, noise_norm=1)
    assert (result.converged, result.gap, result.x.any()) == (True, 0, False)


def test_entries_in_no_group_count_singly():
    rng = np.random.default_rng(0)
    A, y = rng.standard_normal((5, 9)), rng.standard_normal(5)
    partial = xcs.recover(A, y, "l21", model=xcs.Groups(9, [[7, 0, 3], [1, 2]]))
    assert np.allclose(partial.x, check(A, y, [[7, 0, 3], [1, 2], [4], [5], [6], [8]]).x)


def test_shuffled_groups_of_one_keep_their_weights():
    rng = np.random.default_rng(0)
    check(rng.standard_normal((5, 9)), rng.standard_normal(5), rng.permutation(9)[:, None], rng.uniform(0.1, 3, 9))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"weights": np.ones(N)}, "length 24"),
        ({"weights": np.arange(24)}, r"weights\[0\] is 0"),
        ({"weights": np.full(24, np.nan)}, "NaN"),
        ({"tolerance": -1}, "tolerance"),
        ({"max_iterations": 0.5}, "max_iterations"),
        ({"model": None}, "Blocks or Groups"),
        ({"model": xcs.Groups(N, [[0, 1], [1, 2]])}, "do not overlap"),
    ],
)
def test_bad_options_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        xcs.recover(xcs.expander(M, N, 5), np.ones(M), "l21", **{"model": xcs.Blocks(N, 4), **keywords})


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("decades", [0, 6, 20])
def test_a_tall_system_is_solved_whatever_the_units_of_its_columns(decades, nonnegative):
    rng = np.random.default_rng(decades)
    units, terms = 10.0 ** rng.uniform(-decades / 2, decades / 2, 20), sparse_signal(20, 8, rng, "uniform")
    A = (rng.standard_normal((200, 20)) + 3) * units
    result = xcs.recover(A, A @ (terms / units), "l1", nonnegative=nonnegative)
    # Past some ten decades, rounding in Aᵀu is larger than the dual constraints allow, and there is no proof.
    assert result.status == "converged" or (decades == 20 and result.status == "stalled")
    assert np.allclose(result.x * units, terms, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", [(30, 40), (40, 30)])
def test_small_columns_do_not_make_a_program_infeasible(stage, shape, seed):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.uniform(-8, 8, shape[1])
    A = rng.standard_normal(shape) * units
    y = A @ (rng.random(shape[1]) / units)
    for keywords in ({}, {"nonnegative": True}, {"noise": 1e-3}):
        assert xcs.recover(A, y, "l1", max_iterations=300, **keywords).status != "infeasible"


@pytest.mark.parametrize("nonnegative", [False, True])
def test_the_nearest_fit_uses_the_small_columns_too(nonnegative):
    rng = np.random.default_rng(0)
    A, y, units = rng.standard_normal((60, 12)), rng.standard_normal(60), 10.0 ** rng.uniform(-8, 8, 12)
    result = xcs.recover(A * units, y, "l1", nonnegative=nonnegative)
    assert result.status == "infeasible"
    assert np.allclose(result.x * units, nnls(A, y)[0] if nonnegative else np.linalg.lstsq(A, y)[0])


@pytest.mark.parametrize("margin", [0.15, 0.0])
def test_columns_that_were_left_out_come_back_if_the_optimum_needs_them(margin, monkeypatch):
    monkeypatch.setattr(stages, "_interior_point_cost", lambda program: np.inf)
    monkeypatch.setattr(first_order, "_MARGIN", margin)
    rng, A = np.random.default_rng(0), xcs.expander(100, 800, 6).tocsc()
    y = A @ (sparse_signal(800, 10, rng) + 1e-3 * rng.standard_normal(800))
    result = xcs.recover(A, y, "l1")
    assert result.converged
    assert np.abs(result.dual @ A).max() <= 1 + 1e-9
    optimum = linprog(np.ones(1600), A_eq=scipy.sparse.hstack([A, -A]), b_eq=y).fun
    assert np.abs(result.x).sum() == pytest.approx(optimum, rel=1e-5)


def test_a_smooth_picture_in_a_basis_is_solved_to_three_digits(monkeypatch):
    monkeypatch.setattr(stages, "_interior_point_cost", lambda program: np.inf)
    rows, columns = np.indices((48, 48)) / 48
    picture, A = np.exp(-9 * (rows - 0.4) ** 2 - 12 * (columns - 0.5) ** 2).ravel(), xcs.expander(700, 48 * 48, 8)
    result = xcs.recover(A, A @ picture, "l1", basis=xcs.Basis("db4", (48, 48)))
    assert result.converged
    assert 1e-6 < result.gap <= 1e-3
    assert np.linalg.norm(result.x - picture) < 0.02 * np.linalg.norm(picture)


def _blur(spread):
    return np.exp(-(np.subtract.outer(np.arange(0, 300, 1.5), np.arange(300)) ** 2) / spread)


@pytest.mark.parametrize("second", [7, 51, 121])
def test_rows_that_are_only_nearly_dependent_keep_all_of_their_signal(second):
    A = _blur(24)
    assert np.linalg.cond(A) > 1e10
    for first in range(0, 40, 2):
        x = np.zeros(300)
        x[[first, second]] = 1, -2
        result = xcs.recover(A, A @ x, "l1", max_iterations=200)
        assert result.converged
        assert np.abs(result.x - x).max() < 1e-3


def test_rows_whose_squares_underflow_are_harmless():
    A = _blur(18)
    for first in range(5):
        y = A[:, first] - 2 * A[:, 7]
        assert xcs.recover(A, y, "l1", max_iterations=200).residual < 1e-3
