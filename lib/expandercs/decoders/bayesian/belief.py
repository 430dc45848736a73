"""Belief propagation with a structured prior that is learned from the measurements.

See Baron, Sarvotham and Baraniuk (2010), Schniter (2010) and Krzakala et al. (2012).
"""

import math
from dataclasses import replace
from itertools import islice

import numpy as np

from expandercs.checks import nonnegative_number, whole_number
from expandercs.decoders.bayesian.channel import GaussianChannel
from expandercs.decoders.bayesian.finish import exact_fit, judged, likely_support, settled
from expandercs.decoders.bayesian.messages import Messages
from expandercs.decoders.bayesian.propagation import Propagation
from expandercs.decoders.bayesian.start import Start, possible_entries, starts
from expandercs.decoders.fitting.replicates import replicates_of
from expandercs.decoders.problem import CUT_SHORT, Estimate, Problem
from expandercs.decoders.registry import decoder
from expandercs.sensing.sparse import SparseMatrix

# Luck matters less with many rows and retries cost more with many edges, so attempts × each stays below these.
_RETRIED_ROWS, _RETRIED_EDGES = 2000, 300_000
_MOST_ATTEMPTS = 16
_MOST_EDGES = 2**28
# A noise bound up to this share of ‖y‖ is taken for rounding, so that least squares is tried early.
_ROUNDING = 1e-6


def _too_large(problem: Problem) -> str | None:
    A = problem.A
    assert isinstance(A, SparseMatrix)
    return "its messages would not fit in memory" if A.shape[1] * (A.degree or 0) > _MOST_EDGES else None


@decoder(
    "belief",
    needs="a sparse matrix; no k",
    guarantee="none; converged only if the fit is too close to be luck",
    complexity="O(nd) a sweep, O(nd) memory",
    sparse_only=True,
    accepts_nonnegative=True,
    accepts_noise_model=True,
    refuse=_too_large,
)
def belief(
    problem: Problem, *, max_iterations: int = 3000, tolerance: float = 1e-6, attempts: int | None = None
) -> Estimate:
    """Belief propagation that learns the density, values, structure and noise, then least squares on the support.

    max_iterations: sweeps over the entries, in all attempts together.
    tolerance: the relative residual at which a fit ends the search.
    attempts: fresh starts before giving up. The default falls from 16 to 2 as the matrix grows. Under a Noise,
        at most 4 are used.
    """
    sweeps_left = whole_number("max_iterations", max_iterations, 1)
    tolerance = nonnegative_number("tolerance", tolerance)
    assert isinstance(problem.A, SparseMatrix)
    attempts = None if attempts is None else whole_number("attempts", attempts, 1)
    if problem.noise_model is not None:
        # Its imports would slow every other start.
        from expandercs.decoders.bayesian.noisy import under_noise_model

        return under_noise_model(problem, sweeps_left, attempts)
    replicates = replicates_of(problem.A)
    A, y = replicates.merged_matrix(problem.A), replicates.merged(problem.y)
    if attempts is None:
        affordable = min(_RETRIED_ROWS // A.shape[0], _RETRIED_EDGES // max(len(A.rows), 1))
        attempts = int(np.clip(affordable, 2, _MOST_ATTEMPTS))
    nothing = np.zeros(problem.A.shape[1])
    if problem.fits(problem.y, 0.0):
        return Estimate(nothing, "converged", probability=nothing.copy())
    possible = possible_entries(problem)
    # Replicates may cancel. Then x = 0, which does not fit, is the nearest fit.
    if len(possible) == 0 or not y.any():
        return Estimate(nothing, "infeasible", probability=nothing.copy())

    outcomes: list[tuple[float, Estimate]] = []
    for seed, start in enumerate(islice(starts(), attempts)):
        error, estimate = _attempt(problem, Messages(A, y, possible), start, seed, sweeps_left, tolerance)
        sweeps_left -= estimate.iterations
        outcomes.append((error, estimate))
        # Where answers keep fitting, the measurements are too few to confirm any, and more attempts cannot help.
        fitted = sum(earlier.status == "unverified" for _, earlier in outcomes)
        if estimate.status in ("converged", "misfit", "time_limit") or fitted == 4 or not sweeps_left:
            break
    if estimate.status != "converged":
        _, best = min(outcomes, key=lambda outcome: (outcome[1].status not in ("unverified", "misfit"), outcome[0]))
        estimate = replace(best, status=estimate.status, message="") if estimate.status in CUT_SHORT else best
    return replace(estimate, iterations=int(max_iterations) - sweeps_left)


def _attempt(
    problem: Problem, messages: Messages, start: Start, seed: int, most_sweeps: int, tolerance: float
) -> tuple[float, Estimate]:
    """Propagate from one start. Returns the squared error expected on a fresh measurement, and the answer."""
    A, replicates = problem.A, replicates_of(problem.A)
    disagree = replicates.scatter(problem.y) > _ROUNDING * np.linalg.norm(problem.y)
    channel = GaussianChannel(start.learns_noise or problem.noise > 0 or bool(disagree))
    run = Propagation(problem, messages, channel, start, seed)
    exact = problem.noise <= _ROUNDING * np.linalg.norm(problem.y, problem.noise_norm)

    # Whenever the error has fallen far enough, try least squares on the likely support.
    next_try = 0.03 * messages.misfit
    for error in run.sweeps(most_sweeps):
        if exact and error < next_try and (support := likely_support(run.probability, A)) is not None:
            if (x := exact_fit(problem, support, messages.estimate, tolerance)) is not None:
                return error, judged(problem, x, messages.sweeps, run.probability)
            next_try = error / 10

    if run.status == "diverged":
        return np.inf, Estimate(np.zeros(A.shape[1]), "diverged", messages.sweeps, probability=np.zeros(A.shape[1]))
    mean = np.maximum(messages.estimate, 0.0) if problem.nonnegative else messages.estimate
    estimate = Estimate(mean, run.status, messages.sweeps, probability=run.probability)
    if run.status == "stalled":
        learned = math.hypot(channel.norm(messages), replicates.scatter(problem.y - A.forward(mean)))
        estimate = settled(problem, estimate, run.probability, learned, tolerance)
    return max(messages.misfit, messages.uncertainty), estimate
