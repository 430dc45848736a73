"""Evidence that an answer is the signal, and not merely one of the many vectors that fit the measurements.

Any m columns fit m measurements. An answer with support S is confirmed only if
1. it fits, within the noise bound;
2. the fit is too close to be luck, after allowing for every support as simple as S;
3. the columns of S are independent and span no other column, so that no equally sparse answer exists nearby.
"""

import math
from typing import Any

import numpy as np

from expandercs.decoders.fitting.least_squares import least_squares
from expandercs.decoders.fitting.refit import polished, refit  # noqa: F401
from expandercs.decoders.problem import Problem
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

# Luck must be less likely than exp(−_MARGIN).
_MARGIN = 10.0
_MOST_CG_ITERATIONS = 3000
_RARE_SWAPS, _COMMON_SWAPS = 1e-3, 0.05


def confirmed(problem: Problem, x: np.ndarray) -> bool:
    """Whether x passes the three tests above. It fails if time runs out."""
    A, support = problem.A, x != 0
    residual = problem.y - A.forward(x)
    if not problem.fits(residual) or np.count_nonzero(support) > A.shape[0]:
        return False
    if not support.any():
        return True
    # The probes are random only in that nothing lines up with them.
    rng = np.random.default_rng(0x5EED)
    rows, rivals = np.ones(A.shape[0], dtype=bool), np.ones(A.shape[1], dtype=bool)
    if problem.noise == 0:
        # A row that S does not touch is no test of the fit, but it rules out the columns that do touch it.
        rows = A.forward(support * (1 + rng.random(A.shape[1]))) != 0
        if not rows.all():
            rivals = A.adjoint_product(~rows * (1 + rng.random(A.shape[0]))) == 0
    cost = min(_log_choose(rivals.sum(), support.sum()), support_cost(problem.model, support))
    if cost > 0 and not _beyond_luck(A, x, residual, rows, cost):
        return False
    swaps = _expected_swaps(A, x)
    if swaps > _RARE_SWAPS:
        # Independent rivals exclude every swap but those whose columns cancel in a row.
        may_cancel = x.min() < 0 < x.max() and swaps > _COMMON_SWAPS and not rivals.all()
        if may_cancel or rivals.sum() > rows.sum() or not _independent(problem, rivals, rng):
            return False
    return _independent(problem, support, rng) and not _spans_another_column(problem, support, rng)


def support_cost(model: Any, support: np.ndarray) -> float:
    """The nats that name this support, in a code that suits the model: log of the number of supports as simple."""
    if hasattr(model, "members"):
        groups = np.repeat(np.arange(len(model.pointers) - 1), np.diff(model.pointers))
        active = 2 * np.bincount(groups, support[model.members], len(model.pointers) - 1) > np.diff(model.pointers)
        covered = np.bincount(model.members, active[groups], len(support)) > 0
        return _log_choose(len(active), active.sum()) + _coded_by(covered, support)
    if hasattr(model, "parents"):
        return _coded_by(np.where(model.parents < 0, True, support[model.parents]), support)
    if math.prod(getattr(model, "shape", (0,))) == len(support):
        grid = support.reshape(model.shape)
        return _coded_by(np.sum([np.roll(grid, 1, axis) for axis in range(grid.ndim)], axis=0).ravel(), support)
    return _log_choose(len(support), support.sum())


def _coded_by(context: np.ndarray, support: np.ndarray) -> float:
    """Name the number of nonzeros among the entries of each context, and then which they are."""
    sizes, counts = np.bincount(context), np.bincount(context, support)
    return sum(math.log(size + 1) + _log_choose(size, count) for size, count in zip(sizes, counts, strict=True))


def _log_choose(n: float, k: float) -> float:
    return 0.0 if k >= n else math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def _beyond_luck(A: Matrix, x: np.ndarray, residual: np.ndarray, rows: np.ndarray, cost: float) -> bool:
    """A union bound over exp(cost) supports, for all of x and again for its weaker half.

    The second keeps a few large entries from vouching for many small, wrong ones.
    """
    indices = np.flatnonzero(x)
    indices = indices[np.argsort(np.abs(x[indices]), kind="stable")]
    spare = rows.sum() - len(indices)
    if spare <= 0:
        return False
    for count in (len(indices), (len(indices) + 1) // 2):
        part = np.zeros(len(x))
        part[indices[:count]] = x[indices[:count]]
        image = A.forward(part)
        # Any columns of an expander can match the mean of y, so it counts for nothing.
        explained = np.square(image - image.mean()).sum()
        left = max(residual @ residual, 1e-30 * explained)
        if _surprise(left, explained, spare, count) < cost * count / len(indices) + _MARGIN:
            return False
    return True


def _surprise(left: float, explained: float, spare: int, count: int) -> float:
    """−log of Chernoff's bound on the chance that `count` given columns leave so little of a random vector."""
    expected = spare / (spare + count)
    if left >= expected * (left + explained):
        return 0.0
    share = left / (left + explained)
    return (spare * math.log(expected / share) + count * math.log((1 - expected) / (1 - share))) / 2


def _expected_swaps(A: Matrix, x: np.ndarray) -> float:
    """How many pairs of columns with equal values have the same sum as another pair, in a random graph like A."""
    if not isinstance(A, SparseMatrix) or A.weights is not None:
        return 0.0
    magnitudes = np.sort(np.abs(x[x != 0]))
    repeats = np.count_nonzero(np.diff(magnitudes) <= 1e-6 * magnitudes[1:])
    m, n = A.shape
    d = max(round(len(A.rows) / n), 1)
    log_swaps = 2 * (math.log((repeats + 1) * n / 2) - _log_choose(m, d)) + _log_choose(2 * d, d)
    return math.exp(min(log_swaps, 0.0)) if repeats else 0.0


def _independent(problem: Problem, support: np.ndarray, rng: np.random.Generator) -> bool:
    """Least squares gives random values back only if the columns are independent."""
    values = support * rng.standard_normal(len(support))
    found = _solve(problem, problem.A.forward(values), support, None, 1e-10)
    return bool(np.abs(found - values).max() < 1e-4)


def _spans_another_column(problem: Problem, support: np.ndarray, rng: np.random.Generator) -> bool:
    """A column in the span is orthogonal to the residual of every vector. Empty columns are left out."""
    A, suspects = problem.A, ~support
    for _ in range(3):
        if not suspects.any():
            break
        probe = rng.standard_normal(A.shape[0])
        residual = probe - A.forward(_solve(problem, probe, support, None, 1e-11))
        suspects &= np.abs(A.adjoint_product(residual)) < 1e-6 * np.abs(A.adjoint_product(probe))
    return bool(suspects.any()) or problem.out_of_time()


def _solve(
    problem: Problem, y: np.ndarray, support: np.ndarray, start: np.ndarray | None, tolerance: float
) -> np.ndarray:
    return least_squares(
        problem.A,
        y,
        support,
        start=start,
        tolerance=tolerance,
        max_iterations=_MOST_CG_ITERATIONS,
        out_of_time=problem.out_of_time,
    )
