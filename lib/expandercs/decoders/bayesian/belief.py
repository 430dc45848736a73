"""Belief propagation with a structured prior that is learned from the measurements.

See Baron, Sarvotham and Baraniuk (2010), Schniter (2010) and Krzakala et al. (2012).
"""

from dataclasses import dataclass, replace
from itertools import chain, cycle, islice

import numpy as np

from expandercs.checks import nonnegative_number, whole_number
from expandercs.decoders.bayesian.finish import exact_fit, judged, likely_support, settled
from expandercs.decoders.bayesian.messages import LEAST_NOISE, Messages
from expandercs.decoders.bayesian.start import first_guess, possible_entries
from expandercs.decoders.bayesian.supports import prior_for
from expandercs.decoders.problem import Estimate, Problem
from expandercs.decoders.registry import decoder
from expandercs.sensing.sparse import SparseMatrix

# An attempt ends when its error has not fallen by a tenth in this many sweeps.
_PATIENCE = 25
# Luck matters less with many rows and retries cost more with many edges, so attempts × each stays below these.
_RETRIED_ROWS, _RETRIED_EDGES = 2000, 300_000
_MOST_ATTEMPTS = 16
_MOST_EDGES = 2**28
_DIVERGED = 1e12
# A noise bound up to this share of ‖y‖ is taken for rounding, so that least squares is tried early.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class _Plan:
    """Where an attempt starts. Near the threshold, different starts fail on different problems."""

    shape: str
    # Nonzeros for each measurement.
    load: float
    damping: float
    learns_noise: bool = False
    # A shaken attempt starts with random biases on the entries, and holds its prior on the support fixed and loose.
    shaken: bool = False


_FIRST_PLANS = (_Plan("bell", 0.5, 0.1), _Plan("heavy", 0.6, 0.2, learns_noise=True))
_LATER_PLANS = (
    _Plan("gaussian", 0.8, 0.1, shaken=True),
    _Plan("sharp", 0.8, 0.1, shaken=True),
    _Plan("bell", 0.8, 0.1, shaken=True),
    _Plan("gaussian", 0.6, 0.1, shaken=True),
    _Plan("bell", 0.3, 0.4, learns_noise=True),
)
_SHAKEN_SWEEPS = 60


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
    refuse=_too_large,
)
def belief(
    problem: Problem, *, max_iterations: int = 3000, tolerance: float = 1e-6, attempts: int | None = None
) -> Estimate:
    """Belief propagation that learns the density, values, structure and noise, then least squares on the support.

    max_iterations: sweeps over the entries, in all attempts together.
    tolerance: the relative residual at which a fit ends the search.
    attempts: fresh starts before giving up. The default falls from 16 to 2 as the matrix grows.
    """
    sweeps_left = whole_number("max_iterations", max_iterations, 1)
    tolerance = nonnegative_number("tolerance", tolerance)
    assert isinstance(problem.A, SparseMatrix)
    if attempts is None:
        affordable = min(_RETRIED_ROWS // problem.A.shape[0], _RETRIED_EDGES // max(len(problem.A.rows), 1))
        attempts = int(np.clip(affordable, 2, _MOST_ATTEMPTS))
    plans = islice(chain(_FIRST_PLANS, cycle(_LATER_PLANS)), whole_number("attempts", attempts, 1))
    nothing = np.zeros(problem.A.shape[1])
    if problem.fits(problem.y, 0.0):
        return Estimate(nothing, "converged", probability=nothing.copy())
    possible = possible_entries(problem)
    if len(possible) == 0:
        return Estimate(nothing, "infeasible", probability=nothing.copy())

    outcomes: list[tuple[float, Estimate]] = []
    for seed, plan in enumerate(plans):
        error, estimate = _attempt(problem, possible, plan, seed, sweeps_left, tolerance)
        sweeps_left -= estimate.iterations
        outcomes.append((error, estimate))
        # Where answers keep fitting, the measurements are too few to confirm any, and more attempts cannot help.
        fitted = sum(earlier.status == "unverified" for _, earlier in outcomes)
        if estimate.status in ("converged", "misfit", "time_limit") or fitted == 4 or not sweeps_left:
            break
    if estimate.status != "converged":
        _, best = min(outcomes, key=lambda outcome: (outcome[1].status not in ("unverified", "misfit"), outcome[0]))
        interrupted = estimate.status in ("time_limit", "max_iterations")
        estimate = replace(best, status=estimate.status) if interrupted else best
    return replace(estimate, iterations=int(max_iterations) - sweeps_left)


def _attempt(
    problem: Problem, possible: np.ndarray, plan: _Plan, seed: int, most_sweeps: int, tolerance: float
) -> tuple[float, Estimate]:
    """Propagate from one start. Returns the squared error expected on a fresh measurement, and the answer."""
    A = problem.A
    assert isinstance(A, SparseMatrix)
    rng = np.random.default_rng(seed)
    messages = Messages(A, problem.y, possible)
    density, slab = first_guess(messages, plan.shape, plan.load, problem.nonnegative)
    support_prior = prior_for(problem.model, density, A.shape[1])
    odds = support_prior.update(messages.ratio)
    messages.start(odds, slab)
    exact = problem.noise <= _ROUNDING * np.linalg.norm(problem.y, problem.noise_norm)
    learns_noise = plan.learns_noise or problem.noise > 0
    noise = 0.01 * messages.misfit + LEAST_NOISE if learns_noise else LEAST_NOISE
    probability = messages.probability(odds)
    bias = rng.lognormal(0.0, 0.4, len(odds) if plan.shaken else 0)

    status, record, record_sweep, next_try = "max_iterations", np.inf, 0, 0.03 * messages.misfit
    while messages.sweeps < most_sweeps:
        if problem.out_of_time():
            status = "time_limit"
            break
        messages.sweep(odds, slab, noise, plan.damping, rng)
        probability = messages.probability(odds)
        slab.learn(messages.observed, messages.blur, probability)
        if plan.shaken and messages.sweeps < _SHAKEN_SWEEPS:
            bias **= 0.97
            odds = bias * support_prior.update(bias * messages.ratio**0.8, learn=False)
        else:
            odds = support_prior.update(messages.ratio)
        if learns_noise:
            noise = messages.likelier_noise(noise)

        error = messages.misfit + messages.uncertainty
        if not error < _DIVERGED:
            return np.inf, Estimate(np.zeros(A.shape[1]), "diverged", messages.sweeps, probability=np.zeros(A.shape[1]))
        if exact and error < next_try and (support := likely_support(probability, A)) is not None:
            if (x := exact_fit(problem, support, messages.estimate, tolerance)) is not None:
                return error, judged(problem, x, messages.sweeps, probability)
            next_try = error / 10
        if error < 0.9 * record or (plan.shaken and messages.sweeps < _SHAKEN_SWEEPS):
            record, record_sweep = error, messages.sweeps
        if messages.sweeps - record_sweep >= _PATIENCE or error < 100 * LEAST_NOISE:
            status = "stalled"
            break

    mean = np.maximum(messages.estimate, 0.0) if problem.nonnegative else messages.estimate
    estimate = Estimate(mean, status, messages.sweeps, probability=probability)
    if status == "stalled":
        estimate = settled(problem, estimate, probability, messages.norm_of(noise), tolerance)
    return max(messages.misfit, messages.uncertainty), estimate
