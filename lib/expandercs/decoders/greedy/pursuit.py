"""The stopping rules, adaptive step and refit that IHT, CoSaMP and their approximate versions share."""

from collections.abc import Iterator

import numpy as np

from expandercs.checks import nonnegative_number, suggestion, whole_number
from expandercs.decoders.fitting.iteration import Callback
from expandercs.decoders.fitting.least_squares import least_squares
from expandercs.decoders.problem import Estimate, Problem

# Each item is an estimate x and its residual y − A x.
Iterates = Iterator[tuple[np.ndarray, np.ndarray]]

STEPS = ("adaptive", "unit")
# A run ends after _PATIENCE iterations that fail to shrink the least misfit by the factor _PROGRESS.
_PATIENCE = 25
_PROGRESS = 0.999
_DIVERGED = 1e6
_ROUNDING = 1e-12
_MOST_SIGN_REPAIRS = 4


class Step:
    """The step size: 1 throughout, or adaptive.

    Thresholding fails by settling on a wrong support, since no entry outside it can outgrow those inside. The adaptive
    step therefore grows whenever a support comes back, and shrinks whenever a new one fits worse than the last.
    """

    def __init__(self, rule: str) -> None:
        if rule not in STEPS:
            raise ValueError(f"there is no step {rule!r}; {suggestion(rule, STEPS)}")
        self.adaptive = rule == "adaptive"
        self.size = 1.0
        self.stuck = False
        self._misfit = np.inf
        self._supports: set[int] = set()

    def update(self, x: np.ndarray, misfit: float) -> None:
        if not self.adaptive:
            return
        support = hash(np.flatnonzero(x).tobytes())
        self.stuck = support in self._supports
        self._supports.add(support)
        if self.stuck:
            self.size = min(1.5 * self.size, 1e3)
        elif misfit > self._misfit:
            self.size /= 1.2
        self._misfit = misfit


def refitted(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Least squares on the support of x, without entries that are only rounding error or have a forbidden sign."""
    for _ in range(_MOST_SIGN_REPAIRS):
        fitted = least_squares(problem.A, problem.y, x != 0, start=x, out_of_time=problem.out_of_time)
        sizes = np.abs(fitted)
        fitted[sizes < _ROUNDING * sizes.max()] = 0.0
        if not problem.nonnegative or fitted.min() >= 0:
            return fitted
        x = np.maximum(fitted, 0.0)
    return x


def pursue(
    problem: Problem,
    iterates: Iterates,
    step: Step,
    max_iterations: int,
    tolerance: float,
    callback: Callback,
    norm: int = 2,
) -> Estimate:
    """Draw iterates until one of the stopping rules holds, and return the one with the least misfit in ℓ`norm`.

    Unlike the median decoders' loop, this goes on past the noise bound, where the error still falls, and past a fixed
    point that a larger step may leave. `callback` sees a copy of each iterate.
    """
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be a function of x, not {callback!r}")
    max_iterations = whole_number("max_iterations", max_iterations)
    tolerance = max(nonnegative_number("tolerance", tolerance), problem.precision)
    m, n = problem.A.shape
    size = float(np.linalg.norm(problem.y, norm))
    best = previous = np.zeros(n)
    best_residual, least, milestone, idle, iteration = problem.y, size, size, 0, 0

    def ended(status: str) -> Estimate:
        # Any m columns fit m measurements.
        unverified = status == "converged" and m <= np.count_nonzero(best) and m < n
        return Estimate(best, "unverified" if unverified else status, iteration)

    while least > tolerance * size:
        if problem.out_of_time():
            return ended("time_limit")
        if iteration == max_iterations:
            return ended("max_iterations")
        x, residual = next(iterates)
        iteration += 1
        if callback is not None:
            callback(x.copy())
        misfit = float(np.linalg.norm(residual, norm))
        if not misfit < _DIVERGED * size:
            return ended("diverged")
        if misfit < least:
            best, best_residual, least = x, residual, misfit
        milestone, idle = (misfit, 0) if misfit < _PROGRESS * milestone else (milestone, idle + 1)
        settled = np.linalg.norm(x - previous) <= tolerance * np.linalg.norm(x)
        # An adaptive step may yet leave a fixed point, which is worth trying unless noise explains the misfit.
        final = not step.adaptive or (problem.noise > 0 and problem.fits(best_residual))
        if idle == _PATIENCE or (settled and final):
            return ended("converged" if problem.fits(best_residual) else "stalled")
        previous = x
        step.update(x, misfit)
    return ended("converged")
