import itertools

import numpy as np
import pytest
import scipy.sparse
import scipy.stats

import expandercs as xcs
from expandercs.decoders.bayesian.discrete import DiscretePropagation
from expandercs.decoders.bayesian.noisy_verdict import Posterior
from expandercs.decoders.bayesian.sampler.posing import pose
from expandercs.decoders.problem import Problem
from expandercs.sensing.convert import as_matrix

Noise = xcs.Noise
VALUES = {
    "signed": lambda rng, k: rng.standard_normal(k),
    "decades": lambda rng, k: rng.lognormal(0, 1.5, k),
    "counts": lambda rng, k: rng.gamma(2, 3, k),
    "large": lambda rng, k: rng.uniform(50, 100, k),
    "ones": lambda rng, k: np.ones(k),
}


def instance(values, noise, n=3000, m=600, k=60, seed=0):
    rng, A = np.random.default_rng(seed), xcs.expander(m, n, 6, seed)
    x = np.zeros(n)
    x[rng.permutation(n)[:k]] = VALUES[values](rng, k)
    return A, x, noise.draw(A @ x, rng)


def error(result, x):
    return np.linalg.norm(result.x - x) / np.linalg.norm(x)


def test_discrete_messages_are_exact_on_a_tree():
    dense = np.array([[1.0, 1, 1, 0, 0], [0, 0, 1, 1, 1], [1, 0, 0, 0, 0]])
    y, noise = np.array([1.0, 1, 0]), Noise.yes_no(0.1, 0.2)
    problem = Problem(as_matrix(dense), y, noise_model=noise)
    run = DiscretePropagation(problem, pose(problem.A, y, noise, True), {}, None)
    for _ in range(25):
        run.odds = np.full(5, 0.4)
        run.step()
    states = np.array(list(itertools.product([0, 1], repeat=5)))
    positive = np.where(states @ dense.T > 0, 0.8, 0.1)
    mass = 0.4 ** states.sum(axis=1) * np.where(y == 1, positive, 1 - positive).prod(axis=1)
    np.testing.assert_allclose(run.moments[0], mass @ states / mass.sum(), rtol=1e-5)


def hold_fixed(slab):
    slab.learn, slab.votes = lambda counts: None, lambda counts: np.full(len(counts), np.inf)


def test_a_row_convolves_its_amounts():
    y, noise = np.array([7.0]), Noise.poisson(1.0)
    problem = Problem(as_matrix(np.ones((1, 2))), y, noise_model=noise)
    run = DiscretePropagation(problem, pose(problem.A, y, noise, True), {}, None)
    hold_fixed(run.slab)
    amounts, prior = np.append(0, run.slab.amounts), np.append(1 / run.odds[0], run.slab.weights)
    run.step()
    mass = prior * (scipy.stats.poisson.pmf(7, 1 + amounts[:, None] + amounts) @ prior)
    np.testing.assert_allclose(run.moments[:2, 0], np.array([mass[1:].sum(), mass @ amounts]) / mass.sum(), rtol=0.02)


@pytest.mark.parametrize("noise", [Noise(sd=0.5), Noise(sd=0.5, floor=0.8)], ids=repr)
def test_a_row_convolves_amounts_of_both_signs(noise):
    problem = Problem(as_matrix(np.array([[1.0, -1.0], [0.0, 0.0]])), np.array([0.7, 1.0]), noise_model=noise)
    guide = Posterior(np.array([[0.3, 0.3], [0.0, 0.0], [1.0, 1.0]]), np.zeros((2, 2)), {}, 0.0, 0, "stalled")
    run = DiscretePropagation(problem, pose(problem.A, problem.y, noise, False), {}, guide)
    amounts = np.append(0, run.slab.amounts)
    run.slab.weights = 0.2 * run.slab.widths * scipy.stats.norm.pdf(run.slab.amounts, -0.3, 0.8)
    hold_fixed(run.slab)
    prior = np.append(1 / run.odds[0], run.slab.weights)
    run.step()
    z, errors = amounts[:, None] - amounts, scipy.stats.norm(scale=0.5)
    mass = prior * ((errors.pdf(0.7 - z) if noise.floor is None else errors.cdf(0.8 - z)) @ prior)
    np.testing.assert_allclose(run.moments[:2, 0], np.array([mass[1:].sum(), mass @ amounts]) / mass.sum(), rtol=0.05)


@pytest.mark.parametrize(
    ("values", "true", "stated"),
    [
        ("signed", Noise(sd=0.4), Noise(sd=0.2)),
        ("signed", Noise(sd=0.1, floor=0.0), Noise(sd=0.2, floor=0.0)),
        ("signed", Noise(relative=0.3), Noise(relative=0.15)),
        ("decades", Noise(relative=0.15, floor=0.2, outliers=0.01), Noise(relative=0.3, floor=0.2, outliers=0.01)),
        ("counts", Noise.poisson(2), Noise.poisson(1)),
        ("ones", Noise.yes_no(0.1, 0.2), Noise.yes_no(0.05, 0.1)),
    ],
    ids=repr,
)
def test_is_calibrated_when_the_stated_noise_is_off_by_two(values, true, stated):
    A, x, y = instance(values, true, n=15_000, m=2000, k=300)
    result = xcs.recover(A, y, "belief", noise=stated, nonnegative=values != "signed")
    bins = np.digitize(result.probability, [0.1, 0.5, 0.9])
    for inside in (bins == number for number in np.unique(bins)):
        probability = result.probability[inside]
        luck = 2 * np.sqrt(probability @ (1 - probability)) / len(probability)
        assert abs(np.mean(x[inside] != 0) - probability.mean()) < 0.05 + luck
    if values != "ones":
        sure = result.probability > 0.9
        assert 0.88 < np.mean(np.abs(result.x - x)[sure] < 2 * result.std[sure]) < 0.995


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize(("name", "level"), [("sd", 1e-3), ("sd", 3.0), ("relative", 0.002), ("relative", 0.05)])
def test_learns_a_level_and_converges(name, level, nonnegative):
    A, x, y = instance("large", Noise(**{name: level}))
    result = xcs.recover(A, y, "belief", noise=Noise(**{name: "learn"}), nonnegative=nonnegative)
    assert result.converged, result.message
    assert np.array_equal(result.x != 0, x != 0) and len(result.unexplained) == 0
    assert getattr(result.noise, name) == pytest.approx(level, rel=0.2)


@pytest.mark.parametrize("values", ["decades", "large"])
def test_a_crowded_problem_converges_unless_its_readings_are_shuffled(values):
    A, x, y = instance(values, Noise(relative=0.07), n=8000, m=800, k=200)
    result = xcs.recover(A, y, "belief", noise=Noise(relative="learn"), nonnegative=True)
    assert result.converged and error(result, x) < 0.08, result.message
    shuffled = np.random.default_rng(0).permutation(y)
    assert not xcs.recover(A, shuffled, "belief", noise=Noise(relative="learn"), nonnegative=True).converged


@pytest.mark.parametrize("values", ["signed", "large"])
def test_names_the_wrong_readings(values):
    noise = Noise(sd=0.02) if values == "signed" else Noise(relative=0.1)
    A, x, y = instance(values, noise)
    wrong = np.argsort(np.abs(y))[[0, 5, -10]]
    y[wrong] = np.abs(y).max() / 2, np.abs(y).max() / 3, 0.0
    tolerant = Noise(sd=noise.sd, relative=noise.relative, outliers=0.005)
    result = xcs.recover(A, y, "belief", noise=tolerant, nonnegative=values == "large")
    assert result.converged and error(result, x) < 0.08 and set(result.unexplained) == set(wrong)
    assert not xcs.recover(A, y, "belief", noise=noise, nonnegative=values == "large").converged


def test_heeds_each_rows_own_level_and_each_columns_unit():
    rng = np.random.default_rng(1)
    noise = Noise(sd=rng.choice([0.01, 3.0], 600))
    A, x, y = instance("signed", noise, k=30)
    units = 10 ** rng.uniform(-6, 6, 3000)
    result = xcs.recover(A.tocsc() @ scipy.sparse.diags_array(units), y, "belief", noise=noise)
    assert np.linalg.norm(result.x * units - x) < 0.03 * np.linalg.norm(x)


def test_uses_the_structure_and_repeats_itself():
    rng, A, noise = np.random.default_rng(2), xcs.expander(250, 3000, 6), Noise.poisson()
    x = np.repeat(rng.permutation(300) < 12, 10) * rng.uniform(50, 100, 3000)
    y = noise.draw(A @ x, rng)
    first, second = (xcs.recover(A, y, "belief", model=xcs.Blocks(3000, 10), noise=noise) for _ in range(2))
    assert np.array_equal(first.probability > 0.5, x != 0)
    assert np.array_equal(first.x, second.x) and np.array_equal(first.probability, second.probability)


@pytest.mark.parametrize("noise", [Noise(sd=0.01), Noise(relative=0.05), Noise.yes_no(0.001, 0.001)], ids=repr)
def test_rows_and_columns_of_a_plate_cannot_place_two_equal_samples(noise):
    A = np.r_[np.kron(np.eye(8), np.ones(12)), np.kron(np.ones(8), np.eye(12))]
    for seed in range(6):
        rng, x = np.random.default_rng(seed), np.zeros(96)
        x[12 * rng.choice(8, 2, replace=False) + rng.choice(12, 2, replace=False)] = 1
        assert not xcs.recover(A, noise.draw(A @ x, rng), "belief", noise=noise, nonnegative=True).converged


@pytest.mark.parametrize("noise", [Noise(sd=0.1), Noise(relative=0.1), Noise.poisson(), Noise.yes_no()], ids=repr)
def test_stops_at_its_limits(noise):
    A, _, y = instance("ones", noise, k=200)
    assert xcs.recover(A, y, "belief", noise=noise, nonnegative=True, time_limit=0).status == "time_limit"
    result = xcs.recover(A, y, "belief", noise=noise, nonnegative=True, max_iterations=2)
    assert (result.status, result.iterations) == ("max_iterations", 2)


@pytest.mark.parametrize("noise", [Noise(sd=0.2), Noise(sd=0.2, relative=0.1, floor=0.1)], ids=repr)
def test_no_probability_is_rounded_above_one(noise):
    A, rng = xcs.expander(60, 150, 5, 0), np.random.default_rng(0)
    x = (rng.random((150, 20)) < 0.03) * rng.uniform(5, 20, (150, 20))
    result = xcs.recover(A, noise.draw(A @ x, rng), "belief", noise=noise, nonnegative=True)
    assert 0.999 < result.probability.max() <= 1


@pytest.mark.parametrize("sd", [1, "learn"])
def test_amounts_are_not_limited_by_grids_that_were_laid_for_more_noise(sd):
    rng, A = np.random.default_rng(0), xcs.expander(150, 600, 5, 0)
    for _ in range(3):
        x = np.zeros(600)
        x[rng.permutation(600)[:50]] = rng.uniform(100, 300, 50) * rng.choice([-1, 1], 50)
        y = Noise(sd=1).draw(A @ x, rng)
        result = xcs.recover(A, y, "belief", noise=Noise(sd=sd))
        fitted = np.linalg.lstsq(A.toarray()[:, x != 0], y, rcond=None)[0]
        assert np.linalg.norm(result.x - x) < 1.2 * np.linalg.norm(fitted - x[x != 0])
        assert result.noise.sd == pytest.approx(1, rel=0.25)
