"""Readings that were recorded more coarsely than their noise, so that many are equal."""

import numpy as np
import pytest

import expandercs as xcs
from expandercs.decoders.bayesian.rounding import steps_of
from expandercs.noise import Noise

CONVERTER_STEP = 5 / 4096


def to_three_digits(z):
    return np.array([float(f"{value:.3g}") for value in z])


def to_cycles(z, step, growth=1.93):
    cycles = np.round(np.log(z + (z == 0)) / np.log(growth) / step) * step
    return np.where(z > 0, growth**cycles, 0.0)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("step", [1.0, 0.25, 0.001, CONVERTER_STEP, 3e-12])
def test_a_common_step_is_found(step, dtype):
    levels = np.append(np.random.default_rng(0).integers(-900, 900, 200), [0, 0])
    y = (levels * step).astype(dtype).astype(float)
    np.testing.assert_allclose(steps_of(y), step, rtol=1e-6)


def test_a_step_is_found_after_a_baseline_was_subtracted():
    y = np.random.default_rng(0).integers(100, 900, 200) * CONVERTER_STEP - 0.12345678
    np.testing.assert_allclose(steps_of(y), CONVERTER_STEP)


def test_significant_digits_and_cycles_are_found():
    z = np.repeat(np.random.default_rng(1).lognormal(0, 4, 30), 2)
    y = to_three_digits(z)
    np.testing.assert_allclose(steps_of(y), 10 ** np.floor(np.log10(y)) / 100)
    y = to_cycles(z, 0.1)
    np.testing.assert_allclose(steps_of(y) / y, 0.1 * np.log(1.93))


def test_nothing_is_found_in_readings_that_are_unrounded_or_all_different():
    z = np.random.default_rng(2).lognormal(0, 1, 30)
    assert not steps_of(np.repeat(z, 4)).any()
    assert not steps_of(np.arange(1.0, 30)).any()


@pytest.mark.parametrize(
    ("record", "noise"),
    [
        (lambda z, rng: np.round(z, 3), Noise(sd="learn")),
        (lambda z, rng: np.round(z, 1), Noise(sd=0.03)),
        (lambda z, rng: np.round(z + rng.normal(0, 0.02, len(z)), 1), Noise(sd="learn")),
        (lambda z, rng: np.round(z + rng.normal(0, 0.015, len(z)), 1), Noise(sd=0.015)),
        (lambda z, rng: np.round(z / CONVERTER_STEP) * CONVERTER_STEP + 1e-5, Noise(sd="learn")),
        (lambda z, rng: to_three_digits(z), Noise(relative="learn")),
        (lambda z, rng: to_cycles(z * rng.lognormal(0, 0.03, len(z)), 0.25), Noise(relative="learn")),
    ],
    ids=["decimals", "stated", "noisy", "stated without it", "converter", "digits", "cycles"],
)
@pytest.mark.parametrize(("method", "m", "n", "runs"), [("sampler", 80, 300, 8), ("belief", 1000, 4000, 1)])
def test_rounded_readings_converge_and_their_error_is_known(record, noise, method, m, n, runs):
    rng, A, covered = np.random.default_rng(3), xcs.expander(m, n, 6), []
    for _ in range(runs):
        x = np.zeros(n)
        x[rng.permutation(n)[: n // 60]] = rng.lognormal(0.7, 0.5, n // 60)
        result = xcs.recover(A, record(A @ x, rng), method, noise=noise, nonnegative=True)
        assert result.converged, result.message
        assert 0.2 < np.linalg.norm(result.x - x) / np.linalg.norm(x) / result.estimated_error < 2.5
        covered += list((np.abs(result.x - x) <= 2 * result.std)[x != 0])
    assert np.mean(covered) > 0.85


@pytest.mark.parametrize("noise", [Noise(sd="learn"), Noise(sd=0.01), Noise(relative="learn"), None], ids=repr)
@pytest.mark.parametrize("amounts", [(1, 1, 1), (4000, 1, 20)])
def test_exact_readings_of_round_amounts_are_still_decoded(noise, amounts):
    A, x = xcs.design(36, 81, 4), np.zeros(81)
    x[[6, 29, 61]] = amounts
    result = xcs.recover(A, A @ x, "sampler", nonnegative=True, **({"noise": noise} if noise else {}))
    assert result.converged, result.message
    np.testing.assert_allclose(result.x, x, rtol=0.1 if noise else 1e-9)
