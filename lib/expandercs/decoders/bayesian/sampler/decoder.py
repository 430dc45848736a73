"""The decoder `sampler`: the posterior of x, by reversible-jump Markov chain Monte Carlo with parallel tempering."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from expandercs.checks import nonnegative_number, whole_number
from expandercs.decoders.bayesian.floors import finding_the_floor
from expandercs.decoders.bayesian.overlooked import with_overlooked
from expandercs.decoders.bayesian.sampler.chains import Chains
from expandercs.decoders.bayesian.sampler.learned_prior import Prior, checked, impose, log_levels, posed_levels
from expandercs.decoders.bayesian.sampler.posing import Posed, pose
from expandercs.decoders.bayesian.sampler.state import Tally
from expandercs.decoders.bayesian.sampler.twins import shared_among_twins
from expandercs.decoders.bayesian.sampler.verdict import estimate_from, if_nothing_is_read, unless_contrived
from expandercs.decoders.fitting.refit import polished
from expandercs.decoders.problem import Estimate, Problem
from expandercs.decoders.registry import decoder
from expandercs.noise import Noise
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

_MOST_ENTRIES = 2**23
# About so many steps are worth one independent sample of an amount, by the scatter between seeds.
_STEPS_A_SAMPLE = 3


def stored_entries(A: Matrix) -> int:
    """How many entries of A a sweep visits, at most."""
    if not isinstance(A, SparseMatrix):
        return int(A.shape[0] * A.shape[1])
    return int(A.shape[1] * A.degree) if A.degree else len(A.rows)


def _too_large(problem: Problem) -> str | None:
    if max(stored_entries(problem.A), problem.A.shape[1]) > _MOST_ENTRIES:
        return f"A has more than {_MOST_ENTRIES} entries"
    return None


@decoder(
    "sampler",
    needs="a small problem; no k",
    guarantee="exact probabilities under its prior, in the limit of many samples",
    complexity="O(nd) a sweep, O(nd) memory",
    accepts_nonnegative=True,
    accepts_noise_model=True,
    refuse=_too_large,
)
def sampler(problem: Problem, *, effort: float = 1.0, seed: int = 0, prior: Prior | None = None) -> Estimate:
    """Samples the posterior of x under a Noise, and learns the prevalence, the amounts and the noise levels.

    effort: a factor on the number of samples. Four times as many halve the random error of a probability.
    seed: of the random numbers. The same input and seed give the same answer.
    prior: from `learn_prior`, if there are many runs of the same kind.
    """
    effort, seed = nonnegative_number("effort", effort), whole_number("seed", seed)
    if effort == 0:
        raise ValueError("effort must be above 0")
    return finding_the_floor(problem, partial(_decode, effort=effort, seed=seed, prior=prior))


def _decode(problem: Problem, effort: float, seed: int, prior: Prior | None) -> Estimate:
    noise = problem.noise_model or _noise_within_bound(problem)
    if prior is not None:
        prior = checked(prior, noise).scaled(problem.scale)
    if (nothing := if_nothing_is_read(problem, noise)) is not None:
        return nothing
    exact = not (problem.noise_model or problem.noise)
    posed = pose(problem.A, problem.y, noise, problem.nonnegative, problem.model, exact)
    if prior is not None:
        impose(prior, posed, log_levels(prior.noise) - posed_levels(noise, posed))
    estimate = _sampled(problem, noise, Chains(posed, effort, seed))
    return _exact_if_possible(problem, estimate) if exact else estimate


def _noise_within_bound(problem: Problem) -> Noise:
    if not problem.noise:
        return Noise(sd="learn")
    m = problem.A.shape[0]
    return Noise(sd=problem.noise / (math.sqrt(m) if problem.noise_norm == 2 else m * math.sqrt(2 / math.pi)))


def _sampled(problem: Problem, noise: Noise, chains: Chains) -> Estimate:
    tally = chains.run(problem.out_of_time)
    if tally.totals[0] == 0:
        return Estimate(chains.coldest_x(), "time_limit", chains.steps)
    # Few samples scatter too little about their own mean, which itself is off. Each costs half of this.
    widening = 1 + _STEPS_A_SAMPLE / tally.totals[0]
    tally = _averaged(chains.posed, tally, noise)
    estimate = estimate_from(chains.posed, tally, noise, chains.steps, chains.settled, widening)
    estimate = unless_contrived(problem, chains.posed, tally, estimate)
    return replace(estimate, status="time_limit", message="") if problem.out_of_time() else estimate


def _averaged(posed: Posed, tally: Tally, noise: Noise) -> Tally:
    """The means over the samples, with what the chains may have missed."""
    count = tally.totals[0]
    additive, relative = np.exp(tally.totals[3:] / count)
    factors = {"background" if noise.kind == "counts" else "sd": additive, "relative": relative}
    moments, rows = with_overlooked(posed, factors, tally.moments / count, tally.rows / count)
    return Tally(shared_among_twins(posed.graph, moments), rows, tally.totals / count)


def _exact_if_possible(problem: Problem, estimate: Estimate) -> Estimate:
    """Without stated noise: least squares on the support if that fits exactly, or else a bound on the learned noise."""
    if estimate.status == "time_limit":
        return estimate
    x = polished(problem, estimate.x)
    residual = problem.y - problem.A.forward(x)
    learned_noise = None if problem.fits(residual) else float(np.linalg.norm(residual))
    return replace(estimate, x=x, learned_noise=learned_noise, estimated_error=None)
