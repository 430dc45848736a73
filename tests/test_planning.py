"""Choosing m by simulation."""

import numpy as np
import pytest

import expandercs as xcs
from expandercs.experiments.transitions import predicted_measurements
from expandercs.signals.supports import random_support


def test_finds_the_transition_that_theory_predicts_for_l1():
    plan = xcs.measurements_needed(
        120, 10, success=0.5, decoder="l1", matrix=lambda m, n, d, seed: xcs.gaussian(m, n, seed), trials=50
    )
    assert plan.m == pytest.approx(predicted_measurements(120, 10), rel=0.1)
    assert plan.reached
    assert plan.interval[0] < plan.success_rate < plan.interval[1]


def test_a_model_saves_measurements():
    plain, blocks = (
        xcs.measurements_needed(300, 30, model=model, success=0.6, trials=5, decoder="belief")
        for model in (None, xcs.Blocks(300, 10))
    )
    assert 30 < blocks.m < 0.8 * plain.m


def test_a_pooled_test_of_the_planned_size_works():
    noise, rng = xcs.Noise(relative=0.1), np.random.default_rng(5)
    plan = xcs.measurements_needed(
        60, prevalence=0.04, noise=noise, nonnegative=True, d=3, matrix=xcs.design, success=0.8, trials=50
    )
    A, x = xcs.design(plan.m, 60, 3), (rng.random((60, 100)) < 0.04) * 10 ** rng.random((60, 100))
    found = xcs.recover(A, noise.draw(A @ x, rng), nonnegative=True, noise=noise).x
    assert plan.m < 40
    assert ((found != 0) == (x != 0)).all(axis=0).mean() > 0.65


def test_says_when_no_m_is_enough():
    plan = xcs.measurements_needed(12, 3, noise=xcs.Noise(sd=1000), d=2, trials=5)
    assert (plan.reached, plan.m, plan.trials) == (False, 48, 5)


def test_leaves_a_clear_m_early_but_reports_on_all_trials():
    plan = xcs.measurements_needed(200, 10, decoder="l1", success=0.8, trials=100)
    assert plan.tried[20][1] < 10
    assert plan.tried[max(plan.tried)][1] < 25
    assert (plan.reached, plan.trials) == (True, 100)


def test_signals_that_no_m_recovers_seldom_send_it_to_the_largest_m():
    def blind_to_one_entry(m, n, d, seed):
        return np.random.default_rng(seed).normal(size=(m, n)) * (np.arange(n) > 0)

    # 11 signals in 12 come back, which is enough. But a fifth of all sets of 10 lose two or more.
    settings = {"d": 1, "matrix": blind_to_one_entry, "decoder": "l1", "success": 0.9, "trials": 10}
    plans = [xcs.measurements_needed(12, 1, seed=seed, **settings) for seed in range(100)]
    assert sum(plan.m == 48 for plan in plans) <= 10


@pytest.mark.parametrize(
    "model", [None, xcs.Tree(64), xcs.Blocks(64, 4), xcs.Clusters((8, 8)), xcs.CEMD((16, 4), 3, 5)]
)
def test_supports_have_the_size_asked_for(model):
    assert random_support(model, 64, 12, np.random.default_rng(0)).sum() == 12


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "either k"),
        ({"prevalence": 5}, "share between 0 and 1"),
        ({"k": 3, "noise": 0.1}, "must be a Noise"),
        ({"k": 3, "noise": xcs.Noise(sd="learn")}, "numbers for its levels"),
        ({"k": 3, "amounts": (0, 1)}, "amounts must"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        xcs.measurements_needed(100, **keywords)
