"""Readings that an instrument has clipped."""

import numpy as np
import pytest

import expandercs as xcs
from expandercs.noise import Noise


def instance(decoder, seed=0):
    A, k = (xcs.design(36, 81, 4), 4) if decoder == "sampler" else (xcs.expander(800, 3000, 6, seed), 40)
    rng, x = np.random.default_rng(seed), np.zeros(A.shape[1])
    x[rng.permutation(len(x))[:k]] = rng.uniform(500, 2000, k)
    return A, x, rng


@pytest.mark.parametrize(
    "noise", [Noise(sd=20, outliers=0.05), Noise(relative=0.1), Noise.poisson(2, outliers=0.05)], ids=repr
)
@pytest.mark.parametrize("decoder", ["sampler", "belief"])
def test_saturated_readings_are_a_misfit_that_names_them(decoder, noise):
    A, x, rng = instance(decoder)
    x[x.argmax()] = 9000
    y = np.minimum(noise.draw(A @ x, rng).round(), 4095)
    result = xcs.recover(A, y, decoder, noise=noise, nonnegative=True)
    assert result.status == "misfit"
    assert f"{np.count_nonzero(y == 4095)} readings are exactly 4095" in result.message and "mask" in result.message


def test_a_floor_that_was_not_stated_is_suggested_and_helps():
    A, x, rng = instance("sampler")
    y = Noise(sd=20).draw(A @ x, rng).clip(100)
    result = xcs.recover(A, y, noise=Noise(sd=20), nonnegative=True)
    assert result.status == "misfit" and "give a floor" in result.message
    result = xcs.recover(A, y, noise=Noise(sd=20, floor=100), nonnegative=True)
    assert result.converged and np.array_equal(result.x != 0, x != 0)


@pytest.mark.parametrize("floor", [None, 100])
def test_a_floor_that_hides_all_the_noise_need_not_be_stated_if_it_reads_zero(floor):
    A, x, rng = instance("sampler")
    y = Noise(sd=20, floor=100).draw(A @ x, rng)
    result = xcs.recover(A, y, noise=Noise(sd=20, floor=floor), nonnegative=True)
    assert result.converged and np.array_equal(result.x != 0, x != 0)
    assert result.noise.sd == pytest.approx(20, rel=0.3) and 0 < result.noise.floor < y[y > 0].min()


def test_a_code_that_x_does_not_rest_on_is_only_unexplained():
    A, x, rng = instance("sampler")
    y = Noise(sd=20).draw(A @ x, rng)
    y[[3, 20]] = -999
    result = xcs.recover(A, y, noise=Noise(sd=20, outliers=0.05), nonnegative=True)
    assert result.converged and result.unexplained.tolist() == [3, 20]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("sd", "digits"), [(0, 12), (0.3, 0), (2, 0), (20, -2)])
def test_exact_or_rounded_readings_may_be_equal(sd, digits, seed):
    A, x, rng = instance("sampler", seed)
    y = Noise(sd=sd).draw(A @ x, rng).round(digits)
    assert xcs.recover(A, y, noise=Noise(sd="learn"), nonnegative=True).converged
