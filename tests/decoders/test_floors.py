"""Readings that are cut off at or near 0, whether or not a floor says so."""

from dataclasses import replace

import numpy as np
import pytest

import expandercs as xcs
from expandercs.noise import Noise

SMALL = xcs.design(36, 81, 4)


def signal(n, k, rng):
    x = np.zeros(n)
    x[rng.permutation(n)[:k]] = rng.uniform(1, 3, k)
    return x


@pytest.mark.parametrize("noise", [Noise(sd=0.1), Noise(sd="learn"), Noise(sd="learn", relative="learn")], ids=repr)
def test_negative_readings_set_to_zero_give_no_false_entries(noise):
    rng = np.random.default_rng(0)
    x = np.column_stack([signal(81, 3, rng) for _ in range(25)])
    y = Noise(sd=0.1).draw(SMALL @ x, rng).clip(0)
    result = xcs.recover(SMALL, y, noise=noise, nonnegative=True)
    assert np.array_equal(result.x != 0, x != 0)
    assert all('taken as "not detected"' in run.message and 0 <= run.noise.floor < 0.1 for run in result.columns)
    assert np.median([run.noise.sd for run in result.columns]) == pytest.approx(0.1, rel=0.2)


@pytest.mark.parametrize("cut", [0.0, 0.1])
def test_belief_finds_the_floor_and_the_noise(cut):
    A, rng = xcs.expander(500, 2000, 6, 0), np.random.default_rng(0)
    x = signal(2000, 25, rng)
    y = Noise(sd=0.1, floor=cut).draw(A @ x, rng)
    result = xcs.recover(A, y, "belief", noise=Noise(sd="learn"), nonnegative=True)
    assert result.converged and np.array_equal(result.x > 0.5, x != 0)
    assert result.noise.floor == pytest.approx(cut, abs=0.01) and result.noise.sd == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize("sweeps", [1, 10, 40, 80])
def test_both_passes_share_the_sweeps(sweeps):
    A, rng = xcs.expander(200, 600, 6, 0), np.random.default_rng(0)
    y = Noise(sd=0.1, floor=0).draw(A @ signal(600, 10, rng), rng)
    result = xcs.recover(A, y, "belief", noise=Noise(sd=0.1), nonnegative=True, max_iterations=sweeps)
    assert result.iterations <= sweeps
    assert result.status == "max_iterations" or result.noise.floor is not None


@pytest.mark.parametrize("outliers", [0, 0.02])
def test_one_wrong_reading_among_exact_zeros_is_no_sign_of_a_floor(outliers):
    rng = np.random.default_rng(0)
    for _ in range(15):
        y = SMALL @ signal(81, 3, rng)
        y[rng.choice(np.flatnonzero(y == 0))] = rng.lognormal()
        result = xcs.recover(SMALL, y, noise=Noise(sd="learn", outliers=outliers), nonnegative=True)
        assert result.noise.floor is None and result.status == ("converged" if outliers else "misfit")


def test_a_small_entry_among_exact_zeros_is_not_taken_for_clipped_noise():
    rng = np.random.default_rng(0)
    x = np.column_stack([signal(81, 3, rng) for _ in range(20)])
    x[x.argmax(axis=0), np.arange(20)] = 0.03
    y = Noise(relative=0.1).draw(SMALL @ x, rng)
    result = xcs.recover(SMALL, y, noise=Noise(sd="learn", relative="learn"), nonnegative=True)
    assert all(run.noise.floor is None for run in result.columns)
    assert all(run.x[entries == 0.03] > 0 for run, entries in zip(result.columns, x.T, strict=True) if run.converged)


def test_a_floor_far_below_the_noise_acts_as_one_of_zero():
    rng = np.random.default_rng(0)
    x = (rng.random((81, 30)) < 0.04) * rng.lognormal(0, 2, (81, 30))
    y = Noise(sd=0.05, relative=0.1, floor=1e-6).draw(SMALL @ x, rng)
    noise = Noise(sd="learn", relative="learn")
    low, zero = (xcs.recover(SMALL, y, noise=replace(noise, floor=floor), nonnegative=True) for floor in (1e-6, 0))
    assert np.count_nonzero(low.x[x == 0]) <= np.count_nonzero(zero.x[x == 0]) + 2
    assert np.quantile([run.noise.sd for run in low.columns], 0.1) > 0.02


def test_a_prior_is_learned_as_if_the_floor_were_stated():
    rng = np.random.default_rng(0)
    x = (rng.random((81, 40)) < 0.04) * rng.uniform(1, 2, (81, 40))
    y = Noise(sd=0.15).draw(SMALL @ x, rng).clip(0)
    prior = xcs.learn_prior(SMALL, y, noise=Noise(sd="learn"), nonnegative=True)
    assert prior.noise.sd == pytest.approx(0.15, rel=0.15)
    assert prior.prevalence == pytest.approx(np.mean(x != 0), rel=0.15)
