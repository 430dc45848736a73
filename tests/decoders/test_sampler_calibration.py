"""What the sampler says of its own uncertainty, against the truth of simulations."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import expandercs as xcs
from expandercs.noise import Noise

# The true noise, and what is stated.
NOISES = {
    "twice the sd": (Noise(sd=0.3), Noise(sd=0.15)),
    "half the sd": (Noise(sd=0.15), Noise(sd=0.3)),
    "twice the relative": (Noise(relative=0.2), Noise(relative=0.1)),
    "half the relative": (Noise(relative=0.2), Noise(relative=0.4)),
}


@cache
def simulated(name):
    noise, stated = NOISES[name]
    A, rng, shape = xcs.design(9, 15, 3).toarray(), np.random.default_rng(7), (15, 250)
    amounts = 10 ** rng.uniform(0, 2, shape) if noise.relative else rng.uniform(1, 2, shape)
    X = (rng.random(shape) < 0.13) * amounts
    return X, xcs.recover(A, noise.draw(A @ X, rng), "sampler", noise=stated, nonnegative=True)


@pytest.mark.parametrize("name", NOISES)
def test_probabilities_match_their_shares(name):
    X, result = simulated(name)
    bins = np.digitize(result.probability, [0.05, 0.5, 0.95])
    for number, most_bias in enumerate([0.01, 0.03, 0.03, 0.01]):
        # Rivals stand or fall together, so only whole runs are independent.
        gaps = np.sum((result.probability - (X > 0)) * (bins == number), axis=0) / np.sum(bins == number)
        assert abs(gaps.sum()) < most_bias + 2.5 * gaps.std() * np.sqrt(len(gaps))


@pytest.mark.parametrize("name", NOISES)
def test_std_covers_the_truth(name):
    X, result = simulated(name)
    sure = result.probability > 0.95
    errors = np.abs(result.x - X)[sure] / result.std[sure]
    assert 0.58 < np.mean(errors < 1) < 0.85
    assert 0.88 < np.mean(errors < 2) < 0.995


@pytest.mark.parametrize("name", NOISES)
def test_the_estimated_error_covers_the_error(name):
    X, result = simulated(name)
    ratios = np.array(
        [
            np.linalg.norm(column.x - x) / np.linalg.norm(column.x) / column.estimated_error
            for column, x in zip(result.columns, X.T, strict=True)
            if column.x.any()
        ]
    )
    assert np.median(ratios) > 0.35
    assert np.mean(ratios < 2) > 0.85


@pytest.mark.parametrize("noise", [Noise(relative=0.2), Noise(sd=0.15)], ids=repr)
def test_unexplained_rows_are_the_wrong_ones(noise):
    A, rng = xcs.design(36, 81, 4).toarray(), np.random.default_rng(8)
    Z = A @ ((rng.random((81, 100)) < 0.04) * rng.uniform(1, 2, (81, 100)))
    spoilt = np.where(rng.random(Z.shape) < 0.03, rng.permuted(Z, axis=0) * rng.lognormal(size=Z.shape), Z)
    result = xcs.recover(A, noise.draw(spoilt, rng), "sampler", noise=replace(noise, outliers=0.03), nonnegative=True)
    named = np.array([np.isin(np.arange(36), column.unexplained) for column in result.columns]).T
    assert np.mean((spoilt != Z)[named]) > 0.85
    gross = np.maximum(spoilt, Z) > np.maximum(4 * np.minimum(spoilt, Z), 1)
    if noise.relative:
        # The limit of detection explains two readings of nothing in one run, if their amounts are among its smallest.
        lost = (spoilt == 0) & (Z > 0) & (np.where(spoilt > 0, spoilt, np.inf).min(axis=0) > Z / 2)
        gross &= ~(lost & (lost.sum(axis=0) > 1))
    # A gross error may go unnamed where a rival x explains it, but then x must be in doubt.
    confirmed = np.array([column.converged for column in result.columns])
    assert np.sum(gross & confirmed) > 10
    assert np.mean(named[gross & confirmed]) > 0.95


def test_yes_no_rates_are_reported_as_the_readings_show_them():
    A, rng = xcs.expander(400, 200, 10, 0), np.random.default_rng(11)
    y = Noise.yes_no(0.1, 0.1).draw(A @ (np.arange(200) < 10), rng)
    assert xcs.recover(A, y, "sampler", noise=Noise.yes_no(0.05, 0.05)).noise.false_positive == pytest.approx(0.1, 0.3)


def test_a_column_of_ones_takes_up_a_baseline_that_entries_would_be_invented_for():
    A, rng, noise = xcs.design(36, 81, 4).toarray(), np.random.default_rng(12), Noise(sd="learn")
    X = (rng.random((81, 10)) < 0.04) * rng.uniform(1, 2, (81, 10))
    Y = A @ X + rng.normal(0.5, 0.1, (36, 10))
    without, with_ones = (xcs.recover(B, Y, noise=noise, nonnegative=True) for B in (A, np.c_[A, np.ones(36)]))
    wrong = [np.sum((result.probability[:81] > 0.5) != (X > 0)) for result in (without, with_ones)]
    assert wrong[1] < wrong[0] / 4
    assert np.median(with_ones.x[-1]) == pytest.approx(0.5, abs=0.05)


def test_entries_too_unlikely_to_be_sampled_are_not_called_impossible():
    A, rng, noise = xcs.design(36, 81, 4).toarray(), np.random.default_rng(10), Noise(sd=0.3)
    y = noise.draw(A[:, :5] @ np.array([3, 2, 1.5, 1, 0.5]), rng)
    result = xcs.recover(A, y, "sampler", noise=noise, nonnegative=True)
    rare = result.probability[result.probability < 1 / result.iterations]
    assert len(rare) > 20
    assert np.mean(rare > 0) > 0.75


def test_nothing_is_not_confirmed_where_something_may_be():
    A, noise = xcs.design(9, 15, 3).toarray(), Noise(sd=1)
    results = [xcs.recover(A, noise.draw(A[:, 0], seed), noise=noise, nonnegative=True) for seed in range(12)]
    doubtful = [result for result in results if not result.x.any() and result.probability.max() > 0.25]
    assert doubtful
    assert all(result.status == "unverified" for result in doubtful)
