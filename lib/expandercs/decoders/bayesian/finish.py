"""From probabilities to an answer: least squares on the likely support, and its status."""

from dataclasses import replace

import numpy as np

from expandercs.decoders.fitting.evidence import beyond_luck, doubt
from expandercs.decoders.fitting.refit import polished, refit
from expandercs.decoders.fitting.replicates import replicates_of
from expandercs.decoders.problem import Estimate, Problem
from expandercs.models.base import largest
from expandercs.sensing.matrix import Matrix

# Up to this many rows, least squares is cheap enough to try on a doubtful support.
_FEW_ROWS = 2000
_CROWDED, _UNLIKELY = 0.8, 1e-3
# As a share of ‖x‖. A longer move shows that the messages went astray, as they do on a blur.
_LONGEST_MOVE = 0.07
_LUCK = "the answer fits within the bound, but so many nonzeros could fit this well by chance"
_UNSTATED = 'the answer fits only up to noise that was not stated; give a bound, or Noise(sd="learn")'


def likely_support(probability: np.ndarray, A: Matrix, insist: bool = False) -> np.ndarray | None:
    """The likely entries and some less likely ones, or None if that is still expected to miss a nonzero."""
    m, n = len(replicates_of(A).firsts), A.shape[1]
    expected = probability.sum()
    room = n if n <= m else int(min((expected + m) / 2, 2 * expected + 10, m - 1))
    # For any t, the `room` likeliest entries hold at most room · t + Σ (p − t)⁺. That spares most calls the sorting.
    if not insist and np.minimum(probability, _UNLIKELY).sum() - room * _UNLIKELY >= 0.5:
        return None
    support = np.flatnonzero(probability > 1e-5)
    if len(support) > room:
        support = support[largest(probability[support], room)]
    return support if insist or expected - probability[support].sum() < 0.5 else None


def exact_fit(problem: Problem, support: np.ndarray, start: np.ndarray, tolerance: float) -> np.ndarray | None:
    """The least-squares answer on the support if it fits. A rough solve rejects most supports cheaply."""
    x = refit(replace(problem, nonnegative=False), support, start, 1e-7)
    if not problem.fits(problem.y - problem.A.forward(x), max(tolerance, 1e-5)):
        return None
    x = polished(problem, x)
    signs_right = not problem.nonnegative or x.min() >= 0
    return x if signs_right and problem.fits(problem.y - problem.A.forward(x), tolerance) else None


def judged(problem: Problem, x: np.ndarray, sweeps: int, probability: np.ndarray) -> Estimate:
    if not problem.fits(problem.y - problem.A.forward(x)):
        return Estimate(x, "misfit", sweeps, probability=probability)
    if reason := doubt(problem, x):
        status = "time_limit" if problem.out_of_time() else "unverified"
        return Estimate(x, status, sweeps, probability=probability, message=reason)
    # An exact fit leaves no doubt about the support.
    return Estimate(x, "converged", sweeps, probability=probability if problem.noise else (x != 0).astype(float))


def settled(problem: Problem, mean: Estimate, probability: np.ndarray, learned: float, tolerance: float) -> Estimate:
    """The verdict once the messages have stopped improving, which is how every noisy problem ends."""
    A, distinct = problem.A, replicates_of(problem.A).firsts
    if problem.noise == 0 and len(distinct) <= _FEW_ROWS:
        support = likely_support(probability, A, insist=True)
        if support is not None and (x := exact_fit(problem, support, mean.x, tolerance)) is not None:
            verdict = judged(problem, x, mean.iterations, probability)
            # A fit that uses up nearly every row is further from the signal than the posterior mean is.
            if verdict.status == "converged" or np.count_nonzero(x) < _CROWDED * np.count_nonzero(problem.y[distinct]):
                return verdict
    bounded = problem if problem.noise else replace(problem, noise=learned * _slack(A.shape[0]), noise_norm=2)
    for least in (0.5, 0.2, 0.05):
        support = probability > least
        if np.count_nonzero(support) > (_CROWDED * len(distinct) if len(distinct) < A.shape[1] else np.inf):
            break
        x = refit(problem, support, mean.x, 1e-8)
        if bounded.fits(problem.y - A.forward(x), tolerance):
            return _noisy_verdict(problem, bounded, x, mean, learned)
    return mean


def _noisy_verdict(problem: Problem, bounded: Problem, x: np.ndarray, mean: Estimate, learned: float) -> Estimate:
    """For a sparse x that fits `bounded`, whose bound is the caller's or else the learned one."""
    if not beyond_luck(bounded, x):
        fits = problem.fits(problem.y - problem.A.forward(mean.x))
        return replace(mean, status="unverified", message=_LUCK) if fits else mean
    x = _towards(bounded, x, mean.x)
    if problem.noise == 0:
        # Many small entries look just like noise, so only the caller can say that there is any.
        status, reason = "misfit", _UNSTATED
    elif reason := doubt(bounded, x) or "":
        status = "time_limit" if problem.out_of_time() else "unverified"
    else:
        status = "converged"
    return replace(mean, x=x, status=status, message=reason, learned_noise=max(learned, _misfit(problem, x)))


def _towards(problem: Problem, x: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Least squares also fits the noise. Move it as far towards the posterior mean as the noise bound allows."""
    for share in (1.0, 0.95, 0.8, 0.5):
        moved = np.where(x != 0, x + share * (mean - x), 0.0)
        near = np.linalg.norm(moved - x) < _LONGEST_MOVE * np.linalg.norm(x)
        if near and problem.fits(problem.y - problem.A.forward(moved), 0.0):
            return moved
    return x


def _misfit(problem: Problem, x: np.ndarray) -> float:
    return float(np.linalg.norm(problem.y - problem.A.forward(x)))


def _slack(m: int) -> float:
    """Three standard deviations of the norm of m Gaussian errors, as a factor."""
    return 1 + 3 / np.sqrt(2 * m)
