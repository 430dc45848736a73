"""The work that the sampler spares itself must leave its distribution as it is."""

import numpy as np
import pytest

import expandercs as xcs
from expandercs.compiled import kernel
from expandercs.decoders.bayesian.likelihood import log_likelihood, log_one_plus, tune
from expandercs.decoders.bayesian.sampler.chains import Chains
from expandercs.decoders.bayesian.sampler.posing import pose
from expandercs.decoders.bayesian.sampler.screening import screen
from expandercs.decoders.bayesian.sampler.state import Chain, Scratch

A = xcs.design(16, 20, 3)
X = np.zeros(20)
X[[2, 9, 15]] = 40, 9, 1.6
NOISES = {
    "relative": xcs.Noise(relative=0.2),
    "outliers": xcs.Noise(relative=0.2, outliers=0.01),
    "floor": xcs.Noise(relative=0.2, floor=1.5, outliers=0.01),
    "both": xcs.Noise(sd=0.5, relative=0.2, floor=1.5),
}


@kernel
def retuned(rows, levels):
    for row in rows:
        tune(row, levels)
        row["fit"] = log_likelihood(row, row["z"], levels)


@kernel
def screened(changed, chain, graph, scratch, rng):
    gains = np.zeros(4000)
    for trial in range(len(gains)):
        gains[trial] = screen(changed, chain, graph, scratch, rng)
    return gains


def chains_for(noise):
    return Chains(pose(A, noise.draw(A @ X, rng=0), noise, True), 4.0, 0)


@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_rows_stay_in_step_with_x_and_the_levels(noise):
    chains, pattern = chains_for(noise), A.toarray()
    for _ in range(100):
        chains.sample(1)
        for parameters, rows, x in zip(*chains._ensemble[:3], strict=True):
            fresh = rows.copy()
            retuned(fresh, parameters)
            for field in ("fit", "wrong", "precision", "peak"):
                np.testing.assert_allclose(rows[field], fresh[field], rtol=1e-9, atol=1e-9)
            np.testing.assert_array_equal(rows["nonzeros"], pattern @ (x != 0))


@pytest.mark.parametrize("name", ["relative", "outliers", "floor"])
def test_the_screen_makes_up_for_the_moves_that_it_does_not_try(name):
    chains, pattern, rng = chains_for(NOISES[name]), A.toarray(), np.random.default_rng(0)
    chains.sample(1)
    chain, seldom = Chain(*(part[chains._ensemble.order[0]] for part in chains._ensemble[:6])), 0

    def share_and_gain(support, entries):
        chain.rows["nonzeros"] = pattern @ support
        scratch = Scratch(entries, 1.0 - support[entries], *[np.zeros(0)] * 4)
        gains = screened(len(entries), chain, chains.posed.graph, scratch, rng)
        np.testing.assert_array_equal(chain.rows["nonzeros"], pattern @ support)
        (gain,) = set(gains[np.isfinite(gains)])
        return np.isfinite(gains).mean(), gain

    for _ in range(60):
        before, entries = (X != 0) ^ (rng.random(20) < 0.05), rng.choice(20, rng.integers(1, 5), replace=False)
        after = before ^ np.isin(np.arange(20), entries)
        (forth, gain), (back, gain_back) = share_and_gain(before, entries), share_and_gain(after, entries)
        assert gain == -gain_back
        assert np.log(back / forth) == pytest.approx(gain, abs=0.5)
        seldom += forth < 1
    assert seldom >= 3


def test_the_series_for_a_logarithm_is_accurate():
    values = np.append(0.0, np.logspace(-20, 20, 400))
    np.testing.assert_allclose([log_one_plus.py_func(value) for value in values], np.log1p(values), 1e-15, 1e-14)
