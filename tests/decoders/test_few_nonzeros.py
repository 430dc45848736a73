"""Noisy problems in which most rows hold no entry, and so read noise alone."""

import numpy as np
import pytest

import expandercs as xcs
from expandercs.decoders.bayesian.convolution import Entries, leave_out, summarise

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


@pytest.mark.parametrize("seed", range(3))
def test_one_entry_under_relative_noise_is_confirmed_unless_it_has_a_twin(seed):
    noise = Noise(relative=0.1)
    x, y = instance(1, noise, seed)
    result = xcs.recover(A, y, "belief", noise=noise, nonnegative=True)
    assert result.converged and result.indices.tolist() == np.flatnonzero(x).tolist()
    twinned = A.tocsc()[:, np.append(np.arange(len(x)), result.indices)]
    assert not xcs.recover(twinned, y, "belief", noise=noise, nonnegative=True).converged


def test_an_entry_is_judged_by_the_amounts_of_the_others():
    rng, n, bins = np.random.default_rng(0), 6, 5
    likelihood, votes = rng.lognormal(0, 2, (n, bins)), rng.uniform(n, 2 * n, bins)
    beliefs = np.column_stack([np.ones(n), likelihood]).ravel()
    ratio, moments, discount = np.empty(n), np.empty((3, n)), np.empty(n)
    layout, weights = (np.arange(n + 1) * (bins + 1), np.zeros(n, np.int64)), votes / votes.sum()
    entries = Entries(*layout, beliefs, np.arange(1.0, bins + 1), weights, np.ones(n), moments[0])
    summarise(entries, ratio, moments, np.zeros(bins))
    leave_out(entries, votes, discount)
    own = likelihood * weights / (1 + likelihood @ weights)[:, None]
    np.testing.assert_allclose(discount * ratio, (likelihood * (votes - own)).sum(axis=1) / votes.sum())
