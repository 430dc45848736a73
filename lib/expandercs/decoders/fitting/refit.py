"""The best values for a support, and the smallest support that an answer needs."""

from contextlib import suppress

import numpy as np

from expandercs.decoders.fitting.least_squares import least_squares
from expandercs.decoders.problem import Problem

_MOST_STEPS = 3000
_MOST_SIGN_REPAIRS = _MOST_CORRECTIONS = 8
_MOST_ACTIVE_SET_ENTRIES = 2**18


def refit(
    problem: Problem,
    support: np.ndarray,
    start: np.ndarray | None,
    tolerance: float = 1e-14,
    *,
    negligible: float = 0.0,
    most_steps: int = _MOST_STEPS,
    sign_repairs: int = _MOST_SIGN_REPAIRS,
) -> np.ndarray:
    """Least squares on the support, without the entries below the share `negligible` of the largest.

    With `nonnegative`, entries that come out negative are dropped and the rest fitted again, `sign_repairs` times at
    most. `start`, `tolerance` and `most_steps` are for the conjugate gradients that a large support needs.
    """
    A, y, out_of_time = problem.A, problem.y, problem.out_of_time
    for _ in range(sign_repairs + 1):
        x = least_squares(
            A, y, support, start=start, tolerance=tolerance, max_iterations=most_steps, out_of_time=out_of_time
        )
        if negligible:
            sizes = np.abs(x)
            x[sizes < negligible * sizes.max()] = 0.0
        if not problem.nonnegative or x.min() >= 0:
            return x
        support, start = x > 0, x
    return np.maximum(x, 0.0)


def polished(problem: Problem, x: np.ndarray) -> np.ndarray:
    """An exact fit without the entries that are only rounding error, or x itself if that does not fit."""
    A, y = problem.A, problem.y
    if not y.any():
        return np.zeros(len(x))
    if np.count_nonzero(x) > A.shape[0]:
        support = np.abs(x) > 1e-7 * np.abs(x).max()
        if np.count_nonzero(support) > A.shape[0]:
            return x
    else:
        support = x != 0
    fitted = refit(problem, support, x)
    residual = y - A.forward(fitted)
    if not problem.fits(residual):
        return x
    error = max(30 * np.linalg.norm(residual) / np.linalg.norm(y), 1e-11)
    kept = np.abs(fitted) > error * np.abs(fitted).max()
    if np.count_nonzero(kept) == np.count_nonzero(fitted):
        return fitted
    pruned = refit(problem, kept, fitted)
    return pruned if problem.fits(y - A.forward(pruned)) else fitted


def fewest_entries(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Least squares on the fewest of x's largest entries that fit within the noise bound, found by bisection."""
    order = np.argsort(-np.abs(x), kind="stable")
    too_few, enough = -1, min(int(np.count_nonzero(x)), problem.A.shape[0]) + 1
    while enough - too_few > 1 and not problem.out_of_time():
        count = (too_few + enough) // 2
        fitted = refit(problem, np.sort(order[:count]), x, 1e-8)
        if problem.fits(problem.y - problem.A.forward(fitted)):
            enough, x = count, fitted
        else:
            too_few = count
    return x


def nearest_fit(problem: Problem, start: np.ndarray) -> np.ndarray:
    """The x with the least ‖y − A x‖₂, among those that are nonnegative if that is asked for."""
    A, y, (m, n) = problem.A, problem.y, problem.A.shape
    if not problem.nonnegative:
        return refit(problem, np.arange(n), start, 1e-10)
    if m * n <= _MOST_ACTIVE_SET_ENTRIES:
        if (corrected := _corrected(problem, start)) is not None:
            return corrected
        from scipy.optimize import nnls

        with suppress(RuntimeError):  # Rounding can make an active set cycle.
            return nnls(A.toarray(), y, maxiter=10 * n)[0]
    from scipy.optimize import Bounds, minimize

    size = np.linalg.norm(y)
    # In these units the solver's tolerances are relative.
    unit = size**2 / (np.linalg.norm(A.adjoint_product(y)) or 1.0)

    def misfit(z: np.ndarray) -> tuple[float, np.ndarray]:
        residual = (A.forward(z * unit) - y) / size
        return residual @ residual / 2, A.adjoint_product(residual) * unit / size

    def stop_on_time(_: np.ndarray) -> None:
        if problem.out_of_time():
            raise StopIteration

    options = {"maxiter": 1000, "ftol": 1e-12, "gtol": 0.0, "maxcor": 5}
    first, bounds = np.maximum(start, 0.0) / unit, Bounds(0.0, np.inf)
    found = minimize(misfit, first, method="L-BFGS-B", jac=True, bounds=bounds, callback=stop_on_time, options=options)
    return found.x * unit


def _corrected(problem: Problem, x: np.ndarray) -> np.ndarray | None:
    """The nearest nonnegative fit, if x has nearly its support, as a search's answer often does. That spares the import
    of SciPy's optimisers, which takes as long as a thousand tiny problems.
    """
    A, y, support = problem.A, problem.y, x > 0
    rounding = 1e-12 * np.abs(A.adjoint_product(y)).max()
    for _ in range(_MOST_CORRECTIONS):
        x = refit(problem, support, x)
        pulls, support = A.adjoint_product(y - A.forward(x)), x > 0
        if np.where(support, np.abs(pulls), pulls).max() <= rounding:
            return x
        support[pulls.argmax()] = True
    return None
