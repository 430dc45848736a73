"""Exact answers from whole-numbered measurements, by iterative refinement.

Every decoder's tolerance is relative, so beside a count of 10¹² it cannot see a count of 1. But whole numbers can be
subtracted without error. So most of each entry found is taken out of y, and what is left is decoded again. A little of
each entry stays in, which keeps the support and the signs, so that the last verdict speaks for the whole answer.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from expandercs.checks import all_whole
from expandercs.decoders.problem import Estimate, Problem, Recovery
from expandercs.sensing.matrix import Matrix, OperatorMatrix
from expandercs.sensing.sparse import SparseMatrix

# A smaller residual cannot hide a count.
_LESS_THAN_A_COUNT = 0.25
# An entry this close to a whole number is one, but for the decoder's tolerance.
_NEARLY_WHOLE = 1e-3
# An unconfirmed answer is refined only if it leaves less than this share of the largest measurement.
_PROMISING = 1e-3
_MOST_ROUNDS = 6
_LARGEST = 2.0**63 * (1 - 1e-6)


def with_exact_counts(
    problem: Problem,
    readings: np.ndarray,
    estimate: Estimate,
    residual: np.ndarray,
    decode: Callable[[Problem], Estimate],
    persist: bool,
) -> Estimate:
    """`estimate` made exact if the readings are counts. With `persist`, also where only its large entries are right."""
    counts = _as_counts(problem, readings)
    if counts is None or not isinstance(estimate.x, np.ndarray) or not _worth_refining(estimate, persist):
        return estimate
    if estimate.status == "converged" and not residual.any() and adds_exactly(problem.A, estimate.x):
        return estimate
    found, iterations = np.zeros(len(estimate.x)), estimate.iterations
    for _ in range(_MOST_ROUNDS):
        left = float(np.abs(problem.y - problem.A.forward(estimate.x)).max())
        # Past 2⁵³, float64 has already lost counts that the residual would have to show.
        left = max(left, float(np.abs(problem.y).max()) / 2**53 - 1 + _LESS_THAN_A_COUNT)
        if left < _LESS_THAN_A_COUNT or not left < _PROMISING * np.abs(problem.y).max() or problem.out_of_time():
            break
        most = _most_of(estimate.x, left)
        if not most.any() or (rest := _left_by(problem, counts, found + most)) is None:
            break
        found += most
        problem = replace(problem, y=rest.astype(np.float64))
        estimate = decode(problem)
        iterations += estimate.iterations
        if not _worth_refining(estimate, persist):
            break
    if not found.any() and left < _LESS_THAN_A_COUNT and readings.dtype.kind == "f":
        return estimate
    return _judged(problem, counts, found, replace(estimate, iterations=iterations))


def whole_if_exact(A: Matrix, y: np.ndarray, result: Recovery) -> Recovery:
    """The result with x rounded to whole numbers, if it is all but whole and then gives exactly y."""
    x = result.x
    if not result.converged or result.noise is not None or not isinstance(x, np.ndarray) or not all_whole(y):
        return result
    whole = np.round(x) + 0.0
    exact = np.abs(whole - x).max() < _LESS_THAN_A_COUNT and np.array_equal(A.forward(whole), y)
    return replace(result, x=whole) if exact else result


def adds_exactly(A: Matrix, x: np.ndarray) -> bool:
    """Whether A is binary and x is whole, with sums too small for float64 to round."""
    if not (isinstance(A, SparseMatrix) and A.weights is None and A.scale == 1):
        return False
    values = x[np.flatnonzero(x != 0)]
    return bool(np.abs(values).sum() < 2.0**52) and all_whole(values)


def exact_residual(A: Matrix, counts: np.ndarray, indices: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """counts − A[:, indices] values in int64, or None if the columns are not whole or the values too large."""
    columns = A.columns(indices)
    entries = columns if isinstance(columns, np.ndarray) else columns.data
    if not all_whole(entries) or not np.abs(values).max(initial=0) < _LARGEST:
        return None
    # A partial sum may wrap around, which does no harm as long as the total is in range.
    return counts - columns.astype(np.int64) @ values.astype(np.int64)


def _left_by(problem: Problem, counts: np.ndarray, whole: np.ndarray) -> np.ndarray | None:
    support = np.flatnonzero(whole)
    return exact_residual(problem.A, counts, support, whole[support])


def _as_counts(problem: Problem, readings: np.ndarray) -> np.ndarray | None:
    exact = problem.noise == 0 and problem.noise_model is None and problem.precision <= np.finfo(np.float64).eps
    if not exact or isinstance(problem.A, OperatorMatrix):
        return None
    # Every float past 2⁵³ is whole, which says nothing.
    largest = 2.0**53 if readings.dtype.kind == "f" else _LARGEST
    if not all_whole(problem.y) or not 0 < np.abs(problem.y).max() < largest:
        return None
    return readings.astype(np.int64)


def _worth_refining(estimate: Estimate, persist: bool) -> bool:
    # A decoder that fits only up to a noise of its own choice, as under a penalty, was not asked for an exact answer.
    if estimate.status == "converged":
        return not estimate.learned_noise
    return persist and estimate.status not in ("approximate", "time_limit")


def _most_of(x: np.ndarray, error: float) -> np.ndarray:
    """x in whole numbers, shrunk by more than its error. The amounts differ: equal values are hard to decode."""
    most = np.zeros(len(x))
    large = np.flatnonzero(np.abs(x) > 8 * (error + 1))
    kept = (error + 1) * np.random.default_rng(0).uniform(2, 6, len(large))
    most[large] = np.trunc(x[large] - np.copysign(kept, x[large]))
    return most


def _judged(problem: Problem, counts: np.ndarray, found: np.ndarray, rest: Estimate) -> Estimate:
    """The whole answer, from what was taken out and the estimate of the `problem` that was left."""

    def total(part: np.ndarray | None) -> np.ndarray | None:
        return None if part is None else found + part

    estimate = replace(rest, x=found + rest.x, lower=total(rest.lower), upper=total(rest.upper))
    if rest.status != "converged" or rest.learned_noise:
        return estimate
    rounded = np.rint(rest.x)
    residual = _left_by(problem, counts, found + rounded)
    if residual is None:
        return estimate
    close = np.abs(rest.x - rounded).max() <= max(_NEARLY_WHOLE, 1e-5 * np.abs(rest.x).max())
    if close and not residual.any():
        return replace(estimate, x=found + rounded + 0.0)
    if np.abs(residual - problem.A.forward(rest.x - rounded)).max() < _LESS_THAN_A_COUNT:
        return estimate
    message = "the answer does not give the whole-numbered measurements exactly; if they were rounded, state the noise"
    return replace(estimate, status="misfit", message=message)
