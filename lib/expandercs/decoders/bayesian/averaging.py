"""Weigh and average answers to the same readings (Hoeting et al. 1999)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
import scipy.special

from expandercs.decoders.bayesian.likelihood import LOG_ROOT_2PI
from expandercs.decoders.bayesian.sampler.posing import prior_counts, usual_prevalence
from expandercs.decoders.bayesian.sampler.verdict import MOST_DOUBT
from expandercs.decoders.problem import Estimate, Problem, norm

# An answer with a few readings that it cannot explain must still be comparable.
_LEAST_OUTLIERS = 1e-3
# Amounts and wrong readings are log-uniform over the range of the readings, and this many nats more.
_MARGIN = 2.0
# x leaves out the doubtful entries that explained some of the noise, so the level that suits x may be higher.
_SD_FACTORS = (1.0, 1.5, 2.2, 3.3)
# Ratios that overflow are clipped to this, whose square is still finite.
_HUGE = 1e100


def terms_of(problem: Problem, x: np.ndarray) -> scipy.sparse.coo_array:
    """The terms of A x, with a column for each nonzero of x."""
    support = np.flatnonzero(x)
    terms = scipy.sparse.coo_array(problem.A.columns(support))
    return scipy.sparse.coo_array((terms.data * x[support][terms.col], (terms.row, terms.col)), terms.shape)


@np.errstate(over="ignore")
def log_evidence(problem: Problem, answer: Estimate) -> float:
    """Laplace's approximation of log p(y, support), up to a constant.

    No reading may be negative. Without a floor, just the empty rows read 0.
    """
    noise, y, z, terms = answer.noise, problem.y, problem.A.forward(answer.x), terms_of(problem, answer.x)
    assert noise is not None
    read, k = y > 0, terms.shape[1]
    width = math.log(y.max()) - math.log(y[read].min()) + _MARGIN
    wrong = math.log(max(noise.outliers, _LEAST_OUTLIERS) / 2) - np.log(np.where(read, y * width, 1.0))
    relative = noise.relative * np.sqrt(np.abs(z)) * np.sqrt(np.where(read, y, np.abs(z)))
    best = -np.inf
    for factor in (1.0,) if noise.floor is None else _SD_FACTORS:
        scatter = np.maximum(np.hypot(factor * noise.sd, relative), problem.precision * y[read].min())
        fit = np.logaddexp(_log_likelihoods(y, z, scatter, noise.floor), wrong).sum()
        # Each amount pays for how closely the readings pin it down within its prior.
        ratios = terms.data / scatter[terms.row]
        precision = np.bincount(terms.col, ratios.clip(-_HUGE, _HUGE) ** 2, k)
        best = max(best, fit - np.log1p(precision * width**2 / (2 * math.pi)).sum() / 2)
    ones, zeros = prior_counts(usual_prevalence(*problem.A.shape))
    return float(best + scipy.special.betaln(ones + k, zeros + len(answer.x) - k))


def _log_likelihoods(y: np.ndarray, z: np.ndarray, scatter: np.ndarray, floor: Any) -> np.ndarray:
    density = -(((y - z) / scatter).clip(-_HUGE, _HUGE) ** 2) / 2 - np.log(scatter) - LOG_ROOT_2PI
    if floor is None:
        return np.where((y > 0) == (z != 0), np.where(y > 0, density, 0.0), -np.inf)
    return np.where(y > 0, density, scipy.special.log_ndtr((floor - z) / scatter))


def averaged(answers: Sequence[Estimate], evidence: np.ndarray, reason: str) -> Estimate:
    """The likeliest answer, as uncertain as all of them make it. If they matter, it is unverified for that `reason`."""
    best, weights = answers[int(evidence.argmax())], scipy.special.softmax(evidence)
    amounts = np.array([answer.x for answer in answers])
    probabilities = np.array([answer.probability for answer in answers])
    probability = np.minimum(weights @ probabilities, 1.0)
    likeliest = amounts[probabilities.argmax(axis=0), np.arange(len(probability))]
    x = np.where((best.x == 0) & (probability > 0.5), likeliest, best.x)
    roots = np.sqrt(weights)[:, None]
    between = np.hypot.reduce(roots * (amounts - weights @ amounts))
    std = np.hypot(np.hypot.reduce(roots * np.array([answer.std for answer in answers])), between)
    error = best.estimated_error
    if error is not None:
        error = math.hypot(error, norm(np.hypot.reduce(roots * (amounts - x))) / norm(x))
    best = replace(best, x=x, probability=probability, std=std, estimated_error=error)
    shifts = np.abs(probability - probabilities[evidence.argmax()])
    if best.status != "converged" or shifts.max() <= MOST_DOUBT:
        return best
    doubt = f"entry {shifts.argmax()} is nonzero with probability {probability[shifts.argmax()]:.2f}"
    return replace(best, status="unverified", message=f"another x fits about as well: {doubt}, as {reason}")
