"""Whether other columns could give exactly the same measurements."""

import math
from dataclasses import replace

import numpy as np

from expandercs.compiled import kernel
from expandercs.decoders import registry
from expandercs.decoders.fitting.codes import log_choose
from expandercs.decoders.fitting.refit import refit
from expandercs.decoders.problem import Problem
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

# Least squares on so few columns is too quick to be worth compiling a kernel.
_FEW_COLUMNS = 300


def independent(problem: Problem, support: np.ndarray, rng: np.random.Generator) -> bool:
    """Least squares gives random values back only if the columns are independent."""
    if isinstance(problem.A, SparseMatrix) and np.count_nonzero(support) > _FEW_COLUMNS and peels(problem.A, support):
        return True
    values = support * rng.standard_normal(len(support))
    found = _solve(problem, problem.A.forward(values), support, 1e-10)
    return bool(np.abs(found - values).max() < 1e-4)


def column_in_span(problem: Problem, support: np.ndarray, rng: np.random.Generator) -> int | None:
    """A column in the span is orthogonal to the residual of every vector. Empty columns are left out."""
    A, suspects = problem.A, ~support
    for _ in range(3):
        if not suspects.any():
            break
        probe = rng.standard_normal(A.shape[0])
        residual = probe - A.forward(_solve(problem, probe, support, 1e-11))
        suspects &= np.abs(A.adjoint_product(residual)) < 1e-6 * np.abs(A.adjoint_product(probe))
    return int(suspects.argmax()) if suspects.any() else None


def enclosed(A: SparseMatrix, support: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the rows that the support touches, and of the columns that lie within those rows and are not empty."""
    return _enclosed(A.shape[0], A.pointers, A.rows, support)


def peels(A: SparseMatrix, columns: np.ndarray) -> bool:
    """Whether the masked columns can all be removed, each when it is alone in a row. That proves them independent."""
    return _peels(A.shape[0], A.pointers, A.rows, columns)


def expected_swaps(A: Matrix, repeats: int) -> float:
    """How many pairs of columns with equal values have the same sum as another pair, in a random graph like A."""
    if not repeats or not isinstance(A, SparseMatrix) or A.weights is not None:
        return 0.0
    m, n = A.shape
    d = max(round(len(A.rows) / n), 1)
    return math.exp(min(2 * (math.log((repeats + 1) * n / 2) - log_choose(m, d)) + log_choose(2 * d, d), 0.0))


def least_in_norm(problem: Problem, x: np.ndarray) -> bool:
    """Whether x still has the least ℓ1 norm when its own entries weigh a little more. Then no other x ties with it."""
    other = registry.find("l1").solve(problem, weights=np.where(x != 0, 1.001, 1.0), max_iterations=3000)
    return other.status == "converged" and bool(np.abs(other.x - x).max() <= 1e-2 * np.abs(x[x != 0]).min())


def _solve(problem: Problem, y: np.ndarray, support: np.ndarray, tolerance: float) -> np.ndarray:
    return refit(replace(problem, y=y, nonnegative=False), support, None, tolerance)


@kernel
def _enclosed(m: int, pointers: np.ndarray, rows: np.ndarray, support: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    touched, within = np.zeros(m, np.bool_), np.zeros(len(support), np.bool_)
    for column in range(len(support)):
        if support[column]:
            for edge in range(pointers[column], pointers[column + 1]):
                touched[rows[edge]] = True
    for column in range(len(support)):
        inside = pointers[column + 1] > pointers[column]
        for edge in range(np.uint64(pointers[column]), np.uint64(pointers[column + 1])):
            inside &= touched[np.uint32(rows[edge])]
        within[column] = inside or support[column]
    return touched, within


@kernel
def _peels(m: int, pointers: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> bool:
    # Where one column is left in a row, the sum of the row's columns names it.
    counts, sums, waiting = np.zeros(m, np.int32), np.zeros(m, np.int64), np.empty(m, np.int32)
    left = top = 0
    for column in range(len(columns)):
        if columns[column]:
            left += 1
            for edge in range(pointers[column], pointers[column + 1]):
                counts[rows[edge]] += 1
                sums[rows[edge]] += column
    for row in range(m):
        if counts[row] == 1:
            waiting[top] = row
            top += 1
    while top:
        top -= 1
        if counts[waiting[top]] == 1:
            column = sums[waiting[top]]
            left -= 1
            for edge in range(pointers[column], pointers[column + 1]):
                row = rows[edge]
                counts[row] -= 1
                sums[row] -= column
                if counts[row] == 1:
                    waiting[top] = row
                    top += 1
    return left == 0
