"""The stopping rules, adaptive step and refit that IHT, CoSaMP and their approximate versions share."""

import numpy as np

from expandercs.checks import nonnegative_number, suggestion
from expandercs.decoders.fitting.iteration import Callback, Iterates, Run, follow
from expandercs.decoders.fitting.refit import refit
from expandercs.decoders.problem import Estimate, Problem

STEPS = ("adaptive", "unit")
# A run ends after _PATIENCE iterations that fail to shrink the least misfit by the factor _PROGRESS.
_PATIENCE = 25
_PROGRESS = 0.999
_DIVERGED = 1e6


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
    """The refit of an iterate. It runs at every iteration, so it gives up sooner than that of a final answer."""
    return refit(problem, x != 0, x, 1e-13, negligible=1e-12, most_steps=500, sign_repairs=3)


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

    Unlike the median decoders' rule, this goes on past the noise bound, where the error still falls, and past a fixed
    point that a larger step may leave. `callback` sees a copy of each iterate.
    """
    return follow(problem, iterates, _Rule(problem, step, tolerance, norm), max_iterations, callback)


class _Rule:
    def __init__(self, problem: Problem, step: Step, tolerance: float, norm: int) -> None:
        self.problem, self.step, self.norm = problem, step, norm
        self.tolerance = max(nonnegative_number("tolerance", tolerance), problem.precision)
        self.milestone, self.idle = float(np.linalg.norm(problem.y, norm)), 0

    def solved(self, run: Run) -> bool:
        return run.misfit <= self.tolerance * run.initial

    def dead_end(self, run: Run) -> str | None:
        problem = self.problem
        if not run.misfit < _DIVERGED * run.initial:
            return "diverged"
        self.idle += 1
        if run.misfit < _PROGRESS * self.milestone:
            self.milestone, self.idle = run.misfit, 0
        settled = np.linalg.norm(run.x - run.previous) <= self.tolerance * np.linalg.norm(run.x)
        # An adaptive step may yet leave a fixed point, which is worth trying unless noise explains the misfit.
        final = not self.step.adaptive or (problem.noise > 0 and problem.fits(run.best_residual))
        if self.idle == _PATIENCE or (settled and final):
            return "converged" if problem.fits(run.best_residual) else "stalled"
        self.step.update(run.x, run.misfit)
        return None
