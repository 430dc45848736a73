from itertools import combinations

import numpy as np
import pytest
import scipy.sparse

import expandercs as xcs
from expandercs.decoders.fitting import uniqueness
from expandercs.decoders.fitting.evidence import doubt, doubt_given_spread
from expandercs.decoders.fitting.surveying import survey
from expandercs.decoders.problem import Problem
from expandercs.experiments.common.posedness import _least_load
from expandercs.sensing.convert import as_matrix
from expandercs.signals.synthetic import noise_at, sparse_signal

PLATE = np.vstack((np.kron(np.eye(8), np.ones(12)), np.kron(np.ones(8), np.eye(12))))


def error(result, x):
    return np.linalg.norm(result.x - x) / np.linalg.norm(x)


def blur(n, width):
    return np.exp(-0.5 * ((np.arange(n)[:, None] - np.arange(n)) / width) ** 2)


def noisy(A, x, snr_db, rng, **keywords):
    e = noise_at(snr_db, A @ x, rng)
    return xcs.recover(A, A @ x + e, noise=1.1 * np.linalg.norm(e), **keywords)


@pytest.mark.parametrize(("n", "seed"), [(200, 0), (200, 1), (200, 2), (700, 3)])
def test_deconvolution_is_at_least_as_accurate_as_l1(n, seed):
    rng, A, x = np.random.default_rng(seed), blur(n, 3), np.zeros(n)
    spikes = np.arange(20, n - 20, 35)
    x[spikes] = rng.choice([-1, 1], len(spikes)) * rng.uniform(1, 2, len(spikes))
    e = 0.01 * rng.standard_normal(n)
    result, convex = (xcs.recover(A, A @ x + e, name, noise=1.05 * np.linalg.norm(e)) for name in ("auto", "l1"))
    assert result.converged and error(result, x) <= error(convex, x)
    assert np.array_equal(result.indices, np.flatnonzero(x))


@pytest.mark.parametrize("decoder", ["auto", "belief"])
@pytest.mark.parametrize("seed", range(4))
def test_wells_that_can_trade_rows_are_not_confirmed(decoder, seed):
    rng, x = np.random.default_rng(seed), np.zeros(96)
    x[12 * rng.choice(8, 2, replace=False) + rng.choice(12, 2, replace=False)] = 1.0
    result = noisy(PLATE, x, 35, rng, nonnegative=True, decoder=decoder)
    assert not result.converged
    if decoder == "auto":
        assert result.status == "unverified" and "in place of" in result.message
        assert np.count_nonzero(result.probability > 0.01) == 4


def test_wells_of_different_loads_are_confirmed():
    x = np.zeros(96)
    x[[14, 77]] = 1.0, 2.5
    result = noisy(PLATE, x, 35, np.random.default_rng(0), nonnegative=True)
    assert result.converged and result.indices.tolist() == [14, 77]


@pytest.mark.parametrize(("m", "n", "k"), [(60, 150, 5), (400, 2000, 10), (600, 2000, 60)])
@pytest.mark.parametrize("snr_db", [40, 300])
def test_a_twin_column_is_a_rival(m, n, k, snr_db):
    rng, A = np.random.default_rng(n), xcs.expander(m, n, 6).toarray()
    x = sparse_signal(n, k, rng, "signs")
    assert noisy(A, x, snr_db, rng).converged
    A[:, np.flatnonzero(x == 0)[0]] = A[:, np.flatnonzero(x)[-1]]
    result = noisy(A, x, snr_db, rng)
    assert result.status == "unverified" and "another answer" in result.message
    assert len(result.indices) <= k + 1


def test_values_that_the_noise_leaves_open_are_not_confirmed():
    rng, x = np.random.default_rng(0), np.zeros(6)
    A = rng.standard_normal((40, 6))
    A[:, 1] = A[:, 0] + 0.02 * rng.standard_normal(40)
    x[:2] = 1.0
    assert noisy(A, x, 70, rng).converged
    assert noisy(A, x, 25, rng).status == "unverified"


def test_an_empty_column_and_a_square_matrix_leave_no_doubt():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((30, 60)) * (np.arange(60) != 5)
    assert noisy(A, np.eye(60)[7], 30, rng).converged
    assert noisy(A[:12, 6:18], rng.standard_normal(12), 70, rng).converged


def test_the_search_fits_as_well_as_every_support_of_its_size():
    rng = np.random.default_rng(1)
    for _ in range(40):
        A, x = rng.standard_normal((9, 15)), sparse_signal(15, rng.integers(1, 4), rng, "signs")
        result = xcs.recover(A, y := A @ x + 0.05 * rng.standard_normal(9), noise=0.22)
        least = min(np.linalg.lstsq(A[:, s], y)[1][0] for s in combinations(range(15), len(result.indices)))
        assert np.sum((y - A @ result.x) ** 2) <= least + 2 * 0.22**2 / 9


@pytest.mark.parametrize("nonnegative", [False, True])
def test_an_exact_answer_on_a_tiny_graph_has_no_rival_as_sparse(nonnegative):
    rng, confirmed = np.random.default_rng(2), 0
    for seed in range(14):
        A = xcs.expander(10, 16, 2 + seed % 2, seed=seed).toarray()
        y = A @ sparse_signal(16, 3, rng, "ones" if nonnegative else "signs")
        result = xcs.recover(A, y, nonnegative=nonnegative)
        confirmed += result.converged
        for support in combinations(range(16), len(result.indices)) if result.converged else ():
            values = np.linalg.lstsq(A[:, support], y)[0]
            fits = np.allclose(A[:, support] @ values, y) and not (nonnegative and values.min() < -1e-9)
            assert not fits or list(support) == result.indices.tolist()
    assert confirmed >= 2


def test_the_compiled_certificate_agrees_with_a_linear_program():
    rng, verdicts = np.random.default_rng(3), []
    for trial in range(60):
        A, nonnegative = rng.standard_normal((9, 40)), trial % 2 == 1
        x = sparse_signal(40, 3, rng, "ones" if nonnegative else "signs")
        problem = Problem(
            as_matrix(A), A @ x + noise_at(31, A @ x, rng), nonnegative=nonnegative, noise=0.03 * np.linalg.norm(A @ x)
        )
        found = survey(problem, x).findings
        if found.lead < 100 and np.array_equal(found.best != 0, x != 0):
            verdicts.append(found.stands_out)
            assert found.stands_out == (_least_load(A / np.linalg.norm(A, axis=0), x, nonnegative) < 0.998)
    assert True in verdicts and False in verdicts


def test_columns_that_peel_are_independent():
    rng, peeled = np.random.default_rng(4), []
    for seed in range(40):
        A, columns = xcs.expander(20, 40, 3, seed=seed), rng.random(40) < 0.35
        peeled.append(uniqueness.peels(A, columns))
        assert not peeled[-1] or np.linalg.matrix_rank(A.toarray()[:, columns]) == columns.sum()
    assert True in peeled and False in peeled


def test_a_near_fit_by_alike_columns_is_not_confirmed():
    A, x = blur(60, 4), np.zeros(60)
    x[30] = 1.0
    others = np.r_[24:30, 31:37]
    impostor = np.zeros(60)
    impostor[others] = np.linalg.lstsq(A[:, others], A @ x)[0]
    problem = Problem(as_matrix(A), A @ x)
    assert problem.fits(A @ (x - impostor))
    assert doubt(problem, x) is None and doubt(problem, impostor) is not None


@pytest.mark.parametrize("form", [scipy.sparse.csc_array, lambda A: A + 1e-3])
def test_a_spread_for_each_row_gives_the_same_test(form):
    A, x = as_matrix(form(PLATE)), np.zeros(96)
    x[[14, 77]] = 1.0, 1.3
    y = A @ x
    problem, sd = Problem(A, y, nonnegative=True), 0.01 * y + 1e-3
    assert doubt_given_spread(problem, x, sd) is None
    assert doubt_given_spread(problem, x, 20 * sd) is not None
    # Without its column's pool, nothing says in which column a well is.
    sd[[8 + 2, 8 + 3]] = np.inf
    assert doubt_given_spread(problem, x, sd) is not None
    assert "another answer" in doubt_given_spread(problem, x, sd, rivals_only=True)
