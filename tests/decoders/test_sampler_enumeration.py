"""The sampler against the posterior of tiny problems, summed over every support with SciPy's distributions."""

from itertools import product

import numpy as np
import pytest
from scipy import special, stats

import expandercs as xcs
import expandercs.decoders.bayesian.sampler.decoder
from expandercs.decoders.bayesian.sampler import chains, posing
from expandercs.decoders.bayesian.sampler.learned_prior import Prior
from expandercs.decoders.bayesian.sampler.posing import pose
from expandercs.decoders.bayesian.sampler.state import KNOTS
from expandercs.noise import Noise
from expandercs.sensing.convert import as_matrix

POOLS = np.array([[1, 1, 0, 0, 1], [1, 0, 1, 0, 1], [0, 1, 0, 1, 1], [0, 0, 1, 1, 0]], dtype=float)
WEIGHTS = np.array([[1, -0.5, 0.8, 0.1], [0.3, 1, 0.9, -1], [-0.7, 0.2, -0.4, 1.2]])
DRAWS = 40_000


@pytest.fixture(params=[0.0, 1.0], ids=["as sampled", "given the rest"])
def smoothing(request, monkeypatch):
    """Problems this tiny would otherwise be tallied only as sampled."""
    plan = chains._plan

    def smoothed(*arguments):
        count, plans = plan(*arguments)
        plans["smoothing"] = request.param
        return count, plans

    monkeypatch.setattr(chains, "_plan", smoothed)


def supports(n):
    return np.array(list(product([False, True], repeat=n)))


def chance_of(support, prior):
    k = support.sum(axis=-1)
    return special.beta(prior["ones"] + k, prior["zeros"] + support.shape[-1] - k)


def draw_amounts(prior, n, rng):
    """Amounts for all entries from the prior, whether the prior allows their spread, and whether it is a bell."""
    location = rng.normal(prior["location"], prior["location_width"], (DRAWS, 1))
    spread = prior["spread"] * np.exp(prior["spread_width"] * rng.standard_t(4, (DRAWS, 1)).clip(-20, 20))
    normal, bell = rng.standard_normal((DRAWS, n)), rng.random((DRAWS, 1)) < prior["bell_share"]
    sizes = np.where(bell, np.abs(normal) * np.exp(location + 0.6352), np.exp(location + spread.clip(0, 6) * normal))
    positive = 1.0 if prior["nonnegative"] else rng.beta(2, 2, (DRAWS, 1))
    return np.where(rng.random((DRAWS, n)) < positive, sizes, -sizes), ((spread > 0.1) & (spread < 6))[:, 0], bell


def likelihood_of(noise, posed, rng):
    """A function from draws of A x to their likelihoods, each at its own noise level, and the factors on the errors."""
    prior, y = posed.prior[0], posed.rows["y"]
    if noise.kind == "counts":
        factor = np.exp(prior["sd_width"] * rng.standard_t(4, (DRAWS, 1)).clip(-20, 20))
        return lambda z: stats.poisson.pmf(y, z + factor * noise.background).prod(axis=1), np.sqrt(factor)
    heavy = rng.random((DRAWS, 1)) < prior["heavy_share"]
    width = prior["sd_width"] or prior["relative_width"]
    factor = np.where(heavy, 0.83, 1.0) * np.exp(width * rng.standard_t(4, (DRAWS, 1)).clip(-20, 20))
    if prior["quiet_centre"]:
        factor = factor * np.exp(prior["quiet_centre"] * (rng.random((DRAWS, 1)) < 0.5))
    limit = prior["faintest"] * 1e-6 * 2e6 ** rng.random((DRAWS, 1))

    def density(error):
        return np.where(heavy, 12 / np.sqrt(4 + error**2) ** 5, np.exp(-(error**2) / 2) / np.sqrt(2 * np.pi))

    def with_outliers(right):
        wrong = np.exp(posed.rows["spurious"]) + np.exp(posed.rows["lost"]) * right(0.0)
        return lambda z: (right(z) + wrong).prod(axis=1)

    def additive(z):
        sd = factor * posed.sd / posed.y_unit
        right = density((y - z) / sd) / sd
        if noise.floor is not None:
            margin = (noise.floor / posed.y_unit - z) / sd
            below = np.where(heavy, stats.t.cdf(margin, 4), stats.norm.cdf(margin))
            right = np.where(noise.undetected(y * posed.y_unit), below, right)
        return right

    def relative(z):
        spread, seen = factor * posed.relative, np.where(y > 0, y, 1.0)
        detected = density(np.log(seen / np.maximum(z, 1e-30)) / spread) / (spread * seen) * -np.expm1(-z / limit)
        return np.where(y > 0, detected, np.exp(-z / limit))

    if prior["sd_width"]:
        return with_outliers(additive), factor
    weight = np.where(limit > 0.01 * prior["faintest"], 0.25, 1.0) * (factor <= 5 * prior["hot_relative"])
    likelihood = with_outliers(relative)
    return lambda z: likelihood(z) * weight[:, 0], 1.0


@pytest.mark.parametrize(
    ("A", "y", "noise", "nonnegative"),
    [
        (POOLS, [2.0, 1.6, 1.1, 0.5], Noise(sd=0.4), True),
        (POOLS, [2.0, 1.8, 0.0, 1.3], Noise(sd=0.4, floor=0.5, outliers=0.05), True),
        (POOLS, [2.0, 1.8, 0.9, 0.0], Noise(sd="learn", floor=0.3), True),
        (POOLS, [2.0, 1.8, 0.03, 1.9], Noise(sd=0.1, outliers=0.2), True),
        (POOLS, [3.0, 1.7, 0.8, 0.0], Noise(relative=0.6, outliers=0.05), True),
        (POOLS, [6, 4, 3, 1], Noise.poisson(background=0.5), True),
        (WEIGHTS, [1.0, 0.9, -0.8], Noise(sd=0.3), False),
    ],
    ids=["additive", "censored", "learned under a floor", "lost", "relative", "counts", "signed"],
)
def test_probabilities_and_deviations_are_the_posterior(A, y, noise, nonnegative, smoothing, monkeypatch):
    # With the usual noise, too few draws from the prior would fit.
    monkeypatch.setattr(posing, "_USUAL_SD", 0.5)
    y, rng = np.array(y, dtype=float), np.random.default_rng(0)
    posed = pose(as_matrix(A), y, noise, nonnegative)
    prior = posed.prior[0]
    amounts, possible, bell = draw_amounts(prior, A.shape[1], rng)
    (likelihood, factor), sums = likelihood_of(noise, posed, rng), 0.0
    visible = (np.abs(amounts) > prior["least_amount"]) & (np.abs(amounts) < prior["most_amount"])
    visible = visible / (1 + (prior["faint_amount"] * np.where(bell, 0.35, 1.0) * factor / amounts) ** 4)
    for support in supports(A.shape[1]):
        x = amounts * support * posed.x_units
        weights = chance_of(support, prior) * possible * visible[:, support].prod(axis=1)
        weights *= likelihood(x @ A.T / posed.y_unit)
        sums += np.array([weights @ part for part in (np.ones_like(x), x != 0, x, x**2)])
    _, probability, mean, square = sums / sums[0]
    assert np.sum((probability > 0.05) & (probability < 0.95)) >= 2

    result = xcs.recover(A, y, "sampler", noise=noise, nonnegative=nonnegative, effort=50)
    np.testing.assert_allclose(result.probability, probability, atol=0.045)
    often = probability > 0.05
    np.testing.assert_allclose(result.std[often], np.sqrt(square - mean**2)[often], rtol=0.1, atol=0.03)


@pytest.mark.parametrize(("A", "nonnegative"), [(POOLS, True), (WEIGHTS, False)], ids=["nonnegative", "signed"])
def test_probabilities_under_a_learned_prior_are_its_posterior(A, nonnegative, smoothing):
    rng, n, knots = np.random.default_rng(2), A.shape[1], np.linspace(-2.5, 2.5, KNOTS)
    density = 0.5 * stats.norm.pdf(knots, -0.4, 0.15) + 0.5 * stats.norm.pdf(knots, 0.6, 0.2) + 1e-12
    prior = Prior(0.3, Noise(sd=0.4), 10.0, np.array([0.2, np.nan]), 1e-9, knots, density)
    y = np.array([2.0, 1.6, 1.1, 0.5] if nonnegative else [1.0, 0.9, -0.8])

    sizes = np.exp(np.where(rng.random((DRAWS, n)) < 0.5, *rng.normal([-0.4, 0.6], [0.15, 0.2], (n, DRAWS, 2)).T))
    visible = 1 / (1 + (1.2 * 0.4 / np.sqrt(np.count_nonzero(A) / n) / sizes) ** 4)
    signs = 1 if nonnegative else np.where(rng.random((DRAWS, n)) < rng.beta(2, 2, (DRAWS, 1)), 1, -1)
    amounts = signs * sizes / np.sqrt(np.sum(A**2, axis=0) / np.count_nonzero(A, axis=0))
    sd, sums = 0.4 * np.exp(0.2 * rng.standard_t(4, (DRAWS, 1))), 0.0
    for support in supports(n):
        weights = chance_of(support, {"ones": 3, "zeros": 7}) * (visible / visible.mean())[:, support].prod(axis=1)
        weights *= stats.norm.pdf(y, (amounts * support) @ A.T, sd).prod(axis=1)
        sums += weights.sum() * np.append(support, 1)
    probability = sums[:n] / sums[n]
    assert np.sum((probability > 0.05) & (probability < 0.95)) >= 2

    result = xcs.recover(A, y, "sampler", noise=Noise(sd="learn"), nonnegative=nonnegative, prior=prior, effort=12)
    np.testing.assert_allclose(result.probability, probability, atol=0.03)


def test_yes_no_probabilities_are_the_posterior(smoothing):
    rng = np.random.default_rng(1)
    A, noise = (rng.random((7, 11)) < 0.3).astype(float), Noise.yes_no(false_positive=0.03, false_negative=0.1)
    y = np.array([1.0, 1, 0, 1, 0, 1, 1])
    prior, every = pose(as_matrix(A), y, noise, True).prior[0], supports(11)
    holds, weights, wrong = every @ A.T > 0, 0.0, 0.0
    for factor in np.exp(prior["sd_width"] * stats.t.ppf(np.linspace(0.001, 0.999, 300), 4)):
        error = np.minimum(factor * np.where(holds, 0.1, 0.03), 0.5)
        weights += chance_of(every, prior) * np.where(holds == (y == 1), 1 - error, error).prod(axis=1)
    weights /= weights.sum()
    wrong = weights @ (holds != (y == 1))

    result = xcs.recover(A, y, "sampler", noise=noise, effort=12)
    np.testing.assert_allclose(result.probability, weights @ every, atol=0.02)
    assert set(np.flatnonzero(wrong > 0.55)) <= set(result.unexplained) <= set(np.flatnonzero(wrong > 0.45))
