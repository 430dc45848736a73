"""An error that the noise does not allow for must not be confirmed as a cluster of entries that cancel."""

import math

import numpy as np
import pytest
import scipy.sparse

import expandercs as xcs
from expandercs import Noise
from expandercs.decoders.fitting.brevity import contrived, saving_over_a_list
from expandercs.decoders.problem import Problem
from expandercs.sensing.convert import as_matrix

SD = 0.003


def instance(seed, m=60, n=400, d=3, k=3):
    rng, A, x = np.random.default_rng(seed), xcs.expander(m, n, d, seed).tocsr(), np.zeros(n)
    x[rng.permutation(n)[:k]] = rng.uniform(1, 3, k) * rng.choice([-1, 1], k)
    return A, x, rng


def recovered(A, z, stated, rng):
    """Under the additive noise that is stated, and no other."""
    m = len(z)
    if stated == "exact":
        return xcs.recover(A, z)
    noise = {"bound": 1.3 * SD * math.sqrt(m), "sd": Noise(sd=SD), "learned": Noise(sd="learn")}[stated]
    return xcs.recover(A, z + SD * rng.standard_normal(m), noise=noise)


@pytest.mark.parametrize("seed", range(5))
def test_the_saving_is_the_least_over_every_list_of_the_largest_readings(seed):
    rng, m, k = np.random.default_rng(seed), 30, 4
    squares, left = np.sort(10 ** rng.uniform(-2, 4, m))[::-1], rng.chisquare(1, m) * 10 ** rng.uniform(0, 1.5, m)

    def nats(square):
        return math.log(1 + square) / 2 + 1.5

    def saving(r):
        values = sum(map(nats, squares[:r]))
        listed = math.log(math.comb(m, r)) + values + sum(squares[r:]) / 2
        through_x = k * values / r + sum(min(nats(square), square / 2) for square in left[:r]) + sum(left[r:]) / 2
        return listed - through_x

    shuffled = rng.permutation(m)
    least = min(map(saving, range(1, m + 1)))
    assert saving_over_a_list(squares[shuffled], left[shuffled], k) == pytest.approx(least)


@pytest.mark.parametrize("stated", ["exact", "bound", "sd", "learned"])
@pytest.mark.parametrize("fault", ["wrong reading", "relative errors", "none"])
def test_entries_that_take_up_an_unstated_error_are_not_confirmed(fault, stated):
    confirmed = 0
    for seed in range(6):
        A, x, rng = instance(seed)
        z = A @ x
        if fault == "wrong reading":
            z[rng.integers(len(z))] += 4
        elif fault == "relative errors":
            z *= np.exp(0.2 * rng.standard_normal(len(z)))
        result = recovered(A, z, stated, rng)
        confirmed += result.converged
        if result.converged and (fault, stated) == ("wrong reading", "exact"):
            # A few columns may give exactly that row alone, and then x is still the simpler of the two.
            assert np.count_nonzero(result.x) <= np.count_nonzero(z)
        elif result.converged:
            np.testing.assert_array_equal(np.abs(result.x) > 5 * SD, x != 0)
    assert fault != "none" or confirmed == 6


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_entries_that_cancel_are_contrived_even_if_they_touch_no_more_rows_than_their_number(form):
    # The three columns of an odd cycle can give any one of its rows alone.
    A = np.hstack((np.eye(40)[:, [0, 1, 2]] + np.eye(40)[:, [1, 2, 0]], xcs.expander(40, 200, 3, 0).toarray()))
    x, errors = np.append([2.0, -2.0, 2.0], np.zeros(200)), SD * np.random.default_rng(0).standard_normal(40)
    x[:3] += 0.1 * errors[:3]
    problem = Problem(as_matrix(form(A)), A @ x + errors)
    assert "nonzeros (3) are no simpler" in contrived(problem, x, errors)


@pytest.mark.parametrize("copies", [1, 3])
def test_entries_with_one_reading_each_are_not_contrived(copies):
    A = as_matrix(np.tile(np.hstack((np.eye(40), xcs.expander(40, 200, 3, 0).toarray())), (copies, 1)))
    x, errors = np.append([2.0, -1.0], np.zeros(238)), SD * np.random.default_rng(0).standard_normal(40 * copies)
    assert contrived(Problem(A, A @ x + errors), x, errors) is None


@pytest.mark.parametrize("seed", range(3))
def test_one_entry_under_relative_noise_is_confirmed(seed):
    A, x, rng = instance(seed, n=200, d=6, k=1)
    result = xcs.recover(A, Noise(relative=0.1).draw(A @ x, rng), noise=Noise(relative=0.1))
    assert result.converged and np.array_equal(result.x != 0, x != 0)


def test_a_bound_on_errors_in_only_the_rows_that_hold_entries_is_confirmed():
    A, x, rng = instance(0, m=2000, n=8000, d=6, k=5)
    y = Noise(relative=0.03).draw(A @ x, rng)
    result = xcs.recover(A, y, noise=1.2 * np.linalg.norm(y - A @ x))
    assert result.converged and np.array_equal(result.x != 0, x != 0)


@pytest.mark.parametrize("stated", ["exact", "bound"])
def test_a_run_is_confirmed_from_its_two_differences(stated):
    A, x = scipy.sparse.eye_array(50) - scipy.sparse.eye_array(50, k=-1), np.zeros(50)
    x[10:18] = 2.0
    result = recovered(A, A @ x, stated, np.random.default_rng(0))
    assert result.converged and np.allclose(result.x, x, atol=0.05)


@pytest.mark.parametrize(
    ("noise", "advice"),
    [
        (Noise(sd=SD), {"relative noise", "outliers"}),
        (Noise(sd=SD, relative=0.001), {"outliers"}),
        (Noise(sd=SD, outliers=0.001), {"relative noise"}),
    ],
)
def test_a_misfit_names_the_kinds_of_error_that_were_left_out(noise, advice):
    A, x, rng = xcs.design(36, 81, 4), np.zeros(81), np.random.default_rng(0)
    x[[6, 29, 61]] = 4, 9, 15
    result = xcs.recover(A, Noise(sd=SD, relative=0.2).draw(A @ x, rng), "sampler", noise=noise, nonnegative=True)
    assert result.status == "misfit"
    assert {kind for kind in ("relative noise", "outliers") if f"allow {kind}" in result.message} == advice
