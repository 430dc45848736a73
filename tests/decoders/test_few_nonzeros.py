"""Noisy problems in which most rows hold no entry, and so read noise alone."""

import numpy as np
import pytest

import expandercs as xcs

Noise = xcs.Noise
A = xcs.expander(500, 2500, 8, seed=0)


def instance(k, noise, seed=0, signed=False):
    rng, x = np.random.default_rng(seed), np.zeros(A.shape[1])
    x[rng.permutation(len(x))[:k]] = rng.uniform(1, 2, k) * (rng.choice([-1, 1], k) if signed else 1)
    return x, noise.draw(A @ x, rng)


@pytest.mark.parametrize("true", [Noise(sd=0.05, relative=0.15), Noise(sd=1e-5, relative=0.1)], ids=repr)
@pytest.mark.parametrize("learned", [False, True])
@pytest.mark.parametrize("signed", [False, True])
def test_belief_tells_additive_from_relative_errors(true, learned, signed):
    x, y = instance(5, true, signed=signed)
    noise = Noise(sd="learn", relative="learn") if learned else true
    result = xcs.recover(A, y, "belief", noise=noise, nonnegative=not signed)
    z = A @ x
    assert result.noise.sd == pytest.approx(y[z == 0].std(), rel=0.1)
    assert result.noise.relative == pytest.approx(true.relative, rel=0.4)
    assert result.indices.tolist() == np.flatnonzero(x).tolist()
    # By chance, the noise may look like a faint entry.
    assert result.status == ("unverified" if result.probability[x == 0].max() > 0.1 else "converged")


@pytest.mark.parametrize(("deviations", "status"), [(4.6, "converged"), (7, "misfit")])
def test_one_reading_is_unexplained_from_about_five_standard_deviations(deviations, status):
    x, y = instance(5, Noise(sd=1e-4), signed=True)
    empty = np.flatnonzero(A @ x == 0)
    y[empty[0]] = deviations * y[empty].std() * 1.04
    assert xcs.recover(A, y, "belief", noise=Noise(sd="learn")).status == status


@pytest.mark.parametrize("decoder", ["belief", "sampler"])
def test_noise_in_many_empty_rows_is_no_misfit_unless_entries_may_hide_in_it(decoder):
    x, y = instance(1, Noise(sd=0.12))
    assert np.linalg.norm(y - A @ x) > 0.4 * np.linalg.norm(y)
    result = xcs.recover(A, y, decoder, noise=Noise(sd="learn"), nonnegative=True)
    assert result.converged and result.indices.tolist() == np.flatnonzero(x).tolist()
    assert xcs.recover(A, y + 0.03, decoder, noise=Noise(sd="learn"), nonnegative=True).status != "converged"
    assert xcs.recover(A, y, decoder, noise=Noise(sd="learn")).status == "misfit"
