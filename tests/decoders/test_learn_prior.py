"""A prior learned from many runs, against the truth of the simulations that it never saw."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import expandercs as xcs
from expandercs.noise import Noise

POOLS = xcs.design(20, 40, 3).toarray()
LEARNED = {"noise": Noise(sd="learn"), "nonnegative": True}


def signals(rng, runs, prevalence=0.05, low=1.0, high=2.0):
    return (rng.random((40, runs)) < prevalence) * rng.uniform(low, high, (40, runs))


@cache
def narrow():
    rng = np.random.default_rng(0)
    return xcs.learn_prior(POOLS, Noise(sd=0.25).draw(POOLS @ signals(rng, 100), rng), **LEARNED)


def log_score(A, X, Y, **keywords):
    probability = xcs.recover(A, Y, "sampler", **keywords).probability
    return -np.log(np.where(X != 0, probability, 1 - probability).clip(1e-4)).sum()


@pytest.mark.parametrize(
    ("true", "stated", "field"),
    [
        (Noise(sd=1.0), Noise(sd=0.5), "sd"),
        (Noise(sd=1.0, floor=1.0), Noise(sd="learn", floor=1.0), "sd"),
        (Noise(relative=0.2), Noise(relative="learn", outliers=0.003), "relative"),
        (Noise(sd=0.5, relative=0.2), Noise(sd="learn", relative="learn"), "relative"),
        (Noise.poisson(1.0), Noise.poisson(2.0), "background"),
        (Noise.yes_no(0.03, 0.06), Noise.yes_no(0.015, 0.03), "false_negative"),
    ],
    ids=repr,
)
def test_the_prevalence_and_the_noise_are_learned(true, stated, field):
    rng = np.random.default_rng(1)
    X = signals(rng, 80, 0.03, 8, 16)
    prior = xcs.learn_prior(POOLS, true.draw(POOLS @ X, rng), noise=stated, nonnegative=True)
    assert prior.prevalence == pytest.approx(np.mean(X > 0), rel=0.2)
    assert getattr(prior.noise, field) == pytest.approx(getattr(true, field), rel=0.3 if "false" in field else 0.2)
    assert prior.heavy_share < 0.25


def test_new_runs_of_the_same_kind_get_better_probabilities():
    rng = np.random.default_rng(2)
    X = signals(rng, 150)
    Y = Noise(sd=0.25).draw(POOLS @ X, rng)
    assert log_score(POOLS, X, Y, prior=narrow(), **LEARNED) < 0.7 * log_score(POOLS, X, Y, **LEARNED)


def test_amounts_far_above_those_learned_are_still_found():
    x = np.where(np.isin(np.arange(40), [3, 17]), 300.0, 0.0)
    result = xcs.recover(POOLS, Noise(sd=0.25).draw(POOLS @ x, 0), "sampler", prior=narrow(), **LEARNED)
    np.testing.assert_allclose(result.x, x, atol=0.5)


def test_noise_is_not_learned_as_many_faint_entries():
    # With a dense matrix, their sum looks just like it.
    rng = np.random.default_rng(3)
    A, X = rng.standard_normal((20, 40)), signals(rng, 60) * rng.choice([-1, 1], (40, 60))
    prior = xcs.learn_prior(A, Noise(sd=0.8).draw(A @ X, rng), noise=Noise(sd="learn"))
    assert prior.noise.sd == pytest.approx(0.8, rel=0.12)
    assert prior.prevalence < 1.4 * np.mean(X != 0)


def test_masked_readings_are_missing_and_levels_for_each_row_keep_their_pattern():
    rng = np.random.default_rng(4)
    sd, missing = rng.uniform(0.1, 0.3, 20), rng.random((20, 50)) < 0.1
    Y = np.ma.array(np.where(missing, 1e6, Noise(sd=sd).draw(POOLS @ signals(rng, 50), rng)), mask=missing)
    prior = xcs.learn_prior(POOLS, Y, noise=Noise(sd=2 * sd), nonnegative=True)
    np.testing.assert_allclose(prior.noise.sd, sd, rtol=0.12)
    result = xcs.recover(POOLS, Y[:, :3], "sampler", noise=Noise(sd=2 * sd), nonnegative=True, prior=prior)
    assert result.x.max() < 3


def test_a_mask_may_remove_every_row_that_has_a_level():
    odd = np.arange(20) % 2
    noise = Noise(sd=0.1 * odd, relative=0.1 * (1 - odd))
    Y = noise.draw(POOLS @ signals(np.random.default_rng(7), 6), 0)
    prior = xcs.learn_prior(POOLS, Y, noise=noise)
    result = xcs.recover(POOLS, np.ma.array(Y[:, 0], mask=odd), "sampler", noise=noise, prior=prior)
    assert np.isfinite(result.probability).all()


def test_units_and_the_order_of_named_rows_do_not_matter():
    rng = np.random.default_rng(5)
    Y, names = Noise(sd=0.25).draw(POOLS @ signals(rng, 10), rng), [f"pool {row}" for row in range(20)]
    prior, unit = xcs.learn_prior(POOLS, Y, **LEARNED), 2.0**600
    other = xcs.learn_prior(pd.DataFrame(POOLS, names), pd.DataFrame(Y * unit, names)[::-1], **LEARNED)
    assert other.noise.sd / unit == pytest.approx(prior.noise.sd, rel=0.05)
    plain = xcs.recover(POOLS, Y, "sampler", prior=prior, **LEARNED)
    scaled = xcs.recover(POOLS, Y * unit, "sampler", prior=other, **LEARNED)
    np.testing.assert_allclose(scaled.probability, plain.probability, atol=0.15)


def test_the_same_input_gives_the_same_prior():
    Y = Noise(sd=0.25).draw(POOLS @ signals(np.random.default_rng(6), 5), 0)
    first, again, other = (xcs.learn_prior(POOLS, Y, seed=seed, **LEARNED).noise for seed in (0, 0, 1))
    assert first == again != other


@pytest.mark.parametrize(
    ("y", "noise", "cause"),
    [
        (np.ones(20), Noise(sd=1), "only one"),
        (np.ones((19, 3)), Noise(sd=1), "20 rows"),
        (np.zeros((20, 3)), Noise(relative=0.1), "nothing to learn"),
        (np.ones((20, 3)), 0.5, "must be a Noise"),
        (np.ones((20, 3)), Noise(), "with some error"),
        (np.full((20, 3), 0.5), Noise.poisson(), "whole numbers"),
    ],
)
def test_bad_input_names_its_cause(y, noise, cause):
    with pytest.raises(ValueError, match=cause):
        xcs.learn_prior(POOLS, y, noise=noise)


def test_a_prior_is_refused_if_it_is_none_or_for_another_kind_of_noise():
    with pytest.raises(ValueError, match="from learn_prior"):
        xcs.recover(POOLS, np.ones(20), "sampler", prior=0.05, **LEARNED)
    for noise in (Noise(relative=0.1), Noise.poisson(1)):
        with pytest.raises(ValueError, match="that it was learned with"):
            xcs.recover(POOLS, np.ones(20), "sampler", noise=noise, prior=narrow())
