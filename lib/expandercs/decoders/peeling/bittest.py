"""Decoding from bit tests in time sublinear in n, with the structure of HHS(p) (Berinde et al. 2008, Theorem 4).

The decoder works on contrasts: a bucket's total, and for each bit the sum of the entries that have it less the sum of
those that do not. An entry x_j adds x_j times its signature of ±1 to each of its buckets.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse

from expandercs.checks import nonnegative_number, whole_number
from expandercs.decoders.fitting.refit import refit
from expandercs.decoders.peeling.bittest_kernels import estimate, spell, subtracted
from expandercs.decoders.peeling.bittest_median import median_estimates
from expandercs.decoders.peeling.errors import holds_counts, noise_share, residue_size
from expandercs.decoders.problem import Estimate, Problem
from expandercs.decoders.registry import decoder
from expandercs.models.offers import largest_support
from expandercs.sensing.bit_tests import BitTests
from expandercs.sensing.polynomial_graph import PolynomialGraph
from expandercs.sensing.sparse import SparseMatrix

# Past this n, the answer is a 1-D coo_array.
LONGEST_DENSE_ANSWER = 2**20

# Standard errors by which an entry must show in the end.
_CLEAR = 2.5
# Rounds without progress before the decoder stops.
_PATIENCE = 4
_ROW_SETS_PER_ENTRY = 10


def _refuse(problem: Problem) -> str | None:
    return (
        None if isinstance(problem.A, BitTests) else "it needs a matrix with bit tests, as from Sketch(bit_tests=True)"
    )


@decoder(
    "bittest",
    needs="a matrix with bit tests",
    guarantee="on an explicit graph, exact or within 5 ‖x − xₖ‖₁ for every x; on a random one, observed for most x",
    complexity="O(m d log k) time and O(m) memory for m measurements, which grow with log n only",
    accepts_nonnegative=True,
    refuse=_refuse,
)
def solve(problem: Problem, *, max_iterations: int = 200, tolerance: float = 1e-14) -> Estimate:
    """Read indices from bit tests, in time sublinear in n.

    Each round identifies the entry that dominates each bucket of the residual, estimates all values found so far,
    prunes them and subtracts them. A model such as `Sparse(n, k)` limits the number of nonzeros in the answer.
    On an explicit graph, one round with medians does.

    tolerance: the relative error of a measurement.
    """
    A = problem.A
    assert isinstance(A, BitTests)
    max_iterations = whole_number("max_iterations", max_iterations, 1)
    tolerance = max(nonnegative_number("tolerance", tolerance), 2 * problem.precision)
    most = min(largest_support(problem.model) or A.shape[0], 2 * A.buckets)
    contrasts = 2 * problem.y.reshape(A.buckets, A.width)
    contrasts -= contrasts[:, :1] / 2
    if isinstance(A.graph, PolynomialGraph):
        return _in_one_pass(problem, A, contrasts, min(most, A.graph.most_exact), tolerance)
    floors = _squared_errors(problem, contrasts, tolerance)

    indices, values = np.empty(0, dtype=np.int64), np.empty(0)
    residual = contrasts.copy()
    status, rounds, least_misfit, idle = "stalled", 0, np.inf, 0
    while True:
        excess = _mean_squares(residual) / floors
        # The logarithm counts progress on small entries as much as on large ones.
        misfit = np.log(np.maximum(excess, 1.0)).sum()
        idle = 0 if misfit < least_misfit - 0.5 - 1e-5 * misfit else idle + 1
        least_misfit = min(misfit, least_misfit)
        if misfit == 0 or idle == _PATIENCE:
            break
        if rounds == max_iterations or problem.out_of_time():
            status = "max_iterations" if rounds == max_iterations else "time_limit"
            break
        rounds += 1
        found = _identify(A, residual, np.flatnonzero(excess > 1), indices)
        indices, values = np.concatenate((indices, found)), np.concatenate((values, np.zeros(len(found))))
        estimate(residual, floors, indices, A.graph.neighbors_of(indices), values, problem.nonnegative)
        indices, values = _pruned(indices, values, most)
        residual = subtracted(contrasts, indices, A.graph.neighbors_of(indices), values)

    if misfit > 0 and A.graph.d > 1:
        values = values * _corroborated(A, residual, floors, indices, values)
    values, fits = _polished(problem, A, indices, values, tolerance)
    if status == "stalled" and (misfit == 0 or fits):
        # Entries that share all their buckets can trade bits, as in 00 + 11 = 01 + 10.
        most_verified = min(A.shape[0] // 2, math.comb(A.buckets, A.graph.d) // _ROW_SETS_PER_ENTRY)
        status = "converged" if np.count_nonzero(values) <= most_verified else "unverified"
    return Estimate(_vector(A.shape[1], indices, values), status, rounds)


def _in_one_pass(problem: Problem, A: BitTests, contrasts: np.ndarray, most: int, tolerance: float) -> Estimate:
    """On an explicit graph no two signals with so few entries have the same sketch, so a fit is the signal."""
    indices, values, finished = median_estimates(problem, A, contrasts)
    indices, values = _pruned(indices, values, most)
    polished, fits = _polished(problem, A, indices, values, tolerance)
    status = "converged" if fits else "stalled" if finished else "time_limit"
    return Estimate(_vector(A.shape[1], indices, polished if fits else values), status, 1)


def _squared_errors(problem: Problem, contrasts: np.ndarray, tolerance: float) -> np.ndarray:
    """For each bucket, the mean square below which its residual counts as zero. It is never 0, as weights invert it."""
    sizes = np.abs(contrasts).max(axis=1)
    errors = tolerance * sizes + noise_share(problem, contrasts.size)
    if tolerance < 1e-10 and holds_counts(problem, problem.y):
        errors = np.minimum(errors, 0.01)
    return (errors + 1e-30 * (sizes.max() or 1.0)) ** 2


def _identify(A: BitTests, residual: np.ndarray, buckets: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The new indices that the buckets spell out. One that does not hash to its bucket is a misreading."""
    spelled = spell(residual, buckets)
    valid = (spelled >= 0) & (spelled < A.shape[1])
    spelled, buckets = spelled[valid], buckets[valid]
    belongs = (A.graph.neighbors_of(spelled) == buckets[:, None]).any(axis=1)
    return np.setdiff1d(spelled[belongs], known)


def _pruned(indices: np.ndarray, values: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    kept = np.flatnonzero(values)
    if len(kept) > most:
        kept = kept[np.sort(np.argsort(-np.abs(values[kept]), kind="stable")[:most])]
    return indices[kept], values[kept]


def _corroborated(
    A: BitTests, residual: np.ndarray, floors: np.ndarray, indices: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """A mask of the entries that stand clear in one bucket, or show in the buckets other than their best.

    A misread index passes the hash by chance, and then only the bucket that spelled it speaks for it.
    """
    rows = A.graph.neighbors_of(indices)
    weights = 1 / (_mean_squares(residual) + floors)[rows]
    kept = values**2 * weights.max(axis=1) > _CLEAR**2
    rows, weights, values = rows[~kept], weights[~kept], values[~kept, None]
    signatures = 2.0 * A.tests_of(indices[~kept]) - 1
    evidence = np.sign(values) * (values + np.einsum("edt,et->ed", residual[rows], signatures) / A.width) * weights
    best = np.arange(len(rows)), (evidence / np.sqrt(weights)).argmax(axis=1)
    evidence[best] = weights[best] = 0.0
    kept[~kept] = evidence.sum(axis=1) > _CLEAR * np.sqrt(weights.sum(axis=1) / A.width)
    return kept


def _mean_squares(residual: np.ndarray) -> np.ndarray:
    return np.einsum("bt,bt->b", residual, residual) / residual.shape[1]


def _polished(
    problem: Problem, A: BitTests, indices: np.ndarray, values: np.ndarray, tolerance: float
) -> tuple[np.ndarray, bool]:
    """The final values, and whether they fit. Counts become whole, and rounding left by deleted entries goes."""

    def fits(candidate: np.ndarray) -> bool:
        # The usual tolerance is too lax here: beside one huge count, it would overlook all the small ones.
        return problem.fits(problem.y - A.sparse_product(indices, candidate), tolerance)

    if holds_counts(problem, problem.y) and np.array_equal(A.sparse_product(indices, np.rint(values)), problem.y):
        return np.rint(values), True
    values = np.where(np.abs(values) > residue_size(problem, A.graph.d * A.width / 2), values, 0.0)
    if fits(values):
        return values, True
    # Least squares is biased by entries that were not found, so it is tried only where noise may explain the rest.
    misfit = np.linalg.norm(problem.y - A.sparse_product(indices, values), problem.noise_norm)
    if values.any() and misfit <= 2 * problem.noise:
        fitted = refit(replace(problem, A=SparseMatrix.from_scipy(A.columns(indices))), values != 0, values)
        if fits(fitted):
            return fitted, True
    return values, False


def _vector(n: int, indices: np.ndarray, values: np.ndarray) -> np.ndarray | scipy.sparse.coo_array:
    if n <= LONGEST_DENSE_ANSWER:
        return np.bincount(indices, values, n).astype(np.float64, copy=False)
    nonzero = np.flatnonzero(values)
    order = nonzero[np.argsort(indices[nonzero])]
    return scipy.sparse.coo_array((values[order], (indices[order],)), shape=(n,))
