from dataclasses import replace

import numpy as np
import pytest

import expandercs as xcs
from expandercs.noise import Noise

POOLS = xcs.design(36, 81, 4).toarray()
LEARNED = Noise(relative="learn", outliers=0.003)


def sample(A, y, noise, nonnegative=True, **options):
    return xcs.recover(A, y, "sampler", noise=noise, nonnegative=nonnegative, **options)


def signal(amounts, n=81, seed=0):
    x = np.zeros(n)
    x[np.random.default_rng(seed).choice(n, len(amounts), replace=False)] = amounts
    return x


def assert_found(result, x, error):
    assert result.status == "converged", result.message
    np.testing.assert_array_equal(result.indices, np.flatnonzero(x))
    assert np.linalg.norm(result.x - x) <= error * np.linalg.norm(x)


@pytest.mark.parametrize(
    ("noise", "stated"),
    [
        (Noise(relative=0.1), Noise(relative="learn")),
        (Noise(sd=2), Noise(sd="learn")),
        (Noise(sd=2, relative=0.05), Noise(sd="learn", relative="learn")),
        (Noise(sd=np.geomspace(0.1, 10, 36)), None),
        (Noise(relative=np.linspace(0.01, 0.2, 36)), None),
        (Noise(sd=np.tile([0.0, 3.0], 18)), None),
        (Noise(sd=3, floor=20), None),
        (Noise(relative=0.1, floor=np.linspace(1, 20, 36)), None),
        (Noise.poisson(background=2), None),
    ],
    ids=repr,
)
def test_each_kind_of_noise(noise, stated):
    x = signal([100, 250, 400, 900])
    result = sample(POOLS, noise.draw(POOLS @ x, 1), stated or noise)
    assert_found(result, x, 0.15)
    assert np.all(np.abs(result.x - x) <= 4 * result.std + 1e-4 * x)
    assert len(result.unexplained) == 0


def test_amounts_over_eight_decades():
    x = signal([1e-4, 1.0, 1e4])
    result = sample(POOLS, Noise(relative=0.1).draw(POOLS @ x, 0), LEARNED)
    np.testing.assert_allclose(result.x, x, rtol=0.25)


def test_yes_no_readings_give_calls():
    x, noise = signal([1, 1]), Noise.yes_no(0.01, 0.02)
    y = (POOLS @ x > 0) * 1.0
    y[np.flatnonzero(y == 0)[0]] = 1
    result = sample(3 * POOLS, y, noise)
    np.testing.assert_array_equal(result.x, x)
    assert result.unexplained.tolist() == np.flatnonzero(y != (POOLS @ x > 0)).tolist()


@pytest.mark.parametrize("noise", [Noise(relative=0.1), Noise(sd=1), Noise(), Noise.poisson()], ids=repr)
def test_wrong_readings_are_named_and_do_no_harm(noise):
    x = signal([100, 250, 400])
    y = noise.draw(POOLS @ x, 2)
    wrong = [np.flatnonzero(POOLS @ x)[0], np.flatnonzero(POOLS @ x == 0)[0]]
    y[wrong] = 0, 700
    result = sample(POOLS, y, replace(noise, outliers=0.02), effort=4)
    assert_found(result, x, 0.15)
    assert result.unexplained.tolist() == sorted(wrong)


@pytest.mark.parametrize("name", ["sd", "relative"])
def test_levels_are_learned_and_stated_ones_are_checked(name):
    A, x = xcs.expander(150, 300, 8, seed=1), signal(np.linspace(5, 20, 15), 300)
    y = Noise(**{name: 0.1}).draw(A @ x, 3)
    for stated in ("learn", 0.05, 0.2):
        result = sample(A, y, Noise(**{name: stated}))
        assert_found(result, x, 0.08)
        assert getattr(result.noise, name) == pytest.approx(0.1, rel=0.25)
    result = sample(A, y, Noise(**{name: 0.005}))
    assert result.status == "misfit"
    assert f"stated {name}" in result.message


@pytest.mark.parametrize("kind", ["gaussian", "weighted", "units"])
def test_signed_signals_on_other_matrices(kind):
    rng = np.random.default_rng(4)
    A = rng.standard_normal((40, 100)) * (1 if kind == "gaussian" else rng.random((40, 100)) < 0.3)
    x, units = signal([3, -2, 1, -1, 2, 4, -3], 100), 10 ** rng.uniform(-6, 6, 100) if kind == "units" else 1
    result = sample(A * units, Noise(sd=0.02).draw(A @ x, 5), Noise(sd="learn"), nonnegative=False)
    assert_found(replace(result, x=result.x * units), x, 0.02)


@pytest.mark.parametrize("step", [8, 4], ids=["blocks", "overlapping"])
def test_groups_reach_what_plain_sparsity_cannot(step):
    rng, x = np.random.default_rng(6), np.zeros(320)
    x[40:48], x[96:104], x[200:208], x[304:312] = rng.standard_normal((4, 8))
    A = xcs.expander(75, 320, 6, seed=3)
    y = Noise(sd=0.01).draw(A @ x, rng)
    groups = xcs.Groups(320, [range(start, start + 8) for start in range(0, 313, step)])
    assert np.linalg.norm(sample(A, y, Noise(sd=0.01), False, model=groups).x - x) < 0.03 * np.linalg.norm(x)
    assert not sample(A, y, Noise(sd=0.01), False, effort=0.2).converged


def test_a_budget_and_entries_in_no_group_are_respected():
    x = signal([100, 200, 300])
    y, first = Noise(sd=1).draw(POOLS @ x, 0), np.flatnonzero(x)[0]
    assert sample(POOLS, y, Noise(sd="learn"), model=xcs.Sparse(81, 2)).probability.sum() <= 2 + 1e-9
    others = xcs.Groups(81, [[entry] for entry in range(81) if entry != first])
    assert sample(POOLS, y, Noise(sd="learn"), model=others).probability[first] == 0


@pytest.mark.parametrize("seed", range(5))
def test_two_wells_of_a_grid_have_an_equal_rival(seed):
    A = np.vstack([np.kron(np.eye(8), np.ones(12)), np.kron(np.ones(8), np.eye(12))])
    rng = np.random.default_rng(seed)
    rows, columns = rng.choice(8, 2, replace=False), rng.choice(12, 2, replace=False)
    y = Noise(sd=0.01).draw(A[:, 12 * rows + columns].sum(axis=1), rng)
    result = sample(A, y, Noise(sd="learn"), effort=4)
    # All four wells, at half the amount, fit too. The noise may favour one pair a little.
    assert result.status == "unverified"
    assert "another x fits" in result.message
    wells = result.probability[12 * rows[:, None] + columns]
    np.testing.assert_allclose(wells, 0.52, atol=0.3)
    np.testing.assert_allclose(wells, wells[::-1, ::-1], atol=0.03)
    assert np.all((wells.sum(axis=0) > 0.99) & (wells.sum(axis=0) < 1.2))


def test_a_nonzero_with_weights_of_both_signs_is_found_though_two_of_its_readings_are_lost():
    A, x = xcs.design(48, 81, 6).toarray().astype(float), signal([100, 200, 400])
    entry = x.argmax()
    lost = np.flatnonzero(A[:, entry])[:2]
    A[lost[0], entry] = -1
    y = Noise(relative=0.05).draw(A @ x, 0)
    y[lost] = 0
    result = sample(A, y, Noise(relative=0.05, outliers=0.05))
    np.testing.assert_allclose(result.probability, x > 0, atol=0.1)
    assert result.unexplained.tolist() == lost.tolist()


def test_identical_columns_share_the_probability_and_x_still_fits():
    A = np.hstack([POOLS, POOLS[:, [5, 5]]])
    y = Noise(sd=0.01).draw(POOLS[:, 5], 0)
    result = sample(A, y, Noise(sd=0.01), effort=4)
    assert result.status == "unverified"
    assert np.all(np.abs(result.probability[[5, 81, 82]] - 0.38) < 0.15)
    assert np.abs(A @ result.x - y).max() < 0.05


def test_an_amount_that_the_floor_hides_in_most_pools_has_rivals():
    A, x = POOLS, np.zeros(81)
    partner = next(entry for entry in range(1, 81) if A[:, 0] @ A[:, entry])
    x[[0, partner]] = 5, 1
    result = sample(A, Noise(sd=0.01, floor=1.5).draw(A @ x, 0), Noise(sd=0.01, floor=1.5))
    assert result.status == "unverified"
    assert 0.01 < result.probability[partner] < 0.4


def test_readings_of_nothing():
    assert_found(sample(POOLS, np.zeros(36), LEARNED), np.zeros(81), 0)
    for stated in (1.0, "learn"):
        result = sample(POOLS, Noise(sd=1).draw(np.zeros((36, 20)), 0), Noise(sd=stated))
        assert not result.x.any()
        # Now and then, noise looks enough like a faint entry to leave x = 0 in doubt.
        assert sum(column.converged for column in result.columns) >= 16


@pytest.mark.parametrize("amounts", [[], [10, 20]])
def test_a_sample_with_no_reading_is_not_cleared(amounts):
    y = np.ma.array(Noise(relative=0.1).draw(POOLS @ signal(amounts), 0), mask=POOLS[:, 7] > 0)
    result = sample(POOLS, y, LEARNED, effort=30)
    assert result.status == "unverified"
    assert 0.01 < result.probability[7] < 0.2


@pytest.mark.parametrize("noise", [Noise(relative=0.2, floor=2, outliers=0.01), Noise(sd=5)], ids=repr)
def test_the_same_answer_in_any_unit(noise):
    y = noise.draw(POOLS @ signal([3, 10, 30, 100, 300, 20]), 0)
    plain = sample(POOLS, y, noise)
    np.testing.assert_array_equal(sample(POOLS, y, noise).x, plain.x)
    for factor in (3.7e-9, 1e150):
        scaled = sample(POOLS, factor * y, noise.scaled(factor))
        np.testing.assert_allclose(scaled.x / factor, plain.x, rtol=1e-6)
        np.testing.assert_allclose(scaled.probability, plain.probability)


def test_seeds_agree_where_the_noise_level_is_uncertain():
    A, x = xcs.design(30, 99, 3), signal([2, 3, 3, 4, 4, 5, 6, 7, 9], 99)
    y = Noise(sd=0.5, relative=0.25).draw(A @ x, 0)
    first, second = (sample(A, y, Noise(sd="learn", relative="learn"), seed=seed).probability for seed in (0, 1))
    assert first @ (1 - first) > 2
    np.testing.assert_allclose(first, second, atol=0.25)


@pytest.mark.parametrize("options", [{"effort": 0}, {"effort": "much"}, {"seed": -1}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sample(POOLS, np.ones(36), LEARNED, **options)
