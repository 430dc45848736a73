"""Learn a prior from many runs, by stochastic EM.

In each round every run's chains take a few steps, and the prior is fitted to the samples of all runs together. Each
fit also counts the usual prior as a few more runs, so that a small set does not make it too sure.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage, stats

from expandercs.decoders.bayesian.floors import with_common_floor
from expandercs.decoders.bayesian.sampler.chains import Chains
from expandercs.decoders.bayesian.sampler.decoder import sampler
from expandercs.decoders.bayesian.sampler.learned_prior import Prior, impose, log_levels, posed_levels
from expandercs.decoders.bayesian.sampler.levels import log_factors
from expandercs.decoders.bayesian.sampler.posing import pose
from expandercs.decoders.bayesian.sampler.state import KNOTS
from expandercs.decoders.bayesian.sampler.verdict import if_nothing_is_read, noise_at
from expandercs.decoders.problem import Problem
from expandercs.noise import Noise

# The second half of the rounds is averaged.
_ROUNDS, _STEPS = 120, 3
# The usual prior counts as this many runs, and a broad distribution as this many amounts.
_USUAL = 2.0
# The knots reach this far beyond the logs of the first amounts sampled.
_MARGIN = 1.5
# About half of Silverman's factor, since the smoothing is repeated in every round.
_BANDWIDTH = 0.5


class _Run:
    """One run's chains, and their present sample."""

    def __init__(self, problem: Problem, noise: Noise, seed: int) -> None:
        self.posed = pose(problem.A, problem.y, noise, problem.nonnegative)
        # A search below the expected noise leaves faint false entries in a few runs, and all would learn from those.
        self.posed.prior[0]["cold_sd"] = 1.0
        self._chains, self.posed_levels = Chains(self.posed, 1.0, seed), posed_levels(noise, self.posed)
        self._sample(0)

    def step(self, prior: Prior, levels: np.ndarray) -> None:
        impose(prior, self.posed, levels - self.posed_levels)
        self._sample(_STEPS)

    def _sample(self, steps: int) -> None:
        x, parameters = self._chains.sample(steps)
        self.log_sizes = np.log(np.abs(x[x != 0])) + math.log(self.posed.y_unit)
        self.levels, self.heavy = self.posed_levels + log_factors(parameters), parameters["heavy"]


def learn(problems: Sequence[Problem], noise: Noise, seed: int) -> Prior:
    """`noise` is for all rows, and each problem's own for those that it has."""
    rng, runs = np.random.default_rng(seed), []
    for problem in with_common_floor(problems, sampler):
        assert problem.noise_model is not None
        if if_nothing_is_read(problem, problem.noise_model) is None:
            runs.append(_Run(problem, problem.noise_model, int(rng.integers(2**63))))
    if not any(len(run.log_sizes) for run in runs):
        raise ValueError("no column of y shows a nonzero entry, so there is nothing to learn from")
    usual, usual_levels = _usual(runs, noise), np.mean([run.posed_levels for run in runs], axis=0)
    prior, levels, n, kept = usual, usual_levels, problems[0].A.shape[1], []
    for done in range(_ROUNDS):
        # A run in which nothing is read has no chains, but tells of the prevalence.
        nonzeros = np.pad([len(run.log_sizes) for run in runs], (0, len(problems) - len(runs)))
        prevalence, concentration = _fit_prevalence(nonzeros, n, prior, usual, rng)
        sampled = np.array([run.levels for run in runs])
        levels, widths = _fit_levels(sampled, levels, prior.widths, usual_levels, usual.widths)
        heavy_share = (sum(run.heavy for run in runs) + _USUAL * usual.heavy_share) / (len(runs) + _USUAL)
        density = _fit_density(np.concatenate([run.log_sizes for run in runs]), usual)
        prior = Prior(prevalence, noise, concentration, widths, heavy_share, usual.knots, density)
        if done >= _ROUNDS // 2:
            kept.append((prior, levels))
        for run in runs:
            run.step(prior, levels)
    fitted = ("prevalence", "concentration", "widths", "heavy_share", "density")
    means: dict[str, Any] = {name: np.mean([getattr(prior, name) for prior, _ in kept], axis=0) for name in fitted}
    means["prevalence"] = float(means["prevalence"])
    typical = _with_log_levels(noise, np.mean([levels for _, levels in kept], axis=0))
    return replace(usual, noise=typical, **means)


def _usual(runs: list[_Run], noise: Noise) -> Prior:
    """The prior of a single run, with a broad distribution of amounts about those that the runs show."""
    prior, sizes = runs[0].posed.prior[0], np.concatenate([run.log_sizes for run in runs])
    knots = np.linspace(sizes.min() - _MARGIN, sizes.max() + _MARGIN, KNOTS)
    density = stats.t.pdf(knots, 4, np.median(sizes), max(sizes.std(), 1.0))
    concentration, widths = prior["ones"] + prior["zeros"], np.array([prior["sd_width"], prior["relative_width"]])
    widths[widths == 0] = np.nan
    return Prior(prior["ones"] / concentration, noise, concentration, widths, prior["heavy_share"], knots, density)


def _fit_prevalence(
    nonzeros: np.ndarray, n: int, prior: Prior, usual: Prior, rng: np.random.Generator
) -> tuple[float, float]:
    """The mean and concentration of the beta distribution that has the moments of the runs' prevalences."""
    ones = prior.concentration * prior.prevalence
    shares = rng.beta(ones + nonzeros, prior.concentration - ones + n - nonzeros)
    mean = (shares.sum() + usual.prevalence) / (len(shares) + 1)
    most = mean * (1 - mean)
    variance = (np.sum((shares - mean) ** 2) + _USUAL * most / (usual.concentration + 1)) / (len(shares) + _USUAL)
    return mean, max(most / variance - 1, 1.0)


def _fit_levels(
    sampled: np.ndarray, centres: np.ndarray, widths: np.ndarray, usual_centres: np.ndarray, usual_widths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One EM step on the centre and scale of Student's t, for each column of `sampled`. NaN stays NaN."""
    weights, anchor = 5 / (4 + ((sampled - centres) / widths) ** 2), (widths / usual_widths) ** 2
    centres = (np.sum(weights * sampled, axis=0) + anchor * usual_centres) / (weights.sum(axis=0) + anchor)
    squares = np.sum(weights * (sampled - centres) ** 2, axis=0) + _USUAL * usual_widths**2
    return centres, np.sqrt(squares / (len(sampled) + _USUAL))


def _fit_density(sizes: np.ndarray, usual: Prior) -> np.ndarray:
    """A kernel estimate at the knots."""
    gap = usual.knots[1] - usual.knots[0]
    counts = np.histogram(sizes, np.append(usual.knots, usual.knots[-1] + gap) - gap / 2)[0]
    bandwidth = _BANDWIDTH * sizes.std() * len(sizes) ** -0.2 if len(sizes) > 1 else 1.0
    smooth = ndimage.gaussian_filter1d(counts / gap, max(bandwidth / gap, 0.7), mode="constant")
    return np.asarray((smooth + _USUAL * usual.density) / (len(sizes) + _USUAL))


def _with_log_levels(noise: Noise, levels: np.ndarray) -> Noise:
    sd, relative = (1.0 if noise.learns(name) else getattr(noise, name) for name in ("sd", "relative"))
    logs = levels - log_levels(noise_at(noise, sd, relative, (1.0, 1.0)))
    return noise_at(noise, sd, relative, np.exp(np.nan_to_num(logs)).tolist())
