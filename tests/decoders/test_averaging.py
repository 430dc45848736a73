"""Weighing and averaging answers under different floors."""

import numpy as np
import pytest
import scipy.integrate
import scipy.stats

from expandercs.decoders.bayesian.averaging import averaged, log_evidence
from expandercs.decoders.problem import Estimate, Problem
from expandercs.noise import Noise
from expandercs.sensing.convert import as_matrix


def answer(x, probability, std):
    x, probability, std = np.array([x, probability, std], dtype=float)
    return Estimate(x, "converged", probability=probability, std=std, estimated_error=0.0)


def test_the_odds_of_exact_zeros_and_of_a_floor_are_those_of_numerical_integration():
    A = np.zeros((8, 2))
    A[:3, 0] = A[3:6, 1] = 1
    y, sd, floor = np.array([5.1, 4.8, 5.1, 0.9, 1.1, 1.0, 0, 0]), 0.15, 0.1
    problem, width = Problem(as_matrix(A), y), np.log(5.1 / 0.9) + 2

    def integral(readings):
        def joint(amount):
            return scipy.stats.norm.pdf(readings, amount, sd).prod() / (amount * width)

        return np.log(scipy.integrate.quad(joint, readings.mean() - 0.7, readings.mean() + 0.7)[0])

    exact, cut = (
        log_evidence(problem, Estimate(np.array([5.0, 1.0]), "converged", noise=Noise(sd=sd, floor=level)))
        for level in (None, floor)
    )
    # Beforehand, each entry is nonzero with a chance that is Beta(2, 6).
    prior = np.log(scipy.integrate.quad(lambda p: p**2 * p * (1 - p) ** 5, 0, 1)[0])
    assert exact == pytest.approx(integral(y[:3]) + integral(y[3:6]) + prior, abs=0.03)
    assert cut - exact == pytest.approx(2 * scipy.stats.norm.logcdf(floor / sd), abs=0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("floor", [None, 1e-301])
def test_evidence_is_finite_over_any_range_of_readings(floor):
    problem = Problem(as_matrix(np.array([[1.0], [1], [0], [0]])), np.array([600, 1e-300, 1e150, 0]))
    estimate = Estimate(np.array([300.0]), "misfit", noise=Noise(sd=[0, 0, 0.1, 0], floor=floor))
    assert np.isfinite(log_evidence(problem, estimate))


def test_an_average_has_the_moments_of_the_mixture():
    answers = [answer([4, 0], [1, 0], [0.3, 0]), answer([3, 1], [1, 1], [0.2, 0.1])]
    result = averaged(answers, np.log([0.7, 0.3]), "they differ")
    rng = np.random.default_rng(0)
    first, second = (rng.normal(one.x, one.std, (size, 2)) for one, size in zip(answers, (70_000, 30_000), strict=True))
    assert result.x.tolist() == [4, 0] and result.probability == pytest.approx([1, 0.3])
    assert result.std == pytest.approx(np.vstack([first, second]).std(axis=0), rel=0.01)
    assert result.estimated_error == pytest.approx(np.sqrt(0.3 * 2) / 4)
    assert result.status == "unverified" and "entry 1 is nonzero with probability 0.30" in result.message


def test_an_entry_that_the_average_makes_likely_joins_x():
    answers = [answer([4, 0], [1, 0.4], [0.3, 0.5]), answer([3, 1], [1, 1], [0.2, 0.1])]
    assert averaged(answers, np.log([0.6, 0.4]), "they differ").x.tolist() == [4, 1]


def test_a_far_less_likely_answer_changes_nothing():
    answers = [answer([3, 1], [1, 1], [0.2, 0.1]), answer([4, 0], [1, 0], [0.3, 0])]
    result = averaged(answers, np.array([-2000.0, -1000.0]), "they differ")
    assert result.status == "converged" and result.x.tolist() == [4, 0] and result.std.tolist() == [0.3, 0]
