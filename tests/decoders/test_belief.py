import itertools

import numpy as np
import pytest
import scipy.sparse

import expandercs as xcs
from expandercs import threads
from expandercs.compiled import kernel
from expandercs.decoders.bayesian import messages, supports, sweep
from expandercs.decoders.bayesian.slab import Slab
from expandercs.signals.structured import group_signal, tree_signal
from expandercs.signals.synthetic import block_signal, noise_at, on_support, sparse_signal


def error(result, x):
    return np.linalg.norm(result.x - x) / np.linalg.norm(x)


def ball(shape, radius):
    offsets = np.indices(shape).reshape(len(shape), -1).T - np.array(shape) / 2.3
    return np.linalg.norm(offsets, axis=1) < radius


def structured(kind, rng, values):
    """A model with no budget, and a signal."""
    if kind == "blocks":
        return xcs.Blocks(1000, 10), block_signal(1000, 10, 6, rng, values)
    if kind == "overlapping":
        groups = [range(first, first + 10) for first in range(0, 991, 5)]
        return xcs.Groups(1000, groups), group_signal(xcs.Groups(1000, groups, k=6), rng, values)
    if kind == "tree":
        return xcs.Tree(1000), tree_signal(xcs.Tree(1000, 50), rng, values)
    shape, radius = ((25, 40), 4.4) if kind == "image" else ((10, 10, 10), 2.3)
    return xcs.Clusters(shape), on_support(ball(shape, radius), rng, values)


@pytest.mark.parametrize("kind", ["blocks", "overlapping", "tree", "image", "volume"])
@pytest.mark.parametrize("values", ["gaussian", "uniform"])
def test_structure_recovers_where_l1_cannot(kind, values):
    model, x = structured(kind, np.random.default_rng(0), values)
    A, nonnegative = xcs.expander(120, 1000, 7), values == "uniform"
    result = xcs.recover(A, A @ x, "belief", model=model, nonnegative=nonnegative)
    assert result.converged and error(result, x) < 1e-10
    assert np.array_equal(result.probability, x != 0)
    assert error(xcs.recover(A, A @ x, "l1", nonnegative=nonnegative, tolerance=1e-3), x) > 0.05


@pytest.mark.parametrize("values", ["gaussian", "signs", "ones", "heavy", "eight decades"])
def test_needs_no_knowledge_of_the_values(values):
    rng = np.random.default_rng(1)
    if values == "eight decades":
        x = sparse_signal(1000, 70, rng, "signs") * 10 ** rng.uniform(-4, 4, 1000)
    else:
        x = sparse_signal(1000, 90, rng, values)
    A = xcs.expander(300, 1000)
    result = xcs.recover(A, A @ x, "belief")
    assert result.converged and error(result, x) < 1e-6


@pytest.mark.parametrize("model", [xcs.Blocks(1000, 10), xcs.Tree(1000), xcs.Clusters((25, 40))], ids=repr)
def test_unlearns_a_structure_that_is_not_there(model):
    x, A = sparse_signal(1000, 80, np.random.default_rng(2)), xcs.expander(300, 1000)
    assert error(xcs.recover(A, A @ x, "belief", model=model), x) < 1e-10


def test_serves_signed_weights_and_unequal_degrees():
    rng = np.random.default_rng(3)
    A = scipy.sparse.random_array((150, 500), density=0.08, rng=rng, data_sampler=rng.standard_normal)
    x = sparse_signal(500, 45, rng)
    result = xcs.recover(A, A @ x, "belief")
    assert result.converged and error(result, x) < 1e-10


@pytest.mark.parametrize("values", ["gaussian", "signs", "heavy"])
@pytest.mark.parametrize("d", [2, 3, 8])
def test_is_never_converged_and_wrong(values, d):
    rng, outcomes = np.random.default_rng(d), set()
    for seed, k in enumerate([2, 5, 10, 20, 35, 50, 70, 150]):
        A, x = xcs.expander(80, 200, d, seed), sparse_signal(200, k, rng, values)
        result = xcs.recover(A, A @ x, "belief", attempts=2)
        assert not result.converged or error(result, x) < 1e-6
        assert result.probability.min() >= 0 and result.probability.max() <= 1
        outcomes.add(result.converged)
    assert False in outcomes and (d == 2 or True in outcomes)


@pytest.mark.parametrize("snr_db", [20, 40])
def test_learns_the_noise_and_nears_the_true_support(snr_db):
    rng, A, model = np.random.default_rng(4), xcs.expander(250, 1000, 11), xcs.Blocks(1000, 10)
    x = block_signal(1000, 10, 8, rng)
    e = noise_at(snr_db, A @ x, rng)
    y, bound = A @ x + e, np.linalg.norm(e)
    oracle = np.linalg.lstsq(A.toarray()[:, x != 0], y)[0] - x[x != 0]
    told, loosely, untold = (
        xcs.recover(A, y, "belief", model=model, noise=noise) for noise in (bound, 3 * bound, None)
    )
    assert (told.status, loosely.status, untold.status) == ("converged", "converged", "misfit")
    for result in (told, loosely, untold):
        assert np.linalg.norm(result.x - x) < 1.15 * np.linalg.norm(oracle)
        assert result.learned_noise == pytest.approx(bound, rel=0.15)


def test_a_noise_bound_does_not_excuse_a_failure():
    rng, A = np.random.default_rng(5), xcs.expander(100, 400)
    x = sparse_signal(400, 80, rng)
    e = noise_at(20, A @ x, rng)
    assert not xcs.recover(A, A @ x + e, "belief", noise=np.linalg.norm(e), attempts=3).converged


def test_max_iterations_counts_all_attempts():
    A, x = xcs.expander(50, 200), sparse_signal(200, 60, np.random.default_rng(6))
    result = xcs.recover(A, A @ x, "belief", max_iterations=100)
    assert (result.status, result.iterations) == ("max_iterations", 100)


@kernel
def compiled_posteriors(information, precision, odds, mixture):
    return [sweep.posterior(value, precision, odds, mixture) for value in information]


def test_posterior_matches_quadrature():
    components = np.array([[0.3, 0.7], [-1.0, 0.5], [0.2, 1.5]])
    observed, variance, odds = np.linspace(-3, 3, 13), 0.3, 0.25
    mixture = Slab(*components).mixture
    found = compiled_posteriors(observed / variance, 1 / variance, odds, mixture)

    grid, step = np.linspace(-12, 12, 4801, retstep=True)
    slab = sum(w * np.exp(-((grid - mu) ** 2) / (2 * v)) / np.sqrt(2 * np.pi * v) for w, mu, v in components.T)
    mass = step * slab * np.exp(-((observed[:, None] - grid) ** 2) / (2 * variance))
    spike = np.exp(-(observed**2) / (2 * variance))
    mean, second = (odds * mass @ grid**power / (spike + odds * mass.sum(axis=1)) for power in (1, 2))
    np.testing.assert_allclose(found, np.transpose([mean, second - mean**2, mass.sum(axis=1) / spike]), rtol=1e-4)


def test_slab_learns_a_mixture_through_noise():
    rng = np.random.default_rng(7)
    observed = rng.choice([-1.0, 2.0], 3000, p=[0.3, 0.7]) + 0.3 * rng.standard_normal(3000)
    slab = Slab.shaped("sharp", 0.0, 1.0, positive=False)
    for _ in range(50):
        slab.learn(observed, np.full(3000, 0.09), np.ones(3000))
    np.testing.assert_allclose([slab.weights, slab.means, slab.variances], [[0.3, 0.7], [-1, 2], [0, 0]], atol=0.04)


def enumerated_odds(weight, ratio):
    """Each entry's odds given the other entries' ratios, summed over all supports."""
    states = np.array(list(itertools.product([0, 1], repeat=len(ratio))))
    mass = np.array([weight(state) for state in states]) * (ratio**states).prod(axis=1)
    return mass @ states / (mass @ (1 - states)) / ratio


def settled_odds(prior, ratio):
    return [prior.update(ratio, learn=False) for _ in range(20)][-1]


RATIO = np.random.default_rng(8).lognormal(0, 1.5, 7)


def test_tree_prior_is_exact_in_any_node_order():
    parents = np.array([3, 3, 5, 5, 2, -1, 0])
    prior = supports.TreePrior(parents, 0.3)
    prior.parameters[:] = chances = 0.05, 0.6

    def weight(state):
        chance = np.where(parents < 0, 10 / 11, np.take(chances, state[parents]))
        return np.where(state, chance, 1 - chance).prod()

    np.testing.assert_allclose(settled_odds(prior, RATIO), enumerated_odds(weight, RATIO))


def test_group_prior_is_exact_without_loops():
    membership = np.array([[1, 1, 1, 0, 0, 0, 0], [0, 0, 1, 1, 1, 1, 0]])
    prior = supports.GroupPrior(np.array([0, 3, 7]), np.nonzero(membership)[1], 7, 0.3)
    prior.parameters[:] = activity, fill, leak = 0.3, 0.8, 0.02

    def weight(state):
        total = 0.0
        for active in map(np.array, itertools.product([0, 1], repeat=2)):
            off = (1 - leak) * (1 - fill) ** (active @ membership)
            total += np.where(active, activity, 1 - activity).prod() * np.where(state, 1 - off, off).prod()
        return total

    np.testing.assert_allclose(settled_odds(prior, RATIO), enumerated_odds(weight, RATIO))


@pytest.mark.parametrize("shape", [(1, 7), (7, 1), (7, 1, 1)])
def test_grid_prior_is_exact_on_a_chain(shape):
    prior = supports.GridPrior(shape, 0.3)

    def weight(state):
        spins = 2 * state - 1
        return np.exp(prior.field * state.sum() + prior.couplings.max() * spins[1:] @ spins[:-1])

    np.testing.assert_allclose(settled_odds(prior, RATIO), enumerated_odds(weight, RATIO))


def test_grid_prior_learns_a_coupling_for_each_axis():
    stripes = np.repeat(np.random.default_rng(9).random(60) < 0.3, 40)
    prior = supports.GridPrior((60, 40), 0.3)
    for _ in range(40):
        prior.update(np.where(stripes, 5.0, 0.2))
    assert prior.couplings[1] < 0.2 and prior.couplings[2] > 0.8


def test_rounds_give_the_same_bits_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(messages, "_PIECE_EDGES", 500)
    monkeypatch.setattr(threads, "_WORK_PER_THREAD", 1)
    rng, A = np.random.default_rng(10), xcs.expander(3000, 10_000)
    x = sparse_signal(10_000, 1000, rng)
    y, results = A @ x + noise_at(40, A @ x, rng), []
    for count in (1, 2, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        results.append(xcs.recover(A, y, "belief", noise=1.0, max_iterations=25))
    assert error(results[0], x) < 0.03
    for result in results[1:]:
        assert np.array_equal(result.x, results[0].x) and np.array_equal(result.probability, results[0].probability)
