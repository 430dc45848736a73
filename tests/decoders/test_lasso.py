"""`l1` and `l21` under noise, with a penalty and in square-root form, against Clarabel and the definitions."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import expandercs as xcs
from expandercs.decoders.convex import stages
from expandercs.sensing.dense import SeededMatrix
from expandercs.signals.synthetic import block_signal, noise_at, sparse_signal

M, N = 40, 96
FORMS = ["bound", "squares", "root"]

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def only(stage, monkeypatch):
    """Leave all the work to one stage."""
    for other in {"descent", "first_order"} - {stage}:
        monkeypatch.setattr(stages, other, lambda *arguments: None)
    if stage != "interior_point":
        monkeypatch.setattr(stages, "_interior_point_cost", lambda program: np.inf)
        monkeypatch.setattr(stages, "interior_point", None)


def check(A, y, form, share, groups=None, weights=None, nonnegative=False):
    """`share` is of the level at which x = 0. Verify the certificate from its definition, and the optimum."""
    dense = A @ np.eye(A.shape[1])
    n = dense.shape[1]
    decoder, model = ("l1", None) if groups is None else ("l21", xcs.Groups(n, groups))
    groups = np.arange(n)[:, None] if groups is None else groups
    w = np.ones(len(groups)) if weights is None else weights

    def lengths(vector):
        return np.array([np.linalg.norm(vector[group]) for group in groups])

    def load(u):
        return (lengths(np.maximum(u @ dense, 0 if nonnegative else -np.inf)) / w).max()

    size = np.linalg.norm(y)
    level = share * {"bound": size, "squares": load(y), "root": load(y) / size}[form]
    keywords = {"noise": level} if form == "bound" else {"penalty": level, "square_root": form == "root"}
    result = xcs.recover(A, y, decoder, model=model, weights=weights, nonnegative=nonnegative, **keywords)
    assert result.status == "converged"

    x, u, length = cp.Variable(n, nonneg=nonnegative), result.dual, np.linalg.norm(y - dense @ result.x)
    norm, found = w @ cp.hstack([cp.norm(x[group]) for group in groups]), w @ lengths(result.x)
    if form == "bound":
        objective, bound = found, y @ u - level * np.linalg.norm(u)
        reference = cp.Problem(cp.Minimize(norm), [cp.norm(dense @ x - y) <= level])
    elif form == "squares":
        objective, bound = length**2 / 2 + level * found, level * y @ u - level**2 * u @ u / 2
        reference = cp.Problem(cp.Minimize(cp.sum_squares(dense @ x - y) / 2 + level * norm))
    else:
        objective, bound = length + level * found, level * y @ u
        reference = cp.Problem(cp.Minimize(cp.norm(dense @ x - y) + level * norm))
        assert level * np.linalg.norm(u) <= 1 + 1e-9
    assert load(u) <= 1 + 1e-9
    assert result.gap <= 1e-6
    assert result.gap == pytest.approx(abs(objective - bound) / objective, abs=1e-9)
    assert objective == pytest.approx(reference.solve("CLARABEL"), rel=2e-5)
    return result


@pytest.mark.parametrize("stage", ["descent", "first_order", "interior_point"])
@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_each_stage_solves_each_form(form, grouped, nonnegative, stage, monkeypatch):
    only(stage, monkeypatch)
    rng = np.random.default_rng([grouped, nonnegative])
    A = xcs.expander(M, N, 5)
    y = A @ sparse_signal(N, 5, rng, "uniform" if nonnegative else "gaussian")
    groups = np.split(rng.permutation(N), np.sort(rng.choice(np.arange(1, N), 30, replace=False))) if grouped else None
    weights = rng.uniform(0.5, 2, len(groups) if grouped else N)
    check(A, y + noise_at(25, y, rng), form, 0.5 if form == "root" else 0.1, groups, weights, nonnegative)


MATRICES = {
    "weighted sparse with empty columns": lambda rng: scipy.sparse.random_array((M, N), density=0.06, rng=rng),
    "dense": lambda rng: rng.standard_normal((M, N)),
    "float32": lambda rng: xcs.gaussian(M, N),
    "seeded": lambda rng: SeededMatrix("rademacher", M, N, 0),
    "operator": lambda rng: aslinearoperator(rng.standard_normal((M, N))),
    "tall": lambda rng: rng.standard_normal((N, M)),
    "blur": lambda rng: np.exp(-(np.subtract.outer(range(M), range(M)) ** 2) / 8),
    "equal columns in a group": lambda rng: rng.standard_normal((M, N // 4)).repeat(4, axis=1),
    "uneven columns": lambda rng: rng.standard_normal((M, N)) * 10 ** rng.uniform(-2, 2, N),
    "identity": lambda rng: np.eye(M),
    "one row": lambda rng: rng.standard_normal((1, N)),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", MATRICES)
def test_every_kind_of_matrix(kind, form):
    rng = np.random.default_rng(1)
    A = MATRICES[kind](rng)
    y = A @ sparse_signal(A.shape[1], 8, rng)
    y += noise_at(30, y, rng)
    check(A, y, form, 0.3)
    check(A, y, form, 0.05, np.arange(A.shape[1]).reshape(-1, 4))


def test_on_orthonormal_columns_the_lasso_is_soft_thresholding():
    y = np.array([3.0, -0.5, 1.5, -2.0])
    result = xcs.recover(np.eye(4), y, "l1", penalty=1, tolerance=0)
    assert np.allclose(result.x, [2, 0, 0.5, -1])
    assert result.learned_noise == pytest.approx(np.linalg.norm(y - result.x))


@pytest.mark.parametrize("keywords", [{"penalty": 1e3}, {"penalty": 1e3, "square_root": True}])
@pytest.mark.parametrize("y", [np.zeros(M), np.ones(M), -np.ones(M)])
def test_a_high_penalty_gives_zero(y, keywords):
    result = xcs.recover(xcs.expander(M, N, 5), y, "l1", nonnegative=True, **keywords)
    assert (result.converged, result.x.any()) == (True, False)


@pytest.mark.parametrize("unit", [1e-200, 1e-8, 1e200])
def test_the_penalty_is_in_the_units_of_y(unit):
    A, y = xcs.expander(M, N, 5), np.random.default_rng(0).standard_normal(M)
    scaled = xcs.recover(A, y * unit, "l1", penalty=unit)
    assert scaled.converged
    assert np.allclose(scaled.x / unit, xcs.recover(A, y, "l1", penalty=1).x, atol=1e-4)


@pytest.mark.parametrize("size", [1, 8])
def test_under_noise_a_large_problem_takes_few_products(size, monkeypatch):
    A, rng = xcs.expander(6000, 24_000, 8), np.random.default_rng(0)
    y = A @ block_signal(24_000, size, 480 // size, rng)
    e, calls, product = noise_at(30, y, rng), [], A.adjoint_product
    monkeypatch.setattr(A, "adjoint_product", lambda r: calls.append(r) or product(r))
    result = xcs.recover(A, y + e, "l21", model=xcs.Blocks(24_000, size), noise=np.linalg.norm(e))
    assert result.converged
    assert len(calls) <= 10

    early = xcs.recover(A, y + e, "l21", model=xcs.Blocks(24_000, size), noise=np.linalg.norm(e), max_iterations=4)
    assert (early.status, early.iterations) == ("max_iterations", 4)
    assert early.residual < 0.9


@pytest.mark.parametrize("snr_db", [20, 60, np.inf])
@pytest.mark.parametrize(("size", "nonnegative"), [(1, False), (1, True), (8, False), (8, True)])
@pytest.mark.parametrize("A", [xcs.expander(500, 2000, 8) * 1e3, xcs.gaussian(500, 2000)], ids=["expander", "gaussian"])
def test_the_default_square_root_does_about_as_well_as_the_true_noise_bound(A, size, nonnegative, snr_db):
    rng = np.random.default_rng(size)
    x = block_signal(2000, size, 64 // size, rng, "uniform" if nonnegative else "gaussian")
    e = noise_at(snr_db, A @ x, rng) if snr_db < np.inf else np.zeros(500)
    keywords = {"model": xcs.Blocks(2000, size), "nonnegative": nonnegative}
    blind = xcs.recover(A, A @ x + e, "l21", square_root=True, **keywords)
    told = xcs.recover(A, A @ x + e, "l21", noise=np.linalg.norm(e), **keywords)
    assert blind.converged
    assert np.linalg.norm(blind.x - x) <= 1.5 * np.linalg.norm(told.x - x) + 1e-5 * np.linalg.norm(x)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"penalty": 0}, "penalty must be positive"),
        ({"penalty": -1}, "penalty"),
        ({"penalty": "auto"}, "penalty"),
        ({"penalty": 1, "noise": 1}, "leave out noise"),
        ({"square_root": True, "noise_norm": 1}, "leave out noise"),
        ({"square_root": 0.3}, "a number goes in penalty"),
    ],
)
def test_bad_options_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        xcs.recover(xcs.expander(M, N, 5), np.ones(M), "l1", **keywords)
