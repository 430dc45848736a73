"""Many wrong readings, and readings that are cut off within the noise."""

import numpy as np
import pytest
from scipy import stats

import expandercs as xcs
from expandercs.decoders.bayesian.outliers import most_wrong
from expandercs.noise import Noise


def instance(d, seed=0, m=1000, n=4000, k=60):
    rng, x = np.random.default_rng(seed), np.zeros(n)
    x[rng.permutation(n)[:k]] = rng.uniform(50, 150, k)
    return xcs.expander(m, n, d, seed), x, rng


def lose(A, y, entries, count):
    for entry in entries:
        y[A.columns([entry]).nonzero()[0][:count]] = 0.0


@pytest.mark.parametrize("share", [0.001, 0.01, 0.05])
def test_more_wrong_readings_than_allowed_for_are_rare(share):
    degrees = np.array([24, 12, 8, 12])
    allowed = most_wrong(degrees, share, 5000)
    assert (stats.binom.sf(allowed, degrees, 2 * share) <= 1 / 5000).all()
    assert (stats.binom.sf(allowed - 1, degrees, 2 * share) > 1 / 5000).all()


def test_some_readings_of_every_column_must_be_right():
    assert most_wrong(np.arange(6), 0.45, 5000).tolist() == [0, 0, 1, 1, 2, 3]
    assert most_wrong(np.arange(6), 1e-9, 5000).tolist() == [0, 0, 1, 1, 1, 1]
    assert not most_wrong(np.arange(6), 0.0, 5000).any()


@pytest.mark.parametrize(
    "noise",
    [
        Noise(relative=0.1, outliers=0.03),
        Noise(relative=0.001, outliers=0.03),
        Noise(sd=5, outliers=0.03),
        Noise(sd=5, floor=15, outliers=0.03),
        Noise.poisson(2, outliers=0.03),
    ],
    ids=repr,
)
@pytest.mark.parametrize("lost", [2, 3])
def test_belief_finds_entries_that_have_lost_several_readings(noise, lost):
    A, x, rng = instance(10)
    y = noise.draw(A @ x, rng)
    lose(A, y, np.flatnonzero(x)[:4], lost)
    result = xcs.recover(A, y, "belief", noise=noise, nonnegative=True)
    assert np.array_equal(result.probability > 0.5, x != 0)


def test_two_readings_that_agree_closely_outweigh_two_that_read_only_noise():
    A, x = xcs.design(36, 81, 4), np.zeros(81)
    x[[6, 29, 61]] = 1.3, 2.1, 1.7
    for seed in range(4):
        y = A @ x
        lose(A, y, [29], 2)
        y = Noise(sd=0.0005).draw(y, seed)
        result = xcs.recover(A, y, "sampler", noise=Noise(sd=0.0005, outliers=0.04), nonnegative=True, effort=16)
        assert result.probability[29] > 0.5


@pytest.mark.parametrize("seed", range(3))
def test_belief_does_not_vouch_for_few_readings_an_entry_if_many_are_wrong(seed):
    noise = Noise(sd=0.05, outliers=0.05)
    A, x, rng = instance(4, seed, m=2400, n=12_000, k=240)
    result = xcs.recover(A, noise.draw(A @ x, rng), "belief", noise=noise, nonnegative=True)
    assert not result.converged
    assert np.linalg.norm(result.x - x) < 2.5 * result.estimated_error * np.linalg.norm(x)


@pytest.mark.parametrize("floor", [0.0, 0.15])
def test_a_floor_within_the_noise_invents_no_entries(floor):
    rng, A, noise = np.random.default_rng(0), xcs.expander(1500, 10_000, 6), Noise(sd=0.3, floor=floor)
    x = (rng.random(10_000) < 0.02) * rng.lognormal(0, 0.7, 10_000)
    result = xcs.recover(A, noise.draw(A @ x, rng), "belief", noise=noise, nonnegative=True)
    assert result.probability.sum() == pytest.approx(np.count_nonzero(x), rel=0.2)
