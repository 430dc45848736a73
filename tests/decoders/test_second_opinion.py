"""`auto` under a `Noise`, where the sampler's chains stick."""

import numpy as np
import pytest

import expandercs as xcs
from expandercs import Noise
from expandercs.decoders.bayesian.second_opinion import may_be_stuck, reconciled
from expandercs.decoders.problem import Estimate


def signal(n, k, least, signed, rng):
    x = np.zeros(n)
    x[rng.choice(n, k, replace=False)] = rng.uniform(least, 3 * least, k) * (rng.choice([-1, 1], k) if signed else 1)
    return x


def answer(support, status, n=400):
    x = np.zeros(n)
    x[support] = 1.0
    return Estimate(x, status, probability=x.copy(), std=np.zeros(n))


@pytest.mark.parametrize(
    ("k", "signed", "noise", "stated"),
    [
        (50, True, Noise(sd=1), Noise(sd=1)),
        (65, False, Noise(sd=1), Noise(sd="learn")),
        (62, False, Noise(relative=0.01), Noise(relative="learn")),
    ],
)
def test_crowded_problems_are_as_good_as_least_squares_on_the_true_support(k, signed, noise, stated):
    A, rng = xcs.expander(150, 600, 5, 0), np.random.default_rng(k)
    x = signal(600, k, 100, signed, rng)
    y = noise.draw(A @ x, rng)
    result = xcs.recover(A, y, noise=stated, nonnegative=not signed)
    fitted = np.linalg.lstsq(A.toarray()[:, x != 0], y, rcond=None)[0]
    assert np.array_equal(result.probability > 0.5, x != 0)
    assert np.linalg.norm(result.x - x) < 1.5 * np.linalg.norm(fitted - x[x != 0])


def test_sure_calls_are_right_where_the_problem_is_too_hard():
    A, rng, wrong, sure = xcs.expander(100, 500, 4, 0), np.random.default_rng(0), 0, 0
    for _ in range(3):
        x = signal(500, 50, 5, True, rng)
        result = xcs.recover(A, Noise(sd=1).draw(A @ x, rng), noise=Noise(sd=1))
        assert not result.converged
        sure, wrong = sure + np.sum(result.probability > 0.95), wrong + np.sum(result.probability[x == 0] > 0.95)
    assert wrong <= 1 + 0.1 * sure


def test_noise_of_unknown_level_is_not_taken_for_many_signed_entries():
    A, rng = xcs.expander(600, 3000, 5, 0), np.random.default_rng(0)
    x = signal(3000, 1, 3, True, rng)
    result = xcs.recover(A, Noise(sd=1).draw(A @ x, rng), noise=Noise(sd="learn"))
    assert result.indices.tolist() == np.flatnonzero(x).tolist()
    assert result.noise.sd == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize(
    ("k", "status", "stuck"),
    [
        (5, "misfit", False),
        (30, "unverified", True),
        (30, "converged", False),
        (60, "converged", True),
        (60, "time_limit", False),
    ],
)
def test_only_a_finished_answer_with_many_nonzeros_is_doubted(k, status, stuck):
    assert may_be_stuck(answer(range(k), status)) == stuck


def test_belief_cannot_confirm_an_answer_that_the_sampler_also_found_and_doubts():
    sampled = answer(range(30), "unverified")
    assert reconciled(sampled, answer(range(30), "converged"), None) is sampled


def test_the_only_confirmed_answer_stands_unless_it_has_more_than_k_nonzeros():
    sampled, believed = answer(range(30), "unverified"), answer(range(10, 50), "converged")
    assert reconciled(sampled, believed, None) is believed
    assert reconciled(sampled, believed, xcs.Sparse(400, 40)) is believed
    assert reconciled(sampled, believed, xcs.Sparse(400, 39)) is sampled


@pytest.mark.parametrize("status", ["time_limit", "max_iterations", "diverged"])
def test_an_unfinished_second_opinion_changes_nothing(status):
    sampled = answer(range(30), "unverified")
    assert reconciled(sampled, answer(range(10, 50), status), None) is sampled


def test_two_confirmed_answers_that_disagree_confirm_nothing():
    result = reconciled(answer(range(50), "converged"), answer(range(10, 60), "converged"), None)
    assert result.status == "unverified" and "disagree" in result.message
    assert 0 < result.probability[0] < 0.5 < result.probability[59] < 1 and result.std[0] > 0
