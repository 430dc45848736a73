"""The loop of turbo belief propagation with expectation maximisation (Schniter 2010; Vila and Schniter 2013)."""

from collections.abc import Iterator

import numpy as np

from expandercs.decoders.bayesian.channel import Channel
from expandercs.decoders.bayesian.messages import LEAST_NOISE, Messages
from expandercs.decoders.bayesian.noisy_supports import patchy_prior_for
from expandercs.decoders.bayesian.start import Start, first_guess
from expandercs.decoders.bayesian.supports import PERTURBED_SWEEPS, PerturbedPrior, prior_for
from expandercs.decoders.problem import Problem

# An attempt ends when its error has not fallen by a tenth in this many sweeps.
_PATIENCE = 25
_DIVERGED = 1e12


class Propagation:
    """One run from one start. When `sweeps` ends by itself, `status` says why."""

    def __init__(self, problem: Problem, messages: Messages, channel: Channel, start: Start, seed: int) -> None:
        self.problem, self.messages, self.channel, self.start = problem, messages, channel, start
        self.rng = np.random.default_rng(seed)
        density, self.slab = first_guess(messages, start, problem.nonnegative)
        make_prior = prior_for if problem.noise_model is None else patchy_prior_for
        self.prior = make_prior(problem.model, density, problem.A.shape[1])
        self.odds = self.prior.update(messages.ratio)
        if start.perturbed:
            self.prior = PerturbedPrior(self.prior, self.rng.lognormal(0.0, 0.4, len(self.odds)))
        messages.start(self.odds, self.slab)
        channel.start(messages)
        self.probability = messages.probability(self.odds)
        self.status = "max_iterations"

    def step(self) -> float:
        """One iteration. Returns the squared error that is expected on a fresh measurement."""
        messages = self.messages
        # Pass messages between the rows and the entries.
        messages.sweep(self.odds, self.slab, self.channel.variance, self.start.damping, self.rng)
        for _ in range(self.start.em_steps):
            self.probability = messages.probability(self.odds)
            # Learn the distribution of the nonzero values.
            self.slab.learn(messages.cavity_mean, messages.cavity_variance, self.probability)
            # Pass messages through the prior on the support, and learn its parameters.
            self.odds = self.prior.update(messages.ratio)
        # Learn the noise.
        return self.channel.update(messages)

    def sweeps(self, most: int) -> Iterator[float]:
        """Step, and yield each error, until it stops falling."""
        record, record_sweep = np.inf, 0
        for sweep in range(1, most + 1):
            if self.problem.out_of_time():
                self.status = "time_limit"
                return
            error = self.step()
            if not error < _DIVERGED:
                self.status = "diverged"
                return
            yield error
            if error < 0.9 * record or (self.start.perturbed and sweep < PERTURBED_SWEEPS):
                record, record_sweep = error, sweep
            if sweep - record_sweep >= _PATIENCE or error < 100 * LEAST_NOISE:
                self.status = "stalled"
                return
