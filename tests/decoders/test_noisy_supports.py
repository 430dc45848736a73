import itertools

import numpy as np
import pytest

import expandercs as xcs
from expandercs.decoders.bayesian.noisy_supports import DampedPrior, PatchyPrior
from expandercs.decoders.bayesian.supports import IndependentPrior, TreePrior
from expandercs.signals.supports import random_support

Noise = xcs.Noise
N = 1024
MODELS = {
    "blocks": xcs.Blocks(N, 4),
    "groups": xcs.Groups(N, [range(first, min(first + 6, N)) for first in range(0, N, 4)]),
    "tree": xcs.Tree(N),
    "clusters": xcs.Clusters((32, 32)),
}


def decoded(A, x, noise, model, seed):
    return xcs.recover(A, noise.draw(A @ x, seed), "belief", model=model, noise=noise, nonnegative=bool(x.min() >= 0))


def brier(result, x):
    return np.square(result.probability - (x != 0)).sum()


def test_patchy_odds_are_those_of_a_sum_over_all_states_of_a_tree():
    parents, ratio = np.array([-1, 0, 0, 1]), np.array([0.3, 5.0, 0.01, 40.0])
    tree = TreePrior(parents, 0.1)
    prior, (birth, survival) = PatchyPrior(tree), tree.parameters
    prior.fill, posterior = 0.7, np.zeros((2, 4))
    for on, nonzero in itertools.product(map(np.array, itertools.product([0, 1], repeat=4)), repeat=2):
        chance = np.where(parents < 0, 10 / 11, np.where(on[parents], survival, birth))
        weight = np.where(on, chance, 1 - chance) * np.where(nonzero, 0.7 * on * ratio, 1 - 0.7 * on)
        posterior[nonzero, np.arange(4)] += weight.prod()
    assert np.allclose(prior.update(ratio, learn=False) * ratio, posterior[1] / posterior[0])


def test_the_share_of_holes_is_learned():
    rng = np.random.default_rng(0)
    support = random_support(xcs.Tree(8192), 8192, 1000, rng) & (rng.random(8192) < 0.7)
    prior = PatchyPrior(TreePrior(xcs.Tree(8192).parents, 0.1))
    for _ in range(60):
        prior.update(np.where(support, 1e6, 1e-6))
    assert prior.fill == pytest.approx(0.7, abs=0.07)


def test_damping_leaves_the_odds_at_rest_unchanged():
    ratio = np.random.default_rng(0).lognormal(-2, 3, 200)
    plain, damped = IndependentPrior(0.01), DampedPrior(IndependentPrior(0.01))
    odds = np.array([[prior.update(ratio) for prior in (plain, damped)] for _ in range(80)])
    assert np.allclose(odds[-1, 0], odds[-1, 1]) and not np.allclose(odds[1, 0], odds[1, 1])


@pytest.mark.parametrize("name", MODELS)
def test_a_wrong_model_costs_little_with_yes_no_readings(name):
    for seed in range(4):
        A, x = xcs.expander(300, N, 4, seed), 1.0 * random_support(None, N, 60, np.random.default_rng(seed))
        with_model, without = (decoded(A, x, Noise.yes_no(0.01, 0.03), model, seed) for model in (MODELS[name], None))
        assert brier(with_model, x) < 1.3 * brier(without, x)


@pytest.mark.parametrize("name", ["blocks", "groups"])
def test_wrong_groups_cost_little_among_many_nonzeros(name):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        A, x = xcs.expander(300, N, 3, seed), random_support(None, N, 120, rng) * 10 ** rng.uniform(1, 2, N)
        with_model, without = (decoded(A, x, Noise(sd=1), model, seed) for model in (MODELS[name], None))
        assert brier(with_model, x) < 1.3 * brier(without, x) + 3


def test_a_true_tree_is_found_from_crowded_rows():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        A, x = xcs.expander(160, N, 10, seed), random_support(MODELS["tree"], N, 60, rng) * rng.uniform(1, 10, N)
        assert brier(decoded(A, x, Noise(relative=0.15), MODELS["tree"], seed), x) < 8


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("name", ["tree", "clusters"])
def test_holes_in_a_structure_are_not_filled_with_faint_entries(name, signed):
    false = 0
    for seed in range(4):
        rng = np.random.default_rng(seed)
        support = random_support(MODELS[name], N, 100, rng) & (rng.random(N) < 0.7)
        x = support * 10 ** rng.uniform(0.5, 2, N) * rng.choice([-1 if signed else 1, 1], N)
        false += np.count_nonzero(
            decoded(xcs.expander(350, N, 4, seed), x, Noise(sd=1), MODELS[name], seed).x[~support]
        )
    assert false <= 8


def test_the_try_without_the_model_shares_the_budget_of_sweeps():
    A, x = xcs.expander(300, N, 4), 1.0 * random_support(None, N, 60, np.random.default_rng(0))
    settings = {"model": MODELS["blocks"], "noise": (noise := Noise.yes_no(0.01, 0.03))}
    y = noise.draw(A @ x, 0)
    budget = xcs.recover(A, y, "belief", **settings).iterations - 1
    result = xcs.recover(A, y, "belief", max_iterations=budget, **settings)
    assert (result.status, result.iterations) == ("max_iterations", budget)
