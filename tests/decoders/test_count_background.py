"""Counts on a background, low or high, that may be misstated."""

from dataclasses import replace

import numpy as np
import pytest

import expandercs as xcs
from expandercs.decoders.bayesian.background import first_background
from expandercs.noise import Noise


@pytest.mark.parametrize("background", [2, 200, 20_000])
def test_the_sampler_learns_a_misstated_background_and_invents_no_entries(background):
    A, rng = xcs.design(36, 81, 4).toarray(), np.random.default_rng(9)
    X = (rng.random((81, 20)) < 0.05) * rng.gamma(4, 2, (81, 20)) * np.sqrt(background)
    Y = Noise.poisson(background).draw(A @ X, rng)
    for factor in (0.5, 1, 2):
        result = xcs.recover(A, Y, "sampler", noise=Noise.poisson(factor * background))
        assert result.probability.sum() == pytest.approx(np.count_nonzero(X), rel=0.15)
        learned = np.mean([column.noise.background for column in result.columns])
        assert learned == pytest.approx(background, abs=0.25 * np.sqrt(background))


@pytest.mark.parametrize("factor", [0.5, 1, 2])
@pytest.mark.parametrize(
    ("background", "amount", "d", "k"),
    [(200, 80, 4, 40), (20_000, 800, 4, 40), (20_000, 80_000, 4, 40), (200, 200, 16, 130)],
    ids=["high", "very high", "weak noise", "few empty rows"],
)
def test_belief_learns_a_high_background_and_invents_no_entries(background, amount, d, k, factor):
    A, rng = xcs.expander(600, 2000, d, 3), np.random.default_rng(4)
    x = (rng.permutation(2000) < k) * rng.gamma(4, amount / 4, 2000)
    y = Noise.poisson(background).draw(A @ x, rng)
    result = xcs.recover(A, y, "belief", noise=Noise.poisson(factor * background))
    assert result.probability.sum() == pytest.approx(k, rel=0.25)
    assert np.sum((result.probability > 0.5) != (x > 0)) < 0.2 * k
    assert result.noise.background == pytest.approx(background, abs=0.5 * np.sqrt(background))


@pytest.mark.parametrize(("decoder", "m", "n"), [("sampler", 60, 150), ("belief", 600, 2000)])
def test_backgrounds_for_each_row_and_lost_counts_are_served(decoder, m, n):
    A, rng = xcs.expander(m, n, 6, 5), np.random.default_rng(6)
    x, stated = (np.arange(n) % 50 == 0) * 300.0, rng.choice([0.0, 30, 100, 400], m)
    y = Noise.poisson(2 * stated).draw(A @ x, rng) * ((np.arange(m) % 20 > 0) | (A @ x > 0))
    result = xcs.recover(A, y, decoder, noise=replace(Noise.poisson(stated), outliers=0.03))
    assert np.array_equal(result.probability > 0.5, x > 0)
    np.testing.assert_allclose(result.noise.background, 2 * stated, rtol=0.05)


@pytest.mark.parametrize("most", [0, 90], ids=["lost", "too low"])
@pytest.mark.parametrize("factor", [1, 2])
def test_more_wrong_counts_than_stated_do_not_pull_the_background_down(factor, most):
    A, rng = xcs.expander(600, 2000, 6, 7), np.random.default_rng(8)
    y = Noise.poisson(100 * factor).draw(A @ ((np.arange(2000) % 50 == 0) * 300.0), rng)
    y[::15] = rng.integers(most + 1, size=40)
    result = xcs.recover(A, y, "belief", noise=replace(Noise.poisson(100), outliers=0.01))
    assert result.noise.background == pytest.approx(100 * factor, rel=0.03)


@pytest.mark.parametrize("m", [36, 5000])
@pytest.mark.parametrize("factor", [0.5, 1, 3])
def test_the_first_background_is_near_the_truth_if_half_the_rows_are_empty(m, factor):
    rng, stated = np.random.default_rng(m), np.full(m, 400.0)
    for _ in range(20):
        counts = rng.poisson(factor * stated + (np.arange(m) % 2) * rng.exponential(300, m))
        error = (first_background(counts, stated, 0.0) - factor) * np.sqrt(400 / factor)
        assert -1 < error < 2


@pytest.mark.parametrize(("decoder", "m", "n"), [("sampler", 36, 81), ("belief", 600, 3000)])
def test_far_more_background_than_stated_is_a_misfit(decoder, m, n):
    A, x = xcs.expander(m, n, 4, 0), np.where(np.arange(n) % 50 == 0, 80.0, 0.0)
    result = xcs.recover(A, Noise.poisson(8).draw(A @ x, 0), decoder, noise=Noise.poisson(1))
    assert result.status == "misfit"
    assert "times the stated background" in result.message
