"""Entries and wrong readings that are far larger than the rest."""

import numpy as np
import pytest

import expandercs as xcs
from expandercs.decoders.bayesian.outliers import wild_readings
from expandercs.decoders.bayesian.overlooked import with_overlooked
from expandercs.decoders.bayesian.sampler.posing import graph_of, pose
from expandercs.noise import Noise
from expandercs.sensing.convert import as_matrix

# The true noise and the stated one, for amounts of about 100.
NOISES = {
    "stated": (Noise(sd=2), Noise(sd=2, outliers=0.02)),
    "learned": (Noise(sd=2), Noise(sd="learn", outliers=0.02)),
    "floor": (Noise(sd=2, floor=8), Noise(sd="learn", floor=8, outliers=0.02)),
    "both": (Noise(sd=1, relative=0.03), Noise(sd="learn", relative="learn", outliers=0.02)),
    "relative": (Noise(relative=0.05), Noise(relative="learn", outliers=0.02)),
    "counts": (Noise.poisson(2), Noise.poisson(2, outliers=0.02)),
}


def instance(decoder, seed):
    A, k = (xcs.design(36, 81, 4), 4) if decoder == "sampler" else (xcs.expander(800, 3000, 8, seed), 40)
    rng, x = np.random.default_rng(seed), np.zeros(A.shape[1])
    x[rng.permutation(len(x))[:k]] = rng.uniform(70, 200, k)
    return A, x, rng


def rows_of(A, entry):
    return A.columns([entry]).nonzero()[0]


def assert_found(result, x):
    assert np.array_equal(result.x != 0, x != 0)
    np.testing.assert_allclose(result.x, x, rtol=0.25)


def test_wild_readings_are_those_that_no_entry_accounts_for():
    A = xcs.design(36, 81, 4)
    graph, sizes = graph_of(as_matrix(A))[0], np.ones(36)
    sizes[rows_of(A, 7)] = 100.0
    others = np.flatnonzero(sizes == 1)[:3]
    sizes[others] = 400.0, 600.0, 1e9
    assert np.flatnonzero(wild_readings(graph, sizes, 0.0)).tolist() == others[1:].tolist()
    noisy_row = 200.0 * (np.arange(36) == others[1])
    assert np.flatnonzero(wild_readings(graph, sizes, noisy_row)).tolist() == others[2:].tolist()


@pytest.mark.parametrize("size", [1e4, 1e7, 1e38])
@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("decoder", ["sampler", "belief"])
def test_wrong_readings_of_any_size_are_named_and_do_no_harm(decoder, kind, size):
    (A, x, rng), (true, stated) = instance(decoder, 0), NOISES[kind]
    y = true.draw(A @ x, rng)
    wrong = np.sort(rng.permutation(len(y))[: len(y) // 36])
    y[wrong] = np.rint(size * rng.uniform(1, 3, len(wrong)))
    result = xcs.recover(A, y, decoder, noise=stated, nonnegative=True)
    assert_found(result, x)
    assert result.unexplained.tolist() == wrong.tolist()
    masked = np.ma.masked_array(y, np.isin(np.arange(len(y)), wrong))
    assert result.status == xcs.recover(A, masked, decoder, noise=stated, nonnegative=True).status


@pytest.mark.parametrize("lost", [0, 1])
@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("decoder", ["sampler", "belief"])
def test_an_entry_far_above_the_rest_is_found_and_hides_none(decoder, kind, lost):
    (A, x, rng), (true, stated) = instance(decoder, 1), NOISES[kind]
    largest = x.argmax()
    x[largest] *= 3000
    z = A @ x
    z[rows_of(A, largest)[:lost]] = 0.0
    result = xcs.recover(A, true.draw(z, rng), decoder, noise=stated, nonnegative=True)
    assert_found(result, x)
    assert result.unexplained.tolist() == rows_of(A, largest)[:lost].tolist()
    assert abs(result.x[largest] - x[largest]) < 4 * result.std[largest]


def test_a_lost_reading_does_not_freeze_the_amount_of_a_large_entry():
    true, stated = NOISES["relative"]
    for seed in range(200):
        A, x, rng = instance("sampler", seed)
        x[largest := x.argmax()] *= 3000
        z = A @ x
        z[rows_of(A, largest)[0]] = 0.0
        result = xcs.recover(A, true.draw(z, rng), "sampler", noise=stated, nonnegative=True)
        # Three readings fix it to about the relative error over √3.
        assert result.std[largest] / x[largest] > 0.3 * result.noise.relative / np.sqrt(3)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("noise", [Noise(sd=2), Noise(sd="learn"), Noise(sd="learn", floor=8)], ids=repr)
def test_the_sampler_finds_small_entries_beside_a_huge_one(noise, seed):
    A, x, rng = instance("sampler", seed)
    x[x.argmax()] *= 10_000
    assert_found(xcs.recover(A, Noise(sd=2, floor=noise.floor).draw(A @ x, rng), noise=noise, nonnegative=True), x)


@pytest.mark.parametrize("signed", [False, True])
def test_belief_learns_the_noise_among_amounts_over_five_decades_and_wrong_readings(signed):
    A, x, rng = instance("belief", 2)
    x *= 10 ** rng.uniform(0, 5, len(x)) * (rng.choice([-1, 1], len(x)) if signed else 1)
    y = Noise(sd=2, outliers=0.02).draw(A @ x, rng)
    result = xcs.recover(A, y, "belief", noise=NOISES["learned"][1], nonnegative=not signed)
    assert_found(result, x)
    assert result.noise.sd == pytest.approx(2, rel=0.15)


def test_belief_takes_a_repeated_code_for_wrong_readings_even_where_an_entry_holds_several():
    A, x, rng = instance("belief", 3)
    y = Noise(sd=2).draw(A @ x, rng)
    y[np.append(rows_of(A, x.argmin())[:5], rng.permutation(len(y))[:12])] = 99999
    assert_found(xcs.recover(A, y, "belief", noise=NOISES["stated"][1], nonnegative=True), x)


def test_an_overlooked_entry_is_not_added_beyond_the_models_k():
    A, x, rng = instance("sampler", 1)
    y = Noise(sd=2).draw(A @ x, rng)
    y[rows_of(A, x.argmin())[:3]] += 1e6
    settings = {"noise": NOISES["stated"][1], "nonnegative": True}
    result = xcs.recover(A, y, model=xcs.Sparse(81, 4), **settings)
    assert np.count_nonzero(result.x) <= 4 < np.count_nonzero(xcs.recover(A, y, **settings).x)


@pytest.mark.parametrize("seed", range(4))
def test_doubt_about_a_huge_entry_is_not_spread_over_others(seed):
    A, x, rng = instance("sampler", seed)
    largest = x.argmax()
    x[largest] *= 1000
    twins = np.column_stack([A.toarray(), A.toarray()[:, largest]])
    result = xcs.recover(twins, Noise(sd=2).draw(A @ x, rng), noise=Noise(sd=2), nonnegative=True)
    assert result.status == "unverified"
    merged = result.x[:-1] + result.x[-1] * (np.arange(81) == largest)
    np.testing.assert_allclose(merged, x, rtol=0.1)


def test_twins_share_the_probability_of_an_overlooked_entry():
    A = xcs.design(36, 81, 4)
    twins, holds = as_matrix(np.column_stack([A.toarray(), A.toarray()[:, 7]])), A.toarray()[:, 7] > 0
    posed = pose(twins, Noise(sd=2).draw(1e5 * holds, 0), NOISES["stated"][1], True)
    moments, _ = with_overlooked(posed, {}, np.zeros((3, 82)), np.array([holds, np.ones(36)]))
    np.testing.assert_allclose(moments[0], 0.5 * np.isin(np.arange(82), [7, 81]))
    np.testing.assert_allclose(moments[1] @ posed.x_units, 1e5, atol=4)


def test_the_sampler_mostly_finds_a_small_entry_among_many_large_ones():
    A, rng, exact = xcs.design(36, 81, 4), np.random.default_rng(0), 0
    for _ in range(30):
        x = np.zeros(81)
        x[rng.permutation(81)[:8]] = *rng.uniform(1, 2, 7), 0.002
        result = xcs.recover(A, Noise(sd=1e-4).draw(A @ x, rng), noise=Noise(sd="learn"), nonnegative=True)
        exact += result.converged and np.array_equal(result.x > 0, x > 0)
    assert exact >= 26
