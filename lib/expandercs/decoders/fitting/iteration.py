"""The loop of the median and greedy decoders. Each family brings its iterates and its rule for stopping."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from expandercs.checks import whole_number
from expandercs.decoders.problem import Estimate, Problem

Callback = Callable[[np.ndarray], object] | None
# Each item is a new array x and its residual y − A x.
Iterates = Iterator[tuple[np.ndarray, np.ndarray]]


class Run:
    """The latest iterate, the one before it and the best so far. A misfit is the ℓ`norm` length of a residual."""

    def __init__(self, problem: Problem, norm: int) -> None:
        self.norm, self.iterations = norm, 0
        self.x = self.previous = self.best = np.zeros(problem.A.shape[1])
        self.residual = self.best_residual = problem.y
        self.misfit = self.initial = self.least = self.earlier_least = float(np.linalg.norm(problem.y, norm))

    def advance(self, x: np.ndarray, residual: np.ndarray) -> None:
        self.iterations += 1
        self.previous, self.x, self.residual = self.x, x, residual
        self.misfit, self.earlier_least = float(np.linalg.norm(residual, self.norm)), self.least
        if self.misfit < self.least:
            self.best, self.best_residual, self.least = x, residual, self.misfit


class Rule(Protocol):
    norm: int

    def solved(self, run: Run) -> bool:
        """Whether the latest iterate is the answer."""

    def dead_end(self, run: Run) -> str | None:
        """The status with which to return the best iterate, or None to go on."""


def follow(problem: Problem, iterates: Iterates, rule: Rule, max_iterations: int, callback: Callback) -> Estimate:
    """Draw iterates from x = 0 until the rule, the clock or `max_iterations` ends it. `callback` sees their copies."""
    max_iterations = whole_number("max_iterations", max_iterations)
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be a function of x, not {callback!r}")
    run = Run(problem, rule.norm)

    def ended(x: np.ndarray, status: str) -> Estimate:
        # Any m columns fit m measurements.
        m, n = problem.A.shape
        says_nothing = status == "converged" and m < n and m <= np.count_nonzero(x)
        return Estimate(x, "unverified" if says_nothing else status, run.iterations)

    while not rule.solved(run):
        if run.iterations and (status := rule.dead_end(run)):
            return ended(run.best, status)
        if run.iterations == max_iterations:
            return ended(run.best, "max_iterations")
        if problem.out_of_time():
            return ended(run.best, "time_limit")
        run.advance(*next(iterates))
        if callback is not None:
            callback(run.x.copy())
    return ended(run.x, "converged")
