"""The loop that the median decoders share: when to stop, and which iterate to return."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from expandercs.checks import nonnegative_number, whole_number
from expandercs.decoders.median.operator import Median
from expandercs.decoders.problem import Estimate, Problem
from expandercs.sensing.sparse import SparseMatrix

Callback = Callable[[np.ndarray], object] | None

# A residual this many times the size of y has lost half of y's digits.
_DIVERGENCE = 1e8
# Iterates are the same when they differ by this share of the last step, which rounding cannot blur.
_SAME = 1e-9
# A smaller relative fall of the residual is no progress.
_PROGRESS = 1e-4


def iterate(
    problem: Problem,
    update: Callable[[np.ndarray, np.ndarray], np.ndarray],
    *,
    max_iterations: int,
    tolerance: float,
    patience: int,
    callback: Callback = None,
) -> Estimate:
    """Repeat x ← update(x, y − A x) from x = 0 until x fits. `update` returns a new array.

    If x never fits, the answer is the iterate with the smallest ‖y − A x‖₁, the norm that an expander preserves.
    The loop stalls after `patience` iterations that do not lower it. `callback` sees a copy of each iterate.
    """
    max_iterations, patience = whole_number("max_iterations", max_iterations), whole_number("patience", patience, 1)
    # Rounded measurements leave a residual of a few roundings.
    tolerance = max(nonnegative_number("tolerance", tolerance), 8 * problem.precision)
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be a function of x, not {callback!r}")

    A, y = problem.A, problem.y
    x = best = landmark = np.zeros(A.shape[1])
    residual, improved = y, 0
    least = initial = np.abs(y).sum()
    if problem.fits(y, tolerance):
        return Estimate(x, "converged")
    for iteration in range(1, max_iterations + 1):
        if problem.out_of_time():
            return Estimate(best, "time_limit", iteration - 1)
        previous, x = x, update(x, residual)
        residual = y - A.forward(x)
        if callback is not None:
            callback(x.copy())
        if problem.fits(residual, tolerance):
            # Any m columns can fit m measurements.
            return Estimate(x, "converged" if np.count_nonzero(x) < len(y) else "unverified", iteration)

        misfit = np.abs(residual).sum()
        if misfit < (1 - _PROGRESS) * least:
            improved = iteration
        elif status := _dead_end(x, previous, landmark, misfit / initial, iteration - improved >= patience):
            return Estimate(x if misfit < least else best, "time_limit" if problem.out_of_time() else status, iteration)
        if misfit < least:
            best, least = x, misfit
        # Moving the landmark ever more rarely finds a cycle of any length (Brent 1980).
        if (iteration - improved) & (iteration - improved - 1) == 0:
            landmark = x
    return Estimate(best, "max_iterations", max_iterations)


def iterate_medians(
    problem: Problem,
    update: Callable[[np.ndarray, np.ndarray], np.ndarray],
    *,
    median: str,
    step: float | None,
    max_iterations: int,
    **stopping: Any,
) -> Estimate:
    """Repeat x ← update(x, step · median(y − A x)).

    With no `step`, the published algorithm runs first, with a step of 1. If it fails, a step of ½ starts afresh with
    the iterations that are left: two entries that share rows each take the whole residual for their own, and overshoot.
    """
    if step is not None and not 0 < nonnegative_number("step", step) <= 1:
        raise ValueError(f"step must be above 0 and at most 1, not {step}")
    medians = Median(cast(SparseMatrix, problem.A), median)

    def attempt(size: float, iterations: int) -> Estimate:
        return iterate(problem, lambda x, r: update(x, medians(size * r)), max_iterations=iterations, **stopping)

    first = attempt(step or 1.0, max_iterations)
    if step or first.status not in ("stalled", "cycling", "diverged") or first.iterations == max_iterations:
        return first
    second = attempt(0.5, max_iterations - first.iterations)
    best = min(second.x, first.x, key=lambda x: np.abs(problem.y - problem.A.forward(x)).sum())
    return Estimate(
        second.x if second.status == "converged" else best, second.status, first.iterations + second.iterations
    )


def _dead_end(x: np.ndarray, previous: np.ndarray, landmark: np.ndarray, growth: float, overdue: bool) -> str | None:
    if not growth < _DIVERGENCE:
        return "diverged"
    step = np.abs(x - previous).sum()
    if step <= 1e-14 * np.abs(x).sum():
        return "stalled"
    if np.abs(x - landmark).sum() <= _SAME * step:
        return "cycling"
    if overdue:
        return "diverged" if growth > 100 else "stalled"
    return None
