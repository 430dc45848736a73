"""The model of wrong readings, and the rates that `belief` learns for them."""

import numpy as np
import pytest

import expandercs as xcs
from expandercs.decoders.bayesian.outliers import chance_of_wrong_counts, density_of_wrong_amounts


@pytest.mark.parametrize("signs", [1, 2])
def test_the_density_of_wrong_amounts_holds_nearly_all_of_its_mass_among_the_readings(signs):
    rng = np.random.default_rng(0)
    y = np.sort(rng.lognormal(0, 1.5, 3000) * rng.choice([1, -1][:signs], 3000))
    y /= np.abs(y).max()
    assert 0.9 < np.trapezoid(density_of_wrong_amounts(y, np.abs(y).min(), signs), y) <= 1


def test_the_chances_of_wrong_counts_add_up_to_at_most_one():
    counts = np.random.default_rng(0).poisson(np.geomspace(0.5, 60, 3000)).astype(float)
    _, firsts = np.unique(counts, return_index=True)
    assert 0.8 < chance_of_wrong_counts(counts)[firsts].sum() <= 1


def test_a_wrong_reading_is_likelier_among_the_others_but_possible_anywhere():
    y = np.append(np.full(999, 1e-3), 1.0)
    of_logs = density_of_wrong_amounts(y, 1e-6, 1) * y
    assert of_logs[0] > 10 * of_logs[-1] > 10 * 0.3 / np.log(3e6)


@pytest.mark.parametrize("fault", ["failed", "swapped"])
def test_belief_learns_the_share_of_either_kind_of_wrong_reading(fault):
    rng, A, x = np.random.default_rng(1), xcs.expander(1500, 6000, 6, 1), np.zeros(6000)
    x[rng.permutation(6000)[:300]] = rng.lognormal(0, 1.5, 300)
    y = xcs.Noise(relative=0.1).draw(A @ x, rng)
    wrong = np.zeros(1500) if fault == "failed" else rng.choice(y[y > 0], 1500)
    spoilt = rng.random(1500) < 0.04
    result = xcs.recover(
        A, np.where(spoilt, wrong, y), "belief", noise=xcs.Noise(relative=0.1, outliers=0.02), nonnegative=True
    )
    assert result.noise.outliers == pytest.approx(spoilt.mean(), rel=0.25)
    assert np.linalg.norm(result.x - x) < 0.1 * np.linalg.norm(x)
