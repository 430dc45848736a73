"""A row that is read several times is one equation with less noise."""

import numpy as np
import pytest
import scipy.sparse
import scipy.stats
from scipy.sparse.linalg import aslinearoperator

import expandercs as xcs
from expandercs import Noise
from expandercs.decoders.bayesian.discrete import DiscretePropagation
from expandercs.decoders.bayesian.sampler.posing import pose
from expandercs.decoders.fitting.evidence import beyond_luck
from expandercs.decoders.fitting.replicates import replicates_of
from expandercs.decoders.problem import Problem
from expandercs.sensing.convert import as_matrix

SERIES = {"triplicates": (1.0, 1.0, 1.0), "dilutions": (0.1, 1.0, 0.5)}


def instance(gains, seed, signed=True, m=200, k=36):
    rng, A = np.random.default_rng(seed), xcs.expander(m, 4 * m, 5, seed).tocsr()
    x = np.zeros(4 * m)
    x[rng.permutation(4 * m)[:k]] = rng.uniform(20, 60, k) * (rng.choice([-1, 1], k) if signed else 1)
    return scipy.sparse.vstack([gain * A for gain in gains]), x, rng


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("seed", range(5))
def test_replicates_are_the_rows_that_a_search_of_all_pairs_finds(form, seed):
    rng = np.random.default_rng(seed)
    whole = rng.integers(-1, 3, (15, 5))[rng.integers(15, size=60)] * rng.choice([0, -1, 1, 1, 3], (60, 1))
    products = whole @ whole.T
    alike = (products > 0) & (products**2 == np.outer(np.diag(products), np.diag(products))) | np.eye(60, dtype=bool)
    A = whole * 10 ** rng.uniform(-6, 6, (60, 1)) * rng.uniform(0.1, 10, 5)
    found = replicates_of(as_matrix(form(A)))
    np.testing.assert_array_equal(found.firsts[found.places], alike.argmax(axis=1))
    np.testing.assert_allclose(found.gains[:, None] * A[found.firsts[found.places]], A, rtol=1e-10)


def test_merged_rows_pose_the_same_least_squares():
    B, x, rng = instance(SERIES["dilutions"], 0)
    A, y = as_matrix(B.tocsr()[:450]), rng.normal(0, 30, 450)
    replicates = replicates_of(A)
    residual = replicates.merged(y) - replicates.merged_matrix(A) @ x
    assert np.hypot(np.linalg.norm(residual), replicates.scatter(y)) == pytest.approx(np.linalg.norm(y - A @ x))


def test_discrete_messages_are_exact_on_a_row_with_its_dilution():
    y, noise, gains = np.array([7.0, 9.0, 3.0]), Noise.poisson(1.0), np.array([1.0, 1.0, 0.5])
    problem = Problem(as_matrix(np.outer(gains, [1, 1])), y, noise_model=noise)
    posed = pose(problem.A, y, noise, True)
    run = DiscretePropagation(problem, posed, {}, None)
    run.slab.learn, run.slab.votes = lambda counts: None, lambda counts: np.full(len(counts), np.inf)
    amounts, prior = np.append(0, run.slab.amounts), np.append(1 / run.odds[0], run.slab.weights)
    run.step()
    z = (amounts[:, None] + amounts)[..., None] * posed.x_units[0] * gains
    mass = prior * (scipy.stats.poisson.pmf(y, 1 + z).prod(axis=2) @ prior)
    np.testing.assert_allclose(run.moments[:2, 0], np.array([mass[1:].sum(), mass @ amounts]) / mass.sum(), rtol=0.02)


@pytest.mark.parametrize("series", SERIES)
@pytest.mark.parametrize("seed", range(2))
def test_belief_decodes_exact_and_bounded_replicates(series, seed):
    A, x, rng = instance(SERIES[series], seed)
    exact = xcs.recover(A, A @ x, "belief")
    assert exact.converged and np.allclose(exact.x, x)
    errors = rng.standard_normal(A.shape[0])
    bounded = xcs.recover(A, A @ x + errors, "belief", noise=1.05 * np.linalg.norm(errors))
    assert bounded.converged and np.array_equal(bounded.x != 0, x != 0)
    unstated = xcs.recover(A, A @ x + errors, "belief")
    assert unstated.status == "misfit" and np.array_equal(unstated.x != 0, x != 0)
    assert unstated.learned_noise == pytest.approx(np.linalg.norm(errors), rel=0.1)


@pytest.mark.parametrize("series", SERIES)
@pytest.mark.parametrize("signed", [False, True])
def test_replicates_give_the_answer_of_their_mean(series, signed):
    gains = np.array(SERIES[series])
    A, x, rng = instance(gains, 2, signed)
    y, strength = Noise(sd=2.0).draw(A @ x, rng), gains @ gains
    single, mean = instance([1.0], 2, signed)[0], gains @ y.reshape(3, -1) / strength
    expected = xcs.recover(single, mean, "belief", noise=Noise(sd=2 / strength**0.5), nonnegative=not signed)
    result = xcs.recover(A, y, "belief", noise=Noise(sd="learn"), nonnegative=not signed)
    assert result.converged and result.noise.sd == pytest.approx(2.0, rel=0.15)
    # The two learn the noise from different readings, which moves the doubtful entries a little.
    assert np.square(result.probability - expected.probability).sum() < 0.1
    assert np.median(result.std[x != 0]) == pytest.approx(np.median(expected.std[x != 0]), rel=0.25)


@pytest.mark.parametrize("signed", [False, True])
def test_a_wrong_replicate_is_named_by_its_own_row(signed):
    A, x, rng = instance(SERIES["triplicates"], 3, signed)
    y, wrong = Noise(sd=1.0).draw(A @ x, rng), [17, 260, 511]
    y[wrong] += 45
    y = np.ma.masked_array(y, np.arange(600) % 7 == 2)
    result = xcs.recover(A, y, "belief", noise=Noise(sd=1.0, outliers=0.01), nonnegative=not signed)
    assert result.unexplained.tolist() == wrong and np.array_equal(result.x != 0, x != 0)


@pytest.mark.parametrize("scatter", [1e-7, 0.03])
def test_replicates_may_have_measured_volumes(scatter):
    A, x, rng = instance(SERIES["triplicates"], 4)
    A.data *= rng.lognormal(0, scatter, A.nnz)
    assert len(replicates_of(as_matrix(A)).firsts) == 200
    exact = xcs.recover(A, A @ x, "belief")
    assert exact.converged and np.allclose(exact.x, x)
    result = xcs.recover(A, Noise(sd=2.0).draw(A @ x, rng), "belief", noise=Noise(sd="learn"))
    assert result.converged and np.array_equal(result.x != 0, x != 0)


def test_rows_of_the_same_columns_and_other_weights_stay_apart():
    A = scipy.sparse.csr_array(
        np.pad([[1.0, 2, 3], [3, 2, 1], [-1, -2, -3], [2.1, 4, 6], [4.2, 8, 12]], ((0, 0), (0, 3)))
    )
    assert replicates_of(as_matrix(A)).places.tolist() == [0, 1, 2, 0, 0]


def test_yes_no_replicates_need_only_the_same_pattern():
    A = as_matrix(np.array([[1.0, 2, 0], [3, 1, 0], [0, 1, 1]]))
    assert pose(A, np.ones(3), Noise.yes_no(0.1, 0.1), True).replicates.places.tolist() == [0, 0, 1]
    assert not pose(A, np.ones(3), Noise(sd=0.1), True).replicates.exist


def test_replicates_do_not_make_a_fit_less_lucky():
    rng = np.random.default_rng(0)
    A, y, x = rng.standard_normal((30, 200)), rng.standard_normal(30), np.zeros(200)
    x[:29] = np.linalg.lstsq(A[:, :29], y, rcond=None)[0]
    for copies in (1, 20):
        problem = Problem(as_matrix(np.tile(A, (copies, 1))), np.tile(y, copies), noise=10.0)
        assert not beyond_luck(problem, x)


def test_replicates_that_cancel_fit_no_x():
    result = xcs.recover(scipy.sparse.csr_array(np.ones((2, 3))), [1.0, -1.0], "belief")
    assert result.status == "infeasible" and not result.x.any()


@pytest.mark.filterwarnings("error")
def test_a_blank_dilution_series_beside_empty_columns_gives_no_entry():
    A = scipy.sparse.csr_array(np.outer(np.append(np.logspace(-3, 3, 20), np.zeros(20)), [1, 0, 0, 0, 0]))
    for seed in range(10):
        result = xcs.recover(A, np.random.default_rng(seed).standard_normal(40), "belief", noise=Noise(sd="learn"))
        assert not result.x.any() and np.isfinite(result.probability).all()


@pytest.mark.filterwarnings("error")
def test_rows_whose_ratios_overflow_are_not_replicates():
    A = scipy.sparse.csr_array(np.array([[1e-200, 1, 0, 0, 0], [1, 1e-200, 0, 0, 0]]))
    assert not replicates_of(as_matrix(A)).exist
