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


@pytest.mark.parametrize(
    ("true", "stated", "k"),
    [
        (Noise(relative=0.2), Noise(sd="learn", relative="learn"), 3),
        (Noise(), Noise(sd="learn"), 6),
        (Noise(sd=1e-4, floor=3e-4), Noise(sd="learn", floor=3e-4), 3),
        (Noise(sd=1e-4, relative=0.1, floor=1e-4), Noise(sd="learn", relative="learn", floor=1e-4), 3),
    ],
    ids=repr,
)
def test_a_small_entry_among_zeros_is_not_taken_for_noise(true, stated, k):
    rng = np.random.default_rng(0)
    x = np.column_stack([signal(81, k, rng) for _ in range(60)])
    x[x.argmax(axis=0), np.arange(60)] = 0.005
    result = xcs.recover(SMALL, true.draw(SMALL @ x, rng), noise=stated, nonnegative=True)
    has_rows_of_its_own = (x > 0) & (SMALL.toarray().T @ (SMALL @ (1.0 * (x > 0)) == 1) >= 2)
    assert result.probability[has_rows_of_its_own].min() > 0.5
    assert all(run.noise.floor == stated.floor for run in result.columns)


@pytest.mark.parametrize("A", [xcs.design(9, 15, 3), xcs.design(12, 20, 3)], ids=["9 rows", "12 rows"])
@pytest.mark.parametrize("floor", [0.05, 0.15])
def test_few_empty_rows_do_not_make_it_sure_that_a_small_entry_is_noise(A, floor):
    rng, runs = np.random.default_rng(0), np.arange(100)
    x = np.zeros((A.shape[1], 100))
    large, small = np.array([rng.permutation(len(x))[:2] for _ in runs]).T
    x[large, runs], x[small, runs] = 50.0, 2.0
    y = Noise(sd=0.05, relative=0.1, floor=floor).draw(A @ x, rng)
    result = xcs.recover(A, y, noise=Noise(sd="learn", relative="learn", floor=floor), nonnegative=True)
    assert np.count_nonzero(result.probability[small, runs] < 0.01) <= 2


def spread_signals(n, k, decades, runs, rng):
    x = np.zeros((n, runs))
    for column in x.T:
        column[rng.permutation(n)[:k]] = 10 ** rng.uniform(0, decades, k)
    return x


@pytest.mark.parametrize("floor", [None, 0, 1e-6])
@pytest.mark.parametrize(
    ("decoder", "A", "k", "runs"), [("sampler", SMALL, 3, 40), ("belief", xcs.expander(300, 1000, 6, 0), 12, 4)]
)
def test_a_floor_near_zero_loses_no_small_entries_if_empty_rows_have_no_noise(floor, decoder, A, k, runs):
    rng = np.random.default_rng(0)
    x = spread_signals(A.shape[1], k, 3, runs, rng)
    y = Noise(relative=0.15).draw(A @ x, rng)
    result = xcs.recover(A, y, decoder, noise=Noise(sd="learn", relative="learn", floor=floor), nonnegative=True)
    assert np.count_nonzero((result.probability > 0.5) != (x != 0)) <= 0.04 * k * runs
    assert all(run.noise.floor == floor or "too few empty rows" in run.message for run in result.columns if floor)


@pytest.mark.parametrize(
    ("k", "relative", "outliers"), [(8, 0, 0), (8, 0, 0.01), (25, 0.2, 0), (25, 0.2, 0.01), (50, 0.2, 0)]
)
def test_belief_takes_no_small_entries_for_noise_that_a_floor_hides(k, relative, outliers):
    A, rng = xcs.expander(400, 1200, 5, 0), np.random.default_rng(0)
    x = spread_signals(1200, k, 3, 4 if relative else 12, rng)
    y = Noise(sd=0.01, relative=relative, floor=0.03, outliers=outliers).draw(A @ x, rng)
    noise = Noise(sd="learn", relative="learn" if relative else 0, floor=0.03, outliers=outliers)
    result = xcs.recover(A, y, "belief", noise=noise, nonnegative=True)
    assert np.mean(result.probability[x != 0] < 0.5) <= 0.02
    assert max(run.noise.sd for run in result.columns) < 0.05


@pytest.mark.parametrize(("m", "n", "d"), [(300, 900, 3), (1000, 5000, 5)])
@pytest.mark.parametrize("sd", [1, "learn"])
def test_belief_invents_no_negative_entries_to_explain_a_floor(m, n, d, sd):
    A, x = xcs.expander(m, n, d, 0), np.zeros(n)
    x[7] = 100
    for seed in range(2):
        y = Noise(sd=1, floor=3).draw(A @ x, seed)
        result = xcs.recover(A, y, "belief", noise=Noise(sd=sd, floor=3))
        assert np.flatnonzero(result.probability > 0.5).tolist() == [7] and len(result.indices) < 10
        assert not result.converged


def test_a_stated_floor_of_zero_stands_if_it_is_true():
    rng = np.random.default_rng(0)
    x = spread_signals(81, 3, 1, 40, rng)
    y = Noise(sd=0.1, floor=0).draw(SMALL @ x, rng)
    result = xcs.recover(SMALL, y, noise=Noise(sd="learn", floor=0), nonnegative=True)
    assert all(run.noise.floor == 0 for run in result.columns)


@pytest.mark.parametrize(("m", "n", "sd", "cut"), [(16, 40, 0.25, 0.0), (16, 40, 0.15, 0.15), (30, 120, 0.15, 0.15)])
def test_an_unstated_cut_costs_few_more_errors_than_a_stated_one(m, n, sd, cut):
    A, rng, noise = xcs.design(m, n, 3), np.random.default_rng(0), Noise(sd="learn", relative="learn")
    x = spread_signals(n, 2, 1, 50, rng)
    y = Noise(sd=sd, relative=0.1, floor=cut).draw(A @ x, rng)
    found, stated = (xcs.recover(A, y, noise=replace(noise, floor=floor), nonnegative=True) for floor in (None, cut))
    errors = [np.count_nonzero((result.probability > 0.5) != (x != 0)) for result in (found, stated)]
    assert errors[0] <= errors[1] + 10
    assert np.all(found.x[found.probability > 0.5] > 0)


@pytest.mark.parametrize("unit", [1e-200, 3.7, 1e200])
def test_the_meaning_of_zeros_does_not_depend_on_the_units(unit):
    rng = np.random.default_rng(0)
    x = spread_signals(81, 3, 1, 6, rng)
    y = np.column_stack([Noise(sd=0.1, floor=0.05).draw(SMALL @ x, rng), Noise(relative=0.1).draw(SMALL @ x, rng)])
    result = xcs.recover(SMALL, unit * y, noise=Noise(sd="learn", relative="learn"), nonnegative=True)
    assert [run.noise.floor is not None for run in result.columns] == [True] * 6 + [False] * 6


def test_stray_readings_are_no_entries_whose_other_rows_are_hidden():
    A, rng = SMALL.toarray(), np.random.default_rng(0)
    x = signal(81, 5, rng)
    y = Noise(relative=0.1).draw(A @ x, rng)
    hidden = np.flatnonzero(A.T @ (y == 0) == 1)
    y[np.unique((A[:, hidden] * (y == 0)[:, None]).argmax(axis=0))[:3]] = 1.1e-4, 1.4e-4, 2e-4
    result = xcs.recover(SMALL, y, noise=Noise(sd="learn", relative="learn"), nonnegative=True)
    assert result.indices.tolist() == np.flatnonzero(x).tolist() and result.noise.floor > 0


@pytest.mark.parametrize("k", [8, 50])
def test_belief_vouches_for_an_answer_although_most_rows_are_exact_zeros(k):
    A, rng = xcs.expander(1000, 5000, 8, seed=0), np.random.default_rng(0)
    x = signal(5000, k, rng)
    y = Noise(relative=0.1).draw(A @ x, rng)
    result = xcs.recover(A, y, "belief", noise=Noise(sd="learn", relative="learn"), nonnegative=True)
    assert result.converged and result.indices.tolist() == np.flatnonzero(x).tolist()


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


@pytest.mark.parametrize("sd", [0, 0.1])
def test_a_prior_is_learned_under_a_stated_floor_of_zero_whether_or_not_empty_rows_have_noise(sd):
    rng = np.random.default_rng(0)
    x = spread_signals(81, 3, 3, 30, rng)
    y = Noise(sd=sd, relative=0.2, floor=0).draw(SMALL @ x, rng)
    prior = xcs.learn_prior(SMALL, y, noise=Noise(sd="learn", relative="learn", floor=0), nonnegative=True)
    assert prior.noise.sd == pytest.approx(sd, abs=0.02)
    assert prior.prevalence == pytest.approx(3 / 81, rel=0.1)
